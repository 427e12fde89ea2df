"""A sweep, `e(t) sin(2π∫f dt + φ)`, under any of the frequency laws, or as the samples of a pilot file."""

import base64
import hashlib
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.models import Value

TaperShape = Literal["linear", "cos2", "blackman"]
Law = Literal["linear", "db-octave", "db-hz", "t-power", "segmented", "low-dwell", "random", "file"]
_Pair = Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)]
Pairs = Annotated[list[_Pair], Field(max_length=64)]

USUAL_FORCE_CURVE: list[list[float]] = [[6, 100]]  # full force from 6 Hz up

_MIN_SAMPLES = 4
_MAX_SAMPLES = 5_000_000
_MAX_BOOST_DB = 100  # over the whole band
_KNOTS = 4097  # a curved law is followed in straight pieces, between this many points
_MIN_DWELL = 1e-9  # of the longest, so that no piece has a length of zero
_RANDOM_PIECE_S = 0.5
_MIN_RANDOM_PIECES = 4

_FULL_SCALE = 32767  # of a pilot file's samples, which are kept as 16-bit integers
_FAINT = 0.1  # of the peak envelope; below it, the measured frequency is noise
_SMOOTHING_SAMPLES = 9
_BAND_PERCENTILES = (0.5, 99.5)  # of the measured frequencies, which are taken for the band's ends
_MIN_MEASURED_HZ = 0.1

# The keys that only some laws take, and those laws.
_OWN_KEYS = {
    "boost_db": ("db-octave", "db-hz"),
    "power": ("t-power",),
    "segments": ("segmented",),
    "force_curve": ("low-dwell",),
    "seed": ("random",),
    "file": ("file",),
}


@dataclass(frozen=True)
class Waveform:
    """A signal as `envelope · sin(phase)`, one value a sample."""

    envelope: Array
    phase_rad: Array
    hz: Array

    @classmethod
    def measured(cls, signal: Array, interval_s: float) -> Self:
        """From samples alone, by way of the analytic signal, which has the positive frequencies only."""
        padded = 2 * len(signal)
        spectrum = np.fft.rfft(signal, padded)
        spectrum[1:-1] *= 2
        analytic = 1j * np.fft.ifft(spectrum, padded)[: len(signal)]  # turned by 90°, to give the phase of a sine
        envelope = np.abs(analytic)
        phase = np.unwrap(np.angle(analytic))
        place = np.arange(len(signal))
        loud = envelope >= _FAINT * envelope.max()
        rad_per_sample = np.interp(place, place[loud], np.gradient(phase)[loud])
        return cls(envelope, phase, rad_per_sample / (2 * np.pi * interval_s))

    @property
    def signal(self) -> Array:
        return self.envelope * np.sin(self.phase_rad)


def force_fraction(curve: list[list[float]], hz: Array) -> Array:
    """A curve of (Hz, % of peak force), joined by straight lines in log-log. Below it, 12 dB/octave is lost."""
    curve_hz, curve_pct = np.array(sorted(curve)).T
    hz = np.maximum(hz, 1e-3)  # 0 Hz has no logarithm
    on_curve = np.exp(np.interp(np.log(hz), np.log(curve_hz), np.log(curve_pct / 100)))
    roll_off = np.minimum(1, hz / curve_hz[0]) ** 2
    return on_curve * roll_off


class Sweep(Value):
    """What the vibrators are told to shake. `config/default.toml` says what each key means."""

    law: Law = "linear"
    start_hz: float = Field(default=12, gt=0, le=1e6)
    end_hz: float = Field(default=60, gt=0, le=1e6)
    length_s: float = Field(default=10, gt=0, le=3600)
    taper_s: float = Field(default=0.5, ge=0)
    start_taper_s: float | None = Field(default=None, ge=0)
    end_taper_s: float | None = Field(default=None, ge=0)
    taper_shape: TaperShape = "cos2"
    phase_deg: float = Field(default=0, ge=-720, le=720)
    boost_db: float | None = Field(default=None, ge=-24, le=24)  # an octave, or a hertz
    power: float | None = Field(default=None, ge=0.1, le=10)
    segments: Pairs | None = None  # each its end in Hz and its length in s
    force_curve: Pairs | None = None
    seed: int | None = Field(default=None, ge=0, lt=2**32)
    file: str | None = None
    samples: str | None = None  # the file's, as base64 of 16-bit integers, so that a recipe holds all that it needs

    @model_validator(mode="before")
    @classmethod
    def _segments_set_the_ends(cls, data: object) -> object:
        try:
            segments = data["segments"]  # type: ignore[index]
            end_hz = float(segments[-1][0])
            length_s = float(sum(length for _, length in segments))
        except (TypeError, KeyError, IndexError, ValueError, OverflowError):
            return data  # none, or too wrong for anything but the fields' own messages
        return {**data, "end_hz": end_hz, "length_s": length_s}  # type: ignore[dict-item]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, laws in _OWN_KEYS.items():
            given = getattr(self, key) not in (None, [])
            if given and self.law not in laws:
                raise ValueError(f"{key} belongs to the law {' or '.join(laws)}, not to {self.law}")
            if not given and self.law in laws and key != "force_curve":
                raise ValueError(f"the law {self.law} needs {key}")
        if sum(self.tapers_s) > self.length_s:
            tapers = " and ".join(f"{taper:g}" for taper in self.tapers_s)
            raise ValueError(f"tapers of {tapers} s do not fit in a {self.length_s:g} s sweep")
        if self.law == "db-hz" and abs((self.boost_db or 0) * (self.end_hz - self.start_hz)) > _MAX_BOOST_DB:
            raise ValueError(f"boost_db is for each hertz: over this band it comes to more than {_MAX_BOOST_DB} dB")
        return self

    def __str__(self) -> str:
        band = f"{self.start_hz:g}-{self.end_hz:g} Hz, {self.length_s:g} s"
        match self.law:
            case "linear":
                return band
            case "db-octave":
                return f"{band}, {self.boost_db or 0:+g} dB/octave"
            case "db-hz":
                return f"{band}, {self.boost_db or 0:+g} dB/Hz"
            case "t-power":
                return f"{band}, T-power {self.power or 1:g}"
            case "random":
                return f"{band}, random (seed {self.seed})"
            case _:
                return f"{band}, {self.law}"

    @property
    def tapers_s(self) -> tuple[float, float]:
        """At the start, and at the end."""
        start_s = self.taper_s if self.start_taper_s is None else self.start_taper_s
        end_s = self.taper_s if self.end_taper_s is None else self.end_taper_s
        return start_s, end_s

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest frequency, and the highest."""
        corners = [self.start_hz, self.end_hz]
        corners += [hz for hz, _ in self.segments or ()]
        return min(corners), max(corners)

    def turned(self, degrees: float) -> Self:
        return self.model_copy(update={"phase_deg": (self.phase_deg + degrees) % 360})

    def with_samples(self, signal: Array, interval_s: float) -> Self:
        """A `file` sweep, filled in: scaled to a peak of 1, with its band as measured and no taper of ours."""
        start_hz, end_hz = _measured_ends_hz(signal, interval_s)
        words = np.rint(signal / np.abs(signal).max() * _FULL_SCALE).astype("<i2")
        return self.model_copy(
            update={
                "start_hz": start_hz,
                "end_hz": end_hz,
                "taper_s": 0.0,
                "start_taper_s": 0.0,
                "end_taper_s": 0.0,
                "length_s": round(len(signal) * interval_s, 9),
                "samples": base64.b64encode(words.tobytes()).decode(),
            }
        )

    def count(self, interval_s: float) -> int:
        """How many samples it has."""
        return round(self.length_s / interval_s)

    def check_sampling(self, interval_s: float) -> None:
        nyquist_hz = 0.5 / interval_s
        _, high_hz = self.band_hz
        if high_hz >= nyquist_hz:
            raise BadInput(
                f"the sweep reaches {high_hz:g} Hz, but Nyquist is {nyquist_hz:g} Hz at "
                f"{interval_s * 1e3:g} ms: lower the sweep or shorten the sample interval"
            )
        count = self.count(interval_s)
        if not _MIN_SAMPLES <= count <= _MAX_SAMPLES:
            raise BadInput(f"a sweep of {self.length_s:g} s has {count} samples at {interval_s * 1e3:g} ms")

    def pilot(self, interval_s: float) -> Array:
        return self.waveform(interval_s).signal

    def waveform(self, interval_s: float, late_s: float = 0) -> Waveform:
        """Sampled from t = 0, for a sweep that starts `late_s` after that."""
        self.check_sampling(interval_s)
        t = np.arange(self.count(interval_s)) * interval_s - late_s
        wave = self._from_samples(t, interval_s, late_s) if self.law == "file" else self._from_law(t)
        wave.envelope[t < 0] *= 0  # it has not started yet
        return Waveform(wave.envelope, wave.phase_rad + np.radians(self.phase_deg), wave.hz)

    def _from_samples(self, t: Array, interval_s: float, late_s: float) -> Waveform:
        """Envelope and phase are interpolated, since they change slowly where the signal itself does not."""
        signal = np.frombuffer(base64.b64decode(self.samples or ""), "<i2") / _FULL_SCALE
        if len(signal) != len(t):
            raise BadInput(f"the pilot in {self.file} is not sampled at {interval_s * 1e3:g} ms")
        wave = Waveform.measured(signal, interval_s)
        sampled_at = t + late_s
        return Waveform(
            envelope=np.interp(t, sampled_at, wave.envelope),
            phase_rad=np.interp(t, sampled_at, wave.phase_rad),
            hz=np.interp(t, sampled_at, wave.hz),
        )

    def _from_law(self, t: Array) -> Waveform:
        """The frequency is linear between knots, so the trapezium rule integrates it to the phase exactly."""
        knots_s, knots_hz = self._knots()
        spans_s = np.diff(knots_s)
        cycles_at_knot = np.concatenate([[0], np.cumsum(spans_s * (knots_hz[1:] + knots_hz[:-1]) / 2)])

        piece = np.clip(np.searchsorted(knots_s, t, "right") - 1, 0, len(knots_s) - 2)
        since_s = t - knots_s[piece]
        hz = knots_hz[piece] + np.diff(knots_hz)[piece] * since_s / spans_s[piece]
        cycles = cycles_at_knot[piece] + since_s * (knots_hz[piece] + hz) / 2

        envelope = self._taper(t)
        if self.law == "low-dwell":
            envelope = envelope * self._force(hz)
        return Waveform(envelope, 2 * np.pi * cycles, hz)

    def _force(self, hz: Array) -> Array:
        return force_fraction(self.force_curve or USUAL_FORCE_CURVE, hz)

    def _knots(self) -> tuple[Array, Array]:
        """Times and frequencies between which the sweep is linear. A time given twice is a jump."""
        match self.law:
            case "linear":
                return np.array([0, self.length_s]), np.array([self.start_hz, self.end_hz])
            case "segmented":
                hz, spans_s = np.array([(self.start_hz, 0), *(self.segments or ())]).T
                return np.cumsum(spans_s), hz
            case "t-power":
                x = np.linspace(0, 1, _KNOTS)  # squared for the times, so that knots crowd where the law bends most
                return self.length_s * x**2, self._across_band(x ** (2 * (self.power or 1)))
            case "random":
                return self._shuffled_knots()
            case _:
                return self._dwelling_knots()

    def _across_band(self, fraction: Array) -> Array:
        """The frequency that lies this fraction of the way from the start to the end."""
        return np.interp(fraction, (0, 1), (self.start_hz, self.end_hz))

    def _shuffled_knots(self) -> tuple[Array, Array]:
        """A linear sweep cut into pieces and shuffled: full force, and the same band."""

        def lot(piece: int) -> bytes:
            return hashlib.sha256(f"{self.seed}:{piece}".encode()).digest()

        def ends_of(pieces: Array) -> Array:
            return np.add.outer(pieces, (0, 1)).ravel() / count

        count = max(_MIN_RANDOM_PIECES, round(self.length_s / _RANDOM_PIECE_S))
        shuffled = np.array(sorted(range(count), key=lot))
        return self.length_s * ends_of(np.arange(count)), self._across_band(ends_of(shuffled))

    def _dwelling_knots(self) -> tuple[Array, Array]:
        """Even steps of frequency, each of which gets its share of the time."""
        hz = self._across_band(np.linspace(0, 1, _KNOTS))
        dwell = self._dwell(hz)
        spans = np.maximum(dwell[1:] + dwell[:-1], _MIN_DWELL * dwell.max())
        return self.length_s * np.concatenate([[0], np.cumsum(spans)]) / spans.sum(), hz

    def _dwell(self, hz: Array) -> Array:
        """The relative time spent on each hertz. At full force, that is the correlated wavelet's amplitude spectrum."""
        if self.law == "low-dwell":
            return self._force(hz) ** -2  # time makes up for the power that the vibrator lacks
        steps = np.log2(hz / hz[0]) if self.law == "db-octave" else hz - hz[0]
        return 10 ** ((self.boost_db or 0) * steps / 20)

    def _taper(self, t: Array) -> Array:
        start_s, end_s = self.tapers_s
        x = np.ones_like(t)  # how far through its taper each sample is
        if start_s:
            x = np.minimum(x, np.maximum(t, 0) / start_s)
        if end_s:
            x = np.minimum(x, np.maximum(self.length_s - t, 0) / end_s)
        if self.taper_shape == "cos2":
            return np.sin(np.pi * x / 2) ** 2
        if self.taper_shape == "blackman":
            return 0.42 - 0.5 * np.cos(np.pi * x) + 0.08 * np.cos(2 * np.pi * x)
        return x


def _measured_ends_hz(signal: Array, interval_s: float) -> tuple[float, float]:
    """The frequencies at which a recorded sweep starts and ends, from the stretch where it is loud."""
    wave = Waveform.measured(signal, interval_s)
    smoothed = np.convolve(wave.hz, np.ones(_SMOOTHING_SAMPLES) / _SMOOTHING_SAMPLES, "same")
    hz = smoothed[wave.envelope > 0.5 * np.median(wave.envelope)]
    low_hz, high_hz = np.percentile(hz, _BAND_PERCENTILES).clip(_MIN_MEASURED_HZ).round(1).tolist()
    is_rising = hz[: len(hz) // 2].mean() <= hz.mean()
    return (low_hz, high_hz) if is_rising else (high_hz, low_hz)
