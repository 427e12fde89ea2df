"""Takes sixteen traces at a time through the steps of a `LanePlan`, whose module explains them."""

from numba import types

from daemon.kernels.lanes.compiling import TRACES, compile_kernel, inlined
from daemon.kernels.lanes.complex_lanes import (
    FLOATS,
    at_cube_roots,
    at_fourth_roots,
    get,
    in_every_lane,
    minus,
    plus,
    put,
    times,
    times_conjugate,
)
from daemon.kernels.lanes.plan import JOIN, SPLIT
from daemon.kernels.lanes.vectors import LANES, prefetch, spread, store, transpose
from daemon.lazy import Array


def _correlate(traces: Array, lags: Array, work: Array, steps: Array, turns: Array, spectrum: Array) -> None:
    """`traces` and `lags` have a multiple of sixteen rows. `work` has `FLOATS` for each of the spectrum."""
    for top in range(0, len(traces), LANES):
        _bring_in(traces, top, work)
        for step in range(len(steps)):
            _fetch_share(traces, top + LANES, step, len(steps))
            kind, first, stop, radix, gap, row = steps[step]
            if kind == SPLIT:
                _split(work, first, stop, radix, gap, turns[row:])
            elif kind == JOIN:
                _join(work, first, stop, radix, gap, turns[row:])
            else:
                for index in range(first, stop):
                    put(work, index, times(get(work, index), in_every_lane(spectrum[index])))
        _bring_out(work, lags, top)


@inlined
def _place(sample: int, work: Array) -> int:
    """A trace's first half makes the real parts, and its second the imaginary."""
    place = sample * FLOATS
    if place < len(work):
        return place
    return place - len(work) + LANES


@inlined
def _fetch_share(traces: Array, top: int, share: int, shares: int) -> None:
    """The next sixteen traces come from memory a little at each step, while the processor is busy with these."""
    samples = traces.shape[1]
    vectors = samples // shares + 1
    for vector in range(share * vectors, (share + 1) * vectors):
        prefetch(traces, top * samples + vector * LANES)


@inlined
def _bring_in(traces: Array, top: int, work: Array) -> None:
    samples = traces.shape[1]
    in_squares = samples - samples % LANES
    for sample in range(0, in_squares, LANES):
        transpose(traces, top * samples + sample, samples, work, _place(sample, work), FLOATS)
    for sample in range(in_squares, len(work) // LANES):
        store(work, _place(sample, work), spread(0))
    for sample in range(in_squares, samples):
        for lane in range(LANES):
            work[_place(sample, work) + lane] = traces[top + lane, sample]


@inlined
def _bring_out(work: Array, lags: Array, top: int) -> None:
    count = lags.shape[1]
    in_squares = count - count % LANES
    for lag in range(0, in_squares, LANES):
        transpose(work, _place(lag, work), FLOATS, lags, top * count + lag, count)
    for lag in range(in_squares, count):
        for lane in range(LANES):
            lags[top + lane, lag] = work[_place(lag, work) + lane]


@inlined
def _split(work: Array, first: int, stop: int, radix: int, gap: int, turns: Array) -> None:
    for block, start in enumerate(range(first, stop, radix * gap)):
        once = in_every_lane(turns[block, 0])
        twice = in_every_lane(turns[block, 1])
        thrice = in_every_lane(turns[block, 2])
        for index in range(start, start + gap):
            a = get(work, index)
            b = times(get(work, index + gap), once)
            if radix == 2:
                a, b = plus(a, b), minus(a, b)
            elif radix == 3:
                c = times(get(work, index + 2 * gap), twice)
                a, b, c = at_cube_roots(a, b, c)
                put(work, index + 2 * gap, c)
            else:
                c = times(get(work, index + 2 * gap), twice)
                d = times(get(work, index + 3 * gap), thrice)
                a, b, c, d = at_fourth_roots(a, b, c, d)
                put(work, index + 2 * gap, c)
                put(work, index + 3 * gap, d)
            put(work, index, a)
            put(work, index + gap, b)


@inlined
def _join(work: Array, first: int, stop: int, radix: int, gap: int, turns: Array) -> None:
    """Undoes `_split`, but for a factor of `radix`: the same sums, read clockwise, and then the turns taken back."""
    for block, start in enumerate(range(first, stop, radix * gap)):
        once = in_every_lane(turns[block, 0])
        twice = in_every_lane(turns[block, 1])
        thrice = in_every_lane(turns[block, 2])
        for index in range(start, start + gap):
            a = get(work, index)
            b = get(work, index + gap)
            if radix == 2:
                a, b = plus(a, b), minus(a, b)
            elif radix == 3:
                a, c, b = at_cube_roots(a, b, get(work, index + 2 * gap))
                put(work, index + 2 * gap, times_conjugate(c, twice))
            else:
                a, d, c, b = at_fourth_roots(a, b, get(work, index + 2 * gap), get(work, index + 3 * gap))
                put(work, index + 2 * gap, times_conjugate(c, twice))
                put(work, index + 3 * gap, times_conjugate(d, thrice))
            put(work, index, a)
            put(work, index + gap, times_conjugate(b, once))


correlate = compile_kernel(
    _correlate,
    TRACES,
    types.float32[:, ::1],
    types.float32[::1],
    types.int64[:, ::1],
    types.complex64[:, ::1],
    types.complex64[::1],
)
