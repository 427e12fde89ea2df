"""Which field records belong to one point: those of one line, one point number and one place."""

import re
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from daemon.formats.headers import copied, point_in, scaled
from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.models import Value

_MOST_DIGITS = 24  # of a number in a name
_RECEIVERS_LOOKED_AT = 256
_METRES_AN_ANGLE = {2: 30.9, 3: 111_200}  # by `coordinate_units`: seconds of arc, and degrees

# How far the source may seem to move between repeats.
_WANDER = 0.25  # of the receivers' interval
_WANDER_UNSURVEYED = 1  # where that is not known
_GAP_BETWEEN_ARRAYS = 5  # a source array may fill the interval but for this
_GPS_SCATTER = 5  # two fixes of one place differ by less
_SHORT_OF_NEXT_PEG = 0.9  # of the interval
_FINEST_GPS_INTERVAL = 4  # closer pegs are set out with a tape

# A source at 0, 0 had no fix if every receiver is farther from there than both of these.
_NO_FIX_BEYOND = 100
_NO_FIX_BEYOND_INTERVALS = 10
_PLACE_FIELDS = ("source_x", "source_y", "receiver_x", "receiver_y", "coordinate_scalar", "coordinate_units", "offset")


class Origin(Value):
    """Where a field record's headers say that it was shot. Lengths are in its own unit."""

    line: str = ""  # empty, like 0 and None below, where the headers do not say
    point: float = 0
    record: int = 0  # the field record number
    source: list[float] | None = None  # easting and northing
    first_receiver: list[float] | None = None
    receiver_interval: float = 0

    @classmethod
    def of(cls, record: Record) -> Self:
        headers = copied(record.headers[:_RECEIVERS_LOOKED_AT])
        seismic = headers[~record.auxiliary[:_RECEIVERS_LOOKED_AT]]
        first = seismic[:1] if len(seismic) else headers[:1]
        [source] = _places(first, "source")
        receivers = _places(seismic, "receiver")
        gaps = np.abs(np.diff(receivers))
        has_spread = bool(gaps.any())
        interval = float(np.median(gaps[gaps > 0])) if has_spread else 0
        point = point_in(first[0])
        return cls(
            line=record.line,
            point=point,
            record=int(first["record"][0]),
            source=_pair(source) if source or _zero_is_a_place(receivers, interval, point) else None,
            first_receiver=_pair(receivers[0]) if has_spread else None,
            receiver_interval=interval,
        )

    @property
    def is_known(self) -> bool:
        return bool(self.point or self.source)

    def __str__(self) -> str:
        parts = []
        if self.line:
            parts.append(f"line {self.line}")
        if self.point:
            parts.append(f"point {self.point:.10g}")
        if self.source:
            parts.append("at {:.10g}, {:.10g}".format(*self.source))
        return " ".join(parts) or "an unknown point"

    def is_repeat_of(self, first: "Origin") -> bool:
        """Whether nothing in the headers tells the two apart."""
        if self.line != first.line or self.point != first.point:
            return False
        if self.point and self.record and self.record == first.record:
            return True  # the sweeps of one record, from the positions of its source array
        if _distance(self.first_receiver, first.first_receiver) > first.wander:
            return False
        return _distance(self.source, first.source) < first.source_wander

    @property
    def wander(self) -> float:
        """How far a place may seem to move, and still be the same."""
        return _WANDER * self.receiver_interval or _WANDER_UNSURVEYED

    @property
    def source_wander(self) -> float:
        """A point's number vouches for a source that is farther off: in an array, or by the scatter of its GPS."""
        interval = self.receiver_interval
        if not self.point or 0 < interval < _FINEST_GPS_INTERVAL:
            return self.wander
        if not interval:
            return _GPS_SCATTER
        scatter = min(_GPS_SCATTER, _SHORT_OF_NEXT_PEG * interval)
        return max(self.wander, scatter, interval - _GAP_BETWEEN_ARRAYS)


def standing_for(repeats: Sequence[Origin]) -> Origin:
    """The one that later sweeps are compared with: the first that has a place, if any has."""
    return next((origin for origin in repeats if origin.source), repeats[0])


def distinct(origins: Iterable[Origin]) -> list[Origin]:
    """One for each point."""
    firsts: list[Origin] = []
    for origin in origins:
        for index, first in enumerate(firsts):
            if origin.is_repeat_of(first):
                firsts[index] = standing_for([first, origin])
                break
        else:
            firsts.append(origin)
    return firsts


def parted_by_place(origin: Origin, earlier: Origin) -> str | None:
    """A warning, if the two have one line and point number, and only their places keep them apart."""
    is_namesake = origin.point and (origin.line, origin.point) == (earlier.line, earlier.point)
    if not is_namesake or origin.is_repeat_of(earlier):
        return None
    moved = "source"
    distance = _distance(origin.source, earlier.source)
    if distance < earlier.source_wander:
        moved = "first receiver"
        distance = _distance(origin.first_receiver, earlier.first_receiver)
    return (
        f"point {origin.point:.10g} came before with its {moved} {distance:.1f} away, in the headers' unit of length: "
        "each place makes its own record"
    )


def doubts_of_place(repeats: Sequence[Origin]) -> list[str]:
    """Warnings, if sweeps that are taken for repeats do not all give one place."""
    first = standing_for(repeats)
    if not first.source:
        return []
    warnings = []
    farthest = max(_distance(origin.source, first.source) for origin in repeats)
    if farthest >= first.wander:
        warnings.append(
            f"the sweeps' sources are up to {farthest:.1f} from the first, in the headers' unit of length, "
            "and are stacked as one point"
        )
    for number, origin in enumerate(repeats, 1):
        if origin.point and not origin.source:
            warnings.append(f"sweep {number} has its source at 0, 0, as with no fix, and is given its repeats' place")
    return warnings


def with_places_filled(repeats: Sequence[Record]) -> list[Record]:
    """A sweep that had no fix takes the geometry of one that had, or it would drag the stack's source towards 0, 0."""
    origins = [Origin.of(record) for record in repeats]
    has_place = [bool(origin.source) for origin in origins]
    if all(has_place) or not any(has_place) or not all(origin.point for origin in origins):
        return list(repeats)
    placed = repeats[has_place.index(True)]
    geometry = {name: placed.column(name) for name in _PLACE_FIELDS}
    pairs = zip(repeats, has_place, strict=True)
    return [record if is_placed else record.with_headers(**geometry) for record, is_placed in pairs]


def _zero_is_a_place(receivers: Array, interval: float, point: float) -> bool:
    """Whether a source at 0, 0 stood there. With no point number, only its place can tell it from the next."""
    if not receivers.any():
        return False
    nearest = np.abs(receivers).min()
    return not point or nearest <= max(_NO_FIX_BEYOND, _NO_FIX_BEYOND_INTERVALS * interval)


def _places(headers: Array, end: str) -> Array:
    """As east + i·north. Angles become rough metres, which serve to tell points apart."""
    east = scaled(headers[f"{end}_x"], headers["coordinate_scalar"])
    north = scaled(headers[f"{end}_y"], headers["coordinate_scalar"])
    metres = np.ones(len(headers))
    for code, metres_a_unit in _METRES_AN_ANGLE.items():
        metres[headers["coordinate_units"] == code] = metres_a_unit
    return (east + 1j * north) * metres


def _pair(place: complex) -> list[float]:
    return [float(place.real), float(place.imag)]


def _distance(one: list[float] | None, other: list[float] | None) -> float:
    """0 where either is not known."""
    if one is None or other is None:
        return 0
    return abs(complex(*one) - complex(*other))


def natural(name: object) -> str:
    """A key that sorts 9.dat before 10.dat."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(_MOST_DIGITS), str(name).lower())
