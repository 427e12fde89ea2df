"""Other crews' files, through the commands. Each test builds its own."""

import json

import numpy as np
import pytest
import segyio

from tests.rig import files, plain
from tests.rig.crew import doghouse, traces_of

PILOT = plain.sweep(10, 60, 2, 0.002)
SWEEP = ("--sweep", "10:60:2")
NOISE = np.random.default_rng(1).standard_normal((3, 4, 200)).astype(np.float32)


@pytest.fixture
def field(tmp_path):
    """Saves files in a folder, in order, and returns their paths."""
    (tmp_path / "field").mkdir()

    def save(*contents):
        paths = [tmp_path / "field" / f"{number}.dat" for number in range(1, len(contents) + 1)]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return paths

    return save


def header(path, byte):
    with segyio.open(path, ignore_geometry=True) as file:
        return list(file.attributes(byte)[:])


def peak_ms(path, trace=0):
    return header(path, 109)[trace] + 2 * traces_of(path)[trace].argmax()


def reprocess(tmp_path, *options, status=0):
    done = doghouse("reprocess", tmp_path / "field", *options, "-o", tmp_path / "out", "--json", status=status)
    return json.loads(done.stdout) | {"told": done.stderr}


def test_a_pre_trigger_is_cut_away_whoever_states_it(field, tmp_path):
    arrival = np.pad(PILOT, (150, 550))  # 200 ms before the time break, and 100 ms after it
    summit, silent = field(
        files.seg2(arrival, SAMPLE_INTERVAL=0.002, DELAY=0.2, file={"INSTRUMENT": "SUMMIT X One"}),
        files.seg2(arrival, SAMPLE_INTERVAL=0.002),
    )
    doghouse("process", summit, *SWEEP, "-o", tmp_path / "summit")
    doghouse("process", silent, *SWEEP, "--delay", -0.2, "-o", tmp_path / "given")
    assert peak_ms(tmp_path / "summit") == peak_ms(tmp_path / "given") == 100
    reprocess(tmp_path, *SWEEP, "--delay", -0.2)
    assert peak_ms(tmp_path / "out" / "2.sgy") == 100
    assert (
        "other sweeps or options"
        in doghouse("reprocess", summit.parent, *SWEEP, "-o", tmp_path / "out", status=1).stderr
    )


def test_processing_honours_each_traces_delay_and_says_so(field, tmp_path):
    traces = [np.pad(PILOT, (lag, 600 - lag)) for lag in (150, 100)]
    [path] = field(files.segy(traces, trace={109: ("h", [0, 100])}))
    assert json.loads(doghouse("info", path, "--json").stdout)["delays_s"] == [0, 0.1]
    assert "delays differ" in doghouse("process", path, *SWEEP, "-o", tmp_path / "out.sgy").stderr
    assert [peak_ms(tmp_path / "out.sgy", trace) for trace in (0, 1)] == [300, 300]
    assert "delays differ" in doghouse("plot", path, "-o", tmp_path / "out.png").stderr


def test_misnamed_floats_are_doubted_on_every_route(field, tmp_path):
    places = {81: ("i", [10, 20, 30, 40])}
    [path] = field(files.segy(NOISE[0], binary={3225: ("h", 1)}, trace=places))
    routes = [
        ("info", path),
        ("convert", path, "-o", tmp_path / "a"),
        ("process", path, "--no-correlate", "-o", tmp_path / "b"),
        ("reprocess", path.parent, "--no-correlate", "-o", tmp_path / "c"),
        ("section", path, "--velocity", "0:2000", "-o", tmp_path / "d"),
    ]
    for words in routes:
        assert "--sample-format ieee" in doghouse(*words).stderr, words[0]
    assert not doghouse("convert", path, "--sample-format", "ieee", "-o", tmp_path / "right").stderr
    assert np.array_equal(traces_of(tmp_path / "right"), NOISE[0])


def test_each_record_of_a_file_is_a_sweep(field, tmp_path):
    points = (101, 101, 102)
    [path] = field(b"".join(files.segd(NOISE[n], number=7 + n, point=points[n]) for n in range(3)))
    facts = json.loads(doghouse("info", path, "--json").stdout)
    assert (facts["traces"], facts["records"]) == (12, 3)
    doghouse("convert", path, "-o", tmp_path / "all")
    assert header(tmp_path / "all", 9) == [7] * 4 + [8] * 4 + [9] * 4
    doghouse("convert", path, "--record", 8, "-o", tmp_path / "one")
    assert np.array_equal(traces_of(tmp_path / "one"), NOISE[1])

    outcome = reprocess(tmp_path, "--no-correlate", "--stack", "mean")
    assert outcome["sweeps"] == {"1.sgy": 2, "1_9.sgy": 1} and "1.sgy: made from 2 sweeps" in outcome["told"]
    assert np.allclose(traces_of(tmp_path / "out" / "1.sgy"), NOISE[:2].mean(axis=0), atol=1e-6)


def test_process_stacks_the_records_of_one_point_and_leaves_a_line_whole(field, tmp_path):
    repeats, line = field(
        b"".join(files.segd(NOISE[n], number=7 + n) for n in range(3)),
        files.segy(np.vstack(NOISE), trace={at: ("i", [1] * 4 + [2] * 4 + [3] * 4) for at in (9, 17)}),
    )
    doghouse("process", repeats, "--no-correlate", "--stack", "mean", "-o", tmp_path / "stack")
    doghouse("process", line, "--no-correlate", "-o", tmp_path / "line")
    assert np.allclose(traces_of(tmp_path / "stack"), NOISE.mean(axis=0), atol=1e-6)
    assert np.array_equal(traces_of(tmp_path / "line"), np.vstack(NOISE))


def shot(station=1, source=0, first=10, interval=2, **strings):
    receivers = [first + interval * channel for channel in range(4)]
    return files.seg2(
        NOISE[0], SOURCE_STATION_NUMBER=station, SOURCE_LOCATION=source, RECEIVER_LOCATION=receivers, **strings
    )


@pytest.mark.parametrize(
    ("contents", "sweeps"),
    [
        ([shot(station) for station in (2, 2.5, 2.5, 3)], [1, 2, 1]),
        ([files.segd(NOISE[0], point=point) for point in (101, 101.5)], [1, 1]),
        ([files.segd(NOISE[0], point=101, line=line) for line in (1, 1, 2)], [2, 1]),
        ([shot(LINE_ID=line) for line in ("north", "south")], [1, 1]),
        ([shot(source=place) for place in (0, 0.03, 2, 4)], [2, 1, 1]),
        ([shot(first=place) for place in (10, 10, 12)], [2, 1]),
        ([shot(source=place, interval=25) for place in (0, 6, 12, 25)], [3, 1]),
        ([files.segy(NOISE[0], trace={17: ("i", 5)}, binary={3249: ("h", code)}) for code in (1, 1, 2)], [2, 1]),
    ],
    ids=["half stations", "half points", "lines", "named lines", "places", "a rolled spread", "an array", "correlated"],
)
def test_only_repeats_are_stacked(field, tmp_path, contents, sweeps):
    field(*contents)
    made = reprocess(tmp_path, "--no-correlate")["sweeps"]
    assert [made[name] for name in sorted(made)] == sweeps


def blow(source_m, seed):
    """A hammer's first arrivals on 24 channels, 2 m apart, over faint noise."""
    t = np.arange(600) * 0.001
    after_s = t - 0.03 - np.abs(2 * np.arange(24) - source_m)[:, None] / 300
    wavelet = np.where(after_s > 0, np.sin(2 * np.pi * 40 * after_s) * np.exp(-30 * np.abs(after_s)), 0)
    noise = 0.002 * np.random.default_rng(seed).standard_normal(wavelet.shape)
    return files.seg2(wavelet + noise, SOURCE_STATION_NUMBER=1)


@pytest.mark.parametrize(("sources_m", "disagree"), [([0, 14, 28, 42], True), ([14] * 4, False)])
def test_different_shots_that_all_name_one_station_are_remarked_on(field, tmp_path, sources_m, disagree):
    field(*(blow(source_m, seed) for seed, source_m in enumerate(sources_m)))
    outcome = reprocess(tmp_path, "--no-correlate")
    warnings = " ".join(outcome["warnings"].get("1.sgy", []))
    assert ("these 4 sweeps disagree" in warnings and "--sweeps 1" in warnings) == disagree
    assert ("disagree" in outcome["told"]) == disagree


def test_a_record_that_sercel_has_correlated_is_not_correlated_again(field, tmp_path):
    [path] = field(files.segd(np.pad(PILOT, (0, 500)), maker=0x13, extended={141: ("i", 3)}))
    assert "correlated already" in doghouse("process", path, *SWEEP, "-o", tmp_path / "again", status=1).stderr
    assert "correlated already" in reprocess(tmp_path, *SWEEP, status=1)["failed"]["1.sgy"]
