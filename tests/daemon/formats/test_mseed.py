"""miniSEED as digitisers leave it: with blanks, text, slow channels, gaps and damage."""

import numpy as np
import pytest

from clients import DoghouseError
from daemon import formats
from daemon.continuous.files import ContinuousFiles
from daemon.formats.options import ReadOptions
from daemon.formats.streams import StreamCut
from tests.rig import files

START = "2022-01-01T00:00:00"
START_NS = 1_640_995_200 * 10**9
DATA = np.random.default_rng(1).integers(-9999, 9999, 2000)
LOG = files.mseed_log(b"GPS locked", START)


def packets(**writing):
    """Twenty, of 100 samples each."""
    starts = [f"2022-01-01T00:00:{0.2 * number:04.1f}" for number in range(20)]
    return [files.mseed(part, start, 0.002, **writing) for part, start in zip(np.split(DATA, 20), starts, strict=True)]


PACKETS = packets()
WHOLE = b"".join(PACKETS)


def decode(content, **options):
    return formats.decode(np.frombuffer(content, np.uint8), ReadOptions(**options))


def harvested(tmp_path, content):
    """The samples after the damage in the tests below, and the warnings."""
    (tmp_path / "node").write_bytes(content)
    told = []
    nodes = ContinuousFiles([tmp_path], told.append)
    for _ in range(2):
        traces, faults = nodes.cut(StreamCut(START_NS + 2 * 10**9, 1000, nodes.interval_ns))
    assert not faults and np.array_equal(traces, [DATA[1000:]])
    return told


@pytest.mark.parametrize("blank", [bytes(512), b" " * 512, b"000007".ljust(512), b"\xff" * 4096, bytes(77)])
@pytest.mark.parametrize("at", [0, 5, 20])
def test_blank_and_noise_records_and_padding_lose_nothing(blank, at, tmp_path):
    content = b"".join([*PACKETS[:at], blank, *PACKETS[at:]])
    record = decode(content)
    assert np.array_equal(record.traces[:], [DATA]) and not record.warnings
    assert f"PASSED OVER: {len(blank)} BLANK BYTES" in record.notes
    assert not harvested(tmp_path, content)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("seconds_back", [1, 0])
@pytest.mark.parametrize("at", [0, 10])
def test_a_fraction_of_10000_is_a_whole_second(order, seconds_back, at, tmp_path):
    content = files.with_fraction_10000(b"".join(packets(byteorder=order)), 512 * at, order, seconds_back)
    record = decode(content)
    assert np.array_equal(record.traces[:], [DATA]) and not record.warnings
    assert "FIRST SAMPLE 2022-01-01T00:00:00.000000Z, IN COUNTS" in record.notes
    assert not harvested(tmp_path, content)


DAMAGED = {
    "overwritten": np.random.default_rng(2).bytes(512),
    "an impossible hour": PACKETS[5][:24] + b"\x63" + PACKETS[5][25:],
    "samples lost": PACKETS[5][:128] + bytes(384),
    "a sample changed": PACKETS[5][:99] + bytes([PACKETS[5][99] ^ 1]) + PACKETS[5][100:],
    "cut, and carried on": PACKETS[5][:200],
    "plain integers cut, and carried on": packets(encoding="INT32")[5][:200],
}


@pytest.mark.parametrize("kind", DAMAGED)
def test_damage_in_the_middle_is_named_and_the_rest_is_read(kind, tmp_path):
    content = b"".join([*PACKETS[:5], DAMAGED[kind], *PACKETS[6:]])
    record = decode(content)
    expected = DATA.astype(float)
    expected[500:600] = np.nan
    assert np.array_equal(record.traces[:], [expected], equal_nan=True)
    damage, gap = record.warnings
    named = f"not read: {len(DAMAGED[kind])} bytes from byte 2560"
    assert damage.startswith(named)
    assert gap == "XX.S1..GPZ has 1 gap (0.2 s of NaN, first at 1 s)"
    [warning] = harvested(tmp_path, content)
    assert named in warning


def test_miniseed_3_is_read_on_after_damage():
    content = bytearray(files.mseed3(DATA, START, 0.002))
    content[700] ^= 1
    record = decode(bytes(content))
    [trace] = record.traces[:]
    is_read = np.isfinite(trace)
    assert 1700 < is_read.sum() < 2000 and np.array_equal(trace[is_read], DATA[is_read]) and "CRC" in record.warnings[0]


def test_a_file_that_begins_within_a_record_is_read_from_the_next():
    record = decode(WHOLE[100:])
    assert np.array_equal(record.traces[:], [DATA[100:]]) and "412 bytes from byte 0" in record.warnings[0]


@pytest.mark.parametrize("left", [3, 30, 50, 300, 511])
def test_a_last_record_that_is_cut_short_is_refused_or_salvaged_and_named(left):
    content = WHOLE[: 19 * 512 + left]
    with pytest.raises(DoghouseError, match=r"cut short.* byte 9728"):
        decode(content)
    record = decode(content, salvage=True)
    assert np.array_equal(record.traces[:], [DATA[:1900]]) and "byte 9728" in record.warnings[0]


@pytest.mark.parametrize(("content", "words"), [(LOG, r"no waveform.*XX\.S1\.\.LOG"), (WHOLE[:300], "cut short")])
def test_a_file_with_no_waveform_is_refused(content, words):
    with pytest.raises(DoghouseError, match=words):
        decode(content, salvage=True)


def test_text_and_slow_channels_are_named_and_the_waveform_is_read(tmp_path):
    health = files.mseed(np.ones((3, 90), int), "2021-12-31T23:59:00", 1, channel="VEI")
    content = LOG + health + WHOLE + LOG
    record = decode(content)
    assert np.array_equal(record.traces[:], [DATA])
    for warnings in (record.warnings, harvested(tmp_path, content)):
        assert "XX.S1..LOG" in str(warnings) and "XX.S3..VEI at 1 Hz" in str(warnings)


def test_an_overlap_and_a_stream_that_ends_early_are_named():
    [warning] = decode(WHOLE + PACKETS[3] + files.mseed(DATA[:1500], START, 0.002, 2)).warnings
    assert warning == "XX.S1..GPZ has an overlap of 0.2 s; XX.S2..GPZ has 1 gap (1 s of NaN, first at 3 s)"
