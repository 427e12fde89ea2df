"""Commands on a project folder. They need no daemon."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from clients.cli.options import (
    AsJson,
    OnlyLine,
    OutFolder,
    Overwrite,
    ProjectDir,
    RecordNumber,
    ShotPoint,
    need_point_or_record,
)
from clients.cli.printing import labelled, print_result, warn
from clients.paperwork import wording

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder for the new project.")],
    preset: Annotated[
        str,
        Option(
            metavar="NAME",
            help="What to start from: plain, town, mountain, two-band, cfs1, minivib, soundcard, contractor, folder "
            "or demo.",
        ),
    ] = "default",
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting, such as stack.sweeps=8. Repeatable."),
    ] = None,
    json: AsJson = False,
) -> None:
    """Make a project, with its settings in doghouse.toml."""
    from clients.project import presets
    from daemon import settings

    project = presets.create(folder, preset, changes or ())
    text = f"Made {project.settings}\nNext: doghouse serve --simulate --project {folder}"
    chosen = settings.load(project.settings)
    if chosen.plays_on_sound_card and not chosen.soundcard.device:
        text += "\nFor a real shaker, first set soundcard.device to a name that `doghouse soundcard` lists."
    print_result(json, {"project": str(project.root)}, text)


@app.command()
def log(project: ProjectDir = None, json: AsJson = False) -> None:
    """Print the journal, which is the observer's log."""
    from clients.project import log
    from daemon.store.project import Project

    for message in log.read(Project.open(project)):
        text = "" if json else wording.event_line(message)
        print_result(json, message, text)


@app.command()
def export(
    out: OutFolder,
    point: ShotPoint = None,
    stack: Annotated[bool, Option("--stack", help="Write the uncorrelated stack, instead of its sweeps.")] = False,
    line: OnlyLine = None,
    record: RecordNumber = None,
    overwrite: Overwrite = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Write the raw sweeps in a point's stack as SEG-Y."""
    from clients.project import outputs, points
    from daemon.records import findings
    from daemon.store.project import Project

    need_point_or_record(point, record)
    job = points.find(Project.open(project), point, line, record)
    records = points.exports(job, out, stack)
    outputs.write_records(records, overwrite)
    warn(findings.file_warnings(job))
    names = [str(path) for path in records]
    print_result(json, {"files": names}, "\n".join(names))


@app.command()
def verify(
    repair: Annotated[bool, Option("--repair", help="Rebuild damaged or missing records.")] = False,
    recompute: Annotated[bool, Option("--recompute", help="Also make every record again, and compare.")] = False,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Check the journal, the raw sweeps and the records."""
    from clients.offline.verify import Verifier
    from daemon.store.project import Project

    verdict = Verifier(Project.open(project), repair=repair, recompute=recompute).run()
    conclusion = f"{len(verdict.problems)} wrong" if verdict.problems else "all sound"
    lines = [
        *labelled("PROBLEM", verdict.problems),
        *labelled("rebuilt", verdict.repaired),
        *labelled("note", verdict.notes),
        f"{verdict.events} events, {verdict.sweeps} raw sweeps, {verdict.records} records: {conclusion}.",
    ]
    print_result(json, {"ok": not verdict.problems, **asdict(verdict)}, "\n".join(lines))
    if verdict.problems:
        raise typer.Exit(1)


@app.command()
def recover(out: OutFolder, overwrite: Overwrite = False, project: ProjectDir = None, json: AsJson = False) -> None:
    """Write the records from the raw sweeps, without the journal."""
    from clients.offline.recover import Recovery
    from daemon.store.project import Project

    outcome = Recovery(Project.open(project), out, overwrite).run()
    lines = [
        *outcome.files,
        *labelled("note", outcome.notes),
        *labelled("PROBLEM", outcome.problems),
        f"{len(outcome.files)} records written; {outcome.identical} are known to equal the archived ones bit for bit.",
    ]
    print_result(json, {"ok": not outcome.problems, **asdict(outcome)}, "\n".join(lines))
    if outcome.problems:
        raise typer.Exit(1)


@app.command()
def key(
    name: Annotated[str, Argument(help="Whose key it is.")],
    host: Annotated[str, Option(metavar="ADDRESS", help="This machine's address, as the client will reach it.")],
    role: Annotated[
        Literal["watch", "operate"], Option(help="What the key allows. Only `operate` can give commands.")
    ] = "watch",
    out: Annotated[
        Path | None, Option("-o", "--out", metavar="FILE", help="The file to write the key to. [default: NAME.key]")
    ] = None,
    project: ProjectDir = None,
    json: AsJson = False,
) -> None:
    """Make a key for a client on another machine.

    The project lists the key, so that its daemon lets the client in.
    """
    from daemon import settings
    from daemon.bus import keys
    from daemon.store.project import Project

    opened = Project.open(project)
    key_file = out or Path(f"{name}.key")
    bus = settings.load(opened.settings).bus
    keys.issue(opened, name, role, host, bus.remote_port, key_file)
    text = f"Copy {key_file} to the client, and keep it secret: doghouse status --key {key_file.name}"
    if not bus.remote_host:
        text += "\nThe daemon listens only on this machine until you set bus.remote_host and restart it."
    print_result(json, {"key": str(key_file), "role": role}, text)
