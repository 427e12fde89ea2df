"""Reads demultiplexed SEG-D 8058, revisions 1 and 2. Samples come out descaled, in millivolts."""

import math
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats.headers import SEISMIC, TRACE, Fields, assign, coordinate_fields, time_fields, whole
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy

_BLOCK, _TRACE_HEADER, _LABEL = 32, 20, 128
_CODES = {
    "15": "20-bit binary",
    "22": "8-bit quaternary",
    "24": "16-bit quaternary",
    "36": "24-bit integer",
    "38": "32-bit integer",
    "42": "8-bit hexadecimal",
    "44": "16-bit hexadecimal",
    "48": "32-bit hexadecimal",
    "58": "32-bit IEEE",
    "80": "64-bit IEEE",
}
_TRACE_IDS = {1: SEISMIC, 2: 4, 3: 5, 4: 8, 5: 7}  # any other type is "other auxiliary", 9
_SERCEL, _FAIRFIELD = 0x13, 0x20


def _unlabelled(data: Array) -> Array:
    return data[_LABEL:] if data[4:6].tobytes() == b"SD" and data[7:8].tobytes() == b"." else data


def recognises(data: Array) -> bool:
    digits = _unlabelled(data)[:_BLOCK].tobytes().hex()
    if len(digits) < 2 * _BLOCK or digits[4:6] not in ("00", "80", "90") or digits[6:8] not in _CODES:
        return False
    return digits[23:32].isdigit() and int(digits[23:26]) <= 366 and digits[26:28] < "24" and digits[44:46] != "00"


def _bcd(field: bytes, escape: int | None = None) -> int:
    """A count of all ones sends us to a later header block, for `escape`."""
    digits = field.hex()
    if escape is not None and not digits.strip("f"):
        return escape
    if not digits.isdigit():
        raise BadInput(f"a SEG-D header is damaged: {digits} is not a decimal number")
    return int(digits)


def _take(data: Array, start: int, size: int, what: str) -> bytes:
    if start + size > len(data):
        raise BadInput(f"the file is cut short or damaged: {what} ends at byte {start + size} of {len(data)}")
    return data[start : start + size].tobytes()


@dataclass(frozen=True)
class _ChannelSet:
    count: int
    trace_id: int
    start_ms: int
    length_ms: int
    scale: float
    faster: int  # than the base interval, as a power of two
    fields: dict[str, int]

    @classmethod
    def of(cls, block: bytes) -> "_ChannelSet":
        start, end = struct.unpack_from(">HH", block, 2)
        exponent = ((block[7] & 0x7F) << 8 | block[6]) / 1024 * (-1 if block[7] & 0x80 else 1)
        fields = {"sweeps_summed": max(1, block[29])}
        with suppress(BadInput):
            names = ("alias_hz", "alias_slope", "low_cut_hz", "low_cut_slope")
            fields |= {name: _bcd(block[12 + 2 * index :][:2]) for index, name in enumerate(names)}
            fields["notch_hz"] = round(_bcd(block[20:22]) / 10)
        trace_id = _TRACE_IDS.get(block[10] >> 4, 9)
        return cls(_bcd(block[8:10]), trace_id, 2 * start, 2 * (end - start), 2**exponent, block[11] >> 4, fields)


def decode(data: Array, salvage: bool = False) -> Record:
    data = _unlabelled(data)
    first = _take(data, 0, _BLOCK, "the general header")
    more = first[11] >> 4
    second = _take(data, _BLOCK, _BLOCK, "the general header") if more else bytes(_BLOCK)
    _refuse_variants(first, second)
    escapes = struct.unpack_from(">HHH", second, 3)
    count, skews = _bcd(first[28:29], escapes[0]), _bcd(first[29:30])
    extended, external = _bcd(first[30:31], escapes[1]), _bcd(first[31:32], escapes[2])
    at = _BLOCK * (1 + more)
    described = _take(data, at, _BLOCK * count, "the list of channel sets")
    sets = [each for index in range(count) if (each := _ChannelSet.of(described[_BLOCK * index :][:_BLOCK])).count]
    if not sets or len({(each.start_ms, each.length_ms, each.faster) for each in sets}) > 1:
        raise BadInput("SEG-D with no channels, or with channel sets that differ in timing, is not supported")
    at += _BLOCK * (count + skews)
    vendor = _take(data, at, _BLOCK * extended, "the extended header")
    at += _BLOCK * (extended + external)

    interval_ms = first[22] / 16 / 2 ** sets[0].faster
    of_set = [each for each in sets for _ in range(min(each.count, len(data) // _TRACE_HEADER))]
    heads, starts, samples = _traces(data, at, len(of_set), round(sets[0].length_ms / interval_ms), salvage)
    of_set = of_set[: len(heads)]

    def read(first: int, stop: int) -> Array:
        with np.errstate(all="ignore"):
            stored = np.stack([data[start : start + 4 * samples].view(">f4") for start in starts[first:stop]])
            return (stored * [[each.scale] for each in of_set[first:stop]]).astype(np.float32)

    headers = np.zeros(len(heads), TRACE)
    for row, (head, own) in enumerate(zip(heads, of_set, strict=True)):
        assign(headers[row : row + 1], own.fields | {"trace_id": own.trace_id} | _time(first, head))
    point = int.from_bytes(data[2 * _BLOCK + 8 :][:3].tobytes(), signed=True) if more > 1 else 0
    return Record(
        traces=Lazy((len(heads), samples), read),
        headers=headers,
        interval_s=interval_ms / 1e3,
        delay_s=sets[0].start_ms / 1e3,
        notes=(f"SEG-D 8058 REVISION {second[10]}.{second[11]}, MANUFACTURER {first[16]:02x}, DESCALED TO MV",),
        format="SEG-D",
    ).with_headers(
        record=_bcd(first[:2], int.from_bytes(second[:3])),
        channel=np.arange(len(heads)) + 1,
        source_point=point,
        sample_unit=3,
        **_geometry(first[16], vendor, heads),
    )


def _refuse_variants(first: bytes, second: bytes) -> None:
    code = first[2:4].hex()
    if code != "8058":
        layout = {"00": "multiplexed", "80": "demultiplexed", "90": "little-endian"}[code[:2]]
        raise BadInput(f"SEG-D {code} ({_CODES[code[2:]]}, {layout}) is not supported: only 8058 is")
    if second[10] >= 3:
        raise BadInput(f"SEG-D revision {second[10]}.{second[11]} is not supported: only 1 and 2 are")
    if first[27] > 1:
        raise BadInput("SEG-D with several scan types is not supported")


def _traces(data: Array, at: int, count: int, nominal: int, salvage: bool) -> tuple[list[bytes], list[int], int]:
    """Each trace's header, where its samples start, and how many there are."""
    heads: list[bytes] = []
    starts, samples = [], 0
    while len(heads) < count:
        size = _TRACE_HEADER + _BLOCK * int(data[at + 9]) if at + 9 < len(data) else _TRACE_HEADER
        head = data[at : at + size].tobytes()
        # Makers disagree on whether the end time has a sample. Without an extension, the file's size tells.
        inclusive = count * (size + 4 * nominal + 4) <= len(data) - at
        own = int.from_bytes(head[27:30]) or samples or nominal + inclusive
        if at + size + 4 * own > len(data):
            if salvage and heads:
                break
            raise CutShort(
                f"trace {len(heads) + 1} of {count} ends at byte {at + size + 4 * own} of {len(data)}", len(heads)
            )
        if own < 1 or own != (samples := samples or own):
            raise BadInput(f"trace {len(heads) + 1} has {own} samples, which is none, or not as many as trace 1")
        heads.append(head)
        starts.append(at + size)
        at += size + 4 * samples
    return heads, starts, samples


def _time(first: bytes, head: bytes) -> dict[str, Fields]:
    with suppress(ValueError, OverflowError, BadInput):
        if first[16] == _FAIRFIELD and len(head) >= 92:  # each of a node's traces has its own time
            since = timedelta(microseconds=int.from_bytes(head[84:92]))
            return time_fields(datetime(1970, 1, 1, tzinfo=UTC) + since)
        year, day = _bcd(first[10:11]), int(first[11:13].hex()[1:])
        hour, minute, second = (_bcd(first[at : at + 1]) for at in (13, 14, 15))
        new_year = datetime(year + (1900 if year >= 70 else 2000), 1, 1, hour, minute, second, tzinfo=UTC)
        return time_fields(new_year + timedelta(max(day, 1) - 1))
    return {}


def _geometry(maker: int, vendor: bytes, heads: list[bytes]) -> dict[str, Fields]:
    """The standard leaves coordinates to the makers."""

    def place(block: bytes, at: int, layout: str, factor: float = 1) -> list[float]:
        values = struct.unpack_from(layout, block, at) if len(block) >= at + struct.calcsize(layout) else (0, 0)
        return [value * factor if math.isfinite(value) and abs(value) < 1e9 else 0 for value in values]

    if maker == _SERCEL:
        source, receivers = place(vendor, 572, ">dd"), np.array([place(head, 52, ">dd") for head in heads])
    elif maker == _FAIRFIELD:
        source, receivers = [0, 0], np.array([place(head, 165, ">ii", 0.1) for head in heads])
    else:
        return {}
    fields = coordinate_fields(
        source_x=source[0], source_y=source[1], receiver_x=receivers[:, 0], receiver_y=receivers[:, 1]
    )
    return fields | ({"offset": whole(np.hypot(*(receivers - source).T).clip(0, 1e9))} if any(source) else {})
