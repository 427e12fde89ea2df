"""The advice of `doghouse soundcard`, on inputs whose levels are known."""

import numpy as np
import pytest

from clients.offline.card_levels import Wiring, findings
from tests.rig import plain

RATE_HZ = 8000
QUIET = 2000
PLAYED = np.pad(0.25 * plain.sweep(20, 120, 1, 1 / RATE_HZ, 0.1), (QUIET, 0))


def heard(*gains):
    noise = 1e-4 * np.random.default_rng(1).standard_normal((len(gains), len(PLAYED) + 2000))
    return np.outer(gains, np.pad(PLAYED, (100, 1900))) + noise


def test_each_input_gets_its_levels_and_its_advice():
    inputs = heard(3.6, 1, 0.004, 0, 0)
    inputs[3:] = 0
    found = findings(inputs, RATE_HZ, Wiring(5, reference=2, channels=3), PLAYED, QUIET)
    assert [levels.use for levels in found.inputs] == ["channel 1", "reference", "channel 2", "channel 3", ""]
    assert found.inputs[1].noise_db == pytest.approx(-80, abs=0.3)
    assert found.loop.delay_ms == pytest.approx(12.5, abs=0.01)
    loud, faint = found.advice
    assert loud == "input 1 (channel 1) has little headroom: turn its gain down by about 11 dB"
    assert faint.startswith("input 3 (channel 2) is faint")
    [silent] = found.problems
    assert silent.startswith("input 4 (channel 3) is silent")


def test_a_loop_on_the_wrong_input_is_pointed_out():
    found = findings(heard(0, 1), RATE_HZ, Wiring(2, reference=1, channels=1), PLAYED, QUIET)
    assert found.loop is None
    assert "the reference is missing" in found.problems[0]
    assert "input 2 has a clean sweep" in found.advice[-1]
