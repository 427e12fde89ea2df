"""A contractor's sweeps belong to the time at which they were shaken, however much later their log and data came."""

from daemon.bus import events as ev


class FieldClock:
    """Dates each event of the journal, which it must be given in order."""

    def __init__(self) -> None:
        self._sweeps: dict[tuple[int, int], int] = {}  # each one's time break, by record and sweep
        self._records: dict[int, int] = {}  # the time break of each one's last logged sweep
        self._reported: int | None = None  # that of the vibrators' report just before, whose alarms follow it

    def dated(self, event: ev.Event) -> ev.Event:
        """Whatever the observer did, and every event of a point that Doghouse shot itself, keeps its time."""
        if isinstance(event, ev.AlarmRaised | ev.AlarmCleared) and event.source == "control":
            time_ns = self._reported
        else:
            time_ns = self._time_break_of(event)
            self._reported = time_ns if isinstance(event, ev.FleetReported) else None
        return event if time_ns is None else event.model_copy(update={"time": time_ns})

    def _time_break_of(self, event: ev.Event) -> int | None:
        if isinstance(event, ev.OfLoggedSweep):
            self._sweeps[event.for_record, event.sweep] = event.time_break
            self._records[event.for_record] = event.time_break
            return event.time_break
        if not isinstance(event, ev.OfRecord) or _is_observers(event):
            return None
        if isinstance(event, ev.OfTake):
            return self._sweeps.get((event.record, event.sweep))
        if isinstance(event, ev.PointOpened):
            return self._sweeps.get((event.record, 1))
        return self._records.get(event.record)


def _is_observers(event: ev.OfRecord) -> bool:
    if isinstance(event, ev.SweepRejected | ev.SweepRestored | ev.PointCorrected):
        return not event.by_log
    return isinstance(event, ev.RecordVoided)
