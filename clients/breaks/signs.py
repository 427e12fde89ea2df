"""Whether a Vibroseis trace is upside down, by its likeness to its neighbours. Times are in samples.

Where two arrivals cross, a trace has neither's shape, but it still has its neighbours'. So this needs no good pick.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from clients.breaks import neighbours
from clients.breaks.neighbours import TINY, unit, windows
from daemon.lazy import Array

_STEPS = np.array([-3, -2, -1, 1, 2, 3])  # from a trace to its neighbours
_SAY = np.array([0.5, 1, 1, 1, 1, 0.5])

# In widths of the wavelet
_BEFORE = 1.25
_AFTER = 2

_SHIFT_COST = 0.35  # of a correlation, for a shift of one width. With more, a swapped station would look reversed
_LEAST_MISFIT = 0.05


def reversal(traces: Array, arrivals: Array, width: int, offsets_m: Array) -> Array:
    """The logarithm of how much better each trace fits its neighbours when it is turned over.

    It is beyond ±1 for a clear arrival, and near 0 for noise.
    """
    rows = np.arange(len(traces))
    line = np.append(0, neighbours.moveout(arrivals, offsets_m)[0].cumsum())
    centres = line + ndimage.median_filter(arrivals - line, 5, mode="mirror")
    before = round(_BEFORE * width)
    after = round(_AFTER * width)
    own = unit(windows(traces, centres, before, after))
    discount = 1 - _SHIFT_COST * np.linspace(-1, 1, 2 * width + 1) ** 2

    others = (rows + _STEPS[:, None]).clip(0, len(rows) - 1)
    votes = np.zeros(others.shape)
    for index, other in enumerate(others):
        near = windows(traces[other], centres + line[other] - line, before + width, after + width)
        shifted = unit(sliding_window_view(near, before + after, axis=1))
        fits = np.einsum("tls,ts->tl", shifted, own) * discount
        votes[index] = np.log((1 + _LEAST_MISFIT - fits.max(axis=1)) / (1 + _LEAST_MISFIT + fits.min(axis=1)))
    say = _SAY[:, None] * (others == rows + _STEPS[:, None])
    votes *= say / (say.sum(axis=0) + TINY)

    # A reversed trace would vote against its sound neighbours.
    at_first = votes.sum(axis=0)
    is_reversed = (at_first > 0.1) & (at_first >= at_first[others].max(axis=0))
    return np.asarray(np.where(is_reversed[others], -votes, votes).sum(axis=0))
