"""The Penobscot L-30 well, against the crossline through it."""

import json

import numpy as np
import pytest

from tests.rig.crew import doghouse
from tests.rig.drilled import write_section


def test_the_well_ties_with_no_option_given(data, tmp_path):
    rows = np.loadtxt(data / "well" / "PenobXL_1155.txt")
    section = write_section(tmp_path / "crossline.sgy", rows[:, 2:], 0.004)
    number = list(rows[:, 0]).index(1177) + 1
    well = ("--well", data / "well" / "L-30.las", "--tops", data / "well" / "tops.txt")
    found = json.loads(doghouse("tie", section, *well, "--trace", number, "--json").stdout)
    assert found["correlation"] >= 0.7
    assert found["correlation"] > found["chance"] + 0.3
    assert found["beats_chance"]
    assert not found["reversed"]
    # A separate trial put the top at 0.415 s, and found 8 ms and 1.2%.
    assert found["log_top_s"] == pytest.approx(0.415, abs=0.001)
    assert found["shift_s"] == pytest.approx(0.008, abs=0.003)
    assert found["stretch"] == pytest.approx(0.012, abs=0.002)
    assert found["wavelet"]["prediction"] > 0.65
    assert abs(found["wavelet"]["phase_deg"]) < 25
    wavelet = found["wavelet"]["samples"]
    assert wavelet[len(wavelet) // 2] == 1
    assert found["wavelet"]["peak_hz"] == pytest.approx(21, abs=2)
    assert len(found["tops"]) == 9
    assert [warning for warning in found["warnings"] if "spikes" not in warning] == []
