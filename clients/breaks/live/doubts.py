"""Findings that the picks cannot bear. An alarm stops a crew, so it asks for more than a line in a report does."""

import numpy as np

from clients.breaks.live.faults import Station
from clients.breaks.picks import is_trusted, offsets
from daemon.lazy import Array

_RAGGED_S = 0.004  # from one trace to the next
_MOST_UPSIDE_DOWN = 0.2  # of a record's picks
_SAME_OFFSET_PICKS = 12
_LEAST_REVERSED = 3  # picks


def is_badly_picked(shot: Array) -> bool:
    """A wrong peg or trigger moves neighbouring picks together, and turns none of them over."""
    trusted = shot[is_trusted(shot) & np.isfinite(shot["predicted_s"])]
    if len(trusted) < 2:
        return True
    late_s = trusted["time_s"] - trusted["predicted_s"]
    is_ragged = np.median(np.abs(np.diff(late_s))) > max(_RAGGED_S, np.median(np.abs(late_s)) / 2)
    return bool(is_ragged or np.mean(shot["polarity"] < 0) > _MOST_UPSIDE_DOWN)


def is_reversal_doubtful(station: Station, picks: Array) -> bool:
    """Where two refractions cross, every geophone may look reversed for as long as it is at that offset."""
    signed = picks[is_trusted(picks) & (picks["polarity"] != 0)]
    is_own = station.among(signed)
    own = signed[is_own]
    others = signed[~is_own]
    if not len(own) or own["polarity"][-1] > 0:
        return True
    apart = np.abs(offsets(own[own["polarity"] < 0])[:, None] - offsets(others))
    at_same_offset = np.argsort(apart, axis=1)[:, :_SAME_OFFSET_PICKS]
    others_reversed = np.sum(others["polarity"][at_same_offset] < 0, axis=1)
    return bool(np.sum(others_reversed < _SAME_OFFSET_PICKS / 4) < _LEAST_REVERSED)
