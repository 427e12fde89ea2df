"""Where a sweep begins in a stretch of the reference, whether or not it is the sweep that was configured."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daemon.lazy import Array
from daemon.quality.reference import count_size, stretches

_LEVEL_S = 0.2  # the window over which the signal's level is measured
_LEVEL_STEP_S = 0.004
_SHORTEST_S = 0.3  # anything briefer is not taken for a sweep, unless it matches one that is known
_LONGEST_PAUSE_S = 0.5  # within one sweep
_QUIET_QUANTILE = 0.05
_ABOVE_QUIET = 2.5
_FAINT = 0.01  # of the loud level
_RISE = 4  # times the level at which a sweep is first heard
_NEARLY_LOUD = 0.75
_LEAST_DOUBT_S = 0.06

_LEAST_LIKENESS = 0.7  # that of a sweep in noise as strong as itself
_FILTERS_DELAY_S = 0.03  # a digitiser's filters may delay a sweep by this much,
_FILTERS_DELAY_SAMPLES = 8  # or by this much


@dataclass(frozen=True)
class _Onset:
    """Where the reference rises out of its silence, in samples."""

    place: float
    doubt: float  # either way

    def allows(self, place: float) -> bool:
        return abs(place - self.place) <= self.doubt


@dataclass(frozen=True)
class SweepFinder:
    """Finds a sweep exactly if it is a known one, and otherwise by the rise of the reference's level."""

    pilot: Array  # the configured sweep
    first_reference: Array | None  # that of the point's first sweep, as it was cut
    interval_s: float

    def start_in(self, signal: Array, expected: int, earliest: int) -> float | None:
        """The sweep's first sample. It is `expected` itself, unless the signal shows that to be wrong.

        None if no sweep begins after `earliest`, or if the signal ends before that sweep would.
        """
        onsets = [onset for onset in _onsets(signal, self.interval_s) if onset.place + onset.doubt >= earliest]
        onset = min(onsets, key=lambda onset: abs(onset.place - expected), default=None)
        if onset and onset.place - onset.doubt + len(self.pilot) > len(signal):
            return None

        if self.first_reference is not None:
            start = _matched(signal, self.first_reference[: len(self.pilot)], onset, earliest)
            if start is not None:
                return expected if abs(start - expected) < 0.5 else start

        start = _matched(signal, self.pilot, onset, earliest)
        # A sweep of the same rate that begins at another frequency matches too, but not where it begins.
        if start is not None and (onset is None or onset.allows(start + _leading_silence(self.pilot))):
            filters_delay = max(_FILTERS_DELAY_S / self.interval_s, _FILTERS_DELAY_SAMPLES)
            return expected if abs(start - expected) <= filters_delay else start

        if onset is None:
            return None
        if onset.place + onset.doubt + len(self.pilot) >= len(signal):
            return None  # it may yet match, once its end has come
        return expected if onset.allows(expected) else onset.place


def begins_with(signal: Array, pilot: Array) -> bool:
    """Whether the signal is mostly this pilot, at any amplitude and phase, and is quieter after it."""
    if len(signal) < len(pilot) or not np.isfinite(signal).all():
        return False
    level = signal.astype(float) - np.median(signal)
    during, after = np.split(level**2, [len(pilot)])
    if after.size and after.mean() >= during.mean() / 2:
        return False
    return bool(_likeness(signal, pilot)[: _FILTERS_DELAY_SAMPLES + 1].max() >= _LEAST_LIKENESS)


def _leading_silence(pilot: Array) -> int:
    """A pilot file may begin with some."""
    return int(np.flatnonzero(pilot)[0])


def _matched(signal: Array, known: Array, onset: _Onset | None, earliest: int) -> float | None:
    """Where the signal is most like a known sweep, to a fraction of a sample. None if it is nowhere like it."""
    likeness = _likeness(signal, known)
    places = np.arange(len(likeness))
    is_possible = np.abs(places - onset.place) <= len(known) / 2 if onset else places >= earliest
    best = int(np.where(is_possible, likeness, 0).argmax())
    if not 0 < best < len(likeness) - 1 or likeness[best] < _LEAST_LIKENESS:
        return None
    before, peak, after = likeness[best - 1 : best + 2]
    if peak <= max(before, after):
        return None
    return best + float((before - after) / (2 * (before - 2 * peak + after)))  # the top of a parabola through them


def _likeness(signal: Array, known: Array) -> Array:
    """From 0 to 1, for each place at which the known sweep could begin. It is an envelope, so phase does not count."""
    signal = _centred(signal)
    known = _centred(known)
    size = 2 ** len(signal).bit_length()
    spectrum = np.fft.rfft(signal, size) * np.fft.rfft(known, size).conj()
    envelope = 2 * np.abs(np.fft.ifft(spectrum, size))[: len(signal) - len(known) + 1]
    running_energy = np.concatenate([[0], np.cumsum(signal**2)])
    energy = running_energy[len(known) :] - running_energy[: -len(known)]
    energy = np.maximum(energy, _FAINT**2 * energy.max())  # silence is like nothing
    scale = np.sqrt(energy * np.sum(known**2))
    return np.divide(envelope, scale, out=np.zeros_like(envelope), where=scale > 0)


def _centred(signal: Array) -> Array:
    """Without its offset, and with 0 in its gaps."""
    is_known = np.isfinite(signal)
    if not is_known.any():
        return np.zeros(len(signal))
    return np.where(is_known, signal.astype(float) - signal[is_known].mean(dtype=float), 0)


def _onsets(signal: Array, interval_s: float) -> list[_Onset]:
    """Each place where the signal is seen to go from quiet to loud, and stay loud."""
    step = max(1, round(_LEVEL_STEP_S / interval_s))
    width = max(1, round(_LEVEL_S / interval_s))
    shortest = max(1, round(_SHORTEST_S / interval_s / step))
    levels = _levels(signal, width, step)
    known = np.sort(levels[np.isfinite(levels)])
    if len(known) <= shortest:
        return []
    loud = known[-shortest]
    quiet = max(np.quantile(known, _QUIET_QUANTILE), count_size(signal[np.isfinite(signal)]))
    heard = max(_ABOVE_QUIET * quiet, _FAINT * loud)
    risen = min(_RISE * heard, _NEARLY_LOUD * loud)
    if risen <= np.sqrt(2) * heard:
        return []

    onsets = []
    for sound in _sounds(levels > heard, round(_LONGEST_PAUSE_S / interval_s / step), shortest):
        follows_quiet = sound.start > 0 and np.isfinite(levels[sound.start - 1])
        is_risen = levels[sound] >= risen
        if not follows_quiet or not is_risen.any():
            continue
        # A taper grows at most as the square of time, which tells how long before it was heard it may have begun.
        unheard = step * is_risen.argmax() / (np.sqrt(risen / heard) - 1)
        heard_at = sound.start * step + width / 2
        onsets.append(_Onset(float(heard_at - unheard), float(_LEAST_DOUBT_S / interval_s + unheard)))
    return onsets


def _levels(signal: Array, width: int, step: int) -> Array:
    """The spread of the middle half of each window's samples, which offset, drift and spikes hardly change."""
    if len(signal) < width:
        return np.empty(0)
    windows = np.sort(sliding_window_view(signal, width)[::step], axis=1)
    levels = windows[:, 3 * width // 4] - windows[:, width // 4]
    return np.where(np.isnan(windows[:, -1]), np.nan, levels)  # NaN sorts last


def _sounds(is_heard: Array, longest_pause: int, shortest: int) -> list[range]:
    """The stretches that are heard for long enough, joined across their pauses."""
    sounds: list[range] = []
    for stretch in stretches(is_heard):
        if len(stretch) < shortest:
            continue
        if sounds and stretch.start - sounds[-1].stop <= longest_pause:
            sounds[-1] = range(sounds[-1].start, stretch.stop)
        else:
            sounds.append(stretch)
    return sounds
