"""The linear sweep, `e(t) sin(2π∫f dt)`."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.rows import Array
from daemon.values import Value

TaperShape = Literal["linear", "cos2", "blackman"]


class Sweep(Value):
    start_hz: float = Field(default=12, gt=0)
    end_hz: float = Field(default=60, gt=0)
    length_s: float = Field(default=10, gt=0, le=3600)
    taper_s: float = Field(default=0.5, ge=0)
    taper_shape: TaperShape = "cos2"

    @model_validator(mode="after")
    def _tapers_fit(self) -> Self:
        if 2 * self.taper_s > self.length_s:
            raise ValueError(f"two tapers of {self.taper_s:g} s do not fit in a {self.length_s:g} s sweep")
        return self

    def __str__(self) -> str:
        return f"{self.start_hz:g}-{self.end_hz:g} Hz, {self.length_s:g} s"

    def samples(self, interval_s: float) -> int:
        return round(self.length_s / interval_s)

    def frequency_hz(self, t: Array) -> Array:
        return self.start_hz + (self.end_hz - self.start_hz) * t / self.length_s

    def phase_rad(self, t: Array) -> Array:
        return np.pi * (self.start_hz + self.frequency_hz(t)) * t

    def envelope(self, t: Array) -> Array:
        if not self.taper_s:
            return np.ones_like(t)
        x: Array = np.clip(np.minimum(t, self.length_s - t) / self.taper_s, 0, 1)
        if self.taper_shape == "cos2":
            x = np.sin(np.pi * x / 2) ** 2
        elif self.taper_shape == "blackman":
            x = 0.42 - 0.5 * np.cos(np.pi * x) + 0.08 * np.cos(2 * np.pi * x)
        return x

    def check_sampling(self, interval_s: float) -> None:
        nyquist_hz, top_hz = 0.5 / interval_s, max(self.start_hz, self.end_hz)
        if top_hz >= nyquist_hz:
            raise BadInput(
                f"the sweep reaches {top_hz:g} Hz, but Nyquist is {nyquist_hz:g} Hz at "
                f"{interval_s * 1e3:g} ms: lower the sweep or shorten the sample interval"
            )
        if self.samples(interval_s) < 4:
            raise BadInput(f"a sweep of {self.length_s:g} s is too short at {interval_s * 1e3:g} ms")

    def pilot(self, interval_s: float) -> Array:
        self.check_sampling(interval_s)
        t = np.arange(self.samples(interval_s)) * interval_s
        pilot: Array = self.envelope(t) * np.sin(self.phase_rad(t))
        return pilot
