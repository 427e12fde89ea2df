"""What a pilot will give after correlation, measured from its samples."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.sweep.law import Waveform
from daemon.sweep.peaks import parabolic_shift

SIDE_LOBES_FROM_S = 0.5
_FINER = 16  # the wavelet is interpolated this much, so that its figures do not depend on the sample interval
_LONG_PILOT_SAMPLES = 100_000
_FINER_IF_LONG = 2  # which spares memory
_FLOOR = 1e-15  # of the peak, so that a level in dB is always finite
_AUDIBLE = 1e-6  # of the peak envelope
_MIN_GHOST_SAMPLES = 4


@dataclass(frozen=True)
class Wavelet:
    """The autocorrelation, from lag 0 on."""

    lags_s: Array
    values: Array
    envelope: Array

    @classmethod
    def of(cls, pilot: Array, interval_s: float) -> Self:
        """From the power spectrum. Its positive half alone gives the envelope too, and padding it interpolates."""
        finer = _FINER if len(pilot) < _LONG_PILOT_SAMPLES else _FINER_IF_LONG
        power = np.abs(np.fft.rfft(pilot, 2 * len(pilot))) ** 2
        power[1:] *= 2
        lags = finer * len(pilot)
        analytic = np.fft.ifft(power, 2 * lags)[:lags]
        analytic /= analytic[0].real
        return cls(np.arange(lags) * interval_s / finer, analytic.real, np.abs(analytic))

    @property
    def resolution_ms(self) -> float:
        """The main lobe's width at its zero crossings."""
        after = self._first_negative
        around = [after, after - 1]  # in rising order of value, as `interp` needs
        return _both_sides_ms(np.interp(0, self.values[around], self.lags_s[around]))

    @property
    def sharpness(self) -> float:
        """The peak over the depth of the first trough."""
        beyond_main_lobe = self.values[self._first_negative :]
        trough = beyond_main_lobe[_first_minimum(beyond_main_lobe)]
        return float(-1 / trough)

    @property
    def width_ms(self) -> float:
        """Between the envelope's first minima."""
        at = min(max(_first_minimum(self.envelope), 1), len(self.envelope) - 2)  # with a neighbour on each side
        before, lowest, after = self.envelope[at - 1 : at + 2] ** 2
        step_s = self.lags_s[1]
        return _both_sides_ms(float((at + parabolic_shift(before, lowest, after)) * step_s))

    @property
    def side_lobe_db(self) -> float | None:
        """The highest side lobe far from the peak. None if the pilot is too short to have one."""
        far = np.abs(self.values[self.lags_s >= SIDE_LOBES_FROM_S])
        if not len(far):
            return None
        return float(20 * np.log10(max(far.max(), _FLOOR)))

    @property
    def _first_negative(self) -> int:
        return int(np.argmax(self.values < 0))


def _both_sides_ms(lag_s: float) -> float:
    """The width of the symmetric wavelet between this lag and its mirror image."""
    return 2e3 * float(lag_s)


def _first_minimum(values: Array) -> int:
    rises = np.flatnonzero(np.diff(values) > 0)
    return int(rises[0]) if len(rises) else len(values) - 1


def ghost_s(wave: Waveform, interval_s: float, harmonic: int) -> tuple[float, float] | None:
    """The signed lags, nearer end first, at which a harmonic sings what the pilot sings at another time."""
    heard = np.flatnonzero(wave.envelope > _AUDIBLE * wave.envelope.max())
    if np.ptp(wave.hz):
        heard = heard[np.gradient(wave.hz)[heard] != 0]  # not where the frequency is only held
    by_frequency = heard[np.argsort(wave.hz[heard], kind="stable")]
    top_hz = wave.hz[by_frequency[-1]]
    overlapping = heard[harmonic * wave.hz[heard] <= top_hz]  # the samples whose harmonic lies within the band
    if len(overlapping) < _MIN_GHOST_SAMPLES:
        return None
    in_pilot = np.interp(harmonic * wave.hz[overlapping], wave.hz[by_frequency], by_frequency)
    lags_s = (overlapping - in_pilot) * interval_s
    near_s, far_s = sorted((float(lags_s.min()), float(lags_s.max())), key=abs)
    return near_s, far_s
