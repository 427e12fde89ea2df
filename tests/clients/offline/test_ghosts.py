"""Ghosts of buried charges, on shots whose every wavelet is worked out at its own time."""

import json
from functools import cache

import numpy as np
import pytest
import segyio

from clients.offline import process
from clients.offline.ghosts import Ghosts
from daemon.errors import BadInput
from tests.rig import files
from tests.rig.crew import doghouse, traces_of

TIMES_MS = np.arange(800.0)
EARTH = np.random.default_rng(1)
ARRIVALS_MS = EARTH.uniform(60, 830, (12, 150, 1))  # they run on past the record's end
SIZES = EARTH.standard_normal(ARRIVALS_MS.shape)


def ricker(times_ms):
    square = (np.pi * 0.04 * times_ms) ** 2
    return (1 - 2 * square) * np.exp(-square)


@cache
def primaries(late_ms=0):
    return (SIZES * ricker(TIMES_MS - ARRIVALS_MS - late_ms)).sum(axis=1)


TRUTH = primaries()


def shot(delay_ms, strength=0.8, late_ms=0, noise=0.0):
    white = np.random.default_rng(round(delay_ms)).standard_normal(TRUTH.shape)
    hiss = np.array([np.convolve(row, ricker(np.arange(-50, 51)), "same") for row in white])
    return primaries(late_ms) - strength * primaries(late_ms + delay_ms) + noise * TRUTH.std() / hiss.std() * hiss


def error_db(traces):
    return 10 * np.log10(np.sum((traces - TRUTH) ** 2) / np.sum(TRUTH**2))


@pytest.fixture
def write(tmp_path):
    def write(traces, fields=None):
        path = tmp_path / f"shot{len(list(tmp_path.iterdir()))}.sgy"
        path.write_bytes(files.segy(traces, 1000, trace=fields))
        return path

    return write


def run(paths, ghosts):
    out = paths[0].with_name("out.sgy")
    result = process.run(paths, process.FileProcessing.of({}, {}).of_charges(ghosts), out, overwrite=True)
    return traces_of(out), result.warnings


@pytest.mark.parametrize(
    ("delays_ms", "mean_db", "optimum_db", "wrong_db"),
    [((24,), -1.9, -15.5, -2.5), ((16, 24), -7.2, -24.9, -12.8), ((16, 24, 34), -11.7, -26.9, -13.0)],
)
def test_the_known_errors_are_reached_with_no_warning(write, delays_ms, mean_db, optimum_db, wrong_db):
    shots = [shot(delay_ms, noise=0.1) for delay_ms in delays_ms]
    paths = [write(traces, {49: ("i", depth)}) for traces, depth in zip(shots, delays_ms, strict=True)]
    traces, warnings = run(paths, Ghosts(delays_ms))
    wrong, _ = run(paths, Ghosts(tuple(delay_ms + 2 for delay_ms in delays_ms)))
    assert error_db(np.mean(shots, axis=0)) == pytest.approx(mean_db, abs=2)
    assert error_db(traces) == pytest.approx(optimum_db, abs=2)
    assert error_db(wrong) == pytest.approx(wrong_db, abs=2)
    assert not warnings


@pytest.mark.parametrize(
    ("delays_ms", "strength", "most_db"),
    [((24,), 0.8, -80), ((23.4,), 0.8, -50), ((15.5, 24.3, 70), 0.5, -50), ((16, 24), 0.95, -80)],
)
def test_clean_shots_come_out_clean_at_their_true_size(write, delays_ms, strength, most_db):
    traces, warnings = run([write(shot(delay_ms, strength)) for delay_ms in delays_ms], Ghosts(delays_ms, strength))
    assert error_db(traces) < most_db
    assert not warnings


@pytest.mark.parametrize(("delays_ms", "known_db"), [((16, 24), -9.6), ((16, 24, 34), -7.8)])
def test_shots_that_are_2_ms_behind_the_first_cost_what_is_known(write, delays_ms, known_db):
    paths = [write(shot(delay_ms, late_ms=0 if delay_ms == 16 else 2, noise=0.1)) for delay_ms in delays_ms]
    traces, _ = run(paths, Ghosts(delays_ms))
    assert error_db(traces) == pytest.approx(known_db, abs=2)


def test_a_total_ghost_is_removed_though_its_notches_are_empty(write):
    traces, _ = run([write(shot(24, strength=1))], Ghosts((24,), 1))
    assert error_db(traces) < -10


def test_shots_out_of_line_are_warned_of_and_aligned_on_request(write):
    paths = [write(shot(34)), write(shot(16, late_ms=9))]
    assert "--ghost-align" in run(paths, Ghosts((34, 16)))[1][0]
    traces, warnings = run(paths, Ghosts((34, 16), align=True))
    assert error_db(traces) < -20
    assert not warnings
    aligned_already = [paths[0], write(shot(16))]
    assert "--no-ghost-align" in run(aligned_already, Ghosts((34, 16), align=True))[1][0]


def test_a_vibrators_record_is_warned_of(write):
    path = write(shot(24), {29: ("h", [1] * 11 + [6])})
    assert "pilot trace" in run([path], Ghosts((24,)))[1][0]


def test_dead_traces_and_bad_samples_spoil_nothing_else_and_an_uphole_trace_is_left_alone(write):
    shots = [shot(16), shot(24)]
    shots[0][3] = 0
    shots[1][5, 0] = np.nan
    uphole = ricker(TIMES_MS - 30)
    paths = [write(np.vstack([uphole, traces]), {29: ("h", [5] + [1] * 12)}) for traces in shots]
    traces, _ = run(paths, Ghosts((16, 24)))
    assert error_db(traces[:12]) < -60
    assert traces[12] == pytest.approx(uphole, abs=1e-6)


def test_a_reversed_shot_is_still_found(write):
    paths = [write(shot(16)), write(shot(24)), write(-shot(34))]
    _, [warning] = run(paths, Ghosts((16, 24, 34)))
    assert "shot2.sgy" in warning


def test_uphole_times_give_delays_and_shifts_and_every_output_says_so(write, tmp_path):
    first = write(shot(24), {95: ("h", 12)})
    shallower = write(shot(17, late_ms=3.5), {95: ("h", 85), 215: ("h", -10)})
    out = tmp_path / "out.sgy"
    picture = tmp_path / "out.png"
    done = doghouse("process", first, shallower, "--ghost-ms", "uphole", "-o", out, "--ghost-plot", picture, "--json")
    said = json.loads(done.stdout)
    assert [(one["delay_ms"], one["shift_ms"]) for one in said["ghosts"]["shots"]] == [(24, 0), (17, -3.5)]
    assert not said["warnings"]
    assert error_db(traces_of(out)) < -25
    assert picture.stat().st_size
    with segyio.open(out, ignore_geometry=True) as file:
        assert b"GHOST DELAY 17 MS, SHIFTED BY -3.5 MS" in file.text[0]
    again = write(np.zeros(1))
    again.write_bytes(out.read_bytes())
    assert "removed already" in run([again], Ghosts((24,)))[1][0]


def test_seg2_shots_with_given_delays_are_not_shifted(tmp_path):
    paths = [tmp_path / "1.dat", tmp_path / "2.dat"]
    for path, delay_ms in zip(paths, (16, 24), strict=True):
        path.write_bytes(files.seg2(shot(delay_ms), SAMPLE_INTERVAL=0.001))
    done = doghouse("process", *paths, "--no-correlate", "--ghost-ms", "16,24", "-o", tmp_path / "out.sgy")
    assert error_db(traces_of(tmp_path / "out.sgy")) < -80
    assert "2.dat: 24 ms, not shifted" in done.stdout
    assert not done.stderr


def test_each_record_of_a_line_has_its_own_uphole_time(write):
    fields = {9: ("i", [1] * 12 + [2] * 12), 49: ("i", [5] * 12 + [9] * 12), 95: ("h", [8] * 12 + [12] * 12)}
    line = write(np.vstack([shot(16), shot(24)]), fields)
    traces, warnings = run([line], Ghosts(None, align=True))
    assert max(error_db(traces[:12]), error_db(traces[12:])) < -80
    assert not warnings
    assert "several depths" in run([line], Ghosts((16,)))[1][0]


@pytest.mark.parametrize(
    ("delays_ms", "strength", "words"),
    [
        ((16, 24), 0.8, "2 delays for 1 file"),
        ((0,), 0.8, "above 0"),
        ((-24,), 0.8, "above 0"),
        ((np.nan,), 0.8, "above 0"),
        ((0.024,), 0.8, "milliseconds"),
        ((900,), 0.8, "no shorter than"),
        ((24,), 1.2, "from 0 to 1"),
        ((24,), -0.8, "from 0 to 1"),
        (None, 0.8, "no uphole time"),
    ],
)
def test_bad_ghosts_are_refused(write, tmp_path, delays_ms, strength, words):
    with pytest.raises(BadInput, match=words):
        run([write(TRUTH)], Ghosts(delays_ms, strength))
    assert not (tmp_path / "out.sgy").exists()


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("--ghost-ms 24 --stack median", 2, "own optimum stack"),
        ("--ghost-ms auto", 2, "or uphole"),
        ("--ghost-strength 0.5", 2, "need --ghost-ms"),
        ("--ghost-ms 24 --sweep 10:80:8", 1, "no sweep"),
    ],
)
def test_options_that_conflict_are_refused(write, tmp_path, words, status, said):
    assert said in doghouse("process", write(TRUTH), *words.split(), "-o", tmp_path / "o.sgy", status=status).stderr
