import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.acquire.sweep_buffer import SweepBuffer
from daemon.drivers import dfs_protocol as dfs
from daemon.drivers import radio_protocol as radio

u8, u16, u32 = (st.integers(0, 2**bits - 1) for bits in (8, 16, 32))
real = st.floats(allow_nan=False)
bodies = st.one_of(
    st.builds(radio.Start, u16, u8, u32, u32, u32, real),
    st.builds(radio.Move, u32, u8, real, real, st.just(2.5), st.just(0)),
    st.builds(radio.Load, u8, u32, u32, st.binary(max_size=200)),
    st.builds(radio.State, u16, u16, u16, u16, u32, u32, u32),
    st.just(radio.Stop()),
)
frames = st.builds(radio.Frame, u16, u8, u8, bodies)
START = radio.Frame(0x7E7D, 1, 9, radio.Start(5, 1, 6, 7, 8, 2))


def test_a_radio_frame_is_the_documented_bytes():
    content = bytes.fromhex("7d7e 01 09 04 0500 01 06000000 07000000 08000000 0000000000000040")
    content += struct.pack("<I", zlib.crc32(content))
    escaped = b"".join(bytes([0x7D, byte ^ 0x20]) if byte in (0x7D, 0x7E) else bytes([byte]) for byte in content)
    assert START.encode() == b"\x7e" + escaped + b"\x7e"


@given(st.lists(st.tuples(st.binary(max_size=600), frames), max_size=4))
def test_radio_frames_survive_noise_between_them_and_any_split(sent):
    stream = b"".join(noise + frame.encode() for noise, frame in sent)
    decoder = radio.RadioDecoder()
    assert [frame for byte in stream for frame in decoder.feed(bytes([byte]))] == [frame for _, frame in sent]
    assert radio.RadioDecoder().feed(stream) == [frame for _, frame in sent]


def test_no_flipped_bit_makes_a_start_and_a_stop_cuts_in_anywhere():
    data, stop = START.encode(), radio.Frame(1, 1, 0, radio.Stop())
    for bit in range(8, 8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        assert radio.RadioDecoder().feed(bytes(damaged)) == []
    for cut in range(len(data) - 1):
        assert radio.RadioDecoder().feed(data[:cut] + stop.encode()) == [stop]


def test_a_recorder_frame_is_the_documented_bytes():
    payload = struct.pack("<QIII4x", 2**40, 70_000, 1, 2) + struct.pack("<ii", -1, 2**23 - 1)
    header = b"DF\x01\x84" + struct.pack("<II", len(payload), zlib.crc32(payload))
    frame = dfs.encode(dfs.Samples(2**40, 70_000, np.array([[-1, 2**23 - 1]])))
    assert frame == header + struct.pack("<I", zlib.crc32(header)) + payload


def test_recorder_frames_survive_any_split_and_no_flipped_bit_passes():
    counts = np.arange(300).reshape(3, 100)
    stream = b"".join(map(dfs.encode, [dfs.Armed(), dfs.TimeBreak(5, 6), dfs.Samples(5, 0, counts), dfs.Busy()]))
    for cut in range(len(stream)):
        decoder = dfs.DfsDecoder()
        armed, time_break, samples, busy = decoder.feed(stream[:cut]) + decoder.feed(stream[cut:])
        assert (armed, time_break, busy) == (dfs.Armed(), dfs.TimeBreak(5, 6), dfs.Busy())
        assert np.array_equal(samples.counts, counts)
        damaged = bytearray(stream)
        damaged[cut] ^= 1 << cut % 8
        with pytest.raises(dfs.RecorderError):
            dfs.DfsDecoder().feed(bytes(damaged))


def test_an_absurd_length_is_refused_before_anything_is_allocated():
    header = b"DF\x01\x84" + struct.pack("<II", 2**32 - 1, 0)
    with pytest.raises(dfs.RecorderError, match="limit"):
        dfs.DfsDecoder().feed(header + struct.pack("<I", zlib.crc32(header)))


def tiles(stream, rows, length):
    return [
        dfs.Samples(1000 + first, channel, stream[channel : channel + rows, first : first + length])
        for first in range(0, stream.shape[1], length)
        for channel in range(0, len(stream), rows)
    ]


@given(st.integers(1, 7), st.integers(1, 40), st.integers(0, 50), st.integers(1, 90), st.integers(1, 3000))
def test_a_window_is_cut_from_the_stream_however_it_is_framed(rows, length, first, samples, piece_bytes):
    stream = np.arange(7 * 150).reshape(7, 150)
    window, pieces = SweepBuffer(7, 1000 + first, samples, 0.5, piece_bytes), []
    for frame in tiles(stream, rows, length):
        if not window.complete and (piece := window.add(frame)) is not None:
            pieces.append(piece.copy())
    assert window.complete
    assert np.array_equal(np.hstack(pieces), stream[:, first : first + samples] / 2)


@pytest.mark.parametrize("which", range(8))
@pytest.mark.parametrize("copies", [0, 2])
def test_a_dropped_or_doubled_frame_is_noticed(which, copies):
    frames = tiles(np.zeros((6, 30), int), 2, 10)
    frames[which : which + 1] = [frames[which]] * copies
    window = SweepBuffer(6, 1000, 30, 1)
    with pytest.raises(dfs.RecorderError, match="dropped or repeated"):
        for frame in frames:
            window.add(frame)
