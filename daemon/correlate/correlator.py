"""`c[k] = Σ pilot[j]·trace[j+k] / Σ pilot²`, by FFT, a cache-sized block of traces at a time.

Lags up to the last full overlap never wrap around, so the transform need only be as long as a trace.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.choices import Backend, choose_backend
from daemon.errors import BadInput
from daemon.rows import GROUP, Array, Lazy, Rows, effort, gather


def correlate(traces: ArrayLike, pilot: ArrayLike, *, fft: Backend = "auto") -> NDArray[np.float32]:
    """Correlate traces (time on the last axis) with the pilot, from lag 0 to the last full overlap.

    A copy of the pilot delayed by k samples peaks at k with height 1. Samples that are not finite
    count as zero. `fft="auto"` takes ducc0 where the `fast` extra is installed, and SciPy otherwise.
    """
    array = np.asarray(traces)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iuf":
        raise BadInput("traces must be a non-empty array of real numbers, with time on the last axis")
    result = gather(correlated(array.reshape(-1, array.shape[-1]), np.asarray(pilot), fft))
    return result.reshape(*array.shape[:-1], -1)


def correlated(traces: Rows, pilot: Array, fft: Backend) -> Rows:
    """The correlated traces, computed as they are read."""
    import scipy.fft  # a third of a second, which services that never correlate should not pay

    count, samples = traces.shape
    pilot = _normalised(pilot, samples)
    lags = samples - len(pilot) + 1
    length = scipy.fft.next_fast_len(samples, real=True)
    spectrum = np.conj(scipy.fft.rfft(pilot, length))
    circular = (_by_ducc if choose_backend(fft) == "ducc" else _by_scipy)(spectrum, length)

    def read(first: int, stop: int) -> Array:
        # Whole groups, so that a trace takes the same lane of the FFT's vector code, and gets the same bits,
        # however it is asked for.
        before = first % GROUP
        block = traces[first - before : min(stop + -stop % GROUP, count)]
        with np.errstate(all="ignore"):
            result = circular(np.asarray(block, np.float32))[:, :lags]
            # A NaN, or a float32 overflow, shows in the sum of its own trace and no other.
            for row in np.flatnonzero(~np.isfinite(np.einsum("ij->i", result))):
                finite = np.nan_to_num(block[row].astype(np.float64), nan=0, posinf=0, neginf=0)
                result[row] = scipy.fft.irfft(scipy.fft.rfft(finite, length) * spectrum, length)[:lags]
        return result[before : before + stop - first]

    return Lazy((count, lags), read, effort(traces))


def _normalised(pilot: Array, samples: int) -> Array:
    if pilot.ndim != 1 or pilot.dtype.kind not in "iuf":
        raise BadInput("the pilot must be one trace of real numbers")
    if len(pilot) > samples:
        raise BadInput(f"the pilot ({len(pilot)} samples) is longer than the record ({samples} samples)")
    if not np.isfinite(pilot).all():
        raise BadInput("the pilot holds samples that are not finite")
    pilot = pilot.astype(np.float64)
    energy = np.square(pilot).sum()
    if not energy:
        raise BadInput("the pilot is silent")
    return pilot / float(energy)


def _by_scipy(spectrum: Array, length: int) -> Callable[[Array], Array]:
    import scipy.fft

    single = spectrum.astype(np.complex64)

    def circular(block: Array) -> Array:
        product = scipy.fft.rfft(block, length)
        product *= single
        return scipy.fft.irfft(product, length, overwrite_x=True)

    return circular


def _by_ducc(spectrum: Array, length: int) -> Callable[[Array], Array]:
    from ducc0.fft import convolve_axis

    kernel = np.fft.irfft(spectrum, length).astype(np.float32)

    def circular(block: Array) -> Array:
        if block.shape[1] < length:
            block = np.pad(block, ((0, 0), (0, length - block.shape[1])))
        out = np.empty(block.shape, np.float32)
        convolve_axis(np.require(block, requirements="A"), out, 1, kernel)
        return out

    return circular
