"""Finds the linear sweep in uncorrelated traces whose pilot is lost.

A sweep is a straight ridge in the spectrogram, which gives its rate roughly. Multiplying by a sweep of the
opposite rate turns every arrival into a steady tone, and the rate that makes the tones purest is the answer.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from daemon.lazy import Array

_FRAMES = 40
_CLEAR = 2.5  # how much purer than at a wrong rate the tones must be


@dataclass(frozen=True)
class Found:
    rate_hz_per_s: float
    start_hz: float
    end_hz: float
    length_s: float


def identify(traces: Array, interval_s: float) -> Found | None:
    traces = np.nan_to_num(traces.astype(float), posinf=0, neginf=0)
    traces = traces[np.ptp(traces, axis=1) > 0]
    if not len(traces) or traces.shape[1] < 16 * _FRAMES:
        return None
    t = np.arange(traces.shape[1]) * interval_s
    analytic = _whitened(traces)
    rough = _ridge_rate(analytic, interval_s)

    def purity(rate: float) -> float:
        return float((_tones(analytic, t, rate) ** 2).sum())

    rate, step = rough, max(0.02 * abs(rough), 4 / t[-1] ** 2)
    while step > 0.02 / t[-1] ** 2:
        rate, step = max(rate + step * np.arange(-4, 5), key=purity), step / 4
    wrong = max(0.3 * abs(rate), 60 / t[-1] ** 2)
    tones = _tones(analytic, t, rate)
    elsewhere = max(_tones(analytic, t, rate + sign * wrong).max() for sign in (-1, 1))
    if tones.max() < _CLEAR * elsewhere or abs(rate) * t[-1] ** 2 < 20:  # the second is a steady tone, such as hum
        return None
    return _ends(analytic, t, float(rate), tones)


def _whitened(traces: Array) -> Array:
    """Analytic traces of equal power, without their spectral lines, and with their strongest bands held down."""
    spectra = fft.rfft(traces - traces.mean(axis=1, keepdims=True))
    size = np.abs(spectra)
    usual = ndimage.median_filter(size, (1, 61))
    spectra *= np.minimum(1, 3 * usual / (size + 1e-300)) / np.sqrt(
        usual + 0.01 * usual.max(axis=1, keepdims=True) + 1e-300
    )
    analytic = fft.ifft(spectra, traces.shape[1])
    return analytic / (analytic.std(axis=1, keepdims=True) + 1e-300)


def _ridge_rate(analytic: Array, interval_s: float) -> float:
    width = analytic.shape[1] // _FRAMES
    frames = analytic[:, : width * _FRAMES].reshape(len(analytic), _FRAMES, width)
    power = (np.abs(fft.fft(frames * np.hanning(width))[..., : width // 2]) ** 2).sum(axis=0)
    contrast = np.log1p(power / (np.median(power, axis=0) + 1e-3 * power.mean()))
    contrast -= contrast.mean(axis=0)
    contrast -= contrast.mean(axis=1, keepdims=True)
    bins = contrast.shape[1]
    # Shifting each frame by a slope lines the ridge up.
    spectra, turns = fft.rfft(contrast, 3 * bins), np.outer(np.arange(_FRAMES), fft.rfftfreq(3 * bins))
    slopes = np.geomspace(0.02, bins / 6, 500)
    slopes = np.concatenate([slopes, -slopes])
    scores = [fft.irfft((spectra * np.exp(2j * np.pi * slope * turns)).sum(axis=0)).max() for slope in slopes]
    return float(slopes[np.argmax(scores)] / (width * interval_s) ** 2)


def _tones(analytic: Array, t: Array, rate: float) -> Array:
    """Power at each frequency of each trace, once the rate is taken out."""
    return np.abs(fft.fft(analytic * np.exp(-1j * np.pi * rate * t**2), fft.next_fast_len(2 * len(t)))) ** 2


def _ends(analytic: Array, t: Array, rate: float, tones: Array) -> Found:
    """The first arrival is taken to come at the record's start, and the sweep to end when the strongest tone does."""
    trace, peak = np.unravel_index(tones.argmax(), tones.shape)
    hz = fft.fftfreq(tones.shape[1], t[1])
    tone_hz = hz[peak]
    steady = analytic[trace] * np.exp(-1j * np.pi * (rate * t + 2 * tone_hz) * t)
    in_phase = (steady * np.conj(steady.sum())).real
    gain = np.cumsum(in_phase - 0.4 * in_phase.mean())  # rises while the tone sounds, and falls in noise
    last = int((gain - np.minimum.accumulate(gain)).argmax())
    first_s, last_s = t[gain[: last + 1].argmin()], t[last]
    end_hz = (tone_hz + rate * last_s) % (1 / t[1])
    earlier_s = (hz - tone_hz) / rate
    lead_s = earlier_s[(tones.max(axis=0) > 0.25 * tones.max()) & (earlier_s < 0.2 * t[-1])].max()
    length_s = last_s - lead_s
    if not 0 < end_hz - rate * length_s < 0.5 / t[1]:  # the record began well before the sweep
        length_s = last_s - first_s
    return Found(rate, float(end_hz - rate * length_s), float(end_hz), float(length_s))
