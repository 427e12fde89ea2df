"""The two pickers, on shots whose first breaks are known."""

import numpy as np
import pytest

from clients.breaks.picker import pick
from clients.breaks.picks import TRUSTED

SPLIT_M = np.r_[-900:-99:25, 100:901:25].astype(float)
REVERSED = 7
SWAPPED = [15, 16]


def with_faults(traces, times_s):
    traces[REVERSED] *= -1
    traces[SWAPPED] = traces[SWAPPED[::-1]]
    times_s[SWAPPED] = times_s[SWAPPED[::-1]]
    return traces, times_s


def vibroseis(
    x_m=SPLIT_M,
    band_hz=(12, 60),
    interval_s=0.002,
    layers=((2000, 0.04),),
    phase=0,
    roll=3,
    statics_s=0.003,
    noise=0.05,
):
    """A flat band's wavelet at each refractor's time, two reflections, slow ground roll, and noise in the band."""
    random = np.random.default_rng(1)
    length = round(4 / interval_s)
    hz = np.fft.rfftfreq(length, interval_s)
    low_hz, high_hz = band_hz
    band = np.clip(np.minimum(hz - low_hz, high_hz - hz) / 2, 0, 1)
    offsets_m = np.abs(x_m)[:, None]
    delays_s = random.normal(0, statics_s, offsets_m.shape)

    def arrival(time_s, spectrum=band):
        return np.exp(-2j * np.pi * hz * (time_s + delays_s)) * spectrum / np.fft.irfft(spectrum).max()

    refracted_s = [intercept_s + offsets_m / speed for speed, intercept_s in layers]
    spectra = sum(arrival(time_s) for time_s in refracted_s) * np.exp(1j * np.radians(phase))
    spectra += sum(0.4 * arrival(np.hypot(t0, offsets_m / layers[-1][0]) + 0.15) for t0 in (0.4, 0.7))
    spectra += roll * arrival(offsets_m / 350, band * np.exp(-(((hz - 1.2 * low_hz) / (0.4 * low_hz)) ** 2)))
    hiss = np.fft.irfft(band * np.fft.rfft(random.normal(size=(len(x_m), length))))
    traces = np.fft.irfft(spectra) + noise * hiss / hiss.std()
    return traces[:, : length // 2], (np.min(refracted_s, axis=0) + delays_s)[:, 0]


def hammer(scale=1, statics_s=0.0005, start_s=-0.02, noise=0.02):
    """A 60 Hz break, with ground roll eight times as strong. `scale` stretches both time and distance."""
    random = np.random.default_rng(2)
    offsets_m = np.abs(np.arange(48) * 3.0 - 100.5)
    t = start_s + 0.00025 * np.arange(1600)
    times_s = np.minimum(offsets_m / 500, 0.015 + offsets_m / 1800) + random.normal(0, statics_s, 48)

    def ringing(onsets_s, hz):
        cycles = np.maximum(t - onsets_s[:, None], 0) * hz
        return np.sin(2 * np.pi * cycles) * np.exp(-1.2 * cycles)

    traces = ringing(times_s, 60) + 8 * ringing(0.02 + offsets_m / 180, 25) + random.normal(0, noise, (48, len(t)))
    return traces, 0.00025 * scale, start_s * scale, offsets_m * scale, times_s * scale


@pytest.mark.parametrize(
    "shot",
    [
        {},
        {"phase": 90},
        {"phase": 200},
        {"layers": ((800, 0.03),)},
        {"layers": ((5000, 0.02),)},
        {"layers": ((900, 0), (2000, 0.06), (4000, 0.2)), "x_m": np.arange(50.0, 2000, 25)},
        {"roll": 20},
        {"statics_s": 0.016},
        {"x_m": np.arange(-600, 601, 12.5)},
        {"band_hz": (30, 200), "interval_s": 0.001, "x_m": SPLIT_M / 3},
        {"band_hz": (6, 40), "interval_s": 0.004},
    ],
    ids=lambda shot: " ".join(shot),
)
def test_vibroseis_is_picked_at_the_centre_of_the_first_wavelet(shot):
    traces, true_s = vibroseis(**shot)
    time_s, trust, _ = pick(traces, shot.get("interval_s", 0.002), 0, shot.get("x_m", SPLIT_M), impulsive=False)
    errors_s = np.abs(time_s - true_s)
    assert np.median(errors_s) < 0.001
    assert np.mean(trust >= TRUSTED) > 0.8
    assert np.mean(errors_s[trust >= TRUSTED] < 0.004) > 0.95


@pytest.mark.parametrize("offsets_m", [SPLIT_M, SPLIT_M * np.nan], ids=["offsets", "none"])
def test_vibroseis_keeps_a_swapped_pair_and_shows_a_reversed_geophone(offsets_m):
    traces, true_s = with_faults(*vibroseis(phase=60))
    time_s, trust, polarity = pick(traces, 0.002, -0.1, offsets_m, impulsive=False)
    faulty = [REVERSED, *SWAPPED]
    assert time_s[faulty] == pytest.approx(true_s[faulty] - 0.1, abs=0.001)
    assert trust[faulty].min() >= TRUSTED
    assert np.flatnonzero(polarity < 0).tolist() == [REVERSED]


def test_a_reversed_geophone_shows_where_two_arrivals_cross():
    x_m = np.arange(100.0, 900, 25)
    traces, _ = vibroseis(x_m, layers=((1500, 0), (1900, 0.06)), statics_s=0.001, roll=1)
    seen = 0
    for row in range(4, 28):
        signs = np.where(np.arange(len(x_m)) == row, -1, 1)
        polarity = pick(traces * signs[:, None], 0.002, 0, x_m, impulsive=False)[2]
        assert set(np.flatnonzero(polarity < 0)) <= {row}
        seen += polarity[row] < 0
    assert seen >= 20  # where the two cancel, there is no sign to see


@pytest.mark.parametrize("scale", [0.25, 1, 6])
@pytest.mark.parametrize("start_s", [-0.02, 0])
def test_a_hammer_is_picked_at_its_onset_at_any_scale(scale, start_s):
    traces, interval_s, delay_s, offsets_m, true_s = hammer(scale, start_s=start_s)
    time_s, trust, _ = pick(traces, interval_s, delay_s, offsets_m, impulsive=True)
    assert np.mean(np.abs(time_s - true_s) < 0.0015 * scale) > 0.9
    assert np.mean(trust >= TRUSTED) > 0.85


@pytest.mark.parametrize("statics_s", [0.0005, 0.003])
def test_a_hammer_keeps_statics_and_a_swapped_pair_and_shows_a_reversed_geophone(statics_s):
    traces, interval_s, delay_s, offsets_m, true_s = hammer(statics_s=statics_s)
    traces, true_s = with_faults(traces, true_s)
    time_s, _, polarity = pick(traces, interval_s, delay_s, offsets_m, impulsive=True)
    errors_s = (time_s - true_s)[:26]
    assert np.abs(errors_s - np.median(errors_s)).max() < 0.0005
    assert np.flatnonzero(polarity[:26] < 0).tolist() == [REVERSED]


@pytest.mark.parametrize("late_s", [-0.04, -0.012, 0.07])
def test_a_mistrigger_moves_every_pick(late_s):
    traces, interval_s, delay_s, offsets_m, true_s = hammer()
    time_s, _, _ = pick(traces, interval_s, delay_s + late_s, offsets_m, impulsive=True)
    assert np.mean(np.abs(time_s - true_s - late_s) < 0.0015) > 0.9


@pytest.mark.parametrize("impulsive", [True, False])
def test_noise_is_picked_with_low_trust_and_a_dead_trace_is_not_picked(impulsive):
    traces, interval_s, delay_s, offsets_m = hammer()[:4] if impulsive else (vibroseis()[0], 0.002, 0, SPLIT_M)
    traces[3] = 5
    traces[4] = np.nan
    traces[10:13] = np.random.default_rng(3).normal(size=traces[10:13].shape)
    time_s, trust, _ = pick(traces, interval_s, delay_s, offsets_m, impulsive)
    assert np.flatnonzero(np.isnan(time_s)).tolist() == [3, 4]
    assert trust[[3, 4, 10, 11, 12]].max() < TRUSTED


@pytest.mark.parametrize("rows", [[5], [5, 6], [0, 9, 20]])
def test_a_few_traces_can_be_picked_alone(rows):
    traces, true_s = vibroseis()
    assert pick(traces[rows], 0.002, 0, SPLIT_M[rows], False)[0] == pytest.approx(true_s[rows], abs=0.004)
    traces, interval_s, delay_s, offsets_m, true_s = hammer()
    assert pick(traces[rows], interval_s, delay_s, offsets_m[rows], True)[0] == pytest.approx(true_s[rows], abs=0.003)
