"""`sweep --identify` names a curved law, or says that the sweep is not linear."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from clients.paperwork import wording
from clients.planning.sweeps import identified
from tests.rig import files

DT = 0.004
T = np.arange(2000) * DT
X = T / 8


def found_in(tmp_path, hz, force=1):
    pilot = (
        force
        * np.sin(np.pi / 2 * np.clip(np.minimum(T, 8 - T) / 0.3, 0, 1)) ** 2
        * np.sin(2 * np.pi * np.cumsum(hz) * DT)
    )
    earth = np.zeros((3, 400))
    for channel, trace in enumerate(earth):
        trace[[3 + 10 * channel, 90 + 4 * channel, 200]] = 1, -0.4, 0.2
    traces = fftconvolve(earth, pilot[None], axes=1)
    path = tmp_path / "raw.sgy"
    path.write_bytes(files.segy(traces + np.random.default_rng(1).normal(0, 0.1, traces.shape), interval_us=4000))
    return identified(path)


@pytest.mark.parametrize(
    ("hz", "words"),
    [
        (10 + 60 * X**0.8, "a T-power of 0.8"),
        (70 - 60 * X**2, "a T-power of 2"),
        (10 * 7**X, "a boost of -6 dB/octave"),
    ],
)
def test_a_curved_law_is_named(tmp_path, hz, words):
    found = found_in(tmp_path, hz)
    assert f"not linear: it is {words}" in wording.identified(found)
    assert (found["start_hz"], found["end_hz"]) == pytest.approx((hz[0], hz[-1]), abs=3)


def test_a_slow_start_is_not_taken_for_a_linear_sweep(tmp_path):
    hz = np.interp(T, (0, 2.5, 8), (3, 7, 70))
    assert found_in(tmp_path, hz, np.minimum(1, hz / 7) ** 2)["linear"] is False


def test_segments_are_not_linear_and_get_no_name(tmp_path):
    found = found_in(tmp_path, np.interp(T, (0, 3, 6, 8), (10, 50, 55, 80)))
    assert not found["found"] and "not linear" in wording.identified(found)
