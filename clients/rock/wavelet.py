"""Estimates a section's wavelet from a tied well, and tests it on the half of the window that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from clients.rock.tie import Tie, Trace, ricker, synthetic
from clients.rock.tie_search import slow_level
from clients.rock.well import Well
from daemon.lazy import Array

_REACH_PERIODS = 1.5  # each side of time zero. A longer wavelet fits better, and predicts worse
_DAMPING = 0.01
_PADDING = 16
_EFFECTIVE = 1.175  # the mean of f² over that of f in a Ricker wavelet's power, in peak frequencies


@dataclass(frozen=True)
class Wavelet:
    """In the section's own polarity, and scaled to a peak of 1. Its time zero is its middle sample."""

    samples: Array
    interval_s: float
    fit: float  # its synthetic's correlation with the trace that it was fitted to
    prediction: float  # the same, on each half of the window when fitted to the other
    phase_deg: float  # the turn of the Ricker wavelet that fits the trace best

    @property
    def times_s(self) -> Array:
        return self.interval_s * (np.arange(len(self.samples)) - len(self.samples) // 2)

    @property
    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and amplitudes."""
        length = _PADDING * len(self.samples)
        return fft.rfftfreq(length, self.interval_s), np.abs(fft.rfft(self.samples, length))

    @property
    def peak_hz(self) -> float:
        hz, amplitudes = self.spectrum
        return float(hz[amplitudes.argmax()])


def estimate(well: Well, trace: Trace, tie: Tie) -> Wavelet:
    """By damped least squares. `well` is in the log's own time."""
    tied = tie.applied(well)
    interval_s = trace.interval_s
    count = len(trace.samples)
    reach = math.ceil(_REACH_PERIODS / tie.ricker_hz / interval_s)
    inside = trace.within(tie.tied_window_s)
    reflectivity = tied.reflectivity(trace.first_s - reach * interval_s, interval_s, count + 2 * reach)
    made = synthetic(tied, ricker(tie.ricker_hz, interval_s), trace.first_s, interval_s, count)[inside]
    lagged = sliding_window_view(reflectivity, 2 * reach + 1)[inside, ::-1]
    level = slow_level(made, interval_s, tie.ricker_hz)
    lagged = lagged / level[:, None]
    wanted = trace.balanced(tie.ricker_hz)[inside]

    whole = _solved(lagged, wanted)
    # Each half has half the reflections, since a thick, even bed has nothing to fit or to predict.
    energy = np.cumsum((lagged**2).sum(axis=1))
    half = np.searchsorted(energy, energy[-1] / 2)
    early = slice(half)
    late = slice(half, None)
    predictions = [
        _correlation(lagged[unseen] @ _solved(lagged[seen], wanted[seen]), wanted[unseen])
        for seen, unseen in ((early, late), (late, early))
    ]
    scaled = whole / (np.abs(whole).max() or 1)
    fit = _correlation(lagged @ whole, wanted)
    return Wavelet(scaled, interval_s, fit, float(np.mean(predictions)), _phase_deg(wanted, made / level))


def phase_in_shift_s(wavelet: Wavelet, tie: Tie) -> float:
    """How much of the shift may be phase, since the search takes the wavelet for zero-phase."""
    from_zero_deg = 180 - abs(wavelet.phase_deg) if tie.is_reversed else abs(wavelet.phase_deg)
    return from_zero_deg / 360 / (_EFFECTIVE * tie.ricker_hz)


def _phase_deg(trace: Array, made: Array) -> float:
    """At the peak of their correlation's envelope. The fitted wavelet's own would be swayed by its noisy low end."""
    spectrum = fft.rfft(trace, 2 * len(trace)) * fft.rfft(made, 2 * len(trace)).conj()
    analytic = fft.ifft(spectrum, 2 * _PADDING * len(spectrum))
    return float(np.angle(analytic[np.abs(analytic).argmax()], deg=True))


def _solved(lagged: Array, wanted: Array) -> Array:
    normal = lagged.T @ lagged
    damping = _DAMPING * normal.diagonal().mean() + 1e-30
    return np.linalg.solve(normal + damping * np.eye(len(normal)), lagged.T @ wanted)


def _correlation(one: Array, other: Array) -> float:
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-30))
