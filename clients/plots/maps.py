"""The survey's map and fold, and the arrays' responses."""

import numpy as np
from matplotlib.figure import Figure

from clients.planning.survey import Arrays, Overview
from daemon.survey.arrays import response


def survey(overview: Overview) -> Figure:
    unit_m = overview.grid.feet_or_metres_m
    unit = "ft" if overview.grid.in_feet else "m"
    sources = np.array([source.place for source in overview.sources], complex) / unit_m
    receivers = overview.receivers / unit_m
    bins = overview.bins / unit_m
    every = np.concatenate([sources, receivers])
    flat = np.ptp(every.imag) < 0.35 * np.ptp(every.real)
    figure = Figure(figsize=(12, 7), layout="constrained")
    plan, fold = figure.subplots(*((2, 1) if flat else (1, 2)), sharex=True, sharey=True)
    plan.plot(receivers.real, receivers.imag, ".", markersize=3, label=f"{len(receivers)} receivers")
    plan.plot(sources.real, sources.imag, "^", markersize=3.5, label=f"{len(sources)} source points")
    for index, hazard in enumerate(overview.hazards.each if overview.hazards else ()):
        for ring in hazard.rings():
            plan.fill(*np.array(ring).T / unit_m, color="C3", alpha=0.5, label=None if index else "hazards")
    if blocked := list(overview.blocked):
        plan.plot(sources[blocked].real, sources[blocked].imag, "kx", markersize=8, label=f"{len(blocked)} blocked")
    figure.legend(loc="outside upper center", ncols=4)
    dots = fold.scatter(bins.real, bins.imag, c=overview.fold, s=9, marker="s", vmin=0)
    figure.colorbar(dots, ax=fold, label="Fold")
    for axes, title in ((plan, "Map"), (fold, "Fold")):
        axes.set(title=title, xlabel=f"Easting ({unit})", ylabel=f"Northing ({unit})", aspect="equal")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=6)
    if flat:
        middle, half = (
            every.imag.min() + np.ptp(every.imag) / 2,
            max(0.55 * np.ptp(every.imag), 0.09 * np.ptp(every.real)),
        )
        plan.set_ylim(middle - half, middle + half)
    return figure


def array(plan: Arrays) -> Figure:
    figure = Figure(figsize=(12, 5), layout="constrained")
    responses, offsets = figure.subplots(1, 2)
    (speed, low_hz, high_hz), decibels = plan.wave, plan.facts()["attenuation_db"]
    k = np.linspace(0, 1.6 * high_hz / speed, 2000)
    for name, own in (
        ("source", plan.source),
        ("receiver", (plan.receiver,)),
        ("combined", (*plan.source, plan.receiver)),
    ):
        label, width = f"{name}: {decibels[name]:g} dB off the noise", 2 if name == "combined" else 1
        responses.plot(1e3 * k, 20 * np.log10(np.abs(response(k, *own)) + 1e-6), label=label, linewidth=width)
    responses.axvspan(
        1e3 * low_hz / speed,
        1e3 * high_hz / speed,
        color="0.9",
        label=f"{speed:g} m/s, {low_hz:g}-{high_hz:g} Hz",
        zorder=0,
    )
    responses.set(title="Array responses", xlabel="Cycles a km", ylabel="dB", ylim=(-70, 3), xlim=(0, 1e3 * k[-1]))
    t0 = np.linspace(0, 3, 200)
    by_band, by_stretch = plan.offsets_m(t0)
    offsets.plot(
        by_band, t0, label=f"arrays can part it from first breaks, over {min(plan.band_hz):g}-{max(plan.band_hz):g} Hz"
    )
    offsets.plot(by_stretch, t0, label=f"stretch of {plan.stretch:.0%}")
    offsets.fill_betweenx(t0, 0, np.minimum(by_band, by_stretch), color="0.9", label="usable")
    offsets.set(title="Longest offset for a reflection", xlabel="Offset (m)", ylabel="t0 (s)", ylim=(3, 0))
    offsets.set_xlim(0, 1.3 * np.minimum(by_band, by_stretch).max())
    for axes, corner in ((responses, "lower left"), (offsets, "upper right")):
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc=corner)
    return figure
