"""A vibrator runs its own generator from the parameters that it was sent, and never quite obeys it."""

import base64
from dataclasses import dataclass

import numpy as np

from daemon.drivers.radio_protocol import Status
from daemon.lazy import Array
from daemon.settings.simulator import BadVibrator
from daemon.sweep.law import Sweep, Waveform, force_fraction


@dataclass(frozen=True)
class Shake:
    """One vibrator's part in one sweep."""

    vibrator: int
    sweep: Sweep
    drive_pct: float
    force_curve: list[list[float]]
    defect: BadVibrator
    sweeps_so_far: int
    resonance_hz: float  # of plate and ground
    lock_deg: float  # the phase error before the loop has locked
    wander_deg: float
    second: float  # harmonics, against the fundamental
    third: float

    @staticmethod
    def ground(random: np.random.Generator) -> list[float]:
        """The last five fields, which differ from pad to pad."""
        return [random.uniform(*limits) for limits in ((12, 20), (-25, 25), (-1.2, 1.2), (0.07, 0.12), (0.04, 0.08))]

    def _departures(self, wave: Waveform, interval_s: float) -> tuple[Array, Array, Array]:
        """The fundamental's gain and phase error, and the gain of the harmonics."""
        t, hz = np.arange(len(wave.hz)) * interval_s, np.maximum(wave.hz, 0.1)
        detuning = 2 * (hz / self.resonance_hz - self.resonance_hz / hz)
        ringing = 1 / (1 + detuning**2)
        asked = self.drive_pct / 100 * wave.envelope + 1e-9
        gain = (0.96 + 0.12 * ringing) * np.minimum(1, force_fraction(self.force_curve, hz) / asked)
        locking = self.lock_deg * np.exp(-np.cumsum(hz) * interval_s / 1.3)
        error_deg = locking - 5 * detuning * ringing + self.wander_deg * np.sin(1.7 * t)
        error_deg += self.defect.drift_deg * self.sweeps_so_far + 180 * self.defect.reversed
        coupling = np.full_like(t, self.defect.distortion_pct / 100 / np.hypot(self.second, self.third))
        return gain * self.defect.force_pct / 100, error_deg, coupling if coupling.any() else 1 + ringing

    def force(self, interval_s: float) -> Array:
        """As a fraction of the vibrator's peak force."""
        wave = self.sweep.waveform(interval_s, self.defect.late_ms / 1e3)
        gain, error_deg, coupling = self._departures(wave, interval_s)
        phase = wave.phase_rad + np.radians(error_deg)
        force = np.sin(phase)
        for order, size in ((2, self.second), (3, self.third)):
            unaliased = np.clip((0.5 - order * wave.hz * interval_s) * 20, 0, 1)
            force += size * coupling * unaliased * np.sin(order * phase + order)
        return self.drive_pct / 100 * gain * wave.envelope * force

    def status(self, start: int, completed: bool) -> Status:
        """Against the truck's reference, clear of the tapers and of the first five cycles."""
        sweep = self.sweep
        samples = len(base64.b64decode(sweep.samples)) // 2 if sweep.samples else 4 * sweep.band_hz[1] * sweep.length_s
        interval_s = sweep.length_s / max(samples, 16)
        wave = sweep.waveform(interval_s)
        gain, error_deg, coupling = self._departures(wave, interval_s)
        cycles = np.cumsum(wave.hz) * interval_s
        clear = (wave.envelope > 0.9 * wave.envelope.max()) & (cycles > 5)
        clear |= np.arange(len(clear)) == len(clear) // 2
        phase = ((error_deg - 0.36 * wave.hz * self.defect.late_ms + 180) % 360 - 180)[clear]
        distortion, force = 100 * np.hypot(self.second, self.third) * coupling[clear], self.drive_pct * gain[clear]
        return Status(
            start,
            self.vibrator,
            completed,
            phase_avg_ddeg=round(10 * np.copysign(np.abs(phase).mean(), phase.mean())),
            phase_peak_ddeg=round(10 * phase[np.abs(phase).argmax()]),
            distortion_avg_pct=round(distortion.mean()),
            distortion_peak_pct=round(distortion.max()),
            force_avg_pct=round(force.mean()),
            force_peak_pct=round(force.max()),
            east_dm=0,
            north_dm=round(10 * self.defect.astray_m),
        )
