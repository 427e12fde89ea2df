"""`c[k] = Σ pilot[j]·trace[j+k] / Σ pilot²`, by FFT, a cache-sized block of traces at a time.

Lags up to the last full overlap never wrap around, so the transform need only be as long as a trace.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.errors import BadInput
from daemon.kernels import lanes
from daemon.kernels.fft import FftName, choose_fft, nearest_fft
from daemon.lazy import GROUP, Array, Lazy, Rows, blocks, effort, in_parallel

if TYPE_CHECKING:
    from daemon.kernels.lanes.correlator import LaneCorrelator

_LANES_BLOCKS = 8  # of the usual size, in one call


def correlate(traces: ArrayLike, pilot: ArrayLike, *, fft: FftName = "auto") -> NDArray[np.float32]:
    """Correlate traces (time on the last axis) with the pilot, from lag 0 to the last full overlap.

    A copy of the pilot delayed by k samples peaks at k with height 1. Samples that are not finite
    count as zero. `fft="auto"` takes our own kernel from 1,000 traces on. For fewer it takes ducc0 where the `fast`
    extra is installed, and SciPy otherwise.
    """
    array = np.asarray(traces)
    if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iuf":
        raise BadInput("traces must be a non-empty array of real numbers, with time on the last axis")
    as_traces = array.reshape(-1, array.shape[-1])
    correlator = _Correlator(np.asarray(pilot), array.shape[-1], choose_fft(fft, len(as_traces)))
    result = np.empty((len(as_traces), correlator.lags), np.float32)

    def fill(rows: slice) -> None:
        correlator.fill(as_traces[rows], result[rows])

    # Our kernel keeps only sixteen traces in the cache, so it can take many in one call.
    parts = blocks(as_traces, scale=_LANES_BLOCKS if correlator.fft == "lanes" else 1)
    list(in_parallel(fill, parts))
    return result.reshape(*array.shape[:-1], -1)


def correlated(traces: Rows, pilot: Array, fft: FftName, force: Array | None = None, water_level: float = 0) -> Rows:
    """The correlated traces, computed as they are read.

    With `force`, the signal that really went into the ground, they are divided by its spectrum and given
    the pilot's wavelet. `water_level`, a fraction of its peak power, keeps the division stable.
    """
    count, samples = traces.shape
    correlator = _Correlator(pilot, samples, nearest_fft(fft), force, water_level)

    def read(first: int, stop: int) -> Array:
        # Whole groups, so that a trace takes the same lane of the FFT's vector code, and gets the same bits,
        # however it is asked for.
        group_first = first // GROUP * GROUP
        group_stop = min(math.ceil(stop / GROUP) * GROUP, count)
        block = traces[group_first:group_stop]
        result = np.empty((len(block), correlator.lags), np.float32)
        correlator.fill(block, result)
        return result[first - group_first : stop - group_first]

    return Lazy((count, correlator.lags), read, effort(traces))


class _Correlator:
    """Takes blocks through the chosen FFT, and the traces that come out spoilt through SciPy's, with care."""

    def __init__(
        self, pilot: Array, samples: int, fft: FftName, force: Array | None = None, water_level: float = 0
    ) -> None:
        """It only checks. Nothing is loaded or planned until the first block."""
        self._job = (_normalised(pilot, samples), samples, force, water_level)
        if force is not None and not (np.isfinite(force).all() and force.any()):
            raise BadInput("the ground force is silent, or holds samples that are not finite")
        self.fft = fft
        self.lags = samples - len(pilot) + 1

    def fill(self, block: Array, result: Array) -> None:
        with np.errstate(all="ignore"):
            self._quick.fill(np.asarray(block, np.float32), result)
            # A NaN, or a float32 overflow, shows in the sum of its own trace and no other.
            sums = np.einsum("ij->i", result)
            for row in np.flatnonzero(~np.isfinite(sums)):
                finite = np.nan_to_num(block[row].astype(np.float64), nan=0, posinf=0, neginf=0)
                result[row] = self._careful.exact(finite)[: self.lags]

    @cached_property
    def _careful(self) -> "_ScipyTransform":
        return _ScipyTransform(*self._job)

    @cached_property
    def _quick(self) -> "_ScipyTransform | LaneCorrelator":
        pilot, samples, force, _ = self._job
        if self.fft == "ducc":
            return _DuccTransform(*self._job)
        if self.fft == "lanes" and force is None and lanes.load():
            from daemon.kernels.lanes.correlator import LaneCorrelator

            return LaneCorrelator(pilot, samples)
        return self._careful


def _normalised(pilot: Array, samples: int) -> Array:
    """The pilot over its energy, so that a copy of it correlates to a peak of 1."""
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


class _ScipyTransform:
    """Correlates by multiplying each trace's spectrum by the conjugate of the pilot's."""

    def __init__(self, pilot: Array, samples: int, force: Array | None, water_level: float) -> None:
        import scipy.fft  # a third of a second, which a process that only describes a record should not pay

        # The inverse of the force reaches beyond the sweep on both sides, and must not wrap around.
        reach = samples if force is None else samples + 2 * len(pilot)
        self._fft = scipy.fft
        self._length = scipy.fft.next_fast_len(reach, real=True)
        self._spectrum = np.conj(scipy.fft.rfft(pilot, self._length))
        if force is not None:
            wavelet = np.abs(self._spectrum) ** 2 / np.square(pilot).sum()
            force_spectrum = scipy.fft.rfft(force, self._length)
            power = np.abs(force_spectrum) ** 2
            self._spectrum = wavelet * np.conj(force_spectrum) / np.maximum(power, water_level * power.max())
        self._single_spectrum = self._spectrum.astype(np.complex64)

    def fill(self, block: Array, result: Array) -> None:
        result[:] = self.circular(block)[:, : result.shape[1]]

    def circular(self, block: Array) -> Array:
        """The circular correlation of float32 traces, in single precision."""
        product = self._fft.rfft(block, self._length)
        product *= self._single_spectrum
        return self._fft.irfft(product, self._length, overwrite_x=True)

    def exact(self, trace: Array) -> Array:
        """The same for one trace, in double precision."""
        return self._fft.irfft(self._fft.rfft(trace, self._length) * self._spectrum, self._length)


class _DuccTransform(_ScipyTransform):
    """Leaves both transforms and the product to one call of ducc0, which is faster."""

    def __init__(self, pilot: Array, samples: int, force: Array | None, water_level: float) -> None:
        super().__init__(pilot, samples, force, water_level)
        self._kernel = self._fft.irfft(self._spectrum, self._length).astype(np.float32)

    def circular(self, block: Array) -> Array:
        from ducc0.fft import convolve_axis

        if block.shape[1] < self._length:
            block = np.pad(block, ((0, 0), (0, self._length - block.shape[1])))
        aligned = np.require(block, requirements="A")
        return convolve_axis(aligned, np.empty(block.shape, np.float32), 1, self._kernel)
