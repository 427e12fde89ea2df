"""Commands about the source: sweep design, and the vibrators' quality."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.connection import ordering
from clients.cli.options import AsJson, Overwrite, PointsLine, ProjectDir
from clients.cli.printing import print_result, warn
from clients.cli.processing_options import SWEEP_HELP, Taper, TaperShape, parse_sweep
from clients.cli.progress import Progress
from clients.paperwork import wording

if TYPE_CHECKING:
    from daemon.lazy import Array

app = typer.Typer()

Picture = Annotated[Path | None, Option("--plot", metavar="FILE", help="Also draw it, as PNG, PDF or SVG.")]
Vibrators = Annotated[
    int | None, Option(min=1, max=64, metavar="N", help="So many vibrators shake at once, each with its own phases.")
]
TableSweeps = Annotated[
    int | None, Option("--sweeps", min=1, max=256, metavar="M", help="How many sweeps the vibrators' phase table has.")
]


@app.command()
def sweep(
    sweeps: Annotated[
        list[str] | None,
        Argument(metavar="[SWEEP]...", help=f"{SWEEP_HELP} Or a pilot file, or a name in the project's library."),
    ] = None,
    taper: Taper = None,
    taper_shape: TaperShape = None,
    interval_ms: Annotated[
        float | None, Option(min=0.001, max=1000, metavar="X", help="The sample interval, in ms. [default: 2]")
    ] = None,
    listen: Annotated[
        float | None, Option(min=0, metavar="S", help="The listen time, which ghosts should miss. [default: 4]")
    ] = None,
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="PILOT", help="Export the pilot, as .csv or as SEG-Y.")
    ] = None,
    plot: Picture = None,
    identify: Annotated[Path | None, Option(metavar="FILE", help="Find the sweep in this raw record.")] = None,
    vibrators: Vibrators = None,
    table_sweeps: TableSweeps = None,
    overwrite: Overwrite = False,
    project: Annotated[
        Path | None, Option(metavar="DIR", help="Take the library, the timing and the limits from this project.")
    ] = None,
    json: AsJson = False,
) -> None:
    """Measure, check, draw and export sweeps.

    With no SWEEP, it takes those in the project's library. With --vibrators N, it also prints the phase table
    to shoot for `doghouse separate`, by default of N + 1 sweeps.
    """
    from clients.planning.sweeps import DesignBrief
    from clients.project import outputs
    from clients.separation import phases

    if table_sweeps and not vibrators:
        raise typer.BadParameter("--sweeps needs --vibrators")
    if identify:
        if sweeps or out or plot or vibrators:
            raise typer.BadParameter("--identify goes alone")
        _identify(identify, json)
        return

    table = phases.table_deg(vibrators, table_sweeps) if vibrators else None
    if table is not None and not (sweeps or project or out or plot):  # the table is the same for any sweep
        print_result(json, phases.facts(table), phases.in_words(table))
        return

    brief = DesignBrief.of(project, interval_ms, listen, sweeps or [])
    names = sweeps or list(brief.settings.library)
    designs = []
    for name in names:
        spelt_out = parse_sweep(name, taper, taper_shape) if brief.is_spec(name) else None
        designs.append(brief.design(name, spelt_out))

    if out and len(designs) > 1:
        raise typer.BadParameter("-o exports one sweep")
    if out and out.suffix.lower() in (".png", ".pdf", ".svg"):  # then a picture is meant
        plot = out
        out = None
    possible_inputs = [Path(name) for name in names]
    for output in (out, plot):
        if output:
            outputs.check(output, possible_inputs, overwrite)
    if plot:
        from clients.plots import save, sheets

        save(sheets.sweeps(designs), plot)
    if out:
        designs[0].export(out)
    _print_designs([design.facts() for design in designs], table, json)


def _identify(raw_record: Path, as_json: bool) -> None:
    from clients.planning.sweeps import identified

    result = identified(raw_record)
    print_result(as_json, result, wording.identified(result))
    if not result["found"]:
        raise typer.Exit(1)


def _print_designs(designs: list[dict[str, Any]], table: "Array | None", as_json: bool) -> None:
    from clients.separation import phases

    text = wording.designs(designs)
    if table is not None:
        designs = [design | phases.facts(table) for design in designs]
        text += f"\n\n{phases.in_words(table)}"
    for design in designs:
        warn(f"{design['name']}: {warning}" for warning in design["warnings"])
    list_or_one = designs if len(designs) > 1 else designs[0]
    print_result(as_json, list_or_one, text)


@app.command()
def similarity(
    file: Annotated[
        Path | None, Argument(help="A record of the pilot and the ground forces. Or give --point, for a live test.")
    ] = None,
    pilot_channel: Annotated[
        int | None, Option(min=1, metavar="N", help="The pilot is this trace. [default: trace id 6 or 21]")
    ] = None,
    force_channel: Annotated[
        list[int] | None, Option(metavar="M", help="This trace is a ground force. Repeatable. [default: trace id 20]")
    ] = None,
    more: Annotated[
        list[int] | None, Argument(hidden=True, help="More ground forces, as in --force-channel 2 3 4.")
    ] = None,
    mass_channel: Annotated[
        list[int] | None, Option(metavar="M", help="This trace is a reaction mass's acceleration. Repeatable.")
    ] = None,
    plate_channel: Annotated[
        list[int] | None, Option(metavar="M", help="This trace is a base plate's acceleration. Repeatable.")
    ] = None,
    mass_kg: Annotated[float | None, Option(min=0, metavar="KG", help="What the reaction mass weighs.")] = None,
    plate_kg: Annotated[float | None, Option(min=0, metavar="KG", help="What the base plate weighs.")] = None,
    force: Annotated[float | None, Option(min=0, metavar="F", help="The commanded force, in the file's units.")] = None,
    point: Annotated[str | None, Option(metavar="N", help="SHAKE one sweep at this point, and test that.")] = None,
    line: PointsLine = None,
    fleet: Annotated[
        int | None, Option(min=1, metavar="F", help="For a live test, only this fleet. [default: each in turn]")
    ] = None,
    sweep: Annotated[
        str | None, Option(metavar="NAME", help="For a live test, use this sweep of the project's library.")
    ] = None,
    plot: Picture = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Test each vibrator's ground force against the pilot."""
    from clients.paperwork import vibrators
    from clients.project import outputs

    if (file is None) == (point is None):
        raise typer.BadParameter("give either a file or --point")
    force_channels = [*(force_channel or []), *(more or [])]
    ground_forces = [{channel: 1.0} for channel in force_channels]  # each as the weights of its channels
    ground_forces += _weighted_sums(mass_channel or [], plate_channel or [], mass_kg, plate_kg)
    if plot:
        outputs.check(plot, [file] if file else [], overwrite)

    if file:
        tested, limits = vibrators.from_file(file, pilot_channel, ground_forces, force, project)
        verdicts = [vibrator.verdict.model_dump() for vibrator in tested]
    else:
        assert point is not None
        with ordering(project) as client:
            results = client.similarities(point, line=line, sweep=sweep, fleet=fleet, on_event=Progress())
        verdicts = wording.verdicts_of(results)
        tested = []
        for result in results:
            of_fleet, limits = vibrators.from_project(project, result["record"])
            tested += of_fleet
    if plot:
        from clients.plots import save, sheets

        save(sheets.similarity(tested, limits), plot)
    print_result(json, verdicts, wording.verdicts(verdicts))


def _weighted_sums(
    mass_channels: list[int], plate_channels: list[int], mass_kg: float | None, plate_kg: float | None
) -> list[dict[int, float]]:
    """For each vibrator, its two accelerometers' channels, with the masses that they are multiplied by."""
    if not mass_channels and not plate_channels:
        return []
    if len(mass_channels) != len(plate_channels) or mass_kg is None or plate_kg is None:
        raise typer.BadParameter("each --mass-channel needs a --plate-channel, and they need --mass-kg and --plate-kg")
    pairs = zip(mass_channels, plate_channels, strict=True)
    return [{mass_channel: mass_kg, plate_channel: plate_kg} for mass_channel, plate_channel in pairs]


@app.command()
def vibrators(
    last: Annotated[int, Option(min=1, metavar="N", help="How many sweeps go into a running mean.")] = 20,
    plot: Picture = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Show each vibrator's state, running means and drift."""
    from clients.paperwork import vibrators
    from clients.project import outputs
    from daemon import settings
    from daemon.bus import events as ev
    from daemon.records import orphans
    from daemon.store.project import Project

    opened = Project.open(project)
    with orphans.whole_journal(opened) as journal:
        events = [ev.parse(message) for message in journal.messages(topics=vibrators.STATE_TOPICS)]
    reports = vibrators.by_vibrator(events)
    states = vibrators.states(events)
    if plot:
        from clients.plots import save, sheets

        outputs.check(plot, overwrite=overwrite)
        limits = settings.load(opened.settings).limits
        save(sheets.trends(reports, last, limits), plot)
    trends = [trend | {"state": states[trend["vibrator"]]} for trend in vibrators.trends(reports, last)]
    print_result(json, trends, wording.trends(trends, last, states))
