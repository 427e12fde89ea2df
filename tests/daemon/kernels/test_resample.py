"""Resampling, against the formula of the signal."""

import numpy as np
import pytest

from clients import DoghouseError
from daemon.kernels.resample import resample

INTERVALS_S = [(310.771e-6, 0.002), (1 / 44100, 0.001), (500.006e-6, 0.0005), (0.005, 0.002), (0.001, 0.001)]


def tones(frequencies_hz, times_s):
    return np.cos(2 * np.pi * np.outer(frequencies_hz, times_s) + 1)


@pytest.mark.parametrize("first", [0, 0.37, 1234.5])
@pytest.mark.parametrize(("old_s", "new_s"), INTERVALS_S)
def test_the_pass_band_keeps_its_amplitude_and_its_time(old_s, new_s, first):
    frequencies_hz = np.array([0.01, 0.3, 0.6, 0.88]) * 0.5 / max(old_s, new_s)
    resampled = resample(tones(frequencies_hz, np.arange(round(12 / old_s)) * old_s), old_s, new_s, first=first)
    times_s = first * old_s + np.arange(resampled.shape[1]) * new_s
    assert resampled.dtype == np.float32 and abs(times_s[-1] - 12) < 2 * max(old_s, new_s)
    assert np.abs(resampled - tones(frequencies_hz, times_s))[:, 300:-300].max() < 2e-3


def test_what_the_new_interval_cannot_hold_is_taken_out():
    old = tones([251, 300, 499, 1500], np.arange(20_000) * 310.771e-6)
    assert np.abs(resample(old, 310.771e-6, 0.002, first=0.4)[:, 150:-150]).max() < 1e-4


def test_a_large_offset_neither_rings_at_the_ends_nor_drowns_the_signal():
    resampled = resample(1e6 + 10 * tones([20], np.arange(4000) * 0.0005), 0.0005, 0.002, first=0.3)
    assert np.abs(resampled - 1e6 - 10 * tones([20], 0.00015 + np.arange(1000) * 0.002)).max() < 0.1


def test_only_what_is_missing_is_nan():
    old = tones([20, 20, 20], np.arange(4000) * 0.0005)
    old[0, 2000:2040] = np.nan
    old[2] = np.nan
    resampled = resample(old, 0.0005, 0.002, first=-8, samples=1005)
    beyond = [0, 1, 1002, 1003, 1004]
    assert list(np.flatnonzero(np.isnan(resampled[1]))) == beyond
    assert list(np.flatnonzero(np.isnan(resampled[0]))) == sorted([*beyond, *range(502, 513)])
    assert np.isnan(resampled[2]).all()
    assert np.nanmax(np.abs(resampled[:2] - tones([20], (np.arange(1005) - 2) * 0.002))) < 0.05


def test_one_missing_sample_between_two_new_ones_is_not_hidden():
    old = np.ones((1, 400))
    old[0, 201] = np.nan
    assert list(np.flatnonzero(np.isnan(resample(old, 0.0005, 0.002)))) == [50]


def test_the_same_interval_and_a_whole_first_sample_change_no_bit():
    old = np.random.default_rng(1).normal(size=(3, 50)).astype(np.float32)
    assert np.array_equal(resample(old, 0.002, 0.002, first=7, samples=20), old[:, 7:27])


@pytest.mark.parametrize("interval_s", [0, -1, np.nan, np.inf])
def test_an_impossible_interval_is_refused(interval_s):
    with pytest.raises(DoghouseError, match="more than 0"):
        resample(np.zeros((1, 9)), 0.001, interval_s)
