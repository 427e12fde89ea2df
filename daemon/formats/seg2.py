"""Reads SEG-2, the engineering seismographs' format. Samples come out descaled, in millivolts."""

import math
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats.headers import SEISMIC, Fields, blank, coordinate_fields, time_fields, whole
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_ID = 0x4422
_PACKED = 3
_SAMPLE_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


@dataclass(frozen=True)
class _Trace:
    stored: Array
    samples: int
    code: int
    strings: dict[str, str]

    def number(self, keyword: str, default: float = 0, word: int = 0) -> float:
        with suppress(KeyError, IndexError, ValueError):
            value = float(self.strings[keyword].replace(",", ".").split()[word])
            if math.isfinite(value):
                return value
        return default

    def millivolts(self) -> Array:
        counts = _unpacked(self.stored)[: self.samples] if self.code == _PACKED else self.stored
        with np.errstate(all="ignore"):
            return (counts.astype(np.float64) * (self.number("DESCALING_FACTOR") or 1)).astype(np.float32)


def recognises(data: Array) -> bool:
    return data[:2].tobytes() in _ORDERS


def decode(data: Array, salvage: bool = False) -> Record:
    order = _ORDERS[data[:2].tobytes()]
    pointer_bytes, count = struct.unpack_from(order + "HH", _part(data, 0, 32, "the file header"), 4)
    if not 0 < 4 * count <= pointer_bytes:
        raise BadInput(f"the SEG-2 header is damaged: it lists {count} traces in {pointer_bytes} bytes")
    pointers = np.frombuffer(_part(data, 32, 4 * count, "the list of traces"), order + "u4").tolist()
    traces: list[_Trace] = []
    for number, pointer in enumerate(pointers, 1):
        try:
            traces.append(_trace(data, pointer, order, f"trace {number}"))
        except CutShort:
            if not (salvage and traces):
                raise CutShort(f"trace {number} of {count} lies beyond its {len(data)} bytes", len(traces)) from None
            break
    first, count = traces[0], len(traces)
    for number, trace in enumerate(traces, 1):
        if trace.samples != first.samples or any(
            trace.number(keyword) != first.number(keyword) for keyword in ("SAMPLE_INTERVAL", "DELAY")
        ):
            raise BadInput(f"trace {number} differs from trace 1 in its length, sample interval or delay")
    if not 1e-9 <= first.number("SAMPLE_INTERVAL") <= 1e3:
        raise BadInput("the file gives no usable SAMPLE_INTERVAL")

    strings = _strings(data[32 + pointer_bytes : min(pointers)][:65536].tobytes(), order)
    return Record(
        traces=Lazy((count, first.samples), lambda a, b: np.stack([t.millivolts() for t in traces[a:b]])),
        headers=blank(count),
        interval_s=first.number("SAMPLE_INTERVAL"),
        delay_s=first.number("DELAY"),
        shared={"units": 2 if strings.get("UNITS", "").upper().startswith("FE") else 1},
        notes=tuple(f"{keyword} {value}" for keyword, value in strings.items() if keyword != "NOTE"),
        format="SEG-2",
    ).with_headers(**_header_fields(traces), **_time(strings))


def _part(data: Array, start: int, size: int, what: str) -> memoryview:
    if start + size > len(data):
        raise CutShort(f"{what} ends at byte {start + size} of {len(data)}", 0)
    return data[start : start + size].data


def _trace(data: Array, start: int, order: str, what: str) -> _Trace:
    mark, size, _, samples, code = struct.unpack_from(order + "HHIIB", _part(data, start, 32, what))
    if mark != _TRACE_ID or size < 32 or not samples:
        raise BadInput(f"the header of {what} is damaged")
    if code not in _SAMPLE_TYPES:
        raise BadInput(f"{what} has SEG-2 sample code {code}, which is not one of 1 to 5")
    kind = np.dtype(order + _SAMPLE_TYPES[code])
    words = 5 * -(-samples // 4) if code == _PACKED else samples
    stored = np.frombuffer(_part(data, start + size, words * kind.itemsize, what), kind)
    return _Trace(stored, samples, code, _strings(data[start + 32 : start + size].tobytes(), order))


def _unpacked(words: Array) -> Array:
    """20-bit samples: a word of four exponents, then four one's-complement mantissas."""
    groups = words.reshape(-1, 5).astype(np.int64)
    exponents = (groups[:, :1] >> np.array([0, 4, 8, 12])) & 0xF
    mantissas = groups[:, 1:] + (groups[:, 1:] < 0)
    return np.asarray(mantissas * 2**exponents).reshape(-1)


def _strings(block: bytes, order: str) -> dict[str, str]:
    strings, at = {}, 0
    while at + 2 <= len(block) and (size := struct.unpack_from(order + "H", block, at)[0]) >= 2:
        words = block[at + 2 : at + size].split(b"\0")[0].decode("latin-1").split()
        if words:
            strings[words[0].upper()] = " ".join(words[1:])
        at += size
    return strings


def _header_fields(traces: list[_Trace]) -> dict[str, Fields]:
    def column(keyword: str, default: float = 0, word: int = 0, limit: float = 2**15 - 1) -> Array:
        values = np.array([trace.number(keyword, default, word) for trace in traces])
        return np.where(np.abs(values) <= limit, values, default)  # an absurd one is not worth the samples

    where = {
        f"{name}_{axis}": column(f"{name.upper()}_LOCATION", word=word, limit=5e8)
        for name in ("source", "receiver")
        for word, axis in enumerate("xy")
    }
    east, north = (where[f"receiver_{axis}"] - where[f"source_{axis}"] for axis in "xy")
    channels = column("CHANNEL_NUMBER", limit=2**31 - 1)
    return coordinate_fields(**where) | {
        "trace_id": SEISMIC,
        "record": whole(column("SHOT_SEQUENCE_NUMBER", limit=2**31 - 1)),
        "channel": whole(channels if channels.all() else np.arange(len(traces)) + 1),
        "source_point": whole(column("SOURCE_STATION_NUMBER", limit=2**31 - 1)),
        "offset": whole(np.copysign(np.hypot(east, north), east)),
        "sweeps_summed": whole(column("STACK", 1)),
        "gain_db": whole(column("FIXED_GAIN")),
        "alias_hz": whole(column("ALIAS_FILTER")),
        "low_cut_hz": whole(column("LOW_CUT_FILTER")),
        "notch_hz": whole(column("NOTCH_FREQUENCY")),
        "sample_unit": whole(np.where(column("DESCALING_FACTOR"), 3, 0)),
    }


def _time(strings: dict[str, str]) -> dict[str, Fields]:
    """The time of the shot, unless day and month cannot be told apart. The notes keep its text."""
    with suppress(KeyError, ValueError, OverflowError):
        first, second, year = strings["ACQUISITION_DATE"].upper().replace("-", "/").replace(".", "/").split("/")
        if second[:3] in _MONTHS:
            day, month = int(first), _MONTHS.index(second[:3]) + 1
        else:
            month, day = sorted((int(first), int(second)))
            if day <= 12 and day != month:
                return {}
        hour, minute, seconds = strings.get("ACQUISITION_TIME", "0:0:0").split(":")
        century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
        return time_fields(datetime(century + int(year), month, day, int(hour), int(minute), int(float(seconds))))
    return {}
