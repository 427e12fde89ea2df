"""The band in which a Vibroseis shot's first arrivals are best seen. Frequencies are in cycles a sample."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from clients.breaks.neighbours import TINY, ramp, windows
from daemon.lazy import Array

_MOST_HEARD = 32  # traces
_MARGIN = 0.2  # of the band, since its sides slope
_WIDEST_FOOT = 0.25  # of the band, that is given up to ground roll
_ROLL = 10  # times the usual ratio of a whole trace's power to its first arrival's


@dataclass(frozen=True)
class Band:
    low: float
    high: float

    @property
    def period(self) -> float:
        return 2 / (self.low + self.high)

    @property
    def width(self) -> int:
        """Of the wavelet's envelope at half its height, in samples."""
        return max(2, round(1.5 / (self.high - self.low)))

    def analytic(self, traces: Array) -> Array:
        """The traces in this band, with their Hilbert transforms as the imaginary part.

        The gain is an arch with no phase. It lowers the side lobes and the ground roll, and moves no wavelet.
        """
        margin = 4 * self.width  # of mirror image, since a step at either end would ring
        mirrored = np.pad(traces.astype(np.float32), ((0, 0), (margin, margin)), "reflect")
        length = fft.next_fast_len(mirrored.shape[1])
        gain = np.sqrt(np.sin(np.pi * ramp(fft.rfftfreq(length), self.low, self.high)).clip(0))
        spectra = fft.rfft(mirrored, length) * 2 * gain.astype(np.float32)
        return np.asarray(fft.ifft(spectra, length)[:, margin : margin + traces.shape[1]])


def band_of(traces: Array, centres: Array, is_clear: Array, half: int) -> Band:
    """The band that holds the power within `half` samples of the clear arrivals, less a foot that ground roll fills."""
    length = fft.next_fast_len(8 * half, real=True)
    frequencies = fft.rfftfreq(length)
    taper = np.hanning(2 * half)
    # The later arrivals are furthest from the ground roll.
    heard = _some(np.flatnonzero(is_clear & (centres >= np.median(centres[is_clear]))))
    first = _usual_power(windows(traces[heard], centres[heard], half, half)[:, None] * taper, length)
    above_noise = np.maximum(first - 1.5 * np.quantile(first, 0.25), 0) + TINY
    low, high = np.interp([0.03, 0.97], above_noise.cumsum() / above_noise.sum(), frequencies).tolist()
    margin = max(_MARGIN * (high - low), 0.5 / half)
    low = max(low - margin, 0)
    high = min(high + 1.5 * margin, 0.5)  # nearer traces keep more of their high frequencies

    padded = np.pad(_some(traces), ((0, 0), (half, half)))
    whole = _usual_power(sliding_window_view(padded, 2 * half, axis=1)[:, ::half] * taper, length)
    excess = whole / (first + TINY)
    through = (frequencies - low) / (high - low)
    usual = np.median(excess[(through >= 0.4) & (through <= 1)])
    is_roll = (through > 0) & (through < _WIDEST_FOOT) & (excess > _ROLL * usual)
    return Band(frequencies[is_roll].max(initial=low), high)


def _some(rows: Array) -> Array:
    return rows[:: 1 + len(rows) // _MOST_HEARD]


def _usual_power(pieces: Array, length: int) -> Array:
    """The median spectrum of traces that are each given as a row of pieces. Every trace counts alike."""
    power = np.square(np.abs(fft.rfft(pieces, length))).sum(axis=1)
    return np.asarray(np.median(power / (power.sum(axis=1, keepdims=True) + TINY), axis=0))
