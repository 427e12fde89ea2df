"""Records as ObsPy streams."""

import re
from collections import Counter
from datetime import datetime
from typing import Any

from daemon.errors import DoghouseError
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE, time_in
from daemon.formats.record import Record

_AUXILIARY_NAMES = {PILOT: "PILOT", REFERENCE: "REF", GROUND_FORCE: "GF"}
# Trace headers hold whole seconds, so our text headers carry the exact time.
_EXACT_TIME = re.compile(r"FIRST (?:TIME BREAK|SAMPLE) (?P<second>[-0-9]+T[:0-9]+)\.(?P<fraction>[0-9]{1,9})Z")


def as_stream(record: Record) -> Any:
    try:
        import obspy
    except ImportError:
        raise DoghouseError("ObsPy is not installed: `pip install obspy`") from None

    stream = obspy.Stream()
    for samples, header, station in zip(record.traces[:], record.headers[:], _stations(record), strict=True):
        start_ns = _time_break_ns(header, record.notes) + round(record.delay_s * 1e9)
        stats = {
            "station": station,
            "starttime": obspy.UTCDateTime(ns=start_ns),
            "delta": record.interval_s,
            "distance": float(abs(header["offset"])),
        }
        stream.append(obspy.Trace(samples, stats))
    return stream


def _stations(record: Record) -> list[str]:
    """A geophone's is its channel. Auxiliary traces have names: PILOT, or GF1 and GF2 where a kind has several."""
    names = [_AUXILIARY_NAMES.get(kind, "AUX") for kind in record.column("trace_id")[record.auxiliary]]
    in_all = Counter(names)
    so_far = Counter[str]()
    stations = []
    for row, channel in enumerate(record.column("channel")):
        if not record.auxiliary[row]:
            stations.append(str(channel or row + 1))
            continue
        name = names[so_far.total()]
        so_far[name] += 1
        stations.append(name if in_all[name] == 1 else f"{name}{so_far[name]}")
    return stations


def _time_break_ns(header: Any, notes: tuple[str, ...]) -> int:
    """Of UTC, or 0 for a trace with no date."""
    second = time_in(header)
    if second is None:
        return 0
    return round(second.timestamp()) * 10**9 + _fraction_ns(second, notes)


def _fraction_ns(second: datetime, notes: tuple[str, ...]) -> int:
    for note in notes:
        exact = _EXACT_TIME.search(note)
        if exact and exact["second"] == f"{second:%Y-%m-%dT%H:%M:%S}":
            return int(exact["fraction"].ljust(9, "0"))
    return 0
