"""The weathering profile, with the delays and the picks by which to judge it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clients.breaks.picks import offsets
from clients.breaks.refractions import spacing_of
from clients.breaks.weathering import Weathering
from clients.fk.receiver_lines import order_on_one_line
from daemon.lazy import Array

_MOST_DOTS = 20_000
_FEWEST_PICKS = 3
_GAP_SPACINGS = 2.5  # nothing is drawn across a longer gap between receivers


def figure(weathering: Weathering) -> Figure:
    made = Figure(figsize=(12, 10), layout="constrained")
    panels = made.subplot_mosaic([["ground"] * 2, ["delays"] * 2, ["times", "residuals"]], height_ratios=(3, 2, 3))
    order = order_on_one_line(weathering.terms.receivers.places)
    if order is None:
        _draw_maps(panels["ground"], panels["delays"], weathering)
    else:
        _draw_profile(panels["ground"], panels["delays"], weathering, order)
    _draw_picks(panels["times"], panels["residuals"], weathering)
    heading = f"{weathering.summary()}\nThis assumes one refractor and no hidden layer."
    if weathering.left_out:
        heading += f" Records left out: {len(weathering.left_out)}."
    if weathering.is_doubtful:
        panels["ground"].set_title("Doubtful: the picks fit this model poorly", color="tab:red", fontweight="bold")
    made.suptitle(heading, fontsize=11)
    return made


def _draw_profile(ground: Axes, delays: Axes, weathering: Weathering, order: Array) -> None:
    terms = weathering.terms
    unit = weathering.unit
    places = terms.receivers.places[order]
    eastwards = np.ptp(places.real) >= np.ptp(places.imag)
    along = places.real if eastwards else places.imag
    sources_along = terms.sources.places.real if eastwards else terms.sources.places.imag
    gaps = 1 + np.flatnonzero(np.abs(np.diff(places)) > _GAP_SPACINGS * spacing_of(places))

    def broken(values: Array) -> Array:
        return np.insert(values.astype(float), gaps, np.nan)

    x = broken(along)
    delays_s = broken(terms.receivers.delays_s[order])
    surface = broken(terms.receivers.elevations[order])
    base = surface - weathering.thickness(delays_s)
    top = np.nanmax([surface, base])
    relief = top - np.nanmin([surface, base]) or 1
    bottom = top - 1.4 * relief
    refractor = f"Refractor, {terms.refractor_velocity:.0f} {unit}/s"
    ground.fill_between(x, base, surface, color="wheat", label=f"Weathering, {weathering.velocity:.0f} {unit}/s")
    ground.fill_between(x, bottom, base, color="lightsteelblue", label=refractor)
    ground.plot(x, surface, "k", linewidth=1, label="Surface")
    ground.plot(x, base, ".-", color="C0", markersize=3, linewidth=1, label="Base of weathering")
    ground.plot(sources_along, terms.sources.elevations, "v", color="C1", markersize=4, label="Sources")
    ground.set(ylabel=f"Elevation ({unit})", ylim=(bottom, top + 0.1 * relief))
    ground.legend(loc="lower center", ncols=5, fontsize=9)

    delays.sharex(ground)
    delays.plot(x, 1e3 * delays_s, ".-", markersize=3, linewidth=1, label="Receivers")
    is_weak = broken(terms.receivers.picks[order]) < _FEWEST_PICKS
    if is_weak.any():
        weak = f"From under {_FEWEST_PICKS} picks"
        delays.plot(x[is_weak], 1e3 * delays_s[is_weak], "o", color="0.4", fillstyle="none", label=weak)
    delays.plot(sources_along, 1e3 * terms.sources.delays_s, "v", color="C1", markersize=4, label="Sources")
    delays.set(xlabel=f"{'Easting' if eastwards else 'Northing'} ({unit})", ylabel="Delay (ms)")
    delays.ticklabel_format(useOffset=False, style="plain")
    delays.grid(alpha=0.3)
    delays.legend(fontsize=9)


def _draw_maps(ground: Axes, delays: Axes, weathering: Weathering) -> None:
    """For receivers that lie on no one line."""
    at = weathering.terms.receivers
    unit = weathering.unit
    maps = [
        (ground, weathering.thickness(at.delays_s), f"Thickness ({unit})"),
        (delays, 1e3 * at.delays_s, "Delay (ms)"),
    ]
    for axes, values, name in maps:
        dots = axes.scatter(at.places.real, at.places.imag, c=values, s=12)
        axes.figure.colorbar(dots, ax=axes, label=name)
        axes.set(xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})")


def _draw_picks(times: Axes, residuals: Axes, weathering: Weathering) -> None:
    offset = offsets(weathering.picks)
    time_ms = 1e3 * weathering.picks["time_s"]
    fitted = weathering.is_fitted
    step = 1 + len(offset) // _MOST_DOTS
    times.plot(offset[fitted][::step], time_ms[fitted][::step], ".", markersize=2, label="Picks fitted as head waves")
    times.plot(offset[~fitted][::step], time_ms[~fitted][::step], ".", color="0.6", markersize=2, label="Other picks")
    ends = np.array([0, offset.max()])
    usual_s = np.median(weathering.terms.sources.delays_s) + np.median(weathering.terms.receivers.delays_s)
    head_wave_ms = 1e3 * (usual_s + ends / weathering.terms.refractor_velocity)
    times.plot(ends, head_wave_ms, "k", linewidth=0.8, label="Head wave at the median delay")
    times.plot(ends, 1e3 * ends / weathering.velocity, "C3", linewidth=0.8, label="Direct wave")
    times.set(xlabel=f"Offset ({weathering.unit})", ylabel="Time (ms)", ylim=(0, 1.05 * time_ms.max()))
    times.legend(loc="lower right", fontsize=9)

    residuals.sharex(times)
    residuals.plot(offset[fitted][::step], 1e3 * weathering.residuals_s[::step], ".", markersize=2)
    residuals.axhline(0, color="k", linewidth=0.8)
    residuals.set(xlabel=f"Offset ({weathering.unit})", ylabel="Pick less its fitted time (ms)")
