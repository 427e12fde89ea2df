"""Each frequency law as the time at which it reaches a frequency, which is the form in which it can be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from daemon.lazy import Array

_DB_PER_OCTAVE = 20 * np.log10(2)  # of an amplitude that is proportional to frequency
_NEPERS_PER_DB = np.log(10) / 20
_LOWEST_HZ = 0.1
_TABLE_SIZE = 8192
_MAX_EXPONENT = 50
_MAX_EVALUATIONS = 60
_SCATTER_HZ = 0.3


@dataclass(frozen=True)
class Shape:
    """A law with its parameters: `t = origin_s + scale * curve(hz, *bends)`."""

    law: str
    origin_s: float
    scale: float
    bends: tuple[float, ...] = ()

    @property
    def numbers(self) -> Array:
        return np.array([self.origin_s, self.scale, *self.bends])

    def with_numbers(self, numbers: Sequence[float] | Array) -> Self:
        origin_s, scale, *bends = map(float, numbers)
        return replace(self, origin_s=origin_s, scale=scale, bends=tuple(bends))

    def time_s(self, hz: Array) -> Array:
        return self.origin_s + self.scale * _CURVES[self.law](np.maximum(hz, _LOWEST_HZ), *self.bends)

    def hz_at(self, time_s: Array, nyquist_hz: float) -> Array:
        hz = np.linspace(_LOWEST_HZ, nyquist_hz, _TABLE_SIZE)
        times_s = self.time_s(hz)
        order = np.argsort(times_s)
        return np.interp(time_s, times_s[order], hz[order])

    @property
    def keys(self) -> dict[str, Any]:
        """The law's own keys of `[sweep]`, rounded as a crew would set them."""
        match self.law:
            case "db-octave":
                return {"boost_db": round(self.bends[0], 1)}
            case "db-hz":
                return {"boost_db": round(self.bends[0], 3)}
            case "t-power":
                return {"power": round(self.bends[0], 2)}
            case "low-dwell":
                return {"force_curve": [[round(abs(self.bends[0]), 1), 100]]}
            case _:
                return {}


def fitted(hz: Array, time_s: Array, scatter_s: float) -> list[Shape]:
    """The best shapes of each law through these points, simplest first. Points far beyond `scatter_s` count little."""
    low_hz, high_hz = np.percentile(hz, (0, 100))
    is_rising = np.polyfit(time_s, hz, 1)[0] > 0
    before_start_hz = low_hz - 0.02 * (high_hz - low_hz) if is_rising else high_hz + 0.02 * (high_hz - low_hz)
    guesses: dict[str, list[tuple[float, ...]]] = {
        "linear": [()],
        "db-octave": [(1.0,)],
        "db-hz": [(0.01,)],
        "low-dwell": [(1.5 * low_hz,), (3 * low_hz,)],
        "t-power": [(0.7, before_start_hz), (1.5, before_start_hz)],
    }
    shapes = []
    for law, of_law in guesses.items():
        fits = [_fit(law, bends, hz, time_s, scatter_s) for bends in of_law]
        _, best = min(fits, key=lambda fit: fit[0])
        shapes.append(best)
    return [*shapes, t_power_from_zero(hz, time_s)]


def t_power_from_zero(hz: Array, time_s: Array) -> Shape:
    """One that starts at 0 s. It is fitted as frequency against time, which is smooth where the other way is not."""
    from scipy.optimize import least_squares

    def misfit_hz(numbers: Array) -> Array:
        start_hz, rate, power = numbers
        return start_hz + rate * time_s**power - hz

    rate, start_hz = np.polyfit(time_s, hz, 1)
    numbers = np.array([start_hz, rate, 1])
    bounds = ([-np.inf, -np.inf, 0.1], [np.inf, np.inf, 10])
    for loss in ("soft_l1", "cauchy"):
        numbers = least_squares(misfit_hz, numbers, bounds=bounds, loss=loss, f_scale=_SCATTER_HZ).x
    start_hz, rate, power = map(float, numbers)
    return Shape("t-power", 0, float(np.sign(rate) * max(abs(rate), 1e-9) ** (-1 / power)), (power, start_hz))


def _fit(law: str, bends: tuple[float, ...], hz: Array, time_s: Array, scatter_s: float) -> tuple[float, Shape]:
    """Its cost, and the shape."""
    from scipy.optimize import least_squares

    scale, origin_s = np.polyfit(Shape(law, 0, 1, bends).time_s(hz), time_s, 1)
    shape = Shape(law, origin_s, scale, bends)

    def misfit_s(numbers: Array) -> Array:
        return shape.with_numbers(numbers).time_s(hz) - time_s

    numbers = shape.numbers
    for loss in ("soft_l1", "cauchy"):  # the second is the more robust, but needs a good start
        fit = least_squares(misfit_s, numbers, loss=loss, f_scale=scatter_s, x_scale="jac", max_nfev=_MAX_EVALUATIONS)
        numbers = fit.x
    return float(fit.cost), shape.with_numbers(numbers)


def _grown(rate: float, x: Array) -> Array:
    """The integral of exp(rate · x)."""
    if not rate:
        return x
    return np.expm1(np.minimum(rate * x, _MAX_EXPONENT)) / rate


def _t_power(hz: Array, power: float, start_hz: float) -> Array:
    """Mirrored about the start, so that one formula serves up-sweeps and down-sweeps."""
    return np.sign(hz - start_hz) * np.abs(hz - start_hz) ** (1 / np.clip(power, 0.1, 10))


def _low_dwell(hz: Array, corner_hz: float) -> Array:
    """Below the corner the force falls by 12 dB an octave, so the dwell grows as the fourth power."""
    corner_hz = abs(corner_hz)
    return np.where(hz > corner_hz, hz, corner_hz * (4 - (corner_hz / hz) ** 3) / 3)


_CURVES: dict[str, Callable[..., Array]] = {
    "linear": lambda hz: hz,
    "db-octave": lambda hz, boost_db: _grown(1 + boost_db / _DB_PER_OCTAVE, np.log(hz)),
    "db-hz": lambda hz, boost_db: _grown(boost_db * _NEPERS_PER_DB, hz),
    "low-dwell": _low_dwell,
    "t-power": _t_power,
}
