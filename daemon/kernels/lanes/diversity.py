"""Adds a sweep to the sums of the diversity stack in one pass, where `stacks/diversity.py` takes several."""

from numba import types

from daemon.kernels.lanes.compiling import TRACES, compile_kernel, inlined
from daemon.kernels.lanes.vectors import LANES, load, spread, sum_of
from daemon.lazy import Array

_ONE = types.float32(1)


def _add_weighted(
    block: Array, edges: Array, knees: Array, fraction: Array, power: Array, total: Array, weights: Array
) -> None:
    """Fills in `power`, for each trace and window. `Windows` has the edges, the knees and the fractions."""
    last = len(knees) - 1
    for row in range(len(block)):
        trace = block[row]
        for window in range(len(knees)):
            power[row, window] = _variance(trace[edges[window] : edges[window + 1]])
        first = 0
        for window in range(len(knees) + 1):  # the stretch up to its centre, and at last the rest
            stop = knees[window] if window <= last else len(trace)
            before = power[row, max(window - 1, 0)]
            rise = power[row, min(window, last)] - before
            part = slice(first, stop)
            _add_stretch(trace[part], before, rise, fraction[part], total[row][part], weights[row][part])
            first = stop


@inlined
def _add_stretch(samples: Array, before: float, rise: float, fraction: Array, total: Array, weights: Array) -> None:
    for index in range(len(samples)):
        weight = _ONE / (before + rise * fraction[index])
        weights[index] += weight
        total[index] += weight * samples[index]


@inlined
def _variance(samples: Array) -> float:
    """About a first guess at the mean, so that a large offset costs no digits."""
    in_vectors = len(samples) - len(samples) % LANES
    sums = spread(0)
    for index in range(0, in_vectors, LANES):
        sums = sums + load(samples, index)
    guess = types.float32((sum_of(sums) + samples[in_vectors:].sum()) / len(samples))

    sums = spread(0)
    squares = spread(0)
    for index in range(0, in_vectors, LANES):
        residues = load(samples, index) - spread(guess)
        sums = sums + residues
        squares = squares + residues * residues
    residue_sum = sum_of(sums)
    square_sum = sum_of(squares)
    for sample in samples[in_vectors:]:
        residue_sum += sample - guess
        square_sum += (sample - guess) * (sample - guess)
    return square_sum / len(samples) - (residue_sum / len(samples)) ** 2


_NUMBERS = types.int64[::1]
_TABLE = types.float32[:, ::1]
add_weighted = compile_kernel(_add_weighted, TRACES, _NUMBERS, _NUMBERS, types.float32[::1], _TABLE, _TABLE, _TABLE)
