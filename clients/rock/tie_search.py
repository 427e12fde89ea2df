"""The search for the shift and stretch at which a trace best matches a synthetic, and what it finds by chance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.interpolate import CubicSpline

from daemon.lazy import Array

MOST_STRETCH = 0.05
_STEPS_A_PERIOD = 16
_ROLLS = 40
_CHANCE_PERCENTILE = 95
_BALANCE_PERIODS = 5  # the standard deviation of the balancing window, so long that it leaves the wavelet alone
_QUIETEST = 0.15  # of the mean power. What is quieter is probably noise between reflections, and stays quiet


def slow_level(samples: Array, interval_s: float, ricker_hz: float) -> Array:
    """The rms about each sample. A section's gain is unknown, so trace and synthetic are each divided by their own."""
    width = min(_BALANCE_PERIODS / ricker_hz / interval_s, len(samples))
    is_live = samples != 0
    power = ndimage.gaussian_filter1d(samples**2, width, mode="constant")
    power /= ndimage.gaussian_filter1d(is_live.astype(float), width, mode="constant") + 1e-9
    usual = power[is_live].mean() if is_live.any() else 1
    return np.sqrt(power + _QUIETEST * usual)


@dataclass(frozen=True)
class Fit:
    """One shift and stretch, and how well it matches."""

    correlation: float
    shift_s: float
    stretch: float


class Search:
    """The trace at every shift and stretch, ready to be correlated with any synthetic of the window."""

    def __init__(
        self, times_s: Array, samples: Array, window_s: tuple[float, float], ricker_hz: float, most_shift_s: float
    ) -> None:
        half_s = (window_s[1] - window_s[0]) / 2
        self.step_s = 1 / ricker_hz / _STEPS_A_PERIOD
        self.from_middle_s = np.arange(-half_s, half_s, self.step_s)
        self.stretch_step = min(self.step_s / half_s, MOST_STRETCH / 4)
        self._middle_s = window_s[0] + half_s
        self._most_shift_s = most_shift_s
        self._spline = CubicSpline(times_s, samples, extrapolate=False)

        steps = math.ceil(MOST_STRETCH / self.stretch_step)
        self._stretches = np.linspace(-MOST_STRETCH, MOST_STRETCH, 2 * steps + 1)[:, None]
        count = len(self.from_middle_s)
        reach = math.ceil(min(most_shift_s, np.ptp(times_s)) / (1 - MOST_STRETCH) / self.step_s)
        self._shifts_s = (1 + self._stretches) * self.step_s * np.arange(-reach, reach + 1)
        padded_s = -half_s + self.step_s * np.arange(-reach, count + reach)
        stretched = self._sampled(self._middle_s + (1 + self._stretches) * padded_s)
        self._length = fft.next_fast_len(len(padded_s), real=True)
        self._spectra = fft.rfft(stretched, self._length)
        energy = np.cumsum(np.pad(stretched**2, ((0, 0), (1, 0))), axis=1)
        self._norms = np.sqrt(energy[:, count:] - energy[:, :-count] + 1e-9)

    def _sampled(self, times_s: Array) -> Array:
        return np.nan_to_num(self._spline(times_s))

    def best(self, made: Array) -> Fit:
        made = made - made.mean()
        made = made / np.linalg.norm(made)
        products = fft.irfft(self._spectra * fft.rfft(made, self._length).conj(), self._length)
        correlations = products[:, : self._norms.shape[1]] / self._norms
        correlations[np.abs(self._shifts_s) > self._most_shift_s] = -1
        row, column = np.unravel_index(correlations.argmax(), correlations.shape)
        fit = Fit(correlations[row, column], float(self._shifts_s[row, column]), float(self._stretches[row, 0]))
        for share in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
            fit = self._refined(made, fit, share)
        return fit

    def _refined(self, made: Array, fit: Fit, share: float) -> Fit:
        """The best of this fit and its eight neighbours, which lie this share of a step away."""
        across, down = share * np.mgrid[-1:2, -1:2].reshape(2, -1, 1)
        shifts_s = np.clip(fit.shift_s + across * self.step_s, -self._most_shift_s, self._most_shift_s)
        stretches = np.clip(fit.stretch + down * self.stretch_step, -MOST_STRETCH, MOST_STRETCH)
        traces = self._sampled(self._middle_s + shifts_s + (1 + stretches) * self.from_middle_s)
        correlations = traces @ made / (np.linalg.norm(traces, axis=1) + 1e-9)
        best = correlations.argmax()
        return Fit(float(correlations[best]), float(shifts_s[best, 0]), float(stretches[best, 0]))

    def chance(self, made: Array) -> float:
        """What one search in twenty reaches with a synthetic of the same spectrum that cannot be right."""
        # It is turned end for end first, or a wide search would undo the roll and find the true tie.
        backwards = made[::-1]
        found = []
        for roll in np.linspace(0, len(made), _ROLLS, endpoint=False).astype(int):
            for sign in (1, -1):
                found.append(self.best(sign * np.roll(backwards, roll)).correlation)
        return float(np.percentile(found, _CHANCE_PERCENTILE))
