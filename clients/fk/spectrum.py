"""The f-k spectrum of one receiver line, and the lines of apparent velocity by which to read it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from clients.fk import receiver_lines
from clients.fk.receiver_lines import FEWEST_TRACES, ReceiverLine
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.lazy import Array, picked

RANGE_DB = 45  # that is drawn

_MOST_TRACES = 480
_MOST_FREQUENCIES = 400
_FEWEST_WAVENUMBERS = 200
_TAPERED = 0.15  # of the line's length, at each end
_TAPERED_IN_TIME = 0.03
_POWER_SHOWN = 0.99
_ROUND_VELOCITIES = np.outer(10.0 ** np.arange(6), (1, 2, 5)).ravel()
_GUIDES = 5


@dataclass(frozen=True)
class Guide:
    """Where waves of one apparent velocity lie, if they go the way that the line does."""

    velocity: float
    legs: list[tuple[float, float, float, float]]  # a wavenumber and Hz at each end. All but the first are aliased


@dataclass(frozen=True)
class FkSpectrum:
    """A wave that goes the way that its line does has positive wavenumbers, which are in cycles a unit of length."""

    line: ReceiverLine
    unit: str
    hz: Array
    wavenumbers: Array
    power: Array  # with a row for each wavenumber
    levels: Array  # what each trace was divided by
    remarks: list[str]  # on which traces it is of

    @property
    def nyquist(self) -> float:
        return 0.5 / self.line.spacing

    def db(self, peak: float | None = None) -> Array:
        """Below `peak`, or else below its own."""
        return np.asarray(10 * np.log10(self.power / (peak or self.power.max() or 1) + 1e-12))

    def guide(self, velocity: float, most_legs: int = 2) -> Guide:
        top_hz = float(self.hz[-1])
        legs: list[tuple[float, float, float, float]] = []
        wavenumber = 0.0
        hz = 0.0
        while hz < top_hz and len(legs) < most_legs:
            end_hz = min(top_hz, hz + velocity * (self.nyquist - wavenumber))
            legs.append((wavenumber, hz, wavenumber + (end_hz - hz) / velocity, end_hz))
            wavenumber = -self.nyquist
            hz = end_hz
        return Guide(velocity, legs)

    def guides(self) -> list[Guide]:
        """At round velocities, from one that is aliased low in the picture."""
        slowest = 0.08 * self.hz[-1] / self.nyquist
        return [self.guide(float(velocity)) for velocity in _ROUND_VELOCITIES[slowest <= _ROUND_VELOCITIES][:_GUIDES]]


def of_shot(
    shot: Record, spacing: float | None = None, samples: slice = slice(None), top_hz: float | None = None
) -> FkSpectrum:
    """Of the line that passes nearest to the source. Each trace counts alike, however strong it is."""
    line, remarks = _chosen_line(shot, spacing)
    traces = picked(shot.traces, line.rows)[:][:, samples].astype(float)
    live = receiver_lines.is_live(traces)
    if live.sum() < FEWEST_TRACES:
        raise _too_few(shot)
    line = line.only(live)
    traces = traces[live]
    remarks.append(f"{len(traces)} live traces, {line.spacing:.3g} {receiver_lines.unit_of(shot)} apart")
    if np.any(np.abs(np.diff(line.along) / line.spacing - 1) > 0.25):
        remarks.append("gaps or uneven steps add faint stripes")

    levels = traces.std(axis=1, keepdims=True)
    hz, wavenumbers, power = _transformed(traces / levels, line, shot.interval_s, top_hz)
    return FkSpectrum(line, receiver_lines.unit_of(shot), hz, wavenumbers, power, levels, remarks)


def like(spectrum: FkSpectrum, filtered: Record) -> FkSpectrum:
    """Of the traces of `spectrum.line`, in its order, after a filter. It has the same scale."""
    traces = filtered.traces[:] / spectrum.levels
    hz, wavenumbers, power = _transformed(traces, spectrum.line, filtered.interval_s, float(spectrum.hz[-1]))
    return FkSpectrum(spectrum.line, spectrum.unit, hz, wavenumbers, power, spectrum.levels, spectrum.remarks)


def _too_few(shot: Record) -> BadInput:
    return BadInput(
        f"an f-k spectrum needs {FEWEST_TRACES} live traces at places of their own on one line, "
        f"which {shot.name} does not have"
    )


def _chosen_line(shot: Record, spacing: float | None) -> tuple[ReceiverLine, list[str]]:
    lines = receiver_lines.of_record(shot, spacing)
    lines = [line for line in lines if len(line.rows) >= FEWEST_TRACES and line.spacing]
    if not lines:
        raise _too_few(shot)
    line = min(lines, key=lambda line: 0 if line.offsets is None else line.offsets.min())
    remarks = []
    if len(lines) > 1:
        remarks.append(f"the {'first' if line.offsets is None else 'nearest'} of {len(lines)} lines")
    if len(line.rows) > _MOST_TRACES:
        remarks.append(f"a part of the line's {len(line.rows)} traces")
        line = line.only(np.sort(np.argsort(np.abs(line.along))[:_MOST_TRACES]))
    numbers = shot.channel_numbers[line.rows]
    remarks.append(f"channels {numbers.min()} to {numbers.max()}")
    return line, remarks


def _transformed(
    traces: Array, line: ReceiverLine, interval_s: float, top_hz: float | None
) -> tuple[Array, Array, Array]:
    """The frequencies, the wavenumbers and the power. Each trace enters at its true place."""
    samples = traces.shape[1]
    tapered = (traces - traces.mean(axis=1, keepdims=True)) * _taper(np.arange(samples), _TAPERED_IN_TIME)
    size = fft.next_fast_len(max(samples, 2 * _MOST_FREQUENCIES), real=True)
    spectra = fft.rfft(tapered.astype(np.float32), size)
    hz = fft.rfftfreq(size, interval_s)
    if top_hz is None:
        below = np.cumsum(np.sum(np.abs(spectra) ** 2, axis=0))
        top_hz = 1.25 * hz[np.searchsorted(below, _POWER_SHOWN * below[-1])]
    count = int(np.clip(np.searchsorted(hz, top_hz, "right"), 16, len(hz)))
    pooled = math.ceil(count / _MOST_FREQUENCIES)
    count = min(count + -count % pooled, len(hz) - len(hz) % pooled)

    nyquist = 0.5 / line.spacing
    wavenumbers = np.linspace(-nyquist, nyquist, max(_FEWEST_WAVENUMBERS, 2 * len(traces)) + 1)
    waves = np.exp(2j * np.pi * np.outer(wavenumbers, line.along)) * _taper(line.along, _TAPERED)
    power = np.abs(waves.astype(np.complex64) @ spectra[:, :count]) ** 2
    return hz[:count].reshape(-1, pooled).mean(axis=1), wavenumbers, power.reshape(len(power), -1, pooled).mean(axis=2)


def _taper(places: Array, share: float) -> Array:
    """It falls towards each end, over this share of the whole."""
    step = np.ptp(places) / len(places) or 1
    from_an_end = np.minimum(places - places[0], places[-1] - places) + step
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1, from_an_end / (share * np.ptp(places) + step))) ** 2)
