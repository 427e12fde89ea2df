"""The choices of processing, apart from the code that carries them out."""

from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.models import Value

Method = Literal["mean", "diversity", "median"]
Backend = Literal["auto", "scipy", "ducc"]


class Stacking(Value):
    method: Method = "diversity"
    window_s: float = Field(default=0.5, gt=0, le=1e6)
    order: Literal["stack-first", "correlate-first"] = "stack-first"


class Correlation(Value):
    pilot: Literal["reference", "computed", "force", "none"] = "reference"
    deconvolve: bool = False
    water_level_pct: float = Field(default=0.1, gt=0, le=100)
    compensate_filters: bool = False
    compensate_geophone: bool = False
    geophone_hz: float = Field(default=10, gt=0, le=1000)
    geophone_damping: float = Field(default=0.7, gt=0, le=10)
    fft: Backend = "auto"

    @model_validator(mode="after")
    def _by_the_force(self) -> Self:
        if self.deconvolve and self.pilot != "force":
            raise ValueError('deconvolve needs pilot = "force"')
        return self


class Cleaning(Value):
    edit: bool = False
    hum_hz: float = Field(default=0, ge=0, le=1000)
    mix: int = Field(default=1, ge=1, le=31)

    @model_validator(mode="after")
    def _sensible(self) -> Self:
        if self.mix % 2 == 0:
            raise ValueError(f"mix takes an odd number of traces, so that none moves sideways, not {self.mix}")
        if 0 < self.hum_hz < 10:
            raise ValueError(f"hum_hz is the mains frequency, such as 50 or 60, not {self.hum_hz:g}")
        return self


class Processing(Stacking, Correlation, Cleaning):
    """All that can be changed after the sweeps are recorded."""

    @property
    def cleans(self) -> bool:
        return self.edit or bool(self.hum_hz)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With the FFT settled on one that is installed here, so that the record says how it was made."""
        by_force = {"pilot": "force"} if changes.get("deconvolve") else {}
        new = self.parse(self.model_dump() | by_force | dict(changes))
        fft = choose_backend(new.fft) if "fft" in changes else nearest_backend(new.fft)
        return new.model_copy(update={"fft": fft})


def nearest_backend(fft: Backend) -> Literal["scipy", "ducc"]:
    """For a choice that was frozen, perhaps on another install. The two FFTs differ only in their rounding."""
    return choose_backend("auto" if fft == "ducc" else fft)


def choose_backend(fft: Backend) -> Literal["scipy", "ducc"]:
    """For a choice that somebody makes now."""
    installed = find_spec("ducc0") is not None
    if fft == "auto":
        return "ducc" if installed else "scipy"
    if fft == "ducc" and not installed:
        raise BadInput("the ducc FFT is not installed: install Doghouse with its `fast` extra")
    if fft not in ("scipy", "ducc"):
        raise BadInput(f"fft should be 'auto', 'scipy' or 'ducc', not {fft!r}")
    return fft
