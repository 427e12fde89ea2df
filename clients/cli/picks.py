"""The command that picks first breaks."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli import weathering
from clients.cli.options import AsJson, OnlyLine, Overwrite, ProjectDir
from clients.cli.printing import labelled, print_result, tell, warn
from clients.cli.processing_options import with_reading
from daemon.errors import counted, first_few, plural

if TYPE_CHECKING:
    from clients.breaks.table import PickTable
    from daemon.formats.options import ReadOptions

app = typer.Typer()


@app.command()
@with_reading
def picks(
    reading: "ReadOptions",
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="Shot records, or one table of picks. [default: the project's records]"),
    ] = None,
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="FILE", help="The picks to write: .csv, or .sgt for pyGIMLi.")
    ] = None,
    impulsive: Annotated[
        bool, Option("--impulsive", help="A hammer, a weight or a charge made these records: pick the onsets.")
    ] = False,
    check: Annotated[
        bool, Option("--check", help="Look for misplaced sources, mistriggers, reversed geophones and swaps.")
    ] = False,
    until: Annotated[
        float | None,
        Option(min=0.001, max=100, metavar="S", help="No first break is later than this. [default: by the offsets]"),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the picks on their records, as PNG, PDF or SVG.")
    ] = None,
    trusted_only: Annotated[bool, Option("--trusted-only", help="Leave the doubtful picks out of the file.")] = False,
    profile: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the weathering profile, as PNG, PDF or SVG.")
    ] = None,
    statics: Annotated[
        Path | None, Option(metavar="FILE", help="Write the weathering's delays, thicknesses and statics, as CSV.")
    ] = None,
    weathering_velocity: weathering.Velocity = None,
    refractor_offsets: weathering.Offsets = None,
    line: OnlyLine = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Pick the first breaks of shot records.

    Each pick has a trust from 0 to 1, and is doubtful below 0.5. Only a dead trace has no pick. You can edit the times
    in the CSV file, and give it back in place of the records. An edited time is trusted.

    With --check, it exits with 1 if it finds a fault. The files are written all the same.
    """
    from clients.project import outputs

    if out is None and not (check or plot or profile or statics):
        raise typer.BadParameter("give -o PICKS.csv, or -o PICKS.sgt")
    if out and out.suffix.lower() not in (".csv", ".sgt"):
        raise typer.BadParameter(f"the name of the output ends in .csv or .sgt, and {out.name} does not")
    if files and line:
        raise typer.BadParameter("--line chooses among a project's records, so it cannot go with files")
    if plot and plot.suffix.lower() not in outputs.PICTURES:
        raise typer.BadParameter("--plot takes a picture's name, which ends in .png, .pdf, .svg or .jpg")
    for output in filter(None, (out, plot)):
        outputs.check(output, files or [], overwrite)
    weathering.check_outputs(profile, statics, out, files or [], overwrite)
    if (weathering_velocity or refractor_offsets) and not (profile or statics):
        raise typer.BadParameter("--weathering-velocity and --refractor-offsets are for --profile or --statics")

    table = _table(files or [], reading, impulsive, until, project, line)
    warn(table.warnings)
    facts = _counts(table)
    text = (
        f"{counted(facts['picks'], 'pick')} of {counted(facts['records'], 'record')}: {facts['trusted']} trusted, "
        f"{facts['doubtful']} doubtful, and {counted(facts['unpicked'], 'trace')} with none"
    )
    if out:
        facts |= {"file": str(out), "written": _write(table, out, trusted_only)}
        text = f"{out}: {text}"
    if plot:
        _draw(table, reading, plot, facts["records"])
    if profile or statics:
        slow_layer = weathering.solved(table, table.unit_m != 1, weathering_velocity, refractor_offsets)
        weathering.write(slow_layer, slow_layer.mean_elevation, profile, statics)
        facts["weathering"] = slow_layer.facts()
    if check:
        check_facts, lines = _checked(table, impulsive)
        facts |= check_facts
        text = "\n".join([text, *lines])
    print_result(json, facts, text)
    if facts.get("findings"):
        raise typer.Exit(1)


def _checked(table: "PickTable", impulsive: bool) -> tuple[dict[str, Any], list[str]]:
    """What the check of the geometry finds, as facts and as lines of text."""
    from clients.breaks.check import check

    unit = "m" if table.unit_m == 1 else "ft"
    checked = check(table.picks, impulsive or bool(table.impulsive), unit)
    judged = len(set(table.picks["record"].tolist())) - len(checked.unjudged)
    lines = labelled("FAULT", [finding.message for finding in checked.findings])
    if checked.unjudged:
        records = f"{plural(len(checked.unjudged), 'record')} {first_few([str(n) for n in checked.unjudged], 12)}"
        lines += labelled("NOTE", [f"{records} could not be judged, for want of positions, good picks or neighbours"])
    if judged:
        lines.append(f"{counted(len(checked.findings), 'fault')} found in {counted(judged, 'record')}")
    findings = [asdict(finding) for finding in checked.findings]
    return {"findings": findings, "unjudged": list(checked.unjudged), "unit": unit}, lines


def _table(
    files: list[Path],
    reading: "ReadOptions",
    impulsive: bool,
    until_s: float | None,
    project: Path | None,
    line: str | None,
) -> "PickTable":
    from clients.breaks import shots, table
    from daemon.store.project import Project

    if not files:
        return shots.table_of(shots.in_project(Project.open(project), line, impulsive), until_s)
    if not any(path.suffix.lower() in table.ENDINGS for path in files):
        return shots.table_of(shots.in_files(files, impulsive, reading), until_s)
    if len(files) > 1:
        raise typer.BadParameter("give either shot records, or one table of picks")
    return table.read(files[0])


def _counts(table: "PickTable") -> dict[str, Any]:
    import numpy as np

    from clients.breaks.picks import is_trusted

    picked = int(np.isfinite(table.picks["time_s"]).sum())
    trusted = int(is_trusted(table.picks).sum())
    return {
        "records": len(np.unique(table.picks["record"])),
        "picks": picked,
        "trusted": trusted,
        "doubtful": picked - trusted,
        "unpicked": len(table.picks) - picked,
        "warnings": list(table.warnings),
    }


def _write(table: "PickTable", out: Path, trusted_only: bool) -> int:
    """Returns how many rows were written."""
    from clients.breaks import sgt
    from clients.breaks.picks import is_trusted
    from clients.breaks.table import as_csv
    from daemon.store import durable

    if trusted_only:
        table = table.only(is_trusted(table.picks))
    if out.suffix.lower() == ".csv":
        durable.write(out, [as_csv(table)])
        return len(table.picks)
    exported = sgt.as_sgt(table)
    durable.write(out, [exported.content])
    for remark in exported.remarks:
        tell(f"{out}: {remark}")
    return exported.count


def _draw(table: "PickTable", reading: "ReadOptions", plot: Path, records: int) -> None:
    from clients.breaks import matching
    from clients.plots import save
    from clients.plots.picks import MOST_PANELS, figure

    save(figure(matching.panels(table, reading, MOST_PANELS)), plot)
    if records > MOST_PANELS:
        tell(f"{plot} shows {MOST_PANELS} of the {records} records. `doghouse plot --picks` draws any one.")
