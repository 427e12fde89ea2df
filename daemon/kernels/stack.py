"""Stacks repeated sweeps, by any method in `stack_methods.py`."""

import warnings
from collections.abc import Iterable, Sequence
from pkgutil import resolve_name

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daemon.errors import BadInput
from daemon.kernels.fft import LANES_FROM_TRACES
from daemon.kernels.stack_methods import MIN_WINDOW_SAMPLES, STACK_METHODS, MethodName, method_for
from daemon.kernels.stacks.combiner import Combiner, StackShape, all_finite
from daemon.lazy import Array, Lazy, Rows, effort, gather


def stack(
    sweeps: Iterable[ArrayLike], method: MethodName = "mean", *, window_s: float = 0.5, interval_s: float = 0.002
) -> NDArray[np.float32]:
    """Stack repeats of one shape (time on the last axis), by `mean`, `diversity`, `median` or `robust`.

    Amplitude does not grow with their number, and samples that are not finite are left out.
    `window_s` and `interval_s` matter only to `diversity` and `robust`. `robust` needs three sweeps: two are
    stacked by `diversity`, with a warning.
    """
    arrays = [np.asarray(sweep) for sweep in sweeps]
    _check_shapes(arrays)
    for array in arrays:
        if array.ndim == 0 or array.size == 0 or array.dtype.kind not in "iuf":
            raise BadInput("each sweep must be a non-empty array of real numbers, with time on the last axis")
    shape = arrays[0].shape
    as_traces = [array.reshape(-1, shape[-1]) for array in arrays]
    in_lanes = len(as_traces[0]) >= LANES_FROM_TRACES
    rows = stacked(as_traces, method, window_s, interval_s, in_lanes)
    used = method_for(method, len(arrays))
    if used != method and len(arrays) > 1:
        warnings.warn(f"the {method} stack needs three sweeps, so these two are stacked by {used}", stacklevel=2)
    return gather(rows).reshape(shape)


def stacked(
    sweeps: Sequence[Rows], method: MethodName, window_s: float = 0, interval_s: float = 0, in_lanes: bool = False
) -> Rows:
    """The stack, computed as it is read. `in_lanes` asks for the method's compiled kernel, if it has one."""
    _check_shapes(sweeps)
    traces, samples = sweeps[0].shape
    combiner = _combiner(method, len(sweeps), samples, window_s, interval_s, in_lanes)

    def read(first: int, stop: int) -> Array:
        with np.errstate(all="ignore"):
            if len(sweeps) == 1:
                return _finite(sweeps[0][first:stop].astype(np.float32))
            return combiner.combine(sweeps, slice(first, stop))

    return Lazy((traces, samples), read, effort(sweeps[0]))


def _combiner(
    name: MethodName, sweeps: int, samples: int, window_s: float, interval_s: float, in_lanes: bool
) -> Combiner:
    if not isinstance(name, str) or name not in STACK_METHODS:
        *others, last = map(repr, STACK_METHODS)
        raise BadInput(f"the stack method should be {', '.join(others)} or {last}, not {name!r}")
    method = STACK_METHODS[method_for(name, sweeps)]
    window_samples = 0
    if method.uses_window:
        if not (interval_s > 0 and MIN_WINDOW_SAMPLES <= window_s / interval_s < np.inf):
            raise BadInput(f"a {name} window of {window_s:g} s holds fewer than {MIN_WINDOW_SAMPLES} samples")
        window_samples = min(round(window_s / interval_s), samples)
    return resolve_name(method.combiner)(StackShape(sweeps, samples, window_samples, in_lanes))


def _finite(block: Array) -> Array:
    if all_finite(block):
        return block
    return np.nan_to_num(block, posinf=0, neginf=0)


def _check_shapes(sweeps: Sequence[Rows]) -> None:
    if not sweeps:
        raise BadInput("there are no sweeps to stack")
    for number, sweep in enumerate(sweeps, 1):
        if sweep.shape != sweeps[0].shape:
            raise BadInput(f"sweep {number} has the shape {sweep.shape}, but sweep 1 has {sweeps[0].shape}")
