"""`pressure`: overpressure from stacking velocities."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from clients.cli.options import AsJson, Overwrite, parse_numbers, parse_velocities
from clients.cli.printing import print_result, tell, warn

if TYPE_CHECKING:
    from clients.rock.pressure import Profile

app = typer.Typer()


@app.command()
def pressure(
    velocity: Annotated[
        str, Option(metavar="T:V,...|FILE", help="Two-way times in seconds with their stacking velocities, or a table.")
    ],
    normal: Annotated[str, Option(metavar="T1:T2", help="The two-way times between which the pressure is normal.")],
    pick_error: Annotated[float, Option(metavar="PCT", help="The standard error of each picked velocity.")] = 1.0,
    overburden: Annotated[float, Option(metavar="G/CM3", help="The mean density of the rock above.")] = 2.3,
    brine: Annotated[float, Option(metavar="G/CM3", help="The density of the pore water.")] = 1.05,
    exponent: Annotated[float, Option(metavar="N", help="Eaton's exponent.")] = 3.0,
    feet: Annotated[bool, Option("--feet", help="Take and show feet. JSON stays in metres.")] = False,
    cdp: Annotated[int | None, Option(metavar="N", help="The place to take from a table that has several.")] = None,
    out: Annotated[Path | None, Option("-o", "--out", metavar="FILE", help="Also draw this picture.")] = None,
    overwrite: Overwrite = False,
    json: AsJson = False,
) -> None:
    """Estimate overpressure from stacking velocities.

    It gives Eaton's equivalent mud density for each interval. This is no basis for a mud programme.
    """
    from clients.project import outputs
    from clients.rock.pressure import CAUTION, Eaton, estimate

    first_s, last_s = parse_numbers(normal, "--normal", "T1:T2")
    if out:
        outputs.check(out, overwrite=overwrite)
    picks = _picks(velocity, cdp, feet)
    profile = estimate(picks, (first_s, last_s), Eaton(overburden, brine, exponent), pick_error, feet)
    if out:
        from clients.plots import save
        from clients.rock import pressure_picture

        save(pressure_picture.figure(profile, feet), out)
    warn(profile.warnings())
    rows = [asdict(layer) | {"caution": CAUTION} for layer in profile.layers]
    print_result(json, rows, "\n".join([*_table(profile, feet), "", *profile.assumptions(), CAUTION]))
    if json:
        tell(CAUTION)


def _picks(velocity: str, cdp: int | None, feet: bool) -> list[list[float]]:
    from clients.section import velocity_table

    if ":" in velocity:
        if cdp is not None:
            raise typer.BadParameter("--cdp is for a table of velocities")
        return parse_velocities(velocity)
    field = velocity_table.read(Path(velocity)).in_unit(feet)
    if not field.varies:
        return field.mean()
    if cdp is None or cdp not in field.functions:
        places = ", ".join(map(str, field.functions))
        raise typer.BadParameter(f"{velocity} has picks at CDPs {places}: give --cdp with one of them")
    return field.functions[cdp]


def _table(profile: "Profile", feet: bool) -> list[str]:
    from daemon.formats.units import FOOT_M

    unit = "ft" if feet else "m"
    unit_m = FOOT_M if feet else 1
    row = "{:<12}{:>13}{:>15}{:>13}{:>11}  {:<14}{}"
    lines = [
        row.format("Time s", f"Mid-depth {unit}", f"Interval {unit}/s", f"Normal {unit}/s", "Mud g/cm³", "Band", "")
    ]
    for layer in profile.layers:
        line = row.format(
            f"{layer.top_s:.3f}-{layer.base_s:.3f}",
            round(layer.depth_m / unit_m),
            round(layer.interval_velocity / unit_m),
            round(layer.normal_velocity / unit_m),
            f"{layer.mud_density:.2f}",
            f"{layer.mud_density_low:.2f} to {layer.mud_density_high:.2f}",
            "declared normal" if layer.in_normal_range else "",
        )
        lines.append(line)
    return [line.rstrip() for line in lines]
