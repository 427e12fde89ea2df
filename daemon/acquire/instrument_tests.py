"""The recorder's start-of-day tests, each measured from the samples that it recorded."""

from collections.abc import Mapping

import numpy as np

from daemon.drivers.dfs_protocol import TEST_HZ_BY_RATE, Signal
from daemon.lazy import Array
from daemon.settings.tables import ToleranceSettings

SAMPLES = 1024


def measure(recorded: Mapping[Signal, Array], channels: int, interval_s: float) -> dict[str, Array]:
    """Each recording has the seismic channels in millivolts, and then the test oscillator's own."""
    shorted, sine, odd, even, pulse = (recorded[each][:channels].astype(float) for each in list(Signal)[1:])
    carrier = np.exp(-2j * np.pi * TEST_HZ_BY_RATE * np.arange(SAMPLES))
    oscillator = np.sum(recorded[Signal.SINE][channels] * carrier) + 1e-30

    def tone(traces: Array, harmonic: int = 1) -> Array:
        return np.sum(traces * carrier**harmonic, axis=1) / oscillator

    harmonics = np.sqrt(sum(np.abs(tone(sine, order)) ** 2 for order in range(2, 8)))
    leak = np.where(np.arange(channels) % 2, np.abs(tone(odd)), np.abs(tone(even)))  # channel 1 is odd
    return {
        "noise_uv": 1e3 * shorted.std(axis=1),
        "offset_uv": 1e3 * shorted.mean(axis=1),
        "gain_pct": 100 * (np.abs(tone(sine)) - 1),
        "phase_deg": np.degrees(np.angle(tone(sine))),
        "distortion_pct": 100 * harmonics / (np.abs(tone(sine)) + 1e-30),
        "crosstalk_db": 20 * np.log10(leak + 1e-9),
        **_ringing(pulse - shorted.mean(axis=1, keepdims=True), interval_s),
    }


def _ringing(traces: Array, interval_s: float) -> dict[str, Array]:
    """A geophone's coil, let go, rings down as a damped sine, so each sample follows from two earlier ones."""
    step = max(1, round(0.006 / interval_s))
    now, last, before = traces[:, 2 * step :], traces[:, step:-step], traces[:, : -2 * step]
    pair = np.stack([last, before], axis=1)
    first, second = (np.linalg.pinv(pair @ pair.transpose(0, 2, 1)) @ (pair @ now[..., None]))[..., 0].T
    with np.errstate(all="ignore"):
        root = np.sqrt((first**2 + 4 * second).astype(complex))
        one, other = (np.log((first + sign * root) / 2) / (step * interval_s) for sign in (1, -1))
        natural = np.sqrt((one * other).real)
        damping = -(one + other).real / (2 * natural)
    peak = traces[np.arange(len(traces)), np.abs(traces).argmax(axis=1)]
    return {
        "geophone_hz": np.nan_to_num(natural / (2 * np.pi), posinf=0),
        "geophone_damping": np.nan_to_num(damping, posinf=0, neginf=0),
        "geophone_gain_pct": 100 * (peak / (np.median(peak) or 1) - 1),  # -200 for one that is wired backwards
    }


def faults(
    figures: Mapping[str, Array], limits: ToleranceSettings, natural_hz: float, damping: float
) -> dict[int, str]:
    """By channel, counted from 1."""
    errors = dict(figures) | {
        "geophone_hz_pct": 100 * (figures["geophone_hz"] / natural_hz - 1),
        "geophone_damping_pct": 100 * (figures["geophone_damping"] / damping - 1),
    }
    found: dict[int, list[str]] = {}
    for name, limit in limits.model_dump().items():
        values = errors[name] if limit < 0 else np.abs(errors[name])
        for row in np.flatnonzero(~(values <= limit)).tolist():
            backwards = name == "geophone_gain_pct" and errors[name][row] < -150
            fault = "the geophone is reversed" if backwards else f"{name} {errors[name][row]:.3g} (limit {limit:g})"
            found.setdefault(row + 1, []).append(fault)
    return {channel: ", ".join(found[channel]) for channel in sorted(found)}
