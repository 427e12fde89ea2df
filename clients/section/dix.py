"""Dix's relation between stacking velocities and those of the layers, and which of those rocks can have."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from daemon.formats.units import FOOT_M

FASTEST_M_PER_S = 6500  # dolomite and granite
SLOWEST_SHARE = 0.5  # of the stacking velocity at the layer's top
_MARGIN = 0.01  # so that velocities which were held to a limit are still within it once they are rounded

Function = Sequence[Sequence[float]]  # rows of a two-way time in s, rising, and the stacking velocity there


@dataclass(frozen=True)
class Interval:
    """The layer between two picks."""

    top_s: float
    base_s: float
    velocity: float  # NaN if the stacking velocity falls faster than any layer could make it
    stacking_above: float

    @property
    def possible(self) -> bool:
        return not math.isnan(self.velocity)

    @property
    def thickness(self) -> float:
        return self.velocity * (self.base_s - self.top_s) / 2

    def plausible(self, fastest: float) -> bool:
        return SLOWEST_SHARE * self.stacking_above <= self.velocity <= fastest


def fastest(feet: bool) -> float:
    """The highest plausible velocity of a layer."""
    return FASTEST_M_PER_S / (FOOT_M if feet else 1)


def intervals(function: Function) -> list[Interval]:
    """From time zero down to the last pick."""
    picks = list(function)
    if picks[0][0] > 0:
        picks.insert(0, [0, picks[0][1]])
    layers = []
    for (top_s, above), (base_s, below) in itertools.pairwise(picks):
        square = (below**2 * base_s - above**2 * top_s) / (base_s - top_s)
        velocity = math.sqrt(square) if square > 0 else math.nan
        layers.append(Interval(top_s, base_s, velocity, above))
    return layers


def held_plausible(function: Function, firmness: Sequence[float], fastest: float) -> list[list[float]]:
    """The nearest function whose layers are all plausible. A pick with less `firmness` gives way first."""
    times, speeds = np.array(function, float).T
    squares = (speeds / fastest) ** 2
    count = len(times)
    above = np.eye(count, k=-1)
    # Both limits are linear in the squares of the stacking velocities.
    durations = np.diff(times, prepend=0)
    to_layers = (np.eye(count) - above) * times / durations[:, None]
    limits = np.vstack([to_layers, (SLOWEST_SHARE + _MARGIN) ** 2 * above - to_layers])
    room = np.repeat([(1 - _MARGIN) ** 2, 0], count) - limits @ squares
    costs = np.asarray(firmness) / max(firmness) / squares
    solution = linprog(np.tile(costs, 2), A_ub=np.hstack([limits, -limits]), b_ub=room)
    raised, lowered = np.split(np.asarray(solution.x), 2)
    held = fastest * np.sqrt(squares + raised - lowered)
    return [[time_s, round(speed)] for time_s, speed in zip(times.tolist(), held.tolist(), strict=True)]
