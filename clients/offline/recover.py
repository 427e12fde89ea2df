"""`recover`: the records, from `raw/` alone."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from clients.offline.raw_sweeps import faults_of
from clients.project import outputs
from daemon.bus import events as ev
from daemon.errors import BadInput, Damaged, DoghouseError, explain
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.records import findings, side_files, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store import durable, files
from daemon.store.project import Project

_SWEEP_FILE = re.compile(r"sweep(?P<sweep>[0-9]+)-take(?P<take>[0-9]+)")
_DAMAGED_LINES_NAMED = 10
_RECORD_DIGITS = 6  # with which the name of a record's file starts


@dataclass
class Recovered:
    """What `recover` wrote. A problem means that something which was recorded may be missing from it."""

    files: list[str] = field(default_factory=list)
    identical: int = 0  # files that have the checksum of the archived record
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Recovery:
    """Reads each raw folder's side files in place of the journal. It changes nothing in the project."""

    def __init__(self, project: Project, out: Path, overwrite: bool) -> None:
        self._project = project
        self._out = out
        self._overwrite = overwrite
        self._outcome = Recovered()

    def run(self) -> Recovered:
        if self._out.exists() and not self._out.is_dir():
            raise BadInput(f"the output {self._out} exists, and is not a folder")
        points = self._points_with_sweeps()
        if not (points or self._outcome.problems or self._outcome.notes):
            raise BadInput(f"there is nothing to recover: {self._project.root / 'raw'} holds no sweeps")
        for point in points:
            archived_path = self._project.root / versions.name_for(point)
            outputs.check(self._output_path(point), [archived_path], self._overwrite)
        for point in points:
            try:
                self._recover(point)
            except (DoghouseError, OSError) as error:
                self._outcome.problems.append(f"{point} cannot be recovered: {explain(error)}")
        self._note_records_without_sweeps()
        return self._outcome

    def _output_path(self, point: Point) -> Path:
        return self._out / Path(versions.name_for(point)).name

    def _points_with_sweeps(self) -> list[Point]:
        points = []
        for record in self._project.raw_records():
            try:
                point = self._read_point(record)
            except (DoghouseError, OSError) as error:
                self._outcome.problems.append(f"record {record} cannot be recovered: {explain(error)}")
                continue
            if point is None:
                continue
            if point.stack:
                points.append(point)
            elif point.is_void:
                self._outcome.notes.append(f"{point} is void, so it has no record")
            elif point.acquired:
                self._outcome.notes.append(f"every sweep of {point} was rejected, so it has no record")
        return points

    def _read_point(self, record: int) -> Point | None:
        """The point as its raw folder tells it. None if nothing was recorded there."""
        folder = self._project.raw(record)
        events_file = folder / side_files.EVENTS
        sweep_files = sorted(folder.glob("sweep*"))  # first, so that a running daemon adds none behind our back
        if not events_file.exists():
            if not sweep_files:
                return None
            raise Damaged(f"{events_file} is missing. Serving the project once, with its journal, writes it")

        messages, damaged_lines = side_files.read(events_file)
        if damaged_lines:
            lines = ", ".join(map(str, damaged_lines[:_DAMAGED_LINES_NAMED]))
            self._outcome.problems.append(
                f"{events_file} is damaged in line {lines}: a sweep or a reject may be missed"
            )
        if not messages or messages[0]["topic"] != ev.PointOpened.topic:
            raise Damaged(f"{events_file} has lost the event that opened its point")
        point = Point.of(message for message in messages if message["topic"] in ev.BY_TOPIC)
        if point.record != record:
            raise Damaged(f"{events_file} belongs to record {point.record}: give its folder that number again")

        for sweep_file in sweep_files:
            self._account_for(sweep_file, point)
        return point

    def _account_for(self, sweep_file: Path, point: Point) -> None:
        """Say why a file is left out, if it is. Each take is in the side file before its own file is begun."""
        match = _SWEEP_FILE.match(sweep_file.name)
        if match is None:
            return
        sweep = int(match["sweep"])
        take = int(match["take"])
        if any(acquired.sweep == sweep and acquired.take == take for acquired in point.acquired.values()):
            return
        if take <= point.takes.get(sweep, 0):
            self._outcome.notes.append(f"{sweep_file} is left out: it was void, or never announced")
        else:
            self._outcome.problems.append(f"{sweep_file} is left out: {side_files.EVENTS} beside it has lost its end")

    def _recover(self, point: Point) -> None:
        """Write the point's record from its sound sweeps, and compare it with the one that was archived."""
        point.uncorrected.clear()  # its last correction holds, even if no version was made after it
        self._find_geometry(point)
        wanted = _wanted_version(point)
        usable = self._usable_sweeps(point, wanted)
        is_complete = usable == wanted.acquired
        job = Job(self._project, point, wanted if is_complete else _request_of(point, wanted, usable))
        record = job.plan.record()
        if not is_complete:
            record = self._marked_incomplete(record, job, wanted)
        path = self._output_path(point)
        size_and_checksum = durable.write(path, encode(record))
        self._outcome.files.append(str(path))
        self._outcome.notes += [f"{point}: {warning}" for warning in findings.file_warnings(job)]

        archived = point.latest(ev.RecordArchived, wanted.version)
        if archived and self._was_replaced(archived):
            lost = f"{side_files.EVENTS} beside its sweeps has lost its end"
            self._outcome.problems.append(f"{path} is not the last version of {point}, and may lack a reject: {lost}")
        elif archived and size_and_checksum == (archived.file.size, archived.file.crc32):
            self._outcome.identical += 1
        elif point.is_open:
            self._outcome.notes.append(f"{point} was still open, with {len(usable)} sweeps in its stack")
        elif archived and is_complete:
            self._outcome.notes.append(f"{point} was archived with another FFT or release, so its bits differ")
            if faults := job.faults_of_first_release:
                self._outcome.notes.append(
                    f"{point} is free of the faults with which its files were first read: {'; '.join(faults)}"
                )

    def _was_replaced(self, version: ev.RecordArchived) -> bool:
        """A version is set aside only when a later one is made, or the record is withdrawn."""
        return versions.aside(self._project.root, version).exists()

    def _usable_sweeps(self, point: Point, wanted: ev.RecordRequested) -> list[int]:
        """The `seq` of each wanted sweep that is sound, and has not been rejected. Raises if there is none."""
        sound_in_stack = set()
        for sweep in point.acquired.values():
            faults = faults_of(self._project, sweep)
            is_in_stack = point.stack.get(sweep.sweep) == sweep
            if not is_in_stack:
                self._outcome.notes += [f"{fault}, but that sweep was rejected" for fault in faults]
            elif faults:
                self._outcome.problems += faults
            else:
                sound_in_stack.add(sweep.seq)
        usable = [seq for seq in wanted.acquired if seq in sound_in_stack]
        if not usable:
            raise Damaged("none of its sweeps is sound")
        return usable

    def _marked_incomplete(self, record: Record, job: Job, wanted: ev.RecordRequested) -> Record:
        """A record of fewer sweeps, whose text header says so."""
        lacking = f"{len(wanted.acquired) - len(job.sweeps)} of its {len(wanted.acquired)} sweeps"
        record = record.noting(f"RECOVERED WITHOUT {lacking.upper()}")
        self._outcome.problems.append(f"{self._output_path(job.point)} lacks {lacking}")
        return record

    def _find_geometry(self, point: Point) -> None:
        """Have the point use the copy beside its sweeps or, failing that, the original."""
        receivers = point.opened.receivers
        if receivers is None:
            return
        copy = side_files.geometry_copy(self._project, point.record, receivers)
        fault = files.fault(copy, receivers)
        if fault is None:
            beside = receivers.model_copy(update={"path": copy.relative_to(self._project.root).as_posix()})
            point.opened = point.opened.model_copy(update={"receivers": beside})
        elif files.fault(self._project.root / receivers.path, receivers):
            raise Damaged(fault)
        else:
            self._outcome.notes.append(f"{fault}, so {receivers.path} is used")

    def _note_records_without_sweeps(self) -> None:
        with_sweeps = {str(record).zfill(_RECORD_DIGITS) for record in self._project.raw_records()}
        archived = self._project.root.glob("records/*.sgy")
        others = [path for path in archived if path.name[:_RECORD_DIGITS] not in with_sweeps]
        if others:
            self._outcome.notes.append(f"{len(others)} records have no raw sweeps left, such as {min(others)}")


def _request_of(point: Point, wanted: ev.RecordRequested, usable: list[int]) -> ev.RecordRequested:
    """For the wanted version, with only these of its sweeps."""
    return point.request().model_copy(update={"acquired": usable, "processing": wanted.processing})


def _wanted_version(point: Point) -> ev.RecordRequested:
    """The version that was archived last, or that would have been next."""
    last = point.latest(ev.RecordRequested)
    if last is None or point.is_open:
        return point.request()
    for request in reversed(point.each(ev.RecordRequested)):
        if request.acquired == last.acquired and not point.latest(ev.RecordFailed, request.version):
            return request  # a redo that failed left the version before it in place
    return last
