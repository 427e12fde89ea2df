"""The signal-to-noise ratio of a stack, whatever method made it.

The stack is held against the quietest weighted mean that its repeats allow. That mean's own noise is known from how
the repeats scatter about it. Whatever else the stack holds is noise that its method let through, and the two add up.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.lazy import Array
from daemon.quality.looks import TINY_FLOAT64

_WINDOW_S = 0.25  # in which a sweep's noise is taken to be steady
_FEWEST_IN_WINDOW = 64  # samples
_REWEIGHINGS = 4
_MIN_POWER = 1e-14  # of the channel's loudest window: no more than rounding leaves
_MIN_OTHERS_SHARE = 1e-6  # of the weight, beside any one sweep
_MIN_SWEEPS_IN_EFFECT = 1.2  # below this, a channel's stack is all but one sweep alone
_MIN_RATIO = 1e-3
_MIN_NOISE_SHARE = 1e-10  # of the signal, which caps the ratio at 100 dB


@dataclass(frozen=True)
class MeasuredStack:
    """The stack of one set of repeats, on some channels, as it will be in the record."""

    traces: Array
    noise: Array  # each channel's, in power; NaN where it cannot be told

    @classmethod
    def of(cls, stack: Array, repeats: Array, interval_s: float, finish: Callable[[Array], Array]) -> Self:
        """`repeats` are the sound sweeps, by sweep, channel and sample. `finish` correlates, if that is still to do."""
        _, channels, samples = repeats.shape
        windows = _in_windows(repeats, max(_FEWEST_IN_WINDOW, round(_WINDOW_S / interval_s)))

        def finished(traces: Array) -> Array:
            result = finish(traces.reshape(channels, -1)[:, :samples]).astype(float)
            return result - result.mean(axis=1, keepdims=True)

        weights = _quietest_weights(windows)
        mean = _weighted_mean(windows, weights)
        # A sweep draws the mean towards itself, and so departs from it by less than its own noise.
        shares = weights / np.sqrt(_others_share(weights))
        scatter = sum(
            _power(finished(share[..., None] * (own - mean))) for share, own in zip(shares, windows, strict=True)
        )

        quietest = finished(mean)
        traces = finished(stack - stack.mean(axis=1, keepdims=True))
        gain = np.mean(traces * quietest, axis=1) / _power(quietest)  # a stack that is only smaller is no noisier
        let_through = _power(traces - gain[:, None] * quietest)
        noise = let_through + gain**2 * scatter
        is_one_sweep = _MIN_SWEEPS_IN_EFFECT * np.sum(weights**2, axis=0).mean(axis=1) > 1
        noise[is_one_sweep & (let_through < scatter)] = np.nan
        return cls(traces, noise)


def ratio_db(stacks: Sequence[MeasuredStack]) -> float | None:
    """Of the sum of these, on its median channel, if it can be told."""
    if not stacks:
        return None
    noise = np.sum([stack.noise for stack in stacks], axis=0)
    signal = _power(np.sum([stack.traces for stack in stacks], axis=0)) - noise
    ratios = signal / np.maximum(noise, _MIN_NOISE_SHARE * np.abs(signal) + TINY_FLOAT64)
    known = ratios[np.isfinite(ratios)]
    if not len(known):
        return None
    return round(10 * math.log10(max(np.median(known), _MIN_RATIO)), 1)


def _in_windows(repeats: Array, width: int) -> Array:
    """By sweep, channel, window and sample, without each trace's offset. The last window is filled by reflection."""
    sweeps, channels, samples = repeats.shape
    count = math.ceil(samples / width)
    width = math.ceil(samples / count)
    padded = np.pad(repeats, ((0, 0), (0, 0), (0, count * width - samples)), "reflect")
    padded -= repeats.mean(axis=2, keepdims=True)
    return padded.reshape(sweeps, channels, count, width)


def _quietest_weights(windows: Array) -> Array:
    """One over each sweep's noise in each window. That is first its whole power, then its departure from the mean."""
    is_live = np.ptp(windows, axis=-1) > 0
    is_live |= 2 * is_live.sum(axis=0) < len(windows)  # what most sweeps share is no dropout
    is_live &= np.ptp(windows, axis=(2, 3))[..., None] > 0
    power = _power(windows)
    floor = _MIN_POWER * power.max(axis=(0, 2))[:, None] + TINY_FLOAT64

    def weights_for(noise: Array) -> Array:
        weights = is_live * floor / np.maximum(noise, floor)
        return (weights / (weights.sum(axis=0) + TINY_FLOAT64)).astype(np.float32)

    weights = weights_for(power)
    for _ in range(_REWEIGHINGS):
        mean = _weighted_mean(windows, weights)
        departures = np.array([_power(own - mean) for own in windows])
        weights = weights_for(departures / _others_share(weights))
    return weights


def _weighted_mean(windows: Array, weights: Array) -> Array:
    return np.einsum("ijk,ijkl->jkl", weights, windows)


def _others_share(weights: Array) -> Array:
    return np.maximum(1 - weights, _MIN_OTHERS_SHARE)


def _power(traces: Array) -> Array:
    """The mean square along the last axis."""
    return np.einsum("...i,...i->...", traces, traces).astype(float) / traces.shape[-1]
