"""Commands for the tests before production."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.connection import ordering
from clients.cli.options import AsJson, KeyFile, Overwrite, PointsLine, ProjectDir
from clients.cli.printing import print_result, tell
from clients.cli.progress import Progress
from clients.paperwork import wording

if TYPE_CHECKING:
    from clients.planning.programme import Programme
    from daemon.store.project import Project

app = typer.Typer()


@app.command("start-of-day")
def start_of_day(
    point: Annotated[str, Option(metavar="N", help="The point where the fleet will SHAKE its similarity sweep.")],
    line: PointsLine = None,
    project: ProjectDir = None,
    key: KeyFile = None,
    json: AsJson = False,
) -> None:
    """Test every channel, and then every vibrator of every fleet."""
    progress = Progress()

    def show(message: dict[str, Any]) -> None:
        if message["topic"] == "instruments.tested":
            tell(_instruments_in_words(message))
        else:
            progress(message)

    with ordering(project, key, in_steps=True) as client:
        tested = client.start_of_day(point, line=line, on_event=show)
    instruments = tested["instruments"]
    verdicts = wording.verdicts_of(tested["similarities"])
    passed = not instruments["failures"] and all(verdict["passed"] for verdict in verdicts)
    facts = {"passed": passed, "instruments": instruments, "vibrators": verdicts}
    print_result(json, facts, wording.verdicts(verdicts))


def _instruments_in_words(message: dict[str, Any]) -> str:
    from daemon.bus import events as ev

    tested = ev.InstrumentsTested.parse(message)
    assert tested.file  # the client raises if the tests could not be run
    lines = [f"{tested.channels - tested.failures} of {tested.channels} channels pass: {tested.file.path}"]
    for channel, reason in tested.failed.items():
        where = f"{tested.stations[channel]}, " if channel in tested.stations else ""
        lines.append(f"{where}channel {channel} FAILS: {reason}")
    return "\n".join(lines)


@app.command()
def programme(
    file: Annotated[Path, Argument(help="The programme, in TOML. See examples/test-day.toml.")],
    yes: Annotated[bool, Option("--yes", help="Do not stop for changes of the spread.")] = False,
    report: Annotated[
        Path | None, Option(metavar="OUT.pdf", help="Shoot nothing, and compare what has been shot in this report.")
    ] = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Shoot a test programme, or report on it.

    Run it again to go on where it stopped.
    """
    from clients.planning.programme import Programme
    from clients.project import outputs
    from daemon.store.project import Project

    opened = Project.open(project)
    plan = Programme.read(file, opened)
    if report:
        if report.suffix.lower() != ".pdf":
            raise typer.BadParameter("the report has several pages, so its name ends in .pdf")
        outputs.check(report, [file], overwrite)
        print_result(json, _write_report(plan, file, opened, report), str(report))
        return

    with ordering(project, in_steps=True) as client:
        for number, (spread, trials) in enumerate(plan.stages(opened), 1):
            tell(f"The spread for the next {len(trials)} records: {spread}")
            if not (yes or _spread_is_ready(is_first=number == 1)):
                break
            for trial in trials:
                plan.shoot(trial, client, opened, Progress())
    left = sum(len(trials) for _, trials in plan.stages(opened))
    text = f"{left} records are left: run it again when the spread is ready." if left else "All shot."
    print_result(json, {"left": left}, text)


def _spread_is_ready(is_first: bool) -> bool:
    """Ask the observer. With nobody to ask, the command itself vouches for its first spread, and for no other."""
    if sys.stdin.isatty():
        return typer.confirm("Is it laid out, and may the vibrators shake?", err=True)
    return is_first


def _write_report(plan: "Programme", file: Path, project: "Project", report: Path) -> list[dict[str, Any]]:
    """Compare the trials that have been shot, and return a row for each."""
    from clients.plots import trials
    from daemon import formats
    from daemon.bus import events as ev
    from daemon.errors import BadInput

    shot = plan.shot(project)
    results = []
    rows = []
    for trial in plan.trials():
        if trial.name not in shot:
            continue
        archived = ev.RecordArchived.parse(shot[trial.name])
        record = formats.read(project.root / archived.file.path)
        results.append(trials.TrialResult(trial, record, archived.snr_db))
        rows.append({"test": trial.name, "record": archived.record, "snr_db": archived.snr_db})
    if not results:
        raise BadInput(f"no record of {file} has been shot yet")
    trials.write(results, report)
    return rows
