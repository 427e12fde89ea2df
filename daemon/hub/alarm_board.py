"""The journaled alarms that stand, each with its latest words and how often its fault has come."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from daemon.bus import events as ev
from daemon.bus import symptoms
from daemon.bus.journal import Journal
from daemon.bus.open_items import OpenItems

_RAISING_AND_ENDING = (ev.AlarmRaised, ev.AlarmCleared, ev.ShootingResumed, ev.ShootingAborted)


@dataclass
class StandingAlarm:
    """One alarm, from when it was first raised."""

    raised: ev.AlarmRaised  # the last time
    since: int  # the `seq` of the first time
    message: str
    count: int = 1
    has_counted_last_sweep: bool = False  # then that sweep's similarity test is no further time

    def raise_again(self, raised: ev.AlarmRaised) -> None:
        follows_a_report = raised.limits and raised.message != raised.similarity
        is_counted = follows_a_report or (raised.similarity and self.has_counted_last_sweep)
        if not is_counted:
            self.count += 1
        self.raised = raised
        self.message = raised.message

    def note(self, symptom: str | None) -> None:
        self.has_counted_last_sweep = bool(symptom)
        if symptom:
            self.count += 1
            self.message = symptom
        elif self.raised.similarity:
            self.message = self.raised.similarity

    @property
    def in_words(self) -> str:
        similarity = self.raised.similarity
        if similarity and similarity != self.message:
            return f"{self.message}; it has also failed its similarity test"
        return self.message


class AlarmBoard:
    """A view of the journal, like the open items."""

    def __init__(self) -> None:
        self._standing: dict[str, StandingAlarm] = {}  # by open item

    @classmethod
    def recalled(cls, journal: Journal, open_items: OpenItems) -> Self:
        """Only the alarms that still stand are followed back to their beginning."""
        still_open = {raised.opens() for raised in open_items.each(ev.AlarmRaised)}
        if not still_open:
            return cls()
        events = list(_events(journal, _RAISING_AND_ENDING, after=0))
        board = cls._of(events, still_open)
        began = [alarm.since for alarm in board if symptoms.bear_on(alarm.raised.alarm)]
        if not began:
            return board
        sweeps = _events(journal, symptoms.SHOWN_BY, after=min(began))
        return cls._of(heapq.merge(events, sweeps, key=lambda event: event.seq), still_open)

    @classmethod
    def _of(cls, events: Iterable[ev.Event], still_open: set[str]) -> Self:
        board = cls()
        for event in events:
            board.apply(event)
        board._standing = {item: alarm for item, alarm in board._standing.items() if item in still_open}
        return board

    def __iter__(self) -> Iterator[StandingAlarm]:
        """Oldest first."""
        return iter(self._standing.values())

    def apply(self, event: ev.Event) -> None:
        for item in event.settles():
            self._standing.pop(item, None)
        if isinstance(event, ev.AlarmRaised):
            self._raise(event)
        for name, symptom in symptoms.of(event).items():
            if alarm := self._standing.get(ev.alarm_item(name)):
                alarm.note(symptom)

    def _raise(self, raised: ev.AlarmRaised) -> None:
        if alarm := self._standing.get(raised.opens()):
            alarm.raise_again(raised)
        else:
            alarm = StandingAlarm(raised, raised.seq, raised.message, has_counted_last_sweep=not raised.similarity)
            self._standing[raised.opens()] = alarm


def _events(journal: Journal, kinds: tuple[type[ev.Event], ...], after: int) -> Iterator[ev.Event]:
    topics = [kind.topic for kind in kinds]
    return map(ev.parse, journal.messages(after, topics=topics, skip_damaged=True))
