"""A point's geometry as SEG-Y's headers hold it."""

import numpy as np

from daemon.formats import units
from daemon.formats.headers import Fields, coordinate_fields, whole
from daemon.lazy import Array
from daemon.survey import sps_headers
from daemon.survey.grid import Grid
from daemon.survey.plan import SourcePoint, offsets_m

NO_SOURCE_NOTE = "THE SOURCE'S PLACE IS NOT KNOWN"

_ELEVATION_STEPS = 100  # to a metre or a foot
_NOTE_WIDTH = 76


def geometry_fields(
    source: SourcePoint, fleet_centre: complex, receivers: Array, trace_count: int
) -> dict[str, Fields]:
    """Offsets and CDPs are those of the source array's centre, wherever the fleet stood within it.

    The traces after the receivers' are auxiliary. A receiver with no place gets zeros, and no unit for them.
    """

    def column(values: Array, auxiliary: float = 0) -> Array:
        """The receivers' values, and then one for each auxiliary trace."""
        values = np.where(receivers["unplaced"], 0, values)
        return np.append(values, np.full(trace_count - len(values), auxiliary))

    unit_m = (source.grid or Grid()).feet_or_metres_m
    east_m = receivers["easting_m"]
    north_m = receivers["northing_m"]
    places_m: dict[str, float | Array] = {
        "source_x": fleet_centre.real,
        "source_y": fleet_centre.imag,
        "receiver_x": column(east_m, source.easting_m),
        "receiver_y": column(north_m, source.northing_m),
        "cdp_x": column((east_m + source.easting_m) / 2, source.easting_m),
        "cdp_y": column((north_m + source.northing_m) / 2, source.northing_m),
    }
    places = {name: metres / unit_m for name, metres in places_m.items()}
    fields = {
        **coordinate_fields(**places),
        "offset": whole(column(offsets_m(source, receivers)) / unit_m),
        "cdp": whole(column(receivers["cdp"])),
        "inline": whole(column(receivers["inline"])),
        "elevation_scalar": -_ELEVATION_STEPS,  # a negative scalar divides
        "source_elevation": round(_ELEVATION_STEPS * source.elevation_m / unit_m),
        "receiver_elevation": whole(
            _ELEVATION_STEPS * column(receivers["elevation_m"] - receivers["depth_m"]) / unit_m
        ),
        "source_static_ms": round(source.static_ms),
        "receiver_static_ms": whole(column(receivers["static_ms"])),
    }
    if not source.is_placed:
        fields |= {"offset": 0, "cdp_x": 0, "cdp_y": 0}
    if receivers["depth_m"].any():
        # SEG-Y has no field for a receiver's depth: it is the datum's elevation less the receiver's.
        fields["receiver_datum"] = whole(_ELEVATION_STEPS * column(receivers["elevation_m"]) / unit_m)
    if receivers["unplaced"].any():
        fields["coordinate_units"] = whole(column(np.ones(len(receivers)), 1)) * fields["coordinate_units"]
    return fields


def grid_notes(grid: Grid) -> list[str]:
    """Lines for the text header, on the datum, the projection and the unit."""
    lines = sps_headers.in_brief(grid)
    if grid.unit_m != 1:
        lines.append(f"Coordinates, elevations and offsets are in {units.name_of(grid.feet_or_metres_m)}")
    return [line.upper()[:_NOTE_WIDTH] for line in lines]


def place_notes(source: SourcePoint, receivers: Array) -> list[str]:
    """Lines for the text header, where the trace headers need explaining."""
    lines = []
    if not source.is_placed:
        lines.append(NO_SOURCE_NOTE)
    if receivers["depth_m"].any():
        lines.append("RECEIVER DEPTH: ITS DATUM (BYTES 53-56) LESS ITS ELEVATION (41-44)")
    if receivers["unplaced"].any():
        lines.append("A TRACE WITH COORDINATE UNITS OF 0 (BYTES 89-90) HAS NO KNOWN PLACE")
    return lines


def is_unplaced(headers: Array) -> Array:
    """True for each trace that `geometry_fields` wrote for a receiver with no place."""
    has_no_place = (headers["receiver_x"] == 0) & (headers["receiver_y"] == 0) & (headers["offset"] == 0)
    has_scalars = (headers["elevation_scalar"] == -_ELEVATION_STEPS) & (headers["coordinate_scalar"] != 0)
    return has_no_place & has_scalars & (headers["coordinate_units"] == 0) & (headers["cdp"] == 0)
