"""Whether one channel holds a ground force that can be divided by."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.quality.reference import count_size
from daemon.sweep.describe import analytic_correlation
from daemon.sweep.law import Waveform

_WINDOW_S = 0.25
_WINDOW_CYCLES = 3
_FEWEST_WINDOW_SAMPLES = 100
_HARMONICS = 5

_HOLDS_A_SWEEP = 0.2  # the correlation coefficient with the pilot
_FOLLOWS_THE_PILOT = 0.6  # that of its fundamental
_LATEST_S = 0.075
_RINGING_S = 0.06  # for which plate and ground may ring
_WITHIN_RINGING = 0.85  # the share of its correlation's energy, against the pilot's own
_MOST_NOISE = 0.25  # of the fundamental's rms
_OFFSET = 0.02
_FLAT_TOPS = 0.01  # the share of samples at the extremes
_FEWEST_FLAT_PAIRS = 5
_DROPOUT = 0.1  # of the usual gain
_STROKE_LIMIT_HZ = 10  # below it a sound vibrator may give very little


@dataclass(frozen=True)
class ForceChannel:
    """What one ground force channel holds during one sweep."""

    unfit: str | None = None  # why it cannot be used
    size: float = 0  # the fundamental's amplitude, where the pilot is at its peak
    lead_rad: float = 0  # against the pilot, once any delay is taken out
    noise: float = 0  # the rms of what is neither the sweep nor its harmonics, over the fundamental's
    has_offset: bool = False

    @classmethod
    def of(cls, force: Array, pilot: Array, interval_s: float) -> Self:
        """Both cover the same stretch of time."""
        if not np.isfinite(force).all():
            return cls("holds samples that are not finite")
        if not np.ptp(force):
            return cls("is dead")
        varying = force - force.mean()
        cross = analytic_correlation(varying, pilot)
        peak = int(np.abs(cross).argmax())
        if abs(cross[peak]) < _HOLDS_A_SWEEP * np.linalg.norm(varying) * np.linalg.norm(pilot):
            return cls("is dead, or holds only noise")
        if _is_clipped(force):
            return cls("is clipped")
        lag = peak if peak < len(force) else peak - len(cross)
        if abs(lag) * interval_s > _LATEST_S:
            return cls(f"is {abs(lag) * interval_s * 1e3:.0f} ms from the pilot, which no ground force is")

        fit = _Fit.of(np.roll(force, -lag), pilot, interval_s)
        rms = float(np.sqrt(np.mean(fit.fundamental**2)))
        noise = float(fit.rest.std()) / rms
        if not _follows(fit.fundamental, pilot, interval_s):
            return cls("does not follow the pilot, as a ground force would")
        if fit.has_dropout:
            return cls("drops out for a part of the sweep")
        if noise > _MOST_NOISE:
            return cls(f"is noisy ({noise:.0%} of its signal)")
        return cls(
            size=rms * float(np.abs(pilot).max() / np.sqrt(np.mean(pilot**2))),
            lead_rad=float(np.angle(cross[peak])),
            noise=noise,
            has_offset=abs(float(fit.rest.mean())) > _OFFSET * rms,
        )


@dataclass(frozen=True)
class _Fit:
    """A force as the pilot and its harmonics, each with a gain and a phase that may drift, and the rest."""

    fundamental: Array
    rest: Array  # with any offset and drift
    has_dropout: bool

    @classmethod
    def of(cls, force: Array, pilot: Array, interval_s: float) -> Self:
        wave = Waveform.measured(pilot, interval_s)
        turns = wave.envelope[:, None] * np.exp(1j * np.outer(wave.phase_rad, np.arange(1, _HARMONICS + 1)))
        fundamental = np.zeros(len(force))
        rest = np.zeros(len(force))
        gains = []
        for window in _windows(wave, interval_s):
            ramp = np.linspace(-1, 1, window.stop - window.start)
            own = turns[window, :1] * np.vander(ramp, 3)
            harmonics = np.hstack([turns[window, 1:], ramp[:, None] * turns[window, 1:]])
            of_pilot = np.hstack([own.real, own.imag])
            basis = np.column_stack([of_pilot, harmonics.real, harmonics.imag, np.full(len(ramp), wave.envelope.max())])
            terms, *_ = np.linalg.lstsq(basis, force[window], rcond=1e-3)
            fundamental[window] = of_pilot @ terms[: of_pilot.shape[1]]
            rest[window] = force[window] - basis[:, :-1] @ terms[:-1]
            is_loud = wave.envelope[window].mean() > 0.5 * wave.envelope.max()
            if is_loud and wave.hz[window].mean() > _STROKE_LIMIT_HZ:
                gains.append(np.linalg.norm(fundamental[window]) / np.linalg.norm(pilot[window]))
        return cls(fundamental, rest, bool(gains and min(gains) < _DROPOUT * max(gains)))


def _windows(wave: Waveform, interval_s: float) -> list[slice]:
    """End to end. The last takes in what would be too short to stand alone."""
    cycles = np.cumsum(np.abs(wave.hz)) * interval_s
    shortest = max(_FEWEST_WINDOW_SAMPLES, round(_WINDOW_S / interval_s))
    edges = [0]
    while True:
        start = edges[-1]
        stop = max(start + shortest, int(np.searchsorted(cycles, cycles[start] + _WINDOW_CYCLES)))
        if stop + shortest > len(cycles):
            break
        edges.append(stop)
    return [slice(start, stop) for start, stop in zip(edges, [*edges[1:], len(cycles)], strict=True)]


def _is_clipped(force: Array) -> bool:
    """A sine of few counts has flat tops too, by rounding alone."""
    is_extreme = (force == force.max()) | (force == force.min())
    flat_pairs = np.count_nonzero(is_extreme[1:] & (force[1:] == force[:-1]))
    by_rounding = 2 * np.sqrt(count_size(force) / np.ptp(force))
    return bool(flat_pairs >= _FEWEST_FLAT_PAIRS and is_extreme.mean() > max(_FLAT_TOPS, by_rounding))


def _follows(fundamental: Array, pilot: Array, interval_s: float) -> bool:
    """A force is the pilot, somewhat filtered. A geophone's trace has the earth's echoes in it."""
    reach = round(_RINGING_S / interval_s)

    def share_near_peak(power: Array) -> float:
        return float(np.roll(power, reach)[: 2 * reach + 1].sum() / power.sum())

    cross = np.abs(analytic_correlation(fundamental, pilot))
    own = np.abs(analytic_correlation(pilot, pilot))
    if cross.max() < _FOLLOWS_THE_PILOT * np.linalg.norm(fundamental) * np.linalg.norm(pilot):
        return False
    return share_near_peak(cross**2) > _WITHIN_RINGING * share_near_peak(own**2)
