"""One function of stacking velocity, picked from a semblance panel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, signal

from clients.section.semblance import SPEED_STEP
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

# The path through the panel. Tolls are for each step of velocity.
_PEAK_POWER = 1.5  # of the score, so that one clear peak counts for more than several faint ones
_RISE_TOLL = 0.0006
_FALL_TOLL = 0.003
_PROHIBITIVE_TOLL = 1e9
_STEEPEST_PER_S = 1.5  # in the velocity's logarithm

# The picks along the path
_NEAR_STEPS = 4
_WEAKEST_PICK = 0.12  # of the strongest
_PICKS_APART_S = 0.1
_TIMES_THE_NOISE = 5
_ENOUGH_TRACES = 12


@dataclass(frozen=True)
class Pick:
    """A reflection in the semblance."""

    time_s: float
    speed: float
    strength: float


@dataclass(frozen=True)
class Panel:
    """Semblance, the stack's power and the live fold, each by trial velocity and time."""

    t0: Array
    speeds: Array
    semblance: Array
    power: Array
    fold: Array

    @cached_property
    def score(self) -> Array:
        return score_of(self.semblance, self.power)

    @cached_property
    def path(self) -> Array:
        """The row at each time of the best smooth path. It need not rise with time."""
        return _best_path(self.score, self.t0[1])

    @property
    def sharpness(self) -> float:
        """It is higher, the better the peaks of the panels that were averaged lie on one another."""
        return float(np.linalg.norm((self.semblance.clip(0) * np.sqrt(self.power)).max(axis=0)))

    def picks(self) -> list[Pick]:
        """The peaks along the path."""
        near_path = np.abs(np.arange(len(self.speeds))[:, None] - self.path) <= _NEAR_STEPS
        picks = []
        for column in _reflections(self.score, self._significance(), near_path, self.t0[1]):
            score = self.score[:, column]
            speed = self.speeds[0] * np.exp(SPEED_STEP * nearest_peak(score, near_path[:, column]))
            strength = score[near_path[:, column]].max()
            picks.append(Pick(round(float(self.t0[column]), 3), float(speed), float(strength)))
        return picks

    def _significance(self) -> Array:
        """The semblance, made less where the mutes leave few traces, which agree more by chance."""
        full_fold = self.fold.max() or 1
        enough = self.fold >= min(_ENOUGH_TRACES, full_fold / 4)
        return self.semblance * np.sqrt(self.fold / full_fold) * enough


def score_of(semblance: Array, power: Array) -> Array:
    """Up to 1. Semblance alone is as high on a wavelet's faint tail as on its peak."""
    score = semblance.clip(0) * np.sqrt(power)
    return score / (score.max() or 1)


def nearest_peak(score: Array, near: Array) -> float:
    """The row, with its fraction, of the peak that is nearest to the best of the rows that are `near`."""
    smoothed = ndimage.gaussian_filter1d(score, 1)
    best = int(np.where(near, smoothed, -1).argmax())
    peaks, _ = signal.find_peaks(np.pad(smoothed[1:-1], 1))  # zeros at the ends, so that a slope has one too
    if len(peaks) == 0:
        return best
    nearest = int(peaks[np.abs(peaks - best).argmin()])
    before, peak, after = smoothed[nearest - 1 : nearest + 2]
    return nearest + float(np.clip(parabolic_shift(before, peak, after), -1, 1))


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
    most_steps = max(1, _STEEPEST_PER_S * step_s / SPEED_STEP)
    tolls[np.abs(change) > most_steps] += _PROHIBITIVE_TOLL
    return tolls
