"""The sheet of a well tie: the log, its synthetic, the traces about the well, the tops and the wavelet."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.plots import plain
from clients.rock.tie import Tie, Trace, ricker, synthetic, trace_of
from clients.rock.tie_search import slow_level
from clients.rock.tops import Top
from clients.rock.wavelet import Wavelet
from clients.rock.well import Well
from daemon.formats.record import Record
from daemon.lazy import Array

_LAYOUT = [
    ["velocity", "density", "synthetic", "traces", "wavelet"],
    ["velocity", "density", "synthetic", "traces", "spectrum"],
    ["velocity", "density", "synthetic", "traces", "notes"],
]
_NEIGHBOURS = 6  # on each side
_WIGGLE_RMS = 0.33  # in trace spacings
_NOTE_WIDTH = 44


def figure(
    well: Well, section: Record, number: int, tie: Tie, wavelet: Wavelet, tops: Sequence[Top], warnings: Sequence[str]
) -> Figure:
    """All of it is in the section's time. `well` is in the log's own."""
    tied = tie.applied(well)
    trace = trace_of(section, number)
    made = Figure(figsize=(14, 10), layout="constrained")
    panels = made.subplot_mosaic(_LAYOUT, width_ratios=(2, 2, 2.4, 4.5, 3.4))  # type: ignore[arg-type]
    _draw_logs(panels["velocity"], panels["density"], tied)
    _draw_synthetic(panels["synthetic"], tied, trace, tie)
    _draw_traces(panels["traces"], section, number, tie)
    _draw_time_axis([panels[name] for name in ("velocity", "density", "synthetic", "traces")], tied, trace, tie, tops)
    _draw_wavelet(panels["wavelet"], panels["spectrum"], wavelet)
    _draw_notes(panels["notes"], warnings)
    heading = (
        f"{plain(well.name)} at trace {number}: correlation {tie.correlation:.2f}, chance {tie.chance:.2f}, "
        f"shift {1e3 * tie.shift_s:+.1f} ms, stretch {tie.stretch:+.2%}"
    )
    if tie.beats_chance:
        made.suptitle(heading)
    else:
        made.suptitle(f"{heading}\nNo better than chance", color="tab:red", fontweight="bold")
    return made


def _draw_logs(velocity: Axes, density: Axes, well: Well) -> None:
    velocity.plot(well.velocity_m_s, well.time_s, "C0", linewidth=0.5)
    velocity.set(xlabel="Velocity (m/s)", ylabel="Two-way time in the section (s)")
    grams = well.density_kg_m3 / 1000
    density.plot(np.where(well.has_density, grams, np.nan), well.time_s, "C2", linewidth=0.5)
    density.plot(np.where(well.has_density, np.nan, grams), well.time_s, "0.6", linewidth=0.5)
    density.set(xlabel="Density (g/cm³)")
    if not well.has_density.all():
        density.set_title("Grey: from the velocity", fontsize=9)


def _draw_wiggle(axes: Axes, place: float, samples: Array, times_s: Array, colour: str) -> None:
    swung = place + _WIGGLE_RMS * samples
    axes.plot(swung, times_s, colour, linewidth=0.6)
    axes.fill_betweenx(times_s, place, swung, where=list(samples > 0), interpolate=True, color=colour, linewidth=0)


def _draw_synthetic(axes: Axes, well: Well, trace: Trace, tie: Tie) -> None:
    made = synthetic(well, ricker(tie.ricker_hz, trace.interval_s), trace.first_s, trace.interval_s, len(trace.samples))
    logged = trace.within(well.span_s)
    made = made[logged] / slow_level(made[logged], trace.interval_s, tie.ricker_hz)
    _draw_wiggle(axes, 0, -made if tie.is_reversed else made, trace.times_s[logged], "C0")
    _draw_wiggle(axes, 2, trace.balanced(tie.ricker_hz), trace.times_s, "C3")
    axes.set_xticks([0, 2], ["Synthetic", "Trace"])
    axes.set_xlim(-1.6, 3.6)
    axes.set_title(f"{tie.ricker_hz:g} Hz Ricker{', reversed' if tie.is_reversed else ''}", fontsize=9)


def _draw_traces(axes: Axes, section: Record, number: int, tie: Tie) -> None:
    numbers = range(max(1, number - _NEIGHBOURS), min(section.count, number + _NEIGHBOURS) + 1)
    for neighbour in numbers:
        samples = section.channel(neighbour)
        if np.isfinite(samples).all() and np.ptp(samples):
            trace = Trace(samples, section.delay_s, section.interval_s)
            colour = "C3" if neighbour == number else "k"
            _draw_wiggle(axes, neighbour, trace.balanced(tie.ricker_hz), trace.times_s, colour)
    axes.set_xticks(numbers[::2])
    axes.set(xlabel="Trace", xlim=(numbers[0] - 1.5, numbers[-1] + 1.5))
    axes.set_title("Shaded: outside the tie's window", fontsize=9)


def _draw_time_axis(tracks: list[Axes], well: Well, trace: Trace, tie: Tie, tops: Sequence[Top]) -> None:
    margin_s = 2 / tie.ricker_hz
    first_s = max(well.span_s[0], trace.first_s) - margin_s
    last_s = min(well.span_s[1], trace.times_s[-1]) + margin_s
    timed = {top: well.time_at(top.depth_m) for top in tops}
    shown = {top: time_s for top, time_s in timed.items() if first_s < time_s < last_s}
    for axes in tracks:
        axes.axhspan(first_s, tie.tied_window_s[0], color="0.92", zorder=0)
        axes.axhspan(tie.tied_window_s[1], last_s, color="0.92", zorder=0)
        for time_s in shown.values():
            axes.axhline(time_s, color="C1", linewidth=0.8)
        axes.set_ylim(last_s, first_s)
        axes.tick_params(labelleft=axes is tracks[0])
    names = tracks[-1].secondary_yaxis("right")
    names.set_yticks(list(shown.values()), [plain(f"{top.name:.24}") for top in shown], fontsize=8)


def _draw_wavelet(shape: Axes, spectrum: Axes, wavelet: Wavelet) -> None:
    shape.plot(1e3 * wavelet.times_s, wavelet.samples, "k")
    shape.set(xlabel="Time (ms)")
    title = f"Estimated wavelet, phase {round(wavelet.phase_deg)}°\n"
    title += f"Fit {wavelet.fit:.2f}, prediction {wavelet.prediction:.2f}"
    shape.set_title(title, fontsize=10)
    hz, amplitudes = wavelet.spectrum
    spectrum.plot(hz, amplitudes / (amplitudes.max() or 1), "k")
    spectrum.set(xlabel="Frequency (Hz)", xlim=(0, min(hz[-1], max(5 * wavelet.peak_hz, 50))), ylim=(0, 1.05))
    spectrum.set_title(f"Its spectrum, peaking at {wavelet.peak_hz:.0f} Hz", fontsize=10)
    for axes in (shape, spectrum):
        axes.grid(alpha=0.3)


def _draw_notes(axes: Axes, warnings: Sequence[str]) -> None:
    axes.axis("off")
    notes = "\n".join(textwrap.fill(f"Warning: {warning}.", _NOTE_WIDTH) for warning in warnings)
    axes.text(0, 1, plain(notes), va="top", fontsize=8, color="tab:red", in_layout=False)
