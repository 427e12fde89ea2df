"""Files of many field records, and headers that number or place their traces loosely. Each test builds its own."""

import json

import doghouse as package
import numpy as np
import pytest
import segyio

from clients.plots.records import record_figure
from daemon import formats
from tests.rig import files, plain
from tests.rig.crew import doghouse, traces_of

PILOT = plain.sweep(10, 60, 2, 0.002)
NOISE = np.random.default_rng(1).standard_normal((12, 200)).astype(np.float32)
RECORD, CHANNEL, POINT, CDP, TRACE_ID, SOURCE_X, RECEIVER_X = 9, 13, 17, 21, 29, 73, 81


def segy(path, traces, fields):
    path.parent.mkdir(exist_ok=True)
    kinds = {at: ("h" if at == TRACE_ID else "i", np.array(value).tolist()) for at, value in fields.items()}
    path.write_bytes(files.segy(traces, trace=kinds))
    return path


def header(path, byte):
    with segyio.open(path, ignore_geometry=True) as file:
        return list(file.attributes(byte)[:])


def line_of(pilots):
    """For each, two geophones with an arrival at sample 50, and then the pilot itself."""
    return [np.pad(pilot, (lag, 300 - lag)) for pilot in pilots for lag in (50, 50, 0)]


@pytest.mark.parametrize("numbers", [[7, 8, 9], [0, 0, 0]])
@pytest.mark.parametrize("named", [False, True])
def test_each_record_of_a_line_is_correlated_with_its_own_pilot(tmp_path, numbers, named):
    traces = np.array(line_of([PILOT, -PILOT, PILOT[::-1]]))
    traces[4] = 0
    fields = {RECORD: np.repeat(numbers, 3), POINT: np.repeat([1, 2, 3], 3), TRACE_ID: [1, 1, 1 if named else 6] * 3}
    path = segy(tmp_path / "line", traces, fields)
    options = ("--pilot-channel", 3) if named else ()
    done = doghouse("process", path, *options, "--listen", 0.5, "-o", tmp_path / "out")
    assert list(traces_of(tmp_path / "out")[::3].argmax(axis=1)) == [50] * 3
    assert header(tmp_path / "out", TRACE_ID) == [1, 1, 6, 1, 2, 6, 1, 1, 6]
    assert f"record {numbers[1] or 2}: dead channels: 2" in done.stderr
    if not named:
        assert list(package.read(path).correlate().traces[::3].argmax(axis=1)) == [50] * 3


@pytest.mark.parametrize(
    ("fields", "status", "words"),
    [
        ({RECORD: np.repeat([1, 2, 3], 3), TRACE_ID: [1, 1, 6] + [1] * 6}, 0, "only one pilot trace"),
        ({RECORD: np.repeat([1, 2, 3], 3), TRACE_ID: [1, 1, 6] * 2 + [1] * 3}, 2, "marks no trace"),
        ({TRACE_ID: [1, 1, 6] * 3}, 0, "3 pilot traces (id 6) that differ"),
    ],
)
def test_a_record_that_cannot_have_its_own_pilot_is_remarked_on(tmp_path, fields, status, words):
    path = segy(tmp_path / "line", line_of([PILOT, -PILOT, PILOT]), fields)
    assert words in doghouse("process", path, "-o", tmp_path / "out", status=status).stderr


@pytest.mark.parametrize("stated_s", [0.2, 0])
def test_a_corrected_delay_reaches_a_pilot_from_the_same_seismograph_only(tmp_path, stated_s):
    strings = {"SAMPLE_INTERVAL": 0.002, "DELAY": stated_s}
    record = tmp_path / "record"
    record.write_bytes(files.seg2(np.pad(PILOT, (150, 550)), **strings))  # 100 samples early, and an arrival at 50
    (tmp_path / "recorded").write_bytes(files.seg2(np.pad(PILOT, (100, 600)), **strings))
    (tmp_path / "computed").write_bytes(files.segy(PILOT))
    for pilot in (tmp_path / "recorded", tmp_path / "computed"):
        out = pilot.with_suffix(".sgy")
        doghouse("process", record, "--pilot", pilot, "--delay", -0.2, "-o", out)
        assert (header(out, 109), traces_of(out).argmax()) == ([0], 50)
        assert package.read(record, delay_s=-0.2).correlate(pilot).traces.argmax() == 50


def reprocessed(tmp_path, sources, interval):
    """Files that all name one point. With an interval of 0 the receivers have no places."""
    receivers = (5020 + interval * np.arange(4)) * bool(interval)
    for number, source in enumerate(sources, 1):
        fields = {RECORD: number, POINT: 101, SOURCE_X: source, RECEIVER_X: receivers}
        segy(tmp_path / "field" / f"{number}.sgy", NOISE[:4], fields)
    done = doghouse("reprocess", tmp_path / "field", "--no-correlate", "-o", tmp_path / "out", "--json")
    outcome = json.loads(done.stdout)
    return outcome["sweeps"], {name: " ".join(lines) for name, lines in outcome["warnings"].items()}


@pytest.mark.parametrize("interval", [5, 0])
def test_the_scatter_of_a_gps_does_not_part_a_point_but_the_next_peg_does(tmp_path, interval):
    sweeps, warnings = reprocessed(tmp_path, [5000, 5002, 4998, 5005], interval)
    assert sweeps == {"1.sgy": 3, "4.sgy": 1}
    assert "up to 2.0 from the first" in warnings["1.sgy"]
    assert "point 101 came before with its source 5.0 away" in warnings["4.sgy"]


@pytest.mark.parametrize("interval", [5, 0])
@pytest.mark.parametrize("sources", [[5000, 0, 5000, 5010], [0, 5000, 5000, 5010]])
def test_a_sweep_with_no_fix_joins_its_point_and_does_not_move_it(tmp_path, sources, interval):
    sweeps, warnings = reprocessed(tmp_path, sources, interval)
    assert sweeps == {"1.sgy": 3, "4.sgy": 1}
    assert f"sweep {sources.index(0) + 1} has its source at 0, 0" in warnings["1.sgy"]
    assert header(tmp_path / "out" / "1.sgy", SOURCE_X) == [5000] * 4


def axis_of(path):
    [axes] = record_figure(formats.read(path), "", "wiggle", 0).axes
    return axes


@pytest.mark.parametrize(("channels", "first"), [(range(1, 13), 1), ([0] * 12, 1), (range(25, 37), 25)])
def test_channels_after_an_uphole_keep_their_numbers(tmp_path, channels, first):
    traces = NOISE.copy()
    traces[7] = 0
    path = segy(tmp_path / "shot", traces, {CHANNEL: channels, TRACE_ID: [1] * 4 + [5] + [1] * 7})
    out = tmp_path / "out"
    outcome = json.loads(doghouse("process", path, "--no-correlate", "-o", out, "--json").stdout)
    assert outcome["channels"] == {"dead": str(first + 7)}
    assert f"dead channels: {first + 7}" in outcome["warnings"]
    assert f"DEAD CHANNELS: {first + 7}" in doghouse("info", out).stdout
    assert header(out, TRACE_ID).index(2) == 6
    for drawn in (path, out):
        label = axis_of(drawn).xaxis.get_major_formatter()
        assert [int(label(place)) - first + 1 for place in range(1, 12)] == [1, 2, 3, 4, *range(6, 13)]


FOUR = [1, 2, 3, 4] * 3
THREE = np.repeat([1, 2, 3], 4)


@pytest.mark.parametrize(
    ("fields", "counts"),
    [
        pytest.param({POINT: THREE}, [4, 4, 4], id="points"),
        pytest.param({CHANNEL: FOUR}, [4, 4, 4], id="channels"),
        pytest.param({RECORD: np.repeat([1, 2, 1], 4)}, [4, 4, 4], id="numbers restart"),
        pytest.param({RECORD: np.repeat([1, 1, 2], 4), CHANNEL: FOUR}, [4, 4, 4], id="a number twice"),
        pytest.param({CHANNEL: [1, 1, 2, 3] * 3, TRACE_ID: [6, 1, 1, 1] * 3}, [4, 4, 4], id="pilots first"),
        pytest.param({POINT: THREE * ([1, 1, 1, 0] * 3), TRACE_ID: [1, 1, 1, 6] * 3}, [4, 4, 4], id="pilots last"),
        pytest.param({CHANNEL: FOUR, RECEIVER_X: range(12)}, [12], id="cables"),
        pytest.param({CHANNEL: FOUR, TRACE_ID: THREE + 11}, [12], id="components"),
        pytest.param({CHANNEL: FOUR, SOURCE_X: range(12)}, [12], id="gathers"),
        pytest.param({RECORD: FOUR, POINT: FOUR, CHANNEL: THREE}, [12], id="sorted"),
        pytest.param({POINT: THREE, CDP: range(1, 13)}, [12], id="a section"),
        pytest.param({RECORD: np.repeat([5, 0, 5], 4), CHANNEL: [1, 2, 3, 4, 0, 0, 0, 0, 9, 10, 11, 12]}, [12]),
    ],
)
def test_field_records_are_found_without_numbers_of_their_own(tmp_path, fields, counts):
    records = formats.read_records(segy(tmp_path / "line", NOISE, fields))
    assert [record.count for record in records] == counts


def test_records_that_share_a_number_are_counted_from_one(tmp_path):
    path = segy(tmp_path / "field" / "line.sgy", NOISE, {POINT: THREE})
    doghouse("convert", path, "--record", 2, "-o", tmp_path / "second")
    assert np.array_equal(traces_of(tmp_path / "second"), NOISE[4:8])
    doghouse("reprocess", path.parent, "--no-correlate", "-o", tmp_path / "out")
    assert np.array_equal(traces_of(tmp_path / "out" / "line_3.sgy"), NOISE[8:])


def test_a_picture_of_many_records_says_so(tmp_path):
    axes = axis_of(segy(tmp_path / "line", NOISE, {RECORD: THREE + 6, POINT: THREE + 100, CHANNEL: FOUR}))
    assert "3 field records side by side, 3 VPs from 101 to 103" in axes.get_title()
    ticks = {tick.get_position()[0]: tick.get_text() for tick in axes.get_xticklabels()}
    assert (ticks, axes.get_xlabel()) == ({1: "7", 5: "8", 9: "9"}, "Traces, by field record")
