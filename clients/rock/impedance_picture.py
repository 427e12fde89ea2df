"""The impedance section in colour, with the log against the result at the well."""

import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.plots import plain
from clients.rock import impedance
from clients.rock.impedance_section import ImpedanceSection, evenly, sampled
from clients.rock.impedance_well import Calibration

_MOST_TRACES = 1200  # about one for each pixel
_MILLION = 1e6
_AXIS = "Impedance (10⁶ kg/m³ \N{MULTIPLICATION SIGN} m/s)"
_LETTERS_A_LINE = 165


def figure(made: ImpedanceSection) -> Figure:
    """The account and the warnings stand under it, since a picture travels without what the command said."""
    sheet = Figure(figsize=(12, 8), layout="constrained")
    if made.calibration:
        axes, at_well = sheet.subplots(1, 2, sharey=True, width_ratios=[4, 1])
        _draw_well(at_well, axes, made, made.calibration)
    else:
        axes = sheet.subplots()
    _draw_section(sheet, axes, made)
    lines = [*made.account(), *(f"Warning: {warning}" for warning in made.warnings)]
    text = "\n".join(textwrap.fill(line, _LETTERS_A_LINE) for line in lines)
    sheet.supxlabel(plain(text), x=0.01, ha="left", fontsize=9)
    return sheet


def _draw_section(sheet: Figure, axes: Axes, made: ImpedanceSection) -> None:
    """What is dead or muted is grey."""
    section = made.section
    rows = evenly(np.arange(section.count), _MOST_TRACES)
    traces = sampled(section, rows)
    live = impedance.live_samples(traces) & made.live[rows, None]
    values = made.rows(rows, traces) / _MILLION
    if made.has_trend:
        colours = colormaps["turbo"]
        low, high = np.percentile(values[live] if live.any() else values, [1, 99])
    else:
        colours = colormaps["RdBu_r"]
        values = np.log(values * _MILLION)
        high = np.percentile(np.abs(values), 99.5) or 1
        low = -high
    first_s = section.delay_s - section.interval_s / 2
    extent = (0.5, section.count + 0.5, first_s + section.samples * section.interval_s, first_s)
    shown = np.where(live, values, np.nan).T
    image = axes.imshow(shown, colours.with_extremes(bad="0.7"), vmin=low, vmax=high, aspect="auto", extent=extent)
    axes.set(xlabel="Trace", ylabel="Two-way time (s)", title=made.title)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    bar = sheet.colorbar(image, ax=axes, pad=0.02)
    if not made.has_trend:
        bar.set_ticks([low, high], labels=["Lower", "Higher"])
        bar.set_label("Relative impedance, with no scale")
    elif made.is_relative:
        bar.set_label(f"{_AXIS}: relative, not calibrated")
    else:
        bar.set_label(_AXIS)


def _draw_well(axes: Axes, on_section: Axes, made: ImpedanceSection, well: Calibration) -> None:
    section = made.section
    times_s = section.delay_s + section.interval_s * np.arange(section.samples)
    row = np.array([well.trace - 1])
    result = made.rows(row, sampled(section, row))[0]
    axes.plot(np.exp(well.log) / _MILLION, times_s, color="black", linewidth=0.8, label="Log")
    axes.plot(result / _MILLION, times_s, color="C3", linewidth=0.8, label="Section")
    axes.plot(np.exp(well.trend) / _MILLION, times_s, color="C0", linewidth=1.2, label="Trend")
    top_s, base_s = np.clip(well.span_s, times_s[0], times_s[-1])
    axes.axhspan(times_s[0], top_s, color="0.9", label="No log")
    axes.axhspan(base_s, times_s[-1], color="0.9")
    axes.set(xlabel=_AXIS, title=plain(f"{well.well_name:.24}"))
    axes.legend(loc="upper right", fontsize=8)
    on_section.plot([well.trace] * 2, [top_s, base_s], color="white", linewidth=1, linestyle="--", marker="_")
