"""Time terms: beyond the crossover, a first break is a source's delay, a receiver's delay, and offset over velocity.

This assumes one refractor and no hidden layer.
Lengths are in the records' own unit, and velocities in that unit a second.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from clients.breaks.picks import is_trusted
from clients.breaks.picks import offsets as offsets_of
from clients.breaks.picks import receivers as receivers_of
from clients.breaks.picks import sources as sources_of
from clients.breaks.surface_fit import SurfaceFit, Ties, distinct, outlier_weights
from daemon.errors import BadInput
from daemon.lazy import Array

_LEAST_PICKS = 8
_LEAST_DIRECT_PICKS = 3
_LEAST_CONTRAST = 1.15  # of the refractor's velocity to the direct wave's
_DIRECT_MEDIANS = 5
_CROSSOVERS_TRIED = 24
_REWEIGHTINGS = 6
_TIE_WEIGHT = 0.1  # of one pick's
_FINEST_S = 1e-4


@dataclass(frozen=True)
class Delays:
    """The delay at each of some places, which are complex numbers: x + iy."""

    places: Array
    elevations: Array
    delays_s: Array
    picks: Array  # how many trusted picks each delay rests on

    def at(self, places: Array) -> Array:
        """The delay at the nearest place that has one."""
        return np.asarray(self.delays_s[nearest(self.places, places)])


@dataclass(frozen=True)
class TimeTerms:
    """One slow layer over a refractor."""

    refractor_velocity: float
    direct_velocity: float | None  # None if no offset is short enough to show the direct wave
    crossover: float  # the offset from which picks were taken as refractions
    sources: Delays
    receivers: Delays
    rms_s: float  # of the residuals, with outliers weighted down as they were in the fit

    def predict(self, picks: Array) -> Array:
        """The time of the first arrival for each row."""
        sources = sources_of(picks)
        receivers = receivers_of(picks)
        offsets = np.abs(receivers - sources)
        refracted_s = self.sources.at(sources) + self.receivers.at(receivers) + offsets / self.refractor_velocity
        if self.direct_velocity is None:
            return np.asarray(refracted_s)
        return np.asarray(np.minimum(refracted_s, offsets / self.direct_velocity))


def nearest(places: Array, to: Array) -> Array:
    """For each of `to`, the index of the nearest of `places`."""
    tree = KDTree(np.column_stack([places.real, places.imag]))
    return np.asarray(tree.query(np.nan_to_num(np.column_stack([to.real, to.imag])))[1])


def solve(picks: Array, crossover: float | None = None) -> TimeTerms:
    """Fits the trusted rows of `picks`. The crossover is found from them, unless it is given."""
    offsets = offsets_of(picks)
    usable = is_trusted(picks) & (offsets > 0)
    picks = picks[usable]
    offsets = offsets[usable]
    _need_enough(offsets)
    if crossover is None:
        crossover = _crossover(offsets, picks["time_s"])
    is_refracted = offsets >= crossover
    _need_enough(offsets[is_refracted])
    sources, receivers, velocity, rms_s = _refracted(picks[is_refracted], offsets[is_refracted])
    direct_velocity = _direct_velocity(offsets[~is_refracted], picks["time_s"][~is_refracted], velocity)
    return TimeTerms(velocity, direct_velocity, crossover, sources, receivers, rms_s)


def _need_enough(offsets: Array) -> None:
    if len(offsets) < _LEAST_PICKS or np.ptp(offsets) == 0:
        raise BadInput(
            f"Time terms need at least {_LEAST_PICKS} trusted picks at various offsets, and there are {len(offsets)}. "
            "Check that the records have source and receiver positions, and that their first breaks are clear."
        )


def _crossover(offsets: Array, time_s: Array) -> float:
    """Where a line through the origin best hands over to a faster one. It is 0 if one line does as well."""
    order = np.argsort(offsets)
    bins = np.array_split(order, min(len(order), 200))
    offsets = np.array([np.median(offsets[rows]) for rows in bins])
    time_s = np.array([np.median(time_s[rows]) for rows in bins])
    best = 0.0
    least_s = 0.8 * np.abs(time_s - np.polyval(np.polyfit(offsets, time_s, 1), offsets)).mean()
    for crossover in np.geomspace(offsets[0], np.quantile(offsets, 0.7), _CROSSOVERS_TRIED)[1:]:
        legs = np.column_stack([np.minimum(offsets, crossover), np.maximum(offsets - crossover, 0)])
        slownesses = np.linalg.lstsq(legs, time_s)[0]
        misfit_s = np.abs(time_s - legs @ slownesses).mean()
        if misfit_s < least_s and slownesses[0] > _LEAST_CONTRAST * slownesses[1] > 0:
            best = float(crossover)
            least_s = misfit_s
    return best or _short_crossover(offsets, time_s)


def _short_crossover(offsets: Array, time_s: Array) -> float:
    """Where only the nearest station or two have the direct wave, they come well before the line of all the rest."""
    slowness, intercept_s = np.polyfit(offsets, time_s, 1)
    early_s = intercept_s + slowness * offsets - time_s
    is_direct = early_s[0] > max(_DIRECT_MEDIANS * np.median(np.abs(early_s)), intercept_s / 5)
    if not is_direct or time_s[0] / offsets[0] < _LEAST_CONTRAST * slowness:
        return 0
    return float(min(intercept_s / (time_s[0] / offsets[0] - slowness), np.median(offsets)))


def _refracted(picks: Array, offsets: Array) -> tuple[Delays, Delays, float, float]:
    first_of_source, source = distinct(sources_of(picks))
    first_of_receiver, receiver = distinct(receivers_of(picks))
    at_sources = picks[first_of_source]
    at_receivers = picks[first_of_receiver]
    beside = nearest(receivers_of(at_receivers), sources_of(at_sources))
    ties = Ties(np.arange(len(beside)), beside, np.full(len(beside), _TIE_WEIGHT))
    reach = offsets.max()
    fit = SurfaceFit(source, receiver, offsets[:, None] / reach, len(at_sources), len(at_receivers), ties)

    time_s = picks["time_s"].astype(float)
    weight = np.ones(len(picks))
    for _ in range(_REWEIGHTINGS + 1):
        terms = fit.solve(time_s, weight)
        residual_s = time_s - fit.times_s(terms)
        weight = outlier_weights(residual_s, _FINEST_S)
    if terms.curve[0] <= 0:
        raise BadInput("The first breaks do not come later with offset. Check the records' positions, and the picks.")
    sources = Delays(sources_of(at_sources), at_sources["source_elevation"], terms.source_s, np.bincount(source))
    receivers = Delays(
        receivers_of(at_receivers), at_receivers["receiver_elevation"], terms.receiver_s, np.bincount(receiver)
    )
    rms_s = np.sqrt(np.average(residual_s**2, weights=weight))
    return sources, receivers, float(reach / terms.curve[0]), float(rms_s)


def _direct_velocity(offsets: Array, time_s: Array, refractor_velocity: float) -> float | None:
    if len(offsets) < _LEAST_DIRECT_PICKS:
        return None
    slowness = float(np.median(time_s / offsets))
    if slowness * refractor_velocity < _LEAST_CONTRAST:
        return None
    return 1 / slowness
