"""The sweep that a recorded pilot holds, as the numbers that a user would type."""

import numpy as np

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.sweep import shapes
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.samples import finite, moving_mean

_SMOOTHING_S = 0.1
_LOUD = 0.15  # of the peak envelope
_POINTS = 200
_FEWEST_POINTS = 20
_SCATTER_S = 0.01
_SAME = 0.97  # the likeness from which a sweep explains the pilot
_BETTER = 0.4  # the share of the misfit that a less simple sweep must take away
_EXACT = 1e-4  # a misfit that is not worth mending
_SUREST_ROUNDINGS = ((1, 0.5), (0.5, 0.1), (0.1, 0.05), (0.01, 0.01))  # steps in Hz and in s


def sweep_of(pilot: Array, interval_s: float) -> Sweep | None:
    """None unless one of our laws gives this pilot again. It may start late, and have a listen time after it."""
    pilot = finite(pilot)
    pilot = pilot - np.median(pilot)
    width = max(1, round(_SMOOTHING_S / interval_s))
    if not pilot.any() or len(pilot) < 4 * width:
        return None
    wave = Waveform.measured(pilot, interval_s)
    envelope = moving_mean(wave.envelope, width)
    loud = np.flatnonzero(envelope > _LOUD * envelope.max())[width:-width]
    points = loud[:: max(1, len(loud) // _POINTS)]
    hz = moving_mean(wave.hz, width)[points]
    if len(points) < _FEWEST_POINTS or not hz.min() > 0 or np.ptp(hz) < 1:
        return None

    outlines = _outlines(wave.envelope, interval_s, loud[0], loud[-1])
    best = None
    to_beat = _SAME
    for shape in shapes.fitted(hz, points * interval_s, _SCATTER_S):
        for sweep in _sweeps(shape, outlines, interval_s):
            if (found := likeness(pilot, sweep.pilot(interval_s))) > to_beat:
                best = sweep
                to_beat = found + _BETTER * (1 - found) + _EXACT
    return best


def likeness(one: Array, other: Array) -> float:
    """Their correlation coefficient, at the best lag and the best phase."""
    size = np.linalg.norm(one) * np.linalg.norm(other)
    return float(np.abs(analytic_correlation(one, other)).max() / size) if size else 0.0


def analytic_correlation(one: Array, other: Array) -> Array:
    """By lag of `one`, with the negative lags at the end. Its angle is that by which `one` leads."""
    from scipy import fft

    size = fft.next_fast_len(one.shape[-1] + other.shape[-1])
    return 2 * fft.ifft(fft.rfft(one, size) * fft.rfft(other, size).conj(), size)


def _outlines(envelope: Array, interval_s: float, first: int, last: int) -> list[tuple[float, float, float]]:
    """When the sweep may start and end, and its taper. That is the shorter, as a low force may hide the other."""
    from scipy.optimize import least_squares

    t = np.arange(len(envelope)) * interval_s
    level = np.percentile(envelope[first:last], 75)

    def misfit(numbers: Array) -> Array:
        start_s, end_s, start_taper_s, end_taper_s = numbers
        through = np.minimum((t - start_s) / start_taper_s, (end_s - t) / end_taper_s)
        return np.sin(np.pi / 2 * np.clip(through, 0, 1)) ** 2 - envelope / level

    guess = [t[first] - 0.3, t[last] + 0.3, 0.5, 0.5]
    start_s, end_s, *tapers_s = least_squares(misfit, guess, bounds=([-1, 0, interval_s, interval_s], np.inf)).x
    taper_s = min(tapers_s)
    heard = np.flatnonzero(envelope > 0.1 * _LOUD * level)
    return [(0, end_s, taper_s), (start_s, end_s, taper_s), (0, t[heard[-1]] + 0.1 * taper_s, taper_s)]


def _sweeps(shape: shapes.Shape, outlines: list[tuple[float, float, float]], interval_s: float) -> list[Sweep]:
    """Those that it may stand for, with the roundest numbers first."""
    sweeps = []
    for step_hz, step_s in _SUREST_ROUNDINGS:
        for start_s, end_s, taper_s in outlines:
            length_s = _rounded(end_s - start_s, step_s)
            ends_hz = shape.hz_at(np.array([start_s, start_s + length_s]), 0.5 / interval_s).tolist()
            start_hz, end_hz = (_rounded(hz, step_hz) for hz in ends_hz)
            fields = {"start_hz": start_hz, "end_hz": end_hz, "length_s": length_s, "taper_s": _rounded(taper_s, 0.05)}
            try:
                sweep = Sweep.parse({"law": shape.law, **fields, **shape.keys})
                sweep.check_sampling(interval_s)
            except BadInput:
                continue
            sweeps.append(sweep)
    return sweeps


def _rounded(value: float, step: float) -> float:
    return round(round(value / step) * step, 6)
