"""How alike traces are at each lag, and where that peaks. Lags are in samples, with zero in the middle column."""

import numpy as np
from scipy import fft, sparse

from clients.section.line import Line
from daemon.lazy import Array
from daemon.sweep.peaks import parabolic_shift


class TraceGroups:
    """A line's traces, grouped by their source, their receiver or their CDP."""

    def __init__(self, key_of_trace: Array) -> None:
        self.keys, self.of_trace, self.counts = np.unique(
            np.round(key_of_trace, 1), return_inverse=True, return_counts=True
        )
        count = len(self.of_trace)
        # A row for each trace, with a 1 in the column of its group.
        self.matrix = sparse.csr_array((np.ones(count, np.float32), (np.arange(count), self.of_trace)))


def between(traces: Array, others: Array, reach: int) -> Array:
    """Each trace's correlation with its other, from -1 to 1. A later trace peaks later."""
    size = fft.next_fast_len(max(traces.shape[1], reach + 1) + reach, real=True)
    correlation = fft.irfft(fft.rfft(traces, size) * fft.rfft(others, size).conj(), size)
    scale = np.linalg.norm(traces, axis=1) * np.linalg.norm(others, axis=1) + 1e-30
    return correlation[:, np.arange(-reach, reach + 1)] / scale[:, None]


def against_stack(line: Line, reach: int, neighbours: int) -> Array:
    """Each trace's likeness to the stack of its CDP and so many on either side, less itself."""
    cdps = line.geometry["cdp"]
    stack = line.stack()
    likeness = np.zeros((len(cdps), 2 * reach + 1), np.float32)
    for rows, traces, live in line.blocks(np.argsort(cdps, kind="stable")):
        block_cdps, cdp_of_trace = np.unique(cdps[rows], return_inverse=True)
        totals = np.array([stack.total_around(cdp, neighbours) for cdp in block_cdps], np.float32)
        likeness[rows] = between(traces, (totals[cdp_of_trace] - traces) * live, reach)
    return likeness


def lags_of(likeness: Array) -> Array:
    """The lag of each column."""
    return np.arange(likeness.shape[1]) - likeness.shape[1] // 2


def shifted(likeness: Array, lags: Array) -> Array:
    """As it would be if each trace were moved up by its lag."""
    width = likeness.shape[1]
    columns = np.arange(width, dtype=np.int32) + lags[:, None].astype(np.int32)
    inside = (columns >= 0) & (columns < width)
    return np.take_along_axis(likeness, columns * inside, axis=1) * inside


def peaks(likeness: Array, reach: int) -> tuple[Array, Array]:
    """Within `reach` of lag 0: where each peaks, to a fraction of a sample, and how high."""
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
