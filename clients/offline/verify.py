"""`verify`: journal, checksums and records against each other."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from clients.archive import likeness
from clients.archive.mark import Mark, mirror_folder
from clients.offline import renewal
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged, DoghouseError, explain
from daemon.formats.segy_writer import encode
from daemon.kernels.fft import nearest_fft
from daemon.records import orphans, side_files, versions
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.store import durable, files
from daemon.store.project import Project


@dataclass
class Verification:
    """What `verify` found. Notes are not problems."""

    events: int = 0
    sweeps: int = 0
    records: int = 0
    recomputed: int = 0
    problems: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Verifier:
    """One pass over a project and its mirror, with or without a daemon."""

    def __init__(self, project: Project, *, repair: bool = False, recompute: bool = False) -> None:
        self._project = project
        self._repair = repair
        self._recompute = recompute
        self._verdict = Verification()
        self._known: set[Path] = set()
        self._journal_is_whole = True
        self._mirror: Path | None = None
        self._mirrored = 0  # the mirror is checked as far as it has caught up, if it is there

    def run(self) -> Verification:
        root, verdict = self._project.root, self._verdict
        found = set(root.glob("records/*.sgy"))  # first, so that a running daemon adds none behind our back
        self._find_mirror()
        try:
            orphans.check(self._project)
        except Damaged as error:
            verdict.problems.append(str(error))
            self._journal_is_whole = False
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
        except Damaged as error:
            known = str(error) in verdict.problems
            verdict.problems.append("the records after that are not checked" if known else str(error))
            return verdict
        if self._journal_is_whole:
            verdict.problems += [f"{path} is not a record in the journal" for path in sorted(found - self._known)]
        return verdict

    def _find_mirror(self) -> None:
        folder = None
        with suppress(DoghouseError, OSError):
            folder = mirror_folder(self._project, settings.load(self._project.settings))
        try:
            if folder and (mark := Mark.read(self._project, folder)):
                mark.check_history(self._project, folder)
                self._mirror = folder
                self._mirrored = mark.seq
        except (DoghouseError, OSError) as error:
            self._verdict.notes.append(f"the mirror is not checked: {explain(error)}")

    def _point(self, point: Point, journal: Journal) -> None:
        root, problems = self._project.root, self._verdict.problems
        if not point.released:
            self._sweeps(point, journal)
            self._events_beside(point, journal)
        self._geometry(point)

        current, request = versions.current(point), point.latest(ev.RecordRequested)
        settled = request and point.latest(ev.JobOutcome, request.version)
        if current or not settled:
            self._known.add(root / versions.name_for(point))
        if isinstance(settled, ev.RecordFailed):
            problems.append(f"{point} was set aside: {settled.reason}")
        if request and not point.is_open and request.acquired != point.request().acquired:
            problems.append(f"the record of {point} does not hold exactly its acquired, unrejected sweeps")
        if current:
            self._verdict.records += 1
        for version in point.each(ev.RecordArchived):
            if not journal.holds(versions.lost_key(version)):
                self._version(point, version, settled is not None)
            elif version == current:
                problems.append(f"the record of {point} is lost, and the daemon has yet to make its new version")

    def _sweeps(self, point: Point, journal: Journal) -> None:
        faults = []
        for sweep in point.acquired.values():
            self._verdict.sweeps += 1
            remedy = "but it can be rejected" if sweep in point.stack.values() else "but this one has been rejected"
            faults += [
                f"{fault}; a raw sweep cannot be rebuilt, {remedy}"
                for file in [*sweep.files, *filter(None, [sweep.original])]
                if (fault := files.fault(self._project.root / file.path, file))
            ]
        if faults and any(journal.messages(record=point.record, topics=[ev.RawReleased.topic])):
            return  # retention took them while we were looking
        self._verdict.problems += faults

    def _events_beside(self, point: Point, journal: Journal) -> None:
        path = self._project.raw(point.record) / side_files.EVENTS
        try:
            if not self._journal_is_whole or side_files.agrees(path, journal, point.record):
                return
            fault = f"{path} does not match the journal"
        except FileNotFoundError:  # the next daemon writes it
            return
        except OSError as error:
            fault = explain(error)
        if self._may_mend(fault):
            side_files.rewrite(path, journal, point.record)
            self._verdict.repaired.append(str(path))

    def _geometry(self, point: Point) -> None:
        receivers = point.opened.receivers
        if receivers is None:
            return
        paths = [self._project.root / receivers.path]
        if (copy := self._project.raw(point.record) / side_files.GEOMETRY).exists():
            paths.append(copy)
        faults = {path: fault for path in paths if (fault := files.fault(path, receivers))}
        sound = next((path for path in paths if path not in faults), None)
        for path, fault in faults.items():
            if sound is None:
                self._verdict.problems.append(fault)
            elif path == copy and not copy.exists():
                continue  # retention took it while we were looking
            elif self._may_mend(fault):
                self._write(path, durable.chunks_of(sound))

    def _version(self, point: Point, version: ev.RecordArchived, settled: bool) -> None:
        request = point.latest(ev.RecordRequested, version.version)
        assert request
        job, root = Job(self._project, point, request), self._project.root
        if version != versions.current(point):
            own = versions.aside(root, version)
        else:
            own = root / version.file.path if settled else versions.whereabouts(root, version)
        mirrored = None
        if self._mirror and settled and point.jobs[-1].seq <= self._mirrored:
            mirrored = self._mirror / own.relative_to(root)
        own_fault = files.fault(own, version.file)
        mirror_fault = files.fault(mirrored, version.file) if mirrored else None

        if own_fault is None:
            if self._recompute and not mirror_fault and not point.released:
                self._compare(job, version, own)
        elif self._may_mend(own_fault):
            try:
                if not self._mend(job, version, own, None if mirror_fault else mirrored, settled):
                    return  # the mirror follows the new version by itself
                own_fault = None
            except DoghouseError as error:
                self._verdict.problems.append(f"{own_fault}, and cannot be rebuilt: {error}")
        if mirrored and mirror_fault:
            self._mend_mirror(mirrored, mirror_fault, None if own_fault else own)

    def _compare(self, job: Job, version: ev.RecordArchived, path: Path) -> None:
        self._verdict.recomputed += 1
        try:
            if _same_bytes(job, version):
                return
            if likeness.is_close(path, job.plan.record()):
                self._verdict.notes.append(f"{path} is recomputed to {likeness.TOLERANCE:g} of each trace's peak")
                return
            reason = "its raw sweeps give other samples here; `doghouse redo` makes a new version"
        except DoghouseError as error:
            reason = str(error)
        self._verdict.problems.append(f"{path} cannot be recomputed: {reason}")

    def _mend(self, job: Job, version: ev.RecordArchived, path: Path, copy: Path | None, settled: bool) -> bool:
        """Whether the very same bytes are back. Otherwise the version is given up."""
        if copy:
            self._write(path, durable.chunks_of(copy))
            return True
        if same := _same_bytes(job, version):
            self._write(path, encode(same.plan.record()))
            return True
        if version != versions.current(job.point):
            self._write(path, encode(job.plan.record()))
            renewal.give_up(self._project, version)
            self._verdict.notes.append(f"{path} is made from the same sweeps, but is not the same bit for bit")
        elif job.point.is_open or not settled:
            raise DoghouseError("its bytes cannot be made here. Let the daemon finish this point, and run this again")
        else:
            renewal.renew(self._project, job.point, version)
            self._verdict.repaired.append(str(path))
            self._verdict.notes.append(f"{path} is a new version, since the lost one cannot be made bit for bit here")
        return False

    def _mend_mirror(self, path: Path, fault: str, sound: Path | None) -> None:
        if sound is None:
            self._verdict.problems.append(fault)
        elif path.exists() and likeness.is_another_record(path, sound):
            remedy = "Move it away, and `doghouse verify --repair` copies this project's record there"
            self._verdict.problems.append(f"{fault}. It may be another record, and is left as it is. {remedy}")
        elif self._may_mend(fault):
            self._write(path, durable.chunks_of(sound))

    def _may_mend(self, fault: str) -> bool:
        """If not, the fault is listed as a problem."""
        if not self._journal_is_whole:
            self._verdict.problems.append(f"{fault}; it may be newer than the journal, and is left as it is")
        elif not self._repair:
            self._verdict.problems.append(f"{fault}; `doghouse verify --repair` rebuilds it")
        return self._repair and self._journal_is_whole

    def _write(self, path: Path, chunks: durable.Chunks) -> None:
        durable.write(path, chunks, writer=".verify")
        self._verdict.repaired.append(str(path))


def _same_bytes(job: Job, version: ev.RecordArchived) -> Job | None:
    """The job in the form that gives this version bit for bit, if there is one."""
    candidates = [job]
    if nearest_fft(job.options.fft) == "ducc":  # it may have been finished on an install without it
        by_scipy = job.request.model_copy(update={"processing": job.options.changed({"fft": "scipy"})})
        candidates.append(replace(job, request=by_scipy))
    for candidate in candidates:
        if durable.measure(encode(candidate.plan.record())) == (version.file.size, version.file.crc32):
            return candidate
    return None
