"""One look through the geophones' traces, for what would spoil a separation without showing in the forces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self
from zlib import crc32

import numpy as np

from daemon.formats.record import Record
from daemon.lazy import Array, blocks


@dataclass(frozen=True)
class ChannelLevels:
    """What each channel holds in each sweep. The arrays go by sweep and channel."""

    rms: Array
    has_gaps: Array  # samples that are not finite
    checksums: list[int]  # of each sweep's samples

    @classmethod
    def of(cls, sweeps: Sequence[Record]) -> Self:
        rms = np.zeros((len(sweeps), sweeps[0].count))
        has_gaps = np.zeros(rms.shape, bool)
        checksums = [0] * len(sweeps)
        for place, sweep in enumerate(sweeps):
            for rows in blocks(sweep.traces):
                block = sweep.traces[rows].astype(float, order="C")
                is_gap = ~np.isfinite(block)
                block[is_gap] = 0
                rms[place, rows] = block.std(axis=1)
                has_gaps[place, rows] = is_gap.any(axis=1)
                checksums[place] = crc32(block.data, checksums[place])
        return cls(rms, has_gaps, checksums)

    @property
    def partly_dead(self) -> Array:
        """True for each channel that lacks a sweep which the other channels have, yet is not dead in all."""
        is_dead = self.rms == 0
        return (is_dead & ~is_dead.all(axis=1, keepdims=True)).any(axis=0) & ~is_dead.all(axis=0)

    def strongest(self, count: int) -> Array:
        """The rows of the channels whose weakest sweep is strongest, which a burst of noise cannot make them."""
        weakest = np.where(self.has_gaps, 0, self.rms).min(axis=0)
        rows = np.argsort(-weakest)[:count]
        return rows[weakest[rows] > 0]

    def twins(self) -> list[tuple[int, int]]:
        """The places of each sweep that has the very samples of an earlier one, and of that one."""
        firsts = [self.checksums.index(checksum) for checksum in self.checksums]
        return [(first, place) for place, first in enumerate(firsts) if first != place and self.rms[place].any()]
