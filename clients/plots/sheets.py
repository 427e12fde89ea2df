"""One-page sheets about the source: sweep designs, a similarity test, the vibrators' trends."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.paperwork.vibrators import FIGURES
from clients.planning.sweeps import SweepDesign
from clients.plots import plain
from daemon.bus.wire import Message
from daemon.lazy import Array
from daemon.quality.similarity import Tested
from daemon.recipe.limits import LimitSettings


def _decibels(amplitude: Array) -> Array:
    return 20 * np.log10(np.maximum(amplitude / (amplitude.max() or 1), 1e-8))


def sweeps(designs: Sequence[SweepDesign]) -> Figure:
    figure = Figure(figsize=(12, 9 + 0.25 * len(designs)), layout="constrained")
    panels = figure.subplot_mosaic(
        "ss;fp;wl;tt", height_ratios=(0.5 + 0.4 * len(designs), 2, 2, 0.25 + 0.18 * len(designs))
    )
    rows = []
    for index, design in enumerate(designs):
        wave, wavelet, facts, colour = design.wave, design.wavelet, design.facts(), f"C{index % 10}"
        t, heard = np.arange(len(wave.hz)) * design.interval_s, wave.envelope > 0.02 * wave.envelope.max()
        panels["s"].plot(t, wave.signal - 2.3 * index, colour, linewidth=0.3)
        panels["f"].plot(t, np.where(heard, wave.hz, np.nan), colour, label=plain(design.name))
        spectrum = _decibels(np.abs(np.fft.rfft(wave.signal, 2 * len(t))))
        panels["p"].plot(np.fft.rfftfreq(2 * len(t), design.interval_s), spectrum, colour, linewidth=0.9)
        near = wavelet.lags_s < max(each.wavelet.width_ms for each in designs) * 2.5e-3
        lags_ms = 1e3 * wavelet.lags_s[near]
        panels["w"].plot(
            np.r_[-lags_ms[::-1], lags_ms], np.r_[wavelet.values[near][::-1], wavelet.values[near]], colour
        )
        for lags in (wavelet.lags_s, -wavelet.lags_s):
            panels["l"].plot(lags[::8], _decibels(wavelet.envelope)[::8], colour, linewidth=0.5)
        if ghost := facts["ghosts_s"].get("2"):
            panels["l"].plot(ghost, [-8 - 5 * index] * 2, colour, linewidth=5, solid_capstyle="butt")
        side_lobes = "none" if facts["side_lobe_db"] is None else f"{facts['side_lobe_db']:.1f}"
        figures = [f"{facts['resolution_ms']:.2f}", f"{facts['sharpness']:.2f}", f"{facts['width_ms']:.1f}", side_lobes]
        rows.append([facts["sweep"], *figures, "{:+.2f} to {:+.2f}".format(*ghost) if ghost else "none"])
    top_hz = max(design.sweep.band_hz[1] for design in designs)
    panels["s"].set(title="Pilot", xlabel="Time (s)", yticks=[], xmargin=0.005)
    panels["f"].set(title="Frequency law", xlabel="Time (s)", ylabel="Hz", ylim=(0, 1.08 * top_hz))
    panels["f"].legend(fontsize=8)
    panels["p"].set(title="Pilot's spectrum", xlabel="Hz", ylabel="dB", xlim=(0, 1.3 * top_hz), ylim=(-50, 3))
    panels["w"].set(title="Wavelet", xlabel="Lag (ms)")
    panels["l"].axvspan(0, designs[0].listen_s, color="0.92", zorder=0)
    panels["l"].set(title="Side lobes, second-harmonic ghost (bar), listen time (grey)", xlabel="Lag (s)", ylabel="dB")
    panels["l"].set_ylim(-120, 3)
    for name in "fpwl":
        panels[name].grid(alpha=0.3)
    heading = ["", "Resolution, ms", "Sharpness", "Width, ms", "Side lobes, dB", "Ghost, s"]
    table = panels["t"].table(rows, colLabels=heading, colWidths=[3, 1.3, 1, 1, 1.3, 1.5], bbox=(0, 0, 1, 1), edges="B")  # type: ignore[arg-type]
    for index in range(len(rows)):
        table[index + 1, 0].get_text().set_color(f"C{index % 10}")
    panels["t"].axis("off")
    return figure


def similarity(tested: Sequence[Tested], limits: LimitSettings) -> Figure:
    figure = Figure(figsize=(12, 10), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=(5, 2.4))
    curves, pictures = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    grid = curves.subplots(3, 2, sharex="col", sharey="row")
    for each in tested:
        result, verdict = each.result, each.verdict
        label = f"Vibrator {verdict.vibrator}: {'pass' if verdict.passed else 'FAIL'}"
        share = (verdict.force_of_drive_pct or verdict.force_avg) / (verdict.force_avg or 1)
        for row, values in zip(grid, (result.phase_deg, share * result.force, result.distortion_pct), strict=True):
            order = np.argsort(result.hz)
            row[0].plot(
                result.t,
                values,
                label=f"{label}, start {verdict.start_error_ms:+.2f} ms" + ", reversed" * (verdict.polarity < 0),
            )
            row[1].plot(result.hz[order], values[order])
    known = tested[0].verdict.force_of_drive_pct is not None
    bounds = (
        [limits.phase_peak_deg, -limits.phase_peak_deg],
        [limits.force_min_pct] * known,
        [limits.distortion_peak_pct],
    )
    names = ("Phase error (°)", "Force (% of drive)" if known else "Force", "Distortion (%)")
    for row, name, lines in zip(grid, names, bounds, strict=True):
        row[0].set_ylabel(name)
        for axes in row:
            _limits(axes, lines)
    grid[1, 0].set_ylim(0, 1.1 * grid[1, 0].get_ylim()[1])
    grid[2, 0].set(xlabel="Time (s)", ylim=(0, None))
    grid[2, 1].set_xlabel("Frequency (Hz)")
    curves.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3, fontsize=9)
    for axes, each in zip(pictures.subplots(1, len(tested), sharey=True, squeeze=False)[0], tested, strict=True):
        _spectrogram(axes, each)
    pictures.axes[0].set_ylabel("Frequency (Hz)")
    pictures.colorbar(pictures.axes[0].images[0], ax=pictures.axes, label="dB")
    return figure


def _limits(axes: Axes, lines: Sequence[float]) -> None:
    axes.grid(alpha=0.3)
    for line in lines:
        axes.axhline(line, color="black", linestyle="--", linewidth=0.8)


def _spectrogram(axes: Axes, tested: Tested) -> None:
    force = np.nan_to_num(tested.force[: round((tested.result.t[-1] + tested.result.t[0]) / tested.interval_s)])
    width = min(round(0.4 / tested.interval_s), len(force) // 4)
    frames = np.lib.stride_tricks.sliding_window_view(force, width)[:: max(1, width // 8)]
    picture = _decibels(np.abs(np.fft.rfft(frames * np.blackman(width), 4 * width)).T)
    extent = (width / 2 * tested.interval_s, (len(force) - width / 2) * tested.interval_s, 0, 0.5 / tested.interval_s)
    axes.imshow(picture, origin="lower", aspect="auto", extent=extent, vmin=-60, vmax=0, cmap="magma")
    top_hz = min(extent[3], 3.5 * tested.result.hz.max())
    axes.set(title=f"Vibrator {tested.verdict.vibrator}", xlabel="Time (s)", ylim=(0, top_hz))


def trends(reports: Mapping[str, list[Message]], last: int, limits: LimitSettings) -> Figure:
    figure = Figure(figsize=(10, 7), layout="constrained")
    names = ("Average phase error (°)", "Average distortion (%)", "Average force (% of peak)")
    bounds: tuple[list[float], ...] = ([limits.phase_avg_deg], [limits.distortion_avg_pct], [])
    for axes, field, name, lines in zip(figure.subplots(3, sharex=True), FIGURES, names, bounds, strict=True):
        for index, (vibrator, own) in enumerate(reports.items()):
            values, count = np.abs([report[field] for report in own]), np.arange(len(own)) + 1
            running = np.convolve(values, np.ones(last))[: len(values)] / np.minimum(count, last)
            axes.plot(count, values, ".", color=f"C{index}", markersize=3, alpha=0.5)
            axes.plot(count, running, color=f"C{index}", label=f"Vibrator {vibrator}")
        _limits(axes, lines)
        axes.set(ylabel=name, ylim=(0, 1.1 * axes.get_ylim()[1]))
    figure.axes[0].set_title(f"Each sweep, and the running mean of {last}")
    figure.axes[-1].set_xlabel("Sweep")
    if reports:
        figure.axes[0].legend(ncols=4, fontsize=9)
    return figure
