"""Finds the sweep in uncorrelated traces whose pilot is lost.

A linear sweep is a straight ridge in the spectrogram, which gives its rate roughly. Multiplying by a sweep of the
opposite rate turns every arrival into a steady tone, and the rate that makes the tones purest is the answer.
A part of any curve is nearly straight too, so `curved` has the last word.

A record of T seconds tells rates apart that differ by about 1/T² Hz/s. That is a "cell" here.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from daemon.lazy import Array
from daemon.sweep import curved
from daemon.sweep.curved import Curved
from daemon.sweep.samples import finite

_TINY = 1e-300  # keeps a silent trace from dividing by zero

_USUAL_BINS = 61  # a spectrum's usual level is its median over this many
_LINE_CEILING = 3  # times the usual level
_WHITENING_FLOOR = 0.01  # of the strongest band, so that empty bands are not raised without limit

_FRAMES = 40  # of the spectrogram
_MIN_FRAME_SAMPLES = 16
_CONTRAST_FLOOR = 1e-3  # of the spectrogram's mean power
_SLOPES = 500  # that are tried for the ridge, each way
_MIN_SLOPE = 0.02  # in bins a frame
_MIN_RIDGE_FRAMES = 6  # the steepest ridge crosses the whole band in this many

_FIRST_STEP_SHARE = 0.02  # of the rough rate
_FIRST_STEP_CELLS = 4
_LAST_STEP_CELLS = 0.02
_STEPS_EACH_WAY = 4

_WRONG_RATE_SHARE = 0.3  # a rate is surely wrong if it is off by this share, and by the cells below
_WRONG_RATE_CELLS = 60
_CLEAR = 2.5  # how much purer than at a wrong rate the tones must be
_STEADY_CELLS = 20  # a lower rate is that of a steady tone, such as hum

_SOUNDING = 0.4  # of its mean amplitude, above which a tone counts as sounding
_ARRIVAL_POWER = 0.25  # of the strongest tone's, above which another tone is an arrival
_MAX_LEAD = 0.2  # of the record, by which the first arrival may come before the strongest


@dataclass(frozen=True)
class Found:
    """The linear sweep that the traces hold."""

    rate_hz_per_s: float
    start_hz: float
    end_hz: float
    length_s: float


def identify(traces: Array, interval_s: float) -> Found | Curved | None:
    """None if no sweep stands out clearly."""
    traces = finite(traces)
    traces = traces[np.ptp(traces, axis=1) > 0]
    if not len(traces) or traces.shape[1] < _MIN_FRAME_SAMPLES * _FRAMES:
        return None
    analytic = _whitened(traces)
    line = _best_line(analytic, interval_s)
    return curved.examine(analytic, interval_s, (line.start_hz, line.end_hz, line.length_s) if line else None) or line


def _best_line(analytic: Array, interval_s: float) -> Found | None:
    t = np.arange(analytic.shape[1]) * interval_s
    rate = _purest_rate(analytic, t, _ridge_rate(analytic, interval_s))
    tones = _tones(analytic, t, rate)
    if tones.max() < _CLEAR * _peak_at_wrong_rates(analytic, t, rate):
        return None
    if abs(rate) * t[-1] ** 2 < _STEADY_CELLS:
        return None
    return _ends(analytic, t, float(rate), tones)


def _whitened(traces: Array) -> Array:
    """Analytic traces of equal power, without their spectral lines, and with their strongest bands held down."""
    spectra = fft.rfft(traces - traces.mean(axis=1, keepdims=True))
    size = np.abs(spectra)
    usual = ndimage.median_filter(size, (1, _USUAL_BINS))
    line_gain = np.minimum(1, _LINE_CEILING * usual / (size + _TINY))
    floor = _WHITENING_FLOOR * usual.max(axis=1, keepdims=True)
    spectra *= line_gain / np.sqrt(usual + floor + _TINY)
    analytic = fft.ifft(spectra, traces.shape[1])
    return analytic / (analytic.std(axis=1, keepdims=True) + _TINY)


def _contrast(analytic: Array, width: int) -> Array:
    """The spectrogram of all traces, frames by bins, less what is steady in time or even across the band."""
    frames = analytic[:, : width * _FRAMES].reshape(len(analytic), _FRAMES, width)
    spectra = fft.fft(frames * np.hanning(width))[..., : width // 2]
    power = (np.abs(spectra) ** 2).sum(axis=0)
    background = np.median(power, axis=0) + _CONTRAST_FLOOR * power.mean()
    contrast = np.log1p(power / background)
    contrast -= contrast.mean(axis=0)
    contrast -= contrast.mean(axis=1, keepdims=True)
    return contrast


def _ridge_rate(analytic: Array, interval_s: float) -> float:
    """The rough rate. Shifting each frame by the right slope lines the ridge up, so that the frames sum to a peak."""
    width = analytic.shape[1] // _FRAMES
    contrast = _contrast(analytic, width)
    bins = contrast.shape[1]
    padded_bins = 3 * bins
    spectra = fft.rfft(contrast, padded_bins)
    turns = np.outer(np.arange(_FRAMES), fft.rfftfreq(padded_bins))

    def score(slope: float) -> float:
        shifted = spectra * np.exp(2j * np.pi * slope * turns)
        return fft.irfft(shifted.sum(axis=0)).max()

    rising = np.geomspace(_MIN_SLOPE, bins / _MIN_RIDGE_FRAMES, _SLOPES)
    slopes = np.concatenate([rising, -rising])
    best = slopes[np.argmax([score(slope) for slope in slopes])]
    frame_s = width * interval_s
    return float(best / frame_s**2)


def _purest_rate(analytic: Array, t: Array, rough: float) -> float:
    """Searches around the rough rate, in ever finer steps."""

    def purity(rate: float) -> float:
        return float((_tones(analytic, t, rate) ** 2).sum())

    rate = rough
    step = max(_FIRST_STEP_SHARE * abs(rough), _FIRST_STEP_CELLS / t[-1] ** 2)
    while step > _LAST_STEP_CELLS / t[-1] ** 2:
        candidates = rate + step * np.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)
        rate = max(candidates, key=purity)
        step /= _STEPS_EACH_WAY
    return rate


def _peak_at_wrong_rates(analytic: Array, t: Array, rate: float) -> float:
    """The strongest tone that chance gives."""
    error = max(_WRONG_RATE_SHARE * abs(rate), _WRONG_RATE_CELLS / t[-1] ** 2)
    return max(_tones(analytic, t, wrong).max() for wrong in (rate - error, rate + error))


def _tones(analytic: Array, t: Array, rate: float) -> Array:
    """Power at each frequency of each trace, once the rate is taken out."""
    steady = analytic * np.exp(-1j * np.pi * rate * t**2)
    return np.abs(fft.fft(steady, fft.next_fast_len(2 * len(t)))) ** 2


def _ends(analytic: Array, t: Array, rate: float, tones: Array) -> Found:
    """The first arrival is taken to come at the record's start, and the sweep to end when the strongest tone does."""
    interval_s = t[1]
    hz = fft.fftfreq(tones.shape[1], interval_s)
    trace, peak = np.unravel_index(tones.argmax(), tones.shape)
    tone_hz = hz[peak]
    first_s, last_s = _when_it_sounds(analytic[trace], t, rate, tone_hz)
    end_hz = (tone_hz + rate * last_s) % (1 / interval_s)

    # Another arrival's tone differs from the strongest by the rate, times how much earlier it comes.
    earlier_s = (hz - tone_hz) / rate
    is_arrival = tones.max(axis=0) > _ARRIVAL_POWER * tones.max()
    lead_s = earlier_s[is_arrival & (earlier_s < _MAX_LEAD * t[-1])].max()
    length_s = last_s - lead_s
    nyquist_hz = 0.5 / interval_s
    if not 0 < end_hz - rate * length_s < nyquist_hz:  # the record began well before the sweep
        length_s = last_s - first_s
    start_hz = end_hz - rate * length_s
    return Found(rate, float(start_hz), float(end_hz), float(length_s))


def _when_it_sounds(trace: Array, t: Array, rate: float, tone_hz: float) -> tuple[float, float]:
    """The times at which one arrival begins and ends."""
    steady = trace * np.exp(-1j * np.pi * (rate * t + 2 * tone_hz) * t)
    in_phase = (steady * np.conj(steady.sum())).real
    gain = np.cumsum(in_phase - _SOUNDING * in_phase.mean())  # rises while the tone sounds, and falls in noise
    rise = gain - np.minimum.accumulate(gain)
    last = int(rise.argmax())
    first = gain[: last + 1].argmin()
    return t[first], t[last]
