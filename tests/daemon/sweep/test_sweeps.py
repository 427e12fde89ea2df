import numpy as np
import pytest
from scipy.signal import fftconvolve

from clients import DoghouseError
from daemon.drivers import sweep_encoding
from daemon.sweep import Sweep, rules
from daemon.sweep.identify import identify
from daemon.sweep.wavelet import Wavelet, ghost_s
from tests.rig import plain

DT = 0.002
LAWS = [
    {},
    {"law": "db-octave", "boost_db": 6},
    {"law": "db-hz", "boost_db": -0.2},
    {"law": "t-power", "power": 2},
    {"law": "segmented", "segments": [[30, 12], [80, 8]]},
    {"law": "low-dwell", "force_curve": [[14, 100]]},
]


def band(start_hz=10, end_hz=80, length_s=20, taper_s=0, **more):
    return Sweep(start_hz=start_hz, end_hz=end_hz, length_s=length_s, taper_s=taper_s, **more)


def wavelet_db(sweep, at_hz):
    """The correlated wavelet's amplitude spectrum, which is the pilot's power."""
    power, hz = np.abs(np.fft.rfft(sweep.pilot(DT))) ** 2, np.fft.rfftfreq(sweep.count(DT), DT)
    return np.array([20 * np.log10(power[np.abs(hz - each) < 0.08 * each].mean()) for each in at_hz])


@pytest.mark.parametrize(
    ("ends", "figures", "ghost"),
    [
        ((12, 48, 12), (16.67, 1.79, 55.6), (-4, -8)),
        ((80, 20, 11), (10.00, 1.79, 33.3), (3.67, 7.33)),
        ((30, 90, 10), (8.34, 1.50, 33.3), (-5, -7.5)),
        ((35, 70, 10), (9.53, 1.20, 57.1), None),
    ],
)
def test_the_klauder_wavelets_published_figures(ends, figures, ghost):
    wave = band(*ends).waveform(DT)
    wavelet = Wavelet.of(wave.signal, DT)
    assert (wavelet.resolution_ms, wavelet.sharpness, wavelet.width_ms) == pytest.approx(figures, rel=0.005)
    assert ghost_s(wave, DT, 2) == (ghost and pytest.approx(ghost, abs=0.01))


@pytest.mark.parametrize(
    ("taper_s", "sharpness", "lobes_db"), [(0, 1.79, -36.5), (0.6, 1.67, -42.8), (1.2, 1.57, -59.5), (2.4, 1.40, -69.9)]
)
def test_tapers_trade_sharpness_for_side_lobes(taper_s, sharpness, lobes_db):
    wavelet = Wavelet.of(band(12, 48, 12, taper_s).pilot(DT), DT)
    assert (wavelet.sharpness, wavelet.side_lobe_db) == (
        pytest.approx(sharpness, abs=0.01),
        pytest.approx(lobes_db, abs=0.3),
    )


@pytest.mark.parametrize(("steps", "ghost_db"), [(1, -34.9), (2, -42.1), (3, None), (4, None)])
def test_phase_rotation_cancels_harmonics(steps, ghost_db):
    total = 0
    for step in range(steps):
        wave = band(12, 48, 12, 0.5).turned(360 * step / steps).waveform(DT)
        ghosts = wave.envelope * (0.3 * np.sin(2 * wave.phase_rad) + 0.2 * np.sin(3 * wave.phase_rad))
        total = total + fftconvolve(ghosts, wave.signal[::-1]) / np.sum(wave.signal**2) / steps
    level_db = 20 * np.log10(np.abs(total).max())
    assert level_db == pytest.approx(ghost_db, abs=1) if ghost_db else level_db < -70


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("down", [False, True])
def test_each_law_starts_and_ends_where_it_is_told(law, down):
    ends = (80, 10) if down and "segments" not in law else (10, 80)
    pilot = band(*ends, **law).pilot(1e-4)
    crossings = np.flatnonzero(np.diff(np.signbit(pilot[1:])))
    times = (crossings + pilot[1:][crossings] / -np.diff(pilot[1:])[crossings] + 1) * 1e-4
    middles, hz = (times[1:] + times[:-1]) / 2, 0.5 / np.diff(times)
    start, end = (
        np.polyval(np.polyfit(middles[few], hz[few], 2), at) for few, at in ((slice(4), 0), (slice(-4, None), 20))
    )
    assert (start, end) == pytest.approx(ends, rel=0.02)


@pytest.mark.parametrize(
    ("law", "rise_db"),
    [
        ({}, [0, 0]),
        ({"law": "db-octave", "boost_db": 6}, [6, 6]),
        ({"law": "db-octave", "boost_db": -3}, [-3, -3]),
        ({"law": "db-hz", "boost_db": 0.2}, [3.2, 6.4]),
        ({"law": "t-power", "power": 2}, [10 * np.log10(6 / 22), 10 * np.log10(22 / 54)]),
        ({"law": "segmented", "segments": [[24, 14], [80, 5.6]]}, [-20, 0]),
        ({"law": "low-dwell", "force_curve": [[30, 100]]}, [0, 0]),
    ],
)
def test_each_law_tilts_the_wavelets_spectrum_as_asked(law, rise_db):
    assert np.diff(wavelet_db(band(taper_s=0.1, **law), [16, 32, 64])) == pytest.approx(rise_db, abs=0.7)


def test_low_dwell_keeps_within_the_force_curve():
    wave = band(3, 60, law="low-dwell", force_curve=[[6, 100]]).waveform(DT)
    assert np.interp([3, 4.243, 6, 30], wave.hz, wave.envelope) == pytest.approx([0.25, 0.5, 1, 1], abs=0.01)


def test_a_random_sweep_is_seeded_fills_its_band_and_differs_by_seed():
    one, again, other = (band(taper_s=0.2, law="random", seed=seed).pilot(DT) for seed in (1, 1, 2))
    power, hz = np.abs(np.fft.rfft(one)) ** 2, np.fft.rfftfreq(len(one), DT)
    assert np.array_equal(one, again) and power[(hz > 9) & (hz < 81)].sum() > 0.99 * power.sum()
    assert np.ptp(np.histogram(hz, 5, (10, 80), weights=power)[0]) < 0.05 * power.sum()
    assert np.abs(fftconvolve(one, other[::-1])).max() < 0.2 * np.sum(one**2)


def test_separate_tapers_and_a_start_phase():
    pilot = band(length_s=4, start_taper_s=0, end_taper_s=2, phase_deg=90).pilot(DT)
    assert (pilot[0], np.abs(pilot[:1000]).max(), np.abs(pilot[1490:1510]).max()) == pytest.approx(
        (1, 1, 0.5), abs=0.02
    )


@pytest.mark.parametrize("law", [*LAWS, {"law": "random", "seed": 2**32 - 1}, {"law": "file", "file": "f"}])
def test_a_sweep_crosses_the_radio_unchanged(law):
    sweep = band(start_taper_s=1, end_taper_s=0.5, taper_shape="blackman", **law)
    if sweep.file:
        sweep = sweep.with_samples(signal := 3 * plain.sweep(10, 80, 4, DT, 0.2), DT)
        assert np.abs(sweep.pilot(DT) - signal / 3).max() < 1e-4
    received, drive_pct = sweep_encoding.decode(sweep_encoding.encode(sweep, 65))
    assert drive_pct == 65 and np.array_equal(received.pilot(DT), sweep.pilot(DT))


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (band(12, 60, 10, 1), None),
        (band(35, 70, 10, 1), "widen it to 31.25-125 Hz"),
        (band(12, 60, 10, 0), "side lobes"),
        (band(12, 60, 10, 3), "wastes"),
        (band(8, 60, 10, 1), "geophone's corner"),
        (band(12, 140, 10, 1), "anti-alias"),
        (band(80, 20, 11, 1), "ghost comes 3.6"),
        (band(80, 20, 14, 1), None),
    ],
)
def test_each_design_rule_warns_with_its_remedy(sweep, words):
    found = rules.warnings(sweep, DT, 4, rules.DesignSettings(), rules.VibratorSettings(), 70)
    assert [words in each for each in found] == [True] * bool(words)


def test_the_site_and_the_vibrator_have_their_say():
    vibrator, design = (
        rules.VibratorSettings(min_hz=4, max_hz=124),
        rules.DesignSettings(ground_roll_hz=8, geophone_hz=0),
    )
    ground_roll, stroke = rules.warnings(band(4, 60, 10, 1), DT, 4, design, vibrator, 70)
    assert "ground roll" in ground_roll and "low-dwell" in stroke
    for sweep, key in ((band(3, 60), "min_hz"), (band(130, 20), "max_hz"), (band(length_s=40), "max_length_s")):
        with pytest.raises(DoghouseError, match=key):
            vibrator.check(sweep)


@pytest.mark.parametrize("ends", [(12, 60, 10), (90, 15, 6), (8, 40, 14)])
def test_a_lost_sweep_is_identified_through_noise_and_hum(ends):
    random, pilot = np.random.default_rng(1), plain.sweep(*ends, DT, 0.2)
    earth = random.standard_normal((6, 1001)) * np.exp(-np.arange(1001) / 100) * (random.random((6, 1001)) < 0.1)
    traces = fftconvolve(earth, pilot[None], axes=1)
    traces += random.standard_normal(traces.shape) + 3 * np.sin(2 * np.pi * 50 * DT * np.arange(traces.shape[1]))
    found = identify(traces, DT)
    assert found.rate_hz_per_s == pytest.approx((ends[1] - ends[0]) / ends[2], rel=0.003)
    assert (found.start_hz, found.end_hz) == pytest.approx(ends[:2], abs=0.06 * abs(ends[1] - ends[0]))


@pytest.mark.parametrize("seed", range(3))
def test_no_sweep_is_found_where_there_is_none(seed):
    noise = np.random.default_rng(seed).standard_normal((6, 6000))
    blow = 50 * np.sinc((np.arange(6000) - 300) / 8)
    for traces in (noise, noise + 9 * np.sin(2 * np.pi * 50 * DT * np.arange(6000)), noise + blow, 0 * noise):
        assert identify(traces, DT) is None


def test_a_pilot_file_has_the_ghost_of_its_sweep():
    sweep = Sweep(law="file", file="f").with_samples(plain.sweep(80, 20, 20, DT, 1), DT)
    assert ghost_s(sweep.waveform(DT), DT, 2) == pytest.approx((6.67, 13.33), abs=0.6)
