"""The time lost to pauses, holds and void sweeps, from the event that began each to the one that ended it."""

from collections.abc import Sequence

from clients.paperwork.period import Period
from daemon.bus import alarm_names
from daemon.bus import events as ev

_HOLDS = (alarm_names.DISK, alarm_names.NOISE)  # alarms that keep the next sweep waiting


def seconds_by_cause(events: Sequence[ev.Event], period: Period) -> dict[str, float]:
    """The longest first. `events` are the whole journal's, since a pause may run through midnight.

    A pause or a hold that has not ended counts up to the last event. Nothing that befalls Doghouse stops a
    contractor's crew, so where a log is followed, only a pause that the observer has booked counts.
    """
    if any(isinstance(event, ev.SweepLogged) for event in events):
        events = [event for event in events if _counts_beside_log(event)]
    downtime = _Downtime(period)
    for event in events:
        downtime.apply(event)
    if events:
        last_time = max(event.time for event in events)
        downtime.end_pause(last_time)
        downtime.count_hold(last_time)
    longest_first = sorted(downtime.lost_s, key=lambda cause: downtime.lost_s[cause], reverse=True)
    return {cause: downtime.lost_s[cause] for cause in longest_first}


def _counts_beside_log(event: ev.Event) -> bool:
    if isinstance(event, ev.ShootingPaused):
        return bool(event.booked_as)
    return not isinstance(event, ev.AlarmRaised | ev.SweepRequested)


class _Downtime:
    """What has been lost so far, and what is still going on. No hold counts during a pause, or during another."""

    def __init__(self, period: Period) -> None:
        self.lost_s: dict[str, float] = {}  # by cause
        self._period = period
        self._pause: ev.ShootingPaused | None = None  # the event from whose time the present booking holds
        self._booked_as: str | None = None
        self._spellings: dict[str, str] = {}  # "Weather" and "weather" are one reason, spelt as it first was
        self._holds: list[str] = []  # the alarms, oldest first
        self._held_since = 0
        self._takes: dict[str, ev.SweepRequested] = {}  # by take

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.ShootingPaused():
                self.count_hold(event.time)
                self._book(event)
            case ev.ShootingResumed():
                self.count_hold(event.time)
                self.end_pause(event.time)
                self._pause = None
            case ev.AlarmRaised() if event.alarm in _HOLDS and event.alarm not in self._holds:
                self.count_hold(event.time)
                self._holds.append(event.alarm)
            case ev.AlarmCleared() if event.alarm in self._holds:
                self.count_hold(event.time)
                self._holds.remove(event.alarm)
            case ev.SweepRequested():
                self._takes[event.take_id] = event
            case ev.SweepAcquired() | ev.SweepPlayed():
                self._takes.pop(event.take_id, None)
            case ev.SweepFailed() if event.take_id in self._takes:
                self._lose(f"void: {event.cause}", self._takes.pop(event.take_id).time, event.time)

    def _book(self, paused: ev.ShootingPaused) -> None:
        """The first reason that is given holds from the pause's beginning, and a later one from its own time."""
        if self._pause is None:
            self._pause = paused
            self._booked_as = None
        elif paused.booked_as and self._booked_as:
            self.end_pause(paused.time)
            self._pause = paused
        self._booked_as = paused.booked_as or self._booked_as

    def end_pause(self, time: int) -> None:
        if self._pause:
            typed = self._booked_as or self._pause.cause
            reason = self._spellings.setdefault(typed.casefold(), typed)
            self._lose(f"paused: {reason}", self._pause.time, time)

    def count_hold(self, time: int) -> None:
        if self._holds and not self._pause:
            self._lose(f"held: {self._holds[0]}", self._held_since, time)
        self._held_since = time

    def _lose(self, cause: str, since: int, until: int) -> None:
        if since < self._period.end and until >= self._period.start:
            lost = min(until, self._period.end) - max(since, self._period.start)
            self.lost_s[cause] = self.lost_s.get(cause, 0) + max(0, lost) / 1e9
