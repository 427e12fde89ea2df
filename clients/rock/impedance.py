"""Pseudo-impedance: ln Z is a trend below the section's band, plus the integral of the trace within it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from clients.rock.well import gardner_kg_m3
from clients.section import dix
from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.lazy import Array

HEADING = "DOGHOUSE IMPEDANCE"  # of the text header
_LOWEST_CROSSOVER_HZ = 8  # below it the integral raises more noise than signal
_EDGE = 0.1  # of the spectrum's peak amplitude
_LOW_TAPER = 0.25  # of the crossover, on either side of it
_HIGH_TAPER = 0.09
_SEGMENT_S = 0.4  # short enough to smooth the geology out of a spectrum
_VELOCITY_TREND_HZ = 3  # picks hold nothing finer
_END_S = 0.1  # of a log, whose mean is carried on beyond it


@dataclass(frozen=True)
class Band:
    """What is taken from the traces. Each edge is where its taper passes a half."""

    low_hz: float
    high_hz: float

    def passes(self, hz: Array) -> Array:
        return _below(hz, self.high_hz, _HIGH_TAPER) * (1 - _below(hz, self.low_hz, _LOW_TAPER))


def _below(hz: Array, edge_hz: float, taper: float) -> Array:
    return np.interp(hz, [edge_hz * (1 - taper), edge_hz * (1 + taper)], [1, 0])


def refuse_impedance(section: Record) -> None:
    if any(note.startswith(HEADING) for note in section.notes):
        raise BadInput(f"{section.name} is impedance already: give the section that it was made from")


def band_of(traces: Array, interval_s: float) -> Band:
    """Where these live traces have their energy. Each has an equal say."""
    segment = min(traces.shape[1], max(16, round(_SEGMENT_S / interval_s)))
    hz, power = signal.welch(traces, 1 / interval_s, nperseg=segment, nfft=4 * segment)
    amplitude = np.sqrt(np.mean(power / (power.sum(axis=1, keepdims=True) + 1e-300), axis=0))
    highest_hz = 0.45 / interval_s
    lowest_hz = min(_LOWEST_CROSSOVER_HZ, highest_hz / 4)
    amplitude[hz < lowest_hz] = 0
    low_hz = hz[amplitude >= _EDGE * amplitude.max()][0]
    high_hz = hz[amplitude >= _EDGE * amplitude.max()][-1]
    high_hz = min(max(high_hz, 2 * low_hz), highest_hz)
    return Band(round(float(min(low_hz, high_hz / 2)), 1), round(float(high_hz), 1))


def live_samples(traces: Array) -> Array:
    """False for a sample that is no number, and for the zeros of a mute at either end of a trace."""
    known = np.isfinite(traces)
    heard = known & (traces != 0)
    begun = np.logical_or.accumulate(heard, axis=1)
    unfinished = np.logical_or.accumulate(heard[:, ::-1], axis=1)[:, ::-1]
    return known & begun & unfinished


def swings(traces: Array, interval_s: float, band: Band) -> Array:
    """Twice the running sum of each trace, in the band: ln Z less its trend, if the traces are reflectivity.

    It is 0 where a trace is not live. The sum is taken in the spectrum, where it brings no shift of half a sample.
    """
    live = live_samples(traces)
    samples = np.where(live, traces, 0).astype(float)
    bias = samples.sum(axis=1, keepdims=True) / np.maximum(live.sum(axis=1, keepdims=True), 1)
    length = fft.next_fast_len(2 * traces.shape[1], real=True)
    hz = fft.rfftfreq(length, interval_s)
    response = np.zeros(len(hz), complex)
    response[1:] = 2 * band.passes(hz[1:]) / (2j * np.pi * hz[1:] * interval_s)
    summed = fft.irfft(fft.rfft((samples - bias) * live, length) * response, length)
    return summed[:, : traces.shape[1]] * live


def trend(ln_z: Array, interval_s: float, band: Band) -> Array:
    """What lies below the band."""
    return _low_passed(ln_z, interval_s, band.low_hz, _LOW_TAPER)


def resolvable(ln_z: Array, interval_s: float, band: Band) -> Array:
    """What lies in the band and below it: the best that the traces and a trend could give."""
    return _low_passed(ln_z, interval_s, band.high_hz, _HIGH_TAPER)


def _low_passed(values: Array, interval_s: float, edge_hz: float, taper: float) -> Array:
    """The cosine transform mirrors the ends, so that they do not ring."""
    hz = np.arange(len(values)) / (2 * len(values) * interval_s)
    return fft.idct(fft.dct(values) * _below(hz, edge_hz, taper))


def velocity_trend(function: dix.Function, times_s: Array, interval_s: float) -> Array:
    """ln Z in SI units, from stacking velocities in m/s that Dix can take. The last layer goes on downwards."""
    layers = dix.intervals(function)
    tops_s = [layer.top_s for layer in layers] or [0]
    speeds = np.array([layer.velocity for layer in layers] or [function[0][1]])
    in_layer = np.maximum(np.searchsorted(tops_s, times_s, side="right") - 1, 0)
    ln_z = np.log(speeds * gardner_kg_m3(speeds))[in_layer]
    # A gentle slope, since a steep one would ring at every step between layers.
    return _low_passed(ln_z, interval_s, _VELOCITY_TREND_HZ, taper=1)


def extended(ln_z: Array, interval_s: float, guide: Array) -> Array:
    """A log that is NaN above and below its span, carried on there parallel to `guide`, from the mean of each end."""
    logged = np.flatnonzero(np.isfinite(ln_z))
    first = logged[0]
    last = logged[-1]
    end = max(1, round(_END_S / interval_s))
    above_guide = ln_z - guide
    whole = np.interp(np.arange(len(ln_z)), logged, above_guide[logged])
    whole[:first] = above_guide[logged[:end]].mean()
    whole[last + 1 :] = above_guide[logged[-end:]].mean()
    return whole + guide
