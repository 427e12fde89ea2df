"""The bytes between the truck and the recorder. docs/reference/protocols.md is the specification."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from zlib_ng.zlib_ng import crc32

from daemon.drivers.layouts import Layouts
from daemon.errors import DoghouseError
from daemon.lazy import Array

MAGIC, VERSION = b"DF", 1
MAX_PAYLOAD = 8 << 20
FULL_SCALE = 2**23  # counts
TEST_HZ_BY_RATE = 1 / 16  # the test oscillator, over the sample rate
_HEADER = struct.Struct("<2sBBII")  # magic, version, kind, payload length, payload CRC; then its own CRC
_HEADER_BYTES = _HEADER.size + 4
_SAMPLES, _SAMPLES_HEAD = 0x84, struct.Struct("<QIII4x")


class RecorderError(DoghouseError):
    """The recorder, or the line to it, is at fault."""


@dataclass(frozen=True)
class Configure:
    channels: int
    station: int  # channel 1's, for the roll-along switch
    interval_ns: int
    gain_db: int
    low_cut_hz: float
    notch_hz: float
    force_channels: int


@dataclass(frozen=True)
class Arm:
    samples: int


class Signal(IntEnum):
    """What a test puts on the channels' inputs."""

    GEOPHONES, SHORTED, SINE, ODD, EVEN, PULSE = range(6)


@dataclass(frozen=True)
class Test:
    signal: int
    samples: int


@dataclass(frozen=True)
class Configured:
    millivolts_per_count: float
    anti_alias_hz: float
    model: bytes
    auxiliary: bytes  # the SEG-Y trace id of each auxiliary channel, then zeros


@dataclass(frozen=True)
class Armed:
    pass


@dataclass(frozen=True)
class TimeBreak:
    sample_index: int
    time_ns: int


@dataclass(frozen=True)
class Busy:
    """Samples are on their way."""


@dataclass(frozen=True)
class Declined:
    reason: bytes


@dataclass(frozen=True)
class Samples:
    first_sample: int  # on the recorder's own counter
    first_channel: int  # from 0; auxiliary channels follow the seismic ones
    counts: Array  # (channels, samples), int32


Message: TypeAlias = Configure | Arm | Test | Configured | Armed | TimeBreak | Busy | Declined | Samples
_LAYOUTS = Layouts(
    {
        0x01: (Configure, "<IiIHddB"),
        0x02: (Arm, "<I"),
        0x03: (Test, "<BI"),
        0x81: (Configured, "<dd32s32s"),
        0x82: (Armed, "<"),
        0x83: (TimeBreak, "<Qq"),
        0x85: (Busy, "<"),
        0x86: (Declined, "<120s"),
    }
)


def encode_parts(message: Message) -> tuple[bytes, memoryview]:
    """A frame in two parts, the second of which is the samples themselves, not a copy."""
    if isinstance(message, Samples):
        kind, head = (
            _SAMPLES,
            _SAMPLES_HEAD.pack(message.first_sample, message.first_channel, *message.counts.shape),
        )
        bulk = np.ascontiguousarray(message.counts, "<i4").reshape(-1).view(np.uint8).data
    else:
        (kind, head), bulk = _LAYOUTS.pack(message), memoryview(b"")
    header = _HEADER.pack(MAGIC, VERSION, kind, len(head) + len(bulk), crc32(bulk, crc32(head)))
    return header + struct.pack("<I", crc32(header)) + head, bulk


def encode(message: Message) -> bytes:
    return b"".join(encode_parts(message))


class DfsDecoder:
    """Read into `space()`, then call `advance`. A message's samples last until the next read.

    TCP loses nothing, so any damage is a fault of the connection: there is no resynchronising.
    """

    def __init__(self) -> None:
        self._buffer = memoryview(bytearray(256))
        self._have, self._need = 0, _HEADER_BYTES
        self._header: tuple[int, int] | None = None  # kind and payload CRC

    def space(self) -> memoryview:
        return self._buffer[self._have : self._need]

    def advance(self, count: int) -> Message | None:
        self._have += count
        if self._have == self._need and self._header is None:
            self._begin_frame()
        if self._have < self._need or self._header is None:
            return None
        (kind, checksum), payload = self._header, self._buffer[: self._need]
        self._header, self._have, self._need = None, 0, _HEADER_BYTES
        if crc32(payload) != checksum:
            raise RecorderError("a frame from the recorder failed its checksum")
        return _samples(payload) if kind == _SAMPLES else _LAYOUTS.unpack(kind, payload)

    def feed(self, data: bytes) -> list[Message]:
        """For callers that hold the bytes already. The messages own their samples."""
        messages: list[Message] = []
        rest = memoryview(data)
        while count := min(len(rest), len(self.space())):
            self.space()[:count], rest = rest[:count], rest[count:]
            if isinstance(message := self.advance(count), Samples):
                message = Samples(message.first_sample, message.first_channel, message.counts.copy())
            if message:
                messages.append(message)
        return messages

    def _begin_frame(self) -> None:
        magic, version, kind, length, checksum = _HEADER.unpack_from(self._buffer)
        if (
            magic != MAGIC
            or crc32(self._buffer[: _HEADER.size]) != struct.unpack_from("<I", self._buffer, _HEADER.size)[0]
        ):
            raise RecorderError("a frame header from the recorder is damaged")
        if version != VERSION:
            raise RecorderError(f"the recorder speaks version {version} of the protocol, not {VERSION}")
        if length > MAX_PAYLOAD:
            raise RecorderError(f"the recorder announced a frame of {length} bytes; the limit is {MAX_PAYLOAD}")
        if length > len(self._buffer):
            self._buffer = memoryview(bytearray(length))
        self._header, self._have, self._need = (kind, checksum), 0, length


def _samples(payload: memoryview) -> Samples:
    if len(payload) > _SAMPLES_HEAD.size:
        first_sample, first_channel, channels, samples = _SAMPLES_HEAD.unpack_from(payload)
        if len(payload) == _SAMPLES_HEAD.size + 4 * channels * samples:
            counts = np.frombuffer(payload, "<i4", offset=_SAMPLES_HEAD.size)
            return Samples(first_sample, first_channel, counts.reshape(channels, samples))
    raise RecorderError("a frame of samples from the recorder is not the size that it states")


def text(field: bytes) -> str:
    return field.split(b"\0")[0].decode("ascii", "replace")
