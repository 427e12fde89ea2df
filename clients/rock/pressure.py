"""Pore pressure from stacking velocities: Dix's intervals, a trend of normal compaction, and Eaton's relation."""

import math
from dataclasses import dataclass

import numpy as np

from clients.section import dix
from daemon.errors import BadInput, counted
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

CAUTION = "This is no basis for a mud programme."

_LATEST_S = 30  # a later time is in milliseconds
_SLOWEST = 30  # a slower velocity is in kilometres a second
_SAME_TIME_S = 0.001
_FEWEST_NORMAL = 2  # intervals
_TRIALS = 4000
_BAND_PERCENTILES = (15.87, 84.13)  # one standard deviation each way
_SLOWEST_TRIAL = 0.1  # of the interval's velocity: what a trial takes where Dix has no answer
_FAR_BELOW_BRINE = 0.8
_WATER_M_PER_S = 1400  # cold and fresh
_CLEAR_STEP = 2.5  # standard errors


@dataclass(frozen=True)
class Eaton:
    """Eaton's relation. Its pressures are equivalent mud densities, in g/cm³."""

    overburden: float = 2.30
    brine: float = 1.05
    exponent: float = 3.0

    def __post_init__(self) -> None:
        if not 0.9 <= self.brine <= 1.5:
            raise BadInput(f"--brine is in g/cm³, from 0.9 to 1.5, not {self.brine:g}")
        if not self.brine < self.overburden <= 3.5:
            raise BadInput(f"--overburden is in g/cm³, above the brine's and up to 3.5, not {self.overburden:g}")
        if not 0 < self.exponent <= 10:
            raise BadInput(f"--exponent is above 0 and up to 10, and usually 3, not {self.exponent:g}")

    def mud_density(self, share_of_normal: Array) -> Array:
        """For rock whose velocity is this share of the normal one."""
        return np.asarray(self.overburden - (self.overburden - self.brine) * share_of_normal**self.exponent)


@dataclass(frozen=True)
class Layer:
    """The estimate between two picks. Velocities are in m/s, and densities in g/cm³."""

    top_s: float
    base_s: float
    top_m: float
    base_m: float
    depth_m: float  # of its middle
    interval_velocity: float
    normal_velocity: float
    mud_density: float
    mud_density_low: float
    mud_density_high: float
    in_normal_range: bool


@dataclass(frozen=True)
class Profile:
    """The layers from the top down, and what they were worked out with."""

    layers: list[Layer]
    eaton: Eaton
    pick_error_pct: float
    slow_from_s: float | None  # where the intervals that were declared normal step down from their own trend

    def assumptions(self) -> list[str]:
        eaton = self.eaton
        return [
            f"Overburden {eaton.overburden:g} g/cm³, brine {eaton.brine:g} g/cm³, exponent {eaton.exponent:g}.",
            f"The band holds two results in three if each pick errs by {self.pick_error_pct:g}%. "
            "It allows for no other error.",
            "Rock type, gas and dip change velocity too, and the exponent needs local calibration.",
        ]

    def warnings(self) -> list[str]:
        found = []
        normal = [layer for layer in self.layers if layer.in_normal_range]
        if normal[-1].normal_velocity <= normal[0].normal_velocity + 1:
            found.append(
                "the normal trend does not rise with depth, so it is not one of compaction, and the densities "
                "mean nothing: choose another --normal"
            )
        if len(normal) == _FEWEST_NORMAL:
            found.append("the trend rests on two intervals, which any line fits: widen --normal, or add picks")
        if len(normal) == len(self.layers):
            found.append("every interval lies in --normal, so any overpressure is taken into the trend")
        if self.slow_from_s is not None:
            found.append(
                f"within --normal, the velocities fall behind their trend from about {self.slow_from_s:g} s. If "
                "that is overpressure, the densities below are too low: end --normal well above it"
            )
        too_slow = [layer for layer in self.layers if layer.interval_velocity < _WATER_M_PER_S]
        if too_slow:
            found.append(
                f"the velocity is below that of water at {_spans(too_slow)}: that is dry ground, gas or a bad "
                "pick, and the density there means nothing"
            )
        too_fast = [layer for layer in self.layers if layer.interval_velocity > dix.FASTEST_M_PER_S]
        if too_fast:
            found.append(f"no sediment is as fast as {_spans(too_fast)}: check the picks, and give --feet for ft/s")
        too_light = [layer for layer in self.layers if layer.mud_density_high < _FAR_BELOW_BRINE * self.eaton.brine]
        if too_light:
            found.append(
                f"the velocity is far above the trend at {_spans(too_light)}: that is more likely another kind "
                "of rock, or a bad pick, than a low pressure"
            )
        return found


def estimate(
    picks: dix.Function, normal_s: tuple[float, float], eaton: Eaton, pick_error_pct: float = 1, feet: bool = False
) -> Profile:
    """The trend is fitted to the intervals that lie wholly within the two times of `normal_s`."""
    if not 0 <= pick_error_pct <= 10:
        raise BadInput(f"--pick-error is a percentage from 0 to 10, not {pick_error_pct:g}")
    intervals = _intervals(picks)
    is_normal = _within(intervals, *normal_s)
    unit_m = FOOT_M if feet else 1
    durations_s = np.array([interval.base_s - interval.top_s for interval in intervals])
    velocities = unit_m * np.array([interval.velocity for interval in intervals])
    thicknesses_m = velocities * durations_s / 2
    bases_m = np.cumsum(thicknesses_m)
    tops_m = np.concatenate([[0], bases_m[:-1]])
    trend = _trend(velocities, durations_s, is_normal)
    densities = eaton.mud_density(velocities / trend)

    trials = _with_pick_errors(velocities, durations_s, pick_error_pct / 100)
    with np.errstate(all="ignore"):  # a wild trial only falls outside the band
        trial_densities = eaton.mud_density(trials / _trend(trials, durations_s, is_normal))
    low, high = np.percentile(trial_densities, _BAND_PERCENTILES, axis=0, method="nearest")

    layers = [
        Layer(
            top_s=interval.top_s,
            base_s=interval.base_s,
            top_m=round(float(tops_m[row]), 1),
            base_m=round(float(bases_m[row]), 1),
            depth_m=round(float(tops_m[row] + bases_m[row]) / 2, 1),
            interval_velocity=round(float(velocities[row]), 1),
            normal_velocity=round(float(trend[row]), 1),
            mud_density=round(float(densities[row]), 3),
            mud_density_low=round(float(min(low[row], densities[row])), 3),
            mud_density_high=round(float(max(high[row], densities[row])), 3),
            in_normal_range=bool(is_normal[row]),
        )
        for row, interval in enumerate(intervals)
    ]
    normal = [layer for layer in layers if layer.in_normal_range]
    return Profile(layers, eaton, pick_error_pct, _slow_from_s(normal, trials[:, is_normal]))


def _intervals(picks: dix.Function) -> list[dix.Interval]:
    speeds = {pick[0]: pick[1] for pick in picks}
    if min(speeds) < 0:
        raise BadInput(f"a pick is at {min(speeds):g} s: give two-way times from 0 on")
    if max(speeds) > _LATEST_S:
        raise BadInput(f"a pick is at {max(speeds):g} s: give the time first, in seconds, not milliseconds")
    for speed in speeds.values():
        if not _SLOWEST <= speed <= 1e6:
            raise BadInput(f"a pick has a velocity of {speed:g}: give metres or feet a second")
    intervals = dix.intervals(picks)
    for interval in intervals:
        if not interval.possible:
            least = interval.stacking_above * math.sqrt(interval.top_s / interval.base_s)
            raise BadInput(
                f"Dix cannot take the velocity inversion between the picks {interval.top_s:g}:"
                f"{interval.stacking_above:g} and {interval.base_s:g}:{speeds[interval.base_s]:g}. No layer could "
                f"bring the second down to {least:.0f} or less: pick them again, or leave one out. It may be a multiple"
            )
    return intervals


def _within(intervals: list[dix.Interval], first_s: float, last_s: float) -> Array:
    given = f"--normal {first_s:g}:{last_s:g}"
    if not 0 <= first_s < last_s:
        raise BadInput(f"{given} must run from an earlier time to a later one, from 0 on")
    if last_s > _LATEST_S:
        raise BadInput(f"{given} takes two-way times in seconds, not milliseconds or depths")
    if intervals and first_s >= intervals[-1].base_s:
        raise BadInput(f"{given} lies outside the picks, which end at {intervals[-1].base_s:g} s")
    inside = [first_s - _SAME_TIME_S <= one.top_s and one.base_s <= last_s + _SAME_TIME_S for one in intervals]
    if sum(inside) < _FEWEST_NORMAL:
        raise BadInput(
            f"{given} holds {counted(sum(inside), 'whole interval')} between picks, and a trend needs at least "
            f"{_FEWEST_NORMAL}: widen it, or add picks"
        )
    return np.array(inside)


def _trend(velocities: Array, durations_s: Array, is_normal: Array) -> Array:
    """Each interval's normal velocity, whose logarithm is a line in depth. Intervals lie along the last axis."""
    thicknesses = velocities * durations_s / 2
    depths = np.cumsum(thicknesses, axis=-1) - thicknesses / 2
    depths -= depths[..., is_normal].mean(axis=-1, keepdims=True)
    fitted = depths[..., is_normal]
    logs = np.log(velocities[..., is_normal])
    slope = (fitted * logs).sum(axis=-1, keepdims=True) / (fitted**2).sum(axis=-1, keepdims=True)
    return np.asarray(np.exp(logs.mean(axis=-1, keepdims=True) + slope * depths))


def _with_pick_errors(velocities: Array, durations_s: Array, error: float) -> Array:
    """A row of interval velocities for each trial. The seed is fixed, so the same picks give the same band."""
    errors = error * np.random.default_rng(0).standard_normal((_TRIALS // 2, len(velocities)))
    gains = 1 + np.vstack([errors, -errors])
    sums = np.cumsum(velocities**2 * durations_s) * gains**2  # each pick's V²t
    squares = np.diff(sums, prepend=0) / durations_s
    return np.asarray(np.sqrt(np.maximum(squares, (_SLOWEST_TRIAL * velocities) ** 2)))


def _slow_from_s(normal: list[Layer], trials: Array) -> float | None:
    """The time of the clearest step down in velocity, if the picks' errors do not explain it."""
    if len(normal) == _FEWEST_NORMAL or not np.ptp(trials, axis=0).all():
        return None
    # Neighbours share a pick, so the fit is weighted by the covariance of their errors.
    weights = np.linalg.inv(np.linalg.cholesky(np.cov(np.log(trials), rowvar=False)))
    logs = weights @ np.log([layer.interval_velocity for layer in normal])
    line = weights @ np.vander([layer.depth_m for layer in normal], 2)
    steps = -weights @ np.tri(len(normal))[:, _FEWEST_NORMAL:]  # a column for each interval that one may begin at
    steps -= line @ np.linalg.lstsq(line, steps)[0]
    standard_errors = logs @ steps / np.linalg.norm(steps, axis=0)
    if standard_errors.max() < _CLEAR_STEP:
        return None
    return normal[_FEWEST_NORMAL + int(standard_errors.argmax())].top_s


def _spans(layers: list[Layer]) -> str:
    return ", ".join(f"{layer.top_s:g}-{layer.base_s:g} s" for layer in layers)
