"""The mean stack."""

from collections.abc import Sequence

import numpy as np

from daemon.kernels.stacks.combiner import SummingCombiner, add_to, all_finite
from daemon.lazy import Array, Rows


class Mean(SummingCombiner):
    def empty_sums(self, traces: int) -> list[Array]:
        return [np.empty((traces, self.shape.samples))]

    def add(self, sums: list[Array], block: Array, is_first: bool) -> None:
        [total] = sums
        add_to(total, block, is_first)

    def finish(self, sums: list[Array], sweeps: Sequence[Rows], rows: slice) -> Array:
        [total] = sums
        if all_finite(total):
            return np.divide(total, len(sweeps), out=np.empty(total.shape, np.float32))
        return mean_of_finite(sweeps, rows).astype(np.float32)


def mean_of_finite(sweeps: Sequence[Rows], rows: slice, chosen: Array | slice = slice(None)) -> Array:
    """Of the `chosen` traces among `rows`. A sample that no sweep has is 0."""
    total = np.zeros((1, 1))
    count = np.zeros((1, 1))
    for sweep in sweeps:
        block = sweep[rows][chosen]
        finite = np.isfinite(block)
        total = total + np.where(finite, block, 0)
        count = count + finite
    return total / np.maximum(count, 1)
