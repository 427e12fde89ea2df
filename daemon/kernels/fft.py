"""Which FFT library correlates."""

from importlib.util import find_spec
from typing import Literal

from daemon.errors import BadInput

FftName = Literal["auto", "scipy", "ducc"]


def nearest_fft(fft: FftName) -> Literal["scipy", "ducc"]:
    """For a choice that was frozen, perhaps on another install. The two FFTs differ only in their rounding."""
    return choose_fft("auto" if fft == "ducc" else fft)


def choose_fft(fft: FftName) -> Literal["scipy", "ducc"]:
    """For a choice that somebody makes now."""
    installed = find_spec("ducc0") is not None
    if fft == "auto":
        return "ducc" if installed else "scipy"
    if fft == "ducc" and not installed:
        raise BadInput("the ducc FFT is not installed: install Doghouse with its `fast` extra")
    if fft not in ("scipy", "ducc"):
        raise BadInput(f"fft should be 'auto', 'scipy' or 'ducc', not {fft!r}")
    return fft
