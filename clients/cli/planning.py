"""Commands for the time before a line is shot."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from clients.cli import options as o
from clients.paperwork import wording

app = typer.Typer()
Picture = Annotated[Path | None, Option("-o", "--plot", metavar="FILE", help="Draw it: PNG, PDF or SVG.")]


@app.command()
def survey(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="SPS. [default: the project's]")
    ] = None,
    hazards: Annotated[Path | None, Option(metavar="FILE", help="CSV, xlsx, GeoJSON, KML or KMZ.")] = None,
    crs: Annotated[str, Option(metavar="EPSG:N", help="The survey's grid. [default: the project's]")] = "",
    encoding: Annotated[str, Option(metavar="NAME", help="Of the hazards, such as cp1251.")] = "",
    plot: Picture = None,
    overwrite: o.Overwrite = False,
    project: Annotated[Path | None, Option(metavar="DIR", help="Judge with its fleet's array and distances.")] = None,
    json: o.Json = False,
) -> None:
    """Check a survey, and draw its map and fold."""
    from clients.planning import survey
    from clients.project import outputs

    overview = survey.Overview.of(files or (), hazards, project, crs, encoding)
    if plot:
        from clients.plots import maps, save

        outputs.check(plot, (), overwrite)
        save(maps.survey(overview), plot)
    facts = overview.facts
    counts = ", ".join(f"{facts[name]} {name}" for name in ("sources", "receivers", "relations", "hazards"))
    lines = [f"{counts}, fold up to {facts['max_fold']}"]
    if overview.grid.unit_m != 1:
        lines.append(f"The survey is in {facts['unit']}.")
    if facts["nearest_hazard_m"] is not None:
        lines.append(f"The nearest hazard is {facts['nearest_hazard_m']:,} m from a source point.")
    if not (facts["sources"] and facts["receivers"] and facts["relations"]):
        lines.append("No point can be shot from these alone: that takes R, S and X records.")
    lines += [f"not SPS, and passed over: {path}" for path in facts.get("not_sps", ())]
    lines += [
        *(f"BLOCKED  {text}" for text in facts["reasons"]),
        *(f"PROBLEM  {text}" for text in facts["problems"][:40]),
    ]
    for warning in facts["warnings"]:
        o.tell(f"Warning: {warning}")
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
    from clients.planning import survey
    from clients.project import outputs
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
    plan = survey.Arrays(source, receiver, noise, band_hz, o.velocities(velocity), first_break, stretch / 100)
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
