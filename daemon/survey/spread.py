"""A straight 2-D line from a few settings, with a spread that rolls along with the point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from daemon.errors import BadInput
from daemon.formats.headers import INT32_MAX
from daemon.lazy import Array
from daemon.models import Value
from daemon.survey.plan import RECEIVER, SourcePoint, heading
from daemon.survey.points import labels_from, peg, station

MAX_CHANNELS = 1_000_000
_MOST_POINTS_APART = 100_000
_HALF_UP = 0.501  # rounds a midpoint on the edge of two bins into the later, whatever its rounding error
Channels = list[Annotated[int, Field(ge=1)]]


class SpreadSettings(Value):
    """The receivers of a straight line, as they stand around each point."""

    channels: int = Field(default=48, ge=1, le=MAX_CHANNELS)
    kind: Literal["end-on", "trailing", "split"] = "end-on"
    group_interval_m: float = Field(default=25, gt=0, le=1000)
    near_offset_m: float = Field(default=100, ge=0, le=100_000)
    fold: int | None = Field(default=None, ge=1)
    geophones: int = Field(default=1, ge=1, le=1000)  # in a group
    array_m: float = Field(default=0, ge=0, le=10_000)  # from its first to its last
    killed: Channels = Field(default=[])
    reversed: Channels = Field(default=[])

    @property
    def point_interval_m(self) -> float:
        """The one that gives the fold. It places the pegs only where `survey.point_interval_m` is not set."""
        groups_apart = self.channels / (2 * self.fold) if self.fold else 1
        return self.group_interval_m * groups_apart

    def on_traces(self, numbers: Sequence[int]) -> Self:
        """With the killed and reversed channels counted as traces, for a file whose traces have these numbers."""
        traces = {number: trace for trace, number in enumerate(numbers, 1)}
        killed = [traces[number] for number in self.killed if number in traces]
        turned = [traces[number] for number in self.reversed if number in traces]
        return self.model_copy(update={"killed": killed, "reversed": turned})

    @property
    def offsets_m(self) -> Array:
        """One for each channel, negative behind the source."""
        channels_behind = {"end-on": 0, "trailing": self.channels, "split": self.channels // 2}[self.kind]
        distances_m = self.near_offset_m + self.group_interval_m * np.arange(self.channels)
        behind_m = -distances_m[:channels_behind][::-1]
        ahead_m = distances_m[: self.channels - channels_behind]
        return np.concatenate([behind_m, ahead_m])


@dataclass(frozen=True)
class StraightLine:
    """Point N stands N point intervals from the origin. Any point can be shot, planned or not."""

    spread: SpreadSettings
    name: str
    planned: range
    origin: complex
    azimuth_deg: float
    point_interval_m: float

    def sources(self, line: str | None) -> list[SourcePoint]:
        if not self.planned:
            raise BadInput("the line has no planned points: set survey.first_point and survey.last_point")
        return [self._source(line, str(number)) for number in self.planned]

    def series(self, line: str | None, point: str, count: int) -> list[SourcePoint]:
        return [self._source(line, label) for label in labels_from(point, count, self.planned.step)]

    def between(self, line: str | None, first: str, last: str) -> list[SourcePoint]:
        apart = station(last) - station(first)
        if abs(apart) > _MOST_POINTS_APART:
            raise BadInput(f"there are too many points from {first} to {last}")
        step = 1 if apart > 0 else -1
        return [self._source(line, label) for label in labels_from(first, abs(apart) + 1, step)]

    def _source(self, line: str | None, label: str) -> SourcePoint:
        place = self.origin + heading(self.azimuth_deg) * peg(label) * self.point_interval_m
        return SourcePoint(
            line=line or self.name,
            point=label,
            easting_m=place.real,
            northing_m=place.imag,
            azimuth_deg=self.azimuth_deg,
        )

    def receivers(self, source: SourcePoint) -> Array:
        group_interval_m = self.spread.group_interval_m
        source_along_m = peg(source.point) * self.point_interval_m
        receivers_along_m = source_along_m + self.spread.offsets_m
        places = self.origin + heading(self.azimuth_deg) * receivers_along_m
        midpoints_in_bins = (source_along_m + receivers_along_m) / group_interval_m  # a bin is half a group interval

        table = np.zeros(self.spread.channels, RECEIVER)
        table["line"] = source.line.encode("ascii", "replace")[: RECEIVER["line"].itemsize]
        table["station"] = np.round(receivers_along_m / group_interval_m, 2)
        table["index"] = 1
        table["easting_m"] = places.real
        table["northing_m"] = places.imag
        table["cdp"] = np.floor(midpoints_in_bins + _HALF_UP).clip(-INT32_MAX - 1, INT32_MAX)
        return table
