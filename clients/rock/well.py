"""A well's log, mended and placed in two-way time."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from clients.rock import las
from daemon.errors import BadInput, counted
from daemon.lazy import Array

_WATER_M_S = 1480
_MUD_M_S = 1600
_MUD_M = 300  # below the sea floor
_POSSIBLE_M_S = (300, 9000)
_POSSIBLE_KG_M3 = (900, 5500)
_HIGHEST_BUSHING_M = 60  # above the ground or the sea
_END_M = 30  # this much of the log stands for the rock beyond its end
_SPIKE_SAMPLES = 7  # a spike is less than half of this wide
_SPIKE_SPAN_M = 5  # and of this, so that a coarse log keeps its beds
_SPIKE_RATIO = 1.3
_BLEND_M = 100
_LONG_GAP_M = 10
_FEWEST_SAMPLES = 10
_CELLS = 8  # in a sample


@dataclass(frozen=True)
class Well:
    """The log from the sonic's first value to its last, with no nulls. Depths are the file's own, in metres."""

    name: str
    depth_m: Array
    time_s: Array  # two-way
    velocity_m_s: Array
    density_kg_m3: Array
    has_density: Array  # false where the density comes from the velocity
    depth_unit_m: float = 1  # the length of the file's unit of depth
    guessed_s: float = 0  # how much of the top's time rests on a guessed velocity
    placing: str = ""  # how the top's time was found, in words
    warnings: tuple[str, ...] = ()
    curves: str = ""  # which were read, in words

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.time_s[0]), float(self.time_s[-1])

    def time_at(self, depth_m: float) -> float:
        return float(np.interp(depth_m, self.depth_m, self.time_s))

    def ln_impedance(self, first_s: float, interval_s: float, samples: int) -> Array:
        """ln Z at these sample times, with Z in kg/m²/s, free of aliases. Beyond the log its ends are held."""
        cells = self._cells(first_s, interval_s / _CELLS, samples * _CELLS)
        mean = cells.mean()
        return mean + signal.resample_poly(cells - mean, 1, _CELLS, padtype="edge")

    def reflectivity(self, first_s: float, interval_s: float, samples: int) -> Array:
        """At these sample times, free of aliases. It is positive where the impedance rises, and 0 beyond the log."""
        cell_s = interval_s / _CELLS
        cells = self._cells(first_s - cell_s / 2, cell_s, samples * _CELLS + 1)
        return _CELLS * signal.resample_poly(np.diff(cells) / 2, 1, _CELLS)

    def _cells(self, first_s: float, cell_s: float, count: int) -> Array:
        """The mean of ln Z in each cell. The first is centred on `first_s`."""
        ln_z = np.log(self.velocity_m_s * self.density_kg_m3)
        integral = _integral(ln_z, self.time_s)
        edges_s = first_s + cell_s * (np.arange(count + 1) - 0.5)
        top_s, base_s = self.span_s
        at_edges = np.interp(edges_s, self.time_s, integral)
        at_edges += ln_z[0] * np.minimum(edges_s - top_s, 0)
        at_edges += ln_z[-1] * np.maximum(edges_s - base_s, 0)
        return np.diff(at_edges) / cell_s


def gardner_kg_m3(velocity_m_s: Array) -> Array:
    """The usual density of sedimentary rock of this velocity."""
    return 310 * velocity_m_s**0.25


def read(path: Path, top_s: float | None = None, sonic: str | None = None, density: str | None = None) -> Well:
    """`top_s` is the two-way time of the sonic's first value. Without it, that is estimated from the header."""
    curves = las.read(path, sonic, density)
    warnings = list(curves.warnings)
    _check_scale(path, curves.sonic_name, curves.velocity_m_s, _POSSIBLE_M_S, "m/s")
    _check_scale(path, curves.density_name, curves.density_kg_m3, _POSSIBLE_KG_M3, "kg/m³")
    velocity = _without_spikes(curves.depth_m, curves.velocity_m_s, _POSSIBLE_M_S)
    measured_density = _without_spikes(curves.depth_m, curves.density_kg_m3, _POSSIBLE_KG_M3)
    spikes = np.isfinite(curves.velocity_m_s) & np.isnan(velocity)
    spikes |= np.isfinite(curves.density_kg_m3) & np.isnan(measured_density)
    if spikes.any():
        warnings.append(f"spikes or impossible values were left out at {counted(int(spikes.sum()), 'depth')}")

    good = np.flatnonzero(np.isfinite(velocity))
    if len(good) < _FEWEST_SAMPLES:
        raise BadInput(f"{path}: the sonic {curves.sonic_name} has too few values: name another with --sonic")
    logged = slice(good[0], good[-1] + 1)
    depth_m = curves.depth_m[logged]
    slowness = np.interp(depth_m, curves.depth_m[good], 1 / velocity[good])
    warnings += _gaps(curves.depth_m[good])
    usual_m_s = np.median(1 / slowness)
    if usual_m_s < _WATER_M_S:
        warnings.append(f"the sonic's median is {usual_m_s:.0f} m/s, which is slower than water: check its unit")

    guessed_s = 0.0
    placing = "as given"
    if top_s is None:
        top_m_s = 1 / np.median(slowness[depth_m <= depth_m[0] + _END_M])
        top_s, guessed_s, placing = _top_time(curves, float(depth_m[0]), float(top_m_s))
    return Well(
        name=curves.well_name,
        depth_m=depth_m,
        time_s=top_s + 2 * _integral(slowness, depth_m),
        velocity_m_s=1 / slowness,
        density_kg_m3=_filled_density(depth_m, measured_density[logged], 1 / slowness),
        has_density=np.isfinite(measured_density[logged]),
        depth_unit_m=curves.depth_unit_m,
        guessed_s=guessed_s,
        placing=placing,
        curves=f"{curves.sonic_name}, and {curves.density_name or 'a density from its velocity'}",
        warnings=tuple(warnings),
    )


def _integral(values: Array, along: Array) -> Array:
    steps = np.diff(along) * (values[1:] + values[:-1]) / 2
    return np.concatenate([[0], np.cumsum(steps)])


def _check_scale(path: Path, curve_name: str | None, values: Array, possible: tuple[int, int], unit: str) -> None:
    known = values[np.isfinite(values)]
    if len(known) and not possible[0] <= np.median(known) <= possible[1]:
        median = f"{np.median(known):.4g} {unit}"
        raise BadInput(f"{path}: {curve_name} comes to {median}, which no rock has: correct its unit under ~Curve")


def _without_spikes(depth_m: Array, values: Array, possible: tuple[int, int]) -> Array:
    """With NaN for what no rock has, and for what stands far off its neighbours."""
    rows = np.flatnonzero((values >= possible[0]) & (values <= possible[1]))
    kept = np.full(len(values), np.nan)
    if len(rows) < _FEWEST_SAMPLES:
        return kept
    step_m = np.median(np.diff(depth_m[rows]))
    reach = int(min(_SPIKE_SAMPLES, _SPIKE_SPAN_M / step_m)) // 2
    ratio = values[rows] / ndimage.median_filter(values[rows], 2 * reach + 1, mode="mirror")
    rows = rows[np.abs(np.log(ratio)) < math.log(_SPIKE_RATIO)]
    kept[rows] = values[rows]
    return kept


def _gaps(depth_m: Array) -> list[str]:
    lengths_m = np.diff(depth_m)
    is_long = lengths_m > max(_LONG_GAP_M, 2 * np.median(lengths_m))
    if not is_long.any():
        return []
    longest = lengths_m.argmax()
    return [
        f"the sonic has {counted(int(is_long.sum()), 'long gap')}, bridged by a straight line: "
        f"the longest is {lengths_m[longest]:.0f} m, from {depth_m[longest]:.0f} m down"
    ]


def _filled_density(depth_m: Array, measured: Array, velocity_m_s: Array) -> Array:
    """Gardner's where there is none. It is bent to meet the measured, since a step would make a false reflection."""
    usual = gardner_kg_m3(velocity_m_s)
    known = np.isfinite(measured)
    if not known.any():
        return usual
    known_m = depth_m[known]
    ratios = measured[known] / usual[known]
    # A run's first and last values are often bad, so each end goes by a length of log.
    above = np.median(ratios[known_m <= known_m[0] + _END_M])
    below = np.median(ratios[known_m >= known_m[-1] - _END_M])
    ratio = np.interp(depth_m, known_m, ratios, above, below)
    beyond_m = np.abs(depth_m - np.clip(depth_m, known_m[0], known_m[-1]))
    return usual * ratio ** np.maximum(1 - beyond_m / _BLEND_M, 0)


def _top_time(curves: las.Curves, top_m: float, top_m_s: float) -> tuple[float, float, str]:
    """The time below the sea's surface or the ground, the part of it that is a guess, and the reasoning."""
    bushing_m = curves.bushing_m
    ground_m = curves.ground_m
    if bushing_m is not None and ground_m is not None and 0 <= bushing_m - ground_m <= _HIGHEST_BUSHING_M:
        is_at_sea = ground_m < 0 < bushing_m
        height_m = bushing_m - ground_m
    else:
        is_at_sea = ground_m is not None and ground_m < 0 <= (bushing_m or 0)
        height_m = 0
    if not is_at_sea:
        rock_m = top_m - height_m
        rock_s = 2 * rock_m / top_m_s
        origin = "the ground" if height_m else "the log's depth zero"
        return rock_s, max(rock_s, 0), f"{rock_m:.0f} m below {origin}, at {top_m_s:.0f} m/s"

    below_sea_m = top_m - (bushing_m or 0)
    water_m = min(-(ground_m or 0), below_sea_m)
    rock_m = below_sea_m - water_m
    mud_m = min(rock_m, _MUD_M)
    # Below the mud, the slowness falls evenly to the log's.
    rock_s = 2 * mud_m / _MUD_M_S + (rock_m - mud_m) * (1 / _MUD_M_S + 1 / top_m_s)
    rock_m_s = 2 * rock_m / rock_s if rock_m else _MUD_M_S
    placing = f"below {water_m:.0f} m of water, and {rock_m:.0f} m of rock at {rock_m_s:.0f} m/s"
    return 2 * water_m / _WATER_M_S + rock_s, rock_s, placing
