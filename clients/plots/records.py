"""Records as pictures: wiggle traces with their peaks filled, or grey tones."""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import uniform_filter1d

from daemon.formats.record import Record
from daemon.lazy import Array, blocks, picked

Style = Literal["auto", "wiggle", "grey"]

_MOST_WIGGLES, _MOST_COLUMNS, _MOST_SAMPLES = 240, 2000, 6000


def agc(traces: Array, width: int) -> Array:
    """Each sample over the rms of the `width` samples around it."""
    power = uniform_filter1d(np.square(traces, dtype=np.float64), max(width, 1), axis=1, mode="reflect")
    floor = 1e-10 * power.max(axis=1, keepdims=True) + 1e-300  # so that silence stays silent
    return np.asarray(traces / np.sqrt(np.maximum(power, floor)))


def draw(axes: Axes, record: Record, style: Style = "auto", agc_s: float = 0.5) -> None:
    rows = record.rows_to_show
    wiggle = style == "wiggle" or (style == "auto" and len(rows) <= 120)
    step = -(-len(rows) // (_MOST_WIGGLES if wiggle else _MOST_COLUMNS))
    shown = picked(record.traces, rows[::step])
    stride = -(-record.samples // _MOST_SAMPLES)

    def prepared(block: Array) -> Array:
        block = np.nan_to_num(block.astype(np.float64), posinf=0, neginf=0)
        block -= block.mean(axis=1, keepdims=True)
        return peaks(agc(block, round(agc_s / record.interval_s)) if agc_s else block, stride)

    traces = np.concatenate([prepared(shown[part]) for part in blocks(shown)])
    traces /= np.percentile(np.abs(traces), 99) or np.abs(traces).max() or 1  # a spike must not set the scale
    t = record.delay_s + record.interval_s * stride * np.arange(traces.shape[1])
    x = 1 + step * np.arange(len(traces))
    end_s = t[-1] if len(t) > 1 else t[0] + record.interval_s
    if wiggle:
        _wiggle(axes, x, t, 1.1 * step * np.clip(traces, -1.5, 1.5))
    else:
        half_s = record.interval_s * stride / 2
        extent = (x[0] - step / 2, x[-1] + step / 2, t[-1] + half_s, t[0] - half_s)
        axes.imshow(traces.T, cmap="gray_r", vmin=-1, vmax=1, aspect="auto", extent=extent)
    margin = step * (1.5 if wiggle else 0.5)
    axes.set(xlim=(x[0] - margin, x[-1] + margin), ylim=(end_s, t[0]), ylabel="Time (s)")
    axes.set_xlabel("Channel" if step == 1 else f"Channel (one in {step} shown)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def peaks(traces: Array, stride: int) -> Array:
    """One sample for every `stride`: the largest, so that thinning hides nothing."""
    groups = np.pad(traces, ((0, 0), (0, -traces.shape[1] % stride))).reshape(len(traces), -1, stride)
    return np.take_along_axis(groups, np.abs(groups).argmax(axis=2)[..., None], 2)[..., 0]


def _wiggle(axes: Axes, x: Array, t: Array, swing: Array) -> None:
    lines = [np.column_stack([at + trace, t]) for at, trace in zip(x, swing, strict=True)]
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.3))
    for at, trace in zip(x, swing, strict=True):
        axes.fill_betweenx(t, at, at + np.maximum(trace, 0), color="black", linewidth=0)


def caption(record: Record, agc_s: float) -> str:
    first = record.headers[:1][0]
    parts = [f"VP {first['source_point']}"] if first["source_point"] else []
    if first["sweep_length_ms"] > 0:
        parts.append(f"{first['sweep_start_hz']}-{first['sweep_end_hz']} Hz, {first['sweep_length_ms'] / 1e3:g} s")
        parts.append("correlated" if record.correlated else "uncorrelated")
    if first["sweeps_summed"] > 1:
        parts.append(f"stack of {first['sweeps_summed']}")
    return ", ".join([*parts, f"AGC {agc_s:g} s" if agc_s else "true amplitude"])


def record_figure(record: Record, title: str, style: Style, agc_s: float) -> Figure:
    figure = Figure(figsize=(10, 8), layout="constrained")
    axes = figure.subplots()
    draw(axes, record, style, agc_s)
    axes.set_title(f"{title}\n{caption(record, agc_s)}", fontsize=11, parse_math=False)
    return figure
