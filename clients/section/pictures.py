"""The section, and the sheets by which to judge it."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.paperwork.sheets import as_csv
from clients.plots import plain, save
from clients.section import velocity_table
from clients.section.offline import StackedSection
from clients.section.semblance import Scan
from clients.section.stack import Image
from clients.section.statics.solver import Statics
from clients.section.traces import balanced, band_pass
from clients.section.velocity_field import VelocityField
from daemon.lazy import Array
from daemon.store import durable

_AGC_S = 0.8
_LETTERS_AN_INCH = 14  # of a warning
_BANDS = 6
_PANELS = 8
_LEAST_REACH_MS = 5  # of the statics' axis, so that none at all do not look like some


def draw(axes: Axes, image: Image, traces: Array | None = None, label: str = "CDP") -> None:
    """In grey tones. `traces` are drawn in place of the image's own."""
    if traces is None:
        traces = image.traces
    shown = balanced(traces, round(_AGC_S / image.interval_s))
    clip = np.percentile(np.abs(shown), 99) or 1
    end_s = shown.shape[1] * image.interval_s
    extent = (image.cdps[0] - 0.5, image.cdps[-1] + 0.5, end_s, 0)
    axes.imshow(shown.T, cmap="gray_r", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    axes.set(xlabel=label, ylabel="Time (s)")


def section(image: Image, title: str, label: str = "CDP", warnings: Sequence[str] = ()) -> Figure:
    """The warnings stand under it, since a picture travels without what the command said."""
    width_inches = np.clip(5 + len(image.cdps) / 30, 7, 16)
    figure = Figure(figsize=(width_inches, 8), layout="constrained")
    axes = figure.subplots()
    draw(axes, image, label=label)
    axes.set_title(plain(title))
    if warnings:
        lines = [textwrap.fill(f"Warning: {warning}", int(_LETTERS_AN_INCH * width_inches)) for warning in warnings]
        figure.supxlabel(plain("\n".join(lines)), x=0.01, ha="left", color="C3", fontsize=9)
    return figure


def write_sheets(result: StackedSection, folder: Path) -> None:
    assert result.scan
    field = result.line.field
    unit = "ft/s" if result.line.feet else "m/s"
    if not field.varies:  # its rows need some CDP, so that others can be added
        field = VelocityField({int(np.median(result.image.cdps)): field.mean()})
    save(_semblance(result.scan, field, unit), folder / "velocity.png")
    save(_field(field, result.image, unit), folder / "velocity-field.png")
    durable.write(folder / "velocity.csv", [as_csv(velocity_table.rows_for(field))])
    save(_bands(result.image), folder / "bands.png")
    save(_quality(result.image), folder / "quality.png")
    if result.shifts:
        save(_statics(result.shifts), folder / "statics.png")
        durable.write(folder / "statics.csv", [_statics_csv(result.shifts)])


def _semblance(scan: Scan, field: VelocityField, unit: str) -> Figure:
    """Some of the panels that were scanned, evenly along the line."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    shown = np.linspace(0, len(scan.cdps) - 1, min(len(scan.cdps), _PANELS)).round().astype(int)
    times_s = np.array(field.times_s)
    grid = figure.subplots(1, len(shown), sharex=True, sharey=True, squeeze=False)[0]
    for axes, index in zip(grid, shown, strict=True):
        cdp = np.array([scan.cdps[index]])
        panel = scan.semblance[index]
        clip = max(np.percentile(panel, 99.9), 1e-3)
        axes.pcolormesh(scan.speeds / 1e3, scan.t0, panel.T, vmin=0, vmax=clip, cmap="Blues", rasterized=True)
        axes.plot(field.at(cdp, scan.t0)[0] / 1e3, scan.t0, "C3", linewidth=0.7)
        axes.plot(field.at(cdp, times_s)[0] / 1e3, times_s, "o", color="C3", fillstyle="none")
        axes.set(title=f"CDP {cdp[0]}", xlabel=f"1000 {unit}", ylim=(scan.t0[-1], 0))
    grid[0].set_ylabel("Time (s)")
    figure.suptitle("Semblance, and the velocities in use")
    return figure


def _field(field: VelocityField, image: Image, unit: str) -> Figure:
    """The stacking velocities in colour, with the picks that they come from."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    axes = figure.subplots()
    end_s = image.traces.shape[1] * image.interval_s
    speeds = field.at(image.cdps, np.linspace(0, end_s, 400))
    extent = (image.cdps[0] - 0.5, image.cdps[-1] + 0.5, end_s, 0)
    colours = axes.imshow(speeds.T, cmap=colormaps["viridis"].resampled(24), aspect="auto", extent=extent)
    figure.colorbar(colours, label=f"Stacking velocity ({unit})")
    for cdp, function in field.functions.items():
        times_s = [time_s for time_s, _ in function]
        axes.plot([cdp] * len(times_s), times_s, "o", color="white", markeredgecolor="black")
    title = "Velocities along the line" if field.varies else "One velocity function for the whole line"
    axes.set(title=title, xlabel="CDP", ylabel="Time (s)", xlim=extent[:2], ylim=extent[2:])
    return figure


def _bands(image: Image) -> Figure:
    """The section through each of several band-pass filters."""
    figure = Figure(figsize=(13, 7), layout="constrained")
    grid = figure.subplots(1, _BANDS, sharey=True)
    for axes, (low_hz, high_hz) in zip(grid, _overlapping_bands(image), strict=True):
        draw(axes, image, band_pass(image.traces, low_hz, high_hz, image.interval_s))
        axes.set(title=f"{low_hz:.0f}-{high_hz:.0f} Hz", ylabel="")
    grid[0].set_ylabel("Time (s)")
    return figure


def _overlapping_bands(image: Image) -> list[tuple[float, float]]:
    """Together they hold nearly all of the section's power."""
    power = (np.abs(np.fft.rfft(image.traces)) ** 2).mean(axis=0)
    hz = np.fft.rfftfreq(image.traces.shape[1], image.interval_s)
    share_below = np.cumsum(power) / (power.sum() or 1)
    low_hz, high_hz = np.interp((0.003, 0.997), share_below, hz).clip(1)
    edges = np.geomspace(low_hz, max(high_hz, 2 * low_hz), _BANDS + 2).round(1)
    return list(zip(edges[:-2], edges[2:], strict=True))


def _quality(image: Image) -> Figure:
    assert image.snr is not None
    figure = Figure(figsize=(10, 6), layout="constrained")
    curves = {
        "Fold": image.counts,
        "Semblance": image.semblance,
        "Signal to noise (dB)": 10 * np.log10(image.snr.clip(0.01)),
    }
    grid = figure.subplots(len(curves), sharex=True)
    for axes, (name, values) in zip(grid, curves.items(), strict=True):
        axes.plot(image.cdps, values, drawstyle="steps-mid")
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    grid[-1].set_xlabel("CDP")
    return figure


def _statics(shifts: Statics) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes = figure.subplots()
    eastwards = np.ptp(shifts.receivers.real) >= np.ptp(shifts.receivers.imag)

    def plot(name: str, places: Array, shifts_s: Array, marker: str) -> None:
        along = places.real if eastwards else places.imag
        axes.plot(along, 1e3 * shifts_s, marker, label=f"{name}: {1e3 * shifts_s.std():.1f} ms rms")

    plot("Receivers", shifts.receivers, shifts.receiver_s, ".")
    plot("Sources", shifts.sources, shifts.source_s, "^")
    doubtful = ~np.concatenate([shifts.source_is_sure, shifts.receiver_is_sure])
    if doubtful.any():
        places = np.concatenate([shifts.sources, shifts.receivers])[doubtful]
        shifts_s = np.concatenate([shifts.source_s, shifts.receiver_s])[doubtful]
        along = places.real if eastwards else places.imag
        axes.plot(along, 1e3 * shifts_s, "o", color="C3", fillstyle="none", markersize=10, label="Doubtful")
    title = "Residual statics" if shifts.applied else "No residual statics could be found"
    reach_ms = max(_LEAST_REACH_MS, *np.abs(axes.get_ylim()))
    axes.set_ylim(-reach_ms, reach_ms)
    axes.set(title=title, xlabel="Easting" if eastwards else "Northing", ylabel="ms, added to the times")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


def _statics_csv(shifts: Statics) -> bytes:
    rows: list[list[object]] = [["kind", "easting", "northing", "static_ms", "trusted"]]

    def add(kind: str, places: Array, shifts_s: Array, is_sure: Array) -> None:
        for place, shift_s, sure in zip(places.tolist(), shifts_s.tolist(), is_sure.tolist(), strict=True):
            rows.append([kind, place.real, place.imag, round(1e3 * shift_s, 2), "yes" if sure else "no"])

    add("source", shifts.sources, shifts.source_s, shifts.source_is_sure)
    add("receiver", shifts.receivers, shifts.receiver_s, shifts.receiver_is_sure)
    return as_csv(rows)
