"""The time lost to pauses, holds and void sweeps, from the event that began each to the one that ended it."""

from collections.abc import Sequence

from daemon.bus import alarm_names
from daemon.bus import events as ev

_HOLDS = (alarm_names.DISK, alarm_names.NOISE)  # alarms that keep the next sweep waiting


def seconds_by_cause(events: Sequence[ev.Event]) -> dict[str, float]:
    """The longest first. A pause or a hold that has not ended counts up to the last event."""
    downtime = _Downtime()
    for event in events:
        downtime.apply(event)
    if events:
        downtime.end_pause_and_holds(events[-1].time)
    longest_first = sorted(downtime.lost_s, key=lambda cause: downtime.lost_s[cause], reverse=True)
    return {cause: downtime.lost_s[cause] for cause in longest_first}


class _Downtime:
    """What has been lost so far, and the events that began what is still going on."""

    def __init__(self) -> None:
        self.lost_s: dict[str, float] = {}  # by cause
        self._pause: ev.ShootingPaused | None = None
        self._holds: dict[str, ev.AlarmRaised] = {}  # by alarm
        self._takes: dict[str, ev.SweepRequested] = {}  # by take

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.ShootingPaused() if self._pause is None:
                self._pause = event
            case ev.ShootingResumed() | ev.ShootingAborted():
                self._end_pause(event.time)
            case ev.AlarmRaised() if event.alarm in _HOLDS:
                self._holds.setdefault(event.alarm, event)
            case ev.AlarmCleared():
                self._end_hold(event.alarm, event.time)
            case ev.SweepRequested():
                self._takes[event.take_id] = event
            case ev.SweepAcquired():
                self._takes.pop(event.take_id, None)
            case ev.SweepFailed() if event.take_id in self._takes:
                self._lose(f"void: {event.cause}", self._takes.pop(event.take_id), event.time)

    def end_pause_and_holds(self, time: int) -> None:
        self._end_pause(time)
        for alarm in _HOLDS:
            self._end_hold(alarm, time)

    def _end_pause(self, time: int) -> None:
        if self._pause:
            self._lose(f"paused: {self._pause.cause}", self._pause, time)
            self._pause = None

    def _end_hold(self, alarm: str, time: int) -> None:
        if alarm in self._holds:
            self._lose(f"held: {alarm}", self._holds.pop(alarm), time)

    def _lose(self, cause: str, since: ev.Event, until: int) -> None:
        self.lost_s[cause] = self.lost_s.get(cause, 0) + max(0, until - since.time) / 1e9
