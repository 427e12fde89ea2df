import re

import numpy as np
import obspy
import pytest

from clients import DoghouseError, read
from daemon import formats
from daemon.formats.options import ReadOptions
from tests.rig import files

DATA = np.random.default_rng(1).integers(-(2**23), 2**23, (3, 200))
SERCEL = {"maker": 0x13, "extensions": 2}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "shot").write_bytes(content)
        return tmp_path / "shot"

    return save


def test_segd_descales_types_its_channels_and_follows_escapes(tmp_path):
    data = DATA.astype(float)
    data[2, 5] = np.nan
    (tmp_path / "a").write_bytes(files.segd(data, exponent=-3, auxiliary=1, escaped=True, point=4711))
    gather = read(tmp_path / "a")
    assert np.array_equal(gather.traces, data / 8, equal_nan=True) and list(gather.headers["trace_id"]) == [4, 1, 1]
    assert gather.headers[["record", "source_point", "alias_hz"]][0].tolist() == (70_000, 4711, 207)


@pytest.mark.parametrize(
    ("variant", "name"),
    [
        ({"code": "8048"}, r"8048 \(32-bit hexadecimal"),
        ({"code": "0015"}, "multiplexed"),
        ({"revision": 3}, "revision 3"),
    ],
)
def test_another_segd_variant_is_refused_by_name(variant, name):
    with pytest.raises(DoghouseError, match=name):
        formats.decode(np.frombuffer(files.segd(DATA, **variant), np.uint8))


def test_an_auxiliary_trace_of_another_type_has_no_offset(saved):
    source = {573: ("d", 500_000.5), 581: ("d", 4e6), 589: ("f", 123.5)}
    receivers = {53: ("d", [0, 500_010.5, 500_020.5]), 61: ("d", [0, 4e6, 4e6]), 69: ("f", [np.nan, 130, 131])}
    content = files.segd(DATA, auxiliary=1, auxiliary_type=9, extended=source, trace=receivers, **SERCEL)
    gather = read(saved(content))
    assert gather.headers[["trace_id", "offset", "receiver_elevation"]].tolist() == [
        (-1, 0, 0),
        (1, 10, 13000),
        (1, 20, 13100),
    ]
    assert list(gather.seismic) == [False, True, True]
    assert any(note.startswith("SERCEL: COORDINATES") for note in gather.notes)


@pytest.mark.parametrize(("process", "correlated"), [(0, None), (1, False), (2, False), (3, True), (4, True)])
def test_sercels_process_type_says_whether_a_record_is_correlated(saved, process, correlated):
    assert read(saved(files.segd(DATA, extended={141: ("i", process)}, **SERCEL))).correlated is correlated
    assert read(saved(files.segd(DATA, extended={141: ("i", process)}))).correlated is None  # another maker's bytes


@pytest.mark.parametrize(
    ("gps", "time"),
    [(1160299817250000, "2016-10-12T09:30:00.25"), (0, "2021-03-01T12:34:56"), (-1, "2021-03-01T12:34:56")],
)
def test_sercels_gps_time_is_the_time_break(saved, tmp_path, gps, time):
    read(saved(files.segd(DATA, extended={877: ("q", gps)}, **SERCEL))).write(tmp_path / "out")
    assert read(tmp_path / "out").stream()[2].stats.starttime == obspy.UTCDateTime(time)


def test_each_trace_of_a_smartsolo_has_its_own_time(saved):
    gps = [1304539578_500000 + second * 10**6 for second in range(3)]
    stream = read(saved(files.segd(DATA, maker=0x61, extensions=2, trace={53: ("q", gps)}))).stream()
    assert [str(trace.stats.starttime) for trace in stream] == [f"2021-05-08T20:06:0{s}.500000Z" for s in range(3)]


@pytest.mark.parametrize(
    ("content", "traces", "words"),
    [
        (files.segd(DATA) + b"not a record" * 9, 3, "its last 108 bytes"),
        (files.segd(DATA) + files.segd(DATA[:, :50], number=8), 3, r"1 record of another length .* \(8\)"),
        (files.segd(DATA) + files.segd(DATA, code="8048"), 3, "and all that follows it, since SEG-D 8048"),
        (files.segd(DATA, auxiliary=1, auxiliary_samples=20), 2, "1 trace of another length .* in record 7"),
    ],
    ids=["bytes", "a record", "a variant", "a channel set"],
)
def test_whatever_is_not_read_is_named(saved, content, traces, words):
    gather = read(saved(content))
    assert np.array_equal(gather.traces, DATA[-traces:])
    [warning] = gather.warnings
    assert warning.startswith("not read: ") and re.search(words, warning)


@pytest.mark.parametrize(("lost", "traces"), [(50, 5), (2700, 3)])
def test_a_later_record_that_is_cut_short_is_refused_or_salvaged(saved, lost, traces):
    path = saved((files.segd(DATA) + files.segd(DATA, number=8))[:-lost])
    with pytest.raises(DoghouseError, match=r"after 1 whole one, is not whole; --salvage"):
        formats.read(path)
    salvaged = formats.read(path, ReadOptions(salvage=True))
    assert salvaged.count == traces and "not read" in salvaged.warnings[0]
