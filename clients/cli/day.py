"""Commands for the tests before production."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from clients.cli import options as o
from clients.cli.progress import Progress
from clients.paperwork import wording

app = typer.Typer()


@app.command("start-of-day")
def start_of_day(
    point: Annotated[str, Option(metavar="N", help="Where the fleet will SHAKE its similarity sweep.")],
    line: o.Line = None,
    project: o.ProjectDir = None,
    key: o.Key = None,
    json: o.Json = False,
) -> None:
    """Test every channel, and then every vibrator."""
    with o.ordering(project, key, in_steps=True) as client:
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
    from clients.planning.programme import Programme
    from clients.project import outputs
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
            [trials.TrialResult(t, formats.read(opened.root / e["file"]["path"]), e["snr_db"]) for t, e in found],
            report,
        )
        o.report(json, [{"test": t.name, "record": e["record"], "snr_db": e["snr_db"]} for t, e in found], str(report))
        return
    with o.ordering(project, None, in_steps=True) as client:
        for number, (spread, stage) in enumerate(plan.stages(opened)):
            o.tell(f"The spread for the next {len(stage)} records: {spread}")
            if not yes and not (
                typer.confirm("Is it laid out, and may the vibrators shake?", err=True)
                if sys.stdin.isatty()
                else not number
            ):
                break
            for trial in stage:
                plan.shoot(trial, client, opened, Progress())
    left = sum(len(stage) for _, stage in plan.stages(opened))
    o.report(
        json,
        {"left": left},
        f"{left} records are left: run it again when the spread is ready." if left else "All shot.",
    )
