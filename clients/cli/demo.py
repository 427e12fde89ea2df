"""`demo`: its project, and the picture that it leaves."""

import itertools
import time
from contextlib import suppress
from pathlib import Path

import tomlkit
from matplotlib.figure import Figure

from clients.api.client import Client
from clients.plots import records as plots
from clients.plots import save
from clients.project import outputs, points, presets
from clients.section import live, pictures
from clients.section.offline import notes
from daemon import formats
from daemon.bus.wire import Message
from daemon.errors import BadInput, DoghouseError
from daemon.store import durable
from daemon.store.project import SETTINGS, Project

FIRST_POINT = 101
_AGC_S = 0.3
_HURRY, _STROLL = 60, 3  # times real time


def project_in(folder: Path) -> Project:
    """A second demo in the same folder adds its records to the first one's."""
    project = Project.open(folder) if (folder / SETTINGS).exists() else presets.create(folder, "demo")
    if project.journal.exists() and not (project.root / ".demo").exists():
        raise BadInput(f"{folder} is a project of its own, and the demo would add simulated records to it")
    (project.root / ".demo").touch()
    _pace(project, _HURRY)
    return project


def _pace(project: Project, speed: float) -> None:
    document = tomlkit.parse(project.settings.read_text("utf-8"))
    document.setdefault("simulator", {})["speed"] = speed
    durable.write(project.settings, [tomlkit.dumps(document).encode()])


def keep_shooting(client: Client, project: Project, point: int) -> None:
    """At a pace that can be watched, until somebody aborts, or skips a point ahead, or the daemon stops."""
    _pace(project, _STROLL)
    with suppress(DoghouseError):
        for number in itertools.count(point):
            client.shoot(number)


def wait_for_section(client: Client, seq: int) -> None:
    deadline = time.monotonic() + 30
    while (client.status()["section_as_of"] or 0) < seq and time.monotonic() < deadline:
        time.sleep(0.05)


def picture(project: Project, archived: Message) -> Path:
    """Leaves `section.sgy` beside it."""
    job = points.find(project, None, None, archived["record"])
    record = formats.read(project.root / archived["file"]["path"])
    figure = Figure(figsize=(13, 7), layout="constrained")
    raw, wiggles, stack = figure.subplots(1, 3, width_ratios=(2, 4, 5))
    plots.draw(raw, job.raw(job.sweeps[0]), "grey", agc_s=1.5)
    raw.set_title("One raw sweep")
    plots.draw(wiggles, record, "wiggle", _AGC_S)
    wiggles.set_title("Its point, stacked and correlated")
    image, how, _ = live.load(project.root / "section")
    pictures.draw(stack, image)
    stack.set_title(f"The line so far, up to {image.counts.max()}-fold")
    figure.suptitle(f"Doghouse, simulated crew: {plots.caption(record, _AGC_S)}", parse_math=False)
    save(figure, path := project.root / "demo.png")
    outputs.write_records(
        {project.root / "section.sgy": image.record(False, "DOGHOUSE LIVE STACK", *notes(how))}, overwrite=True
    )
    return path
