"""Findings that the picks cannot bear."""

import numpy as np

from clients.breaks.geometry.shots import shot_numbers
from clients.breaks.picks import is_trusted, offsets, receivers, sources
from clients.breaks.surface_fit import distinct
from daemon.lazy import Array

_RAGGED_S = 0.004  # from one trace to the next
_MOSTLY_TRUSTED = 0.5  # of a record's picks
_STEP_S = 0.005  # from the line between a pick's two neighbours
_MOST_ON_A_STEP = 0.7  # of a reversed channel's picks
_MOST_UPSIDE_DOWN = 0.2  # of a record's picks, or a sound channel's
_SHOTS_BESIDE = 12  # before and after a reversal, as witnesses
_SAME_OFFSET_PICKS = 12
_TWIN_WITHIN = 0.01  # of the offset
_LEAST_REVERSED = 3  # picks


def is_badly_picked(shot: Array, predicted_s: Array) -> bool:
    """A wrong peg or trigger moves neighbouring picks together, and turns none of them over."""
    is_used = is_trusted(shot) & np.isfinite(predicted_s)
    if is_used.sum() < 2:
        return True
    late_s = (shot["time_s"] - predicted_s)[is_used]
    allowed_s = _RAGGED_S
    if is_used.mean() >= _MOSTLY_TRUSTED:  # only then does a large fault excuse some scatter
        allowed_s = max(_RAGGED_S, np.median(np.abs(late_s)) / 2)
    is_ragged = np.median(np.abs(np.diff(late_s))) > allowed_s
    return bool(is_ragged or np.mean(shot["polarity"] < 0) > _MOST_UPSIDE_DOWN)


def is_reversal_doubtful(picks: Array, rows: Array) -> bool:
    """Where two refractions cross, every geophone may look reversed for as long as it is at that offset.

    `rows` are those of the picks in which one geophone looks reversed.
    """
    shot = shot_numbers(picks)
    is_witness = (shot >= shot[rows].min() - _SHOTS_BESIDE) & (shot <= shot[rows].max() + _SHOTS_BESIDE)
    is_witness &= picks["polarity"] != 0
    is_witness[rows] = False
    others = picks[is_witness]
    apart = np.abs(offsets(picks[rows])[:, None] - offsets(others))
    at_same_offset = np.argsort(apart, axis=1)[:, :_SAME_OFFSET_PICKS]
    others_reversed = np.sum(others["polarity"][at_same_offset] < 0, axis=1)
    return bool(np.sum(others_reversed < _SAME_OFFSET_PICKS / 4) < _LEAST_REVERSED)


def is_channel_doubtful(picks: Array, rows: Array) -> bool:
    """A rolling channel keeps its offset, so only its neighbours and its like across the source can speak for it."""
    places = receivers(picks[rows])
    has_rolled = np.isfinite(places).all() and len(distinct(places)[0]) >= _LEAST_REVERSED
    return not has_rolled or _is_on_a_step(picks, rows) or is_reversal_doubtful(picks, rows)


def _is_on_a_step(picks: Array, rows: Array) -> bool:
    """Where the picks pass from one arrival to another, a channel may be picked half a cycle off in every shot."""
    three = np.clip(rows[:, None] + [-1, 0, 1], 0, len(picks) - 1)
    steps_m = np.diff(offsets(picks)[three])
    is_between = (steps_m.prod(axis=1) > 0) & (np.ptp(picks["record"][three], axis=1) == 0)
    before_s, own_s, after_s = picks["time_s"][three].T
    bend_s = np.where(is_between, own_s - (before_s + after_s) / 2, 0)
    return bool(max(np.mean(bend_s > _STEP_S), np.mean(bend_s < -_STEP_S)) > _MOST_ON_A_STEP)


def has_upright_twin(picks: Array) -> Array:
    """Whether each pick's like across the source is upright, which shows that signs can be read at that offset.

    Only a spread that is even about its source has such twins, as far from its last channel as from its first.
    """
    shot = shot_numbers(picks)
    first = np.searchsorted(shot, shot)
    last = np.searchsorted(shot, shot, side="right") - 1
    twin = first + last - np.arange(len(picks))
    from_source = receivers(picks) - sources(picks)
    is_twin = np.abs(from_source + from_source[twin]) < _TWIN_WITHIN * np.abs(from_source)
    channel = np.unique(picks["channel"], return_inverse=True)[1]
    upside_down = np.bincount(channel, picks["polarity"] < 0) / np.bincount(channel)
    is_upright = (picks["polarity"] > 0) & (upside_down[channel] <= _MOST_UPSIDE_DOWN)
    return np.asarray(is_twin & is_upright[twin])
