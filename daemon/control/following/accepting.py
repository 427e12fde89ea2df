"""What `accept` means where a contractor's log is followed."""

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.wire import Refused
from daemon.control.amending import Decision
from daemon.control.following.day import LoggedRecord
from daemon.control.following.sequencer import LogSequencer
from daemon.control.following.steps import LogSteps
from daemon.control.shooting import closing
from daemon.survey.points import line_key


async def accept(command: commands.Accept, sequencer: LogSequencer) -> Decision:
    """The oldest point that is held for review or, with none, the sweeps that wait for more data."""
    open_items = sequencer.open_items
    by_number = sequencer.day.records
    for held in list(open_items.each(ev.PointHeld)):
        if _is_named(by_number.get(held.record), command):
            point = await sequencer.service.point(held.record)
            answer = {"version": point.request().version, "stalled": not (point.stack or point.jobs)}
            return closing(point, "accepted"), point.names | answer

    numbers = sorted({logged.for_record for logged in open_items.each(ev.SweepLogged)})
    records = [by_number[number] for number in numbers if _is_named(by_number[number], command)]
    if not records:
        where = f" at point {command.point}" if command.point else ""
        raise Refused(f"no sweep{where} is waiting for data, and no point for review")
    with_data = [record for record in records if any(sweep.covered for sweep in record.counting)]
    if command.point is None:
        records = with_data or records[:1]  # one slip must not give up on a day whose data is still in the field
    events = [event for record in records for event in LogSteps(record, None, open_items).accepted()]
    return events, await _answer((with_data or records)[-1], sequencer)


async def _answer(last: LoggedRecord, sequencer: LogSequencer) -> dict[str, object]:
    """Which version to wait for. It is stalled if none will come by itself."""
    version = 1
    makes_record = any(sweep.covered for sweep in LogSteps(last, None, sequencer.open_items).waiting)
    if point := await sequencer.point_of(last):
        version = point.request().version
        makes_record = not point.is_void and (makes_record or (point.is_open and bool(point.stack)))
    names = {"record": last.number, "point": last.sweeps[0].row.point, "version": version}
    return names | {"stalled": sequencer.interlock.paused or not makes_record, "cuts": True}


def _is_named(record: LoggedRecord | None, command: commands.Accept) -> bool:
    if record is None:
        return command.point is None
    row = record.sweeps[0].row
    is_on_line = command.line is None or not row.line or line_key(command.line) == line_key(row.line)
    return command.point in (None, row.point) and is_on_line
