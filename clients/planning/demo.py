"""`demo`: its project, and the pace at which the simulated crew shoots into it."""

import itertools
import time
from contextlib import suppress
from pathlib import Path

import tomlkit

from clients.api.client import Client
from clients.project import presets
from daemon.errors import BadInput, DoghouseError
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

FIRST_POINT = 101

_MARKER = ".demo"  # a file that only the demo's projects have
_FAST_SPEED = 60  # times real time
_WATCHING_SPEED = 3
_SECTION_PATIENCE_S = 30
_POLL_S = 0.05


def project_in(folder: Path) -> Project:
    """A second demo in the same folder adds its records to the first one's."""
    is_project = (folder / SETTINGS).exists()
    project = Project.open(folder) if is_project else presets.create(folder, "demo")
    marker = project.root / _MARKER
    if project.journal.exists() and not marker.exists():
        raise BadInput(f"{folder} is a project of its own, and the demo would add simulated records to it")
    marker.touch()
    _set_speed(project, _FAST_SPEED)
    return project


def keep_shooting(client: Client, project: Project, first_point: int) -> None:
    """At a pace that can be watched, until somebody aborts, or skips a point ahead, or the daemon stops."""
    _set_speed(project, _WATCHING_SPEED)
    with suppress(DoghouseError):
        for point in itertools.count(first_point):
            client.shoot(point)


def wait_for_section(client: Client, seq: int) -> None:
    """Until the live section has taken in this event, or until our patience ends."""
    deadline = time.monotonic() + _SECTION_PATIENCE_S
    while True:
        section_as_of = client.status()["section_as_of"] or 0
        if section_as_of >= seq or time.monotonic() >= deadline:
            return
        time.sleep(_POLL_S)


def _set_speed(project: Project, speed: float) -> None:
    document = tomlkit.parse(project.settings.read_text("utf-8"))
    simulator = document.setdefault("simulator", {})
    simulator["speed"] = speed
    durable.write(project.settings, [tomlkit.dumps(document).encode()])
