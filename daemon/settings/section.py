"""`[section]`: how shot records are made ready for the stack."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from daemon.models import Value

Number = Annotated[float, Field(ge=0, le=1e6)]
VelocityRow = Annotated[list[Number], Field(min_length=2, max_length=2)]  # a time in s, and the velocity there
BandRow = Annotated[list[Number], Field(min_length=3, max_length=3)]  # a time in s, and the low and high Hz there

_MIN_VELOCITY = 30  # a lower one was given in km/s


class ImagingSettings(Value):
    """The steps from shot records to a section. Lengths are in the records' own unit."""

    velocity: list[VelocityRow] = Field(
        default=[[0.4, 1900], [0.7, 2080], [1.0, 2285], [1.3, 2470], [1.55, 2435], [1.9, 2640], [2.4, 2945], [4, 4000]],
        min_length=1,
    )
    band: list[BandRow] = Field(default=[])
    datum: float | None = None
    gain_power: float = Field(default=2, ge=0, le=4)
    agc_s: float = Field(default=0.5, ge=0, le=100)
    stretch_pct: float = Field(default=50, gt=0, le=1000)
    mute_velocity: float = Field(default=0, ge=0)
    mute_delay_s: float = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not (_times_rise(self.velocity) and _times_rise(self.band)):
            raise ValueError("the times in velocity and band must rise")
        if any(speed < _MIN_VELOCITY for _, speed in self.velocity):
            raise ValueError(f"a velocity is below {_MIN_VELOCITY}: give metres or feet a second")
        if any(not 0 < low < high for _, low, high in self.band):
            raise ValueError("each band must run from low to high")
        return self


def _times_rise(rows: list[list[float]]) -> bool:
    times = [time_s for time_s, *_ in rows]
    return all(earlier < later for earlier, later in itertools.pairwise(times))


class SectionSettings(ImagingSettings):
    """Those steps, and which section grows as the line is shot."""

    live: bool = True
    channel: int = Field(default=1, ge=1)
    inline: int = Field(default=0, ge=0)
