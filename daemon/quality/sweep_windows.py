"""The part of a sweep that a similarity test can judge, as windows, and the rest in words."""

import numpy as np

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.quality.reference import stretches
from daemon.sweep.law import Waveform

_WINDOW_S = 0.5
_MIN_WINDOW_CYCLES = 6
_MIN_WINDOW_SAMPLES = 16
_MIN_WINDOW_HZ = 0.5
_STEPS_PER_WINDOW = 4

# Shares of the pilot's usual envelope.
_FULL_DRIVE = 0.95
_HALF_DRIVE = 0.5
_LOW_DRIVE = 0.1
_SOUNDING = 0.02

_LONGEST_TAPER_S = 0.75  # from low to full drive. A slower rise is a stretch of low force
_LOCKING_CYCLES = 4  # that a vibrator's phase loop needs
_CLEAR_OF_LOW_CUT = 1.25  # times its corner. Below that, the filter favours the harmonics
_NOTCH_WIDTH = 0.08  # of its frequency, each way. It takes the fundamental, and leaves the harmonics
_NOTCHED_SHARE = 0.5
_WORTH_SAYING_S = 0.05


def full_drive(envelope: Array) -> float:
    """The envelope's usual height, away from tapers and stretches of low force."""
    loud = envelope[envelope > 0.5 * np.percentile(envelope, 99)]
    return float(np.median(loud)) if len(loud) else 0.0


def windows_of(wave: Waveform, interval_s: float, low_cut_hz: float, notch_hz: float) -> list[slice]:
    """Overlapping windows: shorter ones for a short sweep, and longer ones where the frequency is low."""
    first, last = _judged_span(wave, interval_s, low_cut_hz, notch_hz)
    usual_s = min(_WINDOW_S, (last - first) * interval_s / 4)
    ahead = round(_WINDOW_S / interval_s) + 1

    def width_for(hz: Array, least_s: float) -> int:
        usual_hz = max(float(np.median(hz)), _MIN_WINDOW_HZ)
        width_s = max(least_s, _MIN_WINDOW_CYCLES / usual_hz)
        return max(_MIN_WINDOW_SAMPLES, round(width_s / interval_s))

    windows: list[slice] = []
    start = first
    while start < last:
        width = width_for(wave.hz[start : start + ahead], usual_s)
        if start + width > last:
            break
        windows.append(slice(start, start + width))
        start += width // _STEPS_PER_WINDOW
    if len(windows) >= 2:
        # A window sees little of its own edges, so each end of the sweep gets a short one.
        opening = slice(first, first + width_for(wave.hz[windows[0]], usual_s / 2))
        closing = slice(max(first, last - width_for(wave.hz[windows[-1]], usual_s / 2)), last)
        if opening.stop < windows[0].stop:
            windows.insert(0, opening)
        if closing.start > windows[-1].start:
            windows.append(closing)
    faintest = _LOW_DRIVE * full_drive(wave.envelope)
    windows = [window for window in windows if np.median(wave.envelope[window]) > faintest]
    is_notched = np.abs(wave.hz - notch_hz) < _NOTCH_WIDTH * notch_hz
    windows = [window for window in windows if is_notched[window].mean() < _NOTCHED_SHARE]
    if len(windows) < 2:
        raise BadInput("the pilot is silent, or too short between its tapers, for a similarity test")
    return windows


def not_judged(wave: Waveform, windows: list[slice], interval_s: float, notch_hz: float) -> list[str]:
    """Each part of the sweep that no window covers, as in "0.00-0.25 s (near 12 Hz)"."""
    is_sounding = (wave.envelope > _SOUNDING * full_drive(wave.envelope)) | _crosses_notch(wave, notch_hz)
    first = _reach(is_sounding, windows[0].start, -1)
    last = _reach(is_sounding, windows[-1].stop - 1, 1)
    is_left = np.zeros(len(is_sounding), bool)
    is_left[first : last + 1] = True
    for window in windows:
        is_left[window] = False
    parts = []
    for part in stretches(is_left):
        if len(part) * interval_s >= _WORTH_SAYING_S:
            hz = np.average(wave.hz[part], weights=wave.envelope[part] ** 2 + 1e-300)
            parts.append(f"{part.start * interval_s:.2f}-{part.stop * interval_s:.2f} s (near {hz:.0f} Hz)")
    return parts


def _judged_span(wave: Waveform, interval_s: float, low_cut_hz: float, notch_hz: float) -> tuple[int, int]:
    """The first sample and the last: all at full drive, the louder half of a taper, and any stretch of low force."""
    usual = full_drive(wave.envelope)
    if not usual:
        return 0, 0
    drive = wave.envelope / usual
    full = np.flatnonzero(drive > _FULL_DRIVE)
    is_unfiltered = wave.hz > _CLEAR_OF_LOW_CUT * low_cut_hz if low_cut_hz > 0 else True
    crosses_notch = _crosses_notch(wave, notch_hz)

    def outwards(edge: int, way: int) -> int:
        at_low_drive = _reach((drive > _LOW_DRIVE) & is_unfiltered | crosses_notch, edge, way)
        if abs(at_low_drive - edge) * interval_s > _LONGEST_TAPER_S:
            return at_low_drive
        return _reach((drive > _HALF_DRIVE) & is_unfiltered | crosses_notch, edge, way)

    onset = _reach((drive > _SOUNDING) | crosses_notch, full[0], -1)
    cycles = np.cumsum(np.abs(wave.hz[onset : full[0]])) * interval_s
    locked = onset + int(np.searchsorted(cycles, _LOCKING_CYCLES))
    return max(locked, outwards(full[0], -1)), outwards(full[-1], 1)


def _crosses_notch(wave: Waveform, notch_hz: float) -> Array:
    """True while the sweep passes through the notch. The pilot fades there, but that is not its end."""
    is_heard = wave.envelope > _LOW_DRIVE * full_drive(wave.envelope)
    is_near = is_heard & (np.abs(wave.hz - notch_hz) < _NOTCH_WIDTH * notch_hz)
    return np.logical_or.accumulate(is_near) & np.logical_or.accumulate(is_near[::-1])[::-1]


def _reach(is_true: Array, start: int, way: int) -> int:
    """The farthest sample from `start`, forwards (1) or backwards (-1), up to which all are true."""
    onwards = np.append(is_true[start::way], False)
    return int(start) + way * max(0, int(onwards.argmin()) - 1)
