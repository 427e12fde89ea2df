"""The bytes between the truck and the vibrators' encoder. docs/reference/protocols.md is the specification."""

import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from daemon.drivers.layouts import Layouts

FLAG = b"\x7e"  # before and after each frame
ESCAPE = b"\x7d"
_ESCAPED_FLAG = b"\x7d\x5e"
_ESCAPED_ESCAPE = b"\x7d\x5d"

EVERY_FLEET = 0  # only a stop may go to all, and nobody answers it
MAX_FLEETS = 8
MAX_FRAME = 255  # bytes, before escaping
LOAD_BYTES = 200  # of a sweep's definition, in one `Load`
TICKET_LIFETIME_S = 5
_MASK_BITS = 16
_TOO_LONG = 2 * MAX_FRAME + 2  # bytes that are too many for a frame, even if every one is escaped

_HEAD = struct.Struct("<HBBB")  # crew, fleet, tag, kind
_CRC = struct.Struct("<I")
_FIX = struct.Struct("<Bhh")  # vibrator, and decimetres east and north of where it was sent


@dataclass(frozen=True)
class Load:
    """A part of a sweep's definition."""

    slot: int
    size: int
    offset: int
    data: bytes


@dataclass(frozen=True)
class Move:
    """Sends the fleet to its places, and chooses the slot of its next sweep."""

    move: int  # a repeated frame has the same number, and moves nobody again
    slot: int
    easting_m: float  # of vibrator 1
    northing_m: float
    step_east_m: float  # from each vibrator to the next
    step_north_m: float


@dataclass(frozen=True)
class Poll:
    """Asks only for the `State`."""


@dataclass(frozen=True)
class Start:
    """The one frame that makes vibrators shake."""

    start_code: int
    slot: int
    checksum: int
    ticket: int  # from a recent `State`
    start: int  # its number, which the statuses repeat
    phase_deg: float


@dataclass(frozen=True)
class StartSome(Start):
    """Starts only some of the fleet. It is a kind of its own, so that an encoder that cannot do so starts none."""

    members: int  # a mask


@dataclass(frozen=True)
class Stop:
    """Ends any sweep at once."""


@dataclass(frozen=True)
class Query:
    """Asks for the statuses of this start again."""

    start: int


@dataclass(frozen=True)
class State:
    """The encoder's answer to every frame. In a mask, bit 0 is vibrator 1."""

    ready: int
    moving: int
    shaking: int
    started: int  # those that took the last start
    checksum: int  # of the sweep in the chosen slot
    ticket: int
    last_start: int
    time_break_ns: int = 0  # of the last start, by the encoder's own clock
    fixes: bytes = b""  # see `pack_fixes`; an older encoder sends none


@dataclass(frozen=True)
class Status:
    """What one vibrator says of its sweep."""

    start: int
    vibrator: int
    completed: bool
    phase_avg_ddeg: int  # tenths of a degree
    phase_peak_ddeg: int
    distortion_avg_pct: int
    distortion_peak_pct: int
    force_avg_pct: int  # of the vibrator's peak force, like the drive level
    force_peak_pct: int
    east_dm: int  # from where it was sent
    north_dm: int


Body: TypeAlias = Load | Move | Poll | Start | Stop | Query | State | Status
_LAYOUTS = Layouts(
    {
        0x01: (Load, "<BII*"),
        0x02: (Move, "<IBddff"),
        0x03: (Poll, "<"),
        0x04: (Start, "<HBIIId"),
        0x05: (Stop, "<"),
        0x06: (Query, "<I"),
        0x07: (StartSome, "<HBIIIdH"),
        0x81: (State, "<HHHHIIIq*"),
        0x82: (Status, "<IB?hhBBBBhh"),
    }
)


@dataclass(frozen=True)
class Frame:
    """A message, with the crew and the fleet that it is for or from."""

    crew: int
    fleet: int
    tag: int  # an answer repeats its question's
    body: Body

    def encode(self) -> bytes:
        kind, payload = _LAYOUTS.pack(self.body)
        data = _HEAD.pack(self.crew, self.fleet, self.tag, kind) + payload
        data += _CRC.pack(zlib.crc32(data))
        return FLAG + _escape(data) + FLAG


class RadioDecoder:
    """Takes bytes as they come, and returns the sound frames among them."""

    def __init__(self) -> None:
        self._pending = b""  # since the last flag

    def feed(self, data: bytes) -> list[Frame]:
        *ended, pending = (self._pending + data).split(FLAG)
        self._pending = pending[:_TOO_LONG]  # so that endless noise fills no memory
        frames = [_decode_frame(escaped) for escaped in ended]
        return [frame for frame in frames if frame is not None]


def _escape(data: bytes) -> bytes:
    return data.replace(ESCAPE, _ESCAPED_ESCAPE).replace(FLAG, _ESCAPED_FLAG)


def _unescape(escaped: bytes) -> bytes:
    return escaped.replace(_ESCAPED_FLAG, FLAG).replace(_ESCAPED_ESCAPE, ESCAPE)


def _decode_frame(escaped: bytes) -> Frame | None:
    """None for noise, for a damaged frame, and for a kind that this version does not know."""
    data = _unescape(escaped)
    if not _HEAD.size + _CRC.size <= len(data) <= MAX_FRAME:
        return None
    content = data[: -_CRC.size]
    [crc] = _CRC.unpack_from(data, len(content))
    if zlib.crc32(content) != crc:
        return None
    crew, fleet, tag, kind = _HEAD.unpack_from(content)
    body = _LAYOUTS.unpack(kind, content[_HEAD.size :])
    if body is None:
        return None
    return Frame(crew, fleet, tag, body)


def vibrators(mask: int) -> list[int]:
    """The numbers of those that a mask holds."""
    return [bit + 1 for bit in range(_MASK_BITS) if mask & (1 << bit)]


def mask_of(numbers: Iterable[int]) -> int:
    """The mask that holds these vibrators."""
    mask = 0
    for vibrator in numbers:
        mask |= 1 << (vibrator - 1)
    return mask


def pack_fixes(astray_m: dict[int, complex]) -> bytes:
    """For each vibrator that has a fix: how far it stands from where it was sent, as east + i·north."""
    fixes = b""
    for vibrator, astray in astray_m.items():
        east_dm = round(10 * astray.real)
        north_dm = round(10 * astray.imag)
        fixes += _FIX.pack(vibrator, east_dm, north_dm)
    return fixes


def unpack_fixes(fixes: bytes) -> dict[int, complex]:
    """The inverse of `pack_fixes`. Bytes after the last whole fix are ignored."""
    whole = fixes[: len(fixes) - len(fixes) % _FIX.size]
    return {vibrator: complex(east_dm, north_dm) / 10 for vibrator, east_dm, north_dm in _FIX.iter_unpack(whole)}
