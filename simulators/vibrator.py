"""A vibrator runs its own generator from the parameters that it was sent, and never quite obeys it."""

import base64
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.drivers.radio_protocol import Status
from daemon.lazy import Array
from daemon.settings.simulator import BadVibrator
from daemon.sweep.law import Sweep, Waveform, force_fraction

_LOCKS_IN_CYCLES = 1.3  # the phase loop's time constant
_WANDER_RAD_PER_S = 1.7
_UNJUDGED_CYCLES = 5  # at the start of a sweep, while the loop locks
_SAMPLES_A_CYCLE = 4  # for the status, at the sweep's highest frequency
_FEWEST_SAMPLES = 16
_DEG_PER_HZ_MS = 0.36  # the phase that a delay costs


@dataclass(frozen=True)
class Pad:
    """How the ground under a plate acts on its vibrator."""

    resonance_hz: float  # of plate and ground
    lock_deg: float  # the phase error before the loop has locked
    wander_deg: float
    second_harmonic: float  # against the fundamental
    third_harmonic: float

    @classmethod
    def drawn(cls, random: np.random.Generator) -> Self:
        return cls(
            resonance_hz=random.uniform(12, 20),
            lock_deg=random.uniform(-25, 25),
            wander_deg=random.uniform(-1.2, 1.2),
            second_harmonic=random.uniform(0.07, 0.12),
            third_harmonic=random.uniform(0.04, 0.08),
        )

    @property
    def distortion(self) -> float:
        return np.hypot(self.second_harmonic, self.third_harmonic)


@dataclass(frozen=True)
class _Departures:
    """How a vibrator's force differs from its sweep, at each sample."""

    gain: Array  # of the fundamental
    error_deg: Array
    harmonics_gain: Array


@dataclass(frozen=True)
class Shake:
    """One vibrator's part in one sweep."""

    vibrator: int
    sweep: Sweep
    drive_pct: float
    force_curve: list[list[float]]
    defect: BadVibrator
    sweeps_so_far: int
    pad: Pad

    def force(self, interval_s: float) -> Array:
        """As a fraction of the vibrator's peak force."""
        wave = self.sweep.waveform(interval_s, self.defect.late_ms / 1e3)
        departures = self._departures(wave, interval_s)
        phase_rad = wave.phase_rad + np.radians(departures.error_deg)
        force = np.sin(phase_rad)
        for order, size in ((2, self.pad.second_harmonic), (3, self.pad.third_harmonic)):
            below_nyquist = np.clip((0.5 - order * wave.hz * interval_s) * 20, 0, 1)
            force += size * departures.harmonics_gain * below_nyquist * np.sin(order * phase_rad + order)
        return self.drive_pct / 100 * departures.gain * wave.envelope * force

    def status(self, start: int, completed: bool) -> Status:
        """What the vibrator reports of this sweep, against the truck's reference."""
        interval_s = self._status_interval_s()
        wave = self.sweep.waveform(interval_s)
        departures = self._departures(wave, interval_s)
        judged = _judged_samples(wave, interval_s)

        error_deg = departures.error_deg - _DEG_PER_HZ_MS * wave.hz * self.defect.late_ms
        phase_deg = (error_deg[judged] + 180) % 360 - 180
        phase_avg_deg = np.copysign(np.abs(phase_deg).mean(), phase_deg.mean())
        phase_peak_deg = phase_deg[np.abs(phase_deg).argmax()]
        distortion_pct = 100 * self.pad.distortion * departures.harmonics_gain[judged]
        force_pct = self.drive_pct * departures.gain[judged]
        return Status(
            start,
            self.vibrator,
            completed,
            phase_avg_ddeg=round(10 * phase_avg_deg),
            phase_peak_ddeg=round(10 * phase_peak_deg),
            distortion_avg_pct=round(distortion_pct.mean()),
            distortion_peak_pct=round(distortion_pct.max()),
            force_avg_pct=round(force_pct.mean()),
            force_peak_pct=round(force_pct.max()),
            east_dm=0,
            north_dm=round(10 * self.defect.astray_m),
        )

    def _status_interval_s(self) -> float:
        samples: float
        if self.sweep.samples:
            samples = len(base64.b64decode(self.sweep.samples)) // 2  # of two bytes each
        else:
            _, highest_hz = self.sweep.band_hz
            samples = _SAMPLES_A_CYCLE * highest_hz * self.sweep.length_s
        return self.sweep.length_s / max(samples, _FEWEST_SAMPLES)

    def _departures(self, wave: Waveform, interval_s: float) -> _Departures:
        hz = np.maximum(wave.hz, 0.1)
        detuning = 2 * (hz / self.pad.resonance_hz - self.pad.resonance_hz / hz)
        ringing = 1 / (1 + detuning**2)  # 1 at the resonance

        force_asked = self.drive_pct / 100 * wave.envelope + 1e-9
        share_possible = np.minimum(1, force_fraction(self.force_curve, hz) / force_asked)
        gain = (0.96 + 0.12 * ringing) * share_possible * self.defect.force_pct / 100

        t = np.arange(len(hz)) * interval_s
        locking_deg = self.pad.lock_deg * np.exp(-np.cumsum(hz) * interval_s / _LOCKS_IN_CYCLES)
        resonance_deg = 5 * detuning * ringing
        wander_deg = self.pad.wander_deg * np.sin(_WANDER_RAD_PER_S * t)
        error_deg = locking_deg - resonance_deg + wander_deg + self._defect_deg()

        if self.defect.distortion_pct:
            harmonics_gain = np.full_like(t, self.defect.distortion_pct / 100 / self.pad.distortion)
        else:
            harmonics_gain = 1 + ringing
        return _Departures(gain, error_deg, harmonics_gain)

    def _defect_deg(self) -> float:
        drift_deg = self.defect.drift_deg * self.sweeps_so_far
        return drift_deg + 180 if self.defect.reversed else drift_deg


def _judged_samples(wave: Waveform, interval_s: float) -> Array:
    """Those clear of the tapers and of the first cycles, and the middle one in any case."""
    cycles = np.cumsum(wave.hz) * interval_s
    judged = (wave.envelope > 0.9 * wave.envelope.max()) & (cycles > _UNJUDGED_CYCLES)
    judged[len(judged) // 2] = True
    return judged
