"""Surface-consistent residual statics: one time shift for each source and each receiver."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import lsqr

from clients.section.line import Line
from clients.section.shots import offsets
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift

# For each round, how many CDPs on either side add to the stack that a trace is compared with.
_NEIGHBOURS_BY_ROUND = (4, 4, 4, 4, 4, 1, 1, 1)
_REACH_S = 0.04  # the longest lag that one round looks at
_FINE_REACH_S = 0.006  # how far one trace may differ from the lags of its source and its receiver
_DAMPING = 0.05
# The larger an unknown's scale, the less the damping holds it back. A static's is 1.
_STRUCTURE_SCALE = 0.3
_MOVEOUT_SCALE = 10


@dataclass(frozen=True)
class Statics:
    """Each is added to its traces' times. A constant, and trends longer than a spread, cannot be determined."""

    sources: Array
    source_s: Array
    receivers: Array
    receiver_s: Array


class _TraceGroups:
    """A line's traces, grouped by their source, their receiver or their CDP."""

    def __init__(self, key_of_trace: Array) -> None:
        self.keys, self.of_trace = np.unique(np.round(key_of_trace, 1), return_inverse=True)
        count = len(self.of_trace)
        # A row for each trace, with a 1 in the column of its group.
        self.matrix = sparse.csr_array((np.ones(count), (np.arange(count), self.of_trace)))


def solve(line: Line) -> Statics:
    """Leaves the shifts applied to `line`."""
    interval_s = line.preparer.interval_s
    reach = max(2, round(_REACH_S / interval_s))
    fine_reach = max(1, round(_FINE_REACH_S / interval_s))
    sources = _TraceGroups(line.geometry["source"])
    receivers = _TraceGroups(line.geometry["receiver"])
    static_terms = sparse.hstack([sources.matrix, receivers.matrix]).tocsr()
    all_terms = sparse.hstack([static_terms, _structure_and_moveout_terms(line)])

    shifts_s = np.zeros(len(sources.keys) + len(receivers.keys))
    source_s, receiver_s = np.split(shifts_s, [len(sources.keys)])  # views, which change with it
    for neighbours in _NEIGHBOURS_BY_ROUND:
        line.residual_s = np.asarray(static_terms @ shifts_s)
        likeness = _against_stack(line, reach, neighbours)
        rough_lags = _rough_lags(likeness, sources, receivers)
        fine_lags, weights = _peaks(_shifted(likeness, rough_lags), fine_reach)
        system = sparse.diags_array(weights) @ all_terms
        solution, *_ = lsqr(system, weights * (rough_lags + fine_lags), damp=_DAMPING)
        shifts_s -= solution[: len(shifts_s)] * interval_s
        source_s -= source_s.mean()
        receiver_s -= receiver_s.mean()
    line.residual_s = np.asarray(static_terms @ shifts_s)
    return Statics(sources.keys, source_s, receivers.keys, receiver_s)


def _structure_and_moveout_terms(line: Line) -> sparse.sparray:
    """The unknowns that take up structure and moveout, so that these are not flattened into statics."""
    structure = _TraceGroups(line.geometry["cdp"]).matrix
    # Without a term for it, an error in the velocities would become a bowl in the statics and a fold in the section.
    x = offsets(line.geometry)
    moveout = np.square(x / (x.max() or 1))
    return sparse.hstack([_STRUCTURE_SCALE * structure, sparse.csr_array(_MOVEOUT_SCALE * moveout[:, None])])


def _against_stack(line: Line, reach: int, neighbours: int) -> Array:
    """Each trace's likeness to the stack around its CDP, less itself, at each lag. A later trace peaks later."""
    stack = line.stack()
    size = fft.next_fast_len(line.preparer.samples + reach, real=True)
    lags = 2 * reach + 1
    likeness = np.zeros((len(line.geometry), lags), np.float32)
    for rows, traces, _ in line.blocks():
        cdps, cdp_of_trace = np.unique(line.geometry["cdp"][rows], return_inverse=True)
        totals = np.array([stack.total_around(cdp, neighbours) for cdp in cdps])
        others = (totals[cdp_of_trace] - traces).astype(np.float32)
        correlation = fft.irfft(fft.rfft(traces, size) * fft.rfft(others, size).conj(), size)
        scale = np.linalg.norm(traces, axis=1) * np.linalg.norm(others, axis=1) + 1e-30
        likeness[rows] = np.roll(correlation, reach, axis=1)[:, :lags] / scale[:, None]
    return likeness


def _rough_lags(likeness: Array, sources: _TraceGroups, receivers: _TraceGroups) -> Array:
    """For each trace, the lag of its source plus that of its receiver, in whole samples.

    Summed over a source or a receiver, the likenesses do not skip a cycle as one trace's would.
    """
    middle = likeness.shape[1] // 2
    lags = np.zeros(len(likeness), int)
    for groups in (sources, receivers, sources, receivers):
        summed = groups.matrix.T @ _shifted(likeness, lags)
        lag_of_group = summed.argmax(axis=1) - middle
        lags += lag_of_group[groups.of_trace]
    return lags


def _shifted(likeness: Array, lags: Array) -> Array:
    """As it would be if each trace were moved up by its lag."""
    width = likeness.shape[1]
    columns = np.arange(width) + lags[:, None]
    inside = (columns >= 0) & (columns < width)
    moved = np.take_along_axis(likeness, np.where(inside, columns, 0), axis=1)
    tie_break = np.zeros(width)
    tie_break[width // 2] = 1e-9  # so that a dead trace peaks at lag 0
    return moved * inside + tie_break


def _peaks(likeness: Array, reach: int) -> tuple[Array, Array]:
    """Near lag 0: where each peaks, to a fraction of a sample, and how high."""
    middle = likeness.shape[1] // 2
    reach = min(reach, middle - 1)
    best = middle - reach + likeness[:, middle - reach : middle + reach + 1].argmax(axis=1)
    rows = np.arange(len(best))
    before = likeness[rows, best - 1]
    peak = likeness[rows, best]
    after = likeness[rows, best + 1]
    is_peak = before + after < 2 * peak  # at the edge of the reach the curve may still be rising
    uphill = 0.5 * np.sign(after - before)
    fraction = np.where(is_peak, parabolic_shift(before, peak, after, limit=0.5), uphill)
    return best - middle + fraction, peak.clip(0)
