"""The rounds in which residual statics are found, and how far they can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from clients.section.line import Line
from clients.section.statics import likeness
from clients.section.statics.likeness import TraceGroups
from clients.section.statics.neighbours import Neighbours
from clients.section.statics.sharing import Sharing
from clients.section.velocity_field import VelocityField
from daemon.lazy import Array

_NEIGHBOURS = 4  # the CDPs on either side that add to the stack that a trace is compared with
_LAST_NEIGHBOURS = 1  # once the statics are nearly right, so that dip and curvature blur it less
_LAST_ROUNDS = 3
_REACH_S = 0.06  # the longest lag that one round looks at
_FINE_REACH_S = 0.006  # how far one trace may differ from the lags of its source and its receiver
_MOST_ROUNDS = 6
_SETTLED_S = 0.0003  # rms change in a round
_MOST_RESTARTS = 2
_LEAST_USUAL_S = 0.0005
_TAILS = 4  # the degrees of freedom of the Student distribution that statics are taken to have
_LEAST_PEAK = 4  # of a station's summed likeness, over what chance gives
_LEAST_LEAD = 1  # of that peak over the next, likewise
_MOST_DOUBTFUL = 0.5  # of the traces, for the statics to be applied at all
_HARMLESS_S = 0.002  # statics of this usual size hide no skipped cycle
_WILD = 3.5  # times the usual size, beyond which a doubtful static is dropped


@dataclass(frozen=True)
class Statics:
    """Each is added to its traces' times. A constant, and trends longer than a spread, cannot be determined."""

    sources: Array
    source_s: Array
    receivers: Array
    receiver_s: Array
    source_is_sure: Array
    receiver_is_sure: Array
    applied: bool  # else all are zero, since hardly any was sure
    doubtful_share: float  # of the traces: those with a source or a receiver that is not sure


class Solver:
    """Each step leaves its statics applied to the line, so that the velocities can be picked again between steps."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._interval_s = line.preparer.interval_s
        self._reach = max(2, round(_REACH_S / self._interval_s))
        self._sources = TraceGroups(line.geometry["source"])
        self._receivers = TraceGroups(line.geometry["receiver"])
        self._next_sources = Neighbours(line, self._sources, self._receivers)
        self._next_receivers = Neighbours(line, self._receivers, self._sources)
        self._statics_s = np.zeros(len(self._sources.keys) + len(self._receivers.keys))

    def best_of(self, fields: Sequence[VelocityField]) -> VelocityField:
        """The one with which to begin, since statics may leave no reflection in the semblance."""
        in_use = self._line.field
        agreements = []
        for field in fields:
            self._line.field = field
            agreements.append(self._next_sources.agreement() + self._next_receivers.agreement())
        self._line.field = in_use
        return fields[int(np.argmax(agreements))]

    def begin(self) -> None:
        """From neighbouring stations, unless the line stacks better as it is."""
        as_it_is = self._agreement()
        self._apply(self._from_neighbours_s())
        if self._agreement() <= as_it_is:
            self._withdraw()

    def _withdraw(self) -> None:
        self._apply(np.zeros_like(self._statics_s))

    def mend_skips(self) -> None:
        """Where neighbouring stations still disagree, begins again from them, and keeps whichever stacks better."""
        for _ in range(_MOST_RESTARTS):
            changes_s = self._from_neighbours_s()
            if not self._skipped(changes_s).any():
                return
            before_s = self._statics_s
            agreement_before = self._agreement()
            self._apply(before_s + changes_s)
            self.refine()
            if self._agreement() <= agreement_before:
                self._apply(before_s)
                return

    def _from_neighbours_s(self) -> Array:
        return np.concatenate([self._next_sources.statics_s(), self._next_receivers.statics_s()])

    def _skipped(self, changes_s: Array) -> Array:
        source_s, receiver_s = self._parts(changes_s)
        return np.concatenate([self._next_sources.skipped(source_s), self._next_receivers.skipped(receiver_s)])

    def refine(self, neighbours: int = _NEIGHBOURS, most_rounds: int = _MOST_ROUNDS) -> None:
        """By comparing each trace with the stack around it."""
        sharing = Sharing(self._line, self._sources, self._receivers, neighbours)
        fine_reach = max(1, round(_FINE_REACH_S / self._interval_s))
        for _ in range(most_rounds):
            alike = likeness.against_stack(self._line, self._reach, neighbours)
            source_lags, receiver_lags = self._rough_lags(alike)
            rough_lags = source_lags[self._sources.of_trace] + receiver_lags[self._receivers.of_trace]
            fine_lags, heights = likeness.peaks(likeness.shifted(alike, rough_lags), fine_reach)
            before_s = self._statics_s
            rough_s = before_s - np.concatenate([source_lags, receiver_lags]) * self._interval_s
            usual_s = np.concatenate([np.full(len(part), _usual_s(part)) for part in self._parts(rough_s)])
            self._apply(sharing.statics_s(rough_s, usual_s, fine_lags * self._interval_s, heights))
            if np.std(self._statics_s - before_s) < _SETTLED_S:
                break

    def finish(self) -> Statics:
        """Takes the statics off again if most of them may be chance, which would make reflections out of noise."""
        self.refine(_LAST_NEIGHBOURS, _LAST_ROUNDS)
        alike = likeness.against_stack(self._line, self._reach, _NEIGHBOURS)
        live = np.asarray(alike.any(axis=1))
        is_sure = np.concatenate([_sure(alike, self._sources), _sure(alike, self._receivers)])
        applied = self._doubtful_share(is_sure, live) <= _MOST_DOUBTFUL
        usual_s = _usual_s(self._statics_s)
        if not applied:
            self._withdraw()
        elif usual_s > _HARMLESS_S:
            is_sure &= ~self._skipped(self._from_neighbours_s())
            self._apply(np.where(is_sure | (np.abs(self._statics_s) < _WILD * usual_s), self._statics_s, 0))
        source_s, receiver_s = self._parts(self._statics_s)
        source_is_sure, receiver_is_sure = self._parts(is_sure)
        return Statics(
            sources=self._sources.keys,
            source_s=source_s,
            receivers=self._receivers.keys,
            receiver_s=receiver_s,
            source_is_sure=source_is_sure,
            receiver_is_sure=receiver_is_sure,
            applied=applied,
            doubtful_share=self._doubtful_share(is_sure, live),
        )

    def _doubtful_share(self, station_is_sure: Array, live: Array) -> float:
        source_is_sure, receiver_is_sure = self._parts(station_is_sure)
        is_sure = source_is_sure[self._sources.of_trace] & receiver_is_sure[self._receivers.of_trace]
        return 1 - float(is_sure[live].sum() / max(live.sum(), 1))

    def _parts(self, statics_s: Array) -> list[Array]:
        """The sources' and the receivers'."""
        return np.split(statics_s, [len(self._sources.keys)])

    def _apply(self, statics_s: Array) -> None:
        source_s, receiver_s = self._parts(statics_s)
        self._statics_s = statics_s
        self._line.residual_s = source_s[self._sources.of_trace] + receiver_s[self._receivers.of_trace]

    def _agreement(self) -> float:
        return float(likeness.against_stack(self._line, 0, _NEIGHBOURS).mean())

    def _rough_lags(self, alike: Array) -> list[Array]:
        """The likeliest lag of each source and of each receiver, in whole samples.

        Summed over a station, the likenesses do not skip a cycle as one trace's would. Where a station has few traces,
        it takes good evidence to give it a larger static than the others have.
        """
        trials = likeness.lags_of(alike)
        evidence = max(float(alike[:, self._reach].mean()), 0) / _chance(alike, self._receivers) ** 2
        kinds = (self._sources, self._receivers)
        lags = [np.zeros(len(stations.keys), int) for stations in kinds]
        for kind in (0, 1, 0, 1):
            applied_s = self._parts(self._statics_s)[kind]
            others_lags = lags[1 - kind][kinds[1 - kind].of_trace]
            summed = kinds[kind].matrix.T @ likeness.shifted(alike, others_lags)
            sizes = (applied_s[:, None] - trials * self._interval_s) / max(_usual_s(applied_s), self._interval_s)
            oddness = (_TAILS + 1) / 2 * np.log1p(sizes**2 / _TAILS)
            lags[kind] = trials[(evidence * summed - oddness).argmax(axis=1)]
        return lags


def _usual_s(statics_s: Array) -> float:
    """Their standard deviation, if it were not for a few large ones."""
    return max(float(np.quantile(np.abs(statics_s), 0.68)), _LEAST_USUAL_S)


def _chance(alike: Array, stations: TraceGroups) -> float:
    """How much one trace's likeness scatters about that of its station."""
    means = stations.matrix.T @ alike / stations.counts[:, None].astype(np.float32)
    live = alike.any(axis=1)
    if not live.any():
        return 1
    return max(float((alike - means[stations.of_trace])[live].std()), 0.01)


def _sure(alike: Array, stations: TraceGroups) -> Array:
    """Whether each station's summed likeness peaks at no lag, above chance and clear of the peaks a cycle away."""
    live_counts = np.bincount(stations.of_trace, np.asarray(alike.any(axis=1)))
    summed = stations.matrix.T @ alike / (_chance(alike, stations) * np.sqrt(live_counts.clip(1)))[:, None]
    middle = alike.shape[1] // 2
    below_zero = summed <= 0
    later_cycles = np.logical_or.accumulate(below_zero[:, middle:], axis=1)
    earlier_cycles = np.logical_or.accumulate(below_zero[:, middle::-1], axis=1)[:, :0:-1]
    rival = (summed * np.hstack([earlier_cycles, later_cycles])).max(axis=1)
    return (summed[:, middle] >= _LEAST_PEAK) & (summed[:, middle] - rival >= _LEAST_LEAD)
