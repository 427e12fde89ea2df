"""The size of each sweep's signal against its repeats'. It is read on clear arrivals, so noise adds nothing."""

import math
from collections.abc import Mapping
from statistics import median_low

import numpy as np

from daemon.kernels.stack_methods import FEWEST_COMPARED, StackMethod
from daemon.lazy import Array
from daemon.quality.repeats import PANEL, SweepFault
from daemon.sweep.samples import noise_level

_GATE_S = 0.06  # around an arrival
_FEWEST_IN_GATE = 15  # samples
_CLEAR = 3  # an arrival's rms over its trace's noise
_SAME_SHAPE = 0.9  # the correlation coefficient of two arrivals
_MOSTLY_SIGNAL = 0.6  # that of two whole traces. Below it, a lorry's noise can pass for a part of an arrival
_MIN_CHANNELS = 3  # that show the arrival in both sweeps, where there are so many
# A sweep may differ from its repeats by this factor. A vibrator repeats itself far better than a hammer does.
_VIBRATOR_SPREAD = 1.45
_IMPULSE_SPREAD = 2


def faults(
    repeats: Mapping[int, Array], interval_s: float, impulsive: bool, method: StackMethod
) -> dict[int, SweepFault]:
    """The sweeps that are far too weak, far too strong or reversed. `repeats` has some channels of each, correlated."""
    spread = _IMPULSE_SPREAD if impulsive else _VIBRATOR_SPREAD
    sizes = _sizes(repeats, max(_FEWEST_IN_GATE, round(_GATE_S / interval_s)))
    whose = "its repeats'" if len(sizes) > 2 else "its one clear repeat's"
    found = {}
    for sweep, size in sizes.items():
        if size < 0:  # the check of repeats finds this first, unless each sweep has a pilot of its own
            found[sweep] = SweepFault("reversed", "its polarity is reversed against the other sweeps")
        elif size < 1 / spread:
            reason = f"its signal is weak, at {100 * size:.0f}% of {whose}"
            found[sweep] = SweepFault("weak", reason, _cure_for_weak(method, len(repeats)))
        elif size > spread:
            reason = f"its signal is too strong, at {size:.1f} times {whose}"
            found[sweep] = SweepFault("strong", reason, "Check the drive and the gain, or leave it out")
    return found


def _cure_for_weak(method: StackMethod, sweeps: int) -> str:
    if not method.favours_quiet_sweeps or (method.compares_sweeps and sweeps >= FEWEST_COMPARED):
        return "Check the source, or leave it out"
    if sweeps < FEWEST_COMPARED:
        return "A diversity stack favours it: leave it out, or use the mean"
    return "A diversity stack favours it: leave it out, or use the robust stack"


def _sizes(repeats: Mapping[int, Array], gate: int) -> dict[int, float]:
    """Each against the middle one of a panel, or the stronger of two middle ones. Negative if it is upside down."""
    panel = list(repeats)[:: math.ceil(len(repeats) / PANEL)]
    noise = {sweep: noise_level(traces) for sweep, traces in repeats.items()}
    ratios: dict[tuple[int, int], float] = {}
    sizes = {}
    for sweep, own in repeats.items():
        for other in panel:
            if other == sweep:
                ratios[sweep, other] = 1
            elif (other, sweep) in ratios:
                ratios[sweep, other] = 1 / ratios[other, sweep]
            else:
                ratios[sweep, other] = _ratio(own, repeats[other], noise[sweep], noise[other], gate)
        known = [ratios[sweep, other] for other in panel if math.isfinite(ratios[sweep, other])]
        if 2 * len(known) >= len(panel):  # lorries may hide the arrivals of the rest
            is_reversed = 2 * len([ratio for ratio in known if ratio < 0]) > len(panel)
            sizes[sweep] = median_low(map(abs, known)) * (-1 if is_reversed else 1)
    return sizes


def _ratio(one: Array, other: Array, one_noise: Array, other_noise: Array, gate: int) -> float:
    """Of the first sweep's arrival to the other's, on the median channel. NaN if too few channels show it in both."""
    channels, samples = one.shape
    gate = min(gate, samples)
    first = np.clip(np.abs(one * other).argmax(axis=1) - gate // 2, 0, samples - gate)
    in_gate = np.arange(channels)[:, None], first[:, None] + np.arange(gate)
    one_rms = one[in_gate].std(axis=1)
    other_rms = other[in_gate].std(axis=1)
    shared = np.mean(one[in_gate] * other[in_gate], axis=1) - one[in_gate].mean(axis=1) * other[in_gate].mean(axis=1)
    is_clear = (one_rms > _CLEAR * one_noise) & (other_rms > _CLEAR * other_noise)
    is_same_shape = np.abs(shared) > _SAME_SHAPE * one_rms * other_rms
    likeness = np.mean(one * other, axis=1) / (one.std(axis=1) * other.std(axis=1))
    usable = is_clear & is_same_shape & (np.abs(likeness) > _MOSTLY_SIGNAL)
    needed = min(_MIN_CHANNELS, math.ceil(channels / 2))
    if usable.sum() < needed:  # where arrivals fill the trace none stands out, but the whole of it repeats
        usable = is_same_shape & (likeness > _SAME_SHAPE)
    if usable.sum() < needed:
        return math.nan
    sign = -1 if (shared[usable] < 0).all() else 1
    return sign * float(np.median(one_rms[usable] / other_rms[usable]))
