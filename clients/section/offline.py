"""`doghouse section`: the whole sequence, on a project or on SEG-Y shot records."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from clients.section import analysis, binning, dix, doubts, header, migration, selection, semblance
from clients.section.line import Line
from clients.section.semblance import Scan
from clients.section.shots import Shots, check_alike
from clients.section.stack import Image
from clients.section.statics.solver import Statics
from clients.section.velocity_field import VelocityField
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
from daemon.formats.units import FOOT_M
from daemon.settings.section import ImagingSettings
from daemon.store import files
from daemon.store.project import Project


@dataclass(frozen=True)
class Steps:
    """Which of the optional steps to take."""

    auto: bool = False  # pick the velocities from the semblance
    limits: tuple[float, float] | None = None  # the slowest and the fastest velocity to scan
    residual_statics: bool = False
    single_fold: bool = False
    migrate: bool = False


@dataclass(frozen=True)
class StackedSection:
    """A finished section, with what was found on the way to it."""

    line: Line
    image: Image
    steps: Steps
    scan: Scan | None
    shifts: Statics | None
    warnings: tuple[str, ...] = ()

    def record(self) -> Record:
        done = ["SINGLE FOLD" if self.steps.single_fold else "CDP STACK, SCALED BY LIVE FOLD"]
        if self.shifts and self.shifts.applied:
            done.append("RESIDUAL STATICS")
        if self.steps.migrate:
            done.append("PHASE-SHIFT TIME MIGRATION")
        heading = f"DOGHOUSE SECTION: {', '.join(done)}"
        return self.image.record(self.line.feet, heading, *header.notes(self.line.preparer.how, self.line.field))


def from_files(
    paths: Sequence[Path],
    impulsive: bool,
    bin_size: float | None,
    inline: int | None,
    reading: ReadOptions = AS_WRITTEN,
) -> list[Shots]:
    """Their traces get CDP numbers from their coordinates."""
    shot_files = _not_empty([Shots.read(path, impulsive, reading) for path in paths])
    if not shot_files:
        raise BadInput("there is no live seismic trace to stack")
    check_alike(shot_files)
    if inline:
        shot_files = _not_empty([shots.only(shots.geometry["inline"] == inline) for shots in shot_files])
        if not shot_files:
            raise BadInput(f"no trace has the inline {inline} in bytes 189-192")
    binning.assign(shot_files, bin_size)
    return shot_files


def inlines(shot_files: Sequence[Shots]) -> list[int]:
    """Those that the traces name. A 2-D line has none."""
    found = set[int]()
    for shots in shot_files:
        found.update(shots.geometry["inline"].tolist())
    return sorted(found - {0})


def from_project(
    project: Project, line: str | None, inline: int, how: ImagingSettings, given: Collection[str] = ()
) -> tuple[list[Shots], ImagingSettings]:
    """The same records, bins and datum as the live section has. `given` is as for `selection.settled`."""
    records = _chosen_records(project, line)
    for archived in records:
        files.check(project.root / archived.file.path, archived.file)
    shot_files = [Shots.read(project.root / archived.file.path, impulsive=True) for archived in records]
    check_alike(shot_files)
    if not _not_empty(shot_files):
        raise BadInput("no live trace has a place: for a crew that is followed, set survey.receivers or survey.sps")
    inline, how = selection.settled(shot_files[0], inline, how, given)
    shot_files = _not_empty([selection.on_inline(shots, inline) for shots in shot_files])
    if not shot_files:
        raise BadInput(f"no midpoint falls on inline {inline}")
    return shot_files, how


def _chosen_records(project: Project, line: str | None) -> list[ev.RecordArchived]:
    choice = selection.Choice()
    with Journal.reading(project.journal) as journal:
        for message in journal.messages(topics=selection.TOPICS):
            choice.apply(ev.parse(message))
    records = choice.records(line)
    if not records:
        where = f" on line {line}" if line else ""
        raise BadInput(f"{project.root} has no correlated production record{where}")
    return records


def _not_empty(shot_files: Sequence[Shots]) -> list[Shots]:
    return [shots for shots in shot_files if len(shots.geometry)]


def run(
    shot_files: Sequence[Shots],
    how: ImagingSettings,
    steps: Steps,
    scan_anyway: bool = False,
    field: VelocityField | None = None,
) -> StackedSection:
    """A `field` takes the place of the settings' velocities. With `scan_anyway`, the result always has a scan."""
    line = Line(shot_files, how)
    warnings = []
    if steps.auto:
        line.use_velocity(_usual_velocities(line.feet))  # the elevations need one before there are picks
        warnings += doubts.of_fold(line)
    else:
        line.use_velocity(field or line.field)
        warnings += doubts.of_layers(line.field, line.feet, steps.migrate)
        warnings += doubts.of_units(line) + doubts.of_places(line)
    found = _analysed(line, steps)
    warnings += doubts.of_fit(line.field, found.favoured)
    if found.shifts:
        warnings += doubts.of_statics(found.shifts)
    image = line.stack(steps.single_fold).image()
    if steps.migrate:
        warnings += doubts.of_migration(line, found.favoured)
        image = migration.migrated(image, line.preparer.speeds, dix.fastest(line.feet))
    scan = found.scan
    if scan is None and scan_anyway:
        scan = semblance.scan(line, steps.limits)
    return StackedSection(line, image, steps, scan, found.shifts, tuple(warnings))


def _usual_velocities(feet: bool) -> VelocityField:
    return VelocityField.uniform(ImagingSettings().velocity).scaled(1 / FOOT_M if feet else 1)


def _analysed(line: Line, steps: Steps) -> analysis.Analysis:
    if steps.auto and steps.residual_statics:
        return analysis.velocities_and_statics(line, steps.limits)
    if steps.auto:
        return analysis.velocities(line, steps.limits)
    if steps.residual_statics:
        return analysis.statics(line)
    if steps.migrate:
        return analysis.fit(line)
    return analysis.Analysis(line.field)
