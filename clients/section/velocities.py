"""Stacking velocities from semblance: one function for the line, from panels along it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from clients.section.line import Line
from daemon.errors import BadInput
from daemon.formats.units import FOOT_M
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

# The scan
_SLOWEST_M_PER_S = 1200
_FASTEST_M_PER_S = 6500
_SPEED_STEP = 0.0125  # from one trial velocity to the next, in their logarithm
_TIMES = 750  # longer traces are thinned to about this many
_WINDOW_S = 0.028
_PANELS = 6
_PANEL_TRACES = 96
_MOST_PANEL_TRACES = 2 * _PANEL_TRACES
_NARROWEST_PANEL = 1  # CDPs to each side
_WIDEST_PANEL = 4
_PEAK_POWER = 1.5  # of the score, so that one clear peak counts for more than several faint ones
_LEAST_FOLD = 8  # a lower one counts as this, since a few traces easily agree by chance

# The path through it. Tolls are for each step of velocity.
_RISE_TOLL = 0.0006
_FALL_TOLL = 0.003
_PROHIBITIVE_TOLL = 1e9
_STEEPEST_PER_S = 1.5  # in the velocity's logarithm

# The picks along the path
_NEAR_STEPS = 4
_WEAKEST_PICK = 0.12  # of the strongest
_PICKS_APART_S = 0.1
_TIMES_THE_NOISE = 5


@dataclass(frozen=True)
class Scan:
    """How well the traces around a few CDPs agree after moveout, for each trial velocity and time."""

    t0: Array
    speeds: Array
    cdps: list[int]  # the middle of each panel
    semblance: Array  # (panel, speed, time), less what noise alone would give
    power: Array  # of the stack, over all panels

    def picks(self) -> list[list[float]]:
        """The peaks along the best smooth path through the panels' mean. It need not rise with time."""
        step_s = self.t0[1]
        semblance = self.semblance.mean(axis=0)
        score = semblance.clip(0) * np.sqrt(self.power / (self.power.max() or 1))
        path = _best_path(score / (score.max() or 1), step_s)
        near_path = np.abs(np.arange(len(self.speeds))[:, None] - path) <= _NEAR_STEPS
        picks: list[list[float]] = []
        for column in _reflections(score, semblance, near_path, step_s):
            speed = self._speed_at_peak(score[:, column], near_path[:, column])
            picks.append([round(float(self.t0[column]), 3), round(speed)])
        if not picks:
            raise BadInput("no reflection stands out in the semblance: give the velocities as T:V,T:V,...")
        return picks

    def _speed_at_peak(self, score: Array, near_path: Array) -> float:
        """At one time. The path's tolls hold it back from a peak, so this takes the peak that is nearest to it."""
        smoothed = ndimage.gaussian_filter1d(score, 1)
        peaks, _ = signal.find_peaks(np.pad(smoothed[1:-1], 1))  # zeros at the ends, so that there always is one
        best_near_path = np.where(near_path, smoothed, -1).argmax()
        nearest = int(peaks[np.abs(peaks - best_near_path).argmin()])
        before, peak, after = smoothed[nearest - 1 : nearest + 2]
        shift = parabolic_shift(before, peak, after)
        return float(self.speeds[nearest] * np.exp(_SPEED_STEP * shift))


def _reflections(score: Array, semblance: Array, near_path: Array, step_s: float) -> Array:
    """The columns in which the score along the path peaks, and the semblance stands out of the noise."""
    ridge = np.where(near_path, score, 0).max(axis=0)
    apart = max(1, _PICKS_APART_S / step_s)
    columns, _ = signal.find_peaks(ridge, height=_WEAKEST_PICK * ridge.max(), distance=apart)
    noise = semblance[semblance < 0]
    if len(noise) == 0:
        return columns
    best_semblance = np.where(near_path, semblance, 0).max(axis=0)
    return columns[best_semblance[columns] > _TIMES_THE_NOISE * noise.std()]


def scan(line: Line, limits: tuple[float, float] | None = None) -> Scan:
    """`limits` are the slowest and the fastest velocity to try, in the line's own unit."""
    speeds = _trial_speeds(limits, line.feet)
    step = max(1, line.preparer.samples // _TIMES)
    t0 = line.preparer.t0[::step]
    width = max(3, round(_WINDOW_S / line.preparer.interval_s / step))
    cdps = line.geometry["cdp"]
    evenly_along = (np.arange(_PANELS) + 1) / (_PANELS + 1)
    centres = np.unique(np.quantile(cdps, evenly_along, method="nearest"))
    semblance = np.zeros((len(centres), len(speeds), len(t0)))
    power = np.zeros_like(semblance)
    for panel, centre in enumerate(centres):
        rows = _panel_rows(cdps, centre)
        for index, speed in enumerate(speeds):
            traces, live = line.flattened(rows, speed, step)
            semblance[panel, index], power[panel, index] = _semblance_and_power(traces, live, width)
    return Scan(t0, speeds, centres.tolist(), semblance, power.sum(axis=0))


def _trial_speeds(limits: tuple[float, float] | None, feet: bool) -> Array:
    unit_m = FOOT_M if feet else 1
    slowest, fastest = limits or (_SLOWEST_M_PER_S / unit_m, _FASTEST_M_PER_S / unit_m)
    return np.exp(np.arange(np.log(slowest), np.log(fastest) + _SPEED_STEP, _SPEED_STEP))


def _panel_rows(cdps: Array, centre: int) -> Array:
    """The traces of two neighbouring CDPs at least, and of more while the fold is low. A high fold is thinned."""
    distance = np.abs(cdps - centre - 0.25)  # off centre, so that the CDPs join one at a time
    nearest_distances = np.sort(distance)[:_PANEL_TRACES]
    reach = np.clip(nearest_distances.max(), _NARROWEST_PANEL, _WIDEST_PANEL)
    rows = np.flatnonzero(distance <= reach)
    step = math.ceil(len(rows) / _MOST_PANEL_TRACES)
    return rows[::step]


def _semblance_and_power(traces: Array, live: Array, width: int) -> tuple[Array, Array]:
    """At each time, over `width` samples. Both count only the products of different traces, which noise lacks."""
    fold = np.maximum(live.sum(axis=0), _LEAST_FOLD)
    squares = (traces**2).sum(axis=0)
    products = traces.sum(axis=0) ** 2 - squares
    shared = ndimage.uniform_filter1d(products, width)
    if_all_alike = ndimage.uniform_filter1d((fold - 1) * squares, width)
    semblance = shared / (if_all_alike + 1e-3 * if_all_alike.mean() + 1e-30)
    power = ndimage.uniform_filter1d(products / fold**2, width).clip(0)
    return semblance, power


def _best_path(score: Array, step_s: float) -> Array:
    """The row for each column, by dynamic programming: the most score, less a toll on every change of velocity."""
    count, columns = score.shape
    tolls = _tolls(count, step_s)
    total = np.zeros(count)  # of the best path that ends in each row
    came_from = np.zeros((columns, count), int)
    for column in range(columns):
        options = total[None, :] - tolls  # for arriving in each row from each other
        came_from[column] = options.argmax(axis=1)
        total = options.max(axis=1) + score[:, column] ** _PEAK_POWER * step_s
    backwards = [int(total.argmax())]
    for column in range(columns - 1, 0, -1):
        backwards.append(came_from[column, backwards[-1]])
    return np.array(backwards[::-1])


def _tolls(count: int, step_s: float) -> Array:
    """For going to each trial velocity (the row) from each (the column), between one time and the next."""
    change = np.arange(count)[:, None] - np.arange(count)
    tolls = np.where(change > 0, _RISE_TOLL, _FALL_TOLL) * np.abs(change)
    most_steps = max(1, _STEEPEST_PER_S * step_s / _SPEED_STEP)
    tolls[np.abs(change) > most_steps] += _PROHIBITIVE_TOLL
    return tolls
