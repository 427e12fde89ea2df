"""The mean, diversity and median stacks. Each is a weighted mean, so amplitude does not grow with the count."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.errors import BadInput
from daemon.kernels.stacks.sums import Diversity, Mean
from daemon.lazy import Array, Lazy, Rows, blocks, effort, gather, in_parallel
from daemon.recipe.options import Method

_MEDIAN_SAMPLES = 4_000_000  # held at once, however many sweeps there are
_FLOAT32_SWEEPS = 32  # beyond this many, rounding in a float32 sum could pass 1e-5


def stack(
    sweeps: Iterable[ArrayLike], method: Method = "mean", *, window_s: float = 0.5, interval_s: float = 0.002
) -> NDArray[np.float32]:
    """Stack repeats of one shape (time on the last axis).

    Samples that are not finite are left out. `window_s` and `interval_s` matter only to `diversity`.
    """
    arrays = [np.asarray(sweep) for sweep in sweeps]
    _check_shapes(arrays)
    if any(a.ndim == 0 or a.size == 0 or a.dtype.kind not in "iuf" for a in arrays):
        raise BadInput("each sweep must be a non-empty array of real numbers, with time on the last axis")
    shape = arrays[0].shape
    return gather(stacked([a.reshape(-1, shape[-1]) for a in arrays], method, window_s, interval_s)).reshape(shape)


def stacked(sweeps: Sequence[Rows], method: Method, window_s: float, interval_s: float) -> Rows:
    """The stack, computed as it is read."""
    _check_shapes(sweeps)
    count, samples = sweeps[0].shape
    summing = None if method == "median" else _summing(method, samples, len(sweeps), window_s, interval_s)

    def read(first: int, stop: int) -> Array:
        rows = slice(first, stop)
        with np.errstate(all="ignore"):
            if len(sweeps) == 1:
                block = sweeps[0][rows].astype(np.float32)
                return block if np.isfinite(np.einsum("ij->", block)) else np.nan_to_num(block, posinf=0, neginf=0)
            if summing is None:
                return _median(sweeps, rows)
            sums = summing.empty(stop - first)
            for index, sweep in enumerate(sweeps):
                summing.add(sums, sweep[rows], first=index == 0)
            return summing.finish(sums, sweeps, rows)

    return Lazy((count, samples), read, effort(sweeps[0]))


class RunningStack:
    """The sums of `stacked`, bit for bit, taken as the sweeps arrive. They fill the memory of two sweeps."""

    def __init__(self, shape: tuple[int, ...], method: Method, window_s: float, interval_s: float) -> None:
        self._shape, self._summing = shape, _summing(method, shape[1], 1, window_s, interval_s)
        self._sums = self._summing.empty(shape[0])
        self.count = 0  # set it to 0 to begin again in the same memory

    @staticmethod
    def suits(method: Method, sweeps: int) -> bool:
        return sweeps > 1 and (method == "mean" or (method == "diversity" and sweeps <= _FLOAT32_SWEEPS))

    def add(self, sweep: Rows) -> None:
        def add(rows: slice) -> None:
            with np.errstate(all="ignore"):
                self._summing.add([part[rows] for part in self._sums], sweep[rows], first=self.count == 0)

        list(in_parallel(add, blocks(sweep)))
        self.count += 1

    def result(self, sweeps: Sequence[Rows]) -> Rows:
        """`sweeps` are those that were added. Only their dead or broken traces are read again."""

        def read(first: int, stop: int) -> Array:
            with np.errstate(all="ignore"):
                return self._summing.finish([part[first:stop] for part in self._sums], sweeps, slice(first, stop))

        return Lazy(self._shape, read)


def _summing(method: Method, samples: int, sweeps: int, window_s: float, interval_s: float) -> Mean | Diversity:
    if method == "mean":
        return Mean(samples)
    if method != "diversity":
        raise BadInput(f"the stack method should be 'mean', 'diversity' or 'median', not {method!r}")
    if not (interval_s > 0 and 4 <= window_s / interval_s < np.inf):
        raise BadInput(f"a diversity window of {window_s:g} s holds fewer than 4 samples")
    width = min(round(window_s / interval_s), samples)
    return Diversity(samples, width, np.float32 if sweeps <= _FLOAT32_SWEEPS else np.float64)


def _check_shapes(sweeps: Sequence[Rows]) -> None:
    if not sweeps:
        raise BadInput("there are no sweeps to stack")
    for number, sweep in enumerate(sweeps, 1):
        if sweep.shape != sweeps[0].shape:
            raise BadInput(f"sweep {number} has the shape {sweep.shape}, but sweep 1 has {sweeps[0].shape}")


def _median(sweeps: Sequence[Rows], rows: slice) -> Array:
    samples = sweeps[0].shape[1]
    step = max(1, _MEDIAN_SAMPLES // (samples * len(sweeps)))
    out = np.empty((rows.stop - rows.start, samples), np.float32)
    for first in range(rows.start, rows.stop, step):
        stop = min(first + step, rows.stop)
        values = np.empty((stop - first, samples, len(sweeps)), np.float32)
        for index, sweep in enumerate(sweeps):
            values[..., index] = sweep[first:stop]
        finite = np.isfinite(values)
        values[~finite] = np.nan  # which sorts last
        values.sort()
        count = finite.sum(axis=-1, keepdims=True)
        low, high = (np.take_along_axis(values, middle, -1)[..., 0] for middle in ((count - 1) // 2, count // 2))
        out[first - rows.start : stop - rows.start] = np.nan_to_num(low / 2 + high / 2)
    return out
