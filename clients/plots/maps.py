"""The survey's map and fold, and the arrays' responses."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from clients.planning.survey import Arrays, Overview
from daemon.lazy import Array
from daemon.survey.arrays import response

_LATEST_T0_S = 3
_MOST_MARKS = 20_000  # in one panel. More than this only hide each other, and swell a PDF or an SVG
_CROWDED_SCALE = 0.25
_CELLS_ACROSS = 300  # closer than the squares are wide


def survey(overview: Overview) -> Figure:
    """In the survey's own unit. A survey that runs east and west gets its panels one above the other."""
    unit_m = overview.grid.feet_or_metres_m
    unit = "ft" if overview.grid.in_feet else "m"
    sources = np.array([source.place for source in overview.sources], complex) / unit_m
    receivers = overview.receivers / unit_m
    bins = overview.bins / unit_m
    places = np.concatenate([sources, receivers])
    is_wide = np.ptp(places.imag) < 0.35 * np.ptp(places.real)

    figure = Figure(figsize=(12, 7), layout="constrained")
    rows, columns = (2, 1) if is_wide else (1, 2)
    map_axes, fold_axes = figure.subplots(rows, columns, sharex=True, sharey=True)
    _draw_map(map_axes, overview, sources, receivers)
    figure.legend(loc="outside upper center", ncols=4)  # now, so that its marks keep their size
    if len(places) > _MOST_MARKS:
        for marks in map_axes.lines[:2]:  # the stations. A blocked point must still stand out
            marks.set(markersize=marks.get_markersize() * _CROWDED_SCALE, markeredgewidth=0.3, rasterized=True)
    squares = _draw_fold(fold_axes, bins, overview.fold)
    figure.colorbar(squares, ax=fold_axes, label="Fold")
    for axes, title in ((map_axes, "Map"), (fold_axes, "Fold")):
        axes.set(title=title, xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", aspect="equal")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=6)
    if is_wide:  # or a straight line's map would have no height
        middle = places.imag.min() + np.ptp(places.imag) / 2
        half_height = max(0.55 * np.ptp(places.imag), 0.09 * np.ptp(places.real))
        map_axes.set_ylim(middle - half_height, middle + half_height)
    return figure


def _draw_fold(axes: Axes, bins: Array, fold: Array) -> PathCollection:
    if len(bins) <= _MOST_MARKS:
        return axes.scatter(bins.real, bins.imag, c=fold, s=9, marker="s", vmin=0)
    cells, mean_fold = _in_cells(bins, fold)
    return axes.scatter(
        cells.real, cells.imag, c=mean_fold, s=9, marker="s", linewidths=0, vmin=0, vmax=fold.max(), rasterized=True
    )


def _in_cells(bins: Array, fold: Array) -> tuple[Array, Array]:
    """Bins that the picture could not tell apart are drawn as one, at their mean place and with their mean fold."""
    cell_size = max(np.ptp(bins.real), np.ptp(bins.imag)) / _CELLS_ACROSS
    columns = ((bins.real - bins.real.min()) / cell_size).astype(int)
    rows = ((bins.imag - bins.imag.min()) / cell_size).astype(int)
    _, cells, counts = np.unique(rows * (_CELLS_ACROSS + 1) + columns, return_inverse=True, return_counts=True)
    place_sums = np.bincount(cells, bins.real) + 1j * np.bincount(cells, bins.imag)
    return place_sums / counts, np.bincount(cells, fold) / counts


def _draw_map(axes: Axes, overview: Overview, sources: Array, receivers: Array) -> None:
    axes.plot(receivers.real, receivers.imag, ".", markersize=3, label=f"{len(receivers)} receivers")
    axes.plot(sources.real, sources.imag, "^", markersize=3.5, label=f"{len(sources)} source points")
    if overview.hazards:
        for index, hazard in enumerate(overview.hazards.each):
            label = "hazards" if index == 0 else None
            for ring in hazard.rings():
                east, north = np.array(ring).T / overview.grid.feet_or_metres_m
                axes.fill(east, north, color="C3", alpha=0.5, label=label)
    if overview.blocked:
        blocked = sources[list(overview.blocked)]
        axes.plot(blocked.real, blocked.imag, "kx", markersize=8, label=f"{len(blocked)} blocked")


def array(plan: Arrays) -> Figure:
    figure = Figure(figsize=(12, 5), layout="constrained")
    response_axes, offset_axes = figure.subplots(1, 2)
    _draw_responses(response_axes, plan)
    _draw_usable_offsets(offset_axes, plan)
    return figure


def _draw_responses(axes: Axes, plan: Arrays) -> None:
    speed, low_hz, high_hz = plan.wave
    attenuation_db = plan.attenuation_db()
    k = np.linspace(0, 1.6 * high_hz / speed, 2000)  # cycles a metre
    for name, lines in plan.by_name().items():
        response_db = 20 * np.log10(np.abs(response(k, *lines)) + 1e-6)
        label = f"{name}: {attenuation_db[name]:g} dB off the noise"
        axes.plot(1e3 * k, response_db, label=label, linewidth=2 if name == "combined" else 1)
    noise = f"{speed:g} m/s, {low_hz:g}-{high_hz:g} Hz"
    axes.axvspan(1e3 * low_hz / speed, 1e3 * high_hz / speed, color="0.9", label=noise, zorder=0)
    axes.set(title="Array responses", xlabel="Cycles a km", ylabel="dB", ylim=(-70, 3), xlim=(0, 1e3 * k[-1]))
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="lower left")


def _draw_usable_offsets(axes: Axes, plan: Arrays) -> None:
    t0 = np.linspace(0, _LATEST_T0_S, 200)
    by_band, by_stretch = plan.offsets_m(t0)
    usable = np.minimum(by_band, by_stretch)
    band = f"{min(plan.band_hz):g}-{max(plan.band_hz):g} Hz"
    axes.plot(by_band, t0, label=f"arrays can part it from first breaks, over {band}")
    axes.plot(by_stretch, t0, label=f"stretch of {plan.stretch:.0%}")
    axes.fill_betweenx(t0, 0, usable, color="0.9", label="usable")
    axes.set(title="Longest offset for a reflection", xlabel="Offset (m)", ylabel="t0 (s)", ylim=(_LATEST_T0_S, 0))
    axes.set_xlim(0, 1.3 * usable.max())
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, loc="upper right")
