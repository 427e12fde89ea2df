"""An end-on spread on a straight line that runs east, rolling along with the point."""

import numpy as np
from pydantic import Field

from daemon.rows import Array
from daemon.values import Value

MAX_CHANNELS = 1_000_000


class Spread(Value):
    channels: int = Field(default=48, ge=1, le=MAX_CHANNELS)
    group_interval_m: float = Field(default=25, gt=0, le=1000)
    near_offset_m: float = Field(default=100, ge=0, le=100_000)

    def source_easting_m(self, station: int) -> float:
        return station * self.group_interval_m

    def receiver_eastings_m(self, station: int) -> Array:
        first = self.source_easting_m(station) + self.near_offset_m
        return first + self.group_interval_m * np.arange(self.channels)
