"""Tells a linear sweep in uncorrelated traces from a curved one, and names the curve's law if it is one of ours.

The ridge in the spectrogram gives each law a start. Each is then made as sharp as it can be, and the simplest one
that both follows the ridge and compresses the traces is the answer.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daemon.lazy import Array
from daemon.sweep import shapes
from daemon.sweep.focus import Focus
from daemon.sweep.ridge import Ridge
from daemon.sweep.shapes import Shape

_SCATTER_S = 0.05
_BAND_MARGIN = 0.1  # of the ridge's band, at each end
_LOWEST_HZ = 1
_ON_THE_RIDGE = 0.9  # the share of its points
_AS_SHARP_IF_LINEAR = 0.88  # as the sharpest law
_AS_SHARP_AS_LOW_DWELL = 0.985
_AS_SHARP = 0.98
_AS_SHARP_AS_ANY = 0.87  # as any smooth curve, for a law to be named
_LINE_AS_SHARP_AS_ANY = 0.65  # a real record's linear sweep reached 0.78
_STARTS_LATE_S = (0, -0.05, -0.1, -0.2, 0.1, 0.2, 0.4)  # against the first arrival, the likeliest first
_AS_SHARP_IF_LATER = 0.99
_TAPER_S = 0.5
_DWELLING_RATIO = 1.25  # of the corner to the low end
_FEWEST_POINTS = 8
_STROKE_LIMIT_HZ = 5  # few vibrators go below it but by a low dwell
_AS_SHARP_BELOW_STROKE_LIMIT = 0.998
_CORNERS_HZ = np.arange(3, 15, 0.1)
_CLEAR = 1.5  # times the sharpness at a wrong rate
_WRONG_RATES = (0.7, 1.3)
_LINE_POINTS = 50


@dataclass(frozen=True)
class Curved:
    """A sweep that is not linear."""

    law: str | None  # None if it is none of ours; the ends are then only the band in which it was heard
    start_hz: float
    end_hz: float
    length_s: float
    keys: dict[str, Any] = field(default_factory=dict)  # the law's own
    rivals: tuple[str, ...] = ()  # other laws that fit about as well


def examine(analytic: Array, interval_s: float, line: tuple[float, float, float] | None) -> Curved | None:
    """None if the sweep is linear, or there is none. `line` is the ends and length of the best linear one, if any."""
    ridge = Ridge.clearest(analytic, interval_s)
    starts = []
    ends_hz = []
    if line:
        start_hz, end_hz, length_s = line
        hz = np.linspace(start_hz, end_hz, _LINE_POINTS).clip(_LOWEST_HZ)
        starts += shapes.fitted(hz, np.linspace(0, length_s, _LINE_POINTS), _SCATTER_S)
        ends_hz += [start_hz, end_hz]
    if ridge:
        starts = starts[:1] + shapes.fitted(ridge.hz, ridge.time_s, _SCATTER_S)
        ends_hz += ridge.band_hz
    if not starts:
        return None
    margin_hz = _BAND_MARGIN * np.ptp(ends_hz)
    high_hz = min(max(ends_hz) + margin_hz, 0.5 / interval_s)
    focus = Focus(analytic, interval_s, max(_LOWEST_HZ, min(ends_hz) - margin_hz), high_hz)

    candidates = [focus.sharpened(shape) for shape in starts]
    linear = max((shape for shape in candidates if shape.law == "linear"), key=focus.sharpness)
    dwelling = [Shape("low-dwell", linear.origin_s, linear.scale, (corner_hz,)) for corner_hz in _CORNERS_HZ]
    low_dwell = focus.sharpened(max(dwelling, key=focus.sharpness))
    candidates += [low_dwell, Shape("linear", low_dwell.origin_s, low_dwell.scale)]
    if ridge:
        candidates = [ridge.placed(shape) for shape in candidates]
    if _is_linear(candidates, focus, ridge, min(ends_hz)):
        return None
    sharpest = max(map(focus.sharpness, candidates))
    free = max((shape for shape in candidates if shape.law == "t-power"), key=focus.sharpness)
    pinned = _begun_with_the_record(free, focus, np.linspace(min(ends_hz), max(ends_hz), _LINE_POINTS))
    curves = [shape for shape in candidates if shape.law != "t-power"]
    curves.append(ridge.placed(pinned) if ridge else pinned)
    if fitting := _fitting_curves(curves, sharpest, focus, ridge):
        return _of_shapes(fitting, focus, interval_s)
    if ridge:
        low_hz, high_hz = ridge.band_hz
        return Curved(None, low_hz, high_hz, float(np.ptp(ridge.time_s)))
    return Curved(None, min(ends_hz), max(ends_hz), length_s)


def _follows(shape: Shape, ridge: Ridge | None) -> bool:
    return ridge is None or bool(ridge.lies_on(shape).mean() >= _ON_THE_RIDGE)


def _is_linear(candidates: list[Shape], focus: Focus, ridge: Ridge | None, low_hz: float) -> bool:
    """The earth bends arrivals too, so some curve is always a little sharper. A low dwell changes only one end."""
    linear = max((shape for shape in candidates if shape.law == "linear"), key=focus.sharpness)
    sharpness = focus.sharpness(linear)
    as_low_dwell = _AS_SHARP_BELOW_STROKE_LIMIT if low_hz < _STROKE_LIMIT_HZ else _AS_SHARP_AS_LOW_DWELL
    for shape in candidates:
        needed = as_low_dwell if shape.law == "low-dwell" else _AS_SHARP_IF_LINEAR
        dwells_outside_the_band = shape.law == "low-dwell" and abs(shape.bends[0]) < _DWELLING_RATIO * low_hz
        if sharpness < needed * focus.sharpness(shape) and not dwells_outside_the_band:
            return False
    return _follows(linear, ridge) and sharpness >= _LINE_AS_SHARP_AS_ANY * focus.sharpness_if_free(linear)


def _begun_with_the_record(t_power: Shape, focus: Focus, hz: Array) -> Shape:
    """A T-power that may start at any time mimics other laws, and its start frequency is loose. So that is pinned."""
    first_s, last_s = focus.first_and_last_s(t_power)
    times_s = t_power.time_s(hz)
    inside = (times_s > first_s + _TAPER_S) & (times_s < last_s)
    if np.count_nonzero(inside) < _FEWEST_POINTS:
        return t_power
    fits = [shapes.t_power_from_zero(hz[inside], times_s[inside] - first_s - late_s) for late_s in _STARTS_LATE_S]
    nearly_best = _AS_SHARP_IF_LATER * max(map(focus.sharpness, fits))
    return next(shape for shape in fits if focus.sharpness(shape) >= nearly_best)


def _fitting_curves(curves: list[Shape], sharpest: float, focus: Focus, ridge: Ridge | None) -> list[Shape]:
    """Those that explain the traces, the best first. A line is only ever a rival."""
    fitting = [shape for shape in curves if focus.sharpness(shape) >= _AS_SHARP * sharpest and _follows(shape, ridge)]
    fitting.sort(key=lambda shape: (shape.law == "linear", -focus.sharpness(shape)))
    if not fitting or fitting[0].law == "linear":
        return []
    best = fitting[0]
    wrong = [best.with_numbers([best.origin_s, share * best.scale, *best.bends]) for share in _WRONG_RATES]
    needed = max(_CLEAR * max(map(focus.sharpness, wrong)), _AS_SHARP_AS_ANY * focus.sharpness_if_free(best))
    return fitting if focus.sharpness(best) >= needed else []


def _of_shapes(fitting: list[Shape], focus: Focus, interval_s: float) -> Curved:
    best = fitting[0]
    first_s, last_s = focus.first_and_last_s(best)
    start_hz, end_hz = best.hz_at(np.array([first_s, last_s]), 0.5 / interval_s).tolist()
    if best.law == "t-power":  # whose start is one of its parameters
        _, start_hz = best.bends
        first_s = best.origin_s
    rivals = dict.fromkeys(shape.law for shape in fitting if shape.law != best.law)
    return Curved(best.law, start_hz, end_hz, last_s - first_s, best.keys, tuple(rivals))
