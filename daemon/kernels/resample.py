"""From one sample interval to another, with no aliases and no shift in time. The filter is libsoxr's."""

import math

import numpy as np
import scipy.fft
import soxr

from daemon.errors import BadInput
from daemon.formats.streams import MARGIN, shift_kernel
from daemon.lazy import Array, Lazy, blocks, in_parallel

FILTER_REACH = 96  # samples of the longer interval, on each side, beyond which the filter has died away
_NEGLIGIBLE = 1e-4  # of a sample


def resample(
    traces: Array, interval_s: float, new_interval_s: float, *, first: float = 0.0, samples: int | None = None
) -> Array:
    """Rows in, float32 rows out. New sample 0 lies at the old sample `first`, which need not be whole.

    Without `samples`, the new rows last as long as the old ones. Amplitudes are kept up to 0.88 of the lower Nyquist
    frequency. A new sample is NaN only beyond either end, or within half a sample of an old one that is not finite.
    """
    if not (0 < interval_s < math.inf and 0 < new_interval_s < math.inf):
        raise BadInput(f"an interval must be more than 0, so {interval_s:g} s cannot become {new_interval_s:g} s")
    step = new_interval_s / interval_s
    count, length = traces.shape
    if samples is None:
        samples = max(0, math.ceil((length - 0.5 - first) / step))
    resampled = np.full((count, samples), np.nan, np.float32)

    nearest = np.floor(first + step * np.arange(samples) + 0.5).astype(int)
    begin, end = np.searchsorted(nearest, [0, length])
    if begin == end:
        return resampled
    reach = math.ceil(FILTER_REACH * max(1, step))
    low = max(0, nearest[begin] - reach)
    high = min(length, nearest[end - 1] + 1 + reach)
    position = first + step * begin - low
    nearest = nearest[begin:end] - low

    def fill(rows: slice) -> None:
        with np.errstate(invalid="ignore", over="ignore"):  # floats from a file may hold any value at all
            resampled[rows, begin:end] = _resampled(traces[rows, low:high], position, step, nearest)

    list(in_parallel(fill, blocks(Lazy((count, high - low), lambda first, stop: traces[first:stop]))))
    return resampled


def _resampled(traces: Array, first: float, step: float, nearest: Array) -> Array:
    """`step` is the new interval in old samples, and `nearest` is the old sample that lies nearest each new one."""
    samples = len(nearest)
    drift = abs(step - 1) * samples
    keeps_interval = drift < _NEGLIGIBLE
    if keeps_interval and abs(first - nearest[0]) < _NEGLIGIBLE:
        return traces[:, nearest[0] : nearest[0] + samples]

    traces = np.ascontiguousarray(traces, np.result_type(traces.dtype, np.float32))
    missing = ~np.isfinite(traces)
    has_gaps = missing.any()
    if has_gaps:
        traces = _bridged(traces, missing)
    # The filter works in single precision, in which a large offset would drown the signal.
    offset = traces.mean(axis=1, keepdims=True, dtype=float).astype(traces.dtype)
    signal = (traces - offset).astype(np.float32, copy=False)

    padding = math.ceil(FILTER_REACH * max(1, step))
    signal = np.pad(signal, ((0, 0), (padding, padding)), "reflect", reflect_type="odd")
    if not keeps_interval:
        signal = soxr.resample(signal.T, step, 1, "HQ").T
    result = _shifted(signal, (first + padding) / step, samples) + offset
    if has_gaps:
        result[missing[:, nearest]] = np.nan
        _mark_short_gaps(result, missing, first, step)
    return result


def _bridged(traces: Array, missing: Array) -> Array:
    """With a straight line across each gap, since the filter would spread a NaN over its whole length."""
    bridged = np.where(missing, 0, traces)
    places = np.arange(traces.shape[1])
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        known = ~missing[row]
        bridged[row, ~known] = np.interp(places[~known], places[known], traces[row, known])
    return bridged


def _mark_short_gaps(result: Array, missing: Array, first: float, step: float) -> None:
    """One that falls between two new samples must not vanish."""
    if step <= 1:
        return
    rows, old = np.nonzero(missing)
    new = np.floor((old - first) / step + 0.5).astype(int)
    is_inside = (new >= 0) & (new < result.shape[1])
    result[rows[is_inside], new[is_inside]] = np.nan


def _shifted(signal: Array, first: float, samples: int) -> Array:
    """So many samples from `first` on, which libsoxr cannot place between two of its own."""
    whole = round(first)
    fraction = first - whole
    if abs(fraction) < _NEGLIGIBLE:
        return signal[:, whole : whole + samples]
    kernel = shift_kernel(fraction)[::-1].astype(np.float32)
    used = signal[:, whole - MARGIN + 1 : whole + samples + MARGIN - 1]
    length = scipy.fft.next_fast_len(used.shape[1], real=True)
    spectra = scipy.fft.rfft(used, length)
    spectra *= scipy.fft.rfft(kernel, length)
    return scipy.fft.irfft(spectra, length)[:, len(kernel) - 1 : len(kernel) - 1 + samples]
