"""Stacking velocities from semblance: one function for the line, from panels along it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from clients.section.line import Line
from daemon.errors import BadInput
from daemon.formats.units import FOOT_M
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

_PANELS, _PANEL_TRACES, _WINDOW_S, _STEP = 6, 96, 0.028, 0.0125


@dataclass(frozen=True)
class Scan:
    t0: Array
    speeds: Array
    cdps: list[int]
    semblance: Array  # (panel, speed, time), less what noise alone would give
    power: Array  # of the stack, over all panels

    def picks(self) -> list[list[float]]:
        """The peaks along the best smooth path through the panels' mean. It need not rise with time."""
        mean, step_s = self.semblance.mean(axis=0), self.t0[1]
        score = mean.clip(0) * np.sqrt(self.power / (self.power.max() or 1))
        path = _best_path(score / (score.max() or 1), step_s)
        near = np.abs(np.arange(len(self.speeds))[:, None] - path) <= 4
        ridge = np.where(near, score, 0).max(axis=0)
        peaks = signal.find_peaks(ridge, height=0.12 * ridge.max(), distance=max(1, 0.1 / step_s))[0]
        picks = []
        for at in peaks[
            np.where(near, mean, 0).max(axis=0)[peaks] > 5 * mean[mean < 0].std() if (mean < 0).any() else ...
        ]:
            # The path's tolls hold it back, so climb from it to the peak itself.
            column = ndimage.gaussian_filter1d(score[:, at], 1)
            tops = signal.find_peaks(np.pad(column[1:-1], 1))[0]
            best = int(tops[np.abs(tops - np.where(near[:, at], column, -1).argmax()).argmin()])
            before, peak, after = column[best - 1 : best + 2]
            shift = parabolic_shift(before, peak, after)
            picks.append([round(float(self.t0[at]), 3), round(float(self.speeds[best] * np.exp(_STEP * shift)))])
        if not picks:
            raise BadInput("no reflection stands out in the semblance: give the velocities as T:V,T:V,...")
        return picks


def scan(line: Line, limits: tuple[float, float] | None = None) -> Scan:
    preparer, cdps = line.preparer, line.geometry["cdp"]
    slowest, fastest = limits or (speed / (FOOT_M if line.feet else 1) for speed in (1200, 6500))
    speeds = np.exp(np.arange(np.log(slowest), np.log(fastest) + _STEP, _STEP))
    step = max(1, preparer.samples // 750)
    width = max(3, round(_WINDOW_S / preparer.interval_s / step))
    centres = np.unique(np.quantile(cdps, (np.arange(_PANELS) + 1) / (_PANELS + 1), method="nearest"))
    semblance, power = np.zeros((2, len(centres), len(speeds), len(preparer.t0[::step])))
    for panel, centre in enumerate(centres):
        distance = np.abs(cdps - centre - 0.25)  # two neighbouring CDPs at least, and more while the fold is low
        rows = np.flatnonzero(distance <= np.clip(np.sort(distance)[:_PANEL_TRACES][-1], 1, 4))
        rows = rows[:: -(-len(rows) // (2 * _PANEL_TRACES))]
        for index, speed in enumerate(speeds):
            traces, live = line.flattened(rows, speed, step)
            fold, total, squares = live.sum(axis=0), traces.sum(axis=0) ** 2, (traces**2).sum(axis=0)
            shared, most = (
                ndimage.uniform_filter1d(each, width) for each in (total - squares, np.maximum(fold - 1, 7) * squares)
            )
            semblance[panel, index] = shared / (most + 1e-3 * most.mean() + 1e-30)
            power[panel, index] = ndimage.uniform_filter1d((total - squares) / np.maximum(fold, 8) ** 2, width).clip(0)
    return Scan(preparer.t0[::step], speeds, centres.tolist(), semblance, power.sum(axis=0))


def _best_path(score: Array, step_s: float) -> Array:
    """Dynamic programming: the most score, less a toll on every change of velocity, dearer downwards."""
    count, columns = score.shape
    change = np.arange(count)[:, None] - np.arange(count)
    toll = np.where(change > 0, 0.0006, 0.003) * np.abs(change) + 1e9 * (np.abs(change) > max(1, 1.5 * step_s / _STEP))
    total, came_from = np.zeros(count), np.zeros((columns, count), int)
    for column in range(columns):
        options = total - toll
        came_from[column], total = options.argmax(axis=1), options.max(axis=1) + score[:, column] ** 1.5 * step_s
    path = [int(total.argmax())]
    for column in range(columns - 1, 0, -1):
        path.append(came_from[column, path[-1]])
    return np.array(path[::-1])
