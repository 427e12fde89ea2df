import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
import segyio

from clients import DoghouseError
from daemon import formats
from daemon.formats.headers import BINARY, TRACE
from daemon.formats.options import ReadOptions
from daemon.formats.segy_writer import encode
from tests.rig import files, plain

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


def with_extra_header(content):
    traces = np.frombuffer(content[3600:], np.uint8).reshape(len(DATA), -1)
    return content[:3600] + np.insert(traces, [240] * 240, 0xEE, axis=1).tobytes()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("binary", "has_extra"),
    [
        ({3501: ("B", 2), 3502: ("B", 1), 3509: ("h", 1)}, False),  # the survey's type
        ({3501: ("B", 2), 3502: ("B", 1), 3507: ("h", 1), 3509: ("h", 9)}, True),
        ({3501: ("B", 2), 3507: ("i", 1)}, True),
    ],
)
def test_revision_2_with_and_without_extra_trace_headers(order, binary, has_extra):
    content = files.segy(DATA, order=order, binary=binary)
    record = decode(with_extra_header(content) if has_extra else content)
    assert np.array_equal(record.traces[:], DATA)
    assert record.warnings == (("not read: the 1 extra header of each trace",) if has_extra else ())


def test_revision_2_may_say_where_its_traces_begin_and_have_text_after_them():
    binary = {3501: ("B", 2), 3521: ("Q", 3700), 3529: ("i", 1)}
    record = decode(files.segy(DATA, binary=binary, extended=bytes(100)) + b" " * 3200)
    assert np.array_equal(record.traces[:], DATA) and "3200 bytes of text" in record.warnings[0]


@pytest.mark.parametrize(("order", "name"), [("<", "little"), (">", "big")])
def test_three_byte_integers(order, name):
    values = [-(2**23), -1, 0, 2**23 - 1]
    headers = files.segy(np.zeros(4), order=order, binary={3225: ("h", 7)})[:3840]
    content = headers + b"".join(value.to_bytes(3, name, signed=True) for value in values)
    assert decode(content).traces[:].tolist() == [values]


def test_trace_headers_that_disagree_with_the_interval_or_say_correlated_are_heard():
    record = decode(files.segy(DATA, trace={117: ("H", [2000, 4000, 4000]), 125: ("h", 2)}))
    assert record.correlated and "2 traces said 4000 µs" in record.warnings[0]


NOISE = np.random.default_rng(2).standard_normal((4, 500))
SIGNALS = {
    "noise": NOISE,
    "faint noise": 1e-7 * NOISE,
    "counts": np.rint(3000 * NOISE) + 0.5,
    "a sweep": plain.sweep(10, 60, 4, 0.002, 0.3)[None, 1:] + 1e-9,
    "a decaying record": NOISE * np.exp(-np.arange(500) / 80),
}


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("order", "<>")
def test_floats_of_the_other_kind_are_doubted_and_can_be_read(signal, order):
    values = SIGNALS[signal]
    stored = {"ieee": (values, 5), "ibm": (files.ibm(values), 1)}
    for kind, other in (("ieee", "ibm"), ("ibm", "ieee")):
        words, code = stored[kind]
        assert not decode(files.segy(words, order=order, code=code)).warnings
        misnamed = files.segy(words, order=order, code=code, binary={3225: ("h", stored[other][1])})
        assert f"--sample-format {kind} reads them" in decode(misnamed).warnings[0]
        record = formats.decode(np.frombuffer(misnamed, np.uint8), ReadOptions(sample_format=kind))
        assert np.allclose(record.traces[:], values, rtol=1e-5, atol=0) and not record.warnings


def test_ibm_floats_that_all_share_one_exponent_are_not_doubted():
    counts = np.rint(30_000 * NOISE).astype(np.int64)
    words = (counts < 0) << 31 | 0x46 << 24 | np.abs(counts)
    record = decode(files.segy(words, code=1))
    assert np.array_equal(record.traces[:], counts) and not record.warnings


def test_integers_that_pass_for_floats_are_doubted():
    content = files.segy(np.rint(3000 * NOISE), code=2, binary={3225: ("h", 5)})
    for as_segy_or_su in (content, content[3600:]):
        assert "look like int32" in decode(as_segy_or_su).warnings[0]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [2, 3])
def test_passcals_integers_are_not_taken_for_seismic_unix(order, code):
    when = {157: ("h", 2021), 159: ("h", 60), 161: ("h", 12), 207: ("h", 250), 117: ("H", 1), 201: ("i", 100_000)}
    record = decode(files.passcal(DATA[0], order=order, code=code, fields=when))
    assert np.array_equal(record.traces[:], DATA[:1]) and record.interval_s == 0.1
    assert "FIRST TIME BREAK 2021-03-01T12:00:00.250000000Z" in record.notes
    one_trace_of_su = files.segy(NOISE[0], order=order, trace={205: ("h", 1)})[3600:]
    assert decode(one_trace_of_su).format == "SU"


def cards(count, width=14):
    return [f"line number {number}".ljust(width, "x") for number in range(1, count + 1)]


def text_header(lines):
    return "".join(f"C{number:2} {line:76}" for number, line in enumerate(lines, 1)).encode()


@pytest.mark.parametrize(("width", "added", "extended"), [(76, 0, 0), (14, 6, 0), (76, 6, 1)])
def test_no_line_of_a_full_text_header_is_lost(written, width, added, extended):
    lines = cards(40, width)
    ours = [f"OUR NOTE {number}" for number in range(added)]
    path = written(decode(files.segy(DATA, text=text_header(lines))).noting(*ours))
    with segyio.open(path, ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], DATA) and file.ext_headers == extended
        text = "".join(bytes(block).decode() for block in file.text)
    again = " ".join(formats.read(Path(path)).notes)
    assert all(line in text and line in again for line in [*lines, *ours])


def test_a_summit_x_one_writes_its_pre_trigger_as_a_positive_delay():
    record = decode(files.seg2(DATA, file={"INSTRUMENT": "SUMMIT X One"}, DELAY=0.2))
    assert record.delay_s == -0.2 and "SUMMIT X ONE: ITS POSITIVE DELAY IS TAKEN AS A PRE-TRIGGER" in record.notes
    assert decode(files.seg2(DATA, file={"INSTRUMENT": "SUMMIT X One"}, DELAY=-0.2)).delay_s == -0.2


def test_seg2_strings_end_as_the_files_header_says_and_its_notes_are_kept():
    file = {"NOTE": "\n wet ground\n second line\n", "UNITS": "FATHOMS"}
    record = decode(files.seg2(DATA, terminator=";", file=file, DELAY=-0.01, POLARITY=[1, -1, 1]))
    assert (record.interval_s, record.delay_s) == (0.001, -0.01)
    assert record.notes[:2] == ("NOTE wet ground", "second line") and record.notes[-1].endswith("CHANNELS 2")
    assert "'FATHOMS', are not known" in record.warnings[0]


@pytest.mark.parametrize("place", ["1.5 20 305", "1,5 20,0 305", "1.5, 20, 305", "1.5,20,305"])
def test_a_seg2_location_is_read_however_its_numbers_are_parted(place):
    header = decode(files.seg2(DATA, RECEIVER_LOCATION=place)).headers[:1][0]
    assert header[["receiver_x", "receiver_y", "receiver_elevation"]].tolist() == (150, 2000, 30500)


def test_a_seg2_test_trace_is_not_seismic():
    record = decode(files.seg2(DATA, TRACE_TYPE=["SEISMIC_DATA", "TEST_DATA", "DEAD"]))
    assert list(record.auxiliary) == [False, True, False]


@pytest.mark.parametrize(
    ("kind", "trace_id"), [("AUX", -1), ("SWEEP", 6), ("Pilot", 6), ("TIME BREAK", 4), ("MICROPHONE", -1)]
)
def test_a_seg2_trace_of_another_type_is_not_a_geophones(kind, trace_id):
    record = decode(files.seg2(DATA, TRACE_TYPE=["SEISMIC_DATA", kind, ""]))
    assert list(record.column("trace_id")) == [1, trace_id, 1]
    assert list(record.auxiliary) == [False, True, False]
    assert (kind in "".join(record.warnings)) == (kind == "MICROPHONE")


def test_the_other_strings_of_seg2_traces_go_into_the_notes_with_no_warning():
    data = files.seg2(
        DATA,
        CHANNEL_NUMBER=[11, 12, 13],
        NOTE=["", "\n DISPLAY_SCALE 60\n loose\n spike", "DISPLAY_SCALE 60"],
        Note=["", "by the road", ""],
        STATIC_CORRECTIONS=["0.004 0.002", "0.004 0.002", "0.004 0.003"],
        SKEW=-0.000625,
        DATUM=120.5,
    )
    record = decode(data)
    assert not record.warnings
    assert set(record.notes) == {
        "NOTE BY CHANNEL: (12) loose spike by the road",
        "DISPLAY_SCALE BY CHANNEL: (12-13) 60",
        "STATIC_CORRECTIONS (NOT APPLIED) BY CHANNEL: (11-12) 0.004 0.002 (13) 0.004 0.003",
        "EVERY TRACE'S SKEW (NOT APPLIED): -0.000625",
        "EVERY TRACE'S DATUM (NOT APPLIED): 120.5",
    }


@pytest.mark.parametrize(
    ("keyword", "form", "name", "warnings"),
    [
        ("NOTE", "DISPLAY_SCALE {}", "DISPLAY_SCALE", 0),
        ("RECEIVER_SPECS", "unit {}", "RECEIVER_SPECS", 0),
        ("STATIC_CORRECTIONS", "0.{}", "STATIC_CORRECTIONS", 1),
    ],
)
def test_seg2_strings_that_would_flood_the_text_header_are_named(keyword, form, name, warnings):
    record = decode(files.seg2(np.ones((240, 4)), **{keyword: [form.format(number) for number in range(240)]}))
    assert record.notes == (f"NOT READ FROM THE TRACES: {name}",)
    assert [name in warning for warning in record.warnings] == [True] * warnings


def test_what_follows_the_last_seg2_trace_is_named():
    one = files.seg2(DATA)
    [warning] = decode(one + one).warnings
    assert f"not read: its last {len(one)} bytes" in warning
    assert "another SEG-2 file" in warning
    assert decode(one + b"stray").warnings == ("not read: its last 5 bytes, after its traces",)
    assert not decode(one + bytes(512)).warnings
