from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
import segyio

from clients import DoghouseError
from daemon import formats
from daemon.formats.headers import BINARY, TRACE
from daemon.formats.segy_writer import encode
from tests.rig import files

DATA = np.arange(-60, 60).reshape(3, 40)


def decode(data):
    return formats.decode(np.frombuffer(data, np.uint8))


@pytest.fixture
def written(tmp_path):
    def write(record):
        (tmp_path / "out.sgy").write_bytes(b"".join(encode(record)))
        return str(tmp_path / "out.sgy")

    return write


def test_every_header_field_lies_where_segyio_has_one():
    assert (TRACE.itemsize, BINARY.itemsize) == (240, 400)
    assert {int(field) for field in segyio.TraceField.enums()} <= {at + 1 for _, at in TRACE.fields.values()}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [2, 3, 5, 6, 8])
def test_segy_of_any_type_and_byte_order_keeps_its_samples_and_headers(order, code, written):
    source = files.segy(DATA, order=order, code=code, trace={73: ("i", [-5, 0, 7]), 71: ("h", -100), 233: ("i", 9)})
    with segyio.open(written(decode(source)), ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], DATA)
        assert [list(file.attributes(at)[:]) for at in (73, 71, 29)] == [[-5, 0, 7], [-100] * 3, [1] * 3]
        assert file.header[0][233] == 9


def test_ibm_floats_need_not_be_normalised():
    words = np.array([0x41100000, 0xC276A000, 0x43001000, 0, 0x3F800000], np.uint32)
    assert list(decode(files.segy(words, code=1)).traces[:][0]) == [1, -118.625, 1, 0, 1 / 32]


@pytest.mark.parametrize(
    "oddity",
    [
        {"trace": {115: ("H", 0)}},
        {"trace": {115: ("H", 77)}},
        {"binary": {3221: ("H", 0), 3217: ("H", 0)}},
        {"text": bytes(3200)},
        {"text": b"C 1 ASCII".ljust(3200, b"\0")},
        {"binary": {3501: ("H", 0x100), 3505: ("h", 2)}, "extended": b"\x40" * 6400},
        {"binary": {3501: ("H", 0x100), 3505: ("h", -1)}, "extended": b" " * 3200 + b"((SEG: EndText))".ljust(3200)},
        {"binary": {3505: ("h", 321)}},
        {"trace": {157: ("h", 99), 159: ("h", 0), 215: ("h", 12345)}},
    ],
)
def test_odd_headers_do_not_lose_the_samples(oddity, written):
    record = formats.read(Path(written(decode(files.segy(DATA, **oddity)))))
    assert np.array_equal(record.traces[:], DATA)
    assert (record.interval_s, record.delay_s) == (0.002, 0)


@pytest.mark.parametrize("shape", [(2, 32_768), (2, 65_535), (33_000, 2)])
def test_long_traces_and_many_traces(shape, written):
    data = np.random.default_rng(1).standard_normal(shape).astype(np.float32)
    with segyio.open(written(decode(files.segy(data))), ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], data)
        assert file.bin[3213] == (2 if len(data) == 2 else 0)


def test_revision_2_holds_what_revision_1_cannot(written):
    data = np.ones((1, 70_000), np.float32)
    path = written(replace(decode(files.segy(data[:, :9])), traces=data, interval_s=62.5e-6))
    with segyio.open(path, ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], data)
    raw = np.fromfile(path, np.uint8)
    assert (raw[3500], raw[3272:3280].view(">f8")[0], formats.decode(raw).interval_s) == (2, 62.5, 62.5e-6)


def test_a_fractional_delay_rescales_the_statics_with_it(written):
    record = replace(decode(files.segy(DATA, trace={99: ("h", -48)})), delay_s=-0.0125)
    with segyio.open(written(record), ignore_geometry=True) as file:
        assert [file.header[0][at] for at in (109, 99, 215)] == [-125, -480, -10]


def test_a_value_too_large_for_its_field_is_refused_not_wrapped():
    with pytest.raises(DoghouseError, match="cannot hold sweep_length_ms = 40000"):
        decode(files.segy(DATA)).with_headers(sweep_length_ms=40_000)


def test_users_text_cannot_break_the_text_header(written):
    record = decode(files.segy(DATA)).noting("LINE Süd\n\x00漢", *["more " * 30] * 30, "last word")
    with segyio.open(written(record), ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], DATA)
    text = np.fromfile(written(record), np.uint8, 3200).tobytes().decode("cp037")
    assert text[:80].rstrip() == "C 1 LINE Süd  ?" and "last word" in text and text[3120:3123] == "C40"


def test_a_file_cut_short_names_the_trace():
    with pytest.raises(DoghouseError, match="trace 3 has 393 of its 400 bytes"):
        decode(files.segy(DATA)[:-7])
    with pytest.raises(DoghouseError, match=r"cut short.*trace 3"):
        decode(files.seg2(DATA)[:-7])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_seg2_agrees_with_obspy(order, code, tmp_path):
    when = {"ACQUISITION_DATE": "09/Jun/2017", "ACQUISITION_TIME": "16:55:09"}
    strings = {"DESCALING_FACTOR": 0.25, "DELAY": -0.01, "SAMPLE_INTERVAL": 0.000020833}
    (tmp_path / "a.txt").write_bytes(files.seg2(DATA, order=order, code=code, file=when, **strings))
    record, stream = formats.read(tmp_path / "a.txt"), obspy.read(tmp_path / "a.txt", "SEG2")
    assert np.array_equal(record.traces[:], [trace.data * 0.25 for trace in stream])
    assert (record.interval_s, record.delay_s) == (0.000020833, -0.01)
    assert record.headers[:1]["day"][0] == stream[0].stats.starttime.julday


@pytest.mark.parametrize(
    ("date", "day"), [("25/12/2020", 360), ("12/25/2020", 360), ("7/MAR/18", 66), ("01/02/2020", 0), ("soon", 0)]
)
def test_no_seg2_date_loses_the_samples_or_is_guessed(date, day):
    record = decode(files.seg2(DATA, file={"ACQUISITION_DATE": date}))
    assert np.array_equal(record.traces[:], DATA)
    assert record.headers[:1]["day"][0] == day
