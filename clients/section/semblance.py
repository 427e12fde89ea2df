"""Semblance panels along a line: how well the traces agree after moveout, for each trial velocity and time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from clients.section.dix import FASTEST_M_PER_S
from clients.section.line import Line
from daemon.formats.units import FOOT_M
from daemon.lazy import Array

SPEED_STEP = 0.0125  # from one trial velocity to the next, in their logarithm
_SLOWEST_M_PER_S = 1200
_TIMES = 750  # longer traces are thinned to about this many
_WINDOW_S = 0.028
_PANELS_A_SPREAD = 4
_FEWEST_PANELS = 8
_MOST_PANELS = 24
_PANEL_TRACES = 96
_MOST_PANEL_TRACES = 2 * _PANEL_TRACES
_NARROWEST_PANEL = 1  # CDPs to each side
_WIDEST_PANEL = 4
_LEAST_FOLD = 8  # a lower one counts as this, since a few traces easily agree by chance


@dataclass(frozen=True)
class Scan:
    """The panels, each from the traces around one CDP."""

    t0: Array
    speeds: Array
    cdps: list[int]  # the middle of each panel
    semblance: Array  # (panel, speed, time), less what noise alone would give
    power: Array  # of the stack, likewise
    fold: Array  # (speed, time): how many of a panel's traces the mutes leave
    ends: tuple[int, int]  # the line's first and last CDP
    spread_cdps: int


def scan(line: Line, limits: tuple[float, float] | None = None) -> Scan:
    """`limits` are the slowest and the fastest velocity to try, in the line's own unit."""
    speeds = trial_speeds(limits, line.feet)
    step = max(1, line.preparer.samples // _TIMES)
    t0 = line.preparer.t0[::step]
    width = max(3, round(_WINDOW_S / line.preparer.interval_s / step))
    cdps = line.geometry["cdp"]
    centres = _centres(line)
    semblance = np.zeros((len(centres), len(speeds), len(t0)), np.float32)
    power = np.zeros_like(semblance)
    fold = np.zeros(semblance.shape[1:])
    for panel, centre in enumerate(centres):
        rows = _panel_rows(cdps, centre)
        for index, (traces, live) in enumerate(line.at_trial_speeds(rows, speeds, step)):
            live_fold = live.sum(axis=0)
            semblance[panel, index], power[panel, index] = _semblance_and_power(traces, live_fold, width)
            fold[index] += live_fold / len(centres)
    ends = (int(cdps.min()), int(cdps.max()))
    return Scan(t0, speeds, centres, semblance, power, fold, ends, line.spread_cdps)


def _centres(line: Line) -> list[int]:
    """Evenly along the line, but for its ends, where too few offsets are left to tell a velocity."""
    cdps, folds = np.unique(line.geometry["cdp"], return_counts=True)
    well_covered = cdps[folds >= np.quantile(folds, 0.75, method="lower") / 2]
    wanted = max(_FEWEST_PANELS, round(_PANELS_A_SPREAD * len(well_covered) / line.spread_cdps))
    without_overlap = max(1, len(well_covered) // (2 * _NARROWEST_PANEL + 1))
    count = min(wanted, without_overlap, _MOST_PANELS)
    evenly_along = (np.arange(count) + 0.5) / count
    return np.unique(np.quantile(well_covered, evenly_along, method="nearest")).tolist()


def trial_speeds(limits: tuple[float, float] | None, feet: bool) -> Array:
    unit_m = FOOT_M if feet else 1
    slowest, fastest = limits or (_SLOWEST_M_PER_S / unit_m, FASTEST_M_PER_S / unit_m)
    return np.exp(np.arange(np.log(slowest), np.log(fastest) + SPEED_STEP, SPEED_STEP))


def _panel_rows(cdps: Array, centre: int) -> Array:
    """The traces of two neighbouring CDPs at least, and of more while the fold is low. A high fold is thinned."""
    distance = np.abs(cdps - centre - 0.25)  # off centre, so that the CDPs join one at a time
    nearest_distances = np.sort(distance)[:_PANEL_TRACES]
    reach = np.clip(nearest_distances.max(), _NARROWEST_PANEL, _WIDEST_PANEL)
    rows = np.flatnonzero(distance <= reach)
    step = math.ceil(len(rows) / _MOST_PANEL_TRACES)
    return rows[::step]


def _semblance_and_power(traces: Array, live_fold: Array, width: int) -> tuple[Array, Array]:
    """At each time, over `width` samples. Both count only the products of different traces, which noise lacks."""
    fold = np.maximum(live_fold, _LEAST_FOLD).astype(np.float32)
    squares = (traces**2).sum(axis=0)
    products = traces.sum(axis=0) ** 2 - squares
    shared = ndimage.uniform_filter1d(products, width)
    if_all_alike = ndimage.uniform_filter1d((fold - 1) * squares, width)
    semblance = shared / (if_all_alike + 1e-3 * if_all_alike.mean() + 1e-30)
    power = ndimage.uniform_filter1d(products / fold**2, width).clip(0)
    return semblance, power
