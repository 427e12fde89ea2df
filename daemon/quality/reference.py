"""Whether a recorded reference holds a sweep. A channel with nothing on it still has noise, hum, drift and spikes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daemon.lazy import Array

_FRAMES_S = (0.25, 1.0)  # the short one follows a fast sweep, and the long one a low or narrow one
_FEWEST_FRAMES = 6  # end to end in the signal
_FEWEST_FRAME_SAMPLES = 16
_DRIFT_BINS = 2  # the lowest of a frame's spectrum

# Ratios of power, each about ten times the mean of noise.
_QUIET_TIMES = 0.15  # the quantile over time that is a frequency's background
_ABOVE_QUIET_TIMES = 60
_QUIET_FREQUENCIES = 0.25  # the quantile over frequency that is a frame's background
_ABOVE_QUIET_FREQUENCIES = 25

_ABOVE_LEAKAGE = 4  # a strong drift leaks into every bin, but less into each than into those below
_SUSTAINED_FRAMES = 5  # in a row. They overlap by half, so a spike reaches two, and a short pulse four
_FAINTEST_COUNTS = 0.45  # rounding a drift to whole counts makes tones of a third of a count
_FLOAT_ROUNDING = 1e-6

_MAINS_HZ = (50, 60)
_MAINS_WITHIN_BINS = 0.75
_MOSTLY = 0.8

_NARROWEST_BAND_BINS = 8
_BAND_BELOW_PEAK = 0.02  # the least power throughout the band, as a share of the greatest
_BAND_ABOVE_SIDES = 10
_BELOW_ANTI_ALIAS = 0.7  # of Nyquist. A digitiser's own noise reaches further


def holds_a_sweep(signal: Array, interval_s: float) -> bool:
    """True for a sweep of any law and amplitude that lasts a second or more, with or without a listen time."""
    known = np.asarray(signal, float)[np.isfinite(signal)]
    if not known.size or not np.ptp(known):
        return False
    faintest = max(_FAINTEST_COUNTS * count_size(known), _FLOAT_ROUNDING * np.abs(known).max())
    scaled = (known - np.median(known)) / faintest
    for frame_s in _FRAMES_S:
        frame_samples = min(round(frame_s / interval_s), len(scaled) // _FEWEST_FRAMES)
        if frame_samples < _FEWEST_FRAME_SAMPLES:
            continue
        power = _spectrogram(scaled, frame_samples)
        if _has_passing_tone(power, bin_hz=1 / (frame_samples * interval_s)) or _has_steady_band(power):
            return True
    return False


def count_size(signal: Array) -> float:
    """The smallest step between its values, which is one count if a digitiser made them."""
    steps = np.diff(np.unique(signal))
    return float(steps.min()) if steps.size else 0


def stretches(is_true: Array) -> list[range]:
    """The places of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(is_true, prepend=False, append=False))
    return [range(first, stop) for first, stop in edges.reshape(-1, 2)]


def _spectrogram(signal: Array, frame_samples: int) -> Array:
    """One row a frame. A sine of amplitude 1 has a power of 1."""
    frames = sliding_window_view(signal, frame_samples)[:: frame_samples // 2]
    frames = frames - frames.mean(axis=1, keepdims=True)
    window = np.hanning(frame_samples + 1)[:-1]
    return np.abs(np.fft.rfft(frames * window) * 2 / window.sum()) ** 2


def _has_passing_tone(power: Array, bin_hz: float) -> bool:
    """A sweep stands out from other times, as hum does not, and from other frequencies, as a spike does not."""
    around = sliding_window_view(np.pad(power, ((0, 0), (1, 1)), "edge"), 3, axis=1).max(axis=2)
    by_frequency = np.quantile(power, _QUIET_TIMES, axis=0)
    by_frequency = sliding_window_view(np.pad(by_frequency, 1, "edge"), 3).max(axis=1)  # steadier, from few frames
    by_frame = np.quantile(power, _QUIET_FREQUENCIES, axis=1, keepdims=True)
    background = np.maximum(_ABOVE_QUIET_TIMES * by_frequency, _ABOVE_QUIET_FREQUENCIES * by_frame)

    least_below = np.minimum.accumulate(np.hstack([power[:, 1:2], power[:, 1:]]), axis=1)  # from bin 1 up
    is_peak = (power == around) & (power > _ABOVE_LEAKAGE * least_below)
    is_tone = is_peak & (power > background) & (power > 1)
    is_tone[:, :_DRIFT_BINS] = False
    loudest_hz = np.where(is_tone, power, 0).argmax(axis=1) * bin_hz
    sustained = [frames for frames in stretches(is_tone.any(axis=1)) if len(frames) >= _SUSTAINED_FRAMES]
    return any(not _is_mains(loudest_hz[frames], bin_hz) for frames in sustained)


def _is_mains(hz: Array, bin_hz: float) -> bool:
    """Hum may come and go, but it keeps to the mains' frequency and its harmonics."""
    for mains_hz in _MAINS_HZ:
        harmonic_hz = mains_hz * np.maximum(1, np.rint(hz / mains_hz))
        if np.mean(np.abs(hz - harmonic_hz) <= _MAINS_WITHIN_BINS * bin_hz) >= _MOSTLY:
            return True
    return False


def _has_steady_band(power: Array) -> bool:
    """A random pilot may sound in all its band all the time. Unlike noise, it has little below and above that band."""
    spectrum = np.median(power, axis=0)[: round(_BELOW_ANTI_ALIAS * power.shape[1])]
    if len(spectrum) < 2 * _NARROWEST_BAND_BINS:
        return False
    least_in_band = sliding_window_view(spectrum, _NARROWEST_BAND_BINS).min(axis=1)
    first = int(least_in_band.argmax())
    level = least_in_band[first]
    below = spectrum[1:first]
    above = spectrum[first + _NARROWEST_BAND_BINS :]
    if not below.size or not above.size or level < max(1, _BAND_BELOW_PEAK * spectrum.max()):
        return False
    return bool(level > _BAND_ABOVE_SIDES * max(below.min(), above.min()))
