"""A similarity test looks at the ends of a sweep, at its stretches of low force, and at too much force."""

import numpy as np
import pytest

from daemon.quality.similarity import Similarity
from daemon.recipe.limits import LimitSettings
from daemon.settings.simulator import BadVibrator
from daemon.sweep import Sweep, filter_responses
from simulators.vibrator import Pad, Shake

DT = 0.002
LINEAR = Sweep(start_hz=10, end_hz=80, length_s=8)
LOW_DWELL = Sweep(law="low-dwell", start_hz=3, end_hz=80, length_s=16, force_curve=[[8, 100]])
DOWN_DWELL = LOW_DWELL.model_copy(update={"start_hz": 80, "end_hz": 3})


def verdict_on(force, pilot, *filters_hz):
    return Similarity.of(force, pilot, DT, *filters_hz).verdict(1, 2, LimitSettings(), 1)


@pytest.mark.parametrize("sweep", [LOW_DWELL, DOWN_DWELL])
def test_a_fault_in_the_low_force_stretch_fails_and_is_placed(sweep):
    wave = sweep.waveform(DT)
    faulty = np.sin(wave.phase_rad + np.radians(40)) + 0.8 * np.sin(2 * wave.phase_rad)
    verdict = verdict_on(np.where(wave.hz < 5, wave.envelope * faulty, wave.signal), wave.signal)
    assert (verdict.phase_peak_deg, verdict.distortion_peak_pct) == pytest.approx((40, 80), rel=0.1)
    assert any("peak phase" in fault and " at 3." in fault for fault in verdict.faults)


@pytest.mark.parametrize("span_s", [(0.3, 0.55), (7.5, 7.75)])
def test_a_fault_at_either_end_fails(span_s):
    wave = LINEAR.waveform(DT)
    t = np.arange(len(wave.hz)) * DT
    error_rad = np.radians(40) * ((t > span_s[0]) & (t < span_s[1]))
    assert not verdict_on(wave.envelope * np.sin(wave.phase_rad + error_rad), wave.signal).passed


def test_what_was_not_judged_is_said():
    opening, closing = verdict_on(LINEAR.pilot(DT), LINEAR.pilot(DT)).not_judged
    assert opening.startswith("0.0") and closing.startswith("7.75-") and "near 78 Hz" in closing


@pytest.mark.parametrize(("share", "passes"), [(0.8, False), (0.9, True), (1.15, True), (1.5, False)])
def test_the_force_is_held_between_two_limits(share, passes):
    assert verdict_on(share * LINEAR.pilot(DT), LINEAR.pilot(DT)).passed == passes


def test_a_force_that_sags_in_one_band_fails_though_its_average_passes():
    wave = LOW_DWELL.waveform(DT)
    verdict = verdict_on(np.interp(wave.hz, (3.3, 4), (0.3, 1)) * wave.signal, wave.signal)
    assert verdict.force_of_drive_pct > 85 and "force falls to" in verdict.faults[-1]


@pytest.mark.parametrize(("low_cut_hz", "notch_hz"), [(0, 0), (18, 50)])
@pytest.mark.parametrize("sweep", [LINEAR, LOW_DWELL, DOWN_DWELL, Sweep(taper_s=2), Sweep(length_s=2, taper_s=0.2)])
def test_healthy_vibrators_pass(sweep, low_cut_hz, notch_hz):
    def recorded(signal):
        hz = np.fft.rfftfreq(2**14, DT)
        response = filter_responses.low_cut(hz, low_cut_hz) * filter_responses.notch(hz, notch_hz)
        return np.fft.irfft(np.fft.rfft(signal, 2**14) * response)[: len(signal) + 500]

    for seed in range(3):
        shake = Shake(1, sweep, 100, [[6, 100]], BadVibrator(vibrator=1), 0, Pad.drawn(np.random.default_rng(seed)))
        assert verdict_on(recorded(shake.force(DT)), recorded(sweep.pilot(DT)), low_cut_hz, notch_hz).faults == []


@pytest.mark.parametrize("band_hz", [(12, 60), (60, 12)])
def test_a_fault_beyond_the_notch_fails(band_hz):
    def notched(signal):
        response = filter_responses.notch(np.fft.rfftfreq(2**13, DT), 50)
        return np.fft.irfft(np.fft.rfft(signal, 2**13) * response)[: len(signal) + 500]

    wave = Sweep(start_hz=band_hz[0], end_hz=band_hz[1], length_s=6, taper_s=0.2).waveform(DT)
    force = wave.envelope * np.sin(wave.phase_rad + np.radians(40) * (wave.hz > 55))
    assert verdict_on(notched(wave.signal), notched(wave.signal), 0, 50).passed
    assert not verdict_on(notched(force), notched(wave.signal), 0, 50).passed
