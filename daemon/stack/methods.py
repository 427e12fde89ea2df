"""The mean, diversity and median stacks. Each is a weighted mean, so amplitude does not grow with the count."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.choices import Method
from daemon.errors import BadInput
from daemon.rows import Array, Lazy, Rows, effort, gather
from daemon.stack.diversity import Windows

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
    combine: Callable[[Sequence[Rows], slice], Array]
    if method == "mean":
        combine = _mean
    elif method == "median":
        combine = _median
    elif method == "diversity":
        if not (interval_s > 0 and 4 <= window_s / interval_s < np.inf):
            raise BadInput(f"a diversity window of {window_s:g} s holds fewer than 4 samples")
        windows = Windows(samples, round(window_s / interval_s))
        combine = lambda sweeps, rows: _diversity(sweeps, rows, windows)  # noqa: E731
    else:
        raise BadInput(f"the stack method should be 'mean', 'diversity' or 'median', not {method!r}")
    if len(sweeps) == 1:
        combine = _mean

    def read(first: int, stop: int) -> Array:
        with np.errstate(all="ignore"):
            return combine(sweeps, slice(first, stop)).astype(np.float32, copy=False)

    return Lazy((count, samples), read, effort(sweeps[0]))


def _check_shapes(sweeps: Sequence[Rows]) -> None:
    if not sweeps:
        raise BadInput("there are no sweeps to stack")
    for number, sweep in enumerate(sweeps, 1):
        if sweep.shape != sweeps[0].shape:
            raise BadInput(f"sweep {number} has the shape {sweep.shape}, but sweep 1 has {sweeps[0].shape}")


def _mean(sweeps: Sequence[Rows], rows: slice) -> Array:
    total = sweeps[0][rows].astype(np.float64)
    for sweep in sweeps[1:]:
        total += sweep[rows]
    if np.isfinite(total.sum()):
        return total / len(sweeps)
    total[:] = 0
    count = np.zeros(total.shape, np.int32)
    for sweep in sweeps:
        block = sweep[rows]
        finite = np.isfinite(block)
        total += np.where(finite, block, 0)
        count += finite
    return total / np.maximum(count, 1)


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


def _diversity(sweeps: Sequence[Rows], rows: slice, windows: Windows) -> Array:
    """`Σ(x/P) / Σ(1/P)`: in float32 for ordinary traces, and again with care for the others."""
    shape = (rows.stop - rows.start, sweeps[0].shape[1])
    total, weights = np.zeros((2, *shape), np.float32 if len(sweeps) <= _FLOAT32_SWEEPS else np.float64)
    unusual = np.zeros(shape[0], bool)
    for sweep in sweeps:
        block = np.ascontiguousarray(sweep[rows], np.float32)
        weight, doubtful = windows.quick_weights(block)
        unusual |= doubtful
        weights += weight
        weight *= block
        total += weight
    total /= weights
    if unusual.any():
        total[unusual] = _careful_diversity(sweeps, rows, unusual, windows)
    result: Array = total
    return result


def _careful_diversity(sweeps: Sequence[Rows], rows: slice, chosen: Array, windows: Windows) -> Array:
    total, weights = np.zeros((2, chosen.sum(), sweeps[0].shape[1]))
    for sweep in sweeps:
        block = sweep[rows][chosen].astype(np.float64)
        weight = windows.careful_weights(block)
        weights += weight
        total += np.where(weight > 0, weight * block, 0)
    if weights.all():
        return np.asarray(total / weights)
    # Where every sweep is dead there is nothing to prefer.
    return np.where(weights > 0, total / weights, _mean(sweeps, rows)[chosen])
