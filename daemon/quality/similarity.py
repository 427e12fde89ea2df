"""The similarity test: a vibrator's ground force against the pilot, in sliding windows clear of the tapers."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.recipe.limits import LimitSettings, SimilarityVerdict
from daemon.sweep.law import Waveform

_WINDOW_S, _WINDOW_CYCLES = 0.5, 6


def signed_mean(values: Array) -> float:
    """The mean size, with the sign that prevails: errors either way must not cancel."""
    return float(np.copysign(np.abs(values).mean(), values.mean()))


def signed_peak(values: Array) -> float:
    return float(values[np.abs(values).argmax()])


@dataclass(frozen=True)
class Similarity:
    t: Array  # the windows' centres, in s
    hz: Array
    phase_deg: Array  # of the fundamental; positive when the force leads
    distortion_pct: Array
    force: Array  # the fundamental's amplitude
    pilot_amplitude: float
    start_error_ms: float  # positive when the vibrator is late
    polarity: int

    @classmethod
    def of(cls, force: Array, pilot: Array, interval_s: float) -> Self:
        force, pilot = (np.nan_to_num(each.astype(float), posinf=0, neginf=0) for each in (force, pilot))
        wave = Waveform.measured(pilot - np.median(pilot), interval_s)
        windows = _windows(wave, interval_s)
        centres = np.array([(window.start + window.stop - 1) / 2 for window in windows])
        hz = np.array([np.average(wave.hz[window], weights=_bell(window)) for window in windows])
        analytic = wave.envelope * np.exp(1j * wave.phase_rad)
        fits, distortion = np.array([_fit(force[window], analytic[window]) for window in windows]).T

        # The start error is the slope of phase against frequency, once whole samples are out of the way.
        size = 2 * len(force)
        cross = np.fft.rfft(force, size) * np.conj(np.fft.rfft(pilot, size))
        lag = (int(np.abs(np.fft.ifft(cross, size)).argmax()) + len(force)) % size - len(force)
        aligned = np.array([_fit(np.roll(force, -lag)[window], analytic[window])[0] for window in windows])
        slope, at_rest = (
            np.polyfit(hz, np.unwrap(np.angle(aligned)), 1) if np.ptp(hz) > 1 else (0, np.angle(aligned[0]))
        )
        amplitude = float(np.median(wave.envelope[centres.astype(int)]))
        return cls(
            t=centres * interval_s,
            hz=hz,
            phase_deg=np.degrees(np.angle(fits)),
            distortion_pct=100 * distortion.real,
            force=np.abs(fits) * amplitude,
            pilot_amplitude=amplitude,
            start_error_ms=float(1e3 * (lag * interval_s - slope / (2 * np.pi))),
            polarity=1 if np.cos(at_rest) >= 0 else -1,
        )

    @property
    def phase_avg_deg(self) -> float:
        return signed_mean(self.phase_deg)

    @property
    def phase_peak_deg(self) -> float:
        return signed_peak(self.phase_deg)

    @property
    def distortion_avg_pct(self) -> float:
        return float(self.distortion_pct.mean())

    @property
    def distortion_peak_pct(self) -> float:
        return float(self.distortion_pct.max())

    def verdict(self, vibrator: int, channel: int, limits: LimitSettings, commanded: float | None) -> SimilarityVerdict:
        """`commanded` is the force that was asked for, in the force's units, if that is known."""
        share_pct = 100 * float(self.force.mean()) / commanded if commanded else None
        faults = ["reversed polarity"] * (self.polarity < 0)
        # Over a narrow band, the ground's resonance tilts the phase too. A true delay also shifts all of it.
        shifted = abs(self.phase_avg_deg) > 0.5 * 360 * self.hz.mean() * limits.start_ms / 1e3
        if abs(self.start_error_ms) > limits.start_ms and (shifted or abs(self.phase_avg_deg) > limits.phase_avg_deg):
            when = "late" if self.start_error_ms > 0 else "early"
            faults.append(f"starts {abs(self.start_error_ms):.1f} ms {when} (limit {limits.start_ms:g} ms)")
        faults = faults + limits.breaches(self, share_pct) if self.distortion_avg_pct < 300 else ["no sweep in it"]
        figures = ("phase_avg_deg", "phase_peak_deg", "distortion_avg_pct", "distortion_peak_pct", "start_error_ms")
        return SimilarityVerdict(
            vibrator=vibrator,
            channel=channel,
            **{name: round(getattr(self, name), 3) for name in figures},
            polarity=self.polarity,
            force_avg=float(self.force.mean()),
            force_of_drive_pct=share_pct and round(share_pct, 1),
            faults=faults,
            passed=not faults,
        )


@dataclass(frozen=True)
class Tested:
    force: Array
    interval_s: float
    result: Similarity
    verdict: SimilarityVerdict


def _windows(wave: Waveform, interval_s: float) -> list[slice]:
    level = (
        np.median(wave.envelope[wave.envelope > 0.5 * np.percentile(wave.envelope, 99)]) if wave.envelope.any() else 1
    )
    full = np.flatnonzero(wave.envelope > 0.95 * level)
    windows: list[slice] = []
    first, last = (int(full[0]), int(full[-1])) if len(full) else (0, 0)
    while first < last:
        hz = max(float(np.median(wave.hz[first : first + round(_WINDOW_S / interval_s) + 1])), 0.5)
        width = max(16, round(max(min(_WINDOW_S, (last - full[0]) * interval_s / 4), _WINDOW_CYCLES / hz) / interval_s))
        if first + width > last:
            break
        windows.append(slice(first, first + width))
        first += width // 4
    if len(windows) < 2:
        raise BadInput("the pilot is silent, or too short between its tapers, for a similarity test")
    return windows


def _bell(window: slice) -> Array:
    return np.hanning(window.stop - window.start + 2)[1:-1]


def _fit(force: Array, analytic: Array) -> tuple[complex, float]:
    """The fundamental against the pilot, and the rms of the rest over its own. Both may drift across the window."""
    weight, ramp = np.sqrt(_bell(slice(0, len(force)))), np.linspace(-1, 1, len(force))
    basis = weight[:, None] * np.column_stack(
        [analytic.imag, analytic.real, ramp * analytic.imag, ramp * analytic.real, np.ones(len(force))]
    )
    terms = np.linalg.lstsq(basis, weight * force)[0]
    fundamental, rest = np.linalg.norm(basis[:, :4] @ terms[:4]), np.linalg.norm(weight * force - basis @ terms)
    return complex(*terms[:2]), min(float(rest / fundamental), 9.99) if fundamental else 9.99
