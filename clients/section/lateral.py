"""A field of stacking velocities from the panels along a line. It varies only where the panels bear one another out."""

import numpy as np
from scipy import ndimage

from clients.section import dix
from clients.section.semblance import SPEED_STEP, Scan
from clients.section.velocities import Panel, Pick, nearest_peak, score_of
from clients.section.velocity_field import VelocityField
from daemon.errors import BadInput
from daemon.lazy import Array

_MOST_STEPS = 28  # by which a panel may differ from the line as a whole: 42%
_NEAR_STEPS = 8  # by which one reflection may differ from the rest of its panel, before a peak further off is sought
_NEAR_S = 0.05  # how far from its mean time a reflection is sought
_FEWEST_PANELS = 5  # that can bear one another out
_SHORTEST_SPREADS = (1, 2, 4, 8)  # the wavelengths to which a curve may be smoothed. Shorter ones come from statics.
_MOST_MISFIT = 0.35  # of a curve in foretelling each panel from the others, as a share of a constant's
_LEAST_GAIN = 1.08  # in the semblance, for which a change along the line is worth making
_LEAST_CHANGE = 0.03  # along the line, in the velocity's logarithm


def pick(scan: Scan, fastest: float) -> VelocityField:
    """No layer is left faster than `fastest`, or implausibly slow."""
    common = _trend(scan, SPEED_STEP * _steps_from_the_rest(scan), _clarity(scan))
    panel = _mean_panel(scan, common)
    plain_panel = _mean_panel(scan, np.zeros_like(common))
    if panel.sharpness < _LEAST_GAIN * plain_panel.sharpness:
        common = np.zeros_like(common)
        panel = plain_panel
    picks = panel.picks()
    if not picks:
        raise BadInput("no reflection stands out in the semblance: give the velocities as T:V,T:V,...")
    speeds = np.transpose([_along_the_line(scan, reflection, common) for reflection in picks])
    times_s = [reflection.time_s for reflection in picks]
    # An error in velocity costs the stack less, the less moveout there is.
    firmness = [reflection.strength / (reflection.time_s * reflection.speed**2) for reflection in picks]
    functions = {}
    for cdp, row in _to_the_ends(scan, speeds).items():
        functions[cdp] = dix.held_plausible(np.column_stack([times_s, row]).tolist(), firmness, fastest)
    return VelocityField(functions)


def fitted(scan: Scan, given: VelocityField) -> VelocityField:
    """The given velocities, made faster or slower at each panel as its semblance asks."""
    if not _mean_panel(scan, np.zeros(len(scan.cdps))).picks():
        return given
    rows = np.log(given.at(np.array(scan.cdps), scan.t0) / scan.speeds[0]) / SPEED_STEP
    trials = np.arange(-_MOST_STEPS, _MOST_STEPS + 1)
    columns = np.broadcast_to(np.arange(len(scan.t0)), (len(trials), len(scan.t0)))
    steps = []
    best_total = 0.0
    given_total = 0.0
    for score, path in zip(score_of(scan.semblance, scan.power), rows, strict=True):
        along_paths = ndimage.map_coordinates(score**2, [path + trials[:, None], columns], order=1).sum(axis=1)
        steps.append(nearest_peak(along_paths, np.ones(len(trials), bool)) - _MOST_STEPS)
        best_total += along_paths.max()
        given_total += along_paths[_MOST_STEPS]
    if best_total <= _LEAST_GAIN**2 * given_total:  # they are right, or the offsets are too short to tell
        return given
    changes = SPEED_STEP * np.array(steps)
    weights = _clarity(scan)
    factors = np.exp(np.average(changes, weights=weights) + _trend(scan, changes, weights))
    at_places = _to_the_ends(scan, factors[:, None])
    cdps = np.array(sorted({*at_places, *given.functions}))
    factor_of_cdp = np.interp(cdps, list(at_places), np.concatenate(list(at_places.values())))
    speeds = given.at(cdps, np.array(given.times_s)) * factor_of_cdp[:, None]
    functions = [np.column_stack([given.times_s, row]).tolist() for row in speeds]
    return VelocityField(dict(zip(cdps.tolist(), functions, strict=True)))


def _clarity(scan: Scan) -> Array:
    """How much each panel should count."""
    return score_of(scan.semblance, scan.power).max(axis=(1, 2)) + 1e-6


def _steps_from_the_rest(scan: Scan) -> Array:
    """How much faster each panel is than the others, in steps of the scan."""
    blur = _NEAR_S / scan.t0[1] / 2  # so that a reflection still meets itself where it dips
    scores = ndimage.gaussian_filter1d(score_of(scan.semblance, scan.power) ** 2, blur, axis=2)
    trials = np.arange(-_MOST_STEPS, _MOST_STEPS + 1)
    steps = np.zeros(len(scores))
    middle = len(scores) // 2
    total = scores[middle].copy()
    for panel in sorted(range(len(scores)), key=lambda panel: abs(panel - middle))[1:]:
        products = total @ scores[panel].T
        likeness = np.array([products.trace(trial) for trial in trials])
        steps[panel] = nearest_peak(likeness, np.ones(len(trials), bool)) - _MOST_STEPS
        total += _slowed(scores[panel], round(steps[panel]))
    return steps


def _slowed(panel: Array, steps: int) -> Array:
    return ndimage.shift(panel, (-steps, 0), order=0)


def _mean_panel(scan: Scan, changes: Array) -> Panel:
    """Of the panels, each with its change in the velocity's logarithm taken out."""
    steps = np.rint(changes / SPEED_STEP).astype(int)
    semblance = np.mean([_slowed(*both) for both in zip(scan.semblance, steps, strict=True)], axis=0)
    power = np.mean([_slowed(*both) for both in zip(scan.power, steps, strict=True)], axis=0)
    return Panel(scan.t0, scan.speeds, semblance, power, scan.fold)


def _along_the_line(scan: Scan, reflection: Pick, common: Array) -> Array:
    """One reflection's velocity at each panel. `common` is the change, in its logarithm, that all reflections share."""
    near_in_time = np.abs(scan.t0 - reflection.time_s) <= _NEAR_S
    scores = score_of(scan.semblance[:, :, near_in_time], scan.power[:, :, near_in_time]).max(axis=2)
    expected_rows = (np.log(reflection.speed / scan.speeds[0]) + common) / SPEED_STEP
    changes = np.zeros(len(scores))
    weights = np.zeros(len(scores))
    for panel, (score, expected_row) in enumerate(zip(scores, expected_rows, strict=True)):
        near = np.abs(np.arange(len(score)) - expected_row) <= _NEAR_STEPS
        changes[panel] = SPEED_STEP * (nearest_peak(score, near) - expected_row)
        weights[panel] = score[near].max(initial=0) + 1e-6
    own = _trend(scan, changes, weights)
    own += np.average(changes, weights=weights)  # the mean panel's peak may be a blend, and not lie in the middle

    def total_score(rows: Array) -> float:
        return float(ndimage.map_coordinates(scores, [np.arange(len(scores)), rows], order=1).sum())

    is_borne_out = np.ptp(own) > 0 and total_score(expected_rows + own / SPEED_STEP) > _LEAST_GAIN * total_score(
        expected_rows
    )
    return reflection.speed * np.exp(common + own if is_borne_out else common)


def _trend(scan: Scan, values: Array, weights: Array) -> Array:
    """The smooth curve through a value at each panel, less their mean. It is zero if they may be scatter alone.

    A curve is believed when each panel can be foretold from the others much better by it than by a constant.
    """
    count = len(values)
    trend = np.zeros(count)
    if count < _FEWEST_PANELS:
        return trend
    weights = np.maximum(weights / weights.mean(), 0.01)
    values = values - np.average(values, weights=weights)
    bending = np.diff(np.eye(count), 2, axis=0)
    least_misfit = _MOST_MISFIT * _foretold_misfit(np.tile(weights / weights.sum(), (count, 1)), values, weights)
    panels_a_spread = scan.spread_cdps / np.diff(scan.cdps).mean()
    for spreads in _SHORTEST_SPREADS:
        stiffness = (spreads * panels_a_spread / (2 * np.pi)) ** 4
        smoother = np.linalg.solve(np.diag(weights) + stiffness * bending.T @ bending, np.diag(weights))
        misfit = _foretold_misfit(smoother, values, weights)
        if misfit < least_misfit and np.ptp(smoother @ values) > _LEAST_CHANGE:
            least_misfit = misfit
            trend = smoother @ values
    return trend


def _foretold_misfit(smoother: Array, values: Array, weights: Array) -> float:
    """The mean square error of a linear smoother at each value, when that value is left out."""
    errors = (values - smoother @ values) / (1 - smoother.diagonal())
    return float(np.average(errors**2, weights=weights))


def _to_the_ends(scan: Scan, rows: Array) -> dict[int, Array]:
    """The panels' rows by CDP, with their slope carried on towards each end. Rows that are all alike become one."""
    cdps = scan.cdps
    if (rows == rows[0]).all():
        return {cdps[len(cdps) // 2]: rows[0]}
    places = dict(zip(cdps, rows, strict=True))
    for end, outer, inner in ((scan.ends[0], 0, 1), (scan.ends[1], -1, -2)):
        spacings = min((end - cdps[outer]) / (cdps[outer] - cdps[inner]), 2)
        places[end] = rows[outer] * (rows[outer] / rows[inner]) ** spacings
    return dict(sorted(places.items()))
