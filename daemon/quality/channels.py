"""Which channels are dead, clipped, noisy or not finite."""

from collections.abc import Sequence

import numpy as np

from daemon.lazy import Array, Lazy, Rows, blocks, effort, in_parallel

_NOISY = 10**1.2  # in power, over the channels around it
_NEIGHBOURS = 10  # on each side
_TAIL = 20  # noise is measured in the last twentieth of the trace, where the sweep has died away


class ChannelLevels:
    """What one sweep shows of each channel."""

    def __init__(self, count: int) -> None:
        self.dead, self.clipped, self.broken = np.zeros((3, count), bool)
        self.noise = np.zeros(count)

    @classmethod
    def of(cls, traces: Rows) -> "ChannelLevels":
        levels = cls(traces.shape[0])
        tapped = levels.tap(traces)
        list(in_parallel(lambda rows: len(tapped[rows]), blocks(traces)))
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
        each, last = np.arange(len(block)), block.shape[1] - 1
        places = block.argmin(axis=1), block.argmax(axis=1)
        low, high = (block[each, place] for place in places)
        self.broken[rows], self.dead[rows] = ~(np.isfinite(low) & np.isfinite(high)), low == high
        self.noise[rows] = block[:, -max(2, block.shape[1] // _TAIL) :].var(axis=1, dtype=np.float64)
        # A clipped trace reaches as far one way as the other, or stays at its extreme. Few others do.
        suspect = np.abs(high + low) < 1e-3 * high
        for place in places:
            suspect |= block[each, place] == block[each, np.minimum(place + 1, last)]
        for row in np.flatnonzero(suspect & (low < high)):
            self.clipped[rows.start + row] = _has_flat_tops(block[row], low[row], high[row])


def _has_flat_tops(trace: Array, low: float, high: float) -> bool:
    repeated = trace[1:][trace[1:] == trace[:-1]]
    if len(repeated) < 3 or np.count_nonzero((repeated == low) | (repeated == high)) < 3:
        return False
    steps = np.diff(np.unique(trace))  # a quiet trace of a few counts repeats itself too
    return len(steps) > 20 and bool(high - low > 200 * steps.min())


def flags(sweeps: Sequence[ChannelLevels], seismic: int) -> dict[str, str]:
    """The channels with each fault, as in `3, 7-9`. Dead and noisy mean so in every sweep; the others, in any."""
    dead = np.logical_and.reduce([sweep.dead[:seismic] for sweep in sweeps])
    noise = np.nan_to_num(np.minimum.reduce([sweep.noise[:seismic] for sweep in sweeps]), posinf=0)
    noisy, live = np.zeros(seismic, bool), np.flatnonzero(noise > 0)
    if len(live) >= 3:
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(noise[live], _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1
        )
        noisy[live] = noise[live] > _NOISY * np.median(around, axis=1)
    found = {
        "dead": dead,
        "clipped": np.logical_or.reduce([sweep.clipped[:seismic] for sweep in sweeps]),
        "noisy": noisy,
        "non_finite": np.logical_or.reduce([sweep.broken[:seismic] for sweep in sweeps]),
    }
    return {fault: as_ranges(np.flatnonzero(chosen) + 1) for fault, chosen in found.items() if chosen.any()}


def as_ranges(numbers: Array) -> str:
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)


def from_ranges(text: str) -> list[int]:
    runs = ([int(end) for end in part.split("-")] for part in text.split(",") if part)
    return [number for run in runs for number in range(run[0], run[-1] + 1)]
