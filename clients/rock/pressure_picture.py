"""Velocity and equivalent mud density against depth."""

import textwrap

import numpy as np
from matplotlib.figure import Figure

from clients.rock.pressure import CAUTION, Profile
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

_LINE_WIDTH = 125  # characters


def figure(profile: Profile, feet: bool = False) -> Figure:
    unit = "ft" if feet else "m"
    unit_m = FOOT_M if feet else 1

    def column(name: str) -> Array:
        return np.array([getattr(layer, name) for layer in profile.layers])

    def steps(name: str) -> Array:
        return np.repeat(column(name), 2)

    edges = np.column_stack([column("top_m"), column("base_m")]) / unit_m
    depths = edges.ravel()
    normal = edges[column("in_normal_range")]
    made = Figure(figsize=(10, 8), layout="constrained")
    speeds, densities = made.subplots(1, 2, sharey=True)

    speeds.plot(steps("interval_velocity") / unit_m, depths, label="Interval velocity")
    speeds.plot(column("normal_velocity") / unit_m, column("depth_m") / unit_m, "k.--", label="Normal trend")
    speeds.axhspan(normal.min(), normal.max(), color="C2", alpha=0.12, label="Declared normal")
    speeds.set(xlabel=f"Velocity ({unit}/s)", ylabel=f"Depth ({unit})", ylim=(depths[-1], 0))

    band = f"Picks in error by {profile.pick_error_pct:g}%"
    densities.plot(steps("mud_density"), depths, "C3", label="Eaton's estimate")
    densities.fill_betweenx(
        depths, steps("mud_density_low"), steps("mud_density_high"), color="C3", alpha=0.2, linewidth=0, label=band
    )
    densities.axvline(profile.eaton.brine, color="C0", linestyle=":", label="Brine")
    densities.axvline(profile.eaton.overburden, color="k", linestyle=":", label="Overburden")
    densities.set(xlabel="Equivalent mud density (g/cm³)")
    for axes in (speeds, densities):
        axes.grid(alpha=0.3)
        axes.legend(fontsize=9)

    remarks = [*profile.assumptions(), *(f"Warning: {warning}." for warning in profile.warnings())]
    made.suptitle(f"Pore pressure from seismic velocities. {CAUTION}", color="tab:red", fontweight="bold")
    made.supxlabel("\n".join(textwrap.fill(remark, _LINE_WIDTH) for remark in remarks), fontsize=9)
    return made
