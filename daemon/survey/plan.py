"""A survey, whatever it came from: source points in shooting order, and the receivers live at each."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from pydantic import Field

from daemon.lazy import Array
from daemon.models import Value
from daemon.survey.grid import Grid

# One a channel. Stored with each record, so its layout is part of the project format: add fields at the end.
RECEIVER = np.dtype(
    [
        ("line", "S16"),
        ("station", "<f8"),
        ("index", "u1"),
        ("easting_m", "<f8"),
        ("northing_m", "<f8"),
        ("elevation_m", "<f4"),
        ("static_ms", "<f4"),
        ("cdp", "<i4"),
        ("inline", "<i4"),
        ("depth_m", "<f4"),  # below `elevation_m`, as in a well
        ("unplaced", "?"),  # it records, but nobody has said where. Its index is 0, and yet it is not killed
    ]
)


class SourcePoint(Value):
    """A source point, in metres."""

    line: str
    point: str
    easting_m: float
    northing_m: float
    elevation_m: float = 0
    static_ms: float = 0
    azimuth_deg: float = 90  # of the line, along which the fleet stands and moves up
    # None in a point of the first release, which took any survey's numbers for metres.
    grid: Grid | None = Field(default=None, strict=False)
    is_placed: bool = True  # if not, nothing says where a logged point's source stood, and it is at 0, 0

    @property
    def place(self) -> complex:
        return complex(self.easting_m, self.northing_m)

    @property
    def ahead(self) -> complex:
        return heading(self.azimuth_deg)

    def moved(self, inline_m: float, crossline_m: float) -> "SourcePoint":
        """Crossline is to the left."""
        place = self.place + self.ahead * complex(inline_m, crossline_m)
        return self.model_copy(update={"easting_m": place.real, "northing_m": place.imag})


class Survey(Protocol):
    """What the crew asks of a survey, whether it is a straight line or comes from SPS files."""

    def sources(self, line: str | None) -> Sequence[SourcePoint]:
        """Those that are planned, in order, on one line or on all."""

    def series(self, line: str | None, point: str, count: int) -> Sequence[SourcePoint]:
        """`count` points from this one on."""

    def between(self, line: str | None, first: str, last: str) -> Sequence[SourcePoint]:
        """Both ends included, backwards if `last` comes before `first`."""

    def receivers(self, source: SourcePoint) -> Array:
        """One `RECEIVER` for each channel that records this point."""


def heading(azimuth_deg: float) -> complex:
    """Places are complex numbers, east + i·north. This is a metre in the given direction."""
    azimuth = np.radians(azimuth_deg)
    # Rounded, so that a line due east has no northing at all.
    east = round(np.sin(azimuth), 15)
    north = round(np.cos(azimuth), 15)
    return complex(east, north)


def with_all_fields(stored: Array) -> Array:
    """Receivers as any release stored them. The fields that it did not have are zero."""
    if stored.dtype == RECEIVER:
        return stored
    receivers = np.zeros(len(stored), RECEIVER)
    for name in stored.dtype.names or ():
        receivers[name] = stored[name]
    return receivers


def places(receivers: Array) -> Array:
    return receivers["easting_m"] + 1j * receivers["northing_m"]


def offsets_m(source: SourcePoint, receivers: Array) -> Array:
    """Negative behind the source."""
    apart = places(receivers) - source.place
    inline_m = (apart / source.ahead).real
    return np.copysign(np.abs(apart), inline_m + 1e-6)  # a receiver abreast of the source counts as ahead
