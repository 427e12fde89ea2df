"""Reads PASSCAL's variant of SEG-Y: one trace header and its integers, with no file headers. Samples stay in counts."""

import math
from typing import Any

import numpy as np

from daemon.errors import BadInput
from daemon.formats import delays, exact_times, samples
from daemon.formats.headers import INT16_MAX, TRACE, ByteOrder, edited, time_in, trace_fields_in
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array

# What it keeps in the bytes that SEG-Y's revision 0 left free, each with the first of them.
_OWN_FIELDS = {
    "station": ("S6", 181),
    "channel": ("S4", 195),
    "interval_us": ("i4", 201),  # where the usual field says 1
    "sample_kind": ("i2", 205),
    "milliseconds": ("i2", 207),
    "volts_a_count": ("f4", 221),
    "samples": ("i4", 229),  # where the usual field is full
}
_OWN = np.dtype(
    {
        "names": list(_OWN_FIELDS),
        "formats": [kind for kind, _ in _OWN_FIELDS.values()],
        "offsets": [first_byte - 1 for _, first_byte in _OWN_FIELDS.values()],
        "itemsize": TRACE.itemsize,
    }
)
_SAMPLE_TYPES: dict[int, np.dtype[Any]] = {0: np.dtype("i2"), 1: np.dtype("i4")}  # by `sample_kind`
_BYTE_ORDERS: tuple[ByteOrder, ...] = (">", "<")


def recognises(data: Array) -> bool:
    return any(_fits(data, order) for order in _BYTE_ORDERS)


def decode(data: Array, options: ReadOptions) -> list[Record]:
    order = next(order for order in _BYTE_ORDERS if _fits(data, order))
    headers, own = _headers(data, order)
    interval_us = int(headers["interval_us"][0])
    if interval_us <= 1:
        interval_us = int(own["interval_us"])
    if interval_us <= 0:
        raise BadInput("no header gives the sample interval")
    sample_type = _SAMPLE_TYPES[int(own["sample_kind"])].newbyteorder(order)
    record = Record(
        traces=data[TRACE.itemsize :].view(sample_type)[None],
        headers=edited(headers, dict.fromkeys(trace_fields_in(181, 240), 0)),
        interval_s=interval_us / 1e6,
        notes=_notes(headers[0], own),
        format="PASSCAL SEG-Y",
    )
    return [delays.from_headers(record)]


def _headers(data: Array, order: ByteOrder) -> tuple[Array, Any]:
    header = data[: TRACE.itemsize]
    return header.view(TRACE.newbyteorder(order)), header.view(_OWN.newbyteorder(order))[0]


def _fits(data: Array, order: ByteOrder) -> bool:
    """Whether its header accounts for the file's size, and it is not one trace of Seismic Unix."""
    if len(data) <= TRACE.itemsize:
        return False
    headers, own = _headers(data, order)
    sample_type = _SAMPLE_TYPES.get(int(own["sample_kind"]))
    count = int(headers["samples"][0])
    if not 0 < count < INT16_MAX:
        count = int(own["samples"])
    if sample_type is None or len(data) != TRACE.itemsize + count * sample_type.itemsize:
        return False
    if own["samples"] == count or sample_type.itemsize == 2:
        return True
    return samples.share_of_odd(data[TRACE.itemsize :].view(f"{order}f4")) > 0.5


def _notes(header: Any, own: Any) -> tuple[str, ...]:
    station = own["station"].decode("latin-1").strip()
    channel = own["channel"].decode("latin-1").strip()
    notes = [f"PASSCAL SEG-Y, IN COUNTS. STATION {station} {channel}".strip()]
    volts_a_count = float(own["volts_a_count"])
    if math.isfinite(volts_a_count) and volts_a_count:
        notes.append(f"ITS SCALE FACTOR, {volts_a_count:g} V A COUNT BEFORE THE GAIN, IS NOT APPLIED")
    start = time_in(header)
    if start and 0 <= own["milliseconds"] < 1000:
        notes.append(exact_times.note(round(start.timestamp()) * 10**9 + int(own["milliseconds"]) * 10**6))
    return tuple(notes)
