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

MAGIC = b"DF"
VERSION = 1
MAX_PAYLOAD = 8 << 20
FULL_SCALE = 2**23  # counts
TEST_HZ_BY_RATE = 1 / 16  # the test oscillator, over the sample rate

# A frame is a header, the header's own CRC, and a payload.
_HEADER = struct.Struct("<2sBBII")  # magic, version, kind, payload length, payload CRC
_CRC = struct.Struct("<I")
_HEADER_BYTES = _HEADER.size + _CRC.size

_SAMPLES_KIND = 0x84
_SAMPLES_HEAD = struct.Struct("<QIII4x")  # first sample, first channel, channels, samples
_COUNT_BYTES = 4


class RecorderError(DoghouseError):
    """The recorder, or the line to it, is at fault."""


@dataclass(frozen=True)
class Configure:
    """The truck sets the recorder up. An `Arm` or a `Test` follows."""

    channels: int
    station: int  # channel 1's, for the roll-along switch
    interval_ns: int
    gain_db: int
    low_cut_hz: float
    notch_hz: float
    force_channels: int


@dataclass(frozen=True)
class Arm:
    """The recorder is to record this many samples from the next time break on."""

    samples: int


class Signal(IntEnum):
    """What a test puts on the channels' inputs."""

    GEOPHONES = 0
    SHORTED = 1
    SINE = 2
    ODD = 3  # the sine, on the odd channels only
    EVEN = 4
    PULSE = 5  # which makes the geophones ring


@dataclass(frozen=True)
class Test:
    """The recorder is to record a `Signal` at once."""

    signal: int
    samples: int


@dataclass(frozen=True)
class Configured:
    """The recorder's answer to `Configure`."""

    millivolts_per_count: float
    anti_alias_hz: float
    model: bytes
    auxiliary: bytes  # the SEG-Y trace id of each auxiliary channel, then zeros

    @property
    def auxiliary_ids(self) -> list[int]:
        return list(self.auxiliary.rstrip(b"\0"))


@dataclass(frozen=True)
class Armed:
    """The recorder is waiting for the time break."""


@dataclass(frozen=True)
class TimeBreak:
    """When the sweep began, by the recorder's counter and by its clock."""

    sample_index: int
    time_ns: int


@dataclass(frozen=True)
class Busy:
    """Samples are on their way."""


@dataclass(frozen=True)
class Declined:
    """The recorder cannot do as it was asked."""

    reason: bytes


@dataclass(frozen=True)
class Samples:
    """A stretch of time on some neighbouring channels."""

    first_sample: int  # on the recorder's own counter
    first_channel: int  # from 0; auxiliary channels follow the seismic ones
    counts: Array  # (channels, samples), int32

    @property
    def end_sample(self) -> int:
        """The one after its last."""
        return self.first_sample + self.counts.shape[1]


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
        kind = _SAMPLES_KIND
        head = _SAMPLES_HEAD.pack(message.first_sample, message.first_channel, *message.counts.shape)
        counts = np.ascontiguousarray(message.counts, "<i4")
        bulk = counts.reshape(-1).view(np.uint8).data
    else:
        kind, head = _LAYOUTS.pack(message)
        bulk = memoryview(b"")
    payload_crc = crc32(bulk, crc32(head))
    header = _HEADER.pack(MAGIC, VERSION, kind, len(head) + len(bulk), payload_crc)
    return header + _CRC.pack(crc32(header)) + head, bulk


def encode(message: Message) -> bytes:
    return b"".join(encode_parts(message))


@dataclass(frozen=True)
class _AnnouncedPayload:
    """What a header says of the payload that follows it."""

    kind: int
    length: int
    crc: int


class DfsDecoder:
    """Read into `space()`, then call `advance`. A message's samples last until the next read.

    TCP loses nothing, so any damage is a fault of the connection: there is no resynchronising.
    """

    def __init__(self) -> None:
        self._buffer = memoryview(bytearray(256))  # holds a header, and then its payload. It grows as needed
        self._filled = 0
        self._announced: _AnnouncedPayload | None = None  # None while a header is being read

    def space(self) -> memoryview:
        """Room for the rest of the header or payload that is being read, and for no more."""
        needed = self._announced.length if self._announced else _HEADER_BYTES
        return self._buffer[self._filled : needed]

    def advance(self, count: int) -> Message | None:
        """Take note that `count` bytes were read. Returns the message that they complete, if they do."""
        self._filled += count
        if self._announced is None:
            if self._filled < _HEADER_BYTES:
                return None
            self._announced = _decode_header(self._buffer)
            self._filled = 0
            if self._announced.length > len(self._buffer):
                self._buffer = memoryview(bytearray(self._announced.length))

        announced = self._announced
        if self._filled < announced.length:
            return None
        self._announced = None
        self._filled = 0
        return _decode_payload(announced, self._buffer[: announced.length])

    def feed(self, data: bytes) -> list[Message]:
        """For callers that hold the bytes already. The messages own their samples."""
        messages: list[Message] = []
        rest = memoryview(data)
        while count := min(len(rest), len(self.space())):
            self.space()[:count] = rest[:count]
            rest = rest[count:]
            message = self.advance(count)
            if isinstance(message, Samples):
                message = Samples(message.first_sample, message.first_channel, message.counts.copy())
            if message is not None:
                messages.append(message)
        return messages


def _decode_header(data: memoryview) -> _AnnouncedPayload:
    magic, version, kind, length, payload_crc = _HEADER.unpack_from(data)
    [header_crc] = _CRC.unpack_from(data, _HEADER.size)
    if magic != MAGIC or crc32(data[: _HEADER.size]) != header_crc:
        raise RecorderError("a frame header from the recorder is damaged")
    if version != VERSION:
        raise RecorderError(f"the recorder speaks version {version} of the protocol, not {VERSION}")
    if length > MAX_PAYLOAD:
        raise RecorderError(f"the recorder announced a frame of {length} bytes; the limit is {MAX_PAYLOAD}")
    return _AnnouncedPayload(kind, length, payload_crc)


def _decode_payload(announced: _AnnouncedPayload, payload: memoryview) -> Message | None:
    """None for a message that this version does not know."""
    if crc32(payload) != announced.crc:
        raise RecorderError("a frame from the recorder failed its checksum")
    if announced.kind == _SAMPLES_KIND:
        return _decode_samples(payload)
    return _LAYOUTS.unpack(announced.kind, payload)


def _decode_samples(payload: memoryview) -> Samples:
    if len(payload) > _SAMPLES_HEAD.size:
        first_sample, first_channel, channels, samples = _SAMPLES_HEAD.unpack_from(payload)
        if len(payload) == _SAMPLES_HEAD.size + _COUNT_BYTES * channels * samples:
            counts = np.frombuffer(payload, "<i4", offset=_SAMPLES_HEAD.size)
            return Samples(first_sample, first_channel, counts.reshape(channels, samples))
    raise RecorderError("a frame of samples from the recorder is not the size that it states")


def text(field: bytes) -> str:
    """The words in a field that is padded with zeros."""
    words, _, _ = field.partition(b"\0")
    return words.decode("ascii", "replace")
