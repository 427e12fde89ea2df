"""Finding a sweep in a wide cut of the reference."""

import numpy as np
import pytest

from daemon.quality.sweep_start import SweepFinder, begins_with
from daemon.sweep import Sweep
from tests.rig import plain

DT = 0.002
EXPECTED = 3000
PILOT = plain.sweep(12, 60, 10, DT, 0.5)
OTHERS = {
    "another band": plain.sweep(8, 90, 8, DT, 0.25),
    "the same rate from lower down": plain.sweep(7.2, 60, 11, DT, 0.5),
    "the same rate from higher up": plain.sweep(14.4, 60, 9.5, DT, 0.5),
    "no taper": Sweep(start_hz=20, end_hz=80, taper_s=0).pilot(DT),
    "linear taper": Sweep(start_hz=80, end_hz=10, taper_shape="linear").pilot(DT),
    "shuffled": Sweep(law="random", seed=1).pilot(DT),
}


def recorded(sweep, start, noise=1e-4, seed=0):
    signal = noise * np.random.default_rng(seed).standard_normal(14_000) + 0.2
    signal[start : start + len(sweep)] += sweep
    return np.rint(1e5 * signal).astype(np.float32)


def start_in(signal, first=None, pilot=PILOT):
    return SweepFinder(pilot, first, DT).start_in(signal, EXPECTED, earliest=500)


@pytest.mark.parametrize("noise", [0, 1e-4, 0.01, 0.1, 0.4])
@pytest.mark.parametrize("late", [0, -2100, -500, 50, 500, 3777])
def test_the_configured_sweep_is_found_to_the_sample_whatever_its_polarity(late, noise):
    start = start_in(recorded(-PILOT, EXPECTED + late, noise))
    assert start == pytest.approx(EXPECTED + late, abs=0.5 if late else 0)


@pytest.mark.parametrize("kind", OTHERS)
@pytest.mark.parametrize(("noise", "within_s"), [(1e-4, 0.06), (0.01, 0.08)])
def test_another_sweep_is_found_by_its_rise_and_a_right_clock_is_left_alone(kind, noise, within_s):
    assert start_in(recorded(OTHERS[kind], EXPECTED, noise)) == EXPECTED
    for start in (1000, 2500, 3500, 5000):
        assert start_in(recorded(OTHERS[kind], start, noise)) == pytest.approx(start, abs=within_s / DT)


@pytest.mark.parametrize("kind", OTHERS)
def test_a_points_later_sweeps_are_cut_in_step_with_its_first(kind):
    signal = recorded(OTHERS[kind], 3600, 0.01)
    first = round(start_in(signal))
    second = start_in(recorded(OTHERS[kind], 3655, 0.01, seed=1), signal[first : first + 7000])
    assert second == pytest.approx(first + 55, abs=0.1)


def test_neither_a_spike_nor_the_sweep_before_is_taken_for_the_start():
    signal = recorded(PILOT, 4000)
    signal[:900] += 1e5 * PILOT[-900:]
    signal[EXPECTED] = 8e6
    assert start_in(signal) == pytest.approx(4000, abs=0.5)
    assert start_in(recorded(PILOT, 100)) is None


def test_nothing_is_found_in_noise_in_a_gap_or_before_the_sweep_has_ended():
    assert start_in(recorded(0 * PILOT, 0)) is None
    assert start_in(np.full(14_000, np.nan)) is None
    assert start_in(recorded(PILOT, 6000)[:10_000]) is None


def test_a_pilot_files_leading_silence_is_part_of_the_sweep():
    pilot = np.pad(PILOT, (400, 0))
    assert start_in(recorded(pilot, EXPECTED), pilot=pilot) == EXPECTED


def test_a_configured_tone_at_the_mains_frequency_is_told_from_hum():
    tone = plain.sweep(50, 50, 10, DT, 0.5)
    assert begins_with(recorded(tone, 0), tone)
    assert not begins_with(np.sin(2 * np.pi * 50 * DT * np.arange(7000)), tone)


@pytest.mark.parametrize("short_by", [0, 1, 3, 10])
def test_a_sweep_whose_very_end_has_not_come_is_waited_for_and_not_placed_by_its_rise(short_by):
    signal = recorded(PILOT, 3500)
    assert start_in(signal[: 3500 + len(PILOT) - short_by]) is None
