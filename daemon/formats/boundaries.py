"""Where one field record ends and the next begins, among traces that lie end to end."""

from itertools import pairwise

import numpy as np

from daemon.formats.headers import copied, is_auxiliary, point_in
from daemon.formats.record import Record
from daemon.lazy import Array

_FEWEST_TRACES = 2  # of a field record that has no number of its own
_LAST_PLAIN_ID = 3  # live, dead and dummy. A seismic trace with a higher id names its component


def starts_in(record: Record) -> list[int]:
    """The first row of each field record. Traces that have been sorted in some other way count as one."""
    numbers = record.column("record")
    starts = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist()]
    if len(starts) == record.count:
        return [0]
    numbers_recur = len(starts) > len(np.unique(numbers))
    if numbers_recur and not _numbers_restart(record, starts):
        return [0]
    if record.format == "SEG-2":  # one shot by its standard, however its boxes number their channels
        return starts
    every_start = []
    for first, stop in pairwise([*starts, record.count]):
        headers = copied(record.headers[first:stop])
        every_start += [first + start for start in _under_one_number(headers)]
    return every_start


def _numbers_restart(record: Record, starts: list[int]) -> bool:
    """Numbers also recur in sorted gathers, and around traces whose headers are blank."""
    if not _are_records(starts, record.auxiliary):
        return False
    return bool(record.column("record").all() or not np.ptp(record.column("channel")[starts]))


def _under_one_number(headers: Array) -> list[int]:
    starts = []
    for first, stop in pairwise([*_by_point(headers), len(headers)]):
        starts += [first + start for start in _by_channel(headers[first:stop])]
    return starts


def _by_point(headers: Array) -> list[int]:
    auxiliary = is_auxiliary(headers["trace_id"])
    rows = np.flatnonzero(~auxiliary & (headers["source_point"] != 0))
    cdps = headers["cdp"][rows]
    is_a_section = len(np.unique(cdps)) == len(cdps) and not headers["offset"].any()
    if is_a_section:  # where a point's number stands over several traces
        return [0]
    numbering = headers[["source_point", "shotpoint", "shotpoint_scalar"]][rows]
    changes = np.flatnonzero(numbering[1:] != numbering[:-1]) + 1
    firsts = [rows[at] for at in changes if point_in(headers[rows[at]]) != point_in(headers[rows[at - 1]])]
    return _with_their_auxiliaries(firsts, auxiliary)


def _by_channel(headers: Array) -> list[int]:
    auxiliary = is_auxiliary(headers["trace_id"])
    rows = np.flatnonzero(~auxiliary & (headers["channel"] > 0))
    seismic = headers[["channel", "trace_id", "source_x", "source_y", "receiver_x", "receiver_y"]][rows]
    restarts = np.flatnonzero(seismic["channel"] == seismic["channel"][:1])[1:]
    sources = seismic[["source_x", "source_y"]]
    moves = np.flatnonzero(sources[1:] != sources[:-1]) + 1
    if not np.isin(moves, restarts).all():  # gathers of many shots
        return [0]
    firsts = []
    first = 0
    for at in restarts:
        if at in moves or not _is_more_of_the_spread(seismic[at], seismic[first]):
            firsts.append(rows[at])
            first = at
    return _with_their_auxiliaries(firsts, auxiliary)


def _is_more_of_the_spread(header: Array, first: Array) -> bool:
    """Each cable, or each component, may count its channels from 1."""
    if header["trace_id"] != first["trace_id"] and max(header["trace_id"], first["trace_id"]) > _LAST_PLAIN_ID:
        return True
    return bool(header["receiver_x"] != first["receiver_x"] or header["receiver_y"] != first["receiver_y"])


def _with_their_auxiliaries(firsts: list[int], auxiliary: Array) -> list[int]:
    """From the later records' first seismic rows. As many auxiliary traces lead each record as lead the first."""
    leading = int(auxiliary.argmin())
    starts = [0]
    for first in firsts:
        start = int(first)
        while first - start < leading and auxiliary[start - 1]:
            start -= 1
        starts.append(start)
    return starts if _are_records(starts, auxiliary) else [0]


def _are_records(starts: list[int], auxiliary: Array) -> bool:
    """The last may have been cut short."""
    has_geophones = np.logical_or.reduceat(~auxiliary, starts)
    return bool(has_geophones.all() and (np.diff(starts) >= _FEWEST_TRACES).all())
