"""The section, and the sheets by which to judge it."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.paperwork.sheets import as_csv
from clients.plots import plain, save
from clients.section.offline import StackedSection
from clients.section.stack import Image
from clients.section.statics import Statics
from clients.section.traces import balanced, band_pass
from clients.section.velocities import Scan
from daemon.lazy import Array
from daemon.store import durable


def draw(axes: Axes, image: Image, traces: Array | None = None, label: str = "CDP") -> None:
    shown = balanced(image.traces if traces is None else traces, round(0.8 / image.interval_s))
    top = np.percentile(np.abs(shown), 99) or 1
    extent = (image.cdps[0] - 0.5, image.cdps[-1] + 0.5, shown.shape[1] * image.interval_s, 0)
    axes.imshow(shown.T, cmap="gray_r", vmin=-top, vmax=top, aspect="auto", extent=extent)
    axes.set(xlabel=label, ylabel="Time (s)")


def section(image: Image, title: str, label: str = "CDP") -> Figure:
    figure = Figure(figsize=(np.clip(5 + len(image.cdps) / 30, 7, 16), 8), layout="constrained")
    draw(axes := figure.subplots(), image, label=label)
    axes.set_title(plain(title))
    return figure


def write_sheets(result: StackedSection, folder: Path) -> None:
    velocity = result.line.preparer.how.velocity
    assert result.scan
    save(_semblance(result.scan, velocity, "ft/s" if result.line.feet else "m/s"), folder / "velocity.png")
    durable.write(folder / "velocity.csv", [as_csv([["time", "velocity"], *velocity])])
    save(_bands(result.image), folder / "bands.png")
    save(_quality(result.image), folder / "quality.png")
    if shifts := result.shifts:
        save(_statics(shifts), folder / "statics.png")
        rows: list[list[object]] = [["kind", "easting", "northing", "static_ms"]]
        for kind, places, seconds in (
            ("source", shifts.sources, shifts.source_s),
            ("receiver", shifts.receivers, shifts.receiver_s),
        ):
            rows += [
                [kind, at.real, at.imag, round(1e3 * s, 2)]
                for at, s in zip(places.tolist(), seconds.tolist(), strict=True)
            ]
        durable.write(folder / "statics.csv", [as_csv(rows)])


def _semblance(scan: Scan, velocity: list[list[float]], unit: str) -> Figure:
    figure = Figure(figsize=(13, 7), layout="constrained")
    panels = [
        *zip((f"CDP {cdp}" for cdp in scan.cdps), scan.semblance, strict=True),
        ("Mean", scan.semblance.mean(axis=0)),
    ]
    times, speeds = np.array(velocity).T
    grid = figure.subplots(1, len(panels), sharex=True, sharey=True, width_ratios=[1] * len(scan.cdps) + [2])
    for axes, (title, panel) in zip(grid, panels, strict=True):
        axes.pcolormesh(
            scan.speeds / 1e3, scan.t0, panel.T, vmin=0, vmax=np.percentile(panel, 99.9), cmap="Blues", rasterized=True
        )
        axes.plot(np.interp(scan.t0, times, speeds) / 1e3, scan.t0, "C3", linewidth=0.7)
        axes.plot(speeds / 1e3, times, "o", color="C3", fillstyle="none")
        axes.set(title=title, xlabel=f"1000 {unit}", ylim=(scan.t0[-1], 0))
    grid[0].set_ylabel("Time (s)")
    figure.suptitle("Semblance, and the velocities in use")
    return figure


def _bands(image: Image) -> Figure:
    figure = Figure(figsize=(13, 7), layout="constrained")
    power = (np.abs(np.fft.rfft(image.traces)) ** 2).mean(axis=0)
    hz = np.fft.rfftfreq(image.traces.shape[1], image.interval_s)
    low_hz, high_hz = np.interp((0.003, 0.997), np.cumsum(power) / (power.sum() or 1), hz).clip(1)
    edges = np.geomspace(low_hz, max(high_hz, 2 * low_hz), 8).round(1)
    for axes, band in zip(figure.subplots(1, 6, sharey=True), zip(edges[:-2], edges[2:], strict=True), strict=True):
        draw(axes, image, band_pass(image.traces, *band, image.interval_s))
        axes.set(title="{:.0f}-{:.0f} Hz".format(*band), ylabel="")
    figure.axes[0].set_ylabel("Time (s)")
    return figure


def _quality(image: Image) -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    assert image.snr is not None
    rows = (
        ("Fold", image.counts),
        ("Semblance", image.semblance),
        ("Signal to noise (dB)", 10 * np.log10(image.snr.clip(0.01))),
    )
    for axes, (name, values) in zip(figure.subplots(3, sharex=True), rows, strict=True):
        axes.plot(image.cdps, values, drawstyle="steps-mid")
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel("CDP")
    return figure


def _statics(shifts: Statics) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    axes, eastwards = figure.subplots(), np.ptp(shifts.receivers.real) >= np.ptp(shifts.receivers.imag)
    for name, places, seconds, mark in (
        ("Receivers", shifts.receivers, shifts.receiver_s, "."),
        ("Sources", shifts.sources, shifts.source_s, "^"),
    ):
        axes.plot(
            places.real if eastwards else places.imag,
            1e3 * seconds,
            mark,
            label=f"{name}: {1e3 * seconds.std():.1f} ms rms",
        )
    axes.set(title="Residual statics", xlabel="Easting" if eastwards else "Northing", ylabel="ms, added to the times")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
