import numpy as np
import pytest

from daemon.formats.streams import Segment, StreamCut


@pytest.mark.parametrize("late_ns", [0, 137_000, 1_000_000, 1_999_000])
def test_a_cut_is_aligned_to_a_fraction_of_a_sample(late_ns):
    def wave(t):
        return np.sin(2 * np.pi * 31 * t) + np.cos(2 * np.pi * 180 * t)

    samples = wave(np.arange(3000) * 0.002)
    pieces = [Segment("a", at * 2_000_000, 2e6, samples[at : at + 100]) for at in range(2900, -1, -100)]
    traces, faults = StreamCut(10**9 + late_ns, 2000, 2e6).cut(["a"], {"a": pieces})
    assert not faults and np.abs(traces[0] - wave(1 + late_ns / 1e9 + np.arange(2000) * 0.002)).max() < 5e-4


def test_gaps_and_overlaps_are_named_and_never_filled():
    def piece(stream, first, count, interval_ns=1e6):
        return Segment(stream, first * 10**6, interval_ns, np.arange(first, first + count))

    segments = {
        "gap": [piece("", 0, 40), piece("", 50, 90)],
        "twice": [piece("", 0, 60), piece("", 45, 90)],
        "slow": [piece("", 0, 99, 2e6)],
    }
    traces, faults = StreamCut(0, 100, 1e6).cut(["gap", "twice", "slow", "none"], segments)
    assert faults == {
        "gap": "a gap of 0.01 s",
        "twice": "an overlap of 0.015 s",
        "slow": "another sample rate",
        "none": "no data",
    }
    assert list(np.flatnonzero(np.isnan(traces[0]))) == list(range(40, 50)) and list(traces[1]) == list(range(100))
