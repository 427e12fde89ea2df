"""`c[k] = Σ pilot[j]·trace[j+k] / Σ pilot²`, by FFT, a cache-sized block of traces at a time.

Lags up to the last full overlap never wrap around, so the transform need only be as long as a trace.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.errors import BadInput
from daemon.kernels.fft import FftName, choose_fft, nearest_fft
from daemon.lazy import GROUP, Array, Lazy, Rows, effort, gather


def correlate(traces: ArrayLike, pilot: ArrayLike, *, fft: FftName = "auto") -> NDArray[np.float32]:
    """Correlate traces (time on the last axis) with the pilot, from lag 0 to the last full overlap.

    A copy of the pilot delayed by k samples peaks at k with height 1. Samples that are not finite
    count as zero. `fft="auto"` takes ducc0 where the `fast` extra is installed, and SciPy otherwise.
    """
    array = np.asarray(traces)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iuf":
        raise BadInput("traces must be a non-empty array of real numbers, with time on the last axis")
    result = gather(correlated(array.reshape(-1, array.shape[-1]), np.asarray(pilot), choose_fft(fft)))
    return result.reshape(*array.shape[:-1], -1)


def correlated(traces: Rows, pilot: Array, fft: FftName, force: Array | None = None, water_level: float = 0) -> Rows:
    """The correlated traces, computed as they are read.

    With `force`, the signal that really went into the ground, they are divided by its spectrum and given
    the pilot's wavelet. `water_level`, a fraction of its peak power, keeps the division stable.
    """
    count, samples = traces.shape
    pilot = _normalised(pilot, samples)
    if force is not None and not (np.isfinite(force).all() and force.any()):
        raise BadInput("the ground force is silent, or holds samples that are not finite")
    lags = samples - len(pilot) + 1
    kind = _Ducc if nearest_fft(fft) == "ducc" else _Scipy
    transform = cache(lambda: kind(pilot, samples, force, water_level))

    def read(first: int, stop: int) -> Array:
        # Whole groups, so that a trace takes the same lane of the FFT's vector code, and gets the same bits,
        # however it is asked for.
        before = first % GROUP
        block = traces[first - before : min(stop + -stop % GROUP, count)]
        with np.errstate(all="ignore"):
            result = transform().circular(np.asarray(block, np.float32))[:, :lags]
            # A NaN, or a float32 overflow, shows in the sum of its own trace and no other.
            for row in np.flatnonzero(~np.isfinite(np.einsum("ij->i", result))):
                finite = np.nan_to_num(block[row].astype(np.float64), nan=0, posinf=0, neginf=0)
                result[row] = transform().exact(finite)[:lags]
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


class _Scipy:
    def __init__(self, pilot: Array, samples: int, force: Array | None, water_level: float) -> None:
        import scipy.fft  # a third of a second, which a process that only describes a record should not pay

        # The inverse of the force reaches beyond the sweep on both sides, and must not wrap around.
        reach = samples if force is None else samples + 2 * len(pilot)
        self._fft, self._length = scipy.fft, scipy.fft.next_fast_len(reach, real=True)
        self._spectrum = np.conj(scipy.fft.rfft(pilot, self._length))
        if force is not None:
            real = scipy.fft.rfft(force, self._length)
            wavelet, power = np.abs(self._spectrum) ** 2 / np.square(pilot).sum(), np.abs(real) ** 2
            self._spectrum = wavelet * np.conj(real) / np.maximum(power, water_level * power.max())
        self._single = self._spectrum.astype(np.complex64)

    def circular(self, block: Array) -> Array:
        product = self._fft.rfft(block, self._length)
        product *= self._single
        return self._fft.irfft(product, self._length, overwrite_x=True)

    def exact(self, trace: Array) -> Array:
        return self._fft.irfft(self._fft.rfft(trace, self._length) * self._spectrum, self._length)


class _Ducc(_Scipy):
    def __init__(self, pilot: Array, samples: int, force: Array | None, water_level: float) -> None:
        super().__init__(pilot, samples, force, water_level)
        self._kernel = self._fft.irfft(self._spectrum, self._length).astype(np.float32)

    def circular(self, block: Array) -> Array:
        from ducc0.fft import convolve_axis

        if block.shape[1] < self._length:
            block = np.pad(block, ((0, 0), (0, self._length - block.shape[1])))
        return convolve_axis(np.require(block, requirements="A"), np.empty(block.shape, np.float32), 1, self._kernel)
