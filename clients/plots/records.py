"""Records as pictures: wiggle traces with their peaks filled, or grey tones."""

import math
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from scipy.ndimage import uniform_filter1d

from daemon.formats import ensembles
from daemon.formats.headers import point_in
from daemon.formats.record import Record
from daemon.lazy import Array, Rows, blocks, picked
from daemon.survey import stations

Style = Literal["auto", "wiggle", "grey"]

_MOST_AUTO_WIGGLES = 120
# A record with more than these is thinned.
_MOST_WIGGLES = 240
_MOST_COLUMNS = 2000
_MOST_SAMPLES = 6000
_MOST_LINE_BREAKS = 60  # that are ruled; more would hide the traces
_MOST_RECORD_TICKS = 12


def agc(traces: Array, width: int) -> Array:
    """Each sample over the rms of the `width` samples around it."""
    power = uniform_filter1d(np.square(traces, dtype=np.float64), max(width, 1), axis=1, mode="reflect")
    floor = 1e-10 * power.max(axis=1, keepdims=True) + 1e-300  # so that silence stays silent
    return np.asarray(traces / np.sqrt(np.maximum(power, floor)))


def draw(axes: Axes, record: Record, style: Style = "auto", agc_s: float = 0.5) -> None:
    rows = record.rows_to_show
    if style == "auto":
        style = "wiggle" if len(rows) <= _MOST_AUTO_WIGGLES else "grey"
    most_traces = _MOST_WIGGLES if style == "wiggle" else _MOST_COLUMNS
    trace_step = math.ceil(len(rows) / most_traces)
    sample_step = math.ceil(record.samples / _MOST_SAMPLES)
    traces = _for_display(picked(record.traces, rows[::trace_step]), record.interval_s, agc_s, sample_step)
    t = record.delay_s + record.interval_s * sample_step * np.arange(traces.shape[1])
    x = 1 + trace_step * np.arange(len(traces))

    if style == "wiggle":
        _wiggle(axes, x, t, swings=1.1 * trace_step * np.clip(traces, -1.5, 1.5))
        margin = 1.5 * trace_step
    else:
        margin = 0.5 * trace_step
        half_s = record.interval_s * sample_step / 2
        extent = (x[0] - margin, x[-1] + margin, t[-1] + half_s, t[0] - half_s)
        axes.imshow(traces.T, cmap="gray_r", vmin=-1, vmax=1, aspect="auto", extent=extent)

    end_s = t[-1] if len(t) > 1 else t[0] + record.interval_s
    axes.set(xlim=(x[0] - margin, x[-1] + margin), ylim=(end_s, t[0]), ylabel="Time (s)")
    records = ensembles.split(record)
    name = _mark_channels(axes, record) if len(records) == 1 else _mark_records(axes, record, records)
    axes.set_xlabel(name if trace_step == 1 else f"{name} (one in {trace_step} shown)")


def _mark_channels(axes: Axes, record: Record) -> str:
    """The traces stand side by side, whatever their numbers. Returns the axis's name."""
    numbers = record.channel_numbers[record.rows_to_show]

    def label(place: float, _tick: int) -> str:
        return str(numbers[round(place) - 1]) if 1 <= place <= len(numbers) else ""

    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
    return "Channel" if len(_points(record)) <= 1 else "Trace"


def _mark_records(axes: Axes, whole: Record, records: list[Record]) -> str:
    """A tick at the first trace of each. Returns the axis's name."""
    first_rows = np.cumsum([0, *(record.count for record in records[:-1])])
    places = np.searchsorted(whole.rows_to_show, first_rows) + 1
    labels = [str(label) for label in ensembles.labels(records)]
    step = math.ceil(len(records) / _MOST_RECORD_TICKS)
    axes.set_xticks(places[::step], labels[::step])
    return "Traces, by field record"


def _points(record: Record) -> list[float]:
    """Those that its seismic traces name, from the lowest."""
    rows = record.rows_to_show
    numbering = np.column_stack([record.column("source_point"), record.column("shotpoint")])[rows]
    _, firsts = np.unique(numbering, axis=0, return_index=True)
    points = {point_in(record.headers[row : row + 1][0]) for row in rows[firsts]}
    return sorted(points - {0})


def _for_display(traces: Rows, interval_s: float, agc_s: float, sample_step: int) -> Array:
    """Centred, gained, thinned in time, and scaled so that nearly all samples lie within ±1."""
    thinned = []
    for rows in blocks(traces):
        block = np.nan_to_num(traces[rows].astype(np.float64), posinf=0, neginf=0)
        block -= block.mean(axis=1, keepdims=True)
        if agc_s:
            block = agc(block, round(agc_s / interval_s))
        thinned.append(peaks(block, sample_step))
    shown = np.concatenate(thinned)
    shown /= np.percentile(np.abs(shown), 99) or np.abs(shown).max() or 1  # a spike must not set the scale
    return shown


def peaks(traces: Array, step: int) -> Array:
    """One sample for every `step`: the largest, so that thinning hides nothing."""
    missing = -traces.shape[1] % step
    groups = np.pad(traces, ((0, 0), (0, missing))).reshape(len(traces), -1, step)
    largest = np.abs(groups).argmax(axis=2, keepdims=True)
    return np.take_along_axis(groups, largest, axis=2).squeeze(axis=2)


def _wiggle(axes: Axes, x: Array, t: Array, swings: Array) -> None:
    lines = [np.column_stack([baseline + swing, t]) for baseline, swing in zip(x, swings, strict=True)]
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.3))
    for baseline, swing in zip(x, swings, strict=True):
        axes.fill_betweenx(t, baseline, baseline + np.maximum(swing, 0), color="black", linewidth=0)


def caption(record: Record, agc_s: float) -> str:
    header = record.headers[:1][0]
    parts = []
    records = ensembles.split(record)
    if len(records) > 1:
        parts.append(f"{len(records)} field records side by side")
    points = _points(record)
    if len(points) == 1:
        parts.append(f"VP {points[0]:.10g}")
    elif points:
        parts.append(f"{len(points)} VPs from {points[0]:.10g} to {points[-1]:.10g}")
    if header["sweep_length_ms"] > 0:
        parts.append(f"{header['sweep_start_hz']}-{header['sweep_end_hz']} Hz, {header['sweep_length_ms'] / 1e3:g} s")
        parts.append("correlated" if record.correlated else "uncorrelated")
    if header["sweeps_summed"] > 1:
        parts.append(f"stack of {header['sweeps_summed']}")
    parts.append(f"AGC {agc_s:g} s" if agc_s else "true amplitude")
    return ", ".join(parts)


def _name_stations(axes: Axes, receivers: Array) -> None:
    """Along the top, with a rule between one receiver line and the next."""
    lines = receivers["line"]
    live = np.flatnonzero(receivers["index"])
    after_breaks = live[1:][lines[live[1:]] != lines[live[:-1]]]
    if len(after_breaks) <= _MOST_LINE_BREAKS:
        for row in after_breaks:
            axes.axvline(row + 0.5, color="tab:red", linewidth=0.8)

    def label(position: float, _: int | None) -> str:
        channel = round(position)
        if channel - 1 not in live:
            return ""
        station = stations.number_of(receivers["station"][channel - 1])
        return f"{stations.line_of(receivers, channel)}\n{station}" if len(after_breaks) else str(station)

    top = axes.secondary_xaxis("top")
    top.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    top.xaxis.set_major_formatter(FuncFormatter(label))
    top.set_xlabel("Line and station" if len(after_breaks) else "Station")


def record_figure(record: Record, title: str, style: Style, agc_s: float, receivers: Array | None = None) -> Figure:
    """`receivers` are those of the seismic traces, where they are known."""
    figure = Figure(figsize=(10, 8), layout="constrained")
    axes = figure.subplots()
    draw(axes, record, style, agc_s)
    if receivers is not None and len(receivers) == record.seismic_count and receivers["index"].any():
        _name_stations(axes, receivers)
    axes.set_title(f"{title}\n{caption(record, agc_s)}", fontsize=11, parse_math=False)
    return figure
