"""Stacking velocities that may vary along a line."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array


@dataclass(frozen=True)
class VelocityField:
    """A function of time at each of some CDPs. It is linear between picks and between places, and level beyond."""

    functions: dict[int, list[list[float]]]  # by CDP, rising. Each row is a time in s and the velocity there.

    @classmethod
    def uniform(cls, function: list[list[float]]) -> Self:
        return cls({0: function})

    @property
    def varies(self) -> bool:
        return len(self.functions) > 1

    @property
    def times_s(self) -> list[float]:
        """Those at which any place has a pick."""
        return sorted({time_s for function in self.functions.values() for time_s, _ in function})

    def at(self, cdps: Array, times_s: Array) -> Array:
        """A row for each CDP, and a column for each time."""
        rows = np.array([np.interp(times_s, *np.array(function).T) for function in self.functions.values()])
        place = np.interp(cdps, list(self.functions), np.arange(len(rows)))
        before = place.astype(int)
        after = np.minimum(before + 1, len(rows) - 1)
        share = (place - before)[:, None]
        return (1 - share) * rows[before] + share * rows[after]

    def mean(self) -> list[list[float]]:
        """The one function that stands for the line."""
        if not self.varies:
            return next(iter(self.functions.values()))
        cdps = np.linspace(min(self.functions), max(self.functions), 200)
        speeds = self.at(cdps, np.array(self.times_s)).mean(axis=0)
        return [[time_s, round(speed)] for time_s, speed in zip(self.times_s, speeds.tolist(), strict=True)]

    def scaled(self, factor: float) -> "VelocityField":
        functions = {}
        for cdp, function in self.functions.items():
            functions[cdp] = [[time_s, speed * factor] for time_s, speed in function]
        return VelocityField(functions)
