"""Commands that run the daemon. This is the one place that knows every service."""

import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from clients.cli.connection import connect
from clients.cli.options import AsJson, ProjectDir
from clients.cli.printing import print_result, tell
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
    "breaks": "clients.breaks.live.service:BreakChecker",
    "console": "clients.console.service:Console",
    "simulator": "simulators.crew:Crew",
}
Simulate = Annotated[bool, Option("--simulate", help="Use simulated vibrators and a simulated recorder.")]


@app.command()
def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The project to shoot into.")] = Path("doghouse-demo"),
    points: Annotated[int, Option(min=1, max=2000, metavar="N", help="How many points to shoot.")] = 8,
    once: Annotated[bool, Option("--once", help="Exit when the line is shot, even at a terminal.")] = False,
    json: AsJson = False,
) -> None:
    """Shoot a short simulated line, and draw what it shows.

    The picture has a raw sweep, a record and the section. At a terminal, the crew then goes on until Ctrl-C.
    """
    import logging

    from clients.api.client import OneCommand
    from clients.cli import demo_picture
    from clients.planning import demo
    from daemon.bus import events as ev

    project = demo.project_in(out)
    goes_on = sys.stdout.isatty() and not once

    def shoot_line(status: dict[str, Any]) -> bool:
        _tell_console(project)
        with OneCommand(project.root) as client:  # one for it all, so that an abort at any moment ends the shooting
            if status["state"] != "idle":  # an earlier demo was interrupted
                client.abort()
            messages = client.shoot(demo.FIRST_POINT, count=points, on_event=Progress())
            records = [ev.RecordArchived.parse(message) for message in messages]
            demo.wait_for_section(client, records[-1].seq)
            picture = demo_picture.write(project, records[-1])

            paths = [str(project.root / record.file.path) for record in records]
            text = f"SEG-Y records: {project.root / 'records'}\nPicture:       {picture}"
            print_result(json, {"project": str(project.root), "records": paths, "picture": str(picture)}, text)
            if goes_on:
                _tell_console(project)
                tell("The crew goes on down the line, until Ctrl-C. Pause or abort in the console to take over.")
                demo.keep_shooting(client, project, demo.FIRST_POINT + points)
        return goes_on

    _supervise(project, simulate=True, log_level=logging.WARNING, when_ready=shoot_line)


@app.command()
def serve(simulate: Simulate = False, project: ProjectDir = None) -> None:
    """Run the daemon, with all its services, until Ctrl-C.

    SIGTERM also stops it. A service that dies is started again.
    """
    import logging

    from daemon.store.project import Project

    opened = Project.open(project)

    def announce(status: dict[str, Any]) -> bool:
        crew = " (simulated crew)" if status["simulated"] else ""
        tell(f"Doghouse is ready{crew} on {opened.root}, and {status['state']}.")
        if simulate and not status["simulated"]:
            tell("Nothing is simulated, since the settings name real files or a real server. Those are only read.")
        _tell_console(opened)
        silent = [name for name, service in status["services"].items() if service["health"] == "silent"]
        if silent:
            tell(f"But {', '.join(silent)} has not started: see above, or logs/.")
        return True

    _supervise(opened, simulate=simulate, log_level=logging.INFO, when_ready=announce)


@app.command()
def run(
    service: Annotated[str, Argument(help=f"One of {', '.join(SERVICES)}.")],
    simulate: Simulate = False,
    project: ProjectDir = None,
) -> None:
    """Run one of the daemon's services alone."""
    from setproctitle import setproctitle

    from daemon.store.project import Project

    if service not in SERVICES:
        raise typer.BadParameter(f"there is no service {service!r}; choose from {', '.join(SERVICES)}")
    setproctitle(" ".join(["doghouse", *sys.argv[1:]]))  # or a forked one would show in `ps` as `serve`
    opened = Project.open(project)
    service_class = resolve_name(_class_of(service, opened))
    service_class(opened, simulate).main()


def _class_of(service: str, project: "Project") -> str:
    """Where sweeps arrive as files, the simulator is a contractor or a seismograph."""
    from daemon import settings

    if service == "simulator":
        with suppress(DoghouseError):  # of which the service itself will tell
            now = settings.load(project.settings)
            if now.follows_log:
                return "simulators.contractor.service:Contractor"
            if not now.takes_orders:
                return "simulators.seismograph:Seismograph"
    return SERVICES[service]


def _tell_console(project: "Project") -> None:
    # A hub that dies just now must not take the supervisor along. `status` has the address too.
    with connect(project.root) as client, suppress(DoghouseError):
        status = client.status()
        if status.get("console"):
            tell(f"Console: {status['console']}")
        if status.get("console_to_watch"):
            tell(f"Only to watch: {status['console_to_watch']}")


def _supervise(
    project: "Project", *, simulate: bool, log_level: int, when_ready: Callable[[dict[str, Any]], bool]
) -> None:
    """Run the services that the settings call for. `when_ready` gets the first status, and says whether to go on."""
    from daemon import settings
    from daemon.runtime.supervisor import Supervisor
    from daemon.settings.equipment import check_before_serving

    now = settings.load(project.settings)
    if now.follows_log:
        simulate = simulate and now.follows_simulator
    check_before_serving(now, simulate)
    optional_services = {
        "section": now.section.live,
        "breaks": now.breaks.live,
        "console": now.console.enabled,
        "mirror": bool(now.storage.mirror),
        "simulator": simulate and (now.takes_orders or now.follows_log or now.simulator.seismograph),
    }
    flags = ["--project", str(project.root)]
    if optional_services["simulator"]:
        flags.append("--simulate")
    wanted = [name for name in SERVICES if optional_services.get(name, True)]
    commands = {name: ["clients.cli", "run", name, *flags] for name in wanted}
    Supervisor(project, commands, log_level).run(when_ready, later={"section"})
