"""Frequency responses of the geophone and of the recorder's analogue filters."""

import numpy as np

from daemon.lazy import Array

ANTI_ALIAS_POLES, LOW_CUT_POLES = 8, 3
_NOTCH_Q = 8


def low_pass(hz: Array, corner_hz: float, poles: int = ANTI_ALIAS_POLES) -> Array:
    """Butterworth."""
    roots = np.exp(1j * np.pi * (2 * np.arange(poles) + poles + 1) / (2 * poles))
    return 1 / np.prod(1j * hz[:, None] / corner_hz - roots, axis=1)


def low_cut(hz: Array, corner_hz: float, poles: int = LOW_CUT_POLES) -> Array:
    return low_pass(hz, corner_hz, poles) * (1j * hz / corner_hz) ** poles if corner_hz else np.ones_like(hz)


def notch(hz: Array, centre_hz: float) -> Array:
    if not centre_hz:
        return np.ones_like(hz)
    s = 1j * hz / centre_hz
    return (s**2 + 1) / (s**2 + s / _NOTCH_Q + 1)


def geophone(hz: Array, natural_hz: float, damping: float) -> Array:
    """A second-order high-pass. A natural frequency of 0 is an ideal geophone."""
    if not natural_hz:
        return np.ones_like(hz)
    s = 1j * hz / natural_hz
    return s**2 / (s**2 + 2 * damping * s + 1)
