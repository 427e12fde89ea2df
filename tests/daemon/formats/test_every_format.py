"""The one suite that all formats share. Each is checked on what an independent reader finds after conversion."""

import struct

import numpy as np
import obspy
import pytest
import segyio

from clients import DoghouseError, read
from daemon import formats
from daemon.formats import delays
from daemon.formats.headers import point_in
from daemon.formats.options import ReadOptions
from daemon.formats.segy_writer import encode
from tests.rig import files
from tests.rig.crew import traces_of

DATA = np.random.default_rng(1).integers(-(2**23), 2**23, (3, 200))
WHEN = {157: ("h", 21), 159: ("h", 60), 161: ("h", 12), 163: ("h", 34), 165: ("h", 56)}
MADE = {
    "SEG-Y": files.segy(DATA, trace=WHEN),
    "SU <": files.segy(DATA, order="<", trace=WHEN)[3600:],
    "SU >": files.segy(DATA, trace=WHEN)[3600:],
    "SEG-2": files.seg2(
        DATA, SAMPLE_INTERVAL=0.002, file={"ACQUISITION_DATE": "1/MAR/2021", "ACQUISITION_TIME": "12:34:56"}
    ),
    "SEG-D": files.segd(DATA),
    "SEG-D 8036": files.segd(DATA, code="8036"),
    "SEG-D 8038": files.segd(DATA, code="8038"),
    "SEG-Y labelled": b"   1SY2.0".ljust(128) + files.segy(DATA, trace=WHEN),
    "SEG-D labelled": b"   1SD2.1".ljust(128) + files.segd(DATA, extensions=0, escaped=True),
    "miniSEED": files.mseed(DATA, "2021-03-01T12:34:56", 0.002),
}


@pytest.mark.parametrize("kind", MADE)
def test_a_file_is_known_by_its_content_and_survives_conversion(kind, tmp_path):
    (path := tmp_path / "résumé 1.txt").write_bytes(MADE[kind])
    record = formats.read(path)
    (tmp_path / "out").write_bytes(b"".join(encode(record)))
    assert not record.warnings
    assert kind.startswith(record.format) and np.array_equal(traces_of(tmp_path / "out"), DATA)
    for stream in (read(path).stream(), obspy.read(tmp_path / "out", "SEGY")):
        assert (stream[2].stats.starttime, stream[2].stats.delta) == (obspy.UTCDateTime("2021-03-01T12:34:56"), 0.002)
        assert np.array_equal(stream[2].data, DATA[2])


@pytest.mark.parametrize("kind", sorted(set(MADE) - {"SEG-D labelled"}))
def test_a_file_cut_short_is_named_and_its_whole_traces_are_offered(kind, tmp_path):
    (path := tmp_path / "cut").write_bytes(MADE[kind][:-50])
    with pytest.raises(DoghouseError, match=r"cut: the file is cut short.*--salvage"):
        formats.read(path)
    salvaged = formats.read(path, ReadOptions(salvage=True))
    assert np.array_equal(salvaged.traces[:2], DATA[:2])
    assert kind == "miniSEED" or "not read" in salvaged.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        files.segy(DATA, binary={3501: ("B", 2), 3269: ("i", 2**31 - 1), 3221: ("H", 0)}, trace={115: ("H", 0)}),
        files.seg2(DATA).replace(struct.pack("<II", 800, 200), struct.pack("<II", 800, 2**32 - 1)),
        files.segd(DATA).replace(bytes(7) + b"\0\0\xc8", bytes(7) + b"\xff\xff\xff"),
        files.mseed(DATA, "2021-03-01", 0.002) + files.mseed(DATA, "2051-03-01", 0.002),
    ],
    ids=["SEG-Y", "SEG-2", "SEG-D", "miniSEED"],
)
def test_an_absurd_size_is_refused(content):
    with pytest.raises(DoghouseError, match=r"cut short|nearly all gaps"):
        formats.decode(np.frombuffer(content, np.uint8))


# One shot in every format, as far as each can hold it: an uphole's trace, a dead channel and a live one,
# recorded from 100 ms after the time break at 2 ms, 0.25 mV a count, 10 m apart on a slope.
COUNTS = np.array([[40, -8, 12, 4], [0, 0, 0, 0], [400, -800, 1200, 4]])
EAST = [10.0, 20.0, 30.0]
HEIGHTS = [300.5, 301.5, 302.5]
IN_SEGY = {
    29: ("h", [5, 2, 1]),
    109: ("h", 100),
    37: ("i", [10, 20, 30]),
    69: ("h", -10),
    41: ("i", [3005, 3015, 3025]),
    45: ("i", 2995),
    71: ("h", -10),
    81: ("i", [100, 200, 300]),
}


def seg2_shot(unit="METERS", metres=1, delay_s=0.1, **file):
    places = [f"{east / metres} 0 {height / metres}" for east, height in zip(EAST, HEIGHTS, strict=True)]
    return files.seg2(
        3 * COUNTS,
        code=2,
        file={"UNITS": unit, **file},
        SAMPLE_INTERVAL=0.002,
        DELAY=delay_s,
        DESCALING_FACTOR=0.25,
        STACK=3,
        TRACE_TYPE=["UPHOLE", "DEAD", "SEISMIC_DATA"],
        SOURCE_LOCATION=f"0 0 {299.5 / metres}",
        RECEIVER_LOCATION=places,
    )


def sercel_shot(code):
    trace = {12: ("B", [0, 1, 0]), 53: ("d", EAST), 69: ("f", HEIGHTS)}
    own = {"maker": 0x13, "extensions": 2, "extended": {589: ("f", 299.5)}, "trace": trace}
    return files.segd(COUNTS, code=code, exponent=-2, auxiliary=1, auxiliary_type=3, start_ms=100, **own)


SHOTS = {
    "SEG-Y": files.segy(COUNTS / 4, trace=IN_SEGY, binary={3255: ("h", 1)}),
    "SEG-Y little-endian": files.segy(COUNTS / 4, order="<", trace=IN_SEGY),
    "SU": files.segy(COUNTS / 4, order="<", trace=IN_SEGY)[3600:],
    "SEG-2": seg2_shot(),
    "SEG-2 in centimetres": seg2_shot("CENTIMETERS", 0.01),
    "SEG-2 in inches": seg2_shot("INCHES", 0.0254),
    "SEG-2 in feet": seg2_shot("FEET", 0.3048),
    "SEG-2 of an older Summit": seg2_shot(INSTRUMENT="DMT_SUMMIT"),
    "SEG-D 8036": sercel_shot("8036"),
    "SEG-D 8038": sercel_shot("8038"),
    "SEG-D 8058": sercel_shot("8058"),
    "PASSCAL": files.passcal(
        COUNTS[2] // 4, fields={at: (k, v[2] if type(v) is list else v) for at, (k, v) in IN_SEGY.items()}
    ),
    "miniSEED": files.mseed(COUNTS // 4, "2021-03-01T12:34:56.1", 0.002),
}


@pytest.fixture(params=SHOTS)
def shot(request, tmp_path):
    """The shot after conversion, as segyio has it. Formats of one trace, or with no headers, hold less of it."""
    (tmp_path / "shot").write_bytes(SHOTS[request.param])
    record = formats.read(tmp_path / "shot")
    (tmp_path / "out").write_bytes(b"".join(encode(record)))
    with segyio.open(tmp_path / "out", ignore_geometry=True) as file:
        file.kind = request.param
        file.path = tmp_path / "shot"
        file.rows = slice(3 - file.tracecount, 3)
        yield file


def in_metres(file, at, scalar_at):
    scalar = file.header[0][scalar_at] or 1
    unit_m = 0.3048 if file.bin[3255] == 2 else 1
    return file.attributes(at)[:] * unit_m * (scalar if scalar > 0 else -1 / scalar)


def test_every_format_is_in_the_suite():
    assert all(any(kind.startswith(row.name) for kind in SHOTS) for row in formats.FORMATS)


def test_time_zero(shot):
    if shot.kind == "miniSEED":  # it has no time break, so its first sample is time zero
        assert read(shot.path).stream()[0].stats.starttime == obspy.UTCDateTime("2021-03-01T12:34:56.1")
    assert set(shot.attributes(109)[:]) == {0 if shot.kind == "miniSEED" else 100}
    assert shot.bin[3217] == 2000


def test_a_given_delay_overrules_the_files(shot):
    gather = read(shot.path, delay_s=-0.05)
    assert gather.delay_s == -0.05 and set(gather.headers["delay_ms"]) == {-50}
    assert any("DELAY SET TO -50 MS" in note for note in gather.notes)


def test_the_units_of_samples(shot):
    assert np.array_equal(shot.trace.raw[:], COUNTS[shot.rows] / 4)
    says_millivolts = shot.kind.startswith(("SEG-2", "SEG-D"))
    assert set(shot.attributes(203)[:]) == {3 if says_millivolts else 0}


def test_the_units_of_length_and_the_elevations(shot):
    has_places = shot.kind != "miniSEED"
    assert in_metres(shot, 81, 71) == pytest.approx(np.multiply(EAST[shot.rows], has_places), abs=0.01)
    assert in_metres(shot, 41, 69) == pytest.approx(np.multiply(HEIGHTS[shot.rows], has_places), abs=0.01)
    assert in_metres(shot, 45, 69) == pytest.approx(299.5 * has_places, abs=0.01)


def test_trace_types(shot):
    assert list(shot.attributes(29)[:]) == ([1, 2, 1] if shot.kind == "miniSEED" else [5, 2, 1][shot.rows])


OWN_DELAYS = {
    "SEG-Y": files.segy(COUNTS, trace={109: ("h", [40, 0, 20]), 215: ("h", -10)}),
    "SU": files.segy(COUNTS, trace={109: ("h", [4, 0, 2])})[3600:],
    "SEG-2": files.seg2(COUNTS, SAMPLE_INTERVAL=0.002, DELAY=[0.004, 0, 0.002]),
    "SEG-D": b"".join(files.segd(COUNTS[row], number=row + 1, start_ms=ms) for row, ms in enumerate([4, 0, 2])),
}


@pytest.mark.parametrize("kind", OWN_DELAYS)
def test_each_trace_keeps_its_own_delay_until_processing_moves_it(kind, tmp_path):
    (tmp_path / "shot").write_bytes(OWN_DELAYS[kind])
    gather = read(tmp_path / "shot")
    gather.write(tmp_path / "out")
    with segyio.open(tmp_path / "out", ignore_geometry=True) as file:
        assert list(file.attributes(109)[:] / max(1, -file.header[0][215])) == [4, 0, 2]
    starts = [trace.stats.starttime for trace in gather.stream()]
    assert [start - starts[1] for start in starts] == [0.004, 0, 0.002]

    moved = delays.on_one_time_axis(formats.read(tmp_path / "shot"))
    assert moved.delay_s == 0 and "delays differ, from 0 to 4 ms" in moved.warnings[0]
    assert moved.traces[:].tolist() == [[0, 0, 40, -8, 12, 4], [0] * 6, [0, 400, -800, 1200, 4, 0]]


MANY_RECORDS = {
    "SEG-Y": files.segy(np.vstack([DATA, -DATA]), trace={9: ("i", [7, 7, 7, 8, 8, 8])}),
    "SU": files.segy(np.vstack([DATA, -DATA]), trace={9: ("i", [7, 7, 7, 8, 8, 8])})[3600:],
    "SEG-D": files.segd(DATA) + files.segd(-DATA, number=8),
    "SEG-D with no extensions": files.segd(DATA, extensions=0) + files.segd(-DATA, number=8, extensions=0),
    "SEG-D with trailers": files.segd(DATA, trailers=2) + files.segd(-DATA, number=8, trailers=1),
    "SEG-D in tape blocks": files.segd(DATA) + bytes(333) + files.segd(-DATA, number=8) + bytes(100_000),
}


@pytest.mark.parametrize("kind", MANY_RECORDS)
def test_every_record_of_a_file_is_read(kind, tmp_path):
    (tmp_path / "day").write_bytes(MANY_RECORDS[kind])
    whole = read(tmp_path / "day")
    assert np.array_equal(whole.traces, np.vstack([DATA, -DATA])) and not whole.warnings
    assert list(whole.headers["record"]) == [7, 7, 7, 8, 8, 8]
    first, second = formats.read_records(tmp_path / "day")
    assert np.array_equal(first.traces[:], DATA) and np.array_equal(second.traces[1:], -DATA[1:])
    assert second.name.endswith("day, record 8")


HALF_POINTS = {
    "SEG-2": files.seg2(DATA, SOURCE_STATION_NUMBER=101.5, LINE_ID=12),
    "SEG-D": files.segd(DATA, point=101.5, line=12),
}


@pytest.mark.parametrize("kind", HALF_POINTS)
def test_the_line_and_a_points_fraction_survive_conversion(kind, tmp_path):
    (tmp_path / "shot").write_bytes(HALF_POINTS[kind])
    read(tmp_path / "shot").write(tmp_path / "out")
    with segyio.open(tmp_path / "out", ignore_geometry=True) as file:
        assert [file.bin[3205], *(file.header[2][at] for at in (17, 197, 201))] == [12, 101, 10150, -100]
    for record in map(formats.read, (tmp_path / "shot", tmp_path / "out")):
        assert (record.line, point_in(record.headers[:1][0])) == ("12", 101.5)
