"""What a harvested sweep's headers say of its point: its name, where the source stood, and its receivers."""

from dataclasses import replace

from daemon.continuous.logged_points import LoggedPoint
from daemon.continuous.places import PlacedPoint
from daemon.formats.headers import FEET, METRES, Fields, coordinate_fields, elevation_fields, point_fields
from daemon.formats.record import Record, line_fields
from daemon.survey import to_headers
from daemon.survey.grid import Grid


def labelled(sweep: Record, point: LoggedPoint, placed: PlacedPoint | None) -> Record:
    """A log's positions wander by centimetres, so each sweep gets the point's: they are repeats all the same."""
    sweep = sweep.noting(f"POINT {' '.join([point.point, *point.part])}")
    sweep = sweep.with_headers(**point_fields(point.number))
    if point.line:
        sweep = replace(sweep, line=point.line, shared=sweep.shared | line_fields(point.line))
        sweep = sweep.noting(f"LINE {point.line}")
    if placed:
        return _with_geometry(sweep, placed)
    return _with_source(sweep, point)


def _with_source(sweep: Record, point: LoggedPoint) -> Record:
    """In metres, as far as the log says."""
    fields: dict[str, Fields] = {}
    if (place := point.source) is not None:
        fields |= coordinate_fields(source_x=place.real, source_y=place.imag)
    if (elevation_m := point.elevation_m) is not None:
        fields |= elevation_fields(source_elevation=elevation_m)
    if not fields:
        return sweep
    return replace(sweep, shared=sweep.shared | {"units": METRES}).with_headers(**fields)


def _with_geometry(sweep: Record, placed: PlacedPoint) -> Record:
    """In the survey's unit, as a project's records are."""
    grid = placed.source.grid or Grid()
    fields = to_headers.geometry_fields(placed.source, placed.source.place, placed.receivers, sweep.count)
    sweep = sweep.noting(*to_headers.grid_notes(grid), *to_headers.place_notes(placed.source, placed.receivers))
    shared = sweep.shared | {"units": FEET if grid.in_feet else METRES}
    return replace(sweep, shared=shared).with_headers(**fields)
