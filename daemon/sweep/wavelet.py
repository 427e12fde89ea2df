"""What a pilot will give after correlation, measured from its samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.sweep.law import Waveform
from daemon.sweep.peaks import parabolic_shift

SIDE_LOBES_FROM_S = 0.5
_FINER = 16  # the wavelet is interpolated this much, so that its figures do not depend on the sample interval


@dataclass(frozen=True)
class Wavelet:
    """The autocorrelation, from lag 0 on."""

    lags_s: Array
    values: Array
    envelope: Array

    @classmethod
    def of(cls, pilot: Array, interval_s: float) -> Self:
        finer = _FINER if len(pilot) < 100_000 else 2
        power = np.abs(np.fft.rfft(pilot, 2 * len(pilot))) ** 2
        power[1:] *= 2
        analytic = np.fft.ifft(power, 2 * finer * len(pilot))[: finer * len(pilot)]
        analytic /= analytic[0].real
        return cls(np.arange(len(analytic)) * interval_s / finer, analytic.real, np.abs(analytic))

    @property
    def resolution_ms(self) -> float:
        """The main lobe's width at its zero crossings."""
        after = int(np.argmax(self.values < 0))
        return 2e3 * float(np.interp(0, self.values[[after, after - 1]], self.lags_s[[after, after - 1]]))

    @property
    def sharpness(self) -> float:
        """The peak over the depth of the first trough."""
        crossing = int(np.argmax(self.values < 0))
        return float(-1 / self.values[crossing + _first_minimum(self.values[crossing:])])

    @property
    def width_ms(self) -> float:
        """Between the envelope's first minima."""
        at = min(max(_first_minimum(self.envelope), 1), len(self.envelope) - 2)
        before, lowest, after = self.envelope[at - 1 : at + 2] ** 2
        return 2e3 * float((at + parabolic_shift(before, lowest, after)) * self.lags_s[1])

    @property
    def side_lobe_db(self) -> float | None:
        far = np.abs(self.values[self.lags_s >= SIDE_LOBES_FROM_S])
        return float(20 * np.log10(max(far.max(), 1e-15))) if len(far) else None


def _first_minimum(values: Array) -> int:
    rises = np.flatnonzero(np.diff(values) > 0)
    return int(rises[0]) if len(rises) else len(values) - 1


def ghost_s(wave: Waveform, interval_s: float, harmonic: int) -> tuple[float, float] | None:
    """The signed lags, nearer end first, at which a harmonic sings what the pilot sings at another time."""
    heard = np.flatnonzero(wave.envelope > 1e-6 * wave.envelope.max())
    heard = heard[np.gradient(wave.hz)[heard] != 0] if np.ptp(wave.hz) else heard  # not where it is only held
    order = heard[np.argsort(wave.hz[heard], kind="stable")]
    overlapping = heard[harmonic * wave.hz[heard] <= wave.hz[order[-1]]]
    if len(overlapping) < 4:
        return None
    lags = (overlapping - np.interp(harmonic * wave.hz[overlapping], wave.hz[order], order)) * interval_s
    near, far = sorted((float(lags.min()), float(lags.max())), key=abs)
    return near, far
