"""At each frequency the sweeps' records are `D = F·H`, where F holds the forces, and H is each vibrator's earth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from daemon.lazy import Array, Lazy, Rows

WARN_ABOVE = 3
REFUSE_ABOVE = 10
SINGULAR = 1e6  # a greater condition number is only rounding

_DAMPING = 1e-6  # of the forces' greatest power
_WATER_LEVEL = 1e-3  # as that of `process --deconvolve`
_IN_BAND = 0.05  # of the pilot's greatest power
_MOST_FREQUENCIES = 400  # at which the conditioning is found


@dataclass(frozen=True)
class Conditioning:
    """How well the sweeps tell the vibrators apart, across the pilot's band."""

    hz: Array
    condition: Array  # the greatest singular value of F over its least. 1 is best
    noise_db: Array  # for each vibrator, against one sweep of it alone

    @property
    def median(self) -> float:
        return float(np.median(self.condition))

    @property
    def worst(self) -> float:
        return float(self.condition.max())

    @property
    def worst_hz(self) -> float:
        return float(self.hz[self.condition.argmax()])


@dataclass(frozen=True)
class Inversion:
    """The filters that take each vibrator's correlated record out of the sweeps."""

    length: int  # of the transforms
    hz: Array
    forces: Array  # F, by frequency, sweep and vibrator, with each vibrator's scaled to the same energy
    inverse: Array  # (FᴴF + λI)⁻¹Fᴴ, by frequency, vibrator and sweep
    sizes: Array  # by which each vibrator's forces were divided
    wavelet: Array  # the spectrum of the pilot's autocorrelation, with a peak of 1

    @classmethod
    def of(cls, forces: Array, pilot: Array, samples: int, interval_s: float) -> Self:
        """`forces` goes by sweep, vibrator and time, and begins where the records, of so many samples, begin."""
        # The inverse of a force reaches beyond the sweep on both sides, and must not wrap around.
        length = scipy.fft.next_fast_len(samples + 2 * len(pilot), real=True)
        # A light vibrator, or a sensor in other units, is no harder to tell from the others.
        sizes = np.sqrt(np.square(forces).sum(axis=(0, 2)))
        spectra = scipy.fft.rfft(forces / sizes[:, None], length).transpose(2, 0, 1)
        adjoint = spectra.conj().transpose(0, 2, 1)
        normal = adjoint @ spectra
        power = np.einsum("fjj->f", normal).real / len(sizes)
        inverse = np.linalg.solve(normal + _DAMPING * power.max() * np.eye(len(sizes)), adjoint)

        wavelet = np.abs(scipy.fft.rfft(pilot, length)) ** 2 / np.square(pilot).sum()
        # Where the pilot has power and the forces have next to none, there is only noise to restore.
        wavelet *= np.minimum(1, power / (_WATER_LEVEL * power.max()))
        return cls(length, scipy.fft.rfftfreq(length, interval_s), spectra, inverse, sizes, wavelet)

    def conditioning(self) -> Conditioning:
        band = np.flatnonzero(self.wavelet >= _IN_BAND * self.wavelet.max())
        band = band[:: 1 + len(band) // _MOST_FREQUENCIES]
        singular_values = np.linalg.svd(self.forces[band], compute_uv=False)
        greatest = singular_values[:, 0]
        least = np.maximum(singular_values[:, -1], greatest / SINGULAR)
        power_a_sweep = np.mean(np.abs(self.forces[band]) ** 2, axis=1)
        noise = np.sum(np.abs(self.inverse[band]) ** 2, axis=2) * power_a_sweep
        return Conditioning(self.hz[band], greatest / least, 10 * np.log10(np.median(noise, axis=0)))

    def traces(self, vibrator: int, sweeps: Sequence[Rows], lags: int) -> Rows:
        """One vibrator's, counted from 0. They begin at the time break, and are computed as they are read."""
        weights = self.wavelet / self.sizes[vibrator]
        filters = np.ascontiguousarray(self.inverse[:, vibrator].T * weights)

        def read(first: int, stop: int) -> Array:
            total = np.zeros((stop - first, len(self.hz)), complex)
            for sweep, of_sweep in zip(sweeps, filters, strict=True):
                total += self._spectra(sweep[first:stop]) * of_sweep
            return scipy.fft.irfft(total, self.length)[:, :lags].astype(np.float32)

        return Lazy((sweeps[0].shape[0], lags), read, 4 * self.length)

    def misfit(self, repeats: Array, lags: int) -> float:
        """How much of one channel's sweeps no earth explains, after correlation: 0 for none, and 1 as for pure noise.

        It needs a sweep to spare.
        """
        _, sweeps, vibrators = self.forces.shape
        recorded = self._spectra(repeats).T[:, :, None]
        unexplained = recorded - self.forces @ (self.inverse @ recorded)
        # Correlation with any one force gathers the sweep into the lags that are kept.
        correlator = self.forces[:, :1, :1].conj()
        whole, left = (
            np.square(scipy.fft.irfft(spectra * correlator, self.length, axis=0)[:lags]).sum()
            for spectra in (recorded, unexplained)
        )
        return float(left / whole * sweeps / (sweeps - vibrators)) if whole else 0

    def _spectra(self, block: Array) -> Array:
        """Samples that are not finite count as zero."""
        finite = np.nan_to_num(block.astype(float), copy=False, nan=0, posinf=0, neginf=0)
        return scipy.fft.rfft(finite, self.length)
