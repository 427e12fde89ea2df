"""The command that stacks shot records into a section."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli import ground_roll, weathering
from clients.cli.options import AsJson, OnlyLine, Overwrite, ProjectDir, only_given, parse_numbers, parse_velocities
from clients.cli.printing import print_result, tell, warn
from clients.cli.processing_options import with_reading

if TYPE_CHECKING:
    from clients.section.offline import StackedSection
    from clients.section.shots import Shots
    from clients.section.stack import Image
    from clients.section.velocity_table import VelocityTable
    from daemon.formats.options import ReadOptions
    from daemon.formats.record import Record
    from daemon.settings.section import ImagingSettings

app = typer.Typer()

_NARROWEST_SCAN = 1.1  # the fastest velocity over the slowest


@dataclass(frozen=True)
class _SectionOutput:
    """A section, live or stacked just now, ready to be drawn and written."""

    title: str
    image: "Image"
    record: "Record"
    imaging: "ImagingSettings"
    stacked: "StackedSection | None" = None  # what the sheets show, which a live section does not have
    warnings: tuple[str, ...] = ()


@app.command()
@with_reading
def section(
    reading: "ReadOptions",
    out: Annotated[
        Path, Option("-o", "--out", metavar="FILE", help="The file to write: SEG-Y or, by its ending, PNG or PDF.")
    ],
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="The shot records. [default: the project's]")
    ] = None,
    velocity: Annotated[
        str | None,
        Option(
            metavar="T:V,...|auto|FILE",
            help="The stacking velocities, or auto to pick them. [default: the project's, else auto]",
        ),
    ] = None,
    velocity_range: Annotated[
        str | None, Option(metavar="V1:V2", help="The velocities to scan. [default: 1200 to 6500 m/s]")
    ] = None,
    band: Annotated[
        str | None,
        Option(
            metavar="F1:F2|T:F1:F2,...",
            help="The band to pass, in Hz, or one for each time. [default: the sweep's, else 15:60]",
        ),
    ] = None,
    datum: Annotated[
        float | None, Option(help="The elevation that the statics correct to. [default: the mean elevation]")
    ] = None,
    gain: Annotated[
        float | None, Option(metavar="POWER", help="Multiply the samples by this power of time. [default: 2]")
    ] = None,
    agc: Annotated[
        float | None, Option(metavar="S", help="The AGC window before the stack, or 0 for none. [default: 0.5]")
    ] = None,
    stretch: Annotated[
        float | None, Option(metavar="PCT", help="Mute where the moveout stretch is more than this. [default: 50]")
    ] = None,
    mute: Annotated[str | None, Option(metavar="V:S", help="Mute the first breaks, before offset/V + S.")] = None,
    roll_velocity: ground_roll.GroundRoll = None,
    refraction_statics: Annotated[
        bool, Option("--refraction-statics", help="Take the weathering away, with statics from the first breaks.")
    ] = False,
    picks: Annotated[
        Path | None, Option(metavar="FILE", help="The picks for the refraction statics. [default: automatic ones]")
    ] = None,
    weathering_velocity: weathering.Velocity = None,
    refractor_offsets: weathering.Offsets = None,
    residual_statics: Annotated[
        bool, Option("--residual-statics", help="Solve for residual statics, and apply them.")
    ] = False,
    migrate: Annotated[bool, Option("--migrate", help="Migrate the section after the stack.")] = False,
    single_fold: Annotated[bool, Option("--single-fold", help="Take only each CDP's shortest offset.")] = False,
    bin_size: Annotated[
        float | None, Option("--bin", min=1e-3, help="The length of a CDP bin. [default: half the receiver spacing]")
    ] = None,
    inline: Annotated[int | None, Option(min=1, metavar="N", help="The row of bins to stack, in a 3-D survey.")] = None,
    impulsive: Annotated[
        bool, Option("--impulsive", help="No vibrator made these records, so they need no correlation.")
    ] = False,
    live: Annotated[bool, Option("--live", help="Write the daemon's own stack, as it stands.")] = False,
    one_channel: Annotated[bool, Option("--one-channel", help="Write the daemon's one-channel section.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw the section, as PNG, PDF or SVG.")] = None,
    sheets: Annotated[
        Path | None, Option(metavar="DIR", help="Put sheets of semblance, statics, bands and fold in this folder.")
    ] = None,
    line: OnlyLine = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Stack shot records into a section.

    Lengths and velocities are in the records' own unit, metres or feet.
    """
    from clients.project import outputs
    from clients.section import offline, refraction

    segy: Path | None = out
    if out.suffix.lower() in outputs.PICTURES:
        segy = None
        plot = out
    velocity_sheet = sheets / "velocity.csv" if sheets else None
    for output in (segy, plot, velocity_sheet):
        if output:
            outputs.check(output, [*(files or ()), *([picks] if picks else ())], overwrite)

    changes = only_given({"datum": datum, "gain_power": gain, "agc_s": agc, "stretch_pct": stretch})
    changes |= _parse_imaging(velocity, band, mute)
    velocities = _velocity_table(velocity)
    scan_limits = _parse_velocity_range(velocity_range) if velocity_range else None
    if files and len(files) == 1 and files[0].is_dir():
        project = files[0]
        files = None
    if not files and (reading.salvage or reading.sample_format or reading.delay_s is not None):
        raise typer.BadParameter("--delay, --sample-format and --salvage are for files, not for a project's records")

    refraction_statics = refraction_statics or picks is not None
    if (weathering_velocity or refractor_offsets) and not refraction_statics:
        raise typer.BadParameter("--weathering-velocity and --refractor-offsets are for --refraction-statics")

    slow_layer = None
    roll_filter = ground_roll.chosen_filter(roll_velocity)
    more_facts: dict[str, Any] = {}
    if live or one_channel:
        asks_for_a_step = residual_statics or refraction_statics or roll_filter or migrate or single_fold
        if files or changes or velocity or sheets or asks_for_a_step:
            raise typer.BadParameter("the live section is made as [section] in the settings says")
        made = _live_section(project, one_channel)
    else:
        if files:
            shots, imaging = _shots_in_files(files, reading, impulsive, bin_size, inline, changes)
        else:
            shots, imaging = _shots_in_project(project, line, inline, changes)
        warnings: list[str] = []
        if refraction_statics:
            refraction.check_unshifted(shots)
            table = weathering.first_breaks(picks, files, reading, impulsive, project, line)
            slow_layer = weathering.solved(table, shots[0].feet, weathering_velocity, refractor_offsets)
            shots, imaging, doubts = refraction.corrected(shots, imaging, slow_layer)
            warn(doubts)
            warnings += [*slow_layer.warnings, *doubts]
            more_facts["weathering"] = slow_layer.facts()
        shots = [replace(file, roll_filter=roll_filter) for file in shots]
        picks_velocities = velocity == "auto" or (velocity is None and bool(files))  # files bring no velocities
        steps = offline.Steps(picks_velocities, scan_limits, residual_statics, single_fold, migrate)
        field = velocities.in_unit(shots[0].feet) if velocities else None
        stacked = offline.run(shots, imaging, steps, scan_anyway=bool(sheets), field=field)
        warn(stacked.warnings)
        warnings += stacked.warnings
        title = _title(migrate, single_fold)
        made = _SectionOutput(title, stacked.image, stacked.record(), stacked.line.preparer.how, stacked)
        if roll_filter:
            more_facts |= ground_roll.report(roll_filter)
            warnings += roll_filter.warnings()
            made = replace(made, record=made.record.noting(roll_filter.note()))
        if slow_layer:
            made = replace(made, record=made.record.noting(refraction.note(slow_layer)))
        made = replace(made, warnings=tuple(warnings))
        more_facts |= {"velocity_field": _velocity_places(stacked), "warnings": warnings}

    if sheets and slow_layer:
        weathering.write(slow_layer, made.imaging.datum or 0, sheets / "weathering.png", sheets / "weathering.csv")
    if plot or sheets:
        _draw(made, plot, sheets, axis_label="Point" if one_channel else "CDP")
    if segy:
        outputs.write_records({segy: made.record}, overwrite)
    _print_section(made, out, more_facts, json)


def _parse_imaging(velocity: str | None, band: str | None, mute: str | None) -> dict[str, Any]:
    """These options, under their keys in `[section]`."""
    changes: dict[str, Any] = {}
    if velocity and ":" in velocity:
        changes["velocity"] = parse_velocities(velocity)
    if band:
        changes["band"] = [_parse_band(part) for part in band.split(",")]
    if mute:
        changes["mute_velocity"], changes["mute_delay_s"] = parse_numbers(mute, "--mute", "V:S")
    return changes


def _velocity_table(velocity: str | None) -> "VelocityTable | None":
    """If the option names a file."""
    from clients.section import velocity_table

    if not velocity or velocity == "auto" or ":" in velocity:
        return None
    return velocity_table.read(Path(velocity))


def _parse_band(text: str) -> list[float]:
    """A time and two frequencies. A band with no time is that of time 0."""
    has_time = text.count(":") > 1
    return parse_numbers(text if has_time else f"0:{text}", "--band", "T:F1:F2")


def _parse_velocity_range(text: str) -> tuple[float, float]:
    slowest, fastest = parse_numbers(text, "--velocity-range", "V1:V2")
    if not 0 < _NARROWEST_SCAN * slowest < fastest:
        raise typer.BadParameter("--velocity-range runs from slow to fast")
    return slowest, fastest


def _live_section(project: Path | None, one_channel: bool) -> _SectionOutput:
    from clients.section import header, live
    from daemon.store.project import Project

    image, imaging, in_feet = live.load(Project.open(project).root / "section", one_channel)
    if one_channel:
        title = "One channel of each record"
        notes = []
    else:
        title = "Live stack"
        notes = header.notes(imaging)
    record = image.record(in_feet, f"DOGHOUSE {title.upper()}", *notes)
    return _SectionOutput(title, image, record, imaging)


def _shots_in_files(
    files: list[Path],
    reading: "ReadOptions",
    impulsive: bool,
    bin_size: float | None,
    inline: int | None,
    changes: dict[str, Any],
) -> tuple[list["Shots"], "ImagingSettings"]:
    from clients.section import offline
    from daemon.settings.section import ImagingSettings

    shots = offline.from_files(files, impulsive, bin_size, inline, reading)
    warn(f"{file.path}: {warning}" for file in shots for warning in file.warnings)
    imaging = ImagingSettings.parse(changes)
    inlines = offline.inlines(shots)
    if len(inlines) > 1:
        tell(f"Warning: inlines {inlines[0]} to {inlines[-1]} are stacked into one line; --inline picks one")
    return shots, imaging


def _shots_in_project(
    project: Path | None, line: str | None, inline: int | None, changes: dict[str, Any]
) -> tuple[list["Shots"], "ImagingSettings"]:
    """The project's own `[section]` holds for whatever no option changes."""
    from clients.section import offline
    from daemon import settings
    from daemon.records import orphans
    from daemon.settings.section import ImagingSettings
    from daemon.store.project import Project

    opened = Project.open(project)
    orphans.check(opened)
    own = settings.load(opened.settings).section
    own_imaging = own.model_dump(include=set(ImagingSettings.model_fields))
    imaging = ImagingSettings.parse(own_imaging | changes)
    return offline.from_project(opened, line, inline or own.inline, imaging, given=changes)


def _title(migrate: bool, single_fold: bool) -> str:
    if migrate:
        return "Migrated section"
    if single_fold:
        return "Single-fold section"
    return "Stacked section"


def _draw(made: _SectionOutput, plot: Path | None, sheets: Path | None, axis_label: str) -> None:
    from clients.plots import save
    from clients.section import pictures

    if plot:
        save(pictures.section(made.image, made.title, axis_label, made.warnings), plot)
    if sheets:
        assert made.stacked
        pictures.write_sheets(made.stacked, sheets)


def _velocity_places(stacked: "StackedSection") -> list[dict[str, Any]]:
    field = stacked.line.field
    if not field.varies:
        return []
    return [{"cdp": cdp, "velocity": function} for cdp, function in field.functions.items()]


def _print_section(made: _SectionOutput, out: Path, more_facts: dict[str, Any], as_json: bool) -> None:
    traces = made.record.count
    max_fold = int(made.image.counts.max())
    facts = {"file": str(out), "traces": traces, "max_fold": max_fold, "velocity": made.imaging.velocity}
    velocities = ",".join(f"{time_s:g}:{velocity:g}" for time_s, velocity in made.imaging.velocity)
    if more_facts.get("velocity_field"):
        velocities += " on average, varying along the line"
    print_result(as_json, facts | more_facts, f"{out}: {traces} traces, fold up to {max_fold}, velocities {velocities}")
