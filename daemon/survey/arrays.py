"""Source and receiver arrays, and the offsets that are of use."""

import numpy as np

from daemon.lazy import Array

Line = tuple[int, float]  # so many elements, so many metres apart


def response(wavenumber: Array, *arrays: Line) -> Array:
    """`sin(πNkd) / (N sin(πkd))` of each array, multiplied. The wavenumber is in cycles a metre."""
    total = np.ones_like(wavenumber)
    for count, apart_m in arrays:
        turn = np.pi * wavenumber * apart_m
        peak = np.abs(np.sin(turn)) < 1e-6
        total = total * np.where(
            peak, np.cos(count * turn) * np.cos(turn), np.sin(count * turn) / (count * np.sin(turn) + peak)
        )
    return total


def attenuation_db(speed: float, low_hz: float, high_hz: float, *arrays: Line) -> float:
    """Of a wave whose energy is spread evenly over the band."""
    passed = response(np.linspace(low_hz, high_hz, 2001) / speed, *arrays)
    return float(-10 * np.log10(max(np.mean(passed**2), 1e-12))) + 0.0


def usable_offsets_m(
    t0: Array, speed: Array, first_break: float, band_ratio: float, stretch: float
) -> tuple[Array, Array]:
    """The longest offset at each t0, by each of two rules. Infinite where a rule sets no limit.

    An array can pass a reflection and stop the first break across the whole band only while their apparent
    velocities, `v² t(x)/x` and `first_break`, differ by the band's ratio. And moveout stretch is `t/t0 - 1`.
    """
    excess = (band_ratio * first_break) ** 2 - speed**2
    by_band = np.where(excess > 0, speed**2 * t0 / np.sqrt(np.maximum(excess, 1e-9)), np.inf)
    return by_band, speed * t0 * np.sqrt((1 + stretch) ** 2 - 1)
