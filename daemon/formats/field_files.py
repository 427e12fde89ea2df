"""Which field records belong to one point: those of one line, one point number and one place."""

import re
from collections.abc import Iterable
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
        return cls(
            line=record.line,
            point=point_in(first[0]),
            record=int(first["record"][0]),
            # A source at 0 is a place only if the receivers have places too.
            source=_pair(source) if source or receivers.any() else None,
            first_receiver=_pair(receivers[0]) if has_spread else None,
            receiver_interval=float(np.median(gaps[gaps > 0])) if has_spread else 0,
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
        wander = _WANDER * first.receiver_interval or _WANDER_UNSURVEYED
        if _distance(self.first_receiver, first.first_receiver) > wander:
            return False
        if self.point:
            wander = max(wander, first.receiver_interval - _GAP_BETWEEN_ARRAYS)
        return _distance(self.source, first.source) < wander


def distinct(origins: Iterable[Origin]) -> list[Origin]:
    """The first of each point."""
    firsts: list[Origin] = []
    for origin in origins:
        if not any(origin.is_repeat_of(first) for first in firsts):
            firsts.append(origin)
    return firsts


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
