"""The diversity stack, `Σ(x/P) / Σ(1/P)`, where P is a sweep's power around the sample."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from daemon.kernels import lanes
from daemon.kernels.stack_methods import FLOAT32_SWEEPS
from daemon.kernels.stacks.combiner import StackShape, SummingCombiner, add_to
from daemon.kernels.stacks.mean import mean_of_finite
from daemon.kernels.stacks.power_windows import Windows
from daemon.lazy import Array, Rows


class Diversity(SummingCombiner):
    """Ordinary traces are summed in float32. Dead, broken and extreme ones are done again with care."""

    def __init__(self, shape: StackShape) -> None:
        super().__init__(shape)
        self._windows = Windows(shape.samples, shape.window_samples)
        self._precision = np.float32 if shape.sweeps <= FLOAT32_SWEEPS else np.float64

    @cached_property
    def _is_compiled(self) -> bool:
        """Asked at the first block, so that a process that only describes a record does not load the compiler."""
        return self.shape.in_lanes and self._precision is np.float32 and lanes.load()

    def empty_sums(self, traces: int) -> list[Array]:
        total, weights = np.empty((2, traces, self.shape.samples), self._precision)
        needs_care = np.empty(traces, bool)
        return [total, weights, needs_care]

    def add(self, sums: list[Array], block: Array, is_first: bool) -> None:
        total, weights, needs_care = sums
        block = np.ascontiguousarray(block, np.float32)
        if self._is_compiled:
            if is_first:
                total.fill(0)
                weights.fill(0)
            add_to(needs_care, self._windows.add_weighted(block, total, weights), is_first)
            return
        weight, doubtful = self._windows.quick_weights(block)
        add_to(needs_care, doubtful, is_first)
        add_to(weights, weight, is_first)
        weight *= block  # in place, which spares the cache
        add_to(total, weight, is_first)

    def finish(self, sums: list[Array], sweeps: Sequence[Rows], rows: slice) -> Array:
        total, weights, needs_care = sums
        result = (total / weights).astype(np.float32, copy=False)
        if needs_care.any():
            result[needs_care] = self._with_care(sweeps, rows, needs_care)
        return result

    def _with_care(self, sweeps: Sequence[Rows], rows: slice, chosen: Array) -> Array:
        total = np.zeros((chosen.sum(), self.shape.samples))
        weights = np.zeros_like(total)
        for sweep in sweeps:
            block = sweep[rows][chosen].astype(np.float64)
            weight = self._windows.careful_weights(block)
            weights += weight
            total += np.where(weight > 0, weight * block, 0)
        if weights.all():
            return total / weights
        # Where every sweep is dead there is nothing to prefer.
        return np.where(weights > 0, total / weights, mean_of_finite(sweeps, rows, chosen))
