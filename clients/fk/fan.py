"""The fan filter for ground roll: it finds what crosses a line slowly, and subtracts it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from clients.fk.receiver_lines import ReceiverLine
from daemon.lazy import Array

_TAPER = 1.5  # the slowest velocity that passes whole, over the fastest that is removed whole
_PIECE_TRACES = 320  # a longer line is filtered in pieces,
_MARGIN_TRACES = 64  # each with so many more at either end
_DAMPING = 0.03  # lets close neighbours disagree
_FILLING_ROUNDS = 20
_LAST_THRESHOLD = 0.02  # of the strongest wave at each frequency
_LEAD_S = 0.1  # a zero-phase wavelet begins before its arrival
_BALANCE_S = 0.5
_LEAST_POWER = 1e-6  # of a trace's mean


@dataclass(frozen=True)
class Fan:
    """Apparent velocities up to `velocity` are removed, in both directions, and those from `passing` up are kept."""

    velocity: float

    @property
    def passing(self) -> float:
        return _TAPER * self.velocity

    def removed(self, hz: Array, wavenumbers: Array) -> Array:
        """The share of the amplitude, from 0 to 1, with a row for each wavenumber."""
        slowness = np.abs(wavenumbers)[:, None] / np.maximum(hz, 1e-9)
        through_taper = (slowness - 1 / self.passing) / (1 / self.velocity - 1 / self.passing)
        return np.asarray(np.sin(np.pi / 2 * through_taper.clip(0, 1)) ** 2)

    def aliased_hz(self, spacing: float) -> float:
        """Above it, even the fastest wave that is to be removed has under two traces to a wavelength."""
        return self.velocity / (2 * spacing)

    def reach(self, side: ReceiverLine, times_s: Array) -> Array:
        """1 for the samples that such slow waves can have reached, and 0 for those before."""
        if side.offsets is None:
            return np.ones((len(side.rows), len(times_s)), np.float32)
        begins_s = side.offsets[:, None] / self.passing - 2 * _LEAD_S
        return np.asarray(np.sin(np.pi / 2 * ((times_s - begins_s) / _LEAD_S).clip(0, 1)) ** 2, np.float32)

    def ground_roll(self, traces: Array, side: ReceiverLine, interval_s: float, delay_s: float) -> Array:
        """What is to be subtracted from the live traces on one side of a source."""
        centred = traces - traces.mean(axis=1, keepdims=True)
        levels = _levels(centred, round(_BALANCE_S / interval_s))
        balanced = (centred / levels).astype(np.float32)
        slow = np.empty_like(balanced)
        for first in range(0, len(traces), _PIECE_TRACES):
            start = max(0, first - _MARGIN_TRACES)
            piece = slice(start, first + _PIECE_TRACES + _MARGIN_TRACES)
            found = self._slow_waves(balanced[piece], side.along[piece], side.spacing, interval_s)
            slow[first : first + _PIECE_TRACES] = found[first - start :][:_PIECE_TRACES]
        times_s = delay_s + interval_s * np.arange(traces.shape[1])
        weights = levels * self.reach(side, times_s)
        mean = np.sum(slow * weights, axis=1, keepdims=True) / (weights.sum(axis=1, keepdims=True) + 1e-300)
        return np.asarray((slow - mean) * weights)  # so that each trace keeps its own mean

    def _slow_waves(self, traces: Array, along: Array, spacing: float, interval_s: float) -> Array:
        """Time and distance are both padded to twice their length, so that nothing wraps around."""
        samples = traces.shape[1]
        size = fft.next_fast_len(2 * samples, real=True)
        hz = fft.rfftfreq(size, interval_s)
        hz = hz[hz < self.passing / (2 * spacing)]  # above, the fan is wider than the wavenumbers that there are
        cells = round(np.ptp(along) / spacing) + 1
        wavenumbers = fft.fftfreq(2 * cells + 1, spacing)
        waves = np.exp(2j * np.pi * np.outer(along, wavenumbers)) / np.sqrt(len(wavenumbers))
        amplitudes = _fitted(waves.astype(np.complex64), fft.rfft(traces, size)[:, : len(hz)])
        return np.asarray(fft.irfft(waves @ (amplitudes * self.removed(hz, wavenumbers)), size)[:, :samples])


def _levels(traces: Array, width: int) -> Array:
    """An AGC that is undone afterwards. Without it, strong first breaks and bursts would ring into weak late times."""
    power = np.square(traces, dtype=float)
    floor = _LEAST_POWER * power.mean(axis=1, keepdims=True)
    for _ in range(2):
        power = ndimage.uniform_filter1d(power, max(width, 1), axis=1)
    return np.asarray(np.sqrt(np.maximum(power, floor)))


def _fitted(waves: Array, spectra: Array) -> Array:
    """The amplitude of each wave at each frequency, such that their sum is `spectra` at the traces' true places.

    The strongest waves are fitted first, which carries them across gaps and beyond the ends. To fill those with
    zeros would scatter a reflection into the fan, and ground roll out of it.
    """
    overlaps = waves @ waves.conj().T + np.float32(_DAMPING) * np.eye(len(waves), dtype=np.float32)
    inverse = np.linalg.solve(overlaps, waves).conj().T
    amplitudes = inverse @ spectra
    strongest = np.abs(amplitudes).max(axis=0)
    for threshold in np.geomspace(0.9, _LAST_THRESHOLD, _FILLING_ROUNDS):
        amplitudes *= np.abs(amplitudes) > threshold * strongest
        amplitudes += inverse @ (spectra - waves @ amplitudes)
    return np.asarray(amplitudes)
