"""Two stations whose channels are swapped.

From one side, a swap looks like two odd delays. Shots from the other side turn their signs, which no ground does.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from clients.breaks.geometry.shots import Shots, long_axis, nearest_few
from clients.breaks.geometry.travel_times import TravelTimes
from daemon.lazy import Array

_LEAST_A_SIDE = 2  # shots with a good pick
_MOST_SUSPECTS = 6
_SUSPECT_SIGMAS = 2
_OUTLIER_SIGMAS = 2
_BENT_SHARE = 0.15  # of a swap, which the fit may have bent itself to suit
_LEAST_GAIN = 2.0  # for each of the two
_LEAST_TOTAL_GAIN = 4.5
_WORST_COST = 1.2  # of a pick that fits: three sigmas
_WILD_COST = 3.0  # of one that does not, however far off it is


class Swap(NamedTuple):
    gain: float
    first: int
    second: int


def find(times: TravelTimes, is_sound: Array) -> list[Swap]:
    """`is_sound` says which shots may be used."""
    shots = times.shots
    is_used = is_sound[shots.shot]
    if is_sound.sum() < 2 * _LEAST_A_SIDE:
        return []
    trials = []
    for first, second in _likely_pairs(times, is_used):
        gains = [_gains(times, is_used, first, second), _gains(times, is_used, second, first)]
        both = np.concatenate(gains)
        # One pick proves nothing.
        gain = both.sum() - both.max(initial=0)
        if min(gains[0].sum(), gains[1].sum()) >= _LEAST_GAIN and gain >= _LEAST_TOTAL_GAIN:
            trials.append(Swap(float(gain), first, second))
    swaps: list[Swap] = []
    for trial in sorted(trials, reverse=True):
        if not any({trial.first, trial.second} & {swap.first, swap.second} for swap in swaps):
            swaps.append(trial)
    return swaps


def undone(shots: Shots, swaps: list[Swap]) -> Shots:
    """With each swapped channel at the station that it really recorded."""
    receivers = shots.receivers.copy()
    for swap in swaps:
        receivers[[swap.first, swap.second]] = receivers[[swap.second, swap.first]]
    return shots.placed(shots.sources, receivers)


def _likely_pairs(times: TravelTimes, is_used: Array) -> set[tuple[int, int]]:
    """The receivers whose residuals differ most between the two sides, with each other and with their neighbours."""
    shots = times.shots
    count = len(shots.receivers)
    around = nearest_few(shots.receivers, shots.receivers, 3)[1]
    is_ahead = (shots.paths / long_axis(shots.receivers[around])[shots.receiver]).real > 0
    side = 2 * shots.receiver + is_ahead
    sigmas = np.clip(times.residual_s / times.noise_s, -6, 6) * is_used
    picks = np.bincount(side, is_used, 2 * count).reshape(count, 2)
    means = np.bincount(side, sigmas, 2 * count).reshape(count, 2) / np.maximum(picks, 1)
    contrast = np.abs(means[:, 0] - means[:, 1]) * np.sqrt(np.minimum(picks.min(axis=1), 9) / 2)
    contrast[picks.min(axis=1) < 2] = 0
    suspects = [int(worst) for worst in np.argsort(-contrast)[:_MOST_SUSPECTS] if contrast[worst] > _SUSPECT_SIGMAS]
    pairs = {
        (first, second)
        for first, second in combinations(sorted(suspects), 2)
        if np.subtract(*means[first]) * np.subtract(*means[second]) < 0
    }
    for suspect in suspects:
        pairs |= {(min(suspect, other), max(suspect, other)) for other in around[suspect, 1:].tolist()}
    return pairs


def _gains(times: TravelTimes, is_used: Array, receiver: int, other: int) -> Array:
    """How much better each of a receiver's picks fits at the other's place. Empty unless both sides fit there."""
    shots = times.shots
    own = np.flatnonzero((shots.receiver == receiver) & is_used)
    sources = shots.sources[shots.shot[own]]
    delays_s = times.ground_s[shots.shot[own]] + times.receiver_s[receiver]
    here = np.full(len(own), shots.receivers[receiver])
    there = np.full(len(own), shots.receivers[other])
    change_s = times.on_the_way_s(sources, there, delays_s) - times.on_the_way_s(sources, here, delays_s)
    if min(np.sum(change_s > 0), np.sum(change_s < 0)) < _LEAST_A_SIDE:
        return np.zeros(0)
    noise_s = np.hypot(times.noise_s[own], _BENT_SHARE * change_s)
    stated = _costs(times.residual_s[own], noise_s, times.curve.delayed(np.abs(here - sources)))
    swapped = _costs(times.residual_s[own] - change_s, noise_s, times.curve.delayed(np.abs(there - sources)))
    fits = swapped < _WORST_COST
    if min(fits[change_s > 0].mean(), fits[change_s < 0].mean()) < 0.3 or fits.mean() < 0.5:
        return np.zeros(0)
    return np.asarray(stated - swapped)


def _costs(residual_s: Array, noise_s: Array, delayed: Array) -> Array:
    """How badly each pick fits, with the receiver's delay chosen anew. `delayed` is each pick's share in that delay."""
    tried_s = np.append(residual_s / np.maximum(delayed, 0.3), 0)
    costs = np.log1p(((residual_s - tried_s[:, None] * delayed) / (_OUTLIER_SIGMAS * noise_s)) ** 2)
    costs = np.minimum(costs, _WILD_COST)
    return np.asarray(costs[costs.sum(axis=1).argmin()])
