"""Which channels are dead, clipped, noisy or not finite."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from daemon.lazy import Array, Lazy, Rows, blocks, consecutive_runs, effort, in_parallel
from daemon.quality.reference import count_size, stretches

_NOISY = 10**1.2  # in power, over the channels around it
_NEIGHBOURS = 10  # on each side
_TAIL = 20  # noise is measured in the last twentieth of the trace, where the sweep has died away
_MIN_LIVE_CHANNELS = 3  # for one to be called noisy
_SYMMETRIC = 1e-3  # of the highest sample, within which the lowest is its mirror image
_MIN_FLAT_SAMPLES = 3
# A quiet trace of a few counts repeats itself too. A clipped one has more steps between its values, and more counts.
_FEW_STEPS = 20
_FEW_COUNTS = 200
# A crest that is flat only by rounding falls nine counts within its own width. One that is cut off falls further.
_STEEP_COUNTS = 32
_STEEP_OF_PEAK = 1e-3


class ChannelLevels:
    """What one sweep shows of each channel."""

    def __init__(self, count: int) -> None:
        self.dead = np.zeros(count, bool)
        self.clipped = np.zeros(count, bool)
        self.broken = np.zeros(count, bool)  # it holds samples that are not finite
        self.noise = np.zeros(count)  # in power

    @classmethod
    def of(cls, traces: Rows) -> Self:
        levels = cls(traces.shape[0])
        tapped = levels.tap(traces)

        def read_and_drop(rows: slice) -> None:
            tapped[rows]

        list(in_parallel(read_and_drop, blocks(traces)))
        return levels

    def tap(self, traces: Rows) -> Rows:
        """The same traces, measured on their way to whoever reads them."""

        def read(first: int, stop: int) -> Array:
            block = np.asarray(traces[first:stop], np.float32)
            with np.errstate(all="ignore"):
                self._measure(block, slice(first, stop))
            return block

        return Lazy(traces.shape, read, effort(traces))

    def _measure(self, block: Array, rows: slice) -> None:
        traces = np.arange(len(block))
        samples = block.shape[1]
        lowest_at = block.argmin(axis=1)
        highest_at = block.argmax(axis=1)
        low = block[traces, lowest_at]
        high = block[traces, highest_at]
        self.broken[rows] = ~(np.isfinite(low) & np.isfinite(high))
        self.dead[rows] = low == high
        tail = block[:, -max(2, samples // _TAIL) :]
        self.noise[rows] = tail.var(axis=1, dtype=np.float64)

        # A clipped trace reaches as far one way as the other, or stays at its extreme. Few others do.
        is_symmetric = np.abs(high + low) < _SYMMETRIC * high
        stays_low = low == block[traces, np.minimum(lowest_at + 1, samples - 1)]
        stays_high = high == block[traces, np.minimum(highest_at + 1, samples - 1)]
        suspect = (is_symmetric | stays_low | stays_high) & (low < high)
        for row in np.flatnonzero(suspect):
            self.clipped[rows.start + row] = _has_flat_tops(block[row], low[row], high[row])


def _has_flat_tops(trace: Array, low: float, high: float) -> bool:
    repeated = trace[1:][trace[1:] == trace[:-1]]
    if np.count_nonzero((repeated == low) | (repeated == high)) < _MIN_FLAT_SAMPLES:
        return False
    steps = np.diff(np.unique(trace))
    return len(steps) > _FEW_STEPS and bool(high - low > _FEW_COUNTS * steps.min())


def is_cut_off(trace: Array) -> bool:
    """Whether a trace at a sound card's rate has clipped. Even a clean crest may be flat for many samples there."""
    peak = np.abs(trace).max()
    for signal in (trace, -trace):
        top = signal.max()
        flat = max(stretches(signal == top), key=len, default=range(0))
        if top <= peak / 2 or len(flat) < _MIN_FLAT_SAMPLES:
            continue
        before = signal[max(0, flat.start - len(flat)) : flat.stop]
        after = signal[flat.start : flat.stop + len(flat)]
        fall = top - max(before.min(), after.min())  # on both sides, since a sweep with no taper may begin on a crest
        if fall > _STEEP_OF_PEAK * top and fall > _STEEP_COUNTS * count_size(trace):
            return True
    return False


def flags(sweeps: Sequence[ChannelLevels], seismic: int) -> dict[str, str]:
    """The channels with each fault, as in `3, 7-9`. Dead and noisy mean so in every sweep; the others, in any."""
    least_noise = np.min([sweep.noise[:seismic] for sweep in sweeps], axis=0)
    found = {
        "dead": np.all([sweep.dead[:seismic] for sweep in sweeps], axis=0),
        "clipped": np.any([sweep.clipped[:seismic] for sweep in sweeps], axis=0),
        "noisy": _noisy(np.nan_to_num(least_noise, posinf=0)),
        "non_finite": np.any([sweep.broken[:seismic] for sweep in sweeps], axis=0),
    }
    return {fault: as_ranges(np.flatnonzero(chosen) + 1) for fault, chosen in found.items() if chosen.any()}


def renumbered(found: dict[str, str], numbers: Array) -> dict[str, str]:
    """What `flags` found, given the channel number of each trace."""
    return {fault: as_ranges(np.sort(numbers[np.array(from_ranges(which)) - 1])) for fault, which in found.items()}


def _noisy(noise: Array) -> Array:
    """Which channels stand far above the median of the live ones around them."""
    noisy = np.zeros(len(noise), bool)
    live = np.flatnonzero(noise > 0)
    if len(live) >= _MIN_LIVE_CHANNELS:
        padded = np.pad(noise[live], _NEIGHBOURS, "symmetric")
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1)
        noisy[live] = noise[live] > _NOISY * np.median(around, axis=1)
    return noisy


def as_ranges(numbers: Array) -> str:
    """As in `3, 7-9`."""
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in consecutive_runs(numbers))


def from_ranges(text: str) -> list[int]:
    """The numbers that `as_ranges` wrote."""
    numbers: list[int] = []
    for part in text.split(","):
        if part:
            ends = [int(end) for end in part.split("-")]
            numbers += range(ends[0], ends[-1] + 1)
    return numbers
