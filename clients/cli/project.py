"""Commands on a project folder. They need no daemon."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from clients.cli import options as o
from clients.paperwork import wording

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    preset: Annotated[
        str, typer.Option(metavar="NAME", help="plain, town, mountain, two-band, cfs1, minivib or demo.")
    ] = "default",
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as stack.sweeps=8. Repeatable."),
    ] = None,
    json: o.Json = False,
) -> None:
    """Make a project with a commented doghouse.toml."""
    from clients.project import presets

    project = presets.create(folder, preset, changes or ())
    text = f"Made {project.settings}\nNext: doghouse serve --simulate --project {folder}"
    o.report(json, {"project": str(project.root)}, text)


@app.command()
def log(project: o.ProjectDir = None, json: o.Json = False) -> None:
    """Print the journal: the observer's log."""
    from daemon.bus.journal import Journal
    from daemon.errors import Damaged
    from daemon.records import orphans
    from daemon.store.project import Project

    opened = Project.open(project)
    with Journal.reading(opened.journal) as journal:
        left = journal.head()
        for event in journal.readable():
            o.report(json, event, "" if json else wording.event_line(event))
            left -= 1
        if left > 0 and (faults := journal.faults()):
            raise Damaged("; ".join(faults[:5]))
    orphans.check(opened)  # last, since what is left of a journal is still worth reading


@app.command()
def export(
    out: Annotated[Path, typer.Option("-o", "--out", metavar="DIR", help="The folder to write to.")],
    point: o.Point = None,
    stack: Annotated[bool, typer.Option("--stack", help="The uncorrelated stack, instead of its sweeps.")] = False,
    line: o.Line = None,
    record: o.RecordNumber = None,
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Write the raw sweeps in a point's stack as SEG-Y."""
    from clients.project import outputs, points
    from daemon.store.project import Project

    o.need_point(point, record)
    files = points.exports(points.find(Project.open(project), point, line, record), out, stack)
    outputs.write_records(files, overwrite)
    o.report(json, {"files": [str(path) for path in files]}, "\n".join(map(str, files)))


@app.command()
def verify(
    repair: Annotated[bool, typer.Option("--repair", help="Rebuild damaged or missing records.")] = False,
    recompute: Annotated[bool, typer.Option("--recompute", help="Also make every record again, and compare.")] = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Check journal, checksums and records against each other."""
    from clients.offline.verify import Verifier
    from daemon.store.project import Project

    verdict = Verifier(Project.open(project), repair=repair, recompute=recompute).run()
    lines = [
        *(f"PROBLEM  {text}" for text in verdict.problems),
        *(f"rebuilt  {path}" for path in verdict.repaired),
        *(f"note     {text}" for text in verdict.notes),
    ]
    counts = f"{verdict.events} events, {verdict.sweeps} raw sweeps, {verdict.records} records"
    lines.append(f"{counts}: {f'{len(verdict.problems)} wrong' if verdict.problems else 'all sound'}.")
    o.report(json, {"ok": not verdict.problems, **asdict(verdict)}, "\n".join(lines))
    raise typer.Exit(1 if verdict.problems else 0)


@app.command()
def recover(
    out: Annotated[Path, typer.Option("-o", "--out", metavar="DIR", help="The folder to write to.")],
    overwrite: o.Overwrite = False,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Write the records from the raw sweeps, without the journal."""
    from clients.offline.recover import Recovery
    from daemon.store.project import Project

    outcome = Recovery(Project.open(project), out, overwrite).run()
    lines = [
        *outcome.files,
        *(f"note     {text}" for text in outcome.notes),
        *(f"PROBLEM  {text}" for text in outcome.problems),
        f"{len(outcome.files)} records written; {outcome.identical} are known to equal the archived ones bit for bit.",
    ]
    o.report(json, {"ok": not outcome.problems, **asdict(outcome)}, "\n".join(lines))
    raise typer.Exit(1 if outcome.problems else 0)


@app.command()
def key(
    name: Annotated[str, typer.Argument(help="Whose key it is.")],
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="This machine, as the client will reach it.")],
    role: Annotated[Literal["watch", "operate"], typer.Option(help="Only `operate` can give commands.")] = "watch",
    out: Annotated[Path | None, typer.Option("-o", "--out", metavar="FILE", help="[default: NAME.key]")] = None,
    project: o.ProjectDir = None,
    json: o.Json = False,
) -> None:
    """Make and list a key for a client on another machine."""
    from daemon import settings
    from daemon.bus import keys
    from daemon.store.project import Project

    opened, out = Project.open(project), out or Path(f"{name}.key")
    bus = settings.load(opened.settings).bus
    keys.issue(opened, name, role, host, bus.remote_port, out)
    text = f"Copy {out} to the client, and keep it secret: doghouse status --key {out.name}"
    if not bus.remote_host:
        text += "\nThe daemon listens only on this machine until you set bus.remote_host and restart it."
    o.report(json, {"key": str(out), "role": role}, text)
