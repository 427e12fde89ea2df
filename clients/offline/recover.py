"""`recover`: the records, from `raw/` alone."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from clients.project import outputs
from daemon.bus import events as ev
from daemon.errors import BadInput, Damaged, DoghouseError, explain
from daemon.formats.segy_writer import encode
from daemon.records import side_files, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store import durable, files
from daemon.store.project import Project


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
        points = []
        for record in self._project.raw_records():
            try:
                point = self._read(record)
            except (DoghouseError, OSError) as error:
                self._outcome.problems.append(f"record {record} cannot be recovered: {explain(error)}")
                continue
            if point and point.stack:
                points.append(point)
            elif point and point.acquired:
                self._outcome.notes.append(f"every sweep of {point} was rejected, so it has no record")
        if not (points or self._outcome.problems or self._outcome.notes):
            raise BadInput(f"there is nothing to recover: {self._project.root / 'raw'} holds no sweeps")
        for point in points:
            outputs.check(self._path(point), [self._project.root / versions.name_for(point)], self._overwrite)
        for point in points:
            try:
                self._write(point)
            except (DoghouseError, OSError) as error:
                self._outcome.problems.append(f"{point} cannot be recovered: {explain(error)}")
        self._note_records_without_sweeps()
        return self._outcome

    def _path(self, point: Point) -> Path:
        return self._out / Path(versions.name_for(point)).name

    def _read(self, record: int) -> Point | None:
        folder = self._project.raw(record)
        path = folder / side_files.EVENTS
        sweep_files = sorted(folder.glob("sweep*"))  # first, so that a running daemon adds none behind our back
        if not path.exists():
            if not sweep_files:
                return None
            raise Damaged(f"{path} is missing. Serving the project once, with its journal, writes it")
        messages, damaged = side_files.read(path)
        if damaged:
            lines = ", ".join(map(str, damaged[:10]))
            self._outcome.problems.append(f"{path} is damaged in line {lines}: a sweep or a reject may be missed")
        if not messages or messages[0]["topic"] != ev.PointOpened.topic:
            raise Damaged(f"{path} has lost the event that opened its point")
        if messages[0]["record"] != record:
            raise Damaged(f"{path} belongs to record {messages[0]['record']}: give its folder that number again")
        point = Point.of(message for message in messages if message["topic"] in ev.BY_TOPIC)
        for sweep_file in sweep_files:
            self._account_for(sweep_file, point)
        return point

    def _account_for(self, sweep_file: Path, point: Point) -> None:
        """Each take is in the side file before its own file is begun."""
        take = re.match(r"sweep([0-9]+)-take([0-9]+)", sweep_file.name)
        if take is None:
            return
        numbers = int(take[1]), int(take[2])
        if any((sweep.sweep, sweep.take) == numbers for sweep in point.acquired.values()):
            return
        if point.takes.get(numbers[0], 0) >= numbers[1]:
            self._outcome.notes.append(f"{sweep_file} is left out: it was void, or never announced")
        else:
            self._outcome.problems.append(f"{sweep_file} is left out: {side_files.EVENTS} beside it has lost its end")

    def _write(self, point: Point) -> None:
        self._find_geometry(point)
        wanted = _request(point)
        sound = [sweep.seq for sweep in point.acquired.values() if self._is_sound(sweep, point)]
        stacked = {sweep.seq for sweep in point.stack.values()}
        acquired = [seq for seq in wanted.acquired if seq in sound and seq in stacked]
        if not acquired:
            raise Damaged("none of its sweeps is sound")
        if acquired == wanted.acquired:
            record = Job(self._project, point, wanted).plan.record()
        else:
            lacking = f"{len(wanted.acquired) - len(acquired)} of its {len(wanted.acquired)} sweeps"
            fewer = point.request().model_copy(update={"acquired": acquired, "processing": wanted.processing})
            record = Job(self._project, point, fewer).plan.record().noting(f"RECOVERED WITHOUT {lacking.upper()}")
            self._outcome.problems.append(f"{self._path(point)} lacks {lacking}")
        written = durable.write(self._path(point), encode(record))
        self._outcome.files.append(str(self._path(point)))

        archived = point.latest(ev.RecordArchived, wanted.version)
        if archived and written == (archived.file.size, archived.file.crc32):
            self._outcome.identical += 1
        elif point.is_open:
            self._outcome.notes.append(f"{point} was still open, with {len(acquired)} sweeps in its stack")
        elif archived and acquired == wanted.acquired:
            self._outcome.notes.append(f"{point} was archived with another FFT or release, so its bits differ")

    def _is_sound(self, sweep: ev.SweepAcquired, point: Point) -> bool:
        stored = [*sweep.files, *filter(None, [sweep.original])]
        faults = [fault for file in stored if (fault := files.fault(self._project.root / file.path, file))]
        if point.stack.get(sweep.sweep) == sweep:
            self._outcome.problems += faults
        else:
            self._outcome.notes += [f"{fault}, but that sweep was rejected" for fault in faults]
        return not faults

    def _find_geometry(self, point: Point) -> None:
        """Have the point use the copy beside its sweeps or, failing that, the original."""
        receivers = point.opened.receivers
        if receivers is None:
            return
        copy = self._project.raw(point.record) / side_files.GEOMETRY
        fault = files.fault(copy, receivers)
        if fault is None:
            beside = receivers.model_copy(update={"path": copy.relative_to(self._project.root).as_posix()})
            point.opened = point.opened.model_copy(update={"receivers": beside})
        elif files.fault(self._project.root / receivers.path, receivers):
            raise Damaged(fault)
        else:
            self._outcome.notes.append(f"{fault}, so {receivers.path} is used")

    def _note_records_without_sweeps(self) -> None:
        with_sweeps = {f"{record:06d}" for record in self._project.raw_records()}
        others = [path for path in self._project.root.glob("records/*.sgy") if path.name[:6] not in with_sweeps]
        if others:
            self._outcome.notes.append(f"{len(others)} records have no raw sweeps left, such as {min(others)}")


def _request(point: Point) -> ev.RecordRequested:
    """The version that was archived last, or that would have been next."""
    last = point.latest(ev.RecordRequested)
    if last is None or point.is_open:
        return point.request()
    for request in reversed(point.each(ev.RecordRequested)):
        if request.acquired == last.acquired and not point.latest(ev.RecordFailed, request.version):
            return request  # a redo that failed left the version before it in place
    return last
