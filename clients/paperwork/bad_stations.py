"""The stations that were killed, reversed, flagged in a record, or failed by the instrument tests."""

from clients.paperwork import remarks, spreads
from clients.paperwork.history import only
from clients.paperwork.spreads import Receiver
from clients.paperwork.work import Work
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.formats.field_files import natural
from daemon.survey.stations import is_same_line, number_of


def of(work: Work) -> list[Message]:
    """One for each fault of each station, with the records that have it. A channel stands in where none is known."""
    records: dict[tuple[Receiver, str], list[int]] = {}
    for story in work.stories:
        if story.sweeps:
            for fault, channels in remarks.bad_channels(story).items():
                for receiver in spreads.receivers_on(work.project, story.opened, channels):
                    records.setdefault((receiver, fault), []).append(story.opened.record)
    last_changes = {changed.settles(): changed for changed in only(ev.StationChanged, work.events)}
    for changed in last_changes.values():  # a kill that was undone before it touched a record was a slip
        if changed.state != "live":
            receiver = _with_whole_name(Receiver(changed.line, changed.station), work)
            records.setdefault((receiver, changed.state), [])
    for tested in only(ev.InstrumentsTested, work.events):
        for channel, fault in tested.failed.items():
            receiver = _with_whole_name(_tested_receiver(tested, int(channel)), work)
            records.setdefault((receiver, f"failed the instrument tests: {fault}"), [])
    in_order = sorted(records, key=lambda key: (natural(key[0].line or ""), key[0].station, key[1]))
    return [_facts(receiver, fault, records[receiver, fault]) for receiver, fault in in_order]


def _with_whole_name(receiver: Receiver, work: Work) -> Receiver:
    """An event may spell the line as a spread holds it, which is cut short."""
    for line in dict.fromkeys(story.opened.line for story in work.stories):
        if receiver.line is not None and is_same_line(line, receiver.line):
            return Receiver(line, receiver.station)
    return receiver


def _tested_receiver(tested: ev.InstrumentsTested, channel: int) -> Receiver:
    for run in tested.spread:
        if run.channel <= channel < run.channel + run.channels:
            return Receiver(run.line, round(run.station + run.step * (channel - run.channel), 2))
    return Receiver(None, channel)


def _facts(receiver: Receiver, fault: str, records: list[int]) -> Message:
    is_station = receiver.line is not None
    return {
        "line": receiver.line,
        "station": number_of(receiver.station) if is_station else None,
        "channel": None if is_station else int(receiver.station),
        "fault": fault,
        "records": records,
    }
