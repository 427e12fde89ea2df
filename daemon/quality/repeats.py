"""Each sweep against its repeats: whether it is missing, reversed, late or early."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daemon.lazy import Array
from daemon.quality.looks import Look, Pair

PANEL = 7  # the most repeats that a sweep is held against
_SURE = 7  # standard deviations that noise does not reach
_VERY_SURE = 2 * _SURE
_WEAK = 0.25  # of its repeats' signal
_SILENT = 0.4  # of the clearest sweep's peak
_ALIKE = 0.1  # real repeats beside a road were 0.17 alike or more, and neighbouring shots 0.04
_FAR_PERIODS = 1  # a likeness at a longer lag is chance, or that of a neighbouring shot on the channels beyond both
_ARRIVAL = 20  # a channel's loudest window over its quietest
_WINDOWS = 32
_FEWEST_IN_WINDOW = 16
_MIN_LAG_SAMPLES = 0.75
_LAGS_PER_PERIOD = 12  # a lag of under a twelfth of a period, or 30°, does the stack no harm


@dataclass(frozen=True)
class SweepFault:
    """What is wrong with one sweep."""

    kind: str  # missing, reversed, late, early, weak or strong
    reason: str
    cure: str = "Leave it out"


@dataclass(frozen=True)
class Comparison:
    """What a point's sweeps show when they are held against each other."""

    faults: Mapping[int, SweepFault]  # by sweep
    with_signal: frozenset[int] = frozenset()  # the sweeps that surely hold one
    pilot_matches: bool = True
    repeats_agree: bool = True


@dataclass(frozen=True)
class _Evidence:
    """The little that is kept of a sweep, once it has been held against its panel."""

    sureness: float  # that it holds a signal, by its own peak or by its likeness to a repeat
    strength: float | None  # of the signal that it shares with a repeat; None if it has no repeat
    dwarfed: bool  # by a repeat's clear peak
    peaks: Array  # of each channel
    best: int  # the channel whose peak stands out most
    pilot_matches: bool
    disagreement: SweepFault | None
    is_another_shot: bool  # it has clear arrivals, and most of its repeats do not share them


def compare(look: Callable[[int], Look], groups: Sequence[Sequence[int]], interval_s: float) -> Comparison:
    """Each group is a set of repeats, by their numbers."""
    evidence: dict[int, _Evidence] = {}
    faults: dict[int, SweepFault] = {}
    for group in groups:
        of_group = _examine_group(look, group, interval_s)
        evidence |= of_group
        faults |= _faults_among_repeats(of_group)
    for sweep in _without_signal(evidence):
        faults[sweep] = SweepFault("missing", "it holds no signal")
    return Comparison(
        faults=faults,
        with_signal=frozenset(sweep for sweep, found in evidence.items() if found.sureness > _SURE),
        pilot_matches=any(found.pilot_matches for found in evidence.values()),
        repeats_agree=2 * len([found for found in evidence.values() if found.is_another_shot]) <= len(evidence),
    )


def _examine_group(look: Callable[[int], Look], group: Sequence[int], interval_s: float) -> dict[int, _Evidence]:
    """The evidence on each sweep. Memory holds a panel of sweeps at a time, however many there are."""
    step = math.ceil(len(group) / PANEL)
    panel = {sweep: look(sweep) for sweep in group[::step]}
    clearest = max(panel.values(), key=lambda member: member.peak)
    evidence = {}
    for sweep in group:
        own = panel.get(sweep) or look(sweep)
        pairs = [Pair.of(own, theirs) for other, theirs in panel.items() if other != sweep]
        evidence[sweep] = _examine_sweep(own, pairs, clearest, interval_s)
    return evidence


def _examine_sweep(own: Look, pairs: Sequence[Pair], clearest: Look, interval_s: float) -> _Evidence:
    strength = None
    if pairs:
        strength = float(np.median(own.level)) * max(abs(pair.likeness) for pair in pairs)
    channel = clearest.best
    own_height = np.abs(own.plain[channel]).max()
    return _Evidence(
        sureness=max([own.peak, *(pair.sureness for pair in pairs)]),
        strength=strength,
        dwarfed=clearest.peak > _VERY_SURE and own_height < _WEAK * clearest.peaks[channel],
        peaks=own.peaks,
        best=own.best,
        pilot_matches=not own.peak or own.matches,
        disagreement=_disagreement(pairs, own, interval_s),
        is_another_shot=_is_another_shot(own, pairs),
    )


def _is_another_shot(own: Look, pairs: Sequence[Pair]) -> bool:
    """Repeats whose signal is buried in noise are unlike too, but then no arrival stands out in them."""
    unlike = [pair for pair in pairs if abs(pair.likeness) < _ALIKE or abs(pair.lag) > _FAR_PERIODS * own.period]
    if 2 * len(unlike) <= len(pairs):
        return False
    width = max(_FEWEST_IN_WINDOW, own.plain.shape[1] // _WINDOWS)
    levels = sliding_window_view(own.plain, width, axis=1)[:, ::width].std(axis=2)
    has_arrival = levels.max(axis=1) > _ARRIVAL * levels.min(axis=1)
    return bool(has_arrival.mean() > 0.5)


def _disagreement(pairs: Sequence[Pair], own: Look, interval_s: float) -> SweepFault | None:
    """Only against most of its repeats. Of two sweeps that differ, nobody can say which is wrong."""
    half = len(pairs) / 2
    whose = "its repeats" if len(pairs) > 1 else "its one repeat, so either may be at fault"
    sure = [pair for pair in pairs if pair.sureness > _SURE]
    tolerance = max(_MIN_LAG_SAMPLES, own.period / _LAGS_PER_PERIOD)
    late = [pair.lag for pair in sure if pair.lag > tolerance]
    early = [-pair.lag for pair in sure if -pair.lag > tolerance]
    for kind, lags in (("late", late), ("early", early)):
        if len(lags) > half:
            lag_ms = 1e3 * interval_s * np.median(lags)
            return SweepFault(kind, f"it is {lag_ms:.1f} ms {kind} against {whose}")
    upside_down = [pair for pair in sure if pair.likeness < 0]
    if len(upside_down) > half:
        return SweepFault("reversed", f"its polarity is reversed against {whose}")
    return None


def _faults_among_repeats(group: Mapping[int, _Evidence]) -> dict[int, SweepFault]:
    strengths = [found.strength for found in group.values() if found.strength is not None]
    faults = {}
    for sweep, found in group.items():
        if _is_weak(found, strengths):
            faults[sweep] = SweepFault("missing", "its signal is under a quarter of its repeats'")
        elif found.disagreement:
            faults[sweep] = found.disagreement
    return faults


def _is_weak(found: _Evidence, strengths: Sequence[float]) -> bool:
    """Whether it surely holds a signal, but much less of it than its repeats."""
    if found.strength is None or not found.sureness > _SURE:
        return False
    if found.dwarfed:
        return True
    # Without a pilot there is no peak to go by, and of two sweeps the quieter may only have less noise.
    return len(strengths) > 2 and found.strength < _WEAK * float(np.median(strengths))


def _without_signal(evidence: Mapping[int, _Evidence]) -> list[int]:
    """The sweeps in which nothing stands out, and which are quiet where the clearest sweep peaks.

    The first is not enough: a burst, or arrivals from end to end, can do that too.
    """
    clearest = max(evidence.values(), key=lambda found: found.sureness)
    if not clearest.sureness > _VERY_SURE:
        return []
    channel = clearest.best
    quiet = _SILENT * clearest.peaks[channel]
    return [sweep for sweep, found in evidence.items() if found.sureness < _SURE and found.peaks[channel] < quiet]
