"""The robust stack, `Σ(x/P) / Σ(1/P)`, where P is the power of a sweep less the median of the repeats.

The signal is in the median too, so P is noise alone, however strong the signal is.
"""

from collections.abc import Sequence

import numpy as np

from daemon.kernels.stacks.combiner import Combiner, StackShape
from daemon.kernels.stacks.median import median_of_finite
from daemon.kernels.stacks.power_windows import DEAD_RUN, Windows, in_dead_run, needs_care
from daemon.lazy import Array, Rows

_SAMPLES_AT_ONCE = 2_000_000  # however many sweeps there are
_FLOOR_OF_NEXT = 0.25  # of the second smallest power: the sweep that is itself the median has none
_FLOOR_OF_SIGNAL = 1e-12  # of the median's power, for repeats that are the same but for rounding
_FLOOR_OF_SILENCE = 1e-200
_MOST_EXCHANGED = 16  # sweeps; more are quicker to sort


class Robust(Combiner):
    """Ordinary traces are done in float32. Dead, broken and extreme ones are done again with care."""

    def __init__(self, shape: StackShape) -> None:
        super().__init__(shape)
        self._windows = Windows(shape.samples, shape.window_samples)

    def combine(self, sweeps: Sequence[Rows], rows: slice) -> Array:
        traces_at_once = max(1, _SAMPLES_AT_ONCE // (self.shape.samples * len(sweeps)))
        result = np.empty((rows.stop - rows.start, self.shape.samples), np.float32)
        for first in range(rows.start, rows.stop, traces_at_once):
            stop = min(first + traces_at_once, rows.stop)
            blocks = [np.ascontiguousarray(sweep[first:stop], np.float32) for sweep in sweeps]
            stack, doubtful = self._quickly(blocks)
            for trace in np.flatnonzero(doubtful):
                stack[trace] = self._with_care(np.array([block[trace] for block in blocks], np.float64))
            result[first - rows.start : stop - rows.start] = stack
        return result

    def _quickly(self, blocks: Sequence[Array]) -> tuple[Array, Array]:
        """The stack of one block of each sweep, and the traces for which it will not do."""
        centred = [_centred(block) for block in blocks]
        median = _median(centred)
        powers = _floored(np.array([self._windows.power(block - median) for block in centred]), median)

        # What is summed is each sweep less the median, so that many sweeps lose no digits.
        total = np.zeros_like(median)
        weights = np.zeros_like(median)
        weight = np.empty_like(median)
        doubtful = np.full(len(median), self.shape.samples < DEAD_RUN)  # too short for a dead one to be noticed
        for block, power in zip(blocks, powers, strict=True):
            doubtful |= needs_care(block, power)
            self._windows.interpolate(power, out=weight)
            np.divide(1, weight, out=weight)
            weights += weight
            weight *= block - median
            total += weight
        return median + total / weights, doubtful

    def _with_care(self, traces: Array) -> Array:
        """The stack of one channel, from its float64 trace in each sweep."""
        live = _live(traces)
        offsets = np.sum(traces, axis=1, where=live, keepdims=True) / live.sum(axis=1, keepdims=True)
        centred = np.where(live, traces - offsets, np.nan)
        median = median_of_finite(centred.T.copy())
        compared = live & (live.sum(axis=0) > 1)
        powers = self._windows.live_power(centred - median, compared)
        weights = live * self._windows.weights_from(_floored(powers[:, None], median[None])[:, 0])
        # Where no sweep has a weight, the live ones count alike. Where none is live, the finite ones do.
        for alike in (live, np.isfinite(traces)):
            weights = np.where(weights.any(axis=0), weights, alike)
        return np.nan_to_num(np.sum(weights * traces, axis=0, where=weights > 0) / weights.sum(axis=0))


def _centred(block: Array) -> Array:
    """Were the offsets left in, the median would be the sweep with the middle offset, noise and all."""
    centred = block - _offsets(block)
    centred -= _offsets(centred)  # what rounding left of a large one
    return centred


def _offsets(block: Array) -> Array:
    return np.einsum("ij->i", block)[:, None] / block.shape[1]


def _median(blocks: Sequence[Array]) -> Array:
    """Sample by sample. Exchanging whole blocks is several times quicker than sorting each sample's few values."""
    count = len(blocks)
    if count > _MOST_EXCHANGED:
        ordered = list(np.moveaxis(np.sort(np.stack(blocks, axis=-1)), -1, 0))
    else:
        ordered = list(blocks)
        for settled in range(count // 2 + 1):  # each round carries the smallest of the rest to the front
            for upper in range(count - 1, settled, -1):
                pair = ordered[upper - 1 : upper + 1]
                ordered[upper - 1 : upper + 1] = np.minimum(*pair), np.maximum(*pair)
    return (ordered[(count - 1) // 2] + ordered[count // 2]) / 2


def _floored(powers: Array, median: Array) -> Array:
    """`powers` goes by sweep, trace and window. One that is not known is NaN, and stays so."""
    second_smallest = np.sort(powers, axis=0)[1]
    signal = np.einsum("ij,ij->i", median, median)[:, None] / median.shape[1]
    floor = np.fmax(_FLOOR_OF_NEXT * second_smallest, _FLOOR_OF_SIGNAL * signal + _FLOOR_OF_SILENCE)
    return np.maximum(powers, floor)


def _live(traces: Array) -> Array:
    """For each sample of one channel. A flat stretch that most sweeps share is no dropout: it is the signal."""
    finite = np.isfinite(traces)
    flat = finite & in_dead_run(traces)
    usable = finite & (finite & ~flat).any(axis=1, keepdims=True)
    is_shared = 2 * (usable & flat).sum(axis=0) > usable.sum(axis=0)
    return usable & (~flat | is_shared)
