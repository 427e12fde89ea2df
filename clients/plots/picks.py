"""First breaks, drawn on their records."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.breaks.picks import is_trusted
from clients.plots import records
from daemon.formats import delays
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy

MOST_PANELS = 36
_PANEL_INCHES = (6.5, 4.5)
_SHORTEST_S = 0.02
# Shares of the time that the picks span
_BEFORE = 0.2
_AFTER = 0.6
_FIRST_SWINGS = 0.25


def mark(axes: Axes, picks: Array) -> None:
    """On a record that `records.draw` has drawn. There is one pick for each trace that it shows, in their order."""
    x = np.arange(len(picks)) + 1
    trusted = is_trusted(picks)
    doubtful = np.isfinite(picks["time_s"]) & ~trusted
    size = float(np.clip(1500 / len(picks), 4, 28))
    axes.set_autoscale_on(False)
    # They differ in shape too, for a print in black and white.
    for chosen, name, marker, colour in ((trusted, "trusted", "o", "#00a0ff"), (doubtful, "doubtful", "X", "#ff5000")):
        label = f"{chosen.sum()} {name}"
        dots = axes.scatter(x[chosen], picks["time_s"][chosen], 1.4 * size, colour, marker=marker, label=label)
        dots.set(edgecolor="white", linewidth=size / 60, zorder=3)
    axes.legend(loc="lower right", fontsize=8, framealpha=0.9, markerscale=math.sqrt(28 / size))


def figure(panels: Sequence[tuple[str, Record, Array]]) -> Figure:
    """Each panel is a title, a record and its picks. It shows only the time around the first breaks."""
    across = math.ceil(math.sqrt(len(panels)))
    down = math.ceil(len(panels) / across)
    size = (across * _PANEL_INCHES[0], down * _PANEL_INCHES[1]) if len(panels) > 1 else (10, 8)
    made = Figure(figsize=size, layout="constrained")
    for place, (title, record, picks) in enumerate(panels, 1):
        axes = made.add_subplot(down, across, place)
        records.draw(axes, _around_picks(delays.on_one_time_axis(record), picks), agc_s=0)
        mark(axes, picks)
        axes.set_title(title, fontsize=11, parse_math=False)
    return made


def _around_picks(record: Record, picks: Array) -> Record:
    """Each trace is scaled to its first swings, and clipped. AGC would raise the noise before them."""
    times_s = picks["time_s"][np.isfinite(picks["time_s"])]
    if not len(times_s):
        return record
    span_s = max(np.ptp(times_s), _SHORTEST_S, 20 * record.interval_s)
    ends_s = np.array([times_s.min() - _BEFORE * span_s, times_s.max() + _AFTER * span_s])
    first, stop = np.clip((ends_s - record.delay_s) / record.interval_s, 0, record.samples).astype(int).tolist()
    if stop - first < 2:
        return record
    cut = replace(record.cut(first, stop), delay_s=record.delay_s + first * record.interval_s)
    sample_s = cut.delay_s + cut.interval_s * np.arange(cut.samples)
    until_s = np.full(record.count, np.inf)
    until_s[record.rows_to_show] = np.nan_to_num(picks["time_s"] + _FIRST_SWINGS * span_s, nan=np.inf)

    def read(first_row: int, stop_row: int) -> Array:
        block = np.nan_to_num(cut.traces[first_row:stop_row].astype(float), posinf=0, neginf=0)
        block -= np.median(block[:, : 1 + cut.samples // 10], axis=1, keepdims=True)
        swings = np.abs(block * (sample_s <= until_s[first_row:stop_row, None])).max(axis=1, keepdims=True)
        return np.asarray(np.clip(2 * block / np.where(swings, swings, np.inf), -1, 1))

    return replace(cut, traces=Lazy(cut.traces.shape, read))
