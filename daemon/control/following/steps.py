"""What brings one point into line with the log and the data. Each step is a few events, and none has a side effect."""

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control.following.day import LoggedRecord, LoggedSweep
from daemon.records.point import Point


class LogSteps:
    """One logged record beside its point, as both stand now. The point is None until it opens."""

    def __init__(self, record: LoggedRecord, point: Point | None, open_items: OpenItems) -> None:
        self._record = record
        self._point = point
        self._open_items = open_items
        self._takes = point.last_acquired if point else {}

    @property
    def waiting(self) -> list[LoggedSweep]:
        """The sweeps that are neither cut nor accepted."""
        return [sweep for sweep in self._record.counting if isinstance(self._item(sweep), ev.SweepLogged)]

    @property
    def to_cut(self) -> LoggedSweep | None:
        """The first that the data covers, or covers better than when it was accepted."""
        for sweep in self._record.counting:
            if not (sweep.covered and sweep.is_ready and self._item(sweep)):
                continue
            take = self._right_take(sweep)
            if take is None or sweep.is_whole:
                return sweep
            if sweep.covered.seq > take.seq and sweep.covered.streams > take.covering:
                return sweep
        return None

    def waits_again(self) -> list[ev.Event]:
        """For each sweep whose cut has failed, or no longer fits its record."""
        events: list[ev.Event] = []
        for sweep in self._record.counting:
            if sweep.has_failed or not (self._item(sweep) or self._right_take(sweep)):
                events.append(ev.SweepLogged(**sweep.revised()))
        return events

    def given_up(self) -> list[ev.Event]:
        """For a point whose raw sweeps have been deleted, and which the log or the data has changed since."""
        point = self._point
        assert point
        has_the_same_sweeps = [sweep.number for sweep in self._record.counting] == point.recipe.planned
        if has_the_same_sweeps and not (self.waiting or self.to_cut):
            return []
        message = (
            f"there is news of {point}, but its raw sweeps were deleted under storage.keep_raw_records, "
            "so it stays as it is. `doghouse harvest` can make it anew"
        )
        return [*self.accepted(), ev.AlarmRaised(alarm=alarm_names.of_record(point.record), message=message)]

    def accepted(self) -> list[ev.Event]:
        return [ev.SweepAccepted(**sweep.row.same_sweep(), logged=sweep.logged) for sweep in self.waiting]

    def reopening(self) -> list[ev.Event]:
        """A closed point opens again for a late sweep, and for one whose time has been corrected."""
        point = self._point
        assert point
        if point.is_open and not point.held:
            return []
        is_mistimed = any(sweep.number in point.stack and not self._right_take(sweep) for sweep in self.waiting)
        if not (self.to_cut or is_mistimed):
            return []
        return [ev.PointReopened(**point.names, line=point.opened.line, by_log=True)]

    def rejects_and_restores(self) -> list[ev.Event]:
        """What the observer has rejected stays out, whatever the log says."""
        point = self._point
        assert point
        events: list[ev.Event] = []
        for sweep in self._record.sweeps:
            take = self._takes.get(sweep.number)
            if take is None:
                continue
            counts = not sweep.struck and self._right_take(sweep) is not None
            if sweep.number in point.stack and not counts:
                reason = sweep.struck or "it is to be cut again"
                events.append(ev.SweepRejected(**take.same_take(), repeat=False, by_log=reason))
            elif counts and sweep.number not in point.stack and sweep.number not in point.refused:
                events.append(ev.SweepRestored(**take.same_take(), line=point.opened.line, by_log=True))
        return events

    def request(self, sweep: LoggedSweep) -> ev.SweepRequested:
        point = self._point
        assert point
        return ev.SweepRequested(
            **point.names,
            sweep=sweep.number,
            take=point.takes.get(sweep.number, 0) + 1,
            of=len(self._record.counting),
            cut=ev.LogCut(time_break=sweep.row.time_break, is_whole=sweep.is_whole),
        )

    def about_void(self, sweep: LoggedSweep) -> list[ev.Event]:
        """The crew may have shaken the point again, for the very reason for which the observer voided it."""
        point = self._point
        assert point
        if not point.is_void or sweep.number in self._takes:
            return []
        message = (
            f"the log has a new sweep of {point}, which is void, so that stays out too: "
            f"`doghouse restore --record {point.record} --sweep {sweep.number}` makes a record of it"
        )
        return [ev.AlarmRaised(alarm=alarm_names.of_record(point.record), message=message)]

    def ending(self, review: bool) -> list[ev.Event]:
        """For an open point with nothing left to wait for."""
        point = self._point
        assert point
        if review and point.stack:
            return [ev.PointHeld(**point.names)]
        closed = ev.PointClosed(**point.names, line=point.opened.line, outcome="accepted", sweeps=len(point.stack))
        return [closed, *self.new_version()]

    def new_version(self) -> list[ev.Event]:
        """If the last one no longer has the point's sweeps, pilots or geometry."""
        point = self._point
        assert point
        request = point.request()
        last = point.latest(ev.RecordRequested)
        is_current = request.acquired == (last.acquired if last else [])
        if is_current and last and request.acquired and not self.waiting:
            is_current = _shape(point, point.opened) == _shape(point, point.opened_for(last))
        if is_current:
            return []
        alarm = alarm_names.of_record(point.record)  # which was about the last version
        if self._open_items.alarm(alarm):
            return [request, ev.AlarmCleared(alarm=alarm)]
        return [request]

    def _item(self, sweep: LoggedSweep) -> ev.Event | None:
        """What keeps it open, until enough streams have been cut."""
        item = ev.logged_item(self._record.number, sweep.number)
        return self._open_items.named(ev.SweepLogged, item) or self._open_items.named(ev.SweepAccepted, item)

    def _right_take(self, sweep: LoggedSweep) -> ev.SweepAcquired | None:
        """Its last take, if that has the time which the log gives now, and the record's channels and length."""
        take = self._takes.get(sweep.number)
        if take is None or self._point is None or take.time_break != sweep.row.time_break:
            return None
        recipe = self._point.recipe
        if take.channels != recipe.spread.channels or take.samples != recipe.samples(sweep.number):
            return None
        return take


def _shape(point: Point, opened: ev.PointOpened) -> tuple[object, ...]:
    """What a correction can change in a record that keeps its sweeps."""
    sweeps = [opened.recipe.sweep(number) for number in sorted(point.stack)]
    return opened.vp, opened.receivers and opened.receivers.crc32, sweeps
