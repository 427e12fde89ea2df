"""The picture and the section that `demo` leaves in its project."""

from pathlib import Path

from matplotlib.figure import Figure

from clients.plots import records as plots
from clients.plots import save
from clients.project import outputs, points
from clients.section import live, pictures
from clients.section.header import notes
from daemon import formats
from daemon.bus import events as ev
from daemon.store.project import Project

_RAW_AGC_S = 1.5
_RECORD_AGC_S = 0.3


def write(project: Project, archived: ev.RecordArchived) -> Path:
    """Draw one raw sweep, its record and the line so far. `section.sgy` is left beside the picture."""
    job = points.find(project, point=None, line=None, record=archived.record)
    record = formats.read(project.root / archived.file.path)
    figure = Figure(figsize=(13, 7), layout="constrained")
    raw_axes, record_axes, section_axes = figure.subplots(1, 3, width_ratios=(2, 4, 5))

    plots.draw(raw_axes, job.raw(job.sweeps[0]), "grey", agc_s=_RAW_AGC_S)
    raw_axes.set_title("One raw sweep")

    plots.draw(record_axes, record, "wiggle", _RECORD_AGC_S)
    record_axes.set_title("Its point, stacked and correlated")

    image, imaging, _ = live.load(project.root / "section")
    pictures.draw(section_axes, image)
    section_axes.set_title(f"The line so far, up to {image.counts.max()}-fold")

    figure.suptitle(f"Doghouse, simulated crew: {plots.caption(record, _RECORD_AGC_S)}", parse_math=False)
    picture = project.root / "demo.png"
    save(figure, picture)

    in_feet = False
    section = image.record(in_feet, "DOGHOUSE LIVE STACK", *notes(imaging))
    outputs.write_records({project.root / "section.sgy": section}, overwrite=True)
    return picture
