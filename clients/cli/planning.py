"""Commands for the time before a line is shot."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.options import AsJson, Overwrite, ProjectDir, parse_numbers, parse_velocities
from clients.cli.printing import labelled, print_result, tell, warn
from clients.paperwork import wording

if TYPE_CHECKING:
    from clients.planning.survey import Overview

app = typer.Typer()

Picture = Annotated[Path | None, Option("-o", "--plot", metavar="FILE", help="Also draw it, as PNG, PDF or SVG.")]

_PROBLEMS_PRINTED = 40


@app.command()
def survey(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="The survey's SPS files. [default: the project's]")
    ] = None,
    hazards: Annotated[
        Path | None, Option(metavar="FILE", help="The hazards to keep away from: CSV, xlsx, GeoJSON, KML or KMZ.")
    ] = None,
    crs: Annotated[str, Option(metavar="EPSG:N", help="The survey's grid. [default: the project's]")] = "",
    encoding: Annotated[str, Option(metavar="NAME", help="The hazards file's text encoding, such as cp1251.")] = "",
    plot: Picture = None,
    overwrite: Overwrite = False,
    project: Annotated[
        Path | None, Option(metavar="DIR", help="Judge with this project's source array and safe distances.")
    ] = None,
    json: AsJson = False,
) -> None:
    """Check a survey, and draw its map and fold."""
    from clients.planning import survey
    from clients.project import outputs

    overview = survey.Overview.of(files or (), hazards, project, crs, encoding, on_progress=tell)
    if plot:
        from clients.plots import maps, save

        outputs.check(plot, overwrite=overwrite)
        if overview.is_large:
            tell("Drawing the maps")
        save(maps.survey(overview), plot)
    warn(overview.facts["warnings"])
    print_result(json, overview.facts, _survey_in_words(overview))
    if overview.facts["problems"]:
        raise typer.Exit(1)


def _survey_in_words(overview: "Overview") -> str:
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
    lines += labelled("BLOCKED", facts["reasons"])
    lines += labelled("PROBLEM", facts["problems"][:_PROBLEMS_PRINTED])
    return "\n".join(lines)


@app.command()
def array(
    vibrators: Annotated[
        str | None,
        Option(metavar="N:APART_M", help="How many vibrators, and how far apart. [default: the project's, else 3:25]"),
    ] = None,
    positions: Annotated[
        str | None,
        Option(
            metavar="N:APART_M",
            help="How many positions the fleet takes, and its move-up. [default: the project's, else 4:16.6]",
        ),
    ] = None,
    geophones: Annotated[
        str | None,
        Option(
            metavar="N:OVER_M",
            help="How many geophones in a group, and over what length. [default: the project's, else 16:45]",
        ),
    ] = None,
    band: Annotated[
        str | None, Option(metavar="F1:F2", help="The sweep's band, in Hz. [default: the project's, else 12:60]")
    ] = None,
    wave: Annotated[
        str, Option(metavar="M_PER_S:F1:F2", help="The velocity and the band of the noise to be stopped.")
    ] = "400:8:20",
    velocity: Annotated[
        str, Option(metavar="T:V,T:V,...", help="The stacking velocities, each after its time in seconds.")
    ] = "0:1800,3:3600",
    first_break: Annotated[float, Option(min=1, metavar="M_PER_S", help="The velocity of the first breaks.")] = 1800,
    stretch: Annotated[float, Option(min=0, metavar="PCT", help="The most moveout stretch to allow.")] = 50,
    plot: Picture = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Work out array responses and usable offsets."""
    from clients.planning import survey
    from clients.project import outputs

    defaults = _array_defaults(project)
    vibrator_count, vibrator_spacing_m = parse_numbers(vibrators or defaults["vibrators"], "--vibrators", "A:B")
    position_count, move_up_m = parse_numbers(positions or defaults["positions"], "--positions", "A:B")
    geophone_count, group_length_m = parse_numbers(geophones or defaults["geophones"], "--geophones", "A:B")
    band_hz = parse_numbers(band or defaults["band"], "--band", "A:B")
    noise = parse_numbers(wave, "--wave", "M_PER_S:F1:F2")
    if min(vibrator_count, position_count, geophone_count) < 1 or min(*band_hz, *noise) <= 0:
        raise typer.BadParameter("counts, frequencies and velocities must be above zero")

    fleet = (round(vibrator_count), vibrator_spacing_m)
    moves = (round(position_count), move_up_m)
    geophone_gaps = max(1, round(geophone_count) - 1)
    group = (round(geophone_count), group_length_m / geophone_gaps)
    arrays = survey.Arrays(
        (fleet, moves), group, noise, band_hz, parse_velocities(velocity), first_break, stretch / 100
    )
    if plot:
        from clients.plots import maps, save

        outputs.check(plot, overwrite=overwrite)
        save(maps.array(arrays), plot)
    facts = arrays.facts()
    print_result(json, facts, _arrays_in_words(facts))


def _array_defaults(project: Path | None) -> dict[str, str]:
    """What stands for each option of `array` that is left out, as it would be typed."""
    from daemon import settings
    from daemon.store.project import Project

    if not project and not Project.is_at_hand():
        return {"vibrators": "3:25", "positions": "4:16.6", "geophones": "16:45", "band": "12:60"}
    recipe = settings.load(Project.open(project).settings).recipe()
    low_hz, high_hz = recipe.cycle[0].band_hz
    return {
        "vibrators": f"{recipe.fleet.vibrators}:{recipe.fleet.spacing_m}",
        "positions": f"{recipe.fleet.positions}:{recipe.fleet.move_up_m}",
        "geophones": f"{recipe.spread.geophones}:{recipe.spread.array_m}",
        "band": f"{low_hz}:{high_hz}",
    }


def _arrays_in_words(facts: dict[str, Any]) -> str:
    attenuations = ", ".join(f"{name} {value:g} dB" for name, value in facts["attenuation_db"].items())
    rows = [["t0", "longest offset by the band, m", "by the stretch, m"]]
    for usable in facts["usable_offsets"]:
        by_band = usable["by_band_m"] or "any"
        rows.append([f"{usable['t0_s']:g} s", str(by_band), str(usable["by_stretch_m"])])
    return f"Off the noise: {attenuations}\n{wording.table(rows)}"
