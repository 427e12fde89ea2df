"""Matching each trace's first swing with its neighbours'. Times are in samples."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from clients.breaks import neighbours
from clients.breaks.neighbours import beside, unit, windows
from daemon.lazy import Array

_STEPS = (-3, -2, -1, 1, 2, 3)  # from a trace to its neighbours

# Shares of the period
_WINDOW = 0.7  # each way from the onset
_REACH = 0.25  # how far a vote may be from the trace's own onset
_OUT_OF_LINE = 0.12

# Correlations
_ALIKE = 0.8  # from which two traces show one waveform
_SAME = 0.98  # from which a match leaves no doubt
_AS_GOOD = 0.05


@dataclass(frozen=True)
class Matched:
    """One value for each trace."""

    onsets: Array
    likeness: Array  # its correlation with the neighbour that is second most like it, from 0 to 1
    polarity: Array  # 0 where the neighbours do not agree on it


def mended(traces: Array, onsets: Array, offsets_m: Array, period: float) -> Matched:
    """The onsets once the neighbours have had their say.

    An onset that is out of line moves into line only if the trace is as like its neighbours there.
    """
    own = _matched(traces, onsets, onsets, period)
    expected, miss = neighbours.in_line(own.onsets, offsets_m)
    is_out = miss > _OUT_OF_LINE * period
    if not is_out.any():
        return own
    other = _matched(traces, np.where(is_out, expected, own.onsets), own.onsets, period)
    is_sure = (own.likeness >= _SAME) & (own.polarity > 0)
    is_as_good = (other.likeness >= own.likeness - _AS_GOOD) & ((other.polarity >= 0) | (own.polarity < 0))
    moves = is_out & is_as_good & ~is_sure
    return Matched(
        np.where(moves, other.onsets, own.onsets),
        np.where(moves, other.likeness, own.likeness),
        np.where(moves, other.polarity, own.polarity),
    )


def _matched(traces: Array, around: Array, onsets: Array, period: float) -> Matched:
    """Each neighbour votes for the place, near `around`, where its own first swing fits this trace.

    It does not vote for its own time. So a static or a swapped station keeps its full size, while the scatter of the
    onsets is averaged out.
    """
    half = max(3, round(_WINDOW * period))
    reach = max(2, round(_REACH * period))
    rows = np.arange(len(traces))
    swings = unit(windows(traces, onsets, half, half))
    tried = unit(sliding_window_view(windows(traces, around, half + reach, half + reach), 2 * half, axis=1))
    fractions = onsets - np.rint(onsets)
    votes = [around]
    fits = np.zeros((len(_STEPS), len(traces)))
    for index, step in enumerate(_STEPS):
        correlations = np.einsum("tls,ts->tl", tried, np.nan_to_num(beside(swings, step)))
        best = np.abs(correlations).argmax(axis=1)
        fits[index] = np.where((best > 0) & (best < 2 * reach), correlations[rows, best], 0)
        vote = np.rint(around) - reach + neighbours.vertex(correlations, best) + beside(fractions, step)
        votes.append(np.where(np.abs(fits[index]) >= _ALIKE, vote, np.nan))
    like = (fits >= _ALIKE).sum(axis=0)
    opposite = (fits <= -_ALIKE).sum(axis=0)
    polarity = np.select([like >= 2 * opposite + 2, opposite >= 3 * like + 3], [1, -1])
    return Matched(neighbours.median_of(votes), np.sort(np.abs(fits), axis=0)[-2], polarity)
