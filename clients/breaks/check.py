"""The check of the geometry: what the first breaks of the shots so far say that the crew got wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from clients.breaks.findings import Finding
from clients.breaks.geometry import doubts, naming, polarities, source_places, swaps, travel_times, triggers
from clients.breaks.geometry.shots import Shots, nearest_few, shot_numbers
from clients.breaks.geometry.source_places import Located
from clients.breaks.geometry.travel_times import TravelTimes
from clients.breaks.picks import is_trusted, offsets, receivers, sources
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

_SHOTS_A_STRETCH = 48  # a longer line is checked a stretch at a time
_SHOTS_BESIDE = 12  # on each side of a stretch, as witnesses
_ROUNDS = 5
_SUSPECT_SIGMAS = 4
_HALF_CYCLE_SIGMAS = 5
_LEAST_HALF_CYCLE_S = 0.003


@dataclass(frozen=True)
class Checked:
    findings: tuple[Finding, ...]
    predicted_s: Array  # for each pick, if the geometry and the trigger were right; NaN where there is no prediction
    unjudged: tuple[int, ...]  # records with no positions, or too few good picks, to be judged


@dataclass(frozen=True)
class _Stretch:
    """What some consecutive shots show. Each array has an entry a pick."""

    findings: list[Finding]
    predicted_s: Array
    is_judged: Array
    is_on_time: Array  # with any faults allowed for


def check(picks: Array, impulsive: bool, unit: str = "m") -> Checked:
    """`picks` has the `PICK` rows of the shots so far, in any order. `unit` is "m" or "ft"."""
    order = np.lexsort((picks["channel"], picks["record"]))
    checked = _check_in_order(picks[order], impulsive, unit)
    return replace(checked, predicted_s=checked.predicted_s[np.argsort(order)])


def _check_in_order(picks: Array, impulsive: bool, unit: str) -> Checked:
    predicted_s = np.full(len(picks), np.nan)
    is_judged = np.zeros(len(picks), bool)
    is_on_time = np.zeros(len(picks), bool)
    findings: dict[str, Finding] = {}
    for own, seen in _stretches(shot_numbers(picks)):
        stretch = _check_stretch(picks[seen], impulsive, unit)
        within = slice(own.start - seen.start, own.stop - seen.start)
        predicted_s[own] = stretch.predicted_s[within]
        is_judged[own] = stretch.is_judged[within]
        is_on_time[own] = stretch.is_on_time[within]
        records = {None, *np.unique(picks["record"][own]).tolist()}
        findings |= {finding.key: finding for finding in stretch.findings if finding.record in records}
    for key, finding in list(findings.items()):
        is_its_record = picks["record"] == finding.record
        if is_its_record.any() and doubts.is_badly_picked(picks[is_its_record], predicted_s[is_its_record]):
            del findings[key]
            is_judged[is_its_record] = False
    findings |= {finding.key: finding for finding in _reversals(picks, is_on_time)}
    unjudged = np.setdiff1d(picks["record"], picks["record"][is_judged])
    return Checked(tuple(findings.values()), predicted_s, tuple(unjudged.tolist()))


def _reversals(picks: Array, is_on_time: Array) -> Iterator[Finding]:
    """A reversed geophone stays at its station as the spread rolls, and a reversed channel moves on."""
    unexplained = picks.copy()
    for reversal in polarities.find(picks, is_on_time | doubts.has_upright_twin(picks), by_channel=True):
        if not doubts.is_channel_doubtful(picks, reversal.rows):
            unexplained["polarity"][picks["channel"] == picks["channel"][reversal.rows[0]]] = 0
            yield naming.reversed_channel(picks[reversal.rows], reversal.is_mended)
    for reversal in polarities.find(unexplained, is_on_time):
        if not doubts.is_reversal_doubtful(unexplained, reversal.rows):
            yield naming.reversed_geophone(picks[reversal.rows], reversal.is_mended)


def _stretches(shot: Array) -> Iterator[tuple[slice, slice]]:
    """The rows of each stretch, without its witnesses and with them."""
    if not len(shot):
        return
    count = shot[-1] + 1
    edges = np.linspace(0, count, -(-count // _SHOTS_A_STRETCH) + 1).round()
    for first, stop in pairwise(edges):
        own = np.searchsorted(shot, [first, stop])
        seen = np.searchsorted(shot, [first - _SHOTS_BESIDE, stop + _SHOTS_BESIDE])
        yield slice(*own), slice(*seen)


def _check_stretch(picks: Array, impulsive: bool, unit: str) -> _Stretch:
    unit_m = FOOT_M if unit == "ft" else 1.0
    is_on_time = is_trusted(picks)
    stated = Shots.of(picks, unit_m)
    nothing = _Stretch([], np.full(len(picks), np.nan), np.zeros(len(picks), bool), is_on_time)
    if stated is None:
        return nothing
    times, located = _with_sources_in_place(stated, stated.sources)
    if not times.makes_sense:
        return nothing
    swapped = swaps.find(times, located.fits)
    if swapped:
        times, located = _with_sources_in_place(swaps.undone(times.shots, swapped), stated.sources)

    timing = triggers.judge(times, picks, unit_m, impulsive)
    is_moved = times.shots.sources != stated.sources
    is_misplaced = source_places.is_misplaced(located, is_moved, stated)
    is_off_time = timing.is_wrong & (is_misplaced | ~is_moved)
    # If only one side is off, by a skipped cycle or by other ground, that looks like both faults of the same size.
    is_skipped = is_misplaced & located.is_surrounded & (np.abs(np.abs(timing.late_s) / located.step_s - 1) < 0.5)
    is_skipped &= timing.is_wrong
    is_judged = np.where(located.is_surrounded, located.is_sharp, stated.count >= triggers.LEAST_SHOTS) & located.fits
    is_judged = (is_judged & ~is_moved | is_misplaced | is_off_time) & ~is_skipped

    names = naming.Names(picks, stated, unit, unit_m)
    findings = []
    for shot in np.flatnonzero((is_misplaced | is_off_time) & is_judged).tolist():
        late_s = float(timing.late_s[shot])
        if is_misplaced[shot] and not located.is_surrounded[shot]:
            further = source_places.as_shift(times, shot, late_s) or 0
            findings.append(names.misplaced(shot, located.shifts[shot] + further, None))
        elif is_misplaced[shot]:
            findings.append(names.misplaced(shot, located.shifts[shot], late_s if is_off_time[shot] else None))
        elif located.is_surrounded[shot]:
            findings.append(names.mistriggered(shot, late_s))
        else:
            findings.append(names.either(shot, late_s, source_places.as_shift(times, shot, late_s)))
    findings += [names.swapped(swap.first, swap.second) for swap in swapped]

    half_cycle_s = np.maximum(_HALF_CYCLE_SIGMAS * times.noise_s, _LEAST_HALF_CYCLE_S)
    is_on_time[stated.rows[np.abs(times.residual_s) > half_cycle_s]] = False
    shot_of_row = shot_numbers(picks)
    is_row_judged = np.isin(shot_of_row, shot_of_row[stated.source_rows[is_judged]])
    predicted_s = _predicted_s(picks, unit_m, times, times.source_s - timing.late_s * is_off_time)
    return _Stretch(findings, predicted_s, is_row_judged, is_on_time)


def _with_sources_in_place(shots: Shots, stated: Array) -> tuple[TravelTimes, Located]:
    """Moves the worst suspects to where their picks put them and fits again, since they pull at their neighbours."""
    for _ in range(_ROUNDS):
        times = travel_times.fit(shots)
        located = source_places.locate(times, stated)
        is_moved = shots.sources != stated
        sigmas = located.sigmas
        least = max(_SUSPECT_SIGMAS, 0.6 * sigmas[~is_moved].max(initial=0))
        is_suspect = sigmas >= np.where(is_moved, _SUSPECT_SIGMAS, least)
        places = stated + located.shifts * is_suspect
        if np.abs(places - shots.sources).max() < shots.spacing_m / 4:
            break
        shots = shots.placed(places, shots.receivers)
    return times, located


def _predicted_s(picks: Array, unit_m: float, times: TravelTimes, source_s: Array) -> Array:
    """A source or a receiver with no trusted pick takes the delay of the nearest receiver."""
    shots = times.shots
    rows = np.flatnonzero(np.isfinite(offsets(picks)))
    from_m = sources(picks)[rows] * unit_m
    to_m = receivers(picks)[rows] * unit_m
    shot = shot_numbers(picks)
    first, of_row = np.unique(shot[rows], return_index=True, return_inverse=True)[1:]
    at_source_s = times.receiver_s[nearest_few(shots.receivers, from_m[first], 1)[1][:, 0]]
    at_receiver_s = times.receiver_s[nearest_few(shots.receivers, to_m, 1)[1][:, 0]]
    on_the_way_s = times.on_the_way_s(from_m, to_m, at_source_s[of_row] + at_receiver_s)
    # A misplaced source was fitted on other ground than that of its stated place.
    at_source_s[np.searchsorted(shot[rows][first], shot[shots.source_rows])] += source_s - times.ground_s
    predicted_s = np.full(len(picks), np.nan)
    predicted_s[rows] = at_source_s[of_row] + at_receiver_s + on_the_way_s
    return predicted_s
