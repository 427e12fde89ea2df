"""The recorder's start-of-day tests, each measured from the samples that it recorded."""

from collections.abc import Mapping

import numpy as np

from daemon.drivers.dfs_protocol import TEST_HZ_BY_RATE, Signal
from daemon.lazy import Array
from daemon.records.failed_channels import REVERSED
from daemon.settings.tables import ToleranceSettings

SIGNALS = (Signal.SHORTED, Signal.SINE, Signal.ODD, Signal.EVEN, Signal.PULSE)
SAMPLES = 1024  # of each

_HARMONICS = range(2, 8)  # those that count as distortion
_NOT_ZERO = 1e-30  # added to a divisor, since a channel may be dead
_LEAST_LEAK = 1e-9  # -180 dB
_RINGING_STEP_S = 0.006  # between the samples that are compared
_REVERSED_GAIN_PCT = -150  # a geophone that is wired backwards has about -200


def measure(recorded: Mapping[Signal, Array], channels: int, interval_s: float) -> dict[str, Array]:
    """Each figure, for every channel.

    Each recording has the seismic channels in millivolts, and then the test oscillator's own.
    """
    seismic = {signal: recorded[signal][:channels].astype(float) for signal in SIGNALS}
    carrier = np.exp(-2j * np.pi * TEST_HZ_BY_RATE * np.arange(SAMPLES))
    oscillator = np.sum(recorded[Signal.SINE][channels] * carrier) + _NOT_ZERO

    def tone(signal: Signal, harmonic: int = 1) -> Array:
        """Each channel's complex amplitude at this harmonic, against the oscillator's fundamental."""
        return np.sum(seismic[signal] * carrier**harmonic, axis=1) / oscillator

    fundamental = tone(Signal.SINE)
    harmonic_power = sum(np.abs(tone(Signal.SINE, harmonic)) ** 2 for harmonic in _HARMONICS)

    # A channel's leak is what it hears while only its neighbours have the sine.
    is_even = np.arange(1, channels + 1) % 2 == 0
    leak = np.where(is_even, np.abs(tone(Signal.ODD)), np.abs(tone(Signal.EVEN)))

    shorted = seismic[Signal.SHORTED]
    ringing = seismic[Signal.PULSE] - shorted.mean(axis=1, keepdims=True)
    natural_hz, damping = _resonance(ringing, interval_s)
    return {
        "noise_uv": 1e3 * shorted.std(axis=1),
        "offset_uv": 1e3 * shorted.mean(axis=1),
        "gain_pct": 100 * (np.abs(fundamental) - 1),
        "phase_deg": np.degrees(np.angle(fundamental)),
        "distortion_pct": 100 * np.sqrt(harmonic_power) / (np.abs(fundamental) + _NOT_ZERO),
        "crosstalk_db": 20 * np.log10(leak + _LEAST_LEAK),
        "geophone_hz": natural_hz,
        "geophone_damping": damping,
        "geophone_gain_pct": _gain_against_median_pct(ringing),
    }


def _resonance(ringing: Array, interval_s: float) -> tuple[Array, Array]:
    """Each geophone's natural frequency in Hz, and its damping. Both are 0 where they cannot be found.

    Its coil, let go, rings down as a damped sine, so each sample follows from two earlier ones:
    x[n] = a·x[n - step] + b·x[n - 2·step]. The roots of z² = a·z + b give the geophone's two poles.
    """
    step = max(1, round(_RINGING_STEP_S / interval_s))
    a, b = _fit_recurrence(ringing, step)
    step_s = step * interval_s
    with np.errstate(all="ignore"):
        root = np.sqrt((a**2 + 4 * b).astype(complex))
        first_pole, second_pole = (np.log((a + sign * root) / 2) / step_s for sign in (1, -1))
        natural_rad_s = np.sqrt((first_pole * second_pole).real)
        damping = -(first_pole + second_pole).real / (2 * natural_rad_s)
    natural_hz = natural_rad_s / (2 * np.pi)
    return np.nan_to_num(natural_hz, posinf=0), np.nan_to_num(damping, posinf=0, neginf=0)


def _fit_recurrence(traces: Array, step: int) -> tuple[Array, Array]:
    """For each trace, by least squares, the weights of the samples that lie one step and two steps back."""
    present = traces[:, 2 * step :]
    one_back = traces[:, step:-step]
    two_back = traces[:, : -2 * step]
    earlier = np.stack([one_back, two_back], axis=1)  # (traces, 2, samples)
    normal_matrix = earlier @ earlier.transpose(0, 2, 1)
    weights = np.linalg.pinv(normal_matrix) @ (earlier @ present[..., None])  # (traces, 2, 1)
    return weights[:, 0, 0], weights[:, 1, 0]


def _gain_against_median_pct(ringing: Array) -> Array:
    """By how much each geophone's peak, with its sign, exceeds the spread's median."""
    peak_at = np.abs(ringing).argmax(axis=1)
    peak = ringing[np.arange(len(ringing)), peak_at]
    usual_peak = np.median(peak) or 1
    return 100 * (peak / usual_peak - 1)


def faults(
    figures: Mapping[str, Array], limits: ToleranceSettings, natural_hz: float, damping: float
) -> dict[int, str]:
    """What is wrong with each channel that fails, counted from 1. `natural_hz` and `damping` are the nominal ones."""
    errors = dict(figures)
    errors["geophone_hz_pct"] = 100 * (figures["geophone_hz"] / natural_hz - 1)
    errors["geophone_damping_pct"] = 100 * (figures["geophone_damping"] / damping - 1)
    found: dict[int, list[str]] = {}
    for name, limit in limits.model_dump().items():
        values = errors[name]
        sizes = values if limit < 0 else np.abs(values)  # a limit below zero is in decibels
        passes = sizes <= limit  # which NaN does not
        for row in np.flatnonzero(~passes).tolist():
            found.setdefault(row + 1, []).append(_in_words(name, values[row], limit))
    return {channel: ", ".join(found[channel]) for channel in sorted(found)}


def _in_words(name: str, value: float, limit: float) -> str:
    if name == "geophone_gain_pct" and value < _REVERSED_GAIN_PCT:
        return REVERSED
    return f"{name} {value:.3g} (limit {limit:g})"
