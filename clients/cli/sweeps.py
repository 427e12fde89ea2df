"""Commands about the source: sweep design, and the vibrators' quality."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from clients.cli import options as o
from clients.cli.processing_options import SWEEP_HELP, Taper, TaperShape, parse_sweep
from clients.cli.progress import Progress
from clients.paperwork import wording

app = typer.Typer()
Picture = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw it: PNG, PDF or SVG.")]


@app.command()
def sweep(
    sweeps: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SWEEP]...", help=f"{SWEEP_HELP} Or a pilot file, or a name in the project's library."),
    ] = None,
    taper: Taper = None,
    taper_shape: TaperShape = None,
    interval_ms: Annotated[float | None, Option(min=0.001, max=1000, metavar="X", help="[default: 2]")] = None,
    listen: Annotated[float | None, Option(min=0, metavar="S", help="For the ghost's rule. [default: 4]")] = None,
    out: Annotated[Path | None, Option("-o", "--out", metavar="PILOT", help="Export it: .csv, or SEG-Y.")] = None,
    plot: Picture = None,
    identify: Annotated[Path | None, Option(metavar="FILE", help="Find the sweep in this raw record.")] = None,
    overwrite: o.Overwrite = False,
    project: Annotated[Path | None, Option(metavar="DIR", help="Take the library, timing and limits from it.")] = None,
    json: o.Json = False,
) -> None:
    """Measure, check, draw and export sweeps.

    With no SWEEP, those in the project's library.
    """
    from clients.planning.sweeps import DesignBrief, identified
    from clients.project import outputs

    if identify:
        if sweeps or out or plot:
            raise typer.BadParameter("--identify goes alone")
        found = identified(identify)
        o.report(json, found, wording.identified(found))
        raise typer.Exit(0 if found["found"] else 1)
    site = DesignBrief.of(project, interval_ms, listen, sweeps or [])
    names = sweeps or list(site.settings.library)
    designs = [
        site.design(name, parse_sweep(name, taper, taper_shape) if site.is_spec(name) else None) for name in names
    ]
    if out and len(designs) > 1:
        raise typer.BadParameter("-o exports one sweep")
    if out and out.suffix.lower() in (".png", ".pdf", ".svg"):
        out, plot = None, out
    for path in filter(None, (out, plot)):
        outputs.check(path, map(Path, names), overwrite)
    if plot:
        from clients.plots import save, sheets

        save(sheets.sweeps(designs), plot)
    if out:
        designs[0].export(out)
    facts = [each.facts() for each in designs]
    for each in facts:
        for warning in each["warnings"]:
            o.tell(f"Warning: {each['name']}: {warning}")
    o.report(json, facts if len(facts) > 1 else facts[0], wording.designs(facts))


@app.command()
def similarity(
    file: Annotated[Path | None, typer.Argument(help="With the signals; or --point, for a live test.")] = None,
    pilot_channel: Annotated[int | None, Option(min=1, metavar="N", help="[default: trace id 6 or 21]")] = None,
    force_channel: Annotated[list[int] | None, Option(metavar="M", help="Repeatable. [default: trace id 20]")] = None,
    more: Annotated[list[int] | None, typer.Argument(hidden=True)] = None,
    mass_channel: Annotated[list[int] | None, Option(metavar="M", help="Reaction mass acceleration.")] = None,
    plate_channel: Annotated[list[int] | None, Option(metavar="M", help="Base plate acceleration.")] = None,
    mass_kg: Annotated[float | None, Option(min=0, metavar="KG", help="Of the reaction mass.")] = None,
    plate_kg: Annotated[float | None, Option(min=0, metavar="KG", help="Of the base plate.")] = None,
    force: Annotated[float | None, Option(min=0, metavar="F", help="The commanded force, in the file's units.")] = None,
    point: Annotated[str | None, Option(metavar="N", help="SHAKE one test sweep there, and test that.")] = None,
    sweep: Annotated[str | None, Option(metavar="NAME", help="For a live test, from the library.")] = None,
    plot: Picture = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Test each vibrator's ground force against the pilot."""
    from clients.paperwork import vibrators
    from clients.project import outputs

    if (file is None) == (point is None):
        raise typer.BadParameter("give either a file or --point")
    if len(mass_channel or ()) != len(plate_channel or ()) or (mass_channel and None in (mass_kg, plate_kg)):
        raise typer.BadParameter("each --mass-channel needs a --plate-channel, and they need --mass-kg and --plate-kg")
    if plot:
        outputs.check(plot, filter(None, [file]), overwrite)
    if file:
        sums: list[dict[int, float]] = [{channel: 1.0} for channel in (*(force_channel or ()), *(more or ()))]
        pairs = zip(mass_channel or (), plate_channel or (), strict=True)
        sums += [{mass: mass_kg or 0, plate: plate_kg or 0} for mass, plate in pairs]
        tested, limits = vibrators.from_file(file, pilot_channel, sums, force, project)
    else:
        with o.ordering(project, None) as client:
            event = client.similarity(point or "", sweep=sweep, on_event=Progress())
        tested, limits = vibrators.from_project(project, event["record"])
    if plot:
        from clients.plots import save, sheets

        save(sheets.similarity(tested, limits), plot)
    verdicts: list[dict[str, Any]] = [each.verdict.model_dump() for each in tested]
    o.report(json, verdicts, wording.verdicts(verdicts))


@app.command()
def vibrators(
    last: Annotated[int, Option(min=1, metavar="N", help="Sweeps in a running mean.")] = 20,
    plot: Picture = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Show each vibrator's running means, and their drift."""
    from clients.paperwork import vibrators
    from clients.project import outputs
    from daemon import settings
    from daemon.records import orphans
    from daemon.store.project import Project

    opened = Project.open(project)
    with orphans.whole_journal(opened) as journal:
        reports = vibrators.reports_of(journal.messages(topics=["fleet.reported"]))
    if plot:
        from clients.plots import save, sheets

        outputs.check(plot, (), overwrite)
        save(sheets.trends(reports, last, settings.load(opened.settings).limits), plot)
    trends = vibrators.trends(reports, last)
    o.report(json, trends, wording.trends(trends, last))
