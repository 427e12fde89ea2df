"""`harvest`: continuous data from nodes or a fibre, cut at logged time breaks, then stacked and correlated by point."""

import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from clients.offline.harvest_cuts import Cutter, Cutting
from clients.offline.harvest_headers import labelled
from clients.offline.process import FileProcessing
from clients.project import outputs
from daemon.bus.wire import Message
from daemon.continuous import logged_points
from daemon.continuous.files import ContinuousFiles
from daemon.continuous.logged_points import LoggedPoint
from daemon.continuous.places import PlacedPoint, Places
from daemon.errors import BadInput, counted, first_few
from daemon.formats import mseed
from daemon.formats.record import Record
from daemon.formats.timing_log import LoggedTimeBreak, TimingLog
from daemon.lazy import Array

_UNFIT_FOR_A_NAME = re.compile(r"[^A-Za-z0-9.-]+")
_STREAMS_NAMED = 3
_LONGEST_LABEL = 80  # in a file's name


@dataclass
class Harvest:
    """What `harvest` found and wrote."""

    time_breaks: int
    points: int
    channels: list[str]
    records: list[Message] = field(default_factory=list)
    uncovered: list[Message] = field(default_factory=list)  # time breaks for which there is no data
    failed: list[Message] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # on how the log and the receivers' files were read
    warnings: list[str] = field(default_factory=list)  # about those, and the data; each record has its own too


class Harvester:
    """Makes one record for each point in a log of time breaks."""

    def __init__(
        self,
        data: ContinuousFiles,
        log: TimingLog,
        how: FileProcessing,
        cutting: Cutting,
        tell: Callable[[str], None],
        places: Places | None = None,
    ) -> None:
        self._data = data
        self._how = how
        self._places = places
        self._tell = tell
        self._cutter = Cutter(data, how, cutting)
        self._notes = [*self._cutter.notes(), *(way.note for way in log.ways)]
        points, moves = logged_points.points_in(log.sweeps)
        self._points = dict(enumerate(points, 1))  # by the number of its record
        self._result = Harvest(
            len(log.sweeps), len(points), data.streams, remarks=log.remarks, warnings=log.warnings + moves
        )

    def run(self, out: Path, overwrite: bool) -> Harvest:
        """Nothing is cut until it is known that every record may be written."""
        repeated = logged_points.on_several_lines(list(self._points.values()))
        paths = {}
        for number, point in self._points.items():
            paths[number] = out / _file_name(number, point, with_line=point.point in repeated)
            outputs.check(paths[number], overwrite=overwrite)
        self._check_places()
        for remark in self._cutter.remarks:
            self._tell(f"Channels: {remark}")
        self._result.remarks += self._cutter.remarks
        for warning in self._cutter.warnings():
            self._tell(f"Warning: {warning}")
        self._result.warnings += [*self._data.warnings, *self._cutter.warnings()]
        for number, point in self._points.items():
            placed = self._placed(point)
            with tempfile.TemporaryFile(dir=_nearest_folder(out)) as spool:
                sweeps, warnings = self._cut_sweeps(point, placed, number, spool)
                if sweeps:
                    self._write_record(point, placed, sweeps, warnings, paths[number], overwrite)
        return self._result

    def _check_places(self) -> None:
        """Say how the receivers' files were read, and refuse them if they place no channel at any point."""
        if not self._places:
            return
        rule = ""
        for placed in filter(None, map(self._placed, self._points.values())):
            rule = placed.rule
            if not placed.receivers["unplaced"].all():
                break
        else:
            raise BadInput(
                f"--receivers places none of the streams ({first_few(self._data.streams, _STREAMS_NAMED)}) {rule}: "
                "give a table with their `stream` or `channel`, `easting` and `northing`"
            )
        remarks = [*self._places.remarks, f"the streams are matched {rule}"]
        for remark in remarks:
            self._tell(f"Receivers: {remark}")
        for warning in self._places.warnings:
            self._tell(f"Warning: {warning}")
        self._result.remarks += remarks
        self._result.warnings += self._places.warnings

    def _placed(self, point: LoggedPoint) -> PlacedPoint | None:
        if not self._places:
            return None
        auxiliary = [*self._how.force_channels, self._how.pilot_channel or 0]
        data = self._data
        return self._places.of(point, data.streams, data.first_channel, auxiliary, data.unchosen)

    def _cut_sweeps(
        self, point: LoggedPoint, placed: PlacedPoint | None, number: int, spool: IO[bytes]
    ) -> tuple[dict[int, Record], list[str]]:
        """The sweeps that the data covers, by their place among the point's, and the warnings of the cuts."""
        sweeps = {}
        warnings = []
        for place, time_break in enumerate(point.sweeps):
            window = self._cutter.window(time_break.time_ns, place)
            facts = described(time_break)
            where = f"{time_break.where}, point {time_break.point}"

            traces, faults = self._cutter.cut(window)
            if np.isnan(traces).any(axis=1).all():
                self._result.uncovered.append(facts)
                warnings.append(f"{where} at {facts['time']}: {self._cutter.why_uncovered(faults)}")
                continue
            sweep = mseed.record_of(_spooled(traces, spool), self._cutter.streams, window, self._data.measurand)
            sweep = labelled(sweep, point, placed).noting(*self._notes).with_headers(record=number)
            sweeps[place] = replace(sweep, name=f"the sweep in {time_break.where}")
            if faults:
                warnings.append(f"{where}: {self._cutter.in_words(faults)}")
        for warning in warnings:
            self._tell(f"Warning: {warning}")
        return sweeps, warnings

    def _write_record(
        self,
        point: LoggedPoint,
        placed: PlacedPoint | None,
        sweeps: dict[int, Record],
        cut_warnings: list[str],
        path: Path,
        overwrite: bool,
    ) -> None:
        try:
            plan = self._how.plan(list(sweeps.values()), places=list(sweeps))
            outputs.write_records({path: plan.record()}, overwrite)
        except BadInput as error:
            self._result.failed.append({"line": point.line, "point": point.point, "reason": str(error)})
            on_line = f" of line {point.line}" if point.line else ""
            self._tell(f"Point {point.point}{on_line} FAILED: {error}")
            return
        findings = point.warnings() + plan.assessment.warnings([sweep.where for sweep in point.sweeps])
        if placed:
            findings += placed.warnings
        if not plan.assessment.repeats_agree:
            findings.append("check the log's times, or part the sweeps with --split")
        stacked = len(plan.assessment.kept)
        self._result.records.append(
            {
                "file": str(path),
                "line": point.line,
                "point": point.point,
                "sweeps": stacked,
                "logged": len(point.sweeps),
                "warnings": cut_warnings + findings,
            }
        )
        count = counted(stacked, "sweep")
        if stacked < len(point.sweeps):
            count += f" of the {len(point.sweeps)} logged"
        self._tell("; ".join([f"{path}: {count}", *findings]))


def account_of(log: TimingLog) -> list[str]:
    """How the log was read, and what records it makes, as lines for the user."""
    points, moves = logged_points.points_in(log.sweeps)
    total = f"{counted(len(log.sweeps), 'sweep')}, for {counted(len(points), 'record')}"
    if repeated := logged_points.on_several_lines(points):
        total += f"; each line has its own record of {counted(len(repeated), 'point number')} that several share"
    remarks = [f"Log: {remark}" for remark in [*log.remarks, total]]
    return remarks + [f"Warning: {warning}" for warning in log.warnings + moves]


def described(time_break: LoggedTimeBreak) -> Message:
    facts: Message = {
        "row": time_break.row,
        "line": time_break.line,
        "point": time_break.point,
        "part": list(time_break.part),
        "time": f"{mseed.time_of(time_break.time_ns):%Y-%m-%dT%H:%M:%S.%f}Z",
        "time_ns": time_break.time_ns,
    }
    if time_break.sheet:
        facts["sheet"] = time_break.sheet
    return facts


def listed(time_break: LoggedTimeBreak) -> str:
    """Its line of `--list`."""
    words = [described(time_break)["time"], time_break.point, *time_break.part]
    if time_break.line and time_break.line not in time_break.part:
        words.append(f"line {time_break.line}")
    return " ".join(words)


def _file_name(number: int, point: LoggedPoint, with_line: bool) -> str:
    words = [point.point, *point.part]
    if with_line and point.line and point.line not in point.part:
        words.append(f"line{point.line}")
    label = _UNFIT_FOR_A_NAME.sub("_", "_".join(words))
    return f"{number:06d}_vp{label[:_LONGEST_LABEL]}.sgy"


def _nearest_folder(out: Path) -> Path:
    """The output folder or, until that is made, the nearest one above it."""
    return next(folder for folder in (out, *out.resolve().parents) if folder.is_dir())


def _spooled(traces: Array, spool: IO[bytes]) -> Array:
    """The same traces, moved out of memory to the end of a temporary file."""
    offset = spool.seek(0, os.SEEK_END)
    spool.write(traces.data)
    spool.flush()
    return np.memmap(spool, np.float32, "r", offset, traces.shape)
