"""`doghouse section`: the whole sequence, on a project or on SEG-Y shot records."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from clients.section import binning, migration, selection, statics, velocities
from clients.section.line import Line
from clients.section.shots import Shots, check_alike
from clients.section.stack import Image
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats import tables
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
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
    scan: velocities.Scan | None
    shifts: statics.Statics | None

    def record(self) -> Record:
        done = ["SINGLE FOLD" if self.steps.single_fold else "CDP STACK, SCALED BY LIVE FOLD"]
        if self.steps.residual_statics:
            done.append("RESIDUAL STATICS")
        if self.steps.migrate:
            done.append("PHASE-SHIFT TIME MIGRATION")
        heading = f"DOGHOUSE SECTION: {', '.join(done)}"
        return self.image.record(self.line.feet, heading, *notes(self.line.preparer.how))


def notes(how: ImagingSettings) -> list[str]:
    """The settings, as lines for a SEG-Y text header."""
    bands = ", ".join(f"{low_hz:g}-{high_hz:g} HZ AT {time_s:g} S" for time_s, low_hz, high_hz in how.band)
    speeds = ", ".join(f"{time_s:g}:{speed:g}" for time_s, speed in how.velocity)
    return [
        f"DATUM {how.datum or 0:.1f}, GAIN T^{how.gain_power:g}, AGC {how.agc_s:g} S, STRETCH {how.stretch_pct:g}%",
        "BAND: " + (bands or "EACH RECORD'S USUAL"),
        "VELOCITY: " + speeds,
    ]


def velocity_table(path: Path) -> list[list[float]]:
    """As `--sheets` writes it, for editing: a time and a velocity on each row."""
    try:
        pairs = _rows_of_numbers(path)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise BadInput(f"{path} needs a time and a velocity on each row")
    return pairs


def _rows_of_numbers(path: Path) -> list[list[float]]:
    """Cells that hold no number are left out, and so are rows that hold none."""
    rows = []
    for _, cells in tables.read(path)[0]:
        values = [tables.number(cell) for cell in cells if cell]
        numbers = [value for value in values if value is not None]
        if numbers:
            rows.append(numbers)
    return rows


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


def run(shot_files: Sequence[Shots], how: ImagingSettings, steps: Steps, scan_anyway: bool = False) -> StackedSection:
    """With `scan_anyway`, the result has a scan even if the velocities were given."""
    line = Line(shot_files, how)
    scan = None
    shifts = None
    if steps.auto:
        scan = _pick_velocities(line, steps)
    if steps.residual_statics:
        shifts = statics.solve(line)
    if steps.auto and steps.residual_statics:  # each sharpens the other
        scan = _pick_velocities(line, steps)
        shifts = statics.solve(line)
    image = line.stack(steps.single_fold).image()
    if steps.migrate:
        image = migration.migrated(image, line.preparer.speeds)
    if scan is None and scan_anyway:
        scan = velocities.scan(line, steps.limits)
    return StackedSection(line, image, steps, scan, shifts)


def _pick_velocities(line: Line, steps: Steps) -> velocities.Scan:
    """Leaves the picks in use by `line`."""
    scan = velocities.scan(line, steps.limits)
    line.use_velocity(scan.picks())
    return scan
