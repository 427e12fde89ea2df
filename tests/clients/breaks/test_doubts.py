"""A sweep of narrow band rings, and its wrong picks must not be taken for the crew's faults."""

import numpy as np
import pytest

from clients.breaks.geometry import doubts
from clients.breaks.picks import PICK

CHANNELS = 48


def end_on(records):
    """Straight first breaks at 2000 m/s, on a spread that rolls by four stations a shot."""
    picks = np.zeros(records * CHANNELS, PICK)
    picks["record"] = np.repeat(np.arange(records), CHANNELS) + 1
    picks["channel"] = np.tile(np.arange(CHANNELS), records) + 1
    offsets_m = 450 + 25 * picks["channel"]
    picks["source_x"] = 100 * picks["record"]
    picks["receiver_x"] = picks["source_x"] + offsets_m
    picks["time_s"] = 0.03 + offsets_m / 2000
    picks["trust"] = 0.9
    picks["polarity"] = 1
    return picks


@pytest.mark.parametrize(("off_s", "is_doubtful"), [(0, False), (0.01, True), (-0.01, True)])
def test_a_channel_that_is_always_half_a_cycle_off_is_not_reversed(off_s, is_doubtful):
    picks = end_on(4)
    rows = np.flatnonzero(picks["channel"] == 8)
    picks["polarity"][rows] = -1
    picks["time_s"][rows] += off_s
    assert doubts.is_channel_doubtful(picks, rows) == is_doubtful


@pytest.mark.parametrize(
    ("trusted", "scatter_s", "is_bad"), [(CHANNELS, 0.008, False), (14, 0.001, False), (14, 0.008, True)]
)
def test_a_few_scattered_picks_show_no_mistrigger(trusted, scatter_s, is_bad):
    shot = end_on(1)
    predicted_s = shot["time_s"].copy()
    shot["time_s"] += -0.05 + scatter_s * (-1) ** np.arange(CHANNELS)
    shot["trust"][trusted:] = 0.2
    assert doubts.is_badly_picked(shot, predicted_s) == is_bad
