"""When a fault begins and when it ends, so that each has one alarm however many checks see it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clients.breaks.live.saved import LIVE_PICK, Picked
from clients.breaks.live.shots import Shot, ShotBook
from clients.breaks.picks import is_trusted, offsets
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.lazy import Array
from daemon.survey.stations import is_same_line, number_of

TOPICS = [ev.StationChanged.topic, ev.FaultFound.topic, ev.FaultEnded.topic]

_CHECKS_TO_WITHDRAW = 3  # in a row that judge a record, and no longer find its fault
_RECORDS_TO_BE_RIGHT = 3
_ON_TIME_S = 0.003
_CLEAR_TRUST = 0.85


class Station(NamedTuple):
    """A receiver's place in the survey."""

    line: str
    number: float

    def among(self, picks: Array) -> Array:
        """True for each of its picks."""
        is_ours = picks["station"] == self.number
        for row in np.flatnonzero(is_ours):
            is_ours[row] = is_same_line(str(picks["receiver_line"][row]), self.line)
        return np.asarray(is_ours)

    def __str__(self) -> str:
        return f"station {number_of(self.number)}"


class Channel(NamedTuple):
    """An input of the recorder, at whichever station it is."""

    number: int

    def among(self, picks: Array) -> Array:
        """True for each of its picks."""
        return np.asarray(picks["channel"] == self.number)

    def __str__(self) -> str:
        return f"channel {self.number}"


def receivers_of(fault: ev.OfFault) -> list[Station | Channel]:
    """Those at fault. A record's fault has none."""
    if fault.channel:
        return [Channel(fault.channel)]
    return [Station(fault.receiver_line, number) for number in fault.stations]


@dataclass(frozen=True)
class Verdict:
    """What one run of the check has to say."""

    found: list[ev.FaultFound] = field(default_factory=list)  # new or not
    judged_versions: dict[int, int] = field(default_factory=dict)  # by record, of those that it could judge
    picks: Array = field(default_factory=lambda: np.zeros(0, LIVE_PICK))  # in the order of shooting
    unread: dict[int, str] = field(default_factory=dict)  # why, by record
    to_save: list[Picked] = field(default_factory=list)  # with their predicted times


class Faults:
    """A fault is an open item of its own, so it outlives both a restart and the acknowledging of its alarm."""

    def __init__(self, book: ShotBook) -> None:
        self.stale_before: dict[Station | Channel, int] = {}  # the `seq` of each one's last change, by anybody
        self._book = book
        self._changes: dict[Station, ev.StationChanged] = {}
        self._bad_records: set[int] = set()  # all that ever had a fault
        self._misses = Counter[str]()  # by alarm

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.StationChanged):
            station = Station(event.line, event.station)
            self._changes[station] = event
            self.stale_before[station] = event.seq
        elif isinstance(event, ev.FaultFound) and not receivers_of(event):
            self._bad_records.add(event.for_record)
        elif isinstance(event, ev.FaultEnded):
            self.stale_before |= dict.fromkeys(receivers_of(event), event.seq)

    def is_made_good(self, shot: Shot) -> bool:
        """Whether it was bad and has been shot again, so that nothing should be held against it."""
        return shot.record in self._bad_records and bool(self._book.repeats_of(shot))

    def ended_by_observer(self, open_items: OpenItems) -> list[ev.Event]:
        """The events for the faults whose cause the journal shows to be gone."""
        events: list[ev.Event] = []
        for fault in open_items.each(ev.FaultFound):
            if reason := self._station_changed(fault) if receivers_of(fault) else self._record_replaced(fault):
                events += _ending(fault, reason, open_items)
        return events

    def news(self, verdict: Verdict, open_items: OpenItems) -> list[ev.Event]:
        """The events for the faults that this check is the first to see, or to see no more."""
        events: list[ev.Event] = []
        found = {fault.alarm: fault for fault in verdict.found}
        for fault in open_items.each(ev.FaultFound):
            is_seen = found.pop(fault.alarm, None) is not None
            if (
                reason := _put_right(fault, verdict.picks)
                if receivers_of(fault)
                else self._withdrawn(fault, verdict, is_seen)
            ):
                events += _ending(fault, reason, open_items)
        for fault in found.values():
            if receivers_of(fault) or not self._record_replaced(fault):
                advised = fault.model_copy(update={"message": fault.message + self._advice(fault)})
                events += [advised, ev.AlarmRaised(alarm=fault.alarm, message=advised.message)]
        return events

    def _advice(self, fault: ev.FaultFound) -> str:
        """A geophone that the line crew has put right is upside down for as long as the observer reverses it."""
        if fault.kind == "reversed_geophone" and any(change.state == "reversed" for change in self._changes_at(fault)):
            return ". The observer has reversed this station, so restoring it may be all that it needs"
        if fault.channel:
            return f". Until then, turn it over with spread.reversed = [{fault.channel}]"
        return ""

    def _changes_at(self, fault: ev.FaultFound) -> list[ev.StationChanged]:
        """The observer's last change to each of its stations."""
        changes = (change for change in self._changes.values() if change.station in fault.stations)
        return [change for change in changes if is_same_line(change.line, fault.receiver_line)]

    def _record_replaced(self, fault: ev.FaultFound) -> str | None:
        shot = self._book.shots.get(fault.for_record)
        if shot is None:
            return f"record {fault.for_record} is void"
        if repeats := set(self._book.repeats_of(shot)) - self._bad_records:
            return f"point {fault.point} was shot again, as record {max(repeats)}"
        return None

    def _station_changed(self, fault: ev.FaultFound) -> str | None:
        for change in self._changes_at(fault):
            is_cure = fault.kind != "swapped_stations" or change.state == "killed"
            if is_cure and change.seq > fault.as_of:
                done = "restored" if change.state == "live" else change.state
                return f"the observer has {done} station {number_of(change.station)}"
        return None

    def _withdrawn(self, fault: ev.FaultFound, verdict: Verdict, is_seen: bool) -> str | None:
        version = verdict.judged_versions.get(fault.for_record)
        if is_seen:
            del self._misses[fault.alarm]
        elif version is not None:
            self._misses[fault.alarm] += 1
            if version != fault.version:
                del self._misses[fault.alarm]
                return f"version {version} of record {fault.for_record} fits its neighbours"
            if self._misses[fault.alarm] >= _CHECKS_TO_WITHDRAW:
                del self._misses[fault.alarm]
                return f"record {fault.for_record} fits its neighbours, now that it has more of them"
        return None


def _ending(fault: ev.FaultFound, reason: str, open_items: OpenItems) -> list[ev.Event]:
    same_fault = fault.model_dump(include={"alarm", "for_record", "point", "receiver_line", "stations", "channel"})
    events: list[ev.Event] = [ev.FaultEnded(**same_fault, reason=reason)]
    if open_items.alarm(fault.alarm):
        events.append(ev.AlarmCleared(alarm=fault.alarm))
    return events


def _put_right(fault: ev.FaultFound, picks: Array) -> str | None:
    """By the latest records alone, since the check goes on seeing the fault in the earlier ones."""
    since = picks[picks["record"] > fault.for_record]
    heard = {receiver: since[receiver.among(since)] for receiver in receivers_of(fault)}
    for receiver, own in heard.items():
        if _ends_with(np.isnan(own["time_s"]), _RECORDS_TO_BE_RIGHT):
            return f"nothing is recorded any more at {receiver}"
    if fault.kind == "swapped_stations":
        names = " and ".join(str(number_of(number)) for number in fault.stations)
        return f"stations {names} are in order again" if _are_in_order(*heard.values()) else None
    [(receiver, own)] = heard.items()
    return f"{receiver} has the polarity of its neighbours again" if _is_upright(own, since) else None


def _is_upright(own: Array, picks: Array) -> bool:
    """Only clear picks that are on time speak for it, since one that is half a cycle off has the wrong sign too."""
    signs = []
    for pick in own[is_trusted(own) & (own["polarity"] != 0)]:
        shot = picks[(picks["record"] == pick["record"]) & is_trusted(picks)]
        usual_miss_s = np.median(np.abs(shot["time_s"] - shot["predicted_s"]))
        is_on_time = abs(pick["time_s"] - pick["predicted_s"]) <= _ON_TIME_S + 2 * usual_miss_s
        is_clear = pick["trust"] >= min(_CLEAR_TRUST, np.median(shot["trust"]))
        if (is_on_time and is_clear) or pick["polarity"] < 0:
            signs.append(pick["polarity"])
    return _ends_with(np.array(signs) > 0, _RECORDS_TO_BE_RIGHT)


def _are_in_order(one: Array, other: Array) -> bool:
    """Whether the nearer of two stations has lately heard each shot first."""
    one = one[is_trusted(one)]
    other = other[is_trusted(other)]
    _, in_one, in_other = np.intersect1d(one["record"], other["record"], return_indices=True)
    further = offsets(one[in_one]) - offsets(other[in_other])
    later_s = one["time_s"][in_one] - other["time_s"][in_other]
    apart = np.hypot(*(one[axis][in_one] - other[axis][in_other] for axis in ("receiver_x", "receiver_y")))
    is_telling = np.abs(further) > apart / 2  # a shot between or abreast of them tells nothing
    return _ends_with((further * later_s > 0)[is_telling], _RECORDS_TO_BE_RIGHT)


def _ends_with(truths: Array, count: int) -> bool:
    return len(truths) >= count and bool(truths[-count:].all())
