"""Which first breaks belong in a weathering profile: head waves, from shots and stations that agree with the rest."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from clients.breaks import time_terms
from clients.breaks.picks import offsets, receivers, sources
from clients.breaks.surface_fit import distinct
from clients.breaks.time_terms import Delays, TimeTerms, nearest
from daemon.lazy import Array

_ROUNDS = 3
_BESIDE_SPACINGS = 2  # a source so close to a receiver stands on the same ground
_AROUND = 5  # receivers
_WIDELY_AROUND = 9
_FEWEST_TO_OUTVOTE = 3  # picks, of which one may be wrong
_FEWEST_PICKS = 4  # by which to judge a shot or a station
_MISFIT_MEDIANS = 8
_SMALLEST_FAULT_S = 0.003
_SHOT_FAULT_DELAYS = 0.4  # a shot that is out by less of the usual delay may only stand on odd ground
_FEWEST_DIRECT = 5
_DIRECT_LEAD = 0.9  # a direct wave is told from a head wave if it takes at most this share of the time
_HEAD_WAVE_LEAD = 0.95  # and the other way round
_DIRECT_SCATTER = 0.25  # of the slowness


@dataclass(frozen=True)
class Refractions:
    """Time terms, and the part that each of the picks had in them."""

    terms: TimeTerms
    direct_velocity: float | None  # None unless the picks show it clearly
    is_fitted: Array
    is_faulty: Array  # of a shot or a station that does not fit


def head_wave_s(terms: TimeTerms, picks: Array) -> Array:
    """When the head wave comes, whether or not it is the first."""
    delays_s = source_delays_s(terms, sources(picks)) + terms.receivers.at(receivers(picks))
    return np.asarray(delays_s + offsets(picks) / terms.refractor_velocity)


def source_delays_s(terms: TimeTerms, places: Array) -> Array:
    """A source that has no delay of its own takes that of the nearest receiver."""
    is_nearer = distance_to(terms.sources, places) <= distance_to(terms.receivers, places)
    return np.where(is_nearer, terms.sources.at(places), terms.receivers.at(places))


def distance_to(delays: Delays, places: Array) -> Array:
    return np.abs(delays.places[nearest(delays.places, places)] - places)


def spacing_of(places: Array) -> float:
    """The usual distance from one of these distinct places to the next."""
    if len(places) < 2:
        return 0
    some = places[:: 1 + len(places) // 200]
    return float(np.median([np.partition(np.abs(places - place), 1)[1] for place in some]))


def sort_out(picks: Array, limits: tuple[float, float] | None = None) -> Refractions:
    """Of trusted picks that have places. `limits` are the offsets between which they are head waves, if known."""
    offset = offsets(picks)
    shortest, longest = limits or (time_terms.solve(picks).crossover, np.inf)
    is_in_range = (offset > 0) & (offset >= shortest) & (offset <= longest)
    is_fitted = is_in_range
    terms = _solved(picks[is_fitted])
    is_faulty = np.zeros(len(picks), bool)
    for _ in range(_ROUNDS):
        is_faulty[is_fitted] |= _is_faulty(picks[is_fitted], terms)
        is_faulty |= np.isin(picks["record"], _wholly_faulty(picks["record"][is_fitted], is_faulty[is_fitted]))
        direct_velocity = _direct_velocity(picks[~is_faulty], terms)
        is_fitted = is_in_range & ~is_faulty
        if direct_velocity and not limits:  # where the weathering is thick, the direct wave leads for longer
            is_fitted &= picks["time_s"] < _HEAD_WAVE_LEAD * offset / direct_velocity
        terms = _solved(picks[is_fitted])
    return Refractions(terms, _direct_velocity(picks[~is_faulty], terms), is_fitted, is_faulty)


def shows_dip(picks: Array) -> bool:
    """Shots that all look one way show it only if they have moved on by a spread's length."""
    ways = receivers(picks) - sources(picks)
    ahead = ways[0] / abs(ways[0])
    is_reversed = np.any((ways / ahead).real < 0)
    return bool(is_reversed or np.ptp((sources(picks) / ahead).real) >= np.abs(ways).max())


def _solved(picks: Array) -> TimeTerms:
    """Where the picks cannot tell a dip from the velocity, the delays are taken to have no trend along the line."""
    terms = time_terms.solve(picks, crossover=0)
    if shows_dip(picks):
        return terms
    ahead = np.exp(1j * np.angle(np.sum(receivers(picks) - sources(picks))))
    receivers_along = (terms.receivers.places / ahead).real
    trend = np.polyfit(receivers_along, terms.receivers.delays_s, 1, w=np.sqrt(terms.receivers.picks))[0]
    receivers_s = terms.receivers.delays_s - trend * receivers_along
    sources_s = terms.sources.delays_s + trend * (terms.sources.places / ahead).real
    shift_s = (np.median(sources_s) - np.median(receivers_s)) / 2
    return replace(
        terms,
        refractor_velocity=float(1 / (1 / terms.refractor_velocity + trend)),
        sources=replace(terms.sources, delays_s=sources_s - shift_s),
        receivers=replace(terms.receivers, delays_s=receivers_s + shift_s),
    )


def _wholly_faulty(records: Array, is_faulty: Array) -> Array:
    return np.setdiff1d(records[is_faulty], records[~is_faulty])


def _is_faulty(picks: Array, terms: TimeTerms) -> Array:
    """A source's own delay would hide a mistrigger, so it is held against those of the receivers around it."""
    residual_s = picks["time_s"] - head_wave_s(terms, picks)
    shot = np.unique(picks["record"], return_inverse=True)[1]
    station = distinct(receivers(picks))[1]
    least_s = _SHOT_FAULT_DELAYS * float(np.median(terms.receivers.delays_s))
    misfit_s = _of_group(np.abs(residual_s), shot, 0.75)
    is_faulty = _stands_out(misfit_s, shot) & (misfit_s > least_s)
    is_faulty |= _stands_out(_of_group(np.abs(residual_s), station, 0.75), station, times=_MISFIT_MEDIANS / 2)
    is_faulty |= _is_stray(terms.receivers, least_s)[nearest(terms.receivers.places, receivers(picks))]

    places = sources(picks)
    is_beside = distance_to(terms.receivers, places) <= _BESIDE_SPACINGS * spacing_of(terms.receivers.places)
    if is_beside.any():
        late_s = _of_group(residual_s + source_delays_s(terms, places) - _around(terms.receivers, places), shot, 0.5)
        late_s = np.abs(late_s - np.median(late_s[is_beside]))
        is_faulty[is_beside] |= _stands_out(late_s[is_beside], shot[is_beside]) & (late_s[is_beside] > least_s)
    return is_faulty


def _is_stray(delays: Delays, least_s: float) -> Array:
    """A delay fits its one or two picks even if they are a cycle out, so it is held against its neighbours."""
    is_thin = delays.picks < min(_FEWEST_TO_OUTVOTE, np.median(delays.picks))
    apart_s = np.abs(delays.delays_s - _around(delays, delays.places, _WIDELY_AROUND))
    return np.asarray(is_thin & (apart_s > max(least_s, _SMALLEST_FAULT_S)))


def _around(delays: Delays, places: Array, count: int = _AROUND) -> Array:
    """The median of the few nearest delays."""
    tree = KDTree(np.column_stack([delays.places.real, delays.places.imag]))
    ranks = 1 + np.arange(min(count, len(delays.places)))
    _, neighbours = tree.query(np.column_stack([places.real, places.imag]), ranks)
    return np.asarray(np.median(delays.delays_s[neighbours], axis=1))


def _of_group(values: Array, group: Array, quantile: float) -> Array:
    """For each value, this quantile of those in its group."""
    counts = np.bincount(group)
    ranks = np.cumsum(counts) - counts + np.rint(quantile * (counts - 1)).astype(int)
    return np.asarray(values[np.lexsort((values, group))][ranks][group])


def _stands_out(sizes_s: Array, group: Array, times: float = _MISFIT_MEDIANS) -> Array:
    limit_s = max(times * float(np.median(sizes_s)), _SMALLEST_FAULT_S)
    return np.asarray((sizes_s > limit_s) & (np.bincount(group)[group] >= _FEWEST_PICKS))


def _direct_velocity(picks: Array, terms: TimeTerms) -> float | None:
    """From the picks that come well before the head wave, if they lie on one line through the origin."""
    picks = picks[(offsets(picks) > 0) & (picks["time_s"] > 0)]
    offset = offsets(picks)
    refracted_s = head_wave_s(terms, picks)
    is_early = picks["time_s"] < _DIRECT_LEAD * refracted_s
    if is_early.sum() < _FEWEST_DIRECT:
        return None
    nearest_rows = np.argsort(offset)[: max(_FEWEST_DIRECT, len(terms.sources.places))]
    slowness = float(np.median(picks["time_s"][nearest_rows] / offset[nearest_rows]))
    # A few wrong picks are early too. If the wave is real, the other picks at such offsets lie on its line.
    leads = offset * slowness < _DIRECT_LEAD * refracted_s
    if leads.sum() < _FEWEST_DIRECT or is_early[leads].mean() < 0.5:
        return None
    slownesses = picks["time_s"][leads] / offset[leads]
    slowness = float(np.median(slownesses))
    if np.median(np.abs(slownesses / slowness - 1)) > _DIRECT_SCATTER or slowness * terms.refractor_velocity <= 1:
        return None
    return 1 / slowness
