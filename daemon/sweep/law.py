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
Pairs = Annotated[
    list[Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)]], Field(max_length=64)
]

_KNOTS = 4097
_RANDOM_PIECE_S = 0.5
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
        spectrum = np.fft.rfft(signal, 2 * len(signal))
        spectrum[1:-1] *= 2
        analytic = 1j * np.fft.ifft(spectrum, 2 * len(signal))[: len(signal)]
        phase = np.unwrap(np.angle(analytic))
        envelope, place = np.abs(analytic), np.arange(len(signal))
        # Where the signal is faint, its frequency is noise.
        loud = envelope >= 0.1 * envelope.max()
        return cls(envelope, phase, np.interp(place, place[loud], np.gradient(phase)[loud]) / (2 * np.pi * interval_s))

    @property
    def signal(self) -> Array:
        return self.envelope * np.sin(self.phase_rad)


def force_fraction(curve: list[list[float]], hz: Array) -> Array:
    """A curve of (Hz, % of peak force), joined by straight lines in log-log. Below it, 12 dB/octave is lost."""
    at, percent = np.array(sorted(curve)).T
    hz = np.maximum(hz, 1e-3)
    return np.exp(np.interp(np.log(hz), np.log(at), np.log(percent / 100))) * np.minimum(1, hz / at[0]) ** 2


class Sweep(Value):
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
            ends = {"end_hz": float(segments[-1][0]), "length_s": float(sum(length for _, length in segments))}
        except (TypeError, KeyError, IndexError, ValueError, OverflowError):
            return data  # none, or too wrong for anything but the fields' own messages
        return {**data, **ends}  # type: ignore[dict-item]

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
        if self.law == "db-hz" and abs((self.boost_db or 0) * (self.end_hz - self.start_hz)) > 100:
            raise ValueError("boost_db is for each hertz: over this band it comes to more than 100 dB")
        return self

    def __str__(self) -> str:
        law = {
            "linear": "",
            "db-octave": f", {self.boost_db or 0:+g} dB/octave",
            "db-hz": f", {self.boost_db or 0:+g} dB/Hz",
            "t-power": f", T-power {self.power or 1:g}",
            "random": f", random (seed {self.seed})",
        }.get(self.law, f", {self.law}")
        return f"{self.start_hz:g}-{self.end_hz:g} Hz, {self.length_s:g} s{law}"

    @property
    def tapers_s(self) -> tuple[float, float]:
        start, end = (self.taper_s if own is None else own for own in (self.start_taper_s, self.end_taper_s))
        return start, end

    @property
    def band_hz(self) -> tuple[float, float]:
        corners = [self.start_hz, self.end_hz, *(hz for hz, _ in self.segments or ())]
        return min(corners), max(corners)

    def turned(self, degrees: float) -> Self:
        return self.model_copy(update={"phase_deg": (self.phase_deg + degrees) % 360})

    def with_samples(self, signal: Array, interval_s: float) -> Self:
        """A `file` sweep, filled in: scaled to a peak of 1, with its band as measured and no taper of ours."""
        wave = Waveform.measured(signal, interval_s)
        hz = np.convolve(wave.hz, np.ones(9) / 9, "same")[wave.envelope > 0.5 * np.median(wave.envelope)]
        ends = np.percentile(hz, (0.5, 99.5)).clip(0.1).round(1).tolist()
        rising = hz[: len(hz) // 2].mean() <= hz.mean()
        words = np.rint(signal / np.abs(signal).max() * 32767).astype("<i2")
        return self.model_copy(
            update={
                **dict(zip(("start_hz", "end_hz"), ends if rising else ends[::-1], strict=True)),
                **dict.fromkeys(("taper_s", "start_taper_s", "end_taper_s"), 0.0),
                "length_s": round(len(signal) * interval_s, 9),
                "samples": base64.b64encode(words.tobytes()).decode(),
            }
        )

    def count(self, interval_s: float) -> int:
        """How many samples it has."""
        return round(self.length_s / interval_s)

    def check_sampling(self, interval_s: float) -> None:
        nyquist_hz, top_hz = 0.5 / interval_s, self.band_hz[1]
        if top_hz >= nyquist_hz:
            raise BadInput(
                f"the sweep reaches {top_hz:g} Hz, but Nyquist is {nyquist_hz:g} Hz at "
                f"{interval_s * 1e3:g} ms: lower the sweep or shorten the sample interval"
            )
        if not 4 <= self.count(interval_s) <= 5_000_000:
            raise BadInput(
                f"a sweep of {self.length_s:g} s has {self.count(interval_s)} samples at {interval_s * 1e3:g} ms"
            )

    def pilot(self, interval_s: float) -> Array:
        return self.waveform(interval_s).signal

    def waveform(self, interval_s: float, late_s: float = 0) -> Waveform:
        """Sampled from t = 0, for a sweep that starts `late_s` after that."""
        self.check_sampling(interval_s)
        t = np.arange(self.count(interval_s)) * interval_s - late_s
        if self.law == "file":
            signal = np.frombuffer(base64.b64decode(self.samples or ""), "<i2") / 32767
            if len(signal) != len(t):
                raise BadInput(f"the pilot in {self.file} is not sampled at {interval_s * 1e3:g} ms")
            wave = Waveform.measured(signal, interval_s)
            envelope, phase, hz = (np.interp(t, t + late_s, part) for part in (wave.envelope, wave.phase_rad, wave.hz))
        else:
            times, rates = self._knots()
            piece = np.clip(np.searchsorted(times, t, "right") - 1, 0, len(times) - 2)
            since, spans = t - times[piece], np.diff(times)
            hz = rates[piece] + np.diff(rates)[piece] * since / spans[piece]
            cycles = np.concatenate([[0], np.cumsum(spans * (rates[1:] + rates[:-1]) / 2)])
            phase = 2 * np.pi * (cycles[piece] + since * (rates[piece] + hz) / 2)
            envelope = self._taper(t) * (self._force(hz) if self.law == "low-dwell" else 1)
        return Waveform(envelope * (t >= 0), phase + np.radians(self.phase_deg), hz)

    def _force(self, hz: Array) -> Array:
        return force_fraction(self.force_curve or [[6, 100]], hz)

    def _knots(self) -> tuple[Array, Array]:
        """Times and frequencies between which the sweep is linear. A time given twice is a jump."""
        ends, x = np.array([self.start_hz, self.end_hz]), np.linspace(0, 1, _KNOTS)
        hz = np.interp(x, (0, 1), ends)
        match self.law:
            case "linear":
                return np.array([0, self.length_s]), ends
            case "segmented":
                rates, spans = np.array([(self.start_hz, 0), *(self.segments or ())]).T
                return np.cumsum(spans), rates
            case "t-power":
                return self.length_s * x**2, np.interp(x ** (2 * (self.power or 1)), (0, 1), ends)
            case "random":  # a linear sweep cut into pieces and shuffled: full force, and the same band
                count = max(4, round(self.length_s / _RANDOM_PIECE_S))
                order = sorted(range(count), key=lambda i: hashlib.sha256(f"{self.seed}:{i}".encode()).digest())
                times, places = (np.add.outer(each, (0, 1)).ravel() / count for each in (np.arange(count), order))
                return self.length_s * times, np.interp(places, (0, 1), ends)
            case "low-dwell":
                dwell = self._force(hz) ** -2
            case _:  # the correlated wavelet's amplitude spectrum is the time spent on each hertz
                steps = np.log2(hz / hz[0]) if self.law == "db-octave" else hz - hz[0]
                dwell = 10 ** ((self.boost_db or 0) * steps / 20)
        spans = np.maximum(dwell[1:] + dwell[:-1], 1e-9 * dwell.max())
        return self.length_s * np.concatenate([[0], np.cumsum(spans)]) / spans.sum(), hz

    def _taper(self, t: Array) -> Array:
        x = np.ones_like(t)
        for inside, taper_s in zip((t, self.length_s - t), self.tapers_s, strict=True):
            x = np.minimum(x, np.maximum(inside, 0) / taper_s) if taper_s else x
        if self.taper_shape == "cos2":
            return np.sin(np.pi * x / 2) ** 2
        if self.taper_shape == "blackman":
            return 0.42 - 0.5 * np.cos(np.pi * x) + 0.08 * np.cos(2 * np.pi * x)
        return x
