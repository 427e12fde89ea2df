"""The optimum stack of buried charges, each with a ghost: an inverted copy of its record, a little later."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from daemon.lazy import Array

_LEAST_POWER = 0.0025  # that is ever divided by, so that no frequency gains more than twentyfold
_RINGING_DELAYS = 200  # within which the slowest filter that this allows has died away


class GhostStack:
    """`Σ conj(G)·X / (Σ|G|² + ε)` over the shots. Delays and shifts are in samples, and need not be whole."""

    def __init__(self, samples: int, delays: Sequence[float], shifts: Sequence[float], strength: float) -> None:
        self._samples = samples
        self._strength = strength
        self.padded = next_fast_len(2 * samples + round(_RINGING_DELAYS * max(delays)), real=True)
        lag = -2j * np.pi * rfftfreq(self.padded)
        self._ghosts = [1 - strength * np.exp(lag * delay) for delay in delays]
        self._shifts = [np.exp(lag * shift) for shift in shifts]

    def __call__(self, shots: Sequence[Array]) -> Array:
        """From the same traces of each shot. A trace that is dead in one shot is made from the others."""
        total = np.zeros((len(shots[0]), self.padded // 2 + 1), complex)
        power = np.zeros(total.shape)
        live_shots = np.zeros((len(total), 1))
        for shot, ghost, shift in zip(shots, self._ghosts, self._shifts, strict=True):
            traces = np.nan_to_num(shot.astype(float), nan=0, posinf=0, neginf=0)
            is_live = np.ptp(traces, axis=1, keepdims=True) > 0
            total += is_live * shift * ghost.conj() * rfft(self._continued(traces, ghost))
            power += is_live * np.abs(ghost) ** 2
            live_shots += is_live
        return np.asarray(irfft(total / (power + self._epsilon(live_shots)), self.padded)[:, : self._samples])

    def _epsilon(self, shots: Array | int) -> Array:
        """No more than the deepest notch needs, since any more takes away signal. Up to a strength of 0.95 it is 0."""
        return np.asarray(np.maximum(0, _LEAST_POWER - shots * (1 - self._strength) ** 2))

    def _continued(self, traces: Array, ghost: Array) -> Array:
        """Padded with the ghosts that the record's end cut off. The stack would take their absence for signal."""
        inverse = ghost.conj() / (np.abs(ghost) ** 2 + self._epsilon(1))
        primaries = irfft(rfft(traces, self.padded) * inverse, self.padded)[:, : self._samples]
        continued = irfft(rfft(primaries, self.padded) * ghost, self.padded)
        continued[:, : self._samples] = traces
        return np.asarray(continued)
