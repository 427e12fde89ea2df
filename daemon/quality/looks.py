"""A look at one sweep, on a sample of its channels, and how two such looks compare."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift
from daemon.sweep.samples import finite, next_power_of_two, noise_level

# These keep a silent trace from dividing by zero.
TINY = 1e-30
TINY_FLOAT64 = 1e-300

_BURST_BLOCKS = 32  # a trace's level is taken in this many
_BURST_CEILING = 1.5  # times the trace's usual level
_MIN_CEILING = 1e-6  # of the trace's peak
_SPIKE_CEILING = 10  # times the sum of that ceiling and the level around the spike
_LINE_BINS = 96  # a spectrum's usual level is its median over this many
_LINE_CEILING = 3  # times that level

_FAINT_PEAK = 1.3  # a peak under this many times the crest factor is too faint to have raised the rms
_FAINT_CREST = 6
_STRONG_CREST = 7.5
_GOOD_MATCH = 0.3


@dataclass(frozen=True)
class Look:
    """A sweep's sample channels: correlated if there is a pilot, with bursts and mains lines held down."""

    plain: Array  # only correlated
    spectra: Array  # each of unit energy
    level: Array  # the rms that each had
    peaks: Array  # and its peak
    best: int  # the channel whose peak stands out most
    # These three are 0 without a pilot.
    peak: float  # the best channel's, in standard deviations of its noise
    crest: float  # the highest peak over rms
    match: float  # the highest likeness of a channel to the pilot, from 0 to 1

    @classmethod
    def of(cls, traces: Array, pilot: Array | None, correlate: Callable[[Array], Array]) -> Self:
        traces = finite(traces)
        traces -= traces.mean(axis=1, keepdims=True)
        scale = np.abs(traces).max(axis=1) + TINY_FLOAT64
        unit = traces / scale[:, None]  # with a peak of 1, which float32 can hold whatever was recorded
        plain = correlate(unit).astype(float)
        tamed = unit if pilot is None else _tamed(unit)  # without a pilot, the signal is itself a burst
        tamed = correlate(tamed).astype(float)

        rms = tamed.std(axis=1) + TINY
        highest = np.abs(tamed).max(axis=1)
        standing = highest / (noise_level(tamed) + TINY)
        padded = next_power_of_two(2 * tamed.shape[1])
        spectra = np.fft.rfft((tamed / rms[:, None]).astype(np.float32), padded)
        if pilot is None:
            spectra = _capped(spectra)
            peak = crest = match = 0.0
        else:
            peak = standing.max()
            crest = (highest / rms).max()
            likeness = np.abs(plain).max(axis=1) * np.linalg.norm(pilot) / (np.linalg.norm(unit, axis=1) + TINY)
            match = likeness.max()
        return cls(
            plain=plain * scale[:, None],
            spectra=spectra,
            level=rms * scale,
            peaks=highest * scale,
            best=int(standing.argmax()),
            peak=peak,
            crest=crest,
            match=match,
        )

    @property
    def matches(self) -> bool:
        """Whether the pilot fits the data.

        A faint arrival stands out by itself. A pilot of another rate smears a strong one, which raises the rms.
        """
        is_faint = self.peak < _FAINT_PEAK * self.crest
        needed_crest = _FAINT_CREST if is_faint else _STRONG_CREST
        return self.crest > needed_crest or self.match > _GOOD_MATCH

    @property
    def period(self) -> float:
        """Of the mean frequency, in samples."""
        power = (np.abs(self.spectra) ** 2).sum(axis=0)
        padded = 2 * (len(power) - 1)
        return padded * power.sum() / (power @ np.arange(len(power)) + TINY)


def _tamed(traces: Array) -> Array:
    """Bursts hide the lines in a spectrum, and lines hide the smaller bursts. So bursts go first, and again last."""
    return _without_bursts(_without_lines(_without_bursts(traces)))


def _without_bursts(traces: Array) -> Array:
    """Loud stretches are turned down to near the trace's usual level, and spikes are clipped."""
    width = max(1, traces.shape[1] // _BURST_BLOCKS)
    level = _block_medians(np.abs(traces).astype(np.float32), width)
    ceiling = _BURST_CEILING * np.median(level[:, ::width], axis=1, keepdims=True) + _MIN_CEILING
    gain = np.minimum(1, ceiling / (level + TINY))
    limit = _SPIKE_CEILING * ceiling + _SPIKE_CEILING * level
    return np.clip(traces * gain, -limit, limit)


def _without_lines(traces: Array) -> Array:
    spectra = np.fft.rfft(traces.astype(np.float32))
    return np.fft.irfft(_capped(spectra), traces.shape[1])


def _capped(spectra: Array) -> Array:
    """No frequency stands far above those around it, as mains hum does."""
    size = np.abs(spectra)
    ceiling = _LINE_CEILING * _block_medians(size, _LINE_BINS)
    return spectra * np.minimum(1, ceiling / (size + TINY))


def _block_medians(values: Array, width: int) -> Array:
    """Each value gives way to the median of its block of `width`."""
    rows, length = values.shape
    count = math.ceil(length / width)
    padded = np.pad(values, ((0, 0), (0, count * width - length)), "symmetric")
    medians = np.sort(padded.reshape(rows, count, width))[..., width // 2]
    return medians.repeat(width, axis=1)[:, :length]


@dataclass(frozen=True)
class Pair:
    """How two sweeps compare, by their cross-correlation summed over the channels."""

    likeness: float  # at the best lag; negative if one is the other upside down
    lag: float  # samples by which the first is later
    sureness: float  # that likeness, in standard deviations of what chance would give

    @classmethod
    def of(cls, one: Look, other: Look) -> Self:
        samples = one.plain.shape[1]
        product = one.spectra * other.spectra.conj()
        cross = np.fft.irfft(product.sum(axis=0))
        reach = max(2, samples // 2)
        near = np.roll(cross, reach)[: 2 * reach + 1] / one.plain.size  # the lags from -reach to reach
        best = int(np.clip(np.abs(near).argmax(), 1, len(near) - 2))
        # What chance would give: from the spectra, or from the other lags if the channels' noise is alike.
        by_spectra = np.sqrt(2 * np.sum(np.abs(product) ** 2) / (len(cross) * samples)) / one.plain.size
        chance = max(by_spectra, noise_level(near), TINY)
        if near[best] < 0 and near[reach] > -near[best] - chance:  # noise has deepened a trough beside the true peak
            return cls(likeness=float(near[reach]), lag=0, sureness=float(abs(near[reach]) / chance))
        before, peak, after = near[best - 1 : best + 2]
        lag = best - reach + parabolic_shift(before, peak, after)
        return cls(likeness=float(peak), lag=float(lag), sureness=float(abs(peak) / chance))
