"""Sharing the traces' lags out among sources, receivers, structure and moveout."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from clients.section.line import Line
from clients.section.shots import offsets
from clients.section.statics.likeness import TraceGroups
from daemon.lazy import Array

_STRUCTURE_S = 0.001  # by which a CDP usually differs from the mean of its neighbours
_MOVEOUT_S = 0.003  # that wrong velocities may leave at the far offset
_MOVEOUT_KNOT_SPREADS = 0.5
_DRIFT_KNOT_SPREADS = 1.0
_DRIFT_S = 0.0001  # by which the statics may move the section as a whole, around each knot
_LEAST_ERROR_S = 0.001  # of a lag
_REWEIGHTINGS = 3
_OUTLIER = 2.5  # times the usual size, from which a value is held back only half as much


class Sharing:
    """Least squares for the lags of traces against the stack of their CDP and its neighbours.

    A lag is how much later a trace is than the mean of that stack's traces. So a delay that they all share leaves no
    lag, and cannot be told from structure.
    """

    def __init__(self, line: Line, sources: TraceGroups, receivers: TraceGroups, neighbours: int) -> None:
        cdps = line.geometry["cdp"] - line.geometry["cdp"].min()
        self._cdps = TraceGroups(cdps)
        self._around = _within(self._cdps.keys, neighbours)
        self._stations = sparse.hstack([sources.matrix, receivers.matrix]).tocsr()
        # Without terms for it, an error in the velocities would become a bowl in the statics and a fold in the section.
        squares = sparse.diags_array(np.square(offsets(line.geometry) / line.far_offset))
        moveout = squares @ _tents(cdps, _MOVEOUT_KNOT_SPREADS * line.spread_cdps)
        self._delays = sparse.hstack([self._stations, moveout]).tocsr()
        tents = _tents(cdps, _DRIFT_KNOT_SPREADS * line.spread_cdps)
        self._drift = sparse.diags_array(1 / (tents.sum(axis=0) + 1e-9)) @ tents.T @ self._stations

    def statics_s(self, applied_s: Array, usual_s: Array, lags_s: Array, heights: Array) -> Array:
        """For the sources and then the receivers. The lags were measured with `applied_s` applied.

        `usual_s` is the size that each static is expected to have. What the lags do not settle stays small.
        """
        statics = len(applied_s)
        delays = self._delays.shape[1]
        live = heights > 0
        if not live.any():
            return np.zeros(statics)
        lags_from = self._operator(live)
        unknowns = np.zeros(lags_from.shape[1])  # the stations' delays, then the moveout, then the structure
        unknowns[:statics] = -applied_s
        unapplied_s = lags_s + lags_from @ unknowns
        usual = np.concatenate(
            [usual_s, np.full(delays - statics, _MOVEOUT_S), np.full(len(unknowns) - delays, _STRUCTURE_S)]
        )
        trust = (heights / np.median(heights[live])).clip(max=1.5) ** 2
        sizes = usual
        errors_s = lags_s
        for _ in range(_REWEIGHTINGS):
            error_s = max(1.5 * float(np.median(np.abs(errors_s[live]))), _LEAST_ERROR_S)
            weights = trust / (error_s**2 + (errors_s / _OUTLIER) ** 2)
            unknowns = self._solved(lags_from, weights, unapplied_s, sizes, unknowns)
            errors_s = unapplied_s - lags_from @ unknowns
            sizes = np.hypot(usual, unknowns / _OUTLIER)  # so that a fault, or one bad station, may be large
        return -unknowns[:statics]

    def _operator(self, live: Array) -> LinearOperator:
        """From the unknowns to the lags."""
        of_cdp = self._cdps.matrix
        delays = self._delays
        totals = self._around @ (of_cdp.T @ sparse.diags_array(live.astype(float)) @ delays)
        folds = self._around @ (of_cdp.T @ live.astype(float))
        means = sparse.diags_array(1 / folds.clip(1)) @ totals
        count = delays.shape[1]

        def forwards(unknowns: Array) -> Array:
            return delays @ unknowns[:count] + of_cdp @ (unknowns[count:] - means @ unknowns[:count])

        def backwards(lags: Array) -> Array:
            by_cdp = lags @ of_cdp
            return np.concatenate([lags @ delays - by_cdp @ means, by_cdp])

        return LinearOperator((len(live), count + of_cdp.shape[1]), forwards, backwards, dtype=float)

    def _solved(self, lags_from: LinearOperator, weights: Array, lags_s: Array, sizes: Array, start: Array) -> Array:
        statics = self._stations.shape[1]

        def normal(unknowns: Array) -> Array:
            product = lags_from.rmatvec(weights * lags_from.matvec(unknowns)) + unknowns / sizes**2
            product[:statics] += (self._drift @ unknowns[:statics]) @ self._drift / _DRIFT_S**2
            return product

        diagonal = np.concatenate([weights @ self._delays.power(2), weights @ self._cdps.matrix]) + 1 / sizes**2
        system = LinearOperator((len(start), len(start)), normal, dtype=float)
        scaling = sparse.diags_array(1 / diagonal)
        solution, _ = cg(system, lags_from.rmatvec(weights * lags_s), start, rtol=1e-5, maxiter=300, M=scaling)
        return solution


def _within(cdps: Array, neighbours: int) -> sparse.csr_array:
    """A row for each of these CDPs, with a 1 for each that is no further from it than `neighbours`."""
    count = cdps[-1] + 1
    reach = min(neighbours, count - 1)
    band = sparse.diags_array([1.0] * (2 * reach + 1), offsets=range(-reach, reach + 1), shape=(count, count))
    return band.tocsr()[cdps][:, cdps]


def _tents(cdps: Array, spacing: float) -> sparse.csr_array:
    """A row for each trace, which interpolates between knots that are about `spacing` CDPs apart."""
    spans = max(1, round(cdps.max() / spacing))
    place = cdps / (cdps.max() + 1) * spans
    before = place.astype(int)
    share = place - before
    rows = np.tile(np.arange(len(cdps)), 2)
    columns = np.concatenate([before, before + 1])
    return sparse.csr_array((np.concatenate([1 - share, share]), (rows, columns)), shape=(len(cdps), spans + 1))
