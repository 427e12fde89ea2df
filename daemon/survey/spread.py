"""A straight 2-D line from a few settings, with a spread that rolls along with the point."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.models import Value
from daemon.survey.plan import RECEIVER, SourcePoint, heading
from daemon.survey.points import labels_from, peg, station

MAX_CHANNELS = 1_000_000
Channels = list[Annotated[int, Field(ge=1)]]


class SpreadSettings(Value):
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
        return self.group_interval_m * (self.channels / (2 * self.fold) if self.fold else 1)

    @property
    def offsets_m(self) -> Array:
        behind = {"end-on": 0, "trailing": self.channels, "split": self.channels // 2}[self.kind]
        away = self.near_offset_m + self.group_interval_m * np.arange(self.channels)
        return np.concatenate([-away[:behind][::-1], away[: self.channels - behind]])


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
        if abs(apart := station(last) - station(first)) > 100_000:
            raise BadInput(f"there are too many points from {first} to {last}")
        return [self._source(line, label) for label in labels_from(first, abs(apart) + 1, 1 if apart > 0 else -1)]

    def _source(self, line: str | None, label: str) -> SourcePoint:
        place = self.origin + heading(self.azimuth_deg) * peg(label) * self.point_interval_m
        where = {"easting_m": place.real, "northing_m": place.imag, "azimuth_deg": self.azimuth_deg}
        return SourcePoint(line=line or self.name, point=label, **where)

    def receivers(self, source: SourcePoint) -> Array:
        at_m, group_m = peg(source.point) * self.point_interval_m, self.spread.group_interval_m
        along_m, table = at_m + self.spread.offsets_m, np.zeros(self.spread.channels, RECEIVER)
        where = self.origin + heading(self.azimuth_deg) * along_m
        table["easting_m"], table["northing_m"], table["index"] = where.real, where.imag, 1
        table["line"], table["station"] = source.line.encode("ascii", "replace")[:16], np.round(along_m / group_m, 2)
        table["cdp"] = np.floor((at_m + along_m) / group_m + 0.501).clip(-(2**31), 2**31 - 1)
        return table
