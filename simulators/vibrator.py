"""A vibrator runs its own generator from the parameters that it was sent, and never quite obeys it."""

from dataclasses import dataclass

import numpy as np

from daemon.drivers.radio_protocol import Status
from daemon.rows import Array
from daemon.sweep import Sweep

_STROKE_LIMIT_HZ = 6


@dataclass(frozen=True)
class Shake:
    """One vibrator's part in one sweep."""

    vibrator: int
    sweep: Sweep
    drive_pct: float
    resonance_hz: float  # of plate and ground
    lock_deg: float  # the phase error before the loop has locked
    wander_deg: float
    second: float  # harmonics, against the fundamental
    third: float

    @classmethod
    def draw(cls, random: np.random.Generator, vibrator: int, sweep: Sweep, drive_pct: float) -> "Shake":
        ranges = ((12, 20), (-25, 25), (-1.2, 1.2), (0.07, 0.12), (0.04, 0.08))
        return cls(vibrator, sweep, drive_pct, *(random.uniform(*limits) for limits in ranges))

    def _departures(self, t: Array) -> tuple[Array, Array, Array]:
        """The fundamental's gain and phase error, and the gain of the harmonics."""
        hz, cycles = self.sweep.frequency_hz(t), self.sweep.phase_rad(t) / (2 * np.pi)
        detuning = 2 * (hz / self.resonance_hz - self.resonance_hz / hz)
        ringing = 1 / (1 + detuning**2)
        gain = (0.96 + 0.12 * ringing) * np.minimum(1, (hz / _STROKE_LIMIT_HZ) ** 2)
        error_deg = self.lock_deg * np.exp(-cycles / 1.3) - 5 * detuning * ringing + self.wander_deg * np.sin(1.7 * t)
        return gain, error_deg, 1 + ringing

    def force(self, interval_s: float) -> Array:
        """As a fraction of the vibrator's peak force."""
        t = np.arange(self.sweep.samples(interval_s)) * interval_s
        gain, error_deg, coupling = self._departures(t)
        phase, hz = self.sweep.phase_rad(t) + np.radians(error_deg), self.sweep.frequency_hz(t)
        force = np.sin(phase)
        for order, size in ((2, self.second), (3, self.third)):
            unaliased = np.clip((0.5 - order * hz * interval_s) * 20, 0, 1)
            force += size * coupling * unaliased * np.sin(order * phase + order)
        return np.asarray(self.drive_pct / 100 * gain * self.sweep.envelope(t) * force)

    def status(self, start: int, completed: bool) -> Status:
        sweep = self.sweep
        clear_s = min(max(sweep.taper_s, 5 / sweep.start_hz), 0.45 * sweep.length_s)
        gain, error_deg, coupling = self._departures(np.linspace(clear_s, sweep.length_s - clear_s, 200))
        distortion = 100 * np.hypot(self.second, self.third) * coupling
        return Status(
            start,
            self.vibrator,
            completed,
            phase_avg_ddeg=round(10 * np.abs(error_deg).mean()),
            phase_peak_ddeg=round(10 * np.abs(error_deg).max()),
            distortion_avg_pct=round(distortion.mean()),
            distortion_peak_pct=round(distortion.max()),
            force_avg_pct=round(self.drive_pct * gain.mean()),
            force_peak_pct=round(self.drive_pct * gain.max()),
            east_dm=0,
            north_dm=0,
        )
