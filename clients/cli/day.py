"""Commands around the shooting: planning, tests, and paperwork."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from clients import wording
from clients.cli import options as o
from clients.cli.progress import Progress

app = typer.Typer()
Picture = Annotated[Path | None, Option("-o", "--plot", metavar="FILE", help="Draw it: PNG, PDF or SVG.")]


@app.command()
def survey(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="SPS. [default: the project's]")
    ] = None,
    hazards: Annotated[Path | None, Option(metavar="FILE", help="CSV or GeoJSON.")] = None,
    plot: Picture = None,
    overwrite: o.Overwrite = False,
    project: Annotated[Path | None, Option(metavar="DIR", help="Judge with its fleet's array and distances.")] = None,
    json: o.Json = False,
) -> None:
    """Check a survey, and draw its map and fold."""
    from clients import outputs, planning

    overview = planning.Overview.of(files or (), hazards, project)
    if plot:
        from clients.plots import maps, save

        outputs.check(plot, (), overwrite)
        save(maps.survey(overview), plot)
    facts = overview.facts
    counts = ", ".join(f"{facts[name]} {name}" for name in ("sources", "receivers", "relations", "hazards"))
    lines = [f"{counts}, fold up to {facts['max_fold']}"]
    if facts["nearest_hazard_m"] is not None:
        lines.append(f"The nearest hazard is {facts['nearest_hazard_m']:,} m from a source point.")
    if not (facts["sources"] and facts["receivers"] and facts["relations"]):
        lines.append("No point can be shot from these alone: that takes R, S and X records.")
    lines += [f"not SPS, and passed over: {path}" for path in facts.get("not_sps", ())]
    lines += [
        *(f"BLOCKED  {text}" for text in facts["reasons"]),
        *(f"PROBLEM  {text}" for text in facts["problems"][:40]),
    ]
    o.report(json, facts, "\n".join(lines))
    raise typer.Exit(1 if facts["problems"] else 0)


@app.command()
def array(
    vibrators: Annotated[str | None, Option(metavar="N:APART_M", help="[default: the project's, else 3:25]")] = None,
    positions: Annotated[str | None, Option(metavar="N:APART_M", help="[default: the project's, else 4:16.6]")] = None,
    geophones: Annotated[str | None, Option(metavar="N:OVER_M", help="[default: the project's, else 16:45]")] = None,
    band: Annotated[
        str | None, Option(metavar="F1:F2", help="The sweep's. [default: the project's, else 12:60]")
    ] = None,
    wave: Annotated[str, Option(metavar="M_PER_S:F1:F2", help="The noise to be stopped.")] = "400:8:20",
    velocity: Annotated[str, Option(metavar="T:V,T:V,...", help="Stacking velocities.")] = "0:1800,3:3600",
    first_break: Annotated[float, Option(min=1, metavar="M_PER_S")] = 1800,
    stretch: Annotated[float, Option(min=0, metavar="PCT", help="The most moveout stretch.")] = 50,
    plot: Picture = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Work out array responses and usable offsets."""
    from clients import outputs, planning
    from daemon import settings
    from daemon.store.project import Project

    usual = ["3:25", "4:16.6", "16:45", "12:60"]
    if project or Project.is_at_hand():
        now = settings.load(Project.open(project).settings).recipe()
        pairs = [(now.fleet.vibrators, now.fleet.spacing_m), (now.fleet.positions, now.fleet.move_up_m)]
        usual = [f"{a}:{b}" for a, b in (*pairs, (now.spread.geophones, now.spread.array_m), now.cycle[0].band_hz)]
    given = zip(
        ("--vibrators", "--positions", "--geophones", "--band"),
        (vibrators, positions, geophones, band),
        usual,
        strict=True,
    )
    fleet, moves, group, band_hz = (o.numbers(text or default, name, "A:B") for name, text, default in given)
    noise = o.numbers(wave, "--wave", "M_PER_S:F1:F2")
    if min(fleet[0], moves[0], group[0]) < 1 or min(*band_hz, *noise) <= 0:
        raise typer.BadParameter("counts, frequencies and velocities must be above zero")
    source = (round(fleet[0]), fleet[1]), (round(moves[0]), moves[1])
    receiver = round(group[0]), group[1] / max(1, round(group[0]) - 1)
    plan = planning.Arrays(source, receiver, noise, band_hz, o.velocities(velocity), first_break, stretch / 100)
    if plot:
        from clients.plots import maps, save

        outputs.check(plot, (), overwrite)
        save(maps.array(plan), plot)
    facts = plan.facts()
    rows = [[f"{r['t0_s']:g} s", f"{r['by_band_m'] or 'any'}", f"{r['by_stretch_m']}"] for r in facts["usable_offsets"]]
    taken = ", ".join(f"{name} {value:g} dB" for name, value in facts["attenuation_db"].items())
    o.report(
        json,
        facts,
        f"Off the noise: {taken}\n"
        + wording.table([["t0", "longest offset by the band, m", "by the stretch, m"], *rows]),
    )


@app.command("start-of-day")
def start_of_day(
    point: Annotated[str, Option(metavar="N", help="Where the fleet will SHAKE its similarity sweep.")],
    line: o.Line = None,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Test every channel, and then every vibrator."""
    with o.ordering(project, key) as client:
        tested = client.test_instruments(point, line=line)
        lines = [
            f"{tested['channels'] - tested['failures']} of {tested['channels']} channels pass: {tested['file']['path']}"
        ]
        lines += [f"channel {channel} FAILS: {why}" for channel, why in tested["failed"].items()]
        o.tell("\n".join(lines))
        verdicts = client.similarity(point, line=line)["vibrators"]
    passed = not tested["failures"] and all(verdict["passed"] for verdict in verdicts)
    o.report(json, {"passed": passed, "instruments": tested, "vibrators": verdicts}, wording.verdicts(verdicts))


@app.command()
def programme(
    file: Annotated[Path, typer.Argument(help="TOML: see examples/test-day.toml.")],
    yes: Annotated[bool, Option("--yes", help="Do not stop for changes of the spread.")] = False,
    report: Annotated[Path | None, Option(metavar="OUT.pdf", help="Shoot nothing; compare what has been shot.")] = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Shoot a test programme, or report on it.

    Run it again to go on where it stopped.
    """
    from clients import outputs
    from clients.programme import Programme
    from daemon import formats
    from daemon.errors import BadInput
    from daemon.store.project import Project

    opened = Project.open(project)
    plan = Programme.read(file, opened)
    if report:
        from clients.plots import trials

        if report.suffix.lower() != ".pdf":
            raise typer.BadParameter("the report has several pages, so its name ends in .pdf")
        outputs.check(report, [file], overwrite)
        shot = plan.shot(opened)
        found = [(trial, shot[trial.name]) for trial in plan.trials() if trial.name in shot]
        if not found:
            raise BadInput(f"no record of {file} has been shot yet")
        trials.write(
            [trials.Result(t, formats.read(opened.root / e["file"]["path"]), e["snr_db"]) for t, e in found], report
        )
        o.report(json, [{"test": t.name, "record": e["record"], "snr_db": e["snr_db"]} for t, e in found], str(report))
        return
    with o.ordering(project, None) as client:
        for number, (spread, stage) in enumerate(plan.stages(opened)):
            o.tell(f"The spread for the next {len(stage)} records: {spread}")
            if not yes and not (
                typer.confirm("Is it laid out, and may the vibrators shake?", err=True)
                if sys.stdin.isatty()
                else not number
            ):
                break
            for trial in stage:
                client.shoot(plan.label, changes=trial.changes, test=trial.name, on_event=Progress())
    left = sum(len(stage) for _, stage in plan.stages(opened))
    o.report(
        json,
        {"left": left},
        f"{left} records are left: run it again when the spread is ready." if left else "All shot.",
    )


@app.command()
def report(
    out: Annotated[Path, Option("-o", "--out", metavar="DIR", help="The folder to write to.")],
    day: Annotated[datetime | None, Option(formats=["%Y-%m-%d"], help="[default: the whole journal]")] = None,
    timezone: Annotated[str, Option(metavar="ZONE", help="For the day and the times, as +02:00.")] = "UTC",
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Write the daily report, the log, as-shot SPS and APS."""
    from clients import outputs
    from clients.paperwork.handover import papers
    from daemon.formats.times import zone_named
    from daemon.store import durable
    from daemon.store.project import Project

    made, figures = papers(Project.open(project), day and day.date(), zone_named(timezone))
    for name in made:
        outputs.check(out / name, (), overwrite)
    for name, content in made.items():
        durable.write(out / name, [content])
    o.report(json, figures | {"files": [str(out / name) for name in made]}, "\n".join(str(out / name) for name in made))


@app.command()
def merge(
    out: o.Out, line: o.Line = None, overwrite: o.Overwrite = False, project: o.ProjectDir = None, json: o.Json = False
) -> None:
    """Write a line's production records as one SEG-Y."""
    from clients import outputs
    from clients.paperwork.handover import merged
    from daemon.store.project import Project

    opened = Project.open(project)
    outputs.check(out, opened.root.glob("records/*"), overwrite)
    record, count = merged(opened, line)
    outputs.write_records({out: record}, overwrite)
    o.report(
        json,
        {"file": str(out), "records": count, "traces": record.count},
        f"{out}: {count} records, {record.count} traces",
    )
