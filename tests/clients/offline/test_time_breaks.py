import csv
import json

import numpy as np
import pytest
import segyio

from daemon.continuous import found_sweeps
from daemon.continuous.files import ContinuousFiles
from daemon.formats import times, timing_log
from daemon.sweep.spec import parse_spec
from tests.rig import fibre, files
from tests.rig.crew import doghouse, traces_of

INTERVAL_S = 0.002
SWEEP = "10:60:4"


def chirps(length_s, starts_s, phases_deg=(0,)):
    samples = np.zeros(round(length_s / INTERVAL_S))
    for number, start_s in enumerate(starts_s):
        t = np.arange(len(samples)) * INTERVAL_S - start_s
        taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, 4 - t) / 0.25, 0, 1)) ** 2
        samples += taper * np.sin(2 * np.pi * (10 * t + 6.25 * t**2) + np.radians(phases_deg[number % len(phases_deg)]))
    return samples


def found_in(folder, sweep=SWEEP):
    nodes = ContinuousFiles([folder], print)
    return found_sweeps.found_in(nodes, nodes.streams[0], parse_spec(sweep, {}))


def seconds(found):
    return np.array([sweep.time_ns for sweep in found]) / 1e9


def test_sweeps_are_timed_at_any_phase_across_joins_blocks_and_gaps(tmp_path, monkeypatch):
    monkeypatch.setattr(found_sweeps, "_BLOCK_SAMPLES", 1)  # so that a block is 32 s
    half_overlapping = 26.0003 + 2.0007 * np.arange(20)
    starts_s = [0.0, 8.12345, *half_overlapping, 78.5011, 95.9]
    samples = 1000 + chirps(100, starts_s, [0, 90, 180, 237])
    samples[4500] = 1e6
    pieces = {"c": (0, 10), "a": (10, 80), "b": (80.5, 100)}
    for name, (first_s, last_s) in pieces.items():
        piece = samples[round(first_s / INTERVAL_S) : round(last_s / INTERVAL_S)]
        (tmp_path / name).write_bytes(files.mseed(piece, first_s, INTERVAL_S))
    (tmp_path / "a year later").write_bytes(files.mseed(chirps(6, [1.0004]), 31_536_000, INTERVAL_S))

    found = found_in(tmp_path)
    errors = np.abs(seconds(found) - [*starts_s, 31_536_001.0004]) / INTERVAL_S
    is_whole = np.array([not sweep.missing_s for sweep in found])
    assert errors[is_whole].max() < 0.05
    assert errors.max() < 0.5
    assert [sweep.missing_s for sweep in found if sweep.missing_s] == [pytest.approx(0.5, abs=0.01)]


@pytest.mark.parametrize("kind", ["silence", "noise", "drift", "pulses", "wild", "bursts", "hum"])
def test_nothing_is_found_where_there_is_no_sweep(tmp_path, kind):
    chance = np.random.default_rng(1)
    noise = chance.normal(size=100_000)
    count = np.arange(len(noise))
    samples = {
        "silence": 0 * noise,
        "noise": noise,
        "drift": np.cumsum(noise),
        "pulses": 1e6 * (count % 200 == 0),  # in step with the sweep's phase, so their correlation has peaks
        "wild": chance.standard_cauchy(len(noise)),
        "bursts": noise * np.repeat(np.where(chance.random(1000) < 0.03, 100, 1), 100),
        "hum": np.sin(2 * np.pi * 50 * INTERVAL_S * count),
    }[kind]
    (tmp_path / "pilot").write_bytes(files.mseed(samples, 0, INTERVAL_S))
    assert found_in(tmp_path) == []


@pytest.mark.parametrize(("level_db", "worst_s"), [(0, 0.0006), (-15, 0.002)])
@pytest.mark.parametrize("apart_s", [20, 7])
def test_a_real_pilot_is_found_in_noise(data, tmp_path, level_db, worst_s, apart_s):
    """Its clock is 30 ppm slow, which alone makes it 0.24 ms late."""
    _, pilot = np.loadtxt(data / "vibroseis/pilot_6-95Hz.csv", delimiter=",", skiprows=1, encoding="utf-8-sig").T
    starts_s = 5 + apart_s * np.arange(10)
    samples = np.random.default_rng(2).normal(0, pilot.std() / 10 ** (level_db / 20), 105_000)
    for start_s in starts_s:
        samples[round(start_s / INTERVAL_S) :][: len(pilot)] += pilot
    (tmp_path / "pilot").write_bytes(files.mseed(samples, 0, INTERVAL_S))
    found = found_in(tmp_path, "6:95:14")
    assert seconds(found) == pytest.approx(starts_s, abs=worst_s)
    assert min(sweep.purity for sweep in found) > 0.8


@pytest.mark.parametrize(("noise", "is_doubted"), [(1, False), (4, True)])
def test_sweeps_that_noise_hides_do_not_go_missing_without_a_word(tmp_path, noise, is_doubted):
    samples = chirps(120, 3 + 11 * np.arange(10)) + np.random.default_rng(3).normal(0, noise, 60_000)
    (tmp_path / "pilot").write_bytes(files.mseed(samples, 0, INTERVAL_S))
    options = ["--pilot-channel", 1, "--sweep", SWEEP, "-o", tmp_path / "log", "--json"]
    done = doghouse("timebreaks", tmp_path / "pilot", *options)
    assert (len(json.loads(done.stdout)["sweeps"]) < 10) == is_doubted
    assert ("others may have been missed" in done.stderr) == is_doubted


def test_a_real_geophone_is_doubted(data, tmp_path):
    (tmp_path / "ground").write_bytes(files.mseed(traces_of(data / "vibroseis/field_record.sgy"), 0, 0.0005))
    done = doghouse(
        "timebreaks", tmp_path / "ground", "--pilot-channel", 2, "--sweep", "20:160:10", "-o", tmp_path / "log"
    )
    assert "XX.S2..GPZ is a geophone" in done.stderr


STARTS_S = [5.2503, 11.7008, 31.4001, 37.9006]


@pytest.fixture
def timebreaks(tmp_path):
    """The command, for a geophone that hears each sweep after 0.2 s, and the pilot."""
    ground = chirps(50, np.add(STARTS_S, 0.2))
    (tmp_path / "nodes").write_bytes(files.mseed([ground, chirps(50, STARTS_S)], 0, INTERVAL_S))

    def run(*options, status=0):
        usual = ["--pilot-channel", 2, "--sweep", SWEEP, "-o", tmp_path / "log.csv"]
        return doghouse("timebreaks", tmp_path / "nodes", *usual, *options, status=status)

    return run


def test_harvest_reads_the_log_as_it_is_written(timebreaks, tmp_path):
    done = timebreaks("--json")
    assert "Warning" not in done.stderr
    assert [sweep["point"] for sweep in json.loads(done.stdout)["sweeps"]] == ["1", "2", "3", "4"]
    assert "--overwrite" in timebreaks(status=1).stderr

    timebreaks("--pause", 10, "--first-point", 101, "--overwrite")
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert [row["point"] for row in rows] == ["101", "101", "102", "102"]
    assert min(float(row["match"]) for row in rows) > 0.95
    options = ["--sweep", SWEEP, "--listen", 1, "-o", tmp_path / "out", "--json"]
    records = json.loads(doghouse("harvest", tmp_path / "nodes", "--log", tmp_path / "log.csv", *options).stdout)[
        "records"
    ]
    assert [record["sweeps"] for record in records] == [2, 2]
    assert traces_of(records[1]["file"])[:2].argmax(axis=1).tolist() == [100, 0]


def test_a_sweep_that_does_not_fit_is_doubted_or_not_found(timebreaks, tmp_path):
    assert "does not fit" in timebreaks("--sweep", "10:90:4", status=1).stderr
    assert not (tmp_path / "log.csv").exists()
    done = timebreaks("--sweep", "10:62:4", "--sweeps", 3)
    assert "does not fit" in done.stderr
    assert "the last point has only 1 sweep" in done.stderr


def test_a_rough_log_keeps_all_but_its_times(timebreaks, tmp_path):
    rows = ["Line;VP;Date;Time;Unit ID;X;Y;Elevation;Force Avg"]
    for point, second in (("=7", 5), ("=7", 11), ("8", 13), ("8,5", 32)):
        for unit in (1, 2):
            rows.append(f"3;{point};1970-01-01;02:00:{second:02};{unit};50000{unit},25;4000000;{unit}10;6{unit}")
    (tmp_path / "rough").write_text("\n".join(rows))
    done = timebreaks("--log", tmp_path / "rough", "--timezone", "+02:00", "--json")
    assert [sweep["row"] for sweep in json.loads(done.stdout)["not_found"]] == [6]
    assert "row 6 (point 8)" in done.stderr
    assert "no row there: 1 sweep at 1970-01-01T00:00:37.90" in done.stderr

    assert "\n'=7," in (tmp_path / "log.csv").read_text()
    sweeps = timing_log.read(tmp_path / "log.csv", timing_log.Columns(), times.Clock()).sweeps
    assert seconds(sweeps) == pytest.approx(STARTS_S[:3], abs=INTERVAL_S / 20)
    assert [(sweep.line, sweep.point) for sweep in sweeps] == [("3", "=7"), ("3", "=7"), ("3", "8.5")]
    assert sweeps[2].places == (500001.25 + 4e6j, 500002.25 + 4e6j)
    assert sweeps[2].elevations_m == (110, 210)
    assert [(vibrator.number, vibrator.force_avg_pct) for vibrator in sweeps[2].figures] == [(1, 61), (2, 62)]


def test_a_fibres_sweeps_are_found_and_its_chosen_channels_placed(tmp_path):
    starts_s = [3.0007, 12.5003]
    traces = np.array([chirps(20, np.add(starts_s, 0.1 * row)) for row in range(4)], np.float32)
    (tmp_path / "das").mkdir()
    for number, part in enumerate(np.split(traces, 4, axis=1)):
        fibre.optodas(tmp_path / "das" / f"{number}.hdf5", part, 1_700_000_000 + 5 * number, INTERVAL_S)
    (tmp_path / "rough").write_text("point,time,x,y\n1,2023-11-14 22:13:23,50,0\n2,2023-11-14 22:13:32,90,0")
    (tmp_path / "well").write_text("channel,easting,northing,depth\n1,0,0,0\n2,0,0,200\n3,0,0,400\n4,0,0,600")

    options = ["--pilot-channel", 1, "--sweep", SWEEP, "--log", tmp_path / "rough", "-o", tmp_path / "log", "--json"]
    sweeps = json.loads(doghouse("timebreaks", tmp_path / "das", *options).stdout)["sweeps"]
    found_s = [sweep["time_ns"] / 1e9 - 1_700_000_000 for sweep in sweeps]
    assert found_s == pytest.approx(starts_s, abs=INTERVAL_S / 20)

    options = ["--channels", "3:4", "--receivers", tmp_path / "well", "--sweep", SWEEP, "--listen", 1]
    doghouse("harvest", tmp_path / "das", "--log", tmp_path / "log", *options, "-o", tmp_path / "out")
    with segyio.open(tmp_path / "out" / "000002_vp2.sgy", ignore_geometry=True) as file:
        assert file.trace.raw[:2].argmax(axis=1).tolist() == [100, 150]
        assert file.attributes(segyio.su.gelev)[:2].tolist() == [-40000, -60000]
        assert file.attributes(segyio.su.offset)[:2].tolist() == [-90, -90]
