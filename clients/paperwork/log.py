"""The observer's log, as rows for paper and for the console."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

from clients.paperwork import wording
from daemon.bus import events as ev
from daemon.bus.wire import Message

HEADING = ["event", "time", "topic", "record", "point", "what"]

# The steps by which a sweep or a record comes about are in `doghouse log`, but are of no interest on paper.
_STEPS = {
    ev.PointOrdered.topic,
    ev.InstrumentsOrdered.topic,
    ev.SweepCovered.topic,
    ev.SweepRequested.topic,
    ev.RecorderArmed.topic,
    ev.SweepFired.topic,
    ev.SweepPlayed.topic,
    ev.SweepSlipped.topic,
    ev.FleetReported.topic,
    ev.RecordRequested.topic,
    ev.StackReady.topic,
    ev.CorrelationReady.topic,
    ev.RecordReady.topic,
    ev.FaultFound.topic,  # its alarm has the same words
}


def rows(messages: Sequence[Message], zone: tzinfo = UTC) -> list[list[object]]:
    """Their columns are those of `HEADING`."""
    return [_row(message, zone) for message in messages if _is_of_interest(message)]


def _is_of_interest(message: Message) -> bool:
    if message["topic"] == ev.RecordChecked.topic:
        return bool(wording.warnings(message))
    if message["topic"] == ev.PointCorrected.topic:
        return not message.get("by_log")  # which comes with every sweep
    return message["topic"] not in _STEPS


def _row(message: Message, zone: tzinfo) -> list[object]:
    return [
        message["seq"],
        str(clock(message["time"], zone)),
        message["topic"],
        message.get("record", message.get("for_record", "")),
        message.get("point", ""),
        wording.detail(message),
    ]


def clock(nanoseconds: int, zone: tzinfo = UTC) -> datetime:
    """To the whole second."""
    return datetime.fromtimestamp(nanoseconds // 10**9, zone)
