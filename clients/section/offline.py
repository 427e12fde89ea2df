"""`doghouse section`: the whole sequence, on a project or on SEG-Y shot records."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from clients.section import binning, migration, selection, statics, velocities
from clients.section.line import Line
from clients.section.shots import Shots, check_alike
from clients.section.stack import Image
from daemon.bus.journal import Journal
from daemon.errors import BadInput
from daemon.formats import tables
from daemon.formats.record import Record
from daemon.settings.section import ImagingSettings
from daemon.store import files
from daemon.store.project import Project


@dataclass(frozen=True)
class Steps:
    auto: bool = False
    limits: tuple[float, float] | None = None
    residual_statics: bool = False
    single_fold: bool = False
    migrate: bool = False


@dataclass(frozen=True)
class StackedSection:
    line: Line
    image: Image
    steps: Steps
    scan: velocities.Scan | None
    shifts: statics.Statics | None

    def record(self) -> Record:
        how = self.line.preparer.how
        done = ["SINGLE FOLD" if self.steps.single_fold else "CDP STACK, SCALED BY LIVE FOLD"]
        done += ["RESIDUAL STATICS"] * self.steps.residual_statics + ["PHASE-SHIFT TIME MIGRATION"] * self.steps.migrate
        return self.image.record(self.line.feet, f"DOGHOUSE SECTION: {', '.join(done)}", *notes(how))


def notes(how: ImagingSettings) -> list[str]:
    return [
        f"DATUM {how.datum or 0:.1f}, GAIN T^{how.gain_power:g}, AGC {how.agc_s:g} S, STRETCH {how.stretch_pct:g}%",
        "BAND: " + (", ".join("{1:g}-{2:g} HZ AT {0:g} S".format(*row) for row in how.band) or "EACH RECORD'S USUAL"),
        "VELOCITY: " + ", ".join(f"{t:g}:{speed:g}" for t, speed in how.velocity),
    ]


def velocity_table(path: Path) -> list[list[float]]:
    """As `--sheets` writes it, for editing: a time and a velocity on each row."""
    try:
        rows = [[tables.number(cell) for cell in row if cell] for _, row in tables.read(path)[0]]
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    pairs = [[value for value in row if value is not None] for row in rows if any(value is not None for value in row)]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise BadInput(f"{path} needs a time and a velocity on each row")
    return pairs


def from_files(paths: Sequence[Path], impulsive: bool, bin_size: float | None, inline: int | None) -> list[Shots]:
    if not (shots := [each for path in paths if len((each := Shots.read(path, impulsive)).geometry)]):
        raise BadInput("there is no live seismic trace to stack")
    check_alike(shots)
    if inline:
        shots = [replace(each, geometry=each.geometry[each.geometry["inline"] == inline]) for each in shots]
        if not (shots := [each for each in shots if len(each.geometry)]):
            raise BadInput(f"no trace has the inline {inline} in bytes 189-192")
    binning.assign(shots, bin_size)
    return shots


def inlines(shots: Sequence[Shots]) -> list[int]:
    return sorted({inline for each in shots for inline in each.geometry["inline"].tolist()} - {0})


def from_project(
    project: Project, line: str | None, inline: int, how: ImagingSettings, given: Collection[str] = ()
) -> tuple[list[Shots], ImagingSettings]:
    """The same records, bins and datum as the live section has. `given` is as for `choice.settled`."""
    chosen = selection.Choice()
    with Journal.reading(project.journal) as journal:
        for message in journal.messages(topics=selection.TOPICS):
            chosen.apply(message)
    if not (archived := chosen.records(line)):
        raise BadInput(f"{project.root} has no correlated production record" + f" on line {line}" * bool(line))
    for each in archived:
        files.check(project.root / each.file.path, each.file)
    shots = [Shots.read(project.root / each.file.path, impulsive=True) for each in archived]
    check_alike(shots)
    inline, how = selection.settled(shots[0], inline, how, given)
    if not (shots := [own for each in shots if len((own := selection.on_inline(each, inline)).geometry)]):
        raise BadInput(f"no midpoint falls on inline {inline}")
    return shots, how


def run(shots: Sequence[Shots], how: ImagingSettings, steps: Steps, scan_anyway: bool = False) -> StackedSection:
    line, scan, shifts = Line(shots, how), None, None
    if steps.auto:
        line.use((scan := velocities.scan(line, steps.limits)).picks())
    if steps.residual_statics:
        shifts = statics.solve(line)
        if steps.auto:  # each sharpens the other
            line.use((scan := velocities.scan(line, steps.limits)).picks())
            shifts = statics.solve(line)
    image = line.stack(steps.single_fold).image()
    image = migration.migrated(image, line.preparer.speeds) if steps.migrate else image
    return StackedSection(
        line, image, steps, scan or (velocities.scan(line, steps.limits) if scan_anyway else None), shifts
    )
