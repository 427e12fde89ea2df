"""The choices of processing, apart from the code that carries them out."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from daemon.kernels.fft import FftName, choose_fft, nearest_fft
from daemon.kernels.stack_methods import STACK_METHODS, MethodName, StackMethod
from daemon.models import Value

_MIN_MAINS_HZ = 10


class StackMethodSettings(Value):
    """How sweeps are stacked: the keys of `[stack]` that can change after they are recorded."""

    method: MethodName = "diversity"
    window_s: float = Field(default=0.5, gt=0, le=1e6)
    order: Literal["stack-first", "correlate-first"] = "stack-first"

    @property
    def method_row(self) -> StackMethod:
        return STACK_METHODS[self.method]


class CorrelationSettings(Value):
    """`[correlation]`: the signal to correlate with, and the corrections to it."""

    pilot: Literal["reference", "computed", "force", "none"] = "reference"
    deconvolve: bool = False
    water_level_pct: float = Field(default=0.1, gt=0, le=100)
    compensate_filters: bool = False
    compensate_geophone: bool = False
    geophone_hz: float = Field(default=10, gt=0, le=1000)
    geophone_damping: float = Field(default=0.7, gt=0, le=10)
    fft: FftName = "auto"

    @model_validator(mode="after")
    def _deconvolves_by_the_force(self) -> Self:
        if self.deconvolve and self.pilot != "force":
            raise ValueError('deconvolve needs pilot = "force"')
        return self


class CleaningSettings(Value):
    """`[cleaning]`: bursts and hum out of each sweep, and trace mixing on the record. All are off unless set."""

    edit: bool = False
    hum_hz: float = Field(default=0, ge=0, le=1000)
    mix: int = Field(default=1, ge=1, le=31)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.mix % 2 == 0:
            raise ValueError(f"mix takes an odd number of traces, so that none moves sideways, not {self.mix}")
        if 0 < self.hum_hz < _MIN_MAINS_HZ:
            raise ValueError(f"hum_hz is the mains frequency, such as 50 or 60, not {self.hum_hz:g}")
        return self


class ProcessingSettings(StackMethodSettings, CorrelationSettings, CleaningSettings):
    """All that can be changed after the sweeps are recorded."""

    @property
    def cleans(self) -> bool:
        """Whether each sweep is changed before the stack."""
        return self.edit or bool(self.hum_hz)

    @property
    def in_lanes(self) -> bool:
        """Whether the compiled kernels make the record. The choice of FFT settles that for the stack too."""
        return self.fft == "lanes"

    def changed(self, changes: Mapping[str, Any], channels: int = 0) -> Self:
        """With the FFT settled on one that is installed here, so that the record says how it was made."""
        values = self.model_dump()
        if changes.get("deconvolve"):
            values["pilot"] = "force"
        values.update(changes)
        new = self.parse(values)
        fft = choose_fft(new.fft, channels) if "fft" in changes else nearest_fft(new.fft)
        return new.model_copy(update={"fft": fft})
