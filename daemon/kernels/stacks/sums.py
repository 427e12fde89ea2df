"""The stacks that are sums, a block of traces at a time: make room, add each sweep in order, finish."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from daemon.kernels.stacks.power_windows import Windows
from daemon.lazy import Array, Rows


class Mean:
    def __init__(self, samples: int) -> None:
        self._samples = samples

    def empty(self, traces: int) -> list[Array]:
        return [np.empty((traces, self._samples))]

    def add(self, sums: list[Array], block: Array, first: bool) -> None:
        _add(sums[0], block, first)

    def finish(self, sums: list[Array], sweeps: Sequence[Rows], rows: slice) -> Array:
        if np.isfinite(np.einsum("ij->", sums[0])):
            return np.divide(sums[0], len(sweeps), out=np.empty(sums[0].shape, np.float32))
        return _mean_of_finite(sweeps, rows).astype(np.float32)


class Diversity:
    """`Σ(x/P) / Σ(1/P)`: in float32 for ordinary traces, and again with care for the others."""

    def __init__(self, samples: int, width: int, precision: DTypeLike) -> None:
        self._samples, self._windows, self._precision = samples, Windows(samples, width), precision

    def empty(self, traces: int) -> list[Array]:
        return [*np.empty((2, traces, self._samples), self._precision), np.empty(traces, bool)]

    def add(self, sums: list[Array], block: Array, first: bool) -> None:
        total, weights, unusual = sums
        block = np.ascontiguousarray(block, np.float32)
        weight, doubtful = self._windows.quick_weights(block)
        _add(unusual, doubtful, first)
        _add(weights, weight, first)
        weight *= block
        _add(total, weight, first)

    def finish(self, sums: list[Array], sweeps: Sequence[Rows], rows: slice) -> Array:
        total, weights, unusual = sums
        result = (total / weights).astype(np.float32, copy=False)
        if unusual.any():
            result[unusual] = self._with_care(sweeps, rows, unusual)
        return result

    def _with_care(self, sweeps: Sequence[Rows], rows: slice, chosen: Array) -> Array:
        total, weights = np.zeros((2, chosen.sum(), self._samples))
        for sweep in sweeps:
            block = sweep[rows][chosen].astype(np.float64)
            weight = self._windows.careful_weights(block)
            weights += weight
            total += np.where(weight > 0, weight * block, 0)
        if weights.all():
            return total / weights
        # Where every sweep is dead there is nothing to prefer.
        return np.where(weights > 0, total / weights, _mean_of_finite(sweeps, rows, chosen))


def _add(total: Array, block: Array, first: bool) -> None:
    if first:
        total[:] = block
    else:
        total += block


def _mean_of_finite(sweeps: Sequence[Rows], rows: slice, chosen: Array | slice = slice(None)) -> Array:
    total, count = np.zeros((2, 1, 1))
    for sweep in sweeps:
        block = sweep[rows][chosen]
        finite = np.isfinite(block)
        total, count = total + np.where(finite, block, 0), count + finite
    return total / np.maximum(count, 1)
