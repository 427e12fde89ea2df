"""Similarity, the checks that are always on, and each optional improvement, on signals made here."""

import numpy as np
import pytest
from scipy import signal

from clients import DoghouseError
from clients.offline.process import FileProcessing
from daemon import formats
from daemon.quality.similarity import Similarity
from daemon.recipe.limits import LimitSettings
from daemon.recipe.options import ProcessingSettings
from daemon.sweep import Sweep
from tests.rig import files, plain

DT, LISTEN = 0.002, 1500
SWEEP = Sweep(start_hz=10, end_hz=70, length_s=6, taper_s=0.3)


def shaken(late_s=0, lead_deg=0, second=0, third=0, ends=(10, 70)):
    """The sweep as a vibrator delivers it, to the end of the listen time."""
    t = np.arange(3000 + LISTEN) * DT - late_s
    phase = 2 * np.pi * (ends[0] * t + (ends[1] - ends[0]) * t**2 / 12) + np.radians(lead_deg)
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, 6 - t) / 0.3, 0, 1)) ** 2
    return taper * (np.sin(phase) + second * np.sin(2 * phase + 1) + third * np.sin(3 * phase + 2))


def ground(source, channels=12):
    """One arrival on each channel, 0.2 s late on the first."""
    return np.array([np.roll(source, 100 + 5 * channel) for channel in range(channels)])


def repeats(count=4, noise=0.1, seed=1):
    return ground(shaken()) + noise * np.random.default_rng(seed).standard_normal((count, 12, 4500))


def run(sweeps, source=None, trace=None, **options):
    fields = trace if isinstance(trace, list) else [trace] * len(sweeps)
    records = [
        formats.decode(np.frombuffer(files.segy(s, trace=f), np.uint8)) for s, f in zip(sweeps, fields, strict=True)
    ]
    plan = FileProcessing(ProcessingSettings(**options), **source or {"sweeps": (SWEEP,)}).plan(records)
    return plan.record().traces[:].astype(float), plan.assessment, plan.record().notes


IDEAL = plain.correlate(ground(shaken()), shaken()[:3000])


def error_db(traces, ideal=IDEAL):
    return 10 * np.log10(np.mean((traces[: len(ideal)] - ideal) ** 2) / np.mean(ideal**2))


@pytest.mark.parametrize("ends", [(10, 70), (70, 10)])
@pytest.mark.parametrize(("lead_deg", "second", "third"), [(0, 0, 0), (6, 0.3, 0.2), (-3, 0.1, 0)])
def test_similarity_measures_phase_distortion_and_force(ends, lead_deg, second, third):
    result = Similarity.of(9e4 * shaken(0, lead_deg, second, third, ends) + 500, 2 * shaken(ends=ends), DT)
    assert np.abs(result.phase_deg - lead_deg).max() < 0.5
    assert np.abs(result.distortion_pct - 100 * np.hypot(second, third)).max() < 1
    assert abs(result.start_error_ms) < 0.2 and result.force == pytest.approx(9e4, rel=0.01)
    assert result.verdict(1, 2, LimitSettings(), 1e5).passed == (lead_deg != 6)


@pytest.mark.parametrize("late_ms", [0.3, -1.7, 4, 61.1])
@pytest.mark.parametrize("lead_deg", [0, 20, 180])
def test_similarity_tells_start_time_from_phase_and_polarity(late_ms, lead_deg):
    result = Similarity.of(shaken(late_ms / 1e3, lead_deg, 0.2), shaken(), DT)
    assert result.start_error_ms == pytest.approx(late_ms, abs=0.2)
    assert result.polarity == (-1 if lead_deg == 180 else 1)


def test_a_tilt_of_phase_over_a_narrow_band_is_not_taken_for_a_late_start():
    pilot = shaken(ends=(10, 24))
    tilted, late = (Similarity.of(shaken(0.0012, lead, ends=(10, 24)), pilot, DT) for lead in (7.3, 0))
    assert tilted.verdict(1, 2, LimitSettings(), None).passed
    assert "starts 1.2 ms late" in late.verdict(1, 2, LimitSettings(), None).faults[0]


def test_similarity_fails_a_weak_or_silent_vibrator():
    assert "force 70%" in Similarity.of(0.7 * shaken(), shaken(), DT).verdict(1, 2, LimitSettings(), 1).faults[0]
    assert Similarity.of(0 * shaken(), shaken(), DT).verdict(1, 2, LimitSettings(), None).faults == ["no sweep in it"]


@pytest.mark.parametrize("noise", [0, 0.1, 3])
@pytest.mark.parametrize("count", [1, 2, 4, 12])
def test_sound_repeats_raise_no_flag_even_with_bursts_and_hum(noise, count):
    sweeps = repeats(count, noise)
    sweeps[0, :, 1000:2000] += 100 * noise * np.random.default_rng(2).standard_normal((12, 1000))
    sweeps += 3 * noise * np.sin(2 * np.pi * 50 * DT * np.arange(4500) + 2.5 * np.arange(count)[:, None, None])
    traces, found, _ = run(sweeps)
    assert (found.flags, found.channels) == ([], {})
    assert found.pilot_matches or np.abs(traces).max() < 6 * traces.std()  # a lone sweep, drowned by its burst


@pytest.mark.parametrize("count", [3, 4, 12])
@pytest.mark.parametrize("noise", [0.1, 2])
@pytest.mark.parametrize(
    ("fault", "source"), [("reversed", -shaken()), ("late", shaken(0.006)), ("missing", 0 * shaken())]
)
def test_the_sweep_that_disagrees_is_flagged(count, noise, fault, source):
    sweeps = repeats(count, noise)
    sweeps[1] += ground(source - shaken())
    [flag] = run(sweeps)[1].flags
    assert (flag.sweep, flag.fault, flag.left_out) == (2, fault, fault == "missing")
    assert fault != "late" or float(flag.reason.split()[2]) == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize(
    ("count", "silent", "share"), [(4, 1, 0), (2, 1, 0), (4, 3, 0), (4, 1, 0.05), (2, 1, 0.05), (3, 2, 0.05)]
)
def test_a_silent_sweep_does_not_take_over_the_diversity_stack(count, silent, share):
    sweeps = repeats(count, 0.07)
    sweeps[:silent] -= (1 - share) * ground(shaken())
    assert plain.correlate(plain.diversity(sweeps[:, :1], 250), shaken()[:3000]).max() < 0.15
    traces, found, _ = run(sweeps)
    assert np.array_equal(traces, run(sweeps[silent:])[0]) and len(found.warnings()) == silent
    assert found.snr_db == run(sweeps[silent:])[1].snr_db
    assert run(sweeps, method="mean")[1].kept == list(range(1, count + 1))


def test_a_missed_blow_is_found_without_a_pilot():
    blow = np.pad(signal.gausspulse(np.arange(-100, 100) * DT, 30), (0, 4300))
    sweeps = 0.01 * np.random.default_rng(1).standard_normal((4, 12, 4500)) + ground(blow) * [
        [[1]],
        [[0]],
        [[1]],
        [[1]],
    ]
    assert run(sweeps, {"correlate": False})[1].kept == [1, 3, 4]


@pytest.mark.parametrize("noise", [0.3, 3])
@pytest.mark.parametrize("method", ["mean", "diversity"])
def test_the_signal_to_noise_estimate_is_the_true_one(noise, method):
    traces, found, _ = run(repeats(6, noise), method=method)
    assert found.snr_db == pytest.approx(-error_db(traces), abs=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_loud_sweep_does_not_make_its_one_repeat_look_noiseless(seed):
    quiet, loud = repeats(2, 0.3)
    loud = loud + 8 * np.random.default_rng(seed).standard_normal(loud.shape[1])  # a lorry, alike on all channels
    traces, found, _ = run([quiet, loud], method="diversity")
    assert found.snr_db is None or found.snr_db < 10 - error_db(traces)


@pytest.mark.parametrize("seed", range(6))
def test_a_lorry_in_one_sweep_of_four_leaves_the_estimate_true(seed):
    *quiet, loud = repeats(4, 0.3)
    loud = loud + 8 * np.random.default_rng(seed).standard_normal(loud.shape[1])
    traces, found, _ = run([*quiet, loud], method="diversity")
    assert found.snr_db == pytest.approx(-error_db(traces), abs=2)


def test_bad_channels_are_named():
    sweeps = repeats()
    sweeps[:, 1], sweeps[2, 4, 99] = 7, np.nan
    sweeps[1, 6], sweeps[0, 7] = sweeps[1, 6].clip(-0.8, 0.8), sweeps[0, 7].clip(None, 0.7)
    sweeps[:, 10] += np.random.default_rng(2).standard_normal((4, 4500))
    assert run(sweeps)[1].channels == {"dead": "2", "clipped": "7-8", "noisy": "11", "non_finite": "5"}


@pytest.mark.parametrize("wrong", [{"start_hz": 70, "end_hz": 10}, {"end_hz": 90}, {"end_hz": 45}, {"length_s": 5}])
def test_a_pilot_that_does_not_match_is_noticed(wrong):
    assert not run(repeats(), {"sweeps": (SWEEP.model_copy(update=wrong),)})[1].pilot_matches


@pytest.mark.parametrize(("steps", "order"), [(2, "stack-first"), (3, "correlate-first")])
def test_rotated_sweeps_are_each_met_with_their_own_pilot(steps, order):
    turns = [360 * step / steps for step in range(steps)] * 2
    sweeps = [
        np.vstack([ground(shaken(0, turn, 0.3, ends=(70, 10))), shaken(0, turn, ends=(70, 10))]) for turn in turns
    ]
    down = Sweep(start_hz=70, end_hz=10, length_s=6, taper_s=0.3)
    ideal = plain.correlate(ground(shaken(ends=(70, 10))), down.pilot(DT))
    assert error_db(run(sweeps[:1], {"sweeps": (down,)})[0], ideal) > -20
    for source in ({"pilot_channel": 13, "listen_s": 3}, {"sweeps": (down,), "phases": steps}):
        traces, found, _ = run(sweeps, source, method="mean")
        assert error_db(traces, ideal) < -60 and (found.order, found.flags) == (order, [])


def test_positions_keep_equal_weight_however_their_noise_differs():
    sweeps = np.random.default_rng(1).standard_normal((6, 12, 4500)) * np.repeat([0.2, 5], 3)[:, None, None]
    sweeps[:3] += ground(shaken())
    sweeps[3:] += ground(shaken(0.3))
    traces = run(sweeps, trace=[{73: ("i", 100 * (index // 3))} for index in range(6)])[0]
    assert [np.mean([traces[c, lag + 5 * c] for c in range(12)]) for lag in (100, 250)] == pytest.approx(
        [0.5, 0.5], abs=0.05
    )


def through(traces, *filters):
    hz = np.fft.rfftfreq(9000, DT)
    response = np.prod([signal.freqs(*each, 2 * np.pi * hz)[1] for each in filters], axis=0)
    spectra = np.fft.rfft(traces, 9000)
    return [np.fft.irfft(spectra * each)[:, :4500] for each in (response, np.abs(response))]


GEOPHONE = ([1, 0, 0], [1, 2 * 0.7 * 2 * np.pi * 10, (2 * np.pi * 10) ** 2])
FILTERS = signal.butter(8, 2 * np.pi * 125, analog=True), signal.butter(3, 2 * np.pi * 8, "high", analog=True)


@pytest.mark.parametrize(("option", "filters"), [("compensate_geophone", [GEOPHONE]), ("compensate_filters", FILTERS)])
def test_phase_compensation_makes_the_wavelet_zero_phase_and_leaves_its_spectrum(option, filters):
    recorded, zero_phase = through(ground(shaken()), *filters)
    ideal, headers = plain.correlate(zero_phase, shaken()[:3000]), {141: ("h", 125), 149: ("h", 8)}
    (before, *_), (after, _, notes) = (run([recorded], trace=headers, **{option: on}) for on in (False, True))
    assert error_db(before, ideal) > -10 and error_db(after, ideal) < -40 and "COMPENSATED" in " ".join(notes)
    assert np.mean(after**2) == pytest.approx(np.mean(before**2), rel=0.01)


def test_the_ground_force_corrects_phase_and_its_deconvolution_removes_ghosts():
    pilot = shaken(ends=(70, 10))
    ideal, source = (
        plain.correlate(ground(pilot), pilot[:3000]),
        {"pilot_channel": 13, "force_channels": (14,), "listen_s": 3},
    )

    def errors(force):
        choices = [{}, {"pilot": "force"}, {"pilot": "force", "deconvolve": True}]
        return [error_db(run([np.vstack([ground(force), pilot, force])], source, **each)[0], ideal) for each in choices]

    by_pilot, by_force, _ = errors(shaken(0, 25, ends=(70, 10)))
    assert by_pilot > -8 and by_force < -40
    by_pilot, _, deconvolved = errors(shaken(0, 0, 0.3, 0.2, (70, 10)))
    assert by_pilot > -20 and deconvolved < by_pilot - 25
    assert max(errors(pilot)) < -45
    with pytest.raises(DoghouseError, match="the ground force holds no sweep"):
        run([np.vstack([ground(pilot), pilot, np.random.default_rng(1).normal(0, 1e-3, 4500)])], source, pilot="force")


@pytest.mark.parametrize("fault", ["spikes", "burst"])
def test_editing_takes_out_spikes_and_bursts(fault):
    sweeps = repeats()
    if fault == "spikes":
        sweeps[1, :, 333::700] = 500
    else:
        sweeps[1, :, 1000:2000] += 10 * np.random.default_rng(2).standard_normal((12, 1000))
    before, after = (error_db(run(sweeps, method="mean", edit=on)[0]) for on in (False, True))
    assert after < before - 20


@pytest.mark.parametrize("share", [0, 0.1, 0.3])
@pytest.mark.parametrize("count", [2, 4])
def test_editing_never_takes_a_sound_sweep_for_a_burst_beside_weak_ones(count, share):
    sweeps = repeats(count, 0.02)
    sweeps[: count // 2] -= (1 - share) * ground(shaken())
    assert error_db(run(sweeps, method="mean", edit=True)[0], (1 + share) / 2 * IDEAL) < -35


@pytest.mark.parametrize("hz", [50, 50.13])
def test_hum_removal_takes_out_the_mains_and_its_harmonics(hz):
    t = np.arange(4500) * DT
    sweeps = repeats() + [[3 * np.sin(2 * np.pi * hz * t + n) + np.sin(6 * np.pi * hz * t)] for n in range(4)]
    before, after = (error_db(run(sweeps, method="mean", hum_hz=on)[0]) for on in (0, 50))
    assert after < before - 15


@pytest.mark.parametrize("option", [{"edit": True}, {"hum_hz": 50}])
def test_cleaning_leaves_clean_data_alone(option):
    sweeps = repeats() + 30 * ground(shaken() * np.exp(-np.arange(4500) / 300))  # ground roll, loud at the low end
    cleaned, _, notes = run(sweeps, **option)
    assert np.array_equal(cleaned, run(sweeps)[0]) and len(notes) == len(run(sweeps)[2]) + 1


def test_mixing_lowers_noise_and_keeps_a_flat_event_and_a_dead_trace():
    flat = np.tile(np.roll(shaken(), 100), (12, 1))
    ideal = plain.correlate(flat, shaken()[:3000])
    noisy = [flat + np.random.default_rng(1).standard_normal(flat.shape)]
    assert error_db(run(noisy, mix=3)[0], ideal) == pytest.approx(error_db(run(noisy)[0], ideal) - 4.4, abs=0.5)
    flat[4] = ideal[4] = 0
    assert error_db(run([flat], mix=5)[0], ideal) < -100
