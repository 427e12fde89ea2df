"""The choices of processing, apart from the code that carries them out."""

from importlib.util import find_spec
from typing import Literal

from pydantic import Field

from daemon.errors import BadInput
from daemon.values import Value

Method = Literal["mean", "diversity", "median"]
Backend = Literal["auto", "scipy", "ducc"]


class Stacking(Value):
    method: Method = "diversity"
    window_s: float = Field(default=0.5, gt=0)
    order: Literal["stack-first", "correlate-first"] = "stack-first"


class Correlation(Value):
    pilot: Literal["reference", "computed"] = "reference"
    fft: Backend = "auto"


def choose_backend(fft: Backend) -> Literal["scipy", "ducc"]:
    installed = find_spec("ducc0") is not None
    if fft == "auto":
        return "ducc" if installed else "scipy"
    if fft == "ducc" and not installed:
        raise BadInput("the ducc FFT is not installed: install Doghouse with its `fast` extra")
    if fft not in ("scipy", "ducc"):
        raise BadInput(f"fft should be 'auto', 'scipy' or 'ducc', not {fft!r}")
    return fft
