"""One-page sheets about the source: sweep designs, a similarity test, the vibrators' trends."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from clients.paperwork.vibrators import ReportsByVibrator, magnitudes
from clients.planning.sweeps import SweepDesign
from clients.plots import plain
from daemon.lazy import Array
from daemon.quality.similarity import Tested
from daemon.recipe.limits import LimitSettings

_DESIGN_LAYOUT = [
    ["pilot", "pilot"],
    ["law", "spectrum"],
    ["wavelet", "side lobes"],
    ["table", "table"],
]
_SPECTROGRAM_WINDOW_S = 0.4


def _decibels(amplitude: Array) -> Array:
    """Below the peak."""
    return 20 * np.log10(np.maximum(amplitude / (amplitude.max() or 1), 1e-8))


def _draw_limits(axes: Axes, limits: Sequence[float]) -> None:
    axes.grid(alpha=0.3)
    for limit in limits:
        axes.axhline(limit, color="black", linestyle="--", linewidth=0.8)


# Sweep designs


def sweeps(designs: Sequence[SweepDesign]) -> Figure:
    count = len(designs)
    figure = Figure(figsize=(12, 9 + 0.25 * count), layout="constrained")
    heights = (0.5 + 0.4 * count, 2, 2, 0.25 + 0.18 * count)
    panels = figure.subplot_mosaic(_DESIGN_LAYOUT, height_ratios=heights)  # type: ignore[arg-type]
    top_hz = max(design.sweep.band_hz[1] for design in designs)
    _draw_pilots(panels["pilot"], designs)
    _draw_laws(panels["law"], designs, top_hz)
    _draw_spectra(panels["spectrum"], designs, top_hz)
    _draw_wavelets(panels["wavelet"], designs)
    _draw_side_lobes(panels["side lobes"], designs)
    _draw_table(panels["table"], designs)
    return figure


def _colour(index: int) -> str:
    return f"C{index % 10}"


def _times_s(design: SweepDesign) -> Array:
    return np.arange(len(design.wave.hz)) * design.interval_s


def _draw_pilots(axes: Axes, designs: Sequence[SweepDesign]) -> None:
    for index, design in enumerate(designs):
        below_the_others = design.wave.signal - 2.3 * index
        axes.plot(_times_s(design), below_the_others, _colour(index), linewidth=0.3)
    axes.set(title="Pilot", xlabel="Time (s)", yticks=[], xmargin=0.005)


def _draw_laws(axes: Axes, designs: Sequence[SweepDesign], top_hz: float) -> None:
    for index, design in enumerate(designs):
        is_shaking = design.wave.envelope > 0.02 * design.wave.envelope.max()
        hz = np.where(is_shaking, design.wave.hz, np.nan)
        axes.plot(_times_s(design), hz, _colour(index), label=plain(design.name))
    axes.set(title="Frequency law", xlabel="Time (s)", ylabel="Hz", ylim=(0, 1.08 * top_hz))
    axes.legend(fontsize=8)
    axes.grid(alpha=0.3)


def _draw_spectra(axes: Axes, designs: Sequence[SweepDesign], top_hz: float) -> None:
    for index, design in enumerate(designs):
        size = 2 * len(design.wave.hz)
        spectrum_db = _decibels(np.abs(np.fft.rfft(design.wave.signal, size)))
        axes.plot(np.fft.rfftfreq(size, design.interval_s), spectrum_db, _colour(index), linewidth=0.9)
    axes.set(title="Pilot's spectrum", xlabel="Hz", ylabel="dB", xlim=(0, 1.3 * top_hz), ylim=(-50, 3))
    axes.grid(alpha=0.3)


def _draw_wavelets(axes: Axes, designs: Sequence[SweepDesign]) -> None:
    """A wavelet is symmetric, and holds only its positive lags."""
    longest_lag_s = max(design.wavelet.width_ms for design in designs) * 2.5e-3
    for index, design in enumerate(designs):
        shown = design.wavelet.lags_s < longest_lag_s
        lags_ms = 1e3 * design.wavelet.lags_s[shown]
        values = design.wavelet.values[shown]
        axes.plot(np.concatenate([-lags_ms[::-1], lags_ms]), np.concatenate([values[::-1], values]), _colour(index))
    axes.set(title="Wavelet", xlabel="Lag (ms)")
    axes.grid(alpha=0.3)


def _draw_side_lobes(axes: Axes, designs: Sequence[SweepDesign]) -> None:
    for index, design in enumerate(designs):
        lags_s = design.wavelet.lags_s[::8]
        envelope_db = _decibels(design.wavelet.envelope)[::8]
        axes.plot(lags_s, envelope_db, _colour(index), linewidth=0.5)
        axes.plot(-lags_s, envelope_db, _colour(index), linewidth=0.5)
        if ghost_s := design.ghost_s(2):
            bar_db = -8 - 5 * index
            axes.plot(ghost_s, [bar_db, bar_db], _colour(index), linewidth=5, solid_capstyle="butt")
    axes.axvspan(0, designs[0].listen_s, color="0.92", zorder=0)
    axes.set(title="Side lobes, second-harmonic ghost (bar), listen time (grey)", xlabel="Lag (s)", ylabel="dB")
    axes.set_ylim(-120, 3)
    axes.grid(alpha=0.3)


def _draw_table(axes: Axes, designs: Sequence[SweepDesign]) -> None:
    rows = [_table_row(design) for design in designs]
    heading = ["", "Resolution, ms", "Sharpness", "Width, ms", "Side lobes, dB", "Ghost, s"]
    widths = [3, 1.3, 1, 1, 1.3, 1.5]
    table = axes.table(rows, colLabels=heading, colWidths=widths, bbox=(0, 0, 1, 1), edges="B")  # type: ignore[arg-type]
    for index in range(len(rows)):
        table[index + 1, 0].get_text().set_color(_colour(index))
    axes.axis("off")


def _table_row(design: SweepDesign) -> list[str]:
    wavelet = design.wavelet
    ghost_s = design.ghost_s(2)
    return [
        str(design.sweep),
        f"{wavelet.resolution_ms:.2f}",
        f"{wavelet.sharpness:.2f}",
        f"{wavelet.width_ms:.1f}",
        "none" if wavelet.side_lobe_db is None else f"{wavelet.side_lobe_db:.1f}",
        "{:+.2f} to {:+.2f}".format(*ghost_s) if ghost_s else "none",
    ]


# A similarity test


def similarity(tested: Sequence[Tested], limits: LimitSettings) -> Figure:
    figure = Figure(figsize=(12, 10), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=(5, 2.4))
    upper = figure.add_subfigure(halves[0])
    lower = figure.add_subfigure(halves[1])
    _draw_similarity_curves(upper, tested, limits)
    (row,) = lower.subplots(1, len(tested), sharey=True, squeeze=False)
    for axes, vibrator in zip(row, tested, strict=True):
        _draw_spectrogram(axes, vibrator)
    row[0].set_ylabel("Frequency (Hz)")
    lower.colorbar(row[0].images[0], ax=lower.axes, label="dB")
    return figure


def _draw_similarity_curves(figure: SubFigure, tested: Sequence[Tested], limits: LimitSettings) -> None:
    """Phase, force and distortion, each by time on the left and by frequency on the right."""
    grid = figure.subplots(3, 2, sharex="col", sharey="row")
    phase_row, force_row, distortion_row = grid
    for vibrator in tested:
        result = vibrator.result
        verdict = vibrator.verdict
        to_pct_of_drive = (verdict.force_of_drive_pct or verdict.force_avg) / (verdict.force_avg or 1)
        curves = (result.phase_deg, to_pct_of_drive * result.force, result.distortion_pct)
        rising = np.argsort(result.hz)
        for (by_time, by_frequency), values in zip(grid, curves, strict=True):
            by_time.plot(result.t, values, label=_legend_entry(vibrator))
            by_frequency.plot(result.hz[rising], values[rising])

    _label_row(phase_row, "Phase error (°)", [limits.phase_peak_deg, -limits.phase_peak_deg])
    if tested[0].verdict.force_of_drive_pct is None:
        _label_row(force_row, "Force", [])
    else:
        _label_row(force_row, "Force (% of drive)", [limits.force_min_pct, limits.force_max_pct])
    _label_row(distortion_row, "Distortion (%)", [limits.distortion_peak_pct])

    _, top = force_row[0].get_ylim()
    force_row[0].set_ylim(0, 1.1 * top)
    distortion_row[0].set(xlabel="Time (s)", ylim=(0, None))
    distortion_row[1].set_xlabel("Frequency (Hz)")
    figure.legend(*phase_row[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, fontsize=9)


def _legend_entry(tested: Tested) -> str:
    verdict = tested.verdict
    outcome = "pass" if verdict.passed else "FAIL"
    entry = f"{tested.name}: {outcome}, start {verdict.start_error_ms:+.2f} ms"
    if verdict.polarity < 0:
        entry += ", reversed"
    return entry


def _label_row(row: Sequence[Axes], name: str, limits: Sequence[float]) -> None:
    row[0].set_ylabel(name)
    for axes in row:
        _draw_limits(axes, limits)


def _draw_spectrogram(axes: Axes, tested: Tested) -> None:
    interval_s = tested.interval_s
    sweep_s = tested.result.t[-1] + tested.result.t[0]  # since these are the middles of windows
    force = np.nan_to_num(tested.force[: round(sweep_s / interval_s)])
    width = min(round(_SPECTROGRAM_WINDOW_S / interval_s), len(force) // 4)
    hop = max(1, width // 8)
    frames = np.lib.stride_tricks.sliding_window_view(force, width)[::hop]
    spectra = np.abs(np.fft.rfft(frames * np.blackman(width), 4 * width))
    nyquist_hz = 0.5 / interval_s
    extent = (width / 2 * interval_s, (len(force) - width / 2) * interval_s, 0, nyquist_hz)
    axes.imshow(_decibels(spectra.T), origin="lower", aspect="auto", extent=extent, vmin=-60, vmax=0, cmap="magma")
    top_hz = min(nyquist_hz, 3.5 * tested.result.hz.max())  # with the third harmonic
    axes.set(title=tested.name, xlabel="Time (s)", ylim=(0, top_hz))


# The vibrators' trends


def trends(reports: ReportsByVibrator, last: int, limits: LimitSettings) -> Figure:
    """`last` is the number of sweeps in a running mean."""
    figure = Figure(figsize=(10, 7), layout="constrained")
    phase, distortion, force = figure.subplots(3, sharex=True)

    def draw(axes: Axes, field: str, name: str, limit_lines: Sequence[float]) -> None:
        for index, (vibrator, own) in enumerate(reports.items()):
            values = magnitudes(own, field)
            if not len(values):
                continue
            numbers = np.arange(len(values)) + 1
            running_sums = np.convolve(values, np.ones(last))[: len(values)]
            running_means = running_sums / np.minimum(numbers, last)
            axes.plot(numbers, values, ".", color=_colour(index), markersize=3, alpha=0.5)
            axes.plot(numbers, running_means, color=_colour(index), label=f"Vibrator {vibrator}")
        _draw_limits(axes, limit_lines)
        _, top = axes.get_ylim()
        axes.set(ylabel=name, ylim=(0, 1.1 * top))

    draw(phase, "phase_avg_deg", "Average phase error (°)", [limits.phase_avg_deg])
    draw(distortion, "distortion_avg_pct", "Average distortion (%)", [limits.distortion_avg_pct])
    draw(force, "force_avg_pct", "Average force (% of peak)", [])
    phase.set_title(f"Each sweep, and the running mean of {last}")
    force.set_xlabel("Sweep")
    if drawn := [axes for axes in (phase, distortion, force) if axes.get_legend_handles_labels()[0]]:
        drawn[0].legend(ncols=4, fontsize=9)
    return figure
