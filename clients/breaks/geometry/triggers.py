"""Whether each shot's time zero is right.

A source stands on the same ground as the receivers beside it, so its delay should follow theirs. What is left over is
the error of the trigger or, end-on, of the source's place.
"""

from dataclasses import dataclass

import numpy as np

from clients.breaks.geometry.shots import nearest_few, scatter
from clients.breaks.geometry.travel_times import TravelTimes
from daemon.lazy import Array, consecutive_runs

LEAST_SHOTS = 3
_LEAST_S = 0.006
_LEAST_IMPULSIVE_S = 0.008  # a hammer's switch wanders by a few milliseconds
_SURE_SIGMAS = 5
_GROUND_SIGMAS = 3.5  # fewer, since many receivers tell how rough the ground is
_REFERENCES = 3  # the nearest sound shots, with which a shot is compared
_NEAR_PICKS = 4
_UNEVEN_SHARE = 0.7
_SLOW_GROUND_M_PER_S = 600
_UNSEEN_GROUND = 0.1  # how far the slowness may be off where no receiver stands


@dataclass(frozen=True)
class Triggers:
    """Each array has an entry a shot."""

    late_s: Array  # of its first breaks
    is_wrong: Array


def judge(times: TravelTimes, picks: Array, unit_m: float, impulsive: bool) -> Triggers:
    shots = times.shots
    late_s = np.zeros(shots.count)
    is_wrong = np.zeros(shots.count, bool)
    if shots.count < LEAST_SHOTS:
        return Triggers(late_s, is_wrong)
    known = _well_known(times)
    apart_m, beside = nearest_few(shots.receivers[known], shots.sources, 3)
    beside = known[beside]
    excess_s = times.source_s[:, None] - _delays_at_sources(times, apart_m, beside)
    excess_s -= np.median(excess_s[:, 0])
    limit_s = _limits_s(times, excess_s[:, 0], apart_m[:, 0], impulsive)
    rise = picks["source_elevation"][shots.source_rows] - picks["receiver_elevation"][shots.receiver_rows[beside[:, 0]]]
    rise_m = np.nan_to_num(rise) * unit_m
    limit_s += np.abs(rise_m - np.median(rise_m)) / _SLOW_GROUND_M_PER_S
    limit_s += times.discord_s
    near_s = _near_lateness_s(times) if impulsive else np.full(shots.count, np.nan)
    # End-on, a change of velocity slopes the delays of receivers one way, and those of sources the other.
    drifts = np.where(shots.is_split, 0, -2 * times.slopes)

    # From the most ordinary shot outwards, so that a slow drift is followed and a run of faults is not.
    order = np.argsort(np.abs(excess_s[:, 0]))
    sound = list(order[:2])
    for shot in order[2:]:
        distances_m = np.abs(shots.sources[sound] - shots.sources[shot])
        references = np.array(sound)[np.argsort(distances_m)[:_REFERENCES]]
        readings_s = excess_s[shot] - np.median(excess_s[references, 0])
        late_s[shot] = readings_s[0]
        sign = np.sign(late_s[shot])
        from_nearest_s = excess_s[shot, 0] - excess_s[references[0], 0]
        drift_s = (drifts[shot].conjugate() * (shots.sources[shot] - shots.sources[references[0]])).real
        beyond_drift_s = from_nearest_s - drift_s
        is_wrong[shot] = (
            min(abs(late_s[shot]), abs(excess_s[shot, 0])) > limit_s[shot]
            and min(np.min(sign * readings_s), sign * from_nearest_s, sign * beyond_drift_s) > limit_s[shot] / 2
            and sign * beyond_drift_s > abs(drift_s)
            and (shots.is_split[shot] or shots.count > LEAST_SHOTS)
            and not sign * near_s[shot] < abs(late_s[shot]) / 2
        )
        if not is_wrong[shot]:
            sound.append(shot)
    # End-on, a run of shots that are each further off than the last has crossed onto other ground.
    for is_late in (late_s > 0, late_s < 0):
        for run in consecutive_runs(np.flatnonzero(is_wrong & is_late & ~shots.is_split)):
            if len(run) and np.ptp(excess_s[run, 0]) > max(limit_s[run].min() / 2, np.abs(late_s[run]).min() / 3):
                is_wrong[run] = False
    return Triggers(late_s, is_wrong)


def _well_known(times: TravelTimes) -> Array:
    """The receivers on whose delay three shots agree or, while those are few, all."""
    agreeing = np.bincount(times.shots.receiver, np.abs(times.residual_s) < 3 * times.noise_s)
    is_known = agreeing >= LEAST_SHOTS
    return np.flatnonzero(is_known) if is_known.mean() >= 0.5 else np.arange(len(agreeing))


def _delays_at_sources(times: TravelTimes, apart_m: Array, beside: Array) -> Array:
    """Three readings a source: from the receivers beside it, and without each of those, in case it is at fault."""
    closeness = 1 / (apart_m + 0.01 * times.shots.spacing_m) ** 2
    delays_s = times.receiver_s[beside]
    choices = ([0, 1], [1, 2], [0, 2])
    return np.column_stack([np.average(delays_s[:, used], 1, closeness[:, used]) for used in choices])


def _limits_s(times: TravelTimes, excess_s: Array, apart_m: Array, impulsive: bool) -> Array:
    """How far each source's delay may differ from its neighbours' on good ground."""
    shots = times.shots
    # The scatter of a few shots is itself uncertain.
    among_shots_s = np.full(shots.count, scatter(excess_s) * (1 + 4 / shots.count))
    is_beside = apart_m <= shots.spacing_m
    if is_beside.sum() > LEAST_SHOTS:
        among_shots_s[is_beside] = scatter(excess_s[is_beside] - np.median(excess_s[is_beside]))
        among_shots_s[is_beside] *= 1 + 4 / is_beside.sum()
    by_ground_s = _roughness_s(times, np.maximum(apart_m, shots.spacing_m))
    by_ground_s *= np.clip(apart_m / shots.spacing_m, 0.15, 1)
    by_chance_s = np.maximum(_SURE_SIGMAS * among_shots_s, _GROUND_SIGMAS * by_ground_s)
    uneven_s = _UNEVEN_SHARE * times.unevenness_s(shots.sources)
    least_s = max(_LEAST_IMPULSIVE_S if impulsive else _LEAST_S, _SURE_SIGMAS / 2 * scatter(times.residual_s))
    further_m = np.maximum(apart_m - apart_m[shots.neighbours], 0)
    unseen_s = _UNSEEN_GROUND * np.abs(times.curve.at(apart_m) - times.curve.at(apart_m - further_m))
    return np.asarray(np.maximum(np.sqrt(by_chance_s**2 + uneven_s**2 + unseen_s**2), least_s))


def _roughness_s(times: TravelTimes, distances_m: Array) -> Array:
    """By how much the delays of receivers differ, at each of these distances."""
    receivers = times.shots.receivers
    some = slice(None, None, len(receivers) // 100 + 1)
    apart_m, others = nearest_few(receivers, receivers[some], 33)
    ranks = [rank for rank in (1, 4, 8, 16, 32) if rank < others.shape[1]]
    scatters_s = [scatter(times.receiver_s[others[:, rank]] - times.receiver_s[some]) for rank in ranks]
    return np.asarray(np.interp(distances_m, np.median(apart_m[:, ranks], axis=0), np.maximum.accumulate(scatters_s)))


def _near_lateness_s(times: TravelTimes) -> Array:
    """How late each shot's nearest picks are, with no delays taken out. It is NaN if they are not near.

    A deeper refractor delays the far picks only, but a mistrigger delays these too.
    """
    shots = times.shots
    offsets_m = np.abs(shots.paths)
    near = shots.least_of_each(offsets_m, _NEAR_PICKS)[0]
    late_s = np.median(shots.time_s[near] - times.curve.at(offsets_m[near]), axis=1)
    is_near = offsets_m[near[:, 0]] <= 2 * shots.spacing_m
    if is_near.sum() < LEAST_SHOTS:
        return np.full(shots.count, np.nan)
    return np.where(is_near, late_s - np.median(late_s[is_near]), np.nan)
