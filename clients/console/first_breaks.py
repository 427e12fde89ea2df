"""What the Record view draws over a record: its picks, their predicted times, and the faults that they show."""

import numpy as np

from clients.breaks.live import saved
from clients.breaks.live.faults import receivers_of
from clients.breaks.picks import is_trusted
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.lazy import Array
from daemon.records import versions
from daemon.records.point import Point
from daemon.store.project import Project


def of_record(project: Project, point: Point) -> Message:
    """Nothing is drawn on a record that has not been checked, or that is being made again."""
    archived = versions.current(point)
    request = point.latest(ev.RecordRequested)
    is_shown = archived and request and archived.version == request.version and not point.is_open
    picks = saved.load(project, archived) if archived and is_shown else None
    if picks is None:
        return {"picks": [], "faults": []}
    with Journal.reading(project.journal) as journal:
        standing = [ev.FaultFound.parse(item) for item in journal.open_items() if item["topic"] == ev.FaultFound.topic]
    faults = []
    for fault in standing:
        rows = _rows_at_fault(fault, picks)
        is_ours = bool(rows) if receivers_of(fault) else fault.for_record == point.record
        if is_ours:
            faults.append({"kind": fault.kind, "message": fault.summary, "rows": rows})
    drawn = [
        {
            "row": int(pick["row"]),
            "time_s": _seconds(pick["time_s"]),
            "predicted_s": _seconds(pick["predicted_s"]),
            "trusted": bool(trusted),
        }
        for pick, trusted in zip(picks, is_trusted(picks), strict=True)
    ]
    return {"picks": drawn, "faults": faults}


def _rows_at_fault(fault: ev.FaultFound, picks: Array) -> list[int]:
    return [row for receiver in receivers_of(fault) for row in picks["row"][receiver.among(picks)].tolist()]


def _seconds(time_s: float) -> float | None:
    """JSON has no NaN."""
    return round(float(time_s), 5) if np.isfinite(time_s) else None
