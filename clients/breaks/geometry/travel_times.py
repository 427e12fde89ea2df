"""What first breaks should be: a delay at each end, a curve of offset, and a slowness that drifts along the line.

These are time terms, made loose enough for any number of refractors. The fit follows the majority of the picks, so a
fault is left standing in the residuals.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from clients.breaks.geometry.shots import Shots, long_axis, nearest_few, scatter
from clients.breaks.surface_fit import SurfaceFit, Terms, Ties, outlier_weights
from daemon.lazy import Array

FINEST_S = 3e-4  # no pick is taken to be better than this
_RECEIVER_DAMPING = 0.01  # at first, what the picks leave open is settled by keeping the delays small
_LATER_DAMPING = 1e-4  # and then by the ties, since a dip makes delays large
_REWEIGHTINGS = 6
_MOST_KNOTS = 20
_MOST_CELLS = 16
_SOURCES_A_CELL = 2
_STATIONS_A_CELL = 6
_CELL_DAMPING = 0.01
_SLOPE_RECEIVERS = 16
_FEW_SHOTS = 4
_TIE_WEIGHT = 2
_LEAST_DIRECT_PICKS = 6
_DIRECT_WEIGHT = 0.1
_DIRECT_SLOWER = 1.2
_FINEST_TIE_S = 1e-3


@dataclass(frozen=True)
class Curve:
    """Time against offset: straight between its knots, and beyond the outer ones."""

    knots_m: Array
    times_s: Array
    direct: Array  # at each knot: 1 where the direct wave comes first, which has no delays, and 0 beyond

    def at(self, offsets_m: Array, delays_s: Array | float = 0) -> Array:
        """`delays_s` are those of the ground at both ends. The caller adds them, so the direct wave takes them off."""
        knots = self.knots_m
        slopes = np.diff(self.times_s) / np.diff(knots)
        before_s = slopes[0] * np.minimum(offsets_m - knots[0], 0)
        beyond_s = slopes[-1] * np.maximum(offsets_m - knots[-1], 0)
        spared_s = np.interp(offsets_m, knots, self.direct) * delays_s
        return np.asarray(np.interp(offsets_m, knots, self.times_s) + before_s + beyond_s - spared_s)

    def delayed(self, offsets_m: Array) -> Array:
        """The share of the ground's delays that picks have at these offsets."""
        return np.asarray(1 - np.interp(offsets_m, self.knots_m, self.direct))

    @property
    def mean_slowness(self) -> float:
        return max(float((self.times_s[-1] - self.times_s[0]) / np.ptp(self.knots_m)), 1e-6)

    def slowness(self, offsets_m: Array, over_m: float) -> Array:
        """In seconds a metre, averaged over a short distance."""
        return np.asarray((self.at(offsets_m + over_m / 2) - self.at(offsets_m - over_m / 2)) / over_m)


@dataclass(frozen=True)
class Cells:
    """Stretches of the line, each with a slowness of its own."""

    axis: complex
    edges_m: Array

    @classmethod
    def of(cls, shots: Shots) -> Self:
        """Only between the sources of split spreads is the ground crossed both ways, which tells velocity from dip."""
        split_m = (shots.sources[shots.is_split] / shots.axis).real
        stations = np.unique(np.round(split_m / shots.spacing_m))
        count = 0
        if len(stations) > 1:
            count = min((len(stations) - 1) // _SOURCES_A_CELL, int(np.ptp(stations) / _STATIONS_A_CELL), _MOST_CELLS)
        if count < 2:
            return cls(shots.axis, np.zeros(1))
        return cls(shots.axis, np.linspace(split_m.min(), split_m.max(), count + 1))

    def crossed(self, sources: Array, receivers: Array) -> Array:
        """How much of each cell lies on each path, in cell widths: a row a path. The outer cells have no end."""
        edges_m = np.concatenate([[-np.inf], self.edges_m[1:-1], [np.inf]])[: len(self.edges_m)]
        from_m = (sources / self.axis).real[:, None]
        to_m = (receivers / self.axis).real[:, None]
        within_m = np.minimum(np.maximum(from_m, to_m), edges_m[1:])
        within_m -= np.maximum(np.minimum(from_m, to_m), edges_m[:-1])
        return np.asarray(np.maximum(within_m, 0) / np.diff(self.edges_m))


@dataclass(frozen=True)
class TravelTimes:
    """The fit to some shots."""

    shots: Shots
    curve: Curve
    cells: Cells
    cell_s: Array  # the extra time to cross each cell
    source_s: Array
    discord_s: Array  # by how much the two sides of each shot differ from its delay
    receiver_s: Array
    ground_s: Array  # at each source: the delay of the nearest receiver
    residual_s: Array  # of each pick, as is the next
    weight: Array

    @cached_property
    def noise_s(self) -> Array:
        """The scatter of picks at each pick's offset."""
        knot = _nearest_knots(np.abs(self.shots.paths), self.curve.knots_m)
        scatters_s = np.array([scatter(self.residual_s[knot == number]) for number in range(knot.max() + 1)])
        return np.asarray(np.maximum(scatters_s, max(scatter(self.residual_s), FINEST_S))[knot])

    @property
    def makes_sense(self) -> bool:
        """Whether the picks come later with offset, in good order. If not, most places or most picks are wrong."""
        offsets_m = np.abs(self.shots.paths)
        rises = self.curve.slowness(offsets_m, np.ptp(offsets_m) / 4) > 0
        return bool(rises.mean() > 0.75 and np.ptp(self.curve.times_s) > 10 * max(scatter(self.residual_s), FINEST_S))

    def unevenness_s(self, places: Array) -> Array:
        """How much the cells around each place differ. Where the velocity changes, the cells are too coarse for it."""
        if len(self.cell_s) < 2:
            return np.zeros(len(places))
        cell = np.searchsorted(self.cells.edges_m, (places / self.cells.axis).real) - 1
        around = np.clip(cell[:, None] + np.arange(-1, 2), 0, len(self.cell_s) - 1).astype(int)
        return np.asarray(np.ptp(self.cell_s[around], axis=1))

    @cached_property
    def slopes(self) -> Array:
        """How the receivers' delays change around each source, with each metre east + i·north.

        Where they have been seen from one side only, this may as well be a change of velocity.
        """
        shots = self.shots
        near = nearest_few(shots.receivers, shots.sources, _SLOPE_RECEIVERS)[1]
        axis = long_axis(shots.receivers[near])
        along_m = (shots.receivers[near] / axis[:, None]).real
        along_m -= along_m.mean(axis=1, keepdims=True)
        return np.asarray(axis * np.sum(along_m * self.receiver_s[near], axis=1) / np.sum(along_m**2, axis=1))

    def on_the_way_s(self, sources: Array, receivers: Array, delays_s: Array) -> Array:
        """The time between these places, without the delays at either end."""
        lateral_s = self.cells.crossed(sources, receivers) @ self.cell_s
        return np.asarray(self.curve.at(np.abs(receivers - sources), delays_s) + lateral_s)


def fit(shots: Shots) -> TravelTimes:
    offsets_m = np.abs(shots.paths)
    knots_m = _knots(offsets_m, shots.spacing_m)
    cells = Cells.of(shots)
    crossed = cells.crossed(shots.sources[shots.shot], shots.receivers[shots.receiver])
    curves = np.hstack([_shares(offsets_m, knots_m), crossed])
    damping = np.concatenate([np.zeros(len(knots_m)), np.full(crossed.shape[1], _CELL_DAMPING)])
    shot_of_side, side = _sides(shots)
    ties = _ties(shots, shot_of_side)
    surface = SurfaceFit(
        side, shots.receiver, curves, len(shot_of_side), len(shots.receivers), ties, _RECEIVER_DAMPING, damping
    )

    beside = ties.receiver[np.searchsorted(shot_of_side, np.arange(shots.count))]
    knot = _nearest_knots(offsets_m, knots_m)

    weight = np.ones(len(offsets_m))
    tie_weight = np.full(len(shot_of_side), 0.01)
    spared_s = np.zeros(len(offsets_m))
    for _ in range(_REWEIGHTINGS):
        tied = replace(surface, ties=ties._replace(weight=ties.weight * tie_weight))
        terms = _centred(tied.solve(shots.time_s + spared_s, weight), ties, len(knots_m))
        delays_s = terms.receiver_s[shots.receiver] + terms.receiver_s[beside][shots.shot]
        residual_s = shots.time_s - surface.times_s(terms)
        direct = _direct(residual_s, delays_s, knot, len(knots_m)) * _is_slow(knots_m, terms.curve[: len(knots_m)])
        directness = np.interp(offsets_m, knots_m, direct)
        spared_s = directness * delays_s
        residual_s += spared_s
        weight = outlier_weights(residual_s, FINEST_S) * np.maximum((1 - directness) ** 2, _DIRECT_WEIGHT)
        tie_weight = outlier_weights(terms.source_s - terms.receiver_s[ties.receiver], _FINEST_TIE_S) ** 2
        if shots.count > _FEW_SHOTS:
            surface = replace(surface, receiver_damping=_LATER_DAMPING)
    curve = Curve(knots_m, terms.curve[: len(knots_m)], direct)
    cell_s = terms.curve[len(knots_m) :]
    support = np.bincount(side, weight) ** 2
    say = support / np.bincount(shot_of_side, support)[shot_of_side]
    source_s = np.bincount(shot_of_side, say * terms.source_s)
    discord_s = np.sqrt(np.bincount(shot_of_side, say * (terms.source_s - source_s[shot_of_side]) ** 2))
    ground_s = terms.receiver_s[beside]
    return TravelTimes(shots, curve, cells, cell_s, source_s, discord_s, terms.receiver_s, ground_s, residual_s, weight)


def _direct(residual_s: Array, delays_s: Array, knot: Array, knots: int) -> Array:
    """At each knot, the share of the ground's delays that the picks turn out not to have."""
    direct = np.zeros(knots)
    for number in range(knots // 2):
        rows = np.flatnonzero(knot == number)
        if len(rows) < _LEAST_DIRECT_PICKS:
            continue
        # The line between the thirds with the least and the most delay.
        rows = rows[np.argsort(delays_s[rows])]
        thirds = np.array([rows[: len(rows) // 3], rows[-(len(rows) // 3) :]])
        run_s = np.diff(np.median(delays_s[thirds], axis=1))[0]
        fall_s = -np.diff(np.median(residual_s[thirds], axis=1))[0]
        direct[number] = np.clip(fall_s * run_s / (run_s**2 + FINEST_S**2), 0, 1)
        if direct[number] < 0.2:
            direct[number] = 0
            break
    return np.maximum.accumulate(direct[::-1])[::-1]


def _is_slow(knots_m: Array, times_s: Array) -> Array:
    """Whether the curve is slower up to each knot than it is far out, as that of a direct wave must be."""
    middle = (len(knots_m) - 1) // 2
    far_slowness = (times_s[-1] - times_s[middle]) / (knots_m[-1] - knots_m[middle])
    return np.append(True, times_s[1:] - times_s[0] > _DIRECT_SLOWER * far_slowness * (knots_m[1:] - knots_m[0]))


def _nearest_knots(offsets_m: Array, knots_m: Array) -> Array:
    return np.searchsorted((knots_m[1:] + knots_m[:-1]) / 2, offsets_m)


def _sides(shots: Shots) -> tuple[Array, Array]:
    """The shot of each side, and the side of each pick.

    Each side of a split spread has a delay of its own. A misplaced source would otherwise bend the velocities.
    """
    sides, side = np.unique(2 * shots.shot + (shots.is_ahead & shots.is_split[shots.shot]), return_inverse=True)
    return sides // 2, side


def _knots(offsets_m: Array, spacing_m: float) -> Array:
    """They crowd towards the source, where the curve bends most."""
    count = int(np.clip(np.sqrt(len(offsets_m)) / 2, 3, _MOST_KNOTS))
    wanted_m = np.quantile(offsets_m, np.linspace(0, 1, count + 1) ** 2)
    knots_m = [wanted_m[0]]
    for knot_m in wanted_m[1:-1]:
        if min(knot_m - knots_m[-1], wanted_m[-1] - knot_m) > 0.7 * spacing_m:
            knots_m.append(knot_m)
    return np.array([*knots_m, max(wanted_m[-1], wanted_m[0] + spacing_m)])


def _shares(offsets_m: Array, knots_m: Array) -> Array:
    """Each offset's share in each knot, as a straight line between knots gives it."""
    position = np.interp(offsets_m, knots_m, np.arange(len(knots_m)))
    below = np.minimum(position.astype(int), len(knots_m) - 2)
    rows = np.arange(len(offsets_m))
    shares = np.zeros((len(offsets_m), len(knots_m)))
    shares[rows, below] = below + 1 - position
    shares[rows, below + 1] = position - below
    return shares


def _ties(shots: Shots, shot_of_side: Array) -> Ties:
    """A source's delay is like that of the nearest receiver, and the more so the nearer that is."""
    apart_m, beside = nearest_few(shots.receivers, shots.sources[shot_of_side], 1)
    return Ties(np.arange(len(shot_of_side)), beside[:, 0], _TIE_WEIGHT / (1 + apart_m[:, 0] / shots.spacing_m))


def _centred(terms: Terms, ties: Ties, knots: int) -> Terms:
    """The same times, but with the curve holding what most sources have in common, whatever a mistrigger pulls."""
    common_s = np.median(terms.source_s - terms.receiver_s[ties.receiver])
    curve = terms.curve.copy()
    curve[:knots] += common_s
    return Terms(terms.source_s - common_s, terms.receiver_s, curve)
