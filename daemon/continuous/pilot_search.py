"""Finds a known sweep in samples of a recorded pilot: by the envelope of their correlation, so at any phase."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, interpolate, ndimage, signal

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.sweep.law import Sweep

_FEWEST_CELLS = 10  # a sweep's band times its length: with fewer, its correlation has no sharp peak
_ABOVE_NEIGHBOURS = 6  # times the envelope's median. Noise does that once in 2**36 tries
_ABOVE_CHANCE = 20  # times the square of the match that noise has on average
_FAINT = 1.25  # times the least that counts: as much noise would hide some other sweeps
_ALWAYS_ENOUGH = 0.6  # a match, however short and narrow the sweep
_CLOSEST_SHARE = 0.2  # of the sweep's length: peaks that are closer are arrivals of one sweep
_ARRIVALS_S = 0.5  # to each side of a peak, in which other arrivals are looked for
_SPIKE_WINDOW_S = 0.25
_SPIKE_ABOVE_USUAL = 4  # times the upper quartile of the samples' sizes
_SKIRT = 0.2  # of the band's edge, in which the filter falls to nothing
_ENERGY_FLOOR = 1e-10  # of the largest, so that rounding errors in silence match nothing
_TIMING_TAPER = 0.05  # of the sweep's length
_FINE_STEPS = 1000  # to a sample
_FEWEST_SAMPLES = 8  # in a window


@dataclass(frozen=True)
class Peak:
    """One sweep in the samples."""

    position: int  # of its start, in samples
    strength: float  # its amplitude, in the samples' unit
    match: float  # its correlation coefficient with the samples, within its band
    purity: float  # the share of the correlation around the peak, noise apart, that one clean sweep explains
    is_faint: bool


class PilotSearch:
    """For one sweep at one sample interval. Missing samples are NaN."""

    def __init__(self, sweep: Sweep, interval_s: float) -> None:
        wave = sweep.waveform(interval_s)
        self._band_hz = sweep.band_hz
        low_hz, high_hz = self._band_hz
        self._cells = (high_hz - low_hz) * sweep.length_s
        if self._cells < _FEWEST_CELLS:
            raise BadInput(f"a sweep of {sweep} is too short or too narrow to be timed by its correlation")
        self._interval_s = interval_s
        self._pilot = wave.envelope * np.exp(1j * wave.phase_rad)
        self._pilot_energy = float(np.sum(wave.envelope**2))
        self.samples = len(self._pilot)
        self.closest = max(1, round(_CLOSEST_SHARE * self.samples))
        self.timing_reach = max(_FEWEST_SAMPLES, round(self.samples / self._cells))  # the width of a peak
        self._reach = min(self.closest, round(_ARRIVALS_S / interval_s))
        wavelet = np.abs(signal.correlate(self._pilot, self._pilot, method="fft")) / self._pilot_energy
        self._wavelet_energy = float(np.sum(_around(wavelet, self.samples - 1, self._reach) ** 2))

    def peaks(self, samples: Array) -> list[Peak]:
        """Of the sweeps that lie wholly within these samples. Each is judged by half a length to either side."""
        in_band = self._in_band(samples)
        if not in_band.any():
            return []
        correlation = signal.correlate(in_band, self._pilot, "valid", method="fft")
        envelope = np.abs(correlation) * 2 / self._pilot_energy  # at a sweep's start, that is its amplitude
        summed = np.concatenate([[0], np.cumsum(in_band**2)])
        energies = summed[self.samples :] - summed[: -self.samples] + _ENERGY_FLOOR * summed[-1]
        matches = envelope * np.sqrt(self._pilot_energy / (2 * energies))
        least_match = min(_ALWAYS_ENOUGH, np.sqrt(_ABOVE_CHANCE / self._cells))

        found = []
        tops, _ = signal.find_peaks(envelope, distance=self.closest)
        for top in tops[matches[tops] >= least_match].tolist():
            # A spike or a burst raises the envelope for a sweep's length, and so on one side of its top at least.
            before = np.median(envelope[max(0, top - self.samples // 2) : top])
            after = np.median(envelope[top:][: self.samples // 2])
            least = _ABOVE_NEIGHBOURS * max(before, after)
            if envelope[top] > least:
                purity = self._purity(envelope, top, float(min(before, after)))
                is_faint = bool(envelope[top] < _FAINT * least or matches[top] < _FAINT * least_match)
                found.append(Peak(top, float(envelope[top]), min(1, float(matches[top])), purity, is_faint))
        return found

    def start_near(self, samples: Array, position: int) -> float:
        """Where the sweep that starts at about this sample starts, to a small fraction of one.

        The samples must go on for `timing_reach` beyond each of its ends.
        """
        # The pilot's abrupt ends would let the sweep's phase, and its neighbours, move the peak.
        tapered = self._pilot * signal.windows.tukey(self.samples, 2 * _TIMING_TAPER)
        correlation = signal.correlate(self._in_band(samples), tapered, "valid", method="fft")
        near = _around(correlation, position, self.timing_reach)
        lags = np.arange(len(near))
        # Moved down to around 0 Hz, the correlation changes slowly enough to be interpolated well.
        middle_hz = sum(self._band_hz) / 2
        slow = near * np.exp(-2j * np.pi * middle_hz * self._interval_s * lags)
        fine_lags = np.abs(near).argmax() + np.linspace(-1, 1, 2 * _FINE_STEPS + 1)
        fine = np.abs(interpolate.CubicSpline(lags, slow)(fine_lags))
        return position - self.timing_reach + float(fine_lags[fine.argmax()])

    def _in_band(self, samples: Array) -> Array:
        """Without spikes, and without what lies outside the sweep's band. The filter shifts nothing."""
        known = np.isfinite(samples)
        if not known.any():
            return np.zeros(len(samples))
        centred = np.where(known, samples.astype(float) - np.median(samples[known]), 0)
        length = fft.next_fast_len(len(samples), real=True)
        low_hz, high_hz = self._band_hz
        corners_hz = [low_hz * (1 - _SKIRT), low_hz, high_hz, high_hz * (1 + _SKIRT)]
        gain = np.interp(fft.rfftfreq(length, self._interval_s), corners_hz, [0, 1, 1, 0])
        return fft.irfft(fft.rfft(self._clipped(centred), length) * gain, length)[: len(samples)]

    def _clipped(self, samples: Array) -> Array:
        """One spike could hold more energy than a whole sweep."""
        low_hz, _ = self._band_hz
        width = max(_FEWEST_SAMPLES, round(max(_SPIKE_WINDOW_S, 1 / low_hz) / self._interval_s))
        width = min(width, len(samples))
        sizes = np.pad(np.abs(samples), (0, -len(samples) % width), "reflect").reshape(-1, width)
        usual = ndimage.maximum_filter1d(np.quantile(sizes, 0.75, axis=1), 3)
        limits = _SPIKE_ABOVE_USUAL * np.repeat(usual, width)[: len(samples)]
        return samples.clip(-limits, limits)

    def _purity(self, envelope: Array, top: int, noise_median: float) -> float:
        """In doubt it errs upwards, so that noise alone does not make a pilot look like a geophone."""
        near = _around(envelope, top, self._reach)
        cells = self._cells * len(near) / self.samples
        noise_energy = len(near) * noise_median**2 / np.log(2) * (1 + 3 / np.sqrt(cells))
        explained = envelope[top] ** 2 * self._wavelet_energy
        return float(explained / max(explained, np.sum(near**2) - noise_energy))


def _around(values: Array, middle: int, reach: int) -> Array:
    return values[max(0, middle - reach) : middle + reach + 1]
