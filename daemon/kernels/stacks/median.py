"""The median stack."""

from collections.abc import Sequence

import numpy as np

from daemon.kernels.stacks.combiner import Combiner
from daemon.lazy import Array, Rows

_SAMPLES_AT_ONCE = 4_000_000  # however many sweeps there are


class Median(Combiner):
    def combine(self, sweeps: Sequence[Rows], rows: slice) -> Array:
        traces_at_once = max(1, _SAMPLES_AT_ONCE // (self.shape.samples * len(sweeps)))
        result = np.empty((rows.stop - rows.start, self.shape.samples), np.float32)
        for first in range(rows.start, rows.stop, traces_at_once):
            stop = min(first + traces_at_once, rows.stop)
            values = np.empty((stop - first, self.shape.samples, len(sweeps)), np.float32)
            for index, sweep in enumerate(sweeps):
                values[..., index] = sweep[first:stop]
            result[first - rows.start : stop - rows.start] = median_of_finite(values)
        return result


def median_of_finite(values: Array) -> Array:
    """Along the last axis, which it sorts in place. Where no value is finite, 0."""
    finite = np.isfinite(values)
    values[~finite] = np.nan  # which sorts last
    values.sort()
    count = finite.sum(axis=-1, keepdims=True)
    lower = np.take_along_axis(values, (count - 1) // 2, axis=-1)[..., 0]
    upper = np.take_along_axis(values, count // 2, axis=-1)[..., 0]
    return np.nan_to_num(lower / 2 + upper / 2)
