"""`verify`: journal, checksums and records against each other."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from clients.archive import likeness
from clients.archive.mark import Mark, mirror_folder
from clients.offline import renewal
from clients.offline.raw_sweeps import faults_of
from clients.project.points import record_numbers
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged, DoghouseError, explain
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.kernels.fft import nearest_fft
from daemon.records import findings, orphans, side_files, versions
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
        self._expected_files: set[Path] = set()  # in `records/`, by what the journal says
        self._journal_is_whole = True
        self._mirror: Path | None = None  # if it is there, and ours
        self._mirror_seq = 0  # it is checked only as far as it has caught up

    def run(self) -> Verification:
        # Listed first, so that a running daemon adds none behind our back.
        record_files = set(self._project.root.glob("records/*.sgy"))
        problems = self._verdict.problems
        self._find_mirror()
        try:
            orphans.check(self._project)
        except Damaged as error:
            problems.append(str(error))
            self._journal_is_whole = False

        try:
            self._check_journal_and_points()
        except Damaged as error:
            if str(error) in problems:
                problems.append("the records after that are not checked")
            else:
                problems.append(str(error))
            return self._verdict

        if self._journal_is_whole:
            for path in sorted(record_files - self._expected_files):
                if path.exists():  # a running daemon may have renamed or withdrawn it meanwhile
                    problems.append(f"{path} is not a record in the journal")
        return self._verdict

    def _find_mirror(self) -> None:
        folder = None
        with suppress(DoghouseError, OSError):
            folder = mirror_folder(self._project, settings.load(self._project.settings))
        if folder is None:
            return
        try:
            mark = Mark.read(self._project, folder)
            if mark is None:
                return
            mark.check_history(self._project, folder)
        except (DoghouseError, OSError) as error:
            self._verdict.notes.append(f"the mirror is not checked: {explain(error)}")
            return
        self._mirror = folder
        self._mirror_seq = mark.seq

    def _check_journal_and_points(self) -> None:
        with Journal.reading(self._project.journal) as journal:
            self._verdict.events = journal.head()
            self._verdict.problems += journal.faults()
            for record in record_numbers(journal):
                try:
                    point = Point.of(journal.messages(record=record))
                    self._check_point(point, journal)
                except Damaged:
                    self._verdict.problems.append(f"record {record} cannot be checked without all its events")
                    self._expected_files.update(self._project.root.glob(f"records/{record:06d}_*"))

    def _check_point(self, point: Point, journal: Journal) -> None:
        if not point.released:
            self._check_sweeps(point, journal)
            self._check_events_beside(point, journal)
        for opened in (*point.uncorrected.values(), point.opened):
            self._check_geometry(opened)
        self._check_record(point, journal)

    # What a record is made from

    def _check_sweeps(self, point: Point, journal: Journal) -> None:
        problems = []
        for sweep in point.acquired.values():
            self._verdict.sweeps += 1
            is_in_stack = sweep in point.stack.values()
            remedy = "but it can be rejected" if is_in_stack else "but this one has been rejected"
            for fault in faults_of(self._project, sweep):
                problems.append(f"{fault}; a raw sweep cannot be rebuilt, {remedy}")
        if problems and any(journal.messages(record=point.record, topics=[ev.RawReleased.topic])):
            return  # retention took them while we were looking
        self._verdict.problems += problems

    def _check_events_beside(self, point: Point, journal: Journal) -> None:
        """The copy of the point's events that lies beside its sweeps, for `recover`."""
        if not self._journal_is_whole:
            return
        path = self._project.raw(point.record) / side_files.EVENTS
        try:
            if side_files.agrees(path, journal, point.record):
                self._check_for_lag(path, point, journal)
                return
            fault = f"{path} does not match the journal"
        except FileNotFoundError:  # the next daemon writes it
            return
        except OSError as error:
            fault = explain(error)
        if self._may_mend(fault):
            side_files.rewrite(path, journal, point.record)
            self._verdict.repaired.append(str(path))

    def _check_for_lag(self, path: Path, point: Point, journal: Journal) -> None:
        """A crash can leave the copy behind, so this is no problem. But `recover` would miss what it lacks."""
        if self._project.notice("hub") or not side_files.lags(path, journal, point.record):
            return
        if self._repair:
            side_files.rewrite(path, journal, point.record)
            self._verdict.repaired.append(str(path))
        else:
            self._verdict.notes.append(f"{path} lacks the last events: `serve` or `verify --repair` adds them")

    def _check_geometry(self, opened: ev.PointOpened) -> None:
        """The receivers' file, and its copy beside the sweeps. Either mends the other."""
        receivers = opened.receivers
        if receivers is None:
            return
        paths = [self._project.root / receivers.path]
        copy = side_files.geometry_copy(self._project, opened.record, receivers)
        if copy.exists():
            paths.append(copy)

        sound = None
        faults = {}
        for path in paths:
            if fault := files.fault(path, receivers):
                faults[path] = fault
            else:
                sound = path

        for path, fault in faults.items():
            if sound is None:
                self._verdict.problems.append(fault)
            elif path == copy and not copy.exists():
                continue  # retention took it while we were looking
            elif self._may_mend(fault):
                self._write(path, durable.chunks_of(sound))

    # The record, in each of its versions

    def _check_record(self, point: Point, journal: Journal) -> None:
        problems = self._verdict.problems
        current = versions.current(point)
        request = point.latest(ev.RecordRequested)
        outcome = point.latest(ev.JobOutcome, request.version) if request else None
        settled = outcome is not None  # otherwise a daemon may be moving its files just now

        if current:
            self._expected_files.add(self._project.root / current.file.path)
        if not settled:
            self._expected_files.update(self._project.root / name for name in versions.names_of(point))
        if isinstance(outcome, ev.RecordFailed):
            problems.append(f"{point} was set aside: {outcome.reason}")
        if request and not point.is_open and request.acquired != point.request().acquired:
            problems.append(f"the record of {point} does not hold exactly its acquired, unrejected sweeps")
        if current:
            self._verdict.records += 1

        for version in point.each(ev.RecordArchived):
            is_given_up = journal.holds(versions.lost_key(version))
            if not is_given_up:
                self._check_version(point, version, settled)
            elif version == current:
                problems.append(f"the record of {point} is lost, and the daemon has yet to make its new version")

    def _check_version(self, point: Point, version: ev.RecordArchived, settled: bool) -> None:
        """The project's own file and the mirror's. Either mends the other."""
        request = point.latest(ev.RecordRequested, version.version)
        assert request
        job = Job(self._project, point, request)
        own = self._own_path(point, version, settled)
        mirrored = self._mirrored_path(point, own, settled)
        own_fault = files.fault(own, version.file)
        mirror_fault = files.fault(mirrored, version.file) if mirrored else None

        if own_fault is None:
            if self._recompute and not mirror_fault and not point.released:
                self._compare_with_recomputed(job, version, own)
        elif self._may_mend(own_fault):
            sound_copy = None if mirror_fault else mirrored
            try:
                if not self._restore(job, version, own, sound_copy):
                    self._replace_lost(job, version, own, settled)
                    return  # the mirror follows the new version by itself
                own_fault = None
            except DoghouseError as error:
                self._verdict.problems.append(f"{own_fault}, and cannot be rebuilt: {error}")

        if mirrored and mirror_fault:
            sound_original = None if own_fault else own
            self._mend_mirror(mirrored, mirror_fault, sound_original)

    def _own_path(self, point: Point, version: ev.RecordArchived, settled: bool) -> Path:
        root = self._project.root
        if version != versions.current(point):
            return versions.aside(root, version)
        if settled:
            return root / version.file.path
        return versions.whereabouts(root, version)

    def _mirrored_path(self, point: Point, own: Path, settled: bool) -> Path | None:
        """None unless the mirror has caught up with this point."""
        if self._mirror is None or not settled or point.jobs[-1].seq > self._mirror_seq:
            return None
        return self._mirror / own.relative_to(self._project.root)

    def _compare_with_recomputed(self, job: Job, version: ev.RecordArchived, path: Path) -> None:
        self._verdict.recomputed += 1
        try:
            if version == versions.current(job.point):
                self._note_what_was_left(job)
            if _is_as_first_read(job, path):
                self._verdict.notes.append(_corrections_note(job, version, path))
                return
            if _job_with_same_bytes(job, version):
                return
            if _has_samples_of(path, job.plan.record()):
                self._verdict.notes.append(f"{path} is recomputed to {likeness.TOLERANCE:g} of each trace's peak")
                return
            reason = "its raw sweeps give other samples here; `doghouse redo` makes a new version"
        except DoghouseError as error:
            reason = str(error)
        self._verdict.problems.append(f"{path} cannot be recomputed: {reason}")

    def _note_what_was_left(self, job: Job) -> None:
        self._verdict.notes += [f"{job.point}: {line}" for line in findings.left_by_first_release(job)]

    # Mending

    def _may_mend(self, fault: str) -> bool:
        """Whether this fault is to be mended. If not, it is listed as a problem."""
        if not self._journal_is_whole:
            self._verdict.problems.append(f"{fault}; it may be newer than the journal, and is left as it is")
            return False
        if not self._repair:
            self._verdict.problems.append(f"{fault}; `doghouse verify --repair` rebuilds it")
            return False
        return True

    def _restore(self, job: Job, version: ev.RecordArchived, path: Path, sound_copy: Path | None) -> bool:
        """Put the very same bytes back, from a copy or from the raw sweeps. False if neither gives them."""
        if sound_copy:
            self._write(path, durable.chunks_of(sound_copy))
            return True
        exact_job = _job_with_same_bytes(_as_it_was_made(job), version)
        if exact_job:
            self._write(path, encode(exact_job.plan.record()))
            return True
        return False

    def _replace_lost(self, job: Job, version: ev.RecordArchived, path: Path, settled: bool) -> None:
        """Give up a version whose bytes cannot be restored, and make the nearest thing to it."""
        if version != versions.current(job.point):
            self._write(path, encode(_as_it_was_made(job).plan.record()))
            renewal.give_up(self._project, version)
            self._verdict.notes.append(f"{path} is made from the same sweeps, but is not the same bit for bit")
            return
        if job.point.is_open or not settled:
            raise DoghouseError("its bytes cannot be made here. Let the daemon finish this point, and run this again")
        renewal.renew(self._project, job.point, version)
        self._verdict.repaired.append(str(path))
        self._verdict.notes.append(f"{path} is a new version, since the lost one cannot be made bit for bit here")
        if job.corrections:
            self._verdict.notes.append(f"{path} is free of the lost version's faults: {'; '.join(job.corrections)}")
        self._note_what_was_left(job)

    def _mend_mirror(self, path: Path, fault: str, sound_original: Path | None) -> None:
        if sound_original is None:
            self._verdict.problems.append(fault)
        elif path.exists() and likeness.is_another_record(path, sound_original):
            remedy = "Move it away, and `doghouse verify --repair` copies this project's record there"
            self._verdict.problems.append(f"{fault}. It may be another record, and is left as it is. {remedy}")
        elif self._may_mend(fault):
            self._write(path, durable.chunks_of(sound_original))

    def _write(self, path: Path, chunks: durable.Chunks) -> None:
        durable.write(path, chunks, writer=".verify")
        self._verdict.repaired.append(str(path))


def _as_it_was_made(job: Job) -> Job:
    """With the faults of the readers that made this version, if they had any."""
    return replace(job, as_first_read=True) if job.corrections else job


def _is_as_first_read(job: Job, path: Path) -> bool:
    """Whether corrected faults bear on the record, and it is just what they made of its sweeps."""
    return bool(job.corrections) and _has_samples_of(path, _as_it_was_made(job).plan.record())


def _corrections_note(job: Job, version: ev.RecordArchived, path: Path) -> str:
    note = f"{path} is as an earlier release made it, with faults since corrected: {'; '.join(job.corrections)}"
    if version == versions.current(job.point):
        note += f". `doghouse redo --record {job.point.record}` makes it by today's readers"
    return note


def _has_samples_of(path: Path, record: Record) -> bool:
    """The first release wrote no extended text headers, so its traces may begin sooner than today's."""
    return likeness.is_close(path, record) or likeness.is_close(path, replace(record, notes=()))


def _job_with_same_bytes(job: Job, version: ev.RecordArchived) -> Job | None:
    """The job in the form that gives this version bit for bit, if there is one."""
    candidates = [job]
    if nearest_fft(job.options.fft) != "scipy":  # it may have been finished on an install without that FFT
        by_scipy = job.request.model_copy(update={"processing": job.options.changed({"fft": "scipy"})})
        candidates.append(replace(job, request=by_scipy))
    for candidate in candidates:
        size_and_checksum = durable.measure(encode(candidate.plan.record()))
        if size_and_checksum == (version.file.size, version.file.crc32):
            return candidate
    return None
