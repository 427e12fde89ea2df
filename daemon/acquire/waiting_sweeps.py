"""The logged sweeps that wait for data, and which of them are worth another look. It has no file, clock or task."""

from bisect import bisect_left, insort
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

from daemon.bus import events as ev
from daemon.formats.streams import StreamCut

Covering = Callable[[StreamCut, bool], int]  # how many streams cover a window, with or without its margins

_EDGE_S = 3  # for which a sweep at the very edge of the data waits for the margin that its filter would use
_RETRY_S = 2  # after a cut that failed. It doubles each time
_LONGEST_RETRY_S = 600
_MOST_AT_ONCE = 100  # sweeps that are looked at, from each end of the queue


@dataclass
class _Waiter:
    """One sweep that waits."""

    event: ev.OfLoggedSweep
    logged: int  # the `seq` of its sweep.logged
    streams: int = 0  # that covered it at the last look
    at_edge_since_s: float | None = None


class WaitingSweeps:
    """A sweep is looked at when it is logged, and then only when the data has changed near its time."""

    def __init__(self) -> None:
        self._waiters: dict[str, _Waiter] = {}  # by the sweep's id
        self._by_time: list[tuple[int, str]] = []  # each one's time break and id, in order
        self._due: dict[str, None] = {}  # the ids to look at, oldest first
        self._later: dict[str, float] = {}  # and those to look at from a certain time on
        self._failures = Counter[str]()
        self._window = StreamCut(0, 0, 0)
        self._needed = 0
        self._choices: object = None

    def apply(self, event: ev.Event, now_s: float) -> None:
        match event:
            case ev.SweepLogged():
                self._add(_Waiter(event, event.seq), now_s)
            case ev.SweepAccepted() if event.id in self._waiters:
                self._waiters[event.id].event = event
            case ev.SweepAccepted():
                self._add(_Waiter(event, event.logged), now_s)
            case ev.SweepRelogged() if event.struck:
                self._drop(event.id)
            case ev.SweepRequested(cut=ev.LogCut(is_whole=True)):
                self._drop(f"{event.record}/{event.sweep}")
            case ev.SweepFailed():
                self._failures[f"{event.record}/{event.sweep}"] += 1

    def ask_for(self, window: StreamCut, needed: int, choices: object) -> None:
        """What a sweep at time 0 needs. If that or the choice of streams has changed, all are looked at again."""
        if (window, needed, choices) != (self._window, self._needed, self._choices):
            self._window = window
            self._needed = needed
            self._choices = choices
            self.doubt_all()

    def doubt_all(self) -> None:
        self._due = dict.fromkeys(self._waiters)

    def doubt(self, first_ns: int, last_ns: int) -> None:
        """The data has changed between these times."""
        before_ns, after_ns = self._window.reach_ns
        start = bisect_left(self._by_time, (first_ns - after_ns, ""))
        stop = bisect_left(self._by_time, (last_ns - before_ns + 1, ""))
        self._due.update((sweep_id, None) for _, sweep_id in self._by_time[start:stop])

    def streams_covering(self, sweep_id: str) -> int:
        waiter = self._waiters.get(sweep_id)
        return waiter.streams if waiter else 0

    def newly_covered(self, covering: Covering, now_s: float) -> list[ev.SweepCovered]:
        """Look at those that have been due longest and, lest a backlog delay them, at the latest."""
        for sweep_id in [sweep_id for sweep_id, from_s in self._later.items() if from_s <= now_s]:
            del self._later[sweep_id]
            self._due[sweep_id] = None
        news: list[ev.SweepCovered] = []
        oldest = islice(self._due, _MOST_AT_ONCE)
        newest = islice(reversed(self._due), _MOST_AT_ONCE)
        for sweep_id in sorted({*oldest, *newest}, key=lambda sweep_id: self._waiters[sweep_id].logged):
            del self._due[sweep_id]
            is_resting = sweep_id in self._later and sweep_id in self._failures
            if not is_resting and (covered := self._look_at(self._waiters[sweep_id], covering, now_s)):
                news.append(covered)
        return news

    def _look_at(self, waiter: _Waiter, covering: Covering, now_s: float) -> ev.SweepCovered | None:
        window = replace(self._window, start_ns=waiter.event.time_break)
        before = waiter.streams
        waiter.streams = covering(window, False)
        is_whole = waiter.streams >= self._needed
        if is_whole and covering(window, True) < self._needed:
            if waiter.at_edge_since_s is None:
                waiter.at_edge_since_s = now_s
            if now_s < waiter.at_edge_since_s + _EDGE_S:
                self._later[waiter.event.id] = waiter.at_edge_since_s + _EDGE_S
                is_whole = False
        is_news = waiter.streams > before and (not before or isinstance(waiter.event, ev.SweepAccepted))
        if not (is_whole or is_news):
            return None
        names = waiter.event.same_sweep()
        return ev.SweepCovered(**names, logged=waiter.logged, streams=waiter.streams, is_whole=is_whole)

    def _add(self, waiter: _Waiter, now_s: float) -> None:
        sweep_id = waiter.event.id
        self._drop(sweep_id)
        self._waiters[sweep_id] = waiter
        insort(self._by_time, (waiter.event.time_break, sweep_id))
        if failures := self._failures[sweep_id]:
            self._later[sweep_id] = now_s + min(_RETRY_S * 2 ** min(failures - 1, 16), _LONGEST_RETRY_S)
        else:
            self._due[sweep_id] = None

    def _drop(self, sweep_id: str) -> None:
        if waiter := self._waiters.pop(sweep_id, None):
            del self._by_time[bisect_left(self._by_time, (waiter.event.time_break, sweep_id))]
            self._due.pop(sweep_id, None)
            self._later.pop(sweep_id, None)
