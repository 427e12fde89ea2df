"""Which FFT correlates: a library's, or for a large job our own, in `lanes/`."""

from importlib.util import find_spec
from typing import Literal, get_args

from daemon.errors import BadInput

FftName = Literal["auto", "scipy", "ducc", "lanes"]
LANES_FROM_TRACES = 1000  # a smaller job is done before Numba has loaded


def nearest_fft(fft: FftName) -> FftName:
    """For a choice that was frozen, perhaps on another install. The FFTs differ only in their rounding."""
    return choose_fft("auto" if fft == "ducc" else fft)


def choose_fft(fft: FftName, traces: int = 0) -> FftName:
    """For a choice that somebody makes now, for a job of this many seismic traces. It is never "auto"."""
    if fft not in get_args(FftName):
        raise BadInput(f"fft should be 'auto', 'scipy', 'ducc' or 'lanes', not {fft!r}")
    has_ducc = find_spec("ducc0") is not None
    if fft == "ducc" and not has_ducc:
        raise BadInput("the ducc FFT is not installed: install Doghouse with its `fast` extra")
    if fft != "auto":
        return fft
    if traces >= LANES_FROM_TRACES:
        return "lanes"
    return "ducc" if has_ducc else "scipy"
