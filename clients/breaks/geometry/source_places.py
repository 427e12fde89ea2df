"""Where each source was, by its own first breaks.

A source that stood elsewhere makes the picks on one side early and those on the other late: a step at the source.
Dip and a change of velocity tilt the picks instead, and are fitted beside it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clients.breaks.geometry.shots import LEAST_A_SIDE, Shots, long_axis, nearest_few, scatter
from clients.breaks.geometry.travel_times import FINEST_S, Curve, TravelTimes
from daemon.lazy import Array

_PICKS = 64  # the nearest, of each shot
_PATCH_PICKS = 192
_HALF_WEIGHT = 0.4  # at this share of them, counted from the source
_EARLIEST = 5  # picks, which show roughly where a source was
_SEARCH_STATIONS = np.arange(-6, 6.1, 0.5)
_FAR_STATIONS = 3
_BEYOND_STATIONS = np.array([0, 3, 10])
_UNSEEN_WEIGHT = 0.02  # of a pick at a receiver that no other shot has seen
_STEPS = 4
_LIKELY_DIP = 0.15  # as a share of the slowness
_LIKELY_STRETCH = 0.2  # of the times
_LIKELY_SLOWNESS = 0.02  # the error of the slowness between two sources, as a share of it
_SLOPE_SHARE = 0.35
_UNEVEN_SHARE = 0.06
_OUTLIER_SIGMAS = 2.5

_SUSPECT_STATIONS = 0.4  # until a source has been moved, the fit may hide a part of its shift
_LEAST_STATIONS = 0.55
_LEAST_STEP_S = 1.5e-3
_FEW_SHOTS = 6
_SUSPECT_ALONE_SIGMAS = 4
_ALONE_NEIGHBOURS = 2.5
_SURE_SIGMAS = 6
_SURE_SCATTERS = 5
_SURE_NEIGHBOURS = 3
_LEAST_GAIN = 3.0
_SHARP_STATIONS = 3
_WORST_MISFIT = 3  # times that of the usual shot


@dataclass(frozen=True)
class Located:
    """Each array has an entry a shot."""

    shifts: Array  # from the stated place to the one that fits best
    step_s: Array  # by how much that changes the picks on either side
    fits: Array  # its picks are nearly as orderly as the usual shot's
    is_sharp: Array  # they would show a shift of a few stations
    is_surrounded: Array  # by picks; if not, a shift cannot be told from a mistrigger
    sigmas: Array  # how strongly the picks speak for the shift; 0 where that is no fault, or not to be believed


class _Gathers(NamedTuple):
    """A row a shot, of its nearest picks."""

    receivers: Array  # from the stated source, turned so that the line runs along the real axis
    time_s: Array  # less the receivers' delays
    delays_s: Array  # of the ground at both ends
    weight: Array
    axis: Array

    def expected_s(self, curve: Curve, shifts: Array) -> Array:
        return curve.at(np.abs(self.receivers - shifts[:, None]), self.delays_s)


@dataclass(frozen=True)
class _Fit:
    shifts: Array
    residual_s: Array
    noise_s: Array
    covariance: Array  # of a shift along and across the line

    def costs(self, noise_s: Array, weight: Array) -> Array:
        return np.asarray(np.log1p(weight * (self.residual_s / (_OUTLIER_SIGMAS * noise_s[:, None])) ** 2))


def locate(times: TravelTimes, stated: Array) -> Located:
    """`times` may have been fitted with some sources moved. The shifts are from the `stated` places."""
    located = _located(times, stated, _by_the_others(times))
    # Of two shots that disagree either may be wrong, so each must show its fault on its own two sides too.
    shots = times.shots
    witnesses = np.bincount(shots.shot, np.bincount(shots.receiver)[shots.receiver] > 2) / np.bincount(shots.shot)
    is_disputed = (witnesses < 0.3) & (located.sigmas > 0)
    is_young = shots.count <= _FEW_SHOTS
    if not (is_young or is_disputed.any()):
        return located
    no_delays = np.zeros(len(shots.time_s))
    alone = _located(times, stated, (no_delays, no_delays + 1))
    agrees = (alone.shifts * located.shifts.conjugate()).real > 2 / 3 * np.abs(located.shifts) ** 2
    located.sigmas[is_disputed & ~agrees] = 0
    # Among so few, a misplaced shot bends the delays that it is judged by. Its own two sides may show it better.
    is_plainer = is_young & (alone.sigmas > np.maximum(located.sigmas, _SUSPECT_ALONE_SIGMAS))
    is_plainer &= np.abs(alone.shifts) > _ALONE_NEIGHBOURS * np.abs(alone.shifts[shots.neighbours])  # or it is a hill
    located.shifts[is_plainer] = alone.shifts[is_plainer]
    located.sigmas[is_plainer] = alone.sigmas[is_plainer]
    return located


def is_misplaced(located: Located, is_moved: Array, stated: Shots) -> Array:
    """A shift must also stand out from those of the shots left in place: of all, and of the nearest."""
    sizes_m = np.abs(located.shifts)
    is_sure = is_moved & (located.sigmas >= _SURE_SIGMAS) & (sizes_m >= _LEAST_STATIONS * stated.spacing_m)
    others = np.flatnonzero(located.is_surrounded & located.fits & ~is_moved)
    if not len(others):
        return np.asarray(is_sure)
    nearest = others[nearest_few(stated.sources[others], stated.sources, 1)[1][:, 0]]
    usual_m = np.maximum(_SURE_SCATTERS * scatter(sizes_m[others]), _SURE_NEIGHBOURS * sizes_m[nearest])
    return np.asarray(is_sure & (sizes_m > usual_m))


def as_shift(times: TravelTimes, shot: int, late_s: float) -> complex | None:
    """The shift, away from its spread or towards it, that would make an end-on shot so late.

    It is None if that is longer than the line, since nobody mistakes a peg by so much.
    """
    paths = times.shots.paths[times.shots.shot == shot]
    away = -np.exp(1j * np.angle(np.sum(np.exp(1j * np.angle(paths)))))
    offsets_m = np.abs(paths)
    slowness = np.median(times.curve.slowness(offsets_m, max(np.ptp(offsets_m) / 4, times.shots.spacing_m)))
    if abs(late_s) >= slowness * max(offsets_m.max(), np.ptp((times.shots.receivers / times.shots.axis).real)):
        return None
    return complex(away * late_s / slowness)


def _by_the_others(times: TravelTimes) -> tuple[Array, Array]:
    """For each pick, its receiver's delay as the other shots have it, and a weight for how well they know it."""
    receiver = times.shots.receiver
    own_s = times.weight * (times.residual_s + times.receiver_s[receiver])
    support = np.bincount(receiver, times.weight)[receiver] - times.weight + _UNSEEN_WEIGHT
    delay_s = (np.bincount(receiver, own_s)[receiver] - own_s) / support
    return delay_s, support / (1 + support)


def _located(times: TravelTimes, stated: Array, delays: tuple[Array, Array]) -> Located:
    curve = times.curve
    spacing_m = times.shots.spacing_m
    centres = _rough_places(times)
    gathers = _gathers(times, stated, centres, *delays)
    start = (centres - stated) / gathers.axis
    is_patch = times.shots.is_patch
    start = _searched(gathers, curve, np.where(is_patch, start, start.real), spacing_m)
    is_free = np.column_stack([np.ones_like(is_patch), is_patch, np.ones_like(is_patch)])
    step_s = _likely_step_s(times, stated)
    moved = _fitted(gathers, curve, start, spacing_m, is_free, step_s)
    unmoved = _fitted(gathers, curve, np.zeros_like(start), spacing_m, np.zeros_like(is_free), step_s)

    size_m = np.abs(moved.shifts)
    heading = np.column_stack([np.cos(np.angle(moved.shifts)), np.sin(np.angle(moved.shifts))])
    error_m = np.sqrt(np.einsum("si,sij,sj->s", heading, moved.covariance, heading) * _redundancy(gathers, moved))
    is_surrounded = _is_surrounded(gathers, moved, is_patch)

    # Two picks prove nothing: they may be wrong, or their stations swapped.
    gains = unmoved.costs(moved.noise_s, gathers.weight) - moved.costs(moved.noise_s, gathers.weight)
    gain = np.sort(gains, axis=1)[:, :-2].sum(axis=1)
    steps_s = gathers.expected_s(curve, np.zeros_like(start)) - gathers.expected_s(curve, moved.shifts)
    near_step_s = np.sort(np.abs(steps_s), axis=1)[:, -LEAST_A_SIDE]
    # Even from beyond the end of the spread, picks that slope the wrong way show that the source was not as stated.
    is_far = (np.abs(centres - stated) > _FAR_STATIONS * spacing_m) & (gain > (gathers.weight > 0).sum(axis=1) / 3)
    is_fault = (is_surrounded | is_far) & (size_m >= _SUSPECT_STATIONS * spacing_m) & (near_step_s >= _LEAST_STEP_S)
    fits = moved.noise_s <= _WORST_MISFIT * max(np.median(moved.noise_s), 1e-3)
    sigmas = np.where(is_fault & fits & (gain >= _LEAST_GAIN), size_m / error_m, 0)
    sigmas[(sigmas > 0) & is_far] = np.maximum(sigmas[(sigmas > 0) & is_far], _SURE_SIGMAS)
    is_sharp = _SURE_SIGMAS * error_m < _SHARP_STATIONS * spacing_m
    return Located(
        moved.shifts * gathers.axis, np.median(np.abs(steps_s), axis=1) + 1e-9, fits, is_sharp, is_surrounded, sigmas
    )


def _likely_step_s(times: TravelTimes, stated: Array) -> Array:
    """The step that a sound shot may have, because the velocity between it and its neighbour is not quite known."""
    shots = times.shots
    apart_m = np.minimum(np.abs(stated - stated[shots.neighbours]), _FAR_STATIONS * 2 * shots.spacing_m)
    slowness = np.hypot(_SLOPE_SHARE * np.abs(times.slopes), _LIKELY_SLOWNESS * times.curve.mean_slowness)
    return np.asarray(np.hypot(apart_m * slowness, _UNEVEN_SHARE * times.unevenness_s(stated)))


def _rough_places(times: TravelTimes) -> Array:
    """Where each source is now taken to be or, if that fits far worse, among its earliest picks."""
    shots = times.shots
    receivers = shots.receivers[shots.receiver]
    earliest = receivers[shots.least_of_each(shots.time_s, _EARLIEST)[0]]
    apexes = np.median(earliest.real, axis=1) + 1j * np.median(earliest.imag, axis=1)
    places = shots.sources.copy()
    for shot in np.flatnonzero(np.abs(apexes - places) > _FAR_STATIONS * shots.spacing_m):
        own = slice(*np.searchsorted(shots.shot, [shot, shot + 1]))
        outwards = np.exp(1j * np.angle(apexes[shot] - receivers[own].mean()))
        tried = np.array([places[shot], *(apexes[shot] + outwards * _BEYOND_STATIONS * shots.spacing_m)])
        offsets_m = np.abs(receivers[own] - tried[:, None])
        misfit_s = _spread_s(shots.time_s[own] - times.curve.at(offsets_m), np.ones(offsets_m.shape))
        if misfit_s.min() < misfit_s[0] / 2:
            places[shot] = tried[misfit_s.argmin()]
    return places


def _gathers(times: TravelTimes, stated: Array, centres: Array, delay_s: Array, weight: Array) -> _Gathers:
    shots = times.shots
    receivers = shots.receivers[shots.receiver]
    most = _PATCH_PICKS if shots.is_patch.any() else _PICKS
    near, is_real = shots.least_of_each(np.abs(receivers - centres[shots.shot]), most)
    crossed = times.cells.crossed(np.repeat(centres, near.shape[1]), receivers[near].ravel())
    time_s = shots.time_s[near] - delay_s[near] - (crossed @ times.cell_s).reshape(near.shape)
    taper = 1 / (1 + (np.arange(near.shape[1]) / (_HALF_WEIGHT * most)) ** 2)
    weight = weight[near] * is_real * taper / times.noise_s[near] ** 2
    axis = long_axis(receivers[near[:, : round(_HALF_WEIGHT * most)]])
    turned = (receivers[near] - stated[:, None]) / axis[:, None]
    delays_s = delay_s[near] + times.ground_s[:, None]
    return _Gathers(turned, time_s, delays_s, weight / weight.max(axis=1, keepdims=True), axis)


def _directions(gathers: _Gathers, shifts: Array) -> Array:
    paths = gathers.receivers - shifts[:, None]
    return np.asarray(paths / np.maximum(np.abs(paths), 1e-9))


def _spread_s(residual_s: Array, weight: Array) -> Array:
    """The mean size of each row's residuals about their median."""
    centred_s = residual_s - np.median(residual_s, axis=-1, keepdims=True)
    return np.asarray(np.sum(weight * np.abs(centred_s), axis=-1) / weight.sum(axis=-1))


def _searched(gathers: _Gathers, curve: Curve, start: Array, spacing_m: float) -> Array:
    """The best of some places along the line, since near a hammer the misfit has more than one hollow."""
    tried = start[:, None] + _SEARCH_STATIONS * spacing_m
    offsets_m = np.abs(gathers.receivers[:, None] - tried[:, :, None])
    misfit_s = _spread_s(
        gathers.time_s[:, None] - curve.at(offsets_m, gathers.delays_s[:, None]), gathers.weight[:, None]
    )
    misfit_s *= 1 + 0.01 * np.abs(_SEARCH_STATIONS)
    return np.asarray(tried[np.arange(len(tried)), misfit_s.argmin(axis=1)])


def _fitted(gathers: _Gathers, curve: Curve, shifts: Array, spacing_m: float, is_free: Array, step_s: Array) -> _Fit:
    """Robust Gauss-Newton for every shot at once.

    `is_free` says whether it may move along the line, move across it, and have a step of about `step_s` for no reason.
    """
    receivers, time_s, _, weight, _ = gathers
    ground = np.stack([np.ones_like(time_s), np.zeros_like(time_s), receivers.real, receivers.imag], axis=-1)
    dip = _LIKELY_DIP * curve.mean_slowness
    prior = np.diag(np.array([spacing_m * 5, spacing_m * 5, 1, 1e3, _LIKELY_STRETCH, dip, dip]) ** -2.0)

    left_s = time_s - gathers.expected_s(curve, shifts)
    residual_s = left_s - np.median(left_s, axis=1, keepdims=True)
    for _ in range(_STEPS):
        noise_s = _noise_s(residual_s, weight)
        offsets_m = np.abs(receivers - shifts[:, None])
        ground[..., 1] = curve.at(offsets_m)
        directions = _directions(gathers, shifts)
        pull = -directions * curve.slowness(offsets_m, spacing_m)
        step = directions.real * step_s[:, None] * curve.delayed(offsets_m)
        columns = np.concatenate([np.stack([pull.real, pull.imag, step], axis=-1) * is_free[:, None], ground], axis=-1)
        precision = weight / (noise_s[:, None] ** 2 + weight * (residual_s / _OUTLIER_SIGMAS) ** 2)
        weighted = (columns * precision[..., None]).transpose(0, 2, 1)
        covariance = np.linalg.inv(weighted @ columns + prior)
        answer = covariance @ (weighted @ left_s[..., None])
        shifts = shifts + answer[:, 0, 0] + 1j * answer[:, 1, 0]
        left_s = time_s - gathers.expected_s(curve, shifts)
        residual_s = left_s - (columns[..., 2:] @ answer[:, 2:])[..., 0]
    return _Fit(shifts, residual_s, _noise_s(residual_s, weight), covariance[:, :2, :2])


def _noise_s(residual_s: Array, weight: Array) -> Array:
    """The scatter of each shot's picks of full weight, allowing for the four or so unknowns that were fitted."""
    counts = (weight > 0).sum(axis=1)
    sizes_s = np.sort(np.where(weight > 0, np.abs(residual_s) * np.sqrt(weight), np.inf), axis=1)
    # Two thirds of Gaussian errors are within one standard deviation.
    noise_s = sizes_s[np.arange(len(counts)), 2 * counts // 3]
    return np.asarray(np.maximum(noise_s * counts / (counts - 4), FINEST_S))


def _redundancy(gathers: _Gathers, fit: _Fit) -> Array:
    """How many neighbouring picks are worth one, because their residuals are alike."""
    order = np.argsort(np.where(gathers.weight > 0, gathers.receivers.real, np.inf), axis=1)
    limit_s = _OUTLIER_SIGMAS * fit.noise_s[:, None]
    residual_s = np.take_along_axis(np.clip(fit.residual_s * np.sqrt(gathers.weight), -limit_s, limit_s), order, 1)
    power = np.maximum(np.sum(residual_s**2, axis=1), 1e-12)
    likeness = np.clip(np.sum(residual_s[:, 1:] * residual_s[:, :-1], axis=1) / power, 0, 0.9)
    return np.asarray((1 + likeness) / (1 - likeness))


def _is_surrounded(gathers: _Gathers, fit: _Fit, is_patch: Array) -> Array:
    """Whether picks that fit lie both ahead of the source and behind it."""
    fits = (gathers.weight > 0) & (fit.costs(fit.noise_s, gathers.weight) < 1)
    directions = _directions(gathers, fit.shifts)
    ahead = np.sum(fits & (directions.real > 0.3), axis=1)
    behind = np.sum(fits & (directions.real < -0.3), axis=1)
    left = np.sum(fits & (directions.imag > 0.3), axis=1)
    right = np.sum(fits & (directions.imag < -0.3), axis=1)
    across = np.where(is_patch, np.minimum(left, right), LEAST_A_SIDE)
    return np.asarray(np.min([ahead, behind, across], axis=0) >= LEAST_A_SIDE)
