"""The loop from a sound card's output back to its reference input, as one recorded sweep shows it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from scipy.optimize import fminbound

from daemon.lazy import Array

_IN_BAND = 0.1  # of the sweep's strongest frequency, in amplitude
_LOWEST = 0.1  # of its mean frequency. Below that, the integrals of noise would drown the rest
_COUPLING_ORDER = 2  # one capacitor at the output, and one at the input
_SEARCH_PERIODS = 2  # of the sweep's mean frequency, on each side of the correlation's peak
_TRIES_A_PERIOD = 16
_PRECISION = 1e-3  # of a sample
_MOST_BOOST = 2  # of the fitted loop, over its gain at high frequencies


@dataclass(frozen=True)
class Loop:
    """A delay, a gain of either sign, and the low cut of AC coupling."""

    delay: float  # in samples
    gain: float  # at the sweep's mean frequency; negative if the loop inverts
    expected: Array  # what a flawless reference would be, with this loop

    @classmethod
    def fitted(cls, played: Array, reference: Array) -> Self:
        """Both begin at one instant, and the reference is the longer."""
        if not np.ptp(reference):
            return cls(0, 0, np.zeros(len(reference)))
        size = scipy.fft.next_fast_len(len(reference) + len(played) // 2, real=True)
        sent = scipy.fft.rfft(played.astype(float), size)
        heard = scipy.fft.rfft(reference - reference.mean(dtype=float), size)
        radians = 2 * np.pi * scipy.fft.rfftfreq(size)
        radians[0] = radians[1]  # which keeps the integrals finite
        in_band = np.abs(sent) > _IN_BAND * np.abs(sent).max()
        in_band &= radians > _LOWEST * np.average(radians, weights=np.abs(sent) ** 2)

        envelope = np.abs(scipy.fft.ifft(np.where(in_band, heard * sent.conj(), 0), size))
        band = _Band(sent[in_band], heard[in_band], radians[in_band])
        delay = band.delay_near(int(envelope[: len(reference)].argmax()))

        [polarity, *_] = np.sign(band.coupling(delay))
        expected = scipy.fft.irfft(sent * band.response(delay, radians), size)[: len(reference)]
        [at_mean] = band.response(delay, np.array([band.mean_radians]))
        return cls(delay, float(polarity * abs(at_mean)), expected)


class _Band:
    """The spectra of the sweep and the reference, where the sweep is strong. Frequencies are in radians a sample.

    AC coupling advances the low frequencies, which can put a correlation's peak a millisecond early. But whatever its
    corners, the delayed sweep is a weighted sum of the reference and its integrals. The delay is the one that fits.
    """

    def __init__(self, sent: Array, heard: Array, radians: Array) -> None:
        self.mean_radians = float(np.average(radians, weights=np.abs(sent) ** 2))
        self._sent = sent
        self._heard = heard
        self._radians = radians
        self._terms = heard[:, None] * self._integrals(radians)
        self._solver = np.linalg.pinv(np.einsum("fi,fj", self._terms.conj(), self._terms).real)

    def _integrals(self, radians: Array) -> Array:
        return (self.mean_radians / (1j * radians[:, None])) ** np.arange(_COUPLING_ORDER + 1)

    def _delayed(self, delay: float) -> Array:
        return self._sent * np.exp(-1j * self._radians * delay)

    def coupling(self, delay: float) -> Array:
        """The weights of the reference and of its integrals."""
        return self._solver @ np.einsum("fi,f", self._terms.conj(), self._delayed(delay)).real

    def response(self, delay: float, radians: Array) -> Array:
        """Of the whole loop, at any frequencies."""
        coupling = self.coupling(delay)
        inverse = np.polynomial.polynomial.polyval(self.mean_radians / (1j * radians), coupling)
        least = max(abs(coupling[0]) / _MOST_BOOST, np.finfo(np.float32).tiny)
        return np.exp(-1j * radians * delay) * inverse.conj() / np.maximum(np.abs(inverse), least) ** 2

    def _misfit(self, delay: float) -> float:
        return float(np.sum(np.abs(self._sent * self.response(delay, self._radians) - self._heard) ** 2))

    def delay_near(self, rough: int) -> float:
        """The misfit dips once in each half period, as the polarity changes, so every dip is followed down."""
        step = 2 * np.pi / self.mean_radians / _TRIES_A_PERIOD
        reach = _SEARCH_PERIODS * _TRIES_A_PERIOD
        tries = rough + step * np.arange(-reach, reach + 1)
        misfits = np.array([self._misfit(delay) for delay in tries])
        dips = tries[(misfits <= np.roll(misfits, 1)) & (misfits <= np.roll(misfits, -1))]
        bottoms = [float(fminbound(self._misfit, dip - step, dip + step, xtol=_PRECISION)) for dip in dips]
        return min(bottoms, key=self._misfit)
