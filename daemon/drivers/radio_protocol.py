"""The bytes between the truck and the vibrators' encoder. docs/reference/protocols.md is the specification."""

import struct
import zlib
from dataclasses import dataclass
from typing import TypeAlias

from daemon.drivers.layouts import Layouts

FLAG, ESCAPE = b"\x7e", b"\x7d"
EVERY_FLEET, MAX_FLEETS = 0, 8  # only a stop may go to all, and nobody answers it
MAX_FRAME = 255
TICKET_LIFETIME_S = 5
_HEAD = struct.Struct("<HBBB")  # crew, fleet, tag, kind
LOAD_BYTES = 200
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
    move: int  # a repeated frame has the same number, and moves nobody again
    slot: int
    easting_m: float  # of vibrator 1
    northing_m: float
    step_east_m: float  # from each vibrator to the next
    step_north_m: float


@dataclass(frozen=True)
class Poll:
    pass


@dataclass(frozen=True)
class Start:
    start_code: int
    slot: int
    checksum: int
    ticket: int
    start: int
    phase_deg: float


@dataclass(frozen=True)
class Stop:
    pass


@dataclass(frozen=True)
class Query:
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
        0x81: (State, "<HHHHIIIq*"),
        0x82: (Status, "<IB?hhBBBBhh"),
    }
)


@dataclass(frozen=True)
class Frame:
    crew: int
    fleet: int
    tag: int  # an answer repeats its question's
    body: Body

    def encode(self) -> bytes:
        kind, payload = _LAYOUTS.pack(self.body)
        data = _HEAD.pack(self.crew, self.fleet, self.tag, kind) + payload
        data += struct.pack("<I", zlib.crc32(data))
        return FLAG + data.replace(ESCAPE, b"\x7d\x5d").replace(FLAG, b"\x7d\x5e") + FLAG


class RadioDecoder:
    """Takes bytes as they come, and returns the sound frames among them."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *ended, pending = (self._pending + data).split(FLAG)
        self._pending = pending[: 2 * MAX_FRAME + 2]  # enough to stay too long
        return [frame for frame in map(_frame, ended) if frame]


def _frame(escaped: bytes) -> Frame | None:
    data = escaped.replace(b"\x7d\x5e", FLAG).replace(b"\x7d\x5d", ESCAPE)
    if not _HEAD.size + 4 <= len(data) <= MAX_FRAME or struct.pack("<I", zlib.crc32(data[:-4])) != data[-4:]:
        return None
    crew, fleet, tag, kind = _HEAD.unpack_from(data)
    body = _LAYOUTS.unpack(kind, data[_HEAD.size : -4])
    return body and Frame(crew, fleet, tag, body)


def vibrators(mask: int) -> list[int]:
    return [bit + 1 for bit in range(16) if mask >> bit & 1]


def pack_fixes(astray_m: dict[int, complex]) -> bytes:
    """For each vibrator that has a fix: how far it stands from where it was sent, as east + i·north."""
    return b"".join(
        _FIX.pack(vibrator, round(10 * astray.real), round(10 * astray.imag)) for vibrator, astray in astray_m.items()
    )


def unpack_fixes(fixes: bytes) -> dict[int, complex]:
    whole = fixes[: len(fixes) - len(fixes) % _FIX.size]
    return {vibrator: complex(east_dm, north_dm) / 10 for vibrator, east_dm, north_dm in _FIX.iter_unpack(whole)}
