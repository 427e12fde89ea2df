"""The separated records side by side, above the conditioning across the band."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from clients.separation.inversion import REFUSE_ABOVE, WARN_ABOVE, Conditioning
from clients.separation.separate import Separation
from daemon.formats.record import Record

_MOST_TRACES = 240
_MOST_RECORDS = 6
_CLIP_PCT = 99


def figure(separation: Separation) -> Figure:
    made = Figure(figsize=(12, 8), layout="constrained")
    grid = made.add_gridspec(2, height_ratios=(3, 2))
    above = made.add_subfigure(grid[0])
    below = made.add_subfigure(grid[1])
    shown = separation.records[:_MOST_RECORDS]
    [panels] = above.subplots(1, len(shown), sharey=True, squeeze=False)
    for number, (axes, record) in enumerate(zip(panels, shown, strict=True), 1):
        _draw_record(axes, record)
        axes.set_title(f"Vibrator {number}", fontsize=10)
    panels[0].set_ylabel("Time, s")
    _draw_conditioning(below.subplots(), separation.conditioning)
    means = "measured ground forces" if separation.stated_deg is None else "stated phases"
    made.suptitle(f"{len(separation.records)} vibrators, separated from {len(separation.sweeps)} sweeps by the {means}")
    return made


def _draw_record(axes: Axes, record: Record) -> None:
    rows = np.arange(0, record.count, math.ceil(record.count / _MOST_TRACES))
    traces = np.array([record.channel(row + 1) for row in rows.tolist()])
    clip = np.percentile(np.abs(traces), _CLIP_PCT) or 1
    extent = (0.5, record.count + 0.5, record.samples * record.interval_s, 0)
    axes.imshow(traces.T, cmap="gray_r", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    axes.set_xlabel("Trace")


def _draw_conditioning(axes: Axes, conditioning: Conditioning) -> None:
    axes.semilogy(conditioning.hz, conditioning.condition, linewidth=1, label=f"Median {conditioning.median:.1f}")
    axes.axhline(WARN_ABOVE, color="tab:orange", linestyle="--", label=f"A median above {WARN_ABOVE} is warned of")
    axes.axhline(REFUSE_ABOVE, color="tab:red", linestyle="--", label=f"A median above {REFUSE_ABOVE} is refused")
    axes.set(xlabel="Frequency, Hz", ylabel="Condition number", ylim=(0.9, 2.5 * max(REFUSE_ABOVE, conditioning.worst)))
    axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper center", ncols=3, frameon=False)
