"""First statics, from the lags between neighbouring stations.

Large statics leave no stack to compare a trace with, and a solution that starts from one settles a cycle off in
places. Two neighbouring receivers, though, see nearly the same earth from every shot, whatever the velocities, and so
do two neighbouring sources at every receiver.
"""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from clients.section.line import Line
from clients.section.shots import BLOCK_TRACES
from clients.section.statics import likeness
from clients.section.statics.likeness import TraceGroups
from daemon.lazy import Array

_REACH_S = 0.1
_NEIGHBOURS = 6  # of each station
_MOST_TRACE_PAIRS = 24  # for each pair of stations
_SAMPLE_TRACE_PAIRS = 1000
_SKIP_S = 0.008  # a station that its neighbours put further off than this may be a cycle out
_NEAR_A_STEP = 13  # stations
_DAMPING = 1e-3
_USUAL_ERROR_S = 0.003
_REWEIGHTINGS = 12
_TREND_SPREADS = 0.2  # the standard deviation of the window in which the trend is found


class Neighbours:
    """The sources, whose partners are the receivers, or the other way round."""

    def __init__(self, line: Line, stations: TraceGroups, partners: TraceGroups) -> None:
        self._line = line
        self._pairs = _pairs(stations.keys)
        self._shared = _shared_traces(self._pairs, stations, partners)
        self._cdps = stations.matrix.T @ line.geometry["cdp"].astype(float) / stations.counts

    def statics_s(self) -> Array:
        """For each station, on top of those that are applied."""
        if len(self._shared) == 0:
            return np.zeros(len(self._cdps))
        lags_s, heights = self._peaks(self._shared)
        delays_s = _delays_s(self._pairs, lags_s, heights, len(self._cdps))
        return _trend(self._cdps, delays_s, _TREND_SPREADS * self._line.spread_cdps) - delays_s

    def skipped(self, changes_s: Array) -> Array:
        """Which stations may be a cycle out, given their `statics_s`. A fold asks for changes too, but smooth ones."""
        along = np.argsort(self._cdps)
        steps_s = np.abs(np.diff(changes_s[along], prepend=changes_s[along[0]]))
        near_a_step = np.zeros(len(along), bool)
        near_a_step[along] = ndimage.maximum_filter1d(steps_s, _NEAR_A_STEP) > _SKIP_S
        return near_a_step & (np.abs(changes_s) > _SKIP_S)

    def agreement(self) -> float:
        """How well each of some pairs shows one lag at every offset. It depends on the velocities, not on statics."""
        every = 1 + len(self._shared) // _SAMPLE_TRACE_PAIRS
        _, heights = self._peaks(self._shared[self._shared[:, 0] % every == 0])
        return float(heights.sum())

    def _peaks(self, shared: Array) -> tuple[Array, Array]:
        """The lag in s of each pair of stations, and its likeness summed over these pairs of traces."""
        interval_s = self._line.preparer.interval_s
        reach = max(2, round(_REACH_S / interval_s))
        summed = np.zeros((len(self._pairs), 2 * reach + 1))
        for first in range(0, len(shared), BLOCK_TRACES):
            block = shared[first : first + BLOCK_TRACES]
            rows, positions = np.unique(block[:, 1:].ravel(), return_inverse=True)
            traces, _ = self._line.flattened(rows)
            np.add.at(summed, block[:, 0], likeness.between(traces[positions[::2]], traces[positions[1::2]], reach))
        lags, heights = likeness.peaks(summed, reach)
        return lags * interval_s, heights


def _pairs(places: Array) -> Array:
    """Each station with each of its nearest, once."""
    points = np.column_stack([places.real, places.imag])
    count = min(_NEIGHBOURS + 1, len(points))
    _, nearest = KDTree(points).query(points, range(1, count + 1))
    pairs = np.column_stack([np.repeat(np.arange(len(points)), count), nearest.ravel()])
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0)


def _shared_traces(pairs: Array, stations: TraceGroups, partners: TraceGroups) -> Array:
    """Rows of a pair's number, and of a trace of each of its stations. The two traces have the same partner."""
    rows_of = np.split(np.argsort(stations.of_trace, kind="stable"), np.cumsum(stations.counts)[:-1])
    found = [np.zeros((0, 3), int)]
    for number, (one, other) in enumerate(pairs):
        _, in_one, in_other = np.intersect1d(
            partners.of_trace[rows_of[one]], partners.of_trace[rows_of[other]], return_indices=True
        )
        shared = np.column_stack([np.full(len(in_one), number), rows_of[one][in_one], rows_of[other][in_other]])
        found.append(shared[:: 1 + len(shared) // (_MOST_TRACE_PAIRS + 1)])
    return np.concatenate(found)


def _delays_s(pairs: Array, lags_s: Array, heights: Array, count: int) -> Array:
    """Each station's, from how much later the first of each pair is. A lag that the others contradict is let go."""
    identity = sparse.eye_array(count, format="csr")
    differences = identity[pairs[:, 0]] - identity[pairs[:, 1]]
    trust = (heights / (heights.max() or 1)) ** 2
    weights = trust
    for _ in range(_REWEIGHTINGS):
        weighted = differences.T @ sparse.diags_array(weights)
        damping = _DAMPING * (weights.mean() or 1) * identity
        delays_s = spsolve((weighted @ differences + damping).tocsc(), weighted @ lags_s)
        weights = trust / (1 + ((lags_s - differences @ delays_s) / _USUAL_ERROR_S) ** 2)
    return delays_s


def _trend(cdps: Array, delays_s: Array, width: float) -> Array:
    """A straight line fitted around each station. Dip and wrong velocities add up in it, from pair to pair."""
    trend_s = np.zeros(len(cdps))
    for station, cdp in enumerate(cdps):
        distances = (cdps - cdp) / width
        weights = np.exp(-(distances**2) / 4)
        terms = np.column_stack([weights, weights * distances])
        trend_s[station] = np.linalg.lstsq(terms, weights * delays_s, rcond=None)[0][0]
    return trend_s
