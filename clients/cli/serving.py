"""Commands that run the daemon. This is the one place that knows every service."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clients.cli import options as o
from clients.cli.progress import Progress
from daemon.errors import DoghouseError

if TYPE_CHECKING:
    from daemon.store.project import Project

app = typer.Typer()

SERVICES = {
    "hub": "daemon.hub.service:Hub",
    "control": "daemon.control.service:Control",
    "acquire": "daemon.acquire.service:Acquirer",
    "stack": "daemon.stack.service:Stacker",
    "correlate": "daemon.correlate.service:Correlator",
    "archive": "clients.archive.service:Archiver",
    "mirror": "clients.archive.mirror:Mirror",
    "section": "clients.section.service:Sectioner",
    "console": "clients.console.service:Console",
    "simulator": "simulators.crew:Crew",
}
Simulate = Annotated[bool, typer.Option("--simulate", help="Use simulated vibrators and recorder.")]


@app.command()
def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The project to shoot into.")] = Path("doghouse-demo"),
    points: Annotated[int, typer.Option(min=1, max=2000, metavar="N")] = 8,
    once: Annotated[bool, typer.Option("--once", help="Exit when the line is shot, even at a terminal.")] = False,
    json: o.Json = False,
) -> None:
    """Shoot a short simulated line, and draw a record and the section."""
    import logging

    from clients.api.client import OneCommand
    from clients.cli import demo

    project, once = demo.project_in(out), once or not sys.stdout.isatty()

    def shoot_line(status: dict[str, Any]) -> bool:
        _tell_console(project)
        with OneCommand(project.root) as client:  # one for it all, so that an abort at any moment ends the shooting
            if status["state"] != "idle":  # an earlier demo was interrupted
                client.abort()
            records = client.shoot(demo.FIRST_POINT, count=points, on_event=Progress())
            demo.wait_for_section(client, records[-1]["seq"])
            picture = demo.picture(project, records[-1])
            paths = [str(project.root / record["file"]["path"]) for record in records]
            text = f"SEG-Y records: {project.root / 'records'}\nPicture:       {picture}"
            o.report(json, {"project": str(project.root), "records": paths, "picture": str(picture)}, text)
            if not once:
                _tell_console(project)
                o.tell("The crew goes on down the line, until Ctrl-C. Pause or abort in the console to take over.")
                demo.keep_shooting(client, project, demo.FIRST_POINT + points)
        return not once

    _supervise(project, True, logging.WARNING, shoot_line)


@app.command()
def serve(simulate: Simulate = False, project: o.ProjectDir = None) -> None:
    """Run all services, supervised, until Ctrl-C or SIGTERM."""
    import logging

    from daemon.store.project import Project

    opened = Project.open(project)

    def announce(status: dict[str, Any]) -> bool:
        o.tell(f"Doghouse is ready{' (simulated crew)' * simulate} on {opened.root}, and {status['state']}.")
        _tell_console(opened)
        if silent := [name for name, each in status["services"].items() if each["health"] == "silent"]:
            o.tell(f"But {', '.join(silent)} has not started: see above, or logs/.")
        return True

    _supervise(opened, simulate, logging.INFO, announce)


@app.command()
def run(
    service: Annotated[str, typer.Argument(help=f"One of {', '.join(SERVICES)}.")],
    simulate: Simulate = False,
    project: o.ProjectDir = None,
) -> None:
    """Run one service alone."""
    from setproctitle import setproctitle

    from daemon.store.project import Project

    if service not in SERVICES:
        raise typer.BadParameter(f"there is no service {service!r}; choose from {', '.join(SERVICES)}")
    setproctitle(" ".join(["doghouse", *sys.argv[1:]]))  # or a forked one would show in `ps` as `serve`
    resolve_name(SERVICES[service])(Project.open(project), simulate).main()


def _tell_console(project: "Project") -> None:
    # A hub that dies just now must not take the supervisor along. `status` has the address too.
    with o.connect(project.root, None) as client, suppress(DoghouseError):
        status = client.status()
        for name, use in (("console", "Console"), ("console_to_watch", "Only to watch")):
            if status.get(name):
                o.tell(f"{use}: {status[name]}")


def _supervise(project: "Project", simulate: bool, log_level: int, when_ready: Callable[[Any], bool]) -> None:
    from daemon import settings
    from daemon.runtime.supervisor import Supervisor
    from daemon.settings.equipment import check_before_serving

    now = settings.load(project.settings)
    check_before_serving(now, simulate)
    wanted = {
        "section": now.section.live,
        "console": now.console.enabled,
        "mirror": bool(now.storage.mirror),
        "simulator": simulate and now.recorder.row.takes_orders,
    }
    flags = ["--project", str(project.root), *["--simulate"] * wanted["simulator"]]
    commands = {name: ["clients.cli", "run", name, *flags] for name in SERVICES if wanted.get(name, True)}
    Supervisor(project, commands, log_level).run(when_ready, later={"section"})
