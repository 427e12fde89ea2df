"""`[section]`: how shot records are made ready for the stack."""

import itertools
from typing import Annotated, Self

from pydantic import Field, model_validator

from daemon.models import Value

Number = Annotated[float, Field(ge=0, le=1e6)]


class ImagingSettings(Value):
    """Lengths are in the records' own unit."""

    velocity: list[Annotated[list[Number], Field(min_length=2, max_length=2)]] = Field(
        default=[[0.4, 1900], [0.7, 2080], [1.0, 2285], [1.3, 2470], [1.55, 2435], [1.9, 2640], [2.4, 2945], [4, 4000]],
        min_length=1,
    )
    band: list[Annotated[list[Number], Field(min_length=3, max_length=3)]] = Field(default=[])  # s, low Hz, high Hz
    datum: float | None = None
    gain_power: float = Field(default=2, ge=0, le=4)
    agc_s: float = Field(default=0.5, ge=0, le=100)
    stretch_pct: float = Field(default=50, gt=0, le=1000)
    mute_velocity: float = Field(default=0, ge=0)
    mute_delay_s: float = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(b[0] <= a[0] for rows in (self.velocity, self.band) for a, b in itertools.pairwise(rows)):
            raise ValueError("the times in velocity and band must rise")
        if any(speed < 30 for _, speed in self.velocity):
            raise ValueError("a velocity is below 30: give metres or feet a second")
        if any(not 0 < low < high for _, low, high in self.band):
            raise ValueError("each band must run from low to high")
        return self


class SectionSettings(ImagingSettings):
    live: bool = True
    channel: int = Field(default=1, ge=1)
    inline: int = Field(default=0, ge=0)
