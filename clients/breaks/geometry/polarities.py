"""Geophones whose first breaks point the other way from their neighbours', shot after shot."""

from typing import NamedTuple

import numpy as np

from clients.breaks.geometry.shots import shot_numbers
from clients.breaks.picks import offsets, receivers
from clients.breaks.surface_fit import distinct
from daemon.lazy import Array

_NEIGHBOURS = 3  # on each side
_LEAST_SHOTS = 3
_SURE_ODDS = 1e6
_ODDS_A_PICK = 200  # a few records give chance fewer tries
_MISREAD = 0.05  # how often a reversed geophone is picked as a normal one
_DOUBTFUL_MISREAD = 0.2
_LEAST_CHANCE = 0.002  # that a sound geophone is picked as a reversed one
_LEAST_DOUBTFUL_CHANCE = 0.01
_OFFSET_BANDS = 12


class Reversal(NamedTuple):
    rows: Array  # of the picks that were reversed
    is_mended: bool  # the latest shots have it right


def find(picks: Array, is_good: Array, by_channel: bool = False) -> list[Reversal]:
    """`is_good` marks the picks whose time is right. The others are more often misread, and count for less.

    For a channel they do not count, since it keeps its offset, and may be misread there in every shot.
    """
    shot = shot_numbers(picks)
    geophone = _geophones(picks, shot)
    if by_channel:
        geophone = np.where((geophone >= 0) & is_good, picks["channel"], -1)
    rows = np.flatnonzero((picks["polarity"] != 0) & (geophone >= 0))
    usual = _of_neighbours(picks["polarity"][rows], shot[rows])
    rows = rows[usual != 0]
    is_against = picks["polarity"][rows] != usual[usual != 0]
    if not is_against.any():
        return []
    geophone = geophone[rows]
    is_good = is_good[rows]
    share = np.bincount(geophone, is_against) / np.maximum(np.bincount(geophone), 1)
    is_slip = is_against & ~_is_in_run(is_against, geophone) & (share[geophone] <= 0.8)
    chance = np.zeros(len(rows))
    for alike, least in ((is_good, _LEAST_CHANCE), (~is_good, _LEAST_DOUBTFUL_CHANCE)):
        chance[alike] = np.maximum(_chance(is_slip[alike], shot[rows[alike]], offsets(picks)[rows[alike]]), least)
    misread = np.where(is_good, _MISREAD, _DOUBTFUL_MISREAD)
    evidence = np.where(is_against, np.log((1 - misread) / chance), np.log(misread))

    sure_odds = min(_ODDS_A_PICK * len(rows), _SURE_ODDS)
    reversals = []
    for suspect in np.flatnonzero(np.bincount(geophone, is_against) >= _LEAST_SHOTS):
        own = np.flatnonzero(geophone == suspect)
        run = own[_strongest_run(evidence[own])]
        if is_against[run].sum() >= _LEAST_SHOTS and evidence[run].sum() >= np.log(sure_odds):
            is_mended = not is_against[own[-2:]].any()
            reversals.append(Reversal(rows[run[is_against[run]]], is_mended))
    return reversals


def _geophones(picks: Array, shot: Array) -> Array:
    """A number for each pick's place, or for its channel if the record has no places.

    It is -1 where channels share a place, since those may be horizontal components, whose signs turn with the source.
    """
    places = receivers(picks)
    is_placed = np.isfinite(places)
    geophone = picks["channel"].astype(int)
    geophone[is_placed] = geophone.max(initial=0) + 1 + distinct(places[is_placed])[1]
    _, pair, sharing = np.unique(
        shot * (geophone.max(initial=0) + 1) + geophone, return_inverse=True, return_counts=True
    )
    return np.where(sharing[pair] > 1, -1, geophone)


def _of_neighbours(polarity: Array, shot: Array) -> Array:
    """The sign that nearly all of each pick's neighbours in its shot have, or 0 if they disagree."""
    total = np.zeros(len(polarity))
    count = np.zeros(len(polarity))
    for step in range(1, _NEIGHBOURS + 1):
        is_same_shot = shot[step:] == shot[:-step]
        total[step:] += polarity[:-step] * is_same_shot
        total[:-step] += polarity[step:] * is_same_shot
        count[step:] += is_same_shot
        count[:-step] += is_same_shot
    return np.where((count >= _NEIGHBOURS) & (np.abs(total) > count / 2), np.sign(total), 0)


def _chance(is_slip: Array, shot: Array, offset: Array) -> Array:
    """How often a sound geophone is picked against its neighbours: overall, in that shot, or at that offset."""
    overall = (is_slip.sum() + 0.2) / (len(is_slip) + 20)
    band = np.argsort(np.argsort(offset)) * _OFFSET_BANDS // max(len(offset), 1)
    chance = np.full(len(is_slip), overall)
    for group in (shot, band):
        slips = np.bincount(group, is_slip)[group] - is_slip
        chance = np.maximum(chance, (slips + 50 * overall) / (np.bincount(group)[group] + 50))
    return chance


def _is_in_run(is_against: Array, geophone: Array) -> Array:
    """Whether each pick is one of three in a row that its geophone has against it."""
    order = np.argsort(geophone, kind="stable")
    against = is_against[order]
    starts = against[:-2] & against[1:-1] & against[2:] & (geophone[order][:-2] == geophone[order][2:])
    is_in_run = np.zeros(len(order), bool)
    for step in range(3):
        is_in_run[order[np.flatnonzero(starts) + step]] = True
    return is_in_run


def _strongest_run(evidence: Array) -> slice:
    """The consecutive shots whose evidence adds up to most."""
    totals = np.concatenate([[0], np.cumsum(evidence)])
    stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
    return slice(int(np.argmin(totals[: stop + 1])), stop)
