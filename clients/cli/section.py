"""`section`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from clients.cli import options as o

app = typer.Typer()


@app.command()
def section(
    out: Annotated[Path, Option("-o", "--out", metavar="FILE", help="SEG-Y, or by its ending PNG or PDF.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Shot records. [default: the project]")
    ] = None,
    velocity: Annotated[
        str | None, Option(metavar="T:V,...|auto|FILE", help="[default: the project's, else auto]")
    ] = None,
    velocity_range: Annotated[str | None, Option(metavar="V1:V2", help="To scan. [default: 1200 to 6500 m/s]")] = None,
    band: Annotated[str | None, Option(metavar="F1:F2|T:F1:F2,...", help="[default: the sweep's, else 15:60]")] = None,
    datum: Annotated[float | None, Option(help="For elevation statics. [default: the mean elevation]")] = None,
    gain: Annotated[float | None, Option(metavar="POWER", help="Of time. [default: 2]")] = None,
    agc: Annotated[float | None, Option(metavar="S", help="Before the stack; 0 for none. [default: 0.5]")] = None,
    stretch: Annotated[float | None, Option(metavar="PCT", help="Mute beyond it. [default: 50]")] = None,
    mute: Annotated[str | None, Option(metavar="V:S", help="Mute the first breaks, before offset/V + S.")] = None,
    residual_statics: Annotated[bool, Option("--residual-statics", help="Solve for them.")] = False,
    migrate: Annotated[bool, Option("--migrate", help="After the stack.")] = False,
    single_fold: Annotated[bool, Option("--single-fold", help="Only each CDP's shortest offset.")] = False,
    bin_size: Annotated[float | None, Option("--bin", min=1e-3, help="[default: half the receiver spacing]")] = None,
    inline: Annotated[int | None, Option(min=1, metavar="N", help="The row of bins, in 3-D.")] = None,
    impulsive: Annotated[bool, Option("--impulsive", help="No vibrator made these records.")] = False,
    live: Annotated[bool, Option("--live", help="The daemon's own stack, as it stands.")] = False,
    one_channel: Annotated[bool, Option("--one-channel", help="The daemon's one-channel section.")] = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Also draw it.")] = None,
    sheets: Annotated[Path | None, Option(metavar="DIR", help="For semblance, statics, bands and fold.")] = None,
    line: o.Line = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Stack shot records into a section.

    Lengths and velocities are in the records' own unit, metres or feet.
    """
    from clients.project import outputs
    from clients.section import offline
    from clients.section.live import load as load_live
    from daemon import settings
    from daemon.records import orphans
    from daemon.settings.section import ImagingSettings
    from daemon.store.project import Project

    segy, plot = (None, out) if out.suffix.lower() in outputs.PICTURES else (out, plot)
    for path in filter(None, (segy, plot, sheets and sheets / "velocity.csv")):
        outputs.check(path, files or (), overwrite)
    changes: dict[str, Any] = {"datum": datum, "gain_power": gain, "agc_s": agc, "stretch_pct": stretch}
    if velocity and velocity != "auto":
        changes["velocity"] = offline.velocity_table(Path(velocity)) if ":" not in velocity else o.velocities(velocity)
    if band:
        changes["band"] = [
            o.numbers(row if row.count(":") > 1 else f"0:{row}", "--band", "T:F1:F2") for row in band.split(",")
        ]
    if mute:
        changes["mute_velocity"], changes["mute_delay_s"] = o.numbers(mute, "--mute", "V:S")
    changes = {name: value for name, value in changes.items() if value is not None}
    slowest, fastest = o.numbers(velocity_range or "1:2", "--velocity-range", "V1:V2")
    if not 0 < 1.1 * slowest < fastest:
        raise typer.BadParameter("--velocity-range runs from slow to fast")
    if files and len(files) == 1 and files[0].is_dir():
        project, files = files[0], None

    if live or one_channel:
        if files or changes or velocity or residual_statics or migrate or single_fold or sheets:
            raise typer.BadParameter("the live section is made as [section] in the settings says")
        image, how, feet = load_live(Project.open(project).root / "section", one_channel)
        title = "One channel of each record" if one_channel else "Live stack"
        record = image.record(feet, f"DOGHOUSE {title.upper()}", *[] if one_channel else offline.notes(how))
    else:
        if files:
            shots, how = offline.from_files(files, impulsive, bin_size, inline), ImagingSettings.parse(changes)
            if len(inlines := offline.inlines(shots)) > 1:
                o.tell(f"Warning: inlines {inlines[0]} to {inlines[-1]} are stacked into one line; --inline picks one")
        else:
            opened = Project.open(project)
            orphans.check(opened)
            own = settings.load(opened.settings).section
            how = ImagingSettings.parse(own.model_dump(include=set(ImagingSettings.model_fields)) | changes)
            shots, how = offline.from_project(opened, line, inline or own.inline, how)
        auto = velocity == "auto" or (velocity is None and bool(files))
        steps = offline.Steps(
            auto, (slowest, fastest) if velocity_range else None, residual_statics, single_fold, migrate
        )
        result = offline.run(shots, how, steps, scan_anyway=bool(sheets))
        image, how, record = result.image, result.line.preparer.how, result.record()
        title = "Migrated section" if migrate else "Single-fold section" if single_fold else "Stacked section"
    if plot or sheets:
        from clients.plots import save
        from clients.section import pictures

        if plot:
            save(pictures.section(image, title, "Point" if one_channel else "CDP"), plot)
        if sheets:
            pictures.write_sheets(result, sheets)
    if segy:
        outputs.write_records({segy: record}, overwrite)
    facts = {"file": str(out), "traces": record.count, "max_fold": int(image.counts.max()), "velocity": how.velocity}
    table = ",".join(f"{t:g}:{speed:g}" for t, speed in how.velocity)
    o.report(json, facts, f"{out}: {record.count} traces, fold up to {facts['max_fold']}, velocities {table}")
