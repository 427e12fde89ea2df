"""Findings that the picks cannot bear."""

import numpy as np

from clients.breaks.check import check
from clients.breaks.geometry import doubts
from clients.breaks.picks import PICK
from tests.rig.refraction_line import Faults, Line


def rolling_picks(records=8, channels=24):
    """A row a record, all on time and upright. The spread rolls by one station."""
    picks = np.zeros((records, channels), PICK)
    picks[["receiver_line", "trust", "polarity"]] = ("1", 1, 1)
    picks["record"] = np.arange(records)[:, None]
    picks["source_x"] = 25 * picks["record"]
    picks["station"] = picks["record"] + 1 + np.arange(channels)
    picks["receiver_x"] = 25 * picks["station"]
    return picks


def test_ragged_or_overturned_picks_accuse_no_record():
    shot = rolling_picks()[0]
    shot["time_s"] = np.repeat([0.012, -0.012], 12)  # as from a misplaced source
    assert not doubts.is_badly_picked(shot, np.zeros(24))
    shot["polarity"][12:] = -1  # one side is picked half a cycle off
    assert doubts.is_badly_picked(shot, np.zeros(24))
    shot["polarity"] = 1
    shot["time_s"] = np.random.default_rng(1).normal(0.02, 0.03, 24)
    assert doubts.is_badly_picked(shot, np.zeros(24))


def test_a_reversal_must_follow_the_station_and_not_the_offset():
    picks = rolling_picks()
    picks["polarity"][picks["station"] == 18] = -1
    assert not doubts.is_reversal_doubtful(
        picks.ravel(), np.flatnonzero((picks["station"] == 18) & (picks["polarity"] < 0))
    )
    picks["polarity"] = 1
    picks["polarity"][:, 10:14] = -1
    assert doubts.is_reversal_doubtful(
        picks.ravel(), np.flatnonzero((picks["station"] == 18) & (picks["polarity"] < 0))
    )


def test_a_reversal_that_rolls_with_the_spread_is_its_channels():
    picks = Line(points=3, dead=0, wild=0).picks()
    picks["polarity"][picks["channel"] == 12] = -1
    [finding] = check(picks, impulsive=False).findings
    assert (finding.kind, finding.channels) == ("reversed_channel", (12,))
    picks["polarity"][picks["channel"] == 70] = -1  # at the same offset, across the source
    assert check(picks, impulsive=False).findings == ()


def test_doubtful_picks_accuse_a_channel_only_if_its_twin_is_upright():
    picks = Line(points=4, dead=0, wild=0).picks()
    picks["trust"][np.isin(picks["channel"], (12, 70))] = 0.3
    picks["polarity"][picks["channel"] == 12] = -1
    assert [finding.channels for finding in check(picks, impulsive=False).findings] == [(12,)]
    picks["polarity"][picks["channel"] == 70] = 0
    assert check(picks, impulsive=False).findings == ()


def test_a_geophone_of_a_spread_that_stays_is_named_once():
    line = Line(points=6, stations=60, live=(-99, 99))
    station = line.picks()["station"][12]
    findings = check(line.picks(Faults(reversed={station: range(1, 7)})), impulsive=False).findings
    assert [finding.kind for finding in findings] == ["reversed_geophone"]
