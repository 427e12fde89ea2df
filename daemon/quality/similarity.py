"""The similarity test: a vibrator's ground force against the pilot, in sliding windows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.quality import sweep_windows
from daemon.quality.reference import stretches
from daemon.recipe.limits import LimitSettings, SimilarityVerdict
from daemon.sweep.law import Waveform
from daemon.sweep.samples import finite

_MIN_BAND_HZ = 1  # over a narrower one, the slope of the phase cannot be told
_MAX_DISTORTION = 9.99
_NO_SWEEP_DISTORTION_PCT = 300
_SAGGING = 0.5  # of the force's median, in any one window
_SURGING = 1.5
_MOST_BANDS = 3  # that a fault names


def signed_mean(values: Array) -> float:
    """The mean size, with the sign that prevails: errors either way must not cancel."""
    return float(np.copysign(np.abs(values).mean(), values.mean()))


def signed_peak(values: Array) -> float:
    """The value that lies farthest from zero."""
    return float(values[np.abs(values).argmax()])


@dataclass(frozen=True)
class Similarity:
    """How closely a ground force follows the pilot. Each array has one value a window."""

    t: Array  # the windows' centres, in s
    hz: Array
    phase_deg: Array  # of the fundamental; positive when the force leads
    distortion_pct: Array
    force: Array  # the fundamental's amplitude, scaled up to full drive where the pilot asks for less
    pilot_amplitude: float
    start_error_ms: float  # positive when the vibrator is late
    polarity: int
    not_judged: tuple[str, ...] = ()  # the parts of the sweep that no window covers

    @classmethod
    def of(cls, force: Array, pilot: Array, interval_s: float, low_cut_hz: float = 0, notch_hz: float = 0) -> Self:
        """The filters are those that both were recorded through, with 0 for none."""
        force = finite(force)
        pilot = finite(pilot)
        wave = Waveform.measured(pilot - np.median(pilot), interval_s)
        analytic = wave.envelope * np.exp(1j * wave.phase_rad)
        windows = sweep_windows.windows_of(wave, interval_s, low_cut_hz, notch_hz)
        centres = np.array([(window.start + window.stop - 1) / 2 for window in windows])
        hz = np.array([np.average(wave.hz[window], weights=_bell(window.stop - window.start)) for window in windows])
        gains, distortion = _fit_windows(force, analytic, windows)

        # The start error is the slope of phase against frequency, once whole samples are out of the way.
        lag = _lag_samples(force, pilot)
        aligned_gains, _ = _fit_windows(np.roll(force, -lag), analytic, windows)
        rad_per_hz, rad_at_rest = _phase_line(hz, aligned_gains)
        start_error_s = lag * interval_s - rad_per_hz / (2 * np.pi)

        amplitude = sweep_windows.full_drive(wave.envelope)
        return cls(
            t=centres * interval_s,
            hz=hz,
            phase_deg=np.degrees(np.angle(gains)),
            distortion_pct=100 * distortion,
            force=np.abs(gains) * amplitude,
            pilot_amplitude=amplitude,
            start_error_ms=float(1e3 * start_error_s),
            polarity=1 if np.cos(rad_at_rest) >= 0 else -1,
            not_judged=tuple(sweep_windows.not_judged(wave, windows, interval_s, notch_hz)),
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
        force_avg = float(self.force.mean())
        share_pct = 100 * force_avg / commanded if commanded else None
        faults = self._faults(limits, share_pct)
        return SimilarityVerdict(
            vibrator=vibrator,
            channel=channel,
            phase_avg_deg=round(self.phase_avg_deg, 3),
            phase_peak_deg=round(self.phase_peak_deg, 3),
            distortion_avg_pct=round(self.distortion_avg_pct, 3),
            distortion_peak_pct=round(self.distortion_peak_pct, 3),
            start_error_ms=round(self.start_error_ms, 3),
            polarity=self.polarity,
            force_avg=force_avg,
            force_of_drive_pct=None if share_pct is None else round(share_pct, 1),
            faults=faults,
            passed=not faults,
            not_judged=list(self.not_judged),
        )

    def _faults(self, limits: LimitSettings, force_of_drive_pct: float | None) -> list[str]:
        if not self.distortion_avg_pct < _NO_SWEEP_DISTORTION_PCT:
            return ["no sweep in it"]
        faults = []
        if self.polarity < 0:
            faults.append("reversed polarity")
        if self._starts_off_time(limits):
            when = "late" if self.start_error_ms > 0 else "early"
            faults.append(f"starts {abs(self.start_error_ms):.1f} ms {when} (limit {limits.start_ms:g} ms)")
        breaches = limits.breaches_by_limit(self, force_of_drive_pct)
        for key, values in (("phase_peak_deg", self.phase_deg), ("distortion_peak_pct", self.distortion_pct)):
            if key in breaches:
                breaches[key] += self._where(np.abs(values) > getattr(limits, key))
        return [*faults, *breaches.values(), *self._uneven_force()]

    def _uneven_force(self) -> list[str]:
        """An average hides a force that fails, or runs away, in one part of the sweep."""
        share = self.force / (np.median(self.force) or 1)
        faults = []
        if share.min() < _SAGGING:
            faults.append(f"force falls to {share.min():.0%} of its usual level{self._where(share < _SAGGING)}")
        if share.max() > _SURGING:
            faults.append(f"force rises to {share.max():.0%} of its usual level{self._where(share > _SURGING)}")
        return faults

    def _where(self, is_faulty: Array) -> str:
        """As in " at 3.5-6.4 Hz", for a fault of these windows. Nothing if it is all over the sweep."""
        runs = stretches(is_faulty)
        if is_faulty.all() or not 0 < len(runs) <= _MOST_BANDS:
            return ""
        bands = []
        for run in runs:
            ends = [f"{hz:.1f}" for hz in (self.hz[run].min(), self.hz[run].max())]
            bands.append("-".join(dict.fromkeys(ends)))
        return f" at {' and '.join(bands)} Hz"

    def _starts_off_time(self, limits: LimitSettings) -> bool:
        """Over a narrow band, the ground's resonance tilts the phase too. A true delay also shifts all of it."""
        shift_at_limit_deg = 360 * self.hz.mean() * limits.start_ms / 1e3
        is_shifted = abs(self.phase_avg_deg) > min(0.5 * shift_at_limit_deg, limits.phase_avg_deg)
        return abs(self.start_error_ms) > limits.start_ms and is_shifted


@dataclass(frozen=True)
class Tested:
    """One vibrator's ground force, with what the test made of it."""

    force: Array
    interval_s: float
    result: Similarity
    verdict: SimilarityVerdict
    fleet: int = 1

    @property
    def name(self) -> str:
        vibrator = self.verdict.vibrator
        return f"Vibrator {vibrator}" if self.fleet == 1 else f"Fleet {self.fleet}, vibrator {vibrator}"


def _bell(samples: int) -> Array:
    """A Hann window without the zeros at its ends."""
    return np.hanning(samples + 2)[1:-1]


def _lag_samples(force: Array, pilot: Array) -> int:
    """By how many the force is late: where the envelope of the cross-correlation peaks, whatever the phase."""
    size = 2 * len(force)
    cross = np.fft.rfft(force, size) * np.conj(np.fft.rfft(pilot, size))
    peak = int(np.abs(np.fft.ifft(cross, size)).argmax())
    return peak if peak < len(force) else peak - size  # negative lags wrap around to the end


def _phase_line(hz: Array, gains: Array) -> tuple[float, float]:
    """The straight line through phase against frequency: its slope in radians a hertz, and its phase at 0 Hz."""
    if np.ptp(hz) > _MIN_BAND_HZ:
        slope, at_rest = np.polyfit(hz, np.unwrap(np.angle(gains)), 1)
        return slope, at_rest
    return 0, np.angle(gains[0])


def _fit_windows(force: Array, analytic: Array, windows: list[slice]) -> tuple[Array, Array]:
    """The complex gain in each window, and the distortion."""
    fits = [_fit(force[window], analytic[window]) for window in windows]
    gains, distortion = np.array(fits).T
    return gains, distortion.real


def _fit(force: Array, analytic: Array) -> tuple[complex, float]:
    """The fundamental against the pilot, and the rms of the rest over its own. Both may drift across the window.

    Least squares explains the force by the pilot and by its copy turned 90°, each steady and drifting, and an offset.
    """
    weight = np.sqrt(_bell(len(force)))
    ramp = np.linspace(-1, 1, len(force))
    of_pilot = [analytic.imag, analytic.real, ramp * analytic.imag, ramp * analytic.real]
    basis = weight[:, None] * np.column_stack([*of_pilot, np.ones(len(force))])
    terms, *_ = np.linalg.lstsq(basis, weight * force)
    in_phase, in_quadrature = terms[:2]
    gain = complex(in_phase, in_quadrature)
    fundamental = np.linalg.norm(basis[:, :-1] @ terms[:-1])  # without the offset
    if not fundamental:
        return gain, _MAX_DISTORTION
    rest = np.linalg.norm(weight * force - basis @ terms)
    return gain, min(float(rest / fundamental), _MAX_DISTORTION)
