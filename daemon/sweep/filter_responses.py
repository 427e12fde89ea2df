"""Frequency responses of the geophone and of the recorder's analogue filters."""

import numpy as np

from daemon.lazy import Array

ANTI_ALIAS_POLES = 8
LOW_CUT_POLES = 3
_NOTCH_Q = 8  # its centre frequency over its width
_DB_PER_OCTAVE_PER_POLE = 6
_MAX_POLES = 16


def low_pass(hz: Array, corner_hz: float, poles: int = ANTI_ALIAS_POLES) -> Array:
    """A Butterworth filter, whose poles lie evenly on the left half of the unit circle."""
    roots = np.exp(1j * np.pi * (2 * np.arange(poles) + poles + 1) / (2 * poles))
    return 1 / np.prod(1j * hz[:, None] / corner_hz - roots, axis=1)


def low_cut(hz: Array, corner_hz: float, poles: int = LOW_CUT_POLES) -> Array:
    """A Butterworth high-pass. A corner of 0 switches it out."""
    if not corner_hz:
        return np.ones_like(hz)
    return low_pass(hz, corner_hz, poles) * (1j * hz / corner_hz) ** poles


def notch(hz: Array, centre_hz: float) -> Array:
    """A second-order notch. A centre of 0 switches it out."""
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


def through_filters(response: Array, hz: Array, header: np.void) -> Array:
    """The response, followed by those of the filters that a trace header names."""
    alias_hz = max(header["alias_hz"], 0)
    low_cut_hz = max(header["low_cut_hz"], 0)
    notch_hz = max(header["notch_hz"], 0)
    alias_poles = _poles(header["alias_slope"]) or ANTI_ALIAS_POLES
    low_cut_poles = _poles(header["low_cut_slope"]) or LOW_CUT_POLES
    if alias_hz:
        response = response * low_pass(hz, alias_hz, alias_poles)
    response = response * low_cut(hz, low_cut_hz, low_cut_poles)
    return response * notch(hz, notch_hz)


def _poles(db_per_octave: int) -> int:
    """0 where the header gives no slope."""
    return int(np.clip(round(db_per_octave / _DB_PER_OCTAVE_PER_POLE), 0, _MAX_POLES))
