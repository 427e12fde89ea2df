"""A shot with its ghosts, beside the record without them."""

from matplotlib.figure import Figure

from clients.plots import plain, records
from daemon.formats.record import Record


def figure(before: Record, after: Record, name: str) -> Figure:
    made = Figure(figsize=(13, 8), layout="constrained")
    left, right = made.subplots(1, 2, sharey=True)
    records.draw(left, before, agc_s=0)
    records.draw(right, after, agc_s=0)
    left.set_title(f"{plain(name)}, as recorded")
    right.set(title="Ghosts removed", ylabel="")
    return made
