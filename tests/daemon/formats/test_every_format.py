"""One suite for all formats, and then what is peculiar to SEG-D, miniSEED, logs and text pilots."""

import struct
from datetime import datetime

import numpy as np
import obspy
import openpyxl
import pytest

from clients import DoghouseError, read
from daemon import formats
from daemon.formats import times, timing_log
from daemon.formats.segy_writer import encode
from daemon.formats.streams import Segment, StreamCut
from daemon.sweep import pilots
from tests.rig import files, plain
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
    "SEG-D labelled": b"   1SD2.1".ljust(128) + files.segd(DATA, extensions=0, escaped=True),
    "miniSEED": files.mseed(DATA, "2021-03-01T12:34:56", 0.002),
}


@pytest.mark.parametrize("kind", MADE)
def test_a_file_is_known_by_its_content_and_survives_conversion(kind, tmp_path):
    (path := tmp_path / "résumé 1.txt").write_bytes(MADE[kind])
    record = formats.read(path)
    (tmp_path / "out").write_bytes(b"".join(encode(record)))
    assert kind.startswith(record.format) and np.array_equal(traces_of(tmp_path / "out"), DATA)
    for stream in (read(path).stream(), obspy.read(tmp_path / "out", "SEGY")):
        assert (stream[2].stats.starttime, stream[2].stats.delta) == (obspy.UTCDateTime("2021-03-01T12:34:56"), 0.002)
        assert np.array_equal(stream[2].data, DATA[2])


@pytest.mark.parametrize("kind", sorted(set(MADE) - {"SEG-D labelled"}))
def test_a_file_cut_short_is_named_and_its_whole_traces_are_offered(kind, tmp_path):
    (path := tmp_path / "cut").write_bytes(MADE[kind][:-50])
    with pytest.raises(DoghouseError, match=r"cut: the file is cut short.*--salvage"):
        formats.read(path)
    assert np.array_equal(formats.read(path, salvage=True).traces[:2], DATA[:2])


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


def test_segd_descales_types_its_channels_and_follows_escapes(tmp_path):
    data = DATA.astype(float)
    data[2, 5] = np.nan
    (tmp_path / "a").write_bytes(files.segd(data, exponent=-3, auxiliary=1, escaped=True, point=4711))
    gather = read(tmp_path / "a")
    assert np.array_equal(gather.traces, data / 8, equal_nan=True) and list(gather.headers["trace_id"]) == [4, 1, 1]
    assert gather.headers[["record", "source_point", "alias_hz"]][0].tolist() == (70_000, 4711, 207)


@pytest.mark.parametrize(
    ("variant", "name"),
    [({"code": "8036"}, r"8036 \(24-bit integer"), ({"code": "0015"}, "multiplexed"), ({"revision": 3}, "revision 3")],
)
def test_another_segd_variant_is_refused_by_name(variant, name):
    with pytest.raises(DoghouseError, match=name):
        formats.decode(np.frombuffer(files.segd(DATA, **variant), np.uint8))


def test_segy_scalars_and_twenty_bit_seg2():
    for scalar, delay_s in ((0, -0.25), (-10, -0.025), (10, -2.5)):
        assert (
            formats.decode(
                np.frombuffer(files.segy(DATA, trace={109: ("h", -250), 215: ("h", scalar)}), np.uint8)
            ).delay_s
            == delay_s
        )
    packed = files.seg2(np.array([0x3210, 5, -6, 7, -2]), code=1).replace(
        struct.pack("<IIB", 10, 5, 1), struct.pack("<IIB", 10, 4, 3)
    )
    assert list(formats.decode(np.frombuffer(packed, np.uint8)).traces[:][0]) == [5, -10, 28, -8]


@pytest.mark.parametrize("late_ns", [0, 137_000, 1_000_000, 1_999_000])
def test_a_cut_is_aligned_to_a_fraction_of_a_sample(late_ns):
    def wave(t):
        return np.sin(2 * np.pi * 31 * t) + np.cos(2 * np.pi * 180 * t)

    samples = wave(np.arange(3000) * 0.002)
    pieces = [Segment("a", at * 2_000_000, 2e6, samples[at : at + 100]) for at in range(2900, -1, -100)]
    traces, faults = StreamCut(10**9 + late_ns, 2000, 2e6).cut(["a"], {"a": pieces})
    assert not faults and np.abs(traces[0] - wave(1 + late_ns / 1e9 + np.arange(2000) * 0.002)).max() < 5e-4


def test_gaps_and_overlaps_are_named_and_never_filled():
    def piece(stream, first, count, interval_ns=1e6):
        return Segment(stream, first * 10**6, interval_ns, np.arange(first, first + count))

    segments = {
        "gap": [piece("", 0, 40), piece("", 50, 90)],
        "twice": [piece("", 0, 60), piece("", 45, 90)],
        "slow": [piece("", 0, 99, 2e6)],
    }
    traces, faults = StreamCut(0, 100, 1e6).cut(["gap", "twice", "slow", "none"], segments)
    assert faults == {
        "gap": "a gap of 0.01 s",
        "twice": "an overlap of 0.015 s",
        "slow": "another sample rate",
        "none": "no data",
    }
    assert list(np.flatnonzero(np.isnan(traces[0]))) == list(range(40, 50)) and list(traces[1]) == list(range(100))


NOON_NS = 1_476_264_600_250_000_000  # 2016-10-12 09:30:00.25 UTC


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("VP,Time\n7,2016-10-12T09:30:00.25Z", {}),
        ("Line 3, crew 2\n\npoint;TIME BREAK (UTC)\n\n7;2016-10-12 11:30:00,25+02:00\n;\n", {}),
        ("Station\tGPS_time\n7.0\t1160299817250000", {}),
        ("sep=,\nSP,DAQ_DateTime\n7,20161012093000250000", {}),
        ("vp;date;time\n7;12.10.2016;11:30:00,250", {"zone": times.zone_named("Europe/Budapest")}),
        ("vp,Time (UTC+2)\n7,2016-10-12 11:30:00.25", {}),
        ("vp,time\n7,10/12/2016 9:30:00.25 AM", {"date_order": "mdy"}),
        ("vp,time\n7,12/10/2016 09:30:00.25\n8,13/10/2016 09:30:00", {}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_is_read_however_it_was_saved(tmp_path, text, options, encoding):
    (tmp_path / "log").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    first = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock(**options))[0]
    assert (first.point, first.time_ns) == ("7", NOON_NS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vp,time\n7,10/12/2016 09:30:00", "row 2.*day and month.*--date-order"),
        ("vp,time\n7,2.01610E+19", "rounded"),
        ("vp,start time,end time\n7,2016-10-12 09:30:00,2016-10-12 09:30:20", None),
        ("vp,time a,time b\n7,2016-10-12 09:30:00,2016-10-12 09:30:20", "time a or time b"),
        ("vp,time\n7,2016-10-12 09:30:00,25", "more cells"),
        ('vp,time,note\n7,2016-10-12 09:30:00,"wet\n8,2016-10-12 09:31:00,dry', "line 2 opens a quote"),
        ("peg,time\n7,2016-10-12 09:30:00", "--point-column"),
        ("vp,time\n7,2016-13-12 09:30:00", "row 2"),
    ],
)
def test_what_is_ambiguous_in_a_log_is_named(tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    if words is None:
        assert timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())[0].time_ns == NOON_NS - 25 * 10**7
        return
    with pytest.raises(DoghouseError, match=words):
        timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())


def test_a_workbook_with_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Day 3"], [], ["VP", "Time"], [7.0, datetime(2016, 10, 12, 9, 30, 0, 250_000)]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    [only] = timing_log.read(tmp_path / "log.xlsx", timing_log.Columns(), times.Clock())
    assert (only.row, only.point, only.time_ns) == (4, "7", NOON_NS)


PILOT = plain.sweep(10, 60, 1, 0.002, 0.1)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("", "{v}"),
        ("", "{c}"),
        ("Pilot of 3 May\n\nTIME;AMPLITUDE\n", "{ms};{c}"),
        ("t (s),pilot\n", "{s},{v}"),
        ("", " {ms}   {v} "),
        ("n\ty\n", "{n}\t{c}"),
    ],
)
def test_a_text_pilot_is_read_however_it_was_saved(tmp_path, heading, row):
    lines = [
        row.format(n=n, ms=2 * n, s=f"{n / 500:.3f}", v=f"{v:.6f}", c=f"{v:.6f}".replace(".", ","))
        for n, v in enumerate(PILOT)
    ]
    (tmp_path / "p").write_bytes((heading + "\r\n".join(lines) + "\r\n\r\n").encode("utf-16"))
    assert np.abs(pilots.from_file(tmp_path / "p", 0.002).signal - PILOT).max() < 1e-6
    if "{ms}" in row or "{s}" in row:
        with pytest.raises(DoghouseError, match="interval is 2 ms"):
            pilots.from_file(tmp_path / "p", 0.004)


def test_a_comment_in_a_pilot_is_passed_over_but_a_spreadsheets_error_is_not(tmp_path):
    def with_line(text):
        (tmp_path / "p").write_text("\n".join(map(str, [*PILOT[:99], text, *PILOT[99:]])))
        return pilots.from_file(tmp_path / "p", 0.002).signal

    assert np.allclose(with_line("# 99 so far, all well"), PILOT)
    with pytest.raises(DoghouseError, match="line 100 is not a row of numbers"):
        with_line("#N/A")
