"""The robust stack, sweeps of the wrong size, and the signal-to-noise ratio of each method, on signals made here."""

import doghouse
import numpy as np
import pytest
from scipy import signal

from daemon.quality import sizes as sweep_sizes
from daemon.recipe.options import ProcessingSettings
from daemon.sweep import Sweep
from tests.daemon.quality.test_quality import DT, IDEAL, SWEEP, error_db, ground, repeats, run, shaken
from tests.rig import plain

PHASES = {"sweeps": (SWEEP,), "phases": 4}


def with_lorry(sweeps, sweep, first=1000):
    sweeps[sweep, :, first : first + 1000] += 3 * np.random.default_rng(sweep).standard_normal((12, 1000))
    return sweeps


def from_sources(sources, noise=0.01):
    sweeps = np.array([ground(source) for source in sources])
    return sweeps + noise * np.random.default_rng(1).standard_normal(sweeps.shape)


def amplitude(traces):
    return np.sum(traces * IDEAL) / np.sum(IDEAL**2)


@pytest.mark.parametrize("order", ["stack-first", "correlate-first"])
def test_under_lorries_each_method_reports_its_own_signal_to_noise(order):
    sweeps = with_lorry(with_lorry(repeats(6, 0.01), 1), 4, first=1600)
    errors_db = {}
    for method in ("mean", "diversity", "median", "robust"):
        traces, found, _ = run(sweeps, method=method, order=order)
        errors_db[method] = error_db(traces)
        assert found.snr_db == pytest.approx(-errors_db[method], abs=1.5)
        assert found.warnings() == []
    assert errors_db["robust"] < min(-50, errors_db["median"], errors_db["diversity"] - 10)


@pytest.mark.parametrize("count", [3, 4, 20])
def test_on_clean_repeats_the_robust_stack_is_as_good_as_the_mean(count):
    truth = ground(shaken())
    sweeps = repeats(count, 0.3)
    by_robust = error_db(doghouse.stack(sweeps, "robust"), truth)
    assert by_robust == pytest.approx(error_db(sweeps.mean(axis=0), truth), abs=0.1)


def test_repeats_with_no_noise_come_through_beside_a_burst_and_dead_traces():
    truth = ground(shaken())
    sweeps = with_lorry(repeats(4, 0), 1, first=3400)  # where the others are flat
    sweeps[2, 5] = 0
    sweeps[:, 7] = truth[7] = 0
    assert error_db(doghouse.stack(sweeps, "robust"), truth) < -100


def test_a_lorry_is_not_taken_for_the_median_because_its_offset_is_the_middle_one():
    sweeps = with_lorry(repeats(3, 0.01), 1) + np.array([-20, 0, 20])[:, None, None]
    assert error_db(run(sweeps, method="robust")[0]) < error_db(run(sweeps, method="median")[0]) - 20


@pytest.mark.parametrize(("phases", "count"), [(2, 4), (2, 6), (4, 4)])
def test_the_robust_stack_keeps_the_cancelling_of_harmonics_and_drops_a_lorry(phases, count):
    down = Sweep(start_hz=70, end_hz=10, length_s=6, taper_s=0.3)
    ideal = plain.correlate(ground(shaken(ends=(70, 10))), down.pilot(DT))
    turns_deg = [360 * sweep / phases for sweep in range(count)]
    source = {"sweeps": (down,), "phases": phases}
    distorted = from_sources([shaken(0, turn, 0.3, ends=(70, 10)) for turn in turns_deg])
    traces, found, _ = run(distorted, source, method="robust")
    assert error_db(traces, ideal) < -45 and found.warnings() == []
    pure = from_sources([shaken(0, turn, ends=(70, 10)) for turn in turns_deg])
    assert error_db(run(with_lorry(pure, 1), source, method="robust")[0], ideal) < -42


@pytest.mark.parametrize(("each", "said"), [(1, "one alone"), (2, "two are stacked by diversity"), (3, None)])
def test_the_bands_of_a_varisweep_keep_equal_weight(each, said):
    bands = [(10, 30), (20, 50), (20, 90)]
    cycle = tuple(Sweep(start_hz=low, end_hz=high, length_s=6, taper_s=0.3) for low, high in bands)
    wavelets = [plain.correlate(ground(shaken(ends=band)), shaken(ends=band)[:3000]) for band in bands]
    sweeps = from_sources([shaken(ends=band) for band in bands * each])
    traces, found, _ = run(sweeps, {"sweeps": cycle}, method="robust")
    assert error_db(traces, np.mean(wavelets, axis=0)) < -45
    assert [said in warning for warning in found.warnings()] == ([True] if said else [])


def test_two_sweeps_are_stacked_by_diversity_and_that_is_said():
    sweeps = with_lorry(repeats(2), 1)
    traces, found, notes = run(sweeps, method="robust")
    assert np.array_equal(traces, run(sweeps, method="diversity")[0])
    assert found.warnings() == ["the robust stack needs three sweeps: two are stacked by diversity"]
    assert "STACK: DIVERSITY IN 0.5 S WINDOWS, OF 2" in notes
    with pytest.warns(UserWarning, match="needs three sweeps"):
        doghouse.stack(sweeps, "robust")


@pytest.mark.parametrize("phases", [1, 2, 4])
@pytest.mark.parametrize(
    ("size", "fault", "words"),
    [(0.35, "weak", "at 35% of"), (0.6, "weak", "at 60% of"), (3, "strong", "at 3.0 times"), (0, "missing", "signal")],
)
def test_a_sweep_of_the_wrong_size_is_named_and_does_not_move_the_robust_stack(phases, size, fault, words):
    sizes = [1, 1, size, 1]
    sweeps = from_sources([own * shaken(0, 360 * sweep / phases) for sweep, own in enumerate(sizes)])
    traces, found, _ = run(sweeps, {"sweeps": (SWEEP,), "phases": phases}, method="robust")
    [flag] = found.flags
    assert (flag.sweep, flag.fault) == (3, fault) and words in flag.reason
    assert amplitude(traces) == pytest.approx(1, abs=0.01)


def test_diversity_still_favours_a_weak_sweep_and_the_warning_gives_the_cure():
    traces, found, _ = run(from_sources([shaken(), 0.35 * shaken(), shaken(), shaken()]))
    assert amplitude(traces) == pytest.approx(0.53, abs=0.02)
    assert found.warnings(list("abcd")) == [
        "sweep 2 (b): its signal is weak, at 35% of its repeats'. "
        "A diversity stack favours it: leave it out, or use the robust stack"
    ]


def test_a_sweep_is_weak_even_if_its_pilot_is_as_weak():
    sweeps = [size * np.vstack([sweep, shaken()]) for size, sweep in zip([1, 0.35, 1], repeats(3), strict=True)]
    [flag] = run(sweeps, {"pilot_channel": 13, "listen_s": 3})[1].flags
    assert (flag.sweep, flag.fault) == (2, "weak")


@pytest.mark.parametrize(("sizes", "weak"), [([1, 0.4], [2]), ([0.4, 1, 0.4, 1], [1, 3]), ([0.85, 1, 1.15], [])])
def test_the_weak_ones_are_named_and_not_their_repeats(sizes, weak):
    found = run(from_sources([size * shaken() for size in sizes], noise=0.3))[1]
    assert [(flag.sweep, flag.fault) for flag in found.flags] == [(sweep, "weak") for sweep in weak]


def test_a_weak_sweep_is_found_where_lorries_drown_half_the_point():
    sweeps = from_sources([shaken(), 0.35 * shaken(), shaken(), shaken()])
    sweeps[[0, 3]] += 8 * np.random.default_rng(2).standard_normal((2, 12, 4500))
    assert [(flag.sweep, flag.fault) for flag in run(sweeps)[1].flags] == [(2, "weak")]


def test_a_weak_sweep_is_found_where_arrivals_fill_the_record():
    ringing = signal.fftconvolve(shaken()[:3000], np.random.default_rng(2).standard_normal(1501))
    assert [(flag.sweep, flag.fault) for flag in run(from_sources([ringing, ringing, 0.35 * ringing]))[1].flags] == [
        (3, "weak")
    ]


def test_a_reversed_sweep_is_found_among_four_phases():
    sweeps = from_sources([shaken(0, turn) for turn in (0, 90, 0, 270)])
    assert [(flag.sweep, flag.fault) for flag in run(sweeps, PHASES)[1].flags] == [(3, "reversed")]


@pytest.mark.parametrize(("size", "faults"), [(0.6, []), (1.6, []), (0.35, ["weak"]), (3, ["strong"])])
def test_a_hammer_may_vary_more_and_a_burst_is_no_strong_blow(size, faults):
    blow = np.pad(signal.gausspulse(np.arange(-100, 100) * DT, 30), (0, 4300))
    sweeps = with_lorry(from_sources([blow, size * blow, blow, blow, blow]), 3)
    assert [flag.fault for flag in run(sweeps, {"correlate": False})[1].flags] == faults


def test_a_lorry_that_happens_to_add_to_an_arrival_makes_no_sweep_too_strong():
    quiet = np.zeros((4, 1000))
    quiet[:, 100:130] = signal.gausspulse(np.arange(-15, 15) * DT, 30)
    quiet += 0.005 * np.random.default_rng(0).standard_normal(quiet.shape)
    under_lorry = quiet.copy()
    under_lorry[:, 100:130] *= 1.6
    under_lorry[:, 200:550] += 0.8 * np.sin(2 * np.pi * 40 * DT * np.arange(350))
    with_noise = {1: quiet, 2: quiet, 3: under_lorry}
    method = ProcessingSettings().method_row
    assert not sweep_sizes.faults(with_noise, DT, False, method)
    assert sweep_sizes.faults(with_noise | {3: 1.6 * quiet}, DT, False, method)[3].kind == "strong"
