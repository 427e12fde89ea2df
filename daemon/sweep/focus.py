"""How sharply a frequency law compresses uncorrelated traces. The true law makes their arrivals sharpest."""

import numpy as np
from scipy import fft, ndimage, optimize

from daemon.lazy import Array
from daemon.sweep.samples import moving_mean
from daemon.sweep.shapes import Shape

_GAIN_WINDOWS = 16  # in the record, over each of which a trace is brought to one level
_GAIN_FLOOR = 0.01  # of its loudest power
_SMOOTHING_HZ = 1.5
_FIRST_STEPS_S = (0.08, 0.03, 0.01)  # the rms change of a shape with which each search begins
_WIGGLES = 10
_ENVELOPE_S = 0.1
_ARRIVAL = 0.5  # of the strongest one's height
_MAX_LEAD = 0.2  # of the record, by which the first arrival may come before the strongest
_TINY = 1e-300


class Focus:
    """Some traces' spectra within a band, weighted so that each second of the sweep counts alike."""

    def __init__(self, analytic: Array, interval_s: float, low_hz: float, high_hz: float) -> None:
        samples = analytic.shape[1]
        power = ndimage.uniform_filter1d(np.abs(analytic) ** 2, samples // _GAIN_WINDOWS)
        levelled = analytic / np.sqrt(power + _GAIN_FLOOR * power.max(axis=1, keepdims=True) + _TINY)
        hz = np.arange(samples) / (samples * interval_s)
        self._analytic = analytic
        self._in_band = (hz >= low_hz) & (hz <= high_hz)
        self._hz = hz[self._in_band]
        self._record_s = samples * interval_s
        self._lags = fft.next_fast_len(2 * len(self._hz))
        spectra = fft.fft(levelled)[:, self._in_band]
        spectra *= ndimage.uniform_filter1d(np.abs(spectra), max(1, round(_SMOOTHING_HZ * self._record_s)))
        self._spectra = spectra / (np.abs(spectra).sum(axis=1, keepdims=True) + _TINY) * self._lags

    def sharpness(self, shape: Shape) -> float:
        """It goes as the power in the arrivals' peaks."""
        return self._sharpness(self._phase_rad(shape.time_s(self._hz)))

    def sharpened(self, shape: Shape) -> Shape:
        """The sharpest shape of the same law near this one."""
        for step_s in _FIRST_STEPS_S:
            shape = self._searched(shape, step_s)
        return shape

    def sharpness_if_free(self, shape: Shape) -> float:
        """What any smooth law near this one could reach."""
        along = np.linspace(0, np.pi, len(self._hz))
        wiggles = np.cos(np.outer(np.arange(2, 2 + _WIGGLES), along))
        phase_rad = self._phase_rad(shape.time_s(self._hz))

        def dullness(sizes_rad: Array) -> tuple[float, Array]:
            turned = self._spectra * np.exp(1j * (phase_rad + sizes_rad @ wiggles))
            traces = fft.ifft(turned, self._lags)
            power = np.abs(traces) ** 2
            total = np.sum(power**2)
            pull = fft.fft(power * traces)[:, : len(self._hz)] / self._lags
            by_phase = -4 * (turned * pull.conj()).imag.sum(axis=0)
            return -np.log(total), -(wiggles @ by_phase) / total

        found = optimize.minimize(dullness, np.zeros(_WIGGLES), jac=True, method="L-BFGS-B")
        return float(np.exp(-found.fun / 2))

    def first_and_last_s(self, shape: Shape) -> tuple[float, float]:
        """On the shape's clock: the record's start, were the first arrival to come then, and the sweep's end."""
        turn = np.exp(1j * self._phase_rad(shape.time_s(self._hz)))
        heights = np.abs(fft.ifft(self._spectra * turn, self._lags))
        trace, peak = np.unravel_index(heights.argmax(), heights.shape)
        lags_s = (np.arange(self._lags) / self._lags * self._record_s + self._record_s / 2) % self._record_s
        lags_s -= self._record_s / 2
        is_arrival = heights.max(axis=0) > _ARRIVAL * heights.max()
        first_lag_s = lags_s[is_arrival & (lags_s >= lags_s[peak] - _MAX_LEAD * self._record_s)].min()

        end_s = self._end_s(self._analytic[trace], shape, lags_s[peak])
        return -float(first_lag_s), end_s - float(lags_s[peak])

    def _end_s(self, trace: Array, shape: Shape, lag_s: float) -> float:
        """When the arrival at this lag falls silent. Its fall from a half to a seventh shows the taper's length."""
        interval_s = self._record_s / len(trace)
        t = np.arange(len(trace)) * interval_s
        hz = shape.hz_at(t - lag_s, 0.5 / interval_s)
        steady = trace * np.exp(-2j * np.pi * np.cumsum(hz) * interval_s)
        width = max(1, round(_ENVELOPE_S / interval_s))
        size = np.abs(moving_mean(steady, width))
        roughly = max(1, int(np.cumsum(size - 0.5 * size.mean()).argmax()))
        level = np.median(size[max(0, roughly - 10 * width) : roughly])
        half = np.flatnonzero(size[: roughly + 2 * width] >= level / 2)[-1]
        fall = np.append(size[half : half + 3 * width], 0) < level / 7
        return float((half + 2 * fall.argmax()) * interval_s)

    def _searched(self, shape: Shape, step_s: float) -> Shape:
        """The parameters are much entangled, so it searches along directions that each bend the shape differently."""
        numbers = shape.numbers
        times_s = shape.time_s(self._hz)
        nudges = np.diag(1e-5 * np.abs(numbers) + 1e-12)[1:]
        changes = np.array([shape.with_numbers(numbers + nudge).time_s(self._hz) - times_s for nudge in nudges])
        weights = np.abs(self._spectra).sum(axis=0)
        weights /= weights.sum()
        changes -= (changes @ weights)[:, None]
        turns, sizes, _ = np.linalg.svd(changes * np.sqrt(weights), full_matrices=False)
        directions = step_s * (turns / (sizes + 1e-4 * sizes.max() + _TINY)).T @ nudges

        def dullness(steps: Array) -> float:
            return -self.sharpness(shape.with_numbers(numbers + steps @ directions))

        count = len(directions)
        simplex = np.vstack([np.zeros(count), np.eye(count)])
        steps = optimize.fmin(dullness, np.zeros(count), xtol=0.05, ftol=np.inf, disp=False, initial_simplex=simplex)
        return shape.with_numbers(numbers + steps @ directions)

    def _phase_rad(self, times_s: Array) -> Array:
        return 2 * np.pi * np.cumsum(times_s) / self._record_s

    def _sharpness(self, phase_rad: Array) -> float:
        traces = fft.ifft(self._spectra * np.exp(1j * phase_rad), self._lags)
        return float(np.sqrt(np.sum((traces.real**2 + traces.imag**2) ** 2)))
