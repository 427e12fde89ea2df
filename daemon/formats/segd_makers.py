"""What SEG-D leaves to the recorder's maker: coordinates, exact times, and whether a record is correlated.

The bytes of a trace's header are counted on through its extensions. `makers.py` has the evidence for each layout.
"""

import math
import struct
from dataclasses import replace

import numpy as np

from daemon.formats import exact_times, makers, times
from daemon.formats.headers import Fields, coordinate_fields, elevation_fields, time_fields, whole
from daemon.formats.makers import MakersWay
from daemon.formats.positions import span
from daemon.formats.record import Record
from daemon.lazy import Array

# In Sercel's extended header.
_SERCEL_PROCESS = span(141, 144)
_SERCEL_SOURCE = span(573, 592)
_SERCEL_TIME_BREAK = span(877, 884)  # GPS microseconds
_SERCEL_IS_CORRELATED = {1: False, 2: False, 3: True, 4: True}  # raw, stacked, and correlated after or before the stack
# In a trace's header.
_SERCEL_RECEIVER = span(53, 72)
_FAIRFIELD_TIME = span(85, 92)  # microseconds since 1970
_FAIRFIELD_RECEIVER = span(166, 173)
_SMARTSOLO_TIME = span(53, 60)  # GPS microseconds

_SERCEL_PLACE = struct.Struct(">ddf")  # easting, northing, elevation
_FAIRFIELD_PLACE = struct.Struct(">ii")
_FAIRFIELD_UNIT = 0.1

_FARTHEST = 1e9  # a coordinate or an offset beyond this is damage
_HIGHEST = 1e5  # likewise an elevation
_EARLIEST_NS = 631_152_000 * 10**9  # 1990, before which no recorder had such clocks
_LATEST_NS = 4_102_444_800 * 10**9  # 2100


def completed(record: Record, maker: int, extended_header: bytes, trace_headers: list[bytes]) -> Record:
    """With whatever we know where this maker keeps."""
    if maker == makers.SERCEL_PLACES.segd_code:
        record = _with_sercel_places(record, extended_header, trace_headers)
        record = _with_sercel_process(record, extended_header)
        time_break_ns = _from_gps(extended_header[_SERCEL_TIME_BREAK])
        return _with_times(record, [time_break_ns] * record.count, makers.SERCEL_TIME_BREAK)
    if maker == makers.FAIRFIELD_TRACES.segd_code:
        places = [_place(header[_FAIRFIELD_RECEIVER], _FAIRFIELD_PLACE) for header in trace_headers]
        east, north = _FAIRFIELD_UNIT * np.array(places).T
        record = record.with_headers(**coordinate_fields(receiver_x=east, receiver_y=north))
        times_ns = [1000 * int.from_bytes(header[_FAIRFIELD_TIME]) for header in trace_headers]
        return _with_times(record, times_ns, makers.FAIRFIELD_TRACES)
    if maker == makers.SMARTSOLO_TRACES.segd_code:
        times_ns = [_from_gps(header[_SMARTSOLO_TIME]) for header in trace_headers]
        return _with_times(record, times_ns, makers.SMARTSOLO_TRACES)
    return record


def _with_sercel_places(record: Record, extended_header: bytes, trace_headers: list[bytes]) -> Record:
    source_x, source_y, source_z = _place(extended_header[_SERCEL_SOURCE], _SERCEL_PLACE)
    receivers = [_place(header[_SERCEL_RECEIVER], _SERCEL_PLACE) for header in trace_headers]
    receiver_x, receiver_y, receiver_z = np.array(receivers).T
    fields = coordinate_fields(source_x=source_x, source_y=source_y, receiver_x=receiver_x, receiver_y=receiver_y)
    source_elevations = _elevation(np.full(record.count, source_z))
    fields |= elevation_fields(source_elevation=source_elevations, receiver_elevation=_elevation(receiver_z))
    source_is_placed = bool(source_x or source_y)
    if source_is_placed:
        offsets = np.hypot(receiver_x - source_x, receiver_y - source_y)
        is_placed = ~record.auxiliary & ((receiver_x != 0) | (receiver_y != 0))
        fields["offset"] = whole(np.where(is_placed, offsets, 0).clip(0, _FARTHEST))
    record = record.with_headers(**fields)
    if source_is_placed or np.any(receivers):
        return record.noting(makers.SERCEL_PLACES.note)
    return record


def _with_sercel_process(record: Record, extended_header: bytes) -> Record:
    correlated = _SERCEL_IS_CORRELATED.get(int.from_bytes(extended_header[_SERCEL_PROCESS]))
    record = replace(record, correlated=correlated)
    return record.noting(makers.SERCEL_CORRELATED.note) if correlated else record


def _with_times(record: Record, times_ns: list[int], way: MakersWay) -> Record:
    """If they are all there. Otherwise the general header's time stands."""
    if not all(_EARLIEST_NS < time_ns < _LATEST_NS for time_ns in times_ns):
        return record
    by_time = {time_ns: time_fields(exact_times.second_of(time_ns)) for time_ns in set(times_ns)}
    fields: dict[str, Fields] = {}
    for name in by_time[times_ns[0]]:
        fields[name] = np.array([by_time[time_ns][name] for time_ns in times_ns])
    return record.with_headers(**fields).noting(way.note, exact_times.note(times_ns[0]))


def _from_gps(field: bytes) -> int:
    """In nanoseconds of UTC, or 0 if it is not a time."""
    microseconds = int.from_bytes(field)
    return times.from_gps(microseconds) if 1000 * microseconds < _LATEST_NS else 0


def _place(field: bytes, layout: struct.Struct) -> list[float]:
    """Its coordinates. One that is missing or absurd is 0."""
    values = layout.unpack(field if len(field) == layout.size else bytes(layout.size))
    return [value if math.isfinite(value) and abs(value) < _FARTHEST else 0 for value in values]


def _elevation(stated: Array) -> Array:
    return np.where(np.abs(stated) < _HIGHEST, stated, 0)
