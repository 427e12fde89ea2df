"""What a trace's neighbours say about its first break.

Neighbours are traces that lie side by side in the record, so this serves a shot with wrong places, or with none.
"""

import numpy as np
from scipy import ndimage

from daemon.lazy import Array

TINY = 1e-30  # keeps silence from dividing by zero. The traces have peaks near 1

_PAIRS = ((-1, 1), (-1, -2), (1, 2), (-2, 2), (-2, -3), (2, 3), (-3, 3))  # of neighbours, by their distance in rows
_CELLS_A_PERIOD = 8
_JUMP_COST = 1  # for each period by which a step differs from the expected one


def best_path(scores: Array, offsets_m: Array, period: float, dearest_jump: float) -> Array:
    """A sample of each trace: the path across the record with the best sum of scores, less the cost of its jumps.

    A clear first break scores 1, and noise 0. `period` is the arrivals', in samples. No jump costs more than
    `dearest_jump`, so a clear arrival is followed however far out of line it is.
    """
    count, samples = scores.shape
    cell = max(1, int(period / _CELLS_A_PERIOD))
    in_cells = np.pad(scores, ((0, 0), (0, -samples % cell)), constant_values=-np.inf).reshape(count, -1, cell)
    totals = in_cells.max(axis=2)
    cells = np.arange(totals.shape[1])
    expected, scatter = moveout(totals.argmax(axis=1), offsets_m)
    cost = _JUMP_COST / max(period / cell, 4 * scatter)
    ramp = cost * cells
    for row in range(1, count):
        last = totals[row - 1]
        from_earlier = np.maximum.accumulate(last + ramp) - ramp
        from_later = np.maximum.accumulate((last - ramp)[::-1])[::-1] + ramp
        origins = cells - expected[row - 1]
        within = origins.clip(0, len(cells) - 1)
        reached = np.maximum(from_earlier, from_later)[within] - cost * np.abs(origins - within)
        totals[row] += np.maximum(reached, last.max() - dearest_jump)
    path = np.full(count, totals[-1].argmax())
    for row in range(count - 2, -1, -1):
        jumps = cost * np.abs(path[row + 1] - expected[row] - cells)
        path[row] = (totals[row] - np.minimum(jumps, dearest_jump)).argmax()
    return np.asarray(path * cell + in_cells[np.arange(count), path].argmax(axis=1))


def moveout(rough: Array, offsets_m: Array) -> tuple[Array, float]:
    """The step to expect from each trace to the next, and how far the steps of these rough picks stray from that."""
    steps = np.diff(rough)
    further_m = np.nan_to_num(np.diff(offsets_m))
    moves = further_m != 0
    slowness = max(0, np.median(steps[moves] / further_m[moves])) if moves.any() else 0
    expected = np.rint(slowness * further_m).astype(int)
    return expected, float(np.median(np.abs(steps - expected))) if len(steps) else 0


def beside(values: Array, step: int) -> Array:
    """The value of the trace so many rows on, or NaN beyond the record's edge."""
    rows = np.arange(len(values)) + step
    moved = values[rows.clip(0, len(values) - 1)].astype(float)
    moved[(rows < 0) | (rows >= len(values))] = np.nan
    return moved


def in_line(times: Array, offsets_m: Array) -> tuple[Array, Array]:
    """Each trace's time as the lines through pairs of its neighbours have it, and how far its own is out of line.

    That is its distance from the second nearest line, so that neither a bend nor one bad neighbour counts against it.
    """
    has_offsets = np.isfinite(offsets_m).all() and np.ptp(offsets_m) > 0
    along = offsets_m if has_offsets else np.arange(len(times))
    lines = []
    for first, second in _PAIRS:
        apart = beside(along, second) - beside(along, first)
        slope = (beside(times, second) - beside(times, first)) / np.where(apart, apart, np.inf)
        lines.append(beside(times, first) + slope * (along - beside(along, first)))
    nearest, next_nearest = np.sort(np.abs(lines - times), axis=0)[:2]
    return median_of([*lines, times]), np.nan_to_num(np.fmax(nearest, next_nearest))


def median_of(opinions: list[Array]) -> Array:
    """For each trace, of the opinions that are not NaN. It must have one."""
    ordered = np.sort(opinions, axis=0)
    count = np.isfinite(ordered).sum(axis=0)
    middles = np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2]), axis=0)
    return np.asarray(middles.mean(axis=0))


def windows(traces: Array, at: Array, before: int, after: int) -> Array:
    """Each trace from `before` samples ahead of its sample `at`, until `after` it. Beyond its ends it is 0."""
    samples = np.rint(at).astype(int)[:, None] + np.arange(-before, after)
    inside = samples.clip(0, traces.shape[1] - 1)
    return np.asarray(np.take_along_axis(traces, inside, axis=1) * (samples == inside))


def greatest_ahead(values: Array, width: int) -> Array:
    """The greatest of each sample and those that follow it, `width` in all."""
    return np.asarray(ndimage.maximum_filter1d(values, width, axis=1, origin=-(width // 2), mode="nearest"))


def greatest_before(values: Array, gap: int) -> Array:
    """The greatest of all the samples that are at least `gap` earlier, and no less than 0."""
    so_far = np.maximum.accumulate(np.maximum(values, 0), axis=1)
    return np.pad(so_far, ((0, 0), (gap, 0)))[:, : values.shape[1]]


def vertex(values: Array, at: Array) -> Array:
    """The place of each row's peak or trough, between samples, by a parabola through those around `at`."""
    early, middle, late = windows(values, at, 1, 2).T
    bend = early - 2 * middle + late
    return np.asarray(at + np.clip((early - late) / (2 * np.where(bend, bend, np.inf)), -0.5, 0.5))


def ramp(values: Array, zero: float, one: float) -> Array:
    """0 at `zero`, 1 at `one`, and level beyond them."""
    return np.asarray(np.clip((values - zero) / (one - zero), 0, 1))


def unit(pieces: Array) -> Array:
    """With no mean and a length of 1, so that the product of two is their correlation."""
    centred = pieces - pieces.mean(axis=-1, keepdims=True)
    return np.asarray(centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + TINY))
