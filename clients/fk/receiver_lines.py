"""A record's traces, laid out along the receiver lines of each of its shots."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from daemon.errors import BadInput
from daemon.formats import ensembles
from daemon.formats.headers import DEAD, DUMMY, scaled
from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.survey.to_headers import NO_SOURCE_NOTE, is_unplaced

FEWEST_TRACES = 8  # fewer cannot tell one velocity from another

# SEG-Y's codes
_IN_FEET = 2
_ANGULAR_UNITS = (2, 3, 4)

_MOST_WINDING = 1.3  # of a single line: the way along it, over the distance between its ends
_JUMP_SPACINGS = 2.5  # a longer step is a gap if it leads straight on, and otherwise leads to another line
_GAP_SPACINGS = 40  # across a longer gap, the two parts have nothing to tell each other


class NoGeometry(BadInput):
    """The headers do not say where the receivers stood."""


@dataclass(frozen=True)
class ReceiverLine:
    """One shot's traces on one line, in order along it. Lengths are in the record's own unit."""

    rows: Array  # in the record
    along: Array  # rising, from where the line passes the source
    offsets: Array | None  # None if the source's place is not known
    spacing: float  # the usual one
    heading: str  # which way `along` rises, such as "eastwards"

    def only(self, wanted: Array | slice) -> Self:
        offsets = None if self.offsets is None else self.offsets[wanted]
        return replace(self, rows=self.rows[wanted], along=self.along[wanted], offsets=offsets)

    def sides(self) -> list[Self]:
        """Behind the source and ahead of it."""
        return [self.only(side) for side in (self.along < 0, self.along >= 0) if side.any()]


def unit_of(record: Record) -> str:
    return "ft" if record.shared.get("units") == _IN_FEET else "m"


def is_live(traces: Array) -> Array:
    """False for a trace that is flat, or has a sample that is no number."""
    return np.asarray(np.isfinite(traces).all(axis=1) & (traces != traces[:, :1]).any(axis=1))


def of_record(record: Record, spacing: float | None = None) -> list[ReceiverLine]:
    """Of every field record in it. With `spacing`, the channels are taken to stand so far apart, in their order."""
    lines = []
    first_row = 0
    for shot in ensembles.split(record):
        found = _by_channel(shot, spacing) if spacing else _by_headers(shot)
        lines += [replace(line, rows=line.rows + first_row) for line in found]
        first_row += shot.count
    return lines


def _is_in_use(shot: Record) -> Array:
    return ~shot.auxiliary & ~np.isin(shot.column("trace_id"), (DEAD, DUMMY))


def _by_channel(shot: Record, spacing: float) -> list[ReceiverLine]:
    rows = np.flatnonzero(~shot.auxiliary)
    line = ReceiverLine(rows, spacing * np.arange(len(rows)), None, spacing, "up the channels")
    return [line.only(_is_in_use(shot)[rows])]


def _by_headers(shot: Record) -> list[ReceiverLine]:
    headers = shot.headers[:]
    rows = np.flatnonzero(_is_in_use(shot) & ~is_unplaced(headers))
    headers = headers[rows]
    sources = _places(headers, "source")
    receivers = _places(headers, "receiver")
    has_coordinates = len(np.unique(receivers)) > 1 and headers["coordinate_units"][0] not in _ANGULAR_UNITS
    if not has_coordinates:
        if len(np.unique(headers["offset"])) < 2 <= _is_in_use(shot).sum():
            raise NoGeometry(f"{shot.name} has neither receiver coordinates nor offsets in its headers")
        sources = np.zeros(len(rows), complex)
        receivers = _signed(headers["offset"].astype(float)) + 0j
    has_source = not any(NO_SOURCE_NOTE in note for note in shot.notes)

    lines = []
    # Each component of a three-component spread is a line of its own.
    kinds = np.column_stack([sources.real, sources.imag, headers["trace_id"]])
    _, kind_of = np.unique(kinds, axis=0, return_inverse=True)
    for kind in np.unique(kind_of):
        members = np.flatnonzero(kind_of == kind)
        source = sources[members[0]] if has_source else None
        for run in _runs(receivers[members]):
            line = _laid_out(rows[members[run]], receivers[members[run]], source)
            lines.append(line if has_coordinates else replace(line, heading="towards higher offsets"))
    return lines


def _places(headers: Array, end: str) -> Array:
    east = scaled(headers[f"{end}_x"], headers["coordinate_scalar"])
    north = scaled(headers[f"{end}_y"], headers["coordinate_scalar"])
    return np.asarray(east + 1j * north)


def _signed(offsets: Array) -> Array:
    """Some recorders give both sides of a split spread positive offsets."""
    if len(offsets) < 3 or offsets.min() < 0:
        return offsets
    nearest = int(offsets.argmin())
    if nearest in (0, len(offsets) - 1):
        return offsets
    # The nearest trace belongs to the side whose next trace is one step further out.
    is_behind = np.arange(len(offsets)) < nearest + (offsets[nearest + 1] < offsets[nearest - 1])
    return np.where(is_behind, -offsets, offsets)


def order_on_one_line(places: Array) -> Array | None:
    """From one end to the other, or None if they lie on several lines, or on one that doubles back."""
    centred = places - places.mean()
    axis = np.exp(0.5j * np.angle(np.sum(centred**2)))
    order = np.argsort((centred / axis).real, kind="stable")
    way = np.abs(np.diff(places[order])).sum()
    return order if way <= _MOST_WINDING * abs(places[order[-1]] - places[order[0]]) else None


def _runs(places: Array) -> list[Array]:
    """The indices of each line's places, in order along it."""
    if len(places) < 3:
        return [np.arange(len(places))]
    order = order_on_one_line(places)
    is_one_line = order is not None
    if order is None:
        order = np.arange(len(places))  # a recorder numbers its channels line by line

    steps = np.diff(places[order])
    spacing = np.median(np.abs(steps))
    is_break = np.abs(steps) > _GAP_SPACINGS * spacing
    if not is_one_line:
        before = np.append(steps[1], steps[:-1])
        turn = np.abs(np.angle(steps * before.conj()))
        is_break |= (np.abs(steps) > _JUMP_SPACINGS * spacing) & (turn > np.pi / 4)
        is_break |= _is_corner_of_a_grid(steps)
    return np.split(order, np.flatnonzero(is_break) + 1)


def _is_corner_of_a_grid(steps: Array) -> Array:
    """True for each step across to a close line that runs back the other way."""
    is_corner = np.zeros(len(steps), bool)
    is_corner[1:-1] = np.abs(np.angle(steps[2:] * steps[:-2].conj())) > 0.85 * np.pi
    is_corner[1:-1] &= np.abs(np.angle(steps[1:-1] * steps[:-2].conj())) > np.pi / 4
    is_corner[1:-1] &= np.abs(np.angle(steps[2:] * steps[1:-1].conj())) > np.pi / 4
    return is_corner


def _laid_out(rows: Array, places: Array, source: complex | None) -> ReceiverLine:
    """Eastwards or else northwards, whichever way the channels run."""
    chord = places[-1] - places[0]
    runs_east = abs(chord.real) >= abs(chord.imag)
    if (chord.real if runs_east else chord.imag) < 0:
        rows = rows[::-1]
        places = places[::-1]
        chord = -chord
    steps = np.abs(np.diff(places))
    along = np.append(0, np.cumsum(steps))
    offsets = None
    if source is not None:
        offsets = np.abs(places - source)
        nearest = offsets.argmin()
        past_the_source = ((places[nearest] - source) * np.exp(-1j * np.angle(chord))).real
        along += past_the_source - along[nearest]
    return ReceiverLine(rows, along, offsets, _usual(steps), "eastwards" if runs_east else "northwards")


def _usual(steps: Array) -> float:
    """The mean of those that are no gap, since coordinates may be rounded. 0 if most traces share their places."""
    if not len(steps):
        return 0
    middle = np.sort(steps)[(len(steps) - 1) // 2]
    return float(steps[steps <= 1.6 * middle].mean())
