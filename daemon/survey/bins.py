"""Numbers the midpoints of a survey by the square bins that they fall in."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.formats.headers import INT32_MAX
from daemon.lazy import Array


@dataclass(frozen=True)
class BinGrid:
    """Rows of bins along a receiver line. A 2-D survey has one row, however far to its side a midpoint lies."""

    corner: complex  # the middle of bin 1
    step: complex  # from a bin to the next in its row
    bins_a_row: int
    is_3d: bool

    @classmethod
    def along(cls, receiver_line: Array, stations: Array, is_3d: bool) -> Self:
        """Bins of half the line's receiver interval, which cover all the stations. Both are given as places."""
        origin = receiver_line[0]
        step = half_interval(receiver_line)
        in_steps = (stations - origin) / step
        corner = complex(np.floor(in_steps.real.min()), np.floor(in_steps.imag.min()))
        bins_a_row = int(in_steps.real.max() - corner.real) + 2
        return cls(origin + corner * step, step, bins_a_row, is_3d)

    def cdps(self, midpoints: Array) -> Array:
        """From 1. In 3-D they run along each row of bins in turn."""
        in_steps = (midpoints - self.corner) / self.step
        numbers = 1 + np.rint(in_steps.real)
        if self.is_3d:
            numbers += self.bins_a_row * np.rint(in_steps.imag)
        return numbers.clip(0, INT32_MAX).astype(int)

    def inlines(self, cdps: Array) -> Array:
        """The row of each, from 1. In 2-D it is 0."""
        if not self.is_3d:
            return np.zeros_like(cdps)
        return (cdps - 1) // self.bins_a_row + 1


def half_interval(receiver_line: Array) -> complex:
    """Half the usual distance between receivers, in the direction from the first to the last."""
    chord = receiver_line[-1] - receiver_line[0]
    if not chord:
        return 1
    gaps_m = np.abs(np.diff(receiver_line))
    interval_m = np.median(gaps_m) or np.median(gaps_m[gaps_m > 0])  # stations not yet surveyed share one place
    return chord / abs(chord) * interval_m / 2
