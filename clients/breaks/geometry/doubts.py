"""Findings that the picks cannot bear."""

import numpy as np

from clients.breaks.geometry.shots import shot_numbers
from clients.breaks.picks import is_trusted, offsets, receivers
from daemon.lazy import Array

_RAGGED_S = 0.004  # from one trace to the next
_MOST_UPSIDE_DOWN = 0.2  # of a record's picks
_SHOTS_BESIDE = 12  # before and after a reversal, as witnesses
_SAME_OFFSET_PICKS = 12
_LEAST_REVERSED = 3  # picks


def is_badly_picked(shot: Array, predicted_s: Array) -> bool:
    """A wrong peg or trigger moves neighbouring picks together, and turns none of them over."""
    is_used = is_trusted(shot) & np.isfinite(predicted_s)
    if is_used.sum() < 2:
        return True
    late_s = (shot["time_s"] - predicted_s)[is_used]
    is_ragged = np.median(np.abs(np.diff(late_s))) > max(_RAGGED_S, np.median(np.abs(late_s)) / 2)
    return bool(is_ragged or np.mean(shot["polarity"] < 0) > _MOST_UPSIDE_DOWN)


def is_reversal_doubtful(picks: Array, rows: Array) -> bool:
    """Where two refractions cross, every geophone may look reversed for as long as it is at that offset.

    `rows` are those of the picks in which one geophone looks reversed.
    """
    shot = shot_numbers(picks)
    is_witness = (shot >= shot[rows].min() - _SHOTS_BESIDE) & (shot <= shot[rows].max() + _SHOTS_BESIDE)
    is_witness &= is_trusted(picks) & (picks["polarity"] != 0)
    is_witness[rows] = False
    others = picks[is_witness]
    apart = np.abs(offsets(picks[rows])[:, None] - offsets(others))
    at_same_offset = np.argsort(apart, axis=1)[:, :_SAME_OFFSET_PICKS]
    others_reversed = np.sum(others["polarity"][at_same_offset] < 0, axis=1)
    return bool(np.sum(others_reversed < _SAME_OFFSET_PICKS / 4) < _LEAST_REVERSED)


def is_channel_doubtful(picks: Array, rows: Array) -> bool:
    """A rolling channel keeps its offset, so only its neighbours and its like across the source can speak for it."""
    places = receivers(picks[rows])
    return len(np.unique(places[np.isfinite(places)])) < _LEAST_REVERSED or is_reversal_doubtful(picks, rows)
