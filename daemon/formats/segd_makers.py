"""What SEG-D leaves to the recorder's maker: coordinates, and a node's own time."""

import math
import struct
from datetime import UTC, datetime, timedelta

import numpy as np

from daemon.formats.headers import Fields, coordinate_fields, whole
from daemon.formats.positions import span

# The bytes of a trace's header are counted on through its extensions.
_SERCEL = 0x13
_SERCEL_SOURCE = span(573, 588)  # in the extended header
_SERCEL_RECEIVER = span(53, 68)  # in a trace's header
_SERCEL_PLACE = struct.Struct(">dd")

_FAIRFIELD = 0x20
_FAIRFIELD_TIME = span(85, 92)  # in a trace's header: microseconds since 1970
_FAIRFIELD_RECEIVER = span(166, 173)  # in a trace's header
_FAIRFIELD_PLACE = struct.Struct(">ii")
_FAIRFIELD_UNIT = 0.1

_FARTHEST = 1e9  # a coordinate or an offset beyond this is damage


def trace_time(maker: int, trace_header: bytes) -> datetime | None:
    """Each of a node's traces has its own time. Other recorders give only the record's."""
    if maker != _FAIRFIELD or len(trace_header) < _FAIRFIELD_TIME.stop:
        return None
    microseconds = int.from_bytes(trace_header[_FAIRFIELD_TIME])
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=microseconds)


def geometry(maker: int, extended_header: bytes, trace_headers: list[bytes]) -> dict[str, Fields]:
    """SEG-Y's coordinates and offsets, if we know where this maker keeps them."""
    if maker == _SERCEL:
        source = _place(extended_header[_SERCEL_SOURCE], _SERCEL_PLACE)
        receivers = [_place(header[_SERCEL_RECEIVER], _SERCEL_PLACE) for header in trace_headers]
    elif maker == _FAIRFIELD:
        source = [0, 0]
        receivers = [_place(header[_FAIRFIELD_RECEIVER], _FAIRFIELD_PLACE, _FAIRFIELD_UNIT) for header in trace_headers]
    else:
        return {}
    source_x, source_y = source
    receiver_x, receiver_y = np.array(receivers).T
    fields = coordinate_fields(source_x=source_x, source_y=source_y, receiver_x=receiver_x, receiver_y=receiver_y)
    if source_x or source_y:
        offsets = np.hypot(receiver_x - source_x, receiver_y - source_y)
        fields["offset"] = whole(offsets.clip(0, _FARTHEST))
    return fields


def _place(field: bytes, layout: struct.Struct, unit: float = 1) -> list[float]:
    """An easting and a northing. One that is missing or absurd is 0."""
    if len(field) < layout.size:
        return [0, 0]
    return [value * unit if _is_coordinate(value) else 0 for value in layout.unpack(field)]


def _is_coordinate(value: float) -> bool:
    return math.isfinite(value) and abs(value) < _FARTHEST
