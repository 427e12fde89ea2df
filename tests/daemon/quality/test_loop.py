"""Time zero from a sound card's reference, and the references that void a sweep. The loops are made here."""

import numpy as np
import pytest
from scipy import signal

from daemon.acquire.from_soundcard import CutSweep
from daemon.drivers.dfs_protocol import RecorderError
from daemon.settings import Settings
from daemon.store.capture import Capture

RATE_HZ = 44_100
LEAD = 8820
TIMES_S = np.arange(round(2.6 * RATE_HZ)) / RATE_HZ
RECIPE = Settings.parse(
    {"sweep": {"length_s": 1, "taper_s": 0.25}, "record": {"listen_s": 0.2}, "spread": {"channels": 2}}
).recipe()


def sweep_at(t, taper_s=0.25):
    """12 to 60 Hz in a second, at a quarter of full scale."""
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, 1 - t) / taper_s, 0, 1)) ** 2
    return 0.25 * taper * np.sin(2 * np.pi * (12 * t + 24 * t**2))


def heard(delay_s=0.05, taper_s=0.25):
    return sweep_at(TIMES_S - LEAD / RATE_HZ - delay_s, taper_s)


def noise(rms):
    return rms * np.random.default_rng(1).standard_normal(len(TIMES_S))


def low_cut(trace, order, hz):
    return signal.sosfilt(signal.butter(order, hz, "high", fs=RATE_HZ, output="sos"), trace)


def in_16_bits(trace):
    return np.rint(trace * 32768).clip(-32768, 32767) / 32768


def cut(*inputs, reference_input=1, taper_s=0.25):
    inputs = [*inputs, heard(), heard()][: max(3, len(inputs))]
    played = heard(0, taper_s)[: LEAD + RATE_HZ].astype(np.float32)
    capture = Capture(1, "card", RATE_HZ, reference_input, 0, LEAD, played, np.array(inputs, np.float32))
    return CutSweep.of(capture, RECIPE, 1)


LOOPS = {
    "plain": lambda trace: trace,
    "inverted and faint": lambda trace: in_16_bits(-0.02 * trace + 0.01),
    "one capacitor": lambda trace: low_cut(trace, 1, 10),
    "inverted, with two": lambda trace: -low_cut(trace, 2, 15) + noise(1e-4),
    "noise and hum": lambda trace: trace + noise(3e-3) + 5e-4 * np.sin(2 * np.pi * 50 * TIMES_S),
    "harmonics": lambda trace: trace - 0.5 * trace**3,
}


@pytest.mark.parametrize("loop", LOOPS)
@pytest.mark.parametrize(("delay_s", "taper_s"), [(0.00317, 0.25), (1.10041, 1e-9)])
def test_time_zero_is_where_the_sweep_begins_in_the_reference(loop, delay_s, taper_s):
    found = cut(LOOPS[loop](heard(delay_s, taper_s)), taper_s=taper_s)
    assert (found.time_break - LEAD) / RATE_HZ == pytest.approx(delay_s, abs=20e-6)  # a hundredth of a sample of 2 ms


def test_the_other_inputs_are_the_channels_in_order_and_in_full_scales():
    found = cut(0.5 * heard(0.0813), -2 * heard(0.1), heard(0.07), heard(0.07), reference_input=4)
    t = np.arange(600) * 0.002
    np.testing.assert_allclose(
        found.traces, [0.5 * sweep_at(t - 0.0113), -2 * sweep_at(t - 0.03), sweep_at(t)], atol=1e-4
    )


def zeroed(trace, at, count):
    return np.concatenate([trace[:at], np.zeros(count), trace[at + count :]])


def skipped(trace, at, count):
    return np.concatenate([trace[:at], trace[at + count :], trace[-count:]])


def repeated(trace, at, count):
    return np.concatenate([trace[:at], trace[at - count : -count]])


@pytest.mark.parametrize("drop_out", [zeroed, skipped, repeated])
@pytest.mark.parametrize(("into_s", "count"), [(0.04, 64), (0.5, 16), (0.5, 2048), (0.96, 64)])
def test_a_drop_out_voids_the_sweep_however_short_and_in_the_tapers_too(drop_out, into_s, count):
    whole = low_cut(heard(), 1, 5) + noise(2e-5)
    with pytest.raises(RecorderError, match="broken by a drop-out"):
        cut(drop_out(whole, LEAD + round((0.05 + into_s) * RATE_HZ), count))


BAD = {
    "silence": ("missing", lambda: 0 * heard()),
    "noise": ("missing", lambda: noise(0.01)),
    "hum": ("missing", lambda: 0.1 * np.sin(2 * np.pi * 50 * TIMES_S)),
    "crosstalk": ("too weak", lambda: 1e-3 * heard() + noise(1e-5)),
    "buried": ("too weak", lambda: 0.1 * heard() + noise(0.01)),
    "just over full scale": ("clipped", lambda: in_16_bits(4.04 * heard())),
    "clipped on one side": ("clipped", lambda: np.minimum(heard(), 0.2)),
    "clipped before the noise": ("clipped", lambda: heard().clip(-0.2, 0.2) + noise(1e-4)),
    "clipped under loud noise": ("clipped", lambda: heard().clip(-0.15, 0.15) + noise(5e-3)),
    "just clipped, under noise": ("clipped", lambda: np.maximum(heard(), -0.235) + noise(1e-3)),
    "clipped before a capacitor": ("clipped", lambda: low_cut(heard().clip(-0.22, 0.22), 1, 8)),
    "fading": ("distorted", lambda: heard() * np.interp(TIMES_S, [0.5, 1], [1, 0.3])),
    "zeros in every buffer": ("drop-out", lambda: heard() * (np.arange(len(TIMES_S)) % 1024 >= 8)),
    "late for the listen time": ("1.30 s late: raise soundcard.max_delay_s", lambda: heard(1.3)),
    "late for the sweep": ("soundcard.max_delay_s", lambda: heard(1.8)),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_reference_is_named(case):
    words, reference = BAD[case]
    with pytest.raises(RecorderError, match=words):
        cut(reference())


def test_hum_that_flattens_the_few_crests_of_a_long_taper_is_no_clipping():
    hum = -0.01 * np.sin(2 * np.pi * 250 * TIMES_S)
    found = cut(heard(taper_s=0.5) + hum, taper_s=0.5)
    assert (found.time_break - LEAD) / RATE_HZ == pytest.approx(0.05, abs=20e-6)


def test_a_geophone_that_clips_is_noted_and_one_with_rounded_crests_is_not():
    assert cut(heard(), in_16_bits(0.1 * heard()), in_16_bits(4.1 * heard())).clipped == [2]
