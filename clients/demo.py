"""`demo`: its project, and the picture that it leaves."""

from pathlib import Path

from matplotlib.figure import Figure

from clients import presets, stored
from clients.plots import records as plots
from clients.plots import save
from daemon import formats
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.store.project import SETTINGS, Project

FIRST_POINT = 101
_AGC_S = 0.3


def project_in(folder: Path) -> Project:
    """A second demo in the same folder adds its records to the first one's."""
    project = Project.open(folder) if (folder / SETTINGS).exists() else presets.create(folder, "demo")
    if project.journal.exists() and not (project.root / ".demo").exists():
        raise BadInput(f"{folder} is a project of its own, and the demo would add simulated records to it")
    (project.root / ".demo").touch()
    return project


def picture(project: Project, archived: Message) -> Path:
    job = stored.find(project, None, None, archived["record"])
    record = formats.read(project.root / archived["file"]["path"])
    figure = Figure(figsize=(13, 7), layout="constrained")
    raw, tones, wiggles = figure.subplots(1, 3, width_ratios=(3, 4, 5))
    plots.draw(raw, job.raw(job.sweeps[0]), "grey", agc_s=1.5)
    raw.set_title("One raw sweep")
    plots.draw(tones, record, "grey", _AGC_S)
    tones.set_title("Stacked and correlated")
    plots.draw(wiggles, record, "wiggle", _AGC_S)
    wiggles.set_title("The same, as wiggle traces")
    figure.suptitle(f"Doghouse, simulated crew: {plots.caption(record, _AGC_S)}", parse_math=False)
    path = project.root / "demo.png"
    save(figure, path)
    return path
