"""Source and receiver arrays, and the offsets that are of use."""

import numpy as np

from daemon.lazy import Array

Line = tuple[int, float]  # so many elements, so many metres apart


def response(wavenumber: Array, *arrays: Line) -> Array:
    """`sin(πNkd) / (N sin(πkd))` of each array, multiplied. The wavenumber is in cycles a metre."""
    total = np.ones_like(wavenumber)
    for count, apart_m in arrays:
        turn = np.pi * wavenumber * apart_m
        is_peak = np.abs(np.sin(turn)) < 1e-6  # where the formula is 0/0, and its limit is taken
        at_peaks = np.cos(count * turn) * np.cos(turn)
        elsewhere = np.sin(count * turn) / np.where(is_peak, 1, count * np.sin(turn))
        total = total * np.where(is_peak, at_peaks, elsewhere)
    return total


def attenuation_db(speed: float, low_hz: float, high_hz: float, *arrays: Line) -> float:
    """Of a wave whose energy is spread evenly over the band."""
    passed = response(np.linspace(low_hz, high_hz, 2001) / speed, *arrays)
    energy = max(np.mean(passed**2), 1e-12)
    return float(-10 * np.log10(energy)) + 0.0  # the sum makes -0.0 into 0.0


def usable_offsets_m(
    t0: Array, speed: Array, first_break: float, band_ratio: float, stretch: float
) -> tuple[Array, Array]:
    """The longest offset at each t0, by each of two rules. Infinite where a rule sets no limit.

    An array can pass a reflection and stop the first break across the whole band only while their apparent
    velocities, `v² t(x)/x` and `first_break`, differ by the band's ratio. And moveout stretch is `t/t0 - 1`.
    """
    excess = (band_ratio * first_break) ** 2 - speed**2
    by_band = np.where(excess > 0, speed**2 * t0 / np.sqrt(np.maximum(excess, 1e-9)), np.inf)
    by_stretch = speed * t0 * np.sqrt((1 + stretch) ** 2 - 1)
    return by_band, by_stretch
