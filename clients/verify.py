"""`verify`: journal, checksums and records against each other."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from clients.archive import mirror
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged, DoghouseError, explain
from daemon.formats.segy_writer import encode
from daemon.history import Point
from daemon.job import Job
from daemon.store import durable, files, shelf, strays
from daemon.store.project import Project


@dataclass
class Verdict:
    events: int = 0
    sweeps: int = 0
    records: int = 0
    recomputed: int = 0
    problems: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)


class Verifier:
    def __init__(self, project: Project, *, repair: bool = False, recompute: bool = False) -> None:
        self._project, self._repair, self._recompute = project, repair, recompute
        self._verdict = Verdict()
        self._known: set[Path] = set()
        self._mirror: Path | None = None
        self._mirrored = 0  # the mirror is checked as far as it has caught up, if it is there
        with suppress(DoghouseError, OSError):
            if folder := mirror.folder(project, settings.load(project.settings)):
                self._mirror, self._mirrored = folder, mirror.place(project, folder) or 0

    def run(self) -> Verdict:
        root, verdict = self._project.root, self._verdict
        found = set(root.glob("records/*.sgy"))  # first, so that a running daemon adds none behind our back
        try:
            with Journal.reading(self._project.journal) as journal:
                verdict.events = journal.head()
                verdict.problems += journal.faults()
                for opened in journal.messages(topics=[ev.PointOpened.topic]):
                    try:
                        self._point(Point.of(journal.messages(record=opened["record"])), journal)
                    except Damaged:
                        verdict.problems.append(f"record {opened['record']} cannot be checked without all its events")
                        self._known.update(root.glob(f"records/{opened['record']:06d}_*"))
            strays.check(self._project)
        except Damaged as error:
            known = str(error) in verdict.problems
            verdict.problems.append("the records after that are not checked" if known else str(error))
        else:
            verdict.problems += [f"{path} is not a record in the journal" for path in sorted(found - self._known)]
        return verdict

    def _point(self, point: Point, journal: Journal) -> None:
        root, problems = self._project.root, self._verdict.problems
        faults = []
        for sweep in () if point.released else point.acquired.values():
            self._verdict.sweeps += 1
            remedy = "but it can be rejected" if sweep in point.stack.values() else "but this one has been rejected"
            faults += [
                f"{fault}; a raw sweep cannot be rebuilt, {remedy}"
                for file in [*sweep.files, *filter(None, [sweep.original])]
                if (fault := _fault(root / file.path, file))
            ]
        if faults and any(journal.messages(record=point.record, topics=[ev.RawReleased.topic])):
            faults = []  # retention took them while we were looking
        problems += faults

        if (file := point.opened.receivers) and (fault := _fault(root / file.path, file)):
            problems.append(fault)

        current, request = shelf.current(point), point.latest(ev.RecordRequested)
        settled = request and point.latest(ev.JobOutcome, request.version)
        if current or not settled:
            self._known.add(root / shelf.name_for(point))
        if isinstance(settled, ev.RecordFailed):
            problems.append(f"{point} was set aside: {settled.reason}")
        if request and not point.is_open and request.acquired != point.request().acquired:
            problems.append(f"the record of {point} does not hold exactly its acquired, unrejected sweeps")
        for version in point.each(ev.RecordArchived):
            self._verdict.records += version == current
            self._version(point, version, settled is not None)

    def _version(self, point: Point, version: ev.RecordArchived, settled: bool) -> None:
        request = point.latest(ev.RecordRequested, version.version)
        assert request
        job, root = Job(self._project, point, request), self._project.root
        if version != shelf.current(point):
            paths = [shelf.aside(root, version)]
        else:
            paths = [root / version.file.path if settled else shelf.whereabouts(root, version)]
        if self._mirror and settled and point.jobs[-1].seq <= self._mirrored:
            paths.append(self._mirror / paths[0].relative_to(root))
        faults = {path: fault for path in paths if (fault := _fault(path, version.file))}
        for path, fault in faults.items():
            self._mend(job, version, path, fault, next((copy for copy in paths if copy not in faults), None))
        if self._recompute and not faults and not point.released:
            self._verdict.recomputed += 1
            if fault := _mismatch(job, version):
                self._verdict.problems.append(f"{paths[0]} cannot be recomputed: {fault}")

    def _mend(self, job: Job, version: ev.RecordArchived, path: Path, fault: str, copy: Path | None) -> None:
        if not self._repair:
            self._verdict.problems.append(f"{fault}; `doghouse verify --repair` rebuilds it")
        elif not copy and (reason := _mismatch(job, version)):
            self._verdict.problems.append(f"{fault}, and cannot be rebuilt: {reason}")
        else:
            durable.write(path, durable.chunks_of(copy) if copy else encode(job.plan.record()))
            self._verdict.repaired.append(str(path))


def _fault(path: Path, file: files.Stored) -> str | None:
    try:
        files.check(path, file)
    except (Damaged, OSError) as error:
        return explain(error)
    return None


def _mismatch(job: Job, version: ev.RecordArchived) -> str | None:
    """Why the raw sweeps do not give this version, bit for bit, if they do not."""
    try:
        same = durable.measure(encode(job.plan.record())) == (version.file.size, version.file.crc32)
    except DoghouseError as error:
        return str(error)
    return None if same else "its raw sweeps give other bytes here; `doghouse redo` makes a new version"
