"""A field record's geometry as its headers state it, with station and CDP numbers for one that has none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daemon.errors import BadInput
from daemon.formats import units
from daemon.formats.field_files import Origin
from daemon.formats.headers import FEET, INT32_MAX, METRES, copied, scaled
from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.survey import projection, sps_headers
from daemon.survey.bins import half_interval
from daemon.survey.grid import Grid
from daemon.survey.plan import RECEIVER, SourcePoint, places

# One row a seismic trace. Places are east + i·north, and lengths are in the file's own unit.
STATED = np.dtype(
    [
        ("source", "<c16"),
        ("has_source", "?"),  # a source at 0, 0 may have stood there, or have had no fix
        ("receiver", "<c16"),
        ("source_elevation", "<f8"),
        ("receiver_elevation", "<f8"),
        ("offset", "<f8"),
        ("line", RECEIVER["line"]),
        ("station", "<f8"),
        ("cdp", "<i4"),
        ("inline", "<i4"),
        ("units", "<i2"),  # SEG-Y's code
        ("in_degrees", "?"),  # whether the places are longitude and latitude
    ]
)

# The codes of `coordinate_units`
_ARC_SECONDS = 2
_DEGREES = 3
_DEGREES_MINUTES_SECONDS = 4

_NEAR_M = 10_000  # further than this from the rest of a spread, a place of 0 is one that was never filled in
_FIRST_CDP = 1001  # of a line's first trace, which leaves room for the line to run backwards
_HALF_UP = 0.501  # rounds a midpoint on the edge of two bins into the later, whatever its rounding error
_UTM_NORTH = 32600  # EPSG's codes are these and the zone
_UTM_SOUTH = 32700


def stated_in(record: Record) -> Array:
    headers = copied(record.headers[:])[~record.auxiliary]
    stated = np.zeros(len(headers), STATED)
    for end in ("source", "receiver"):
        east = _coordinate(headers, f"{end}_x")
        north = _coordinate(headers, f"{end}_y")
        stated[end] = east + 1j * north
        stated[f"{end}_elevation"] = scaled(headers[f"{end}_elevation"], headers["elevation_scalar"])
    for name in ("offset", "cdp", "inline"):
        stated[name] = headers[name]
    pegs = [record.receiver_pegs.get(channel, ("", 0)) for channel in headers["channel"].tolist()]
    stated["line"] = [line.encode("ascii", "replace") for line, _ in pegs]
    stated["station"] = [station for _, station in pegs]
    stated["has_source"] = Origin.of(record).source is not None
    stated["units"] = record.shared.get("units", 0)
    stated["in_degrees"] = np.isin(headers["coordinate_units"], (_ARC_SECONDS, _DEGREES, _DEGREES_MINUTES_SECONDS))
    return stated


def _coordinate(headers: Array, name: str) -> Array:
    """A length as it stands, or an angle in degrees."""
    value = scaled(headers[name], headers["coordinate_scalar"])
    degrees, rest = np.divmod(np.abs(value), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    from_dms = np.copysign(degrees + minutes / 60 + seconds / 3600, value)
    code = headers["coordinate_units"]
    return np.select([code == _ARC_SECONDS, code == _DEGREES_MINUTES_SECONDS], [value / 3600, from_dms], value)


@dataclass(frozen=True)
class HeaderPlaces:
    """What the headers state, in metres."""

    rows: Array  # of `STATED`
    grid: Grid
    is_projected: bool  # from degrees

    @classmethod
    def of(cls, stated: Array, survey_grid: Grid, crs: str) -> Self:
        """A file that names no unit is in the survey's."""
        grid = _grid_for(int(stated["units"][0]), survey_grid)
        rows = stated.copy()
        for name in ("source_elevation", "receiver_elevation", "offset"):
            rows[name] *= grid.feet_or_metres_m
        angles = np.concatenate([stated["source"], stated["receiver"]])
        angles = angles[angles != 0]
        if not stated["in_degrees"][0] or not len(angles):
            rows["source"] *= grid.feet_or_metres_m
            rows["receiver"] *= grid.feet_or_metres_m
            return cls(rows, grid, is_projected=False)
        crs = crs or _utm_zone_of(angles[0])
        rows["source"] = _projected(stated["source"], crs)
        rows["receiver"] = _projected(stated["receiver"], crs)
        on_map = sps_headers.grid_of({}, crs)
        # The record keeps its elevations, and so its unit.
        return cls(rows, on_map if on_map.in_feet == grid.in_feet else grid, is_projected=True)

    @property
    def has_receivers(self) -> bool:
        return bool(self.rows["receiver"].any())

    @property
    def has_offsets(self) -> bool:
        return bool(self.rows["offset"].any())

    @property
    def has_stations(self) -> bool:
        """A seismograph that was given none may write the same for every channel."""
        stations = self.rows["station"]
        return bool(np.ptp(stations) if len(stations) > 1 else stations.any())

    @property
    def has_cdps(self) -> bool:
        """Some seismographs only count their channels there."""
        cdps = self.rows["cdp"]
        return bool(np.ptp(cdps)) and not np.array_equal(cdps, np.arange(len(cdps)) + 1)

    @property
    def source(self) -> complex | None:
        return complex(self.rows["source"][0]) if self.rows["has_source"][0] else None

    def receivers(self, source: SourcePoint) -> Array:
        """At their coordinates or else, by their offsets, along the source's line. They have no numbers yet."""
        table = np.zeros(len(self.rows), RECEIVER)
        table["index"] = 1
        table["elevation_m"] = self.rows["receiver_elevation"]
        if self.has_receivers:
            where = self.rows["receiver"]
            if np.median(np.abs(where[where != 0])) > _NEAR_M:
                table["index"] = where != 0
                where = np.where(where, where, source.place)
        else:
            where = source.place + source.ahead * self.rows["offset"]
        table["easting_m"] = where.real
        table["northing_m"] = where.imag
        return table


def _grid_for(units_code: int, survey_grid: Grid) -> Grid:
    if units_code == FEET and not survey_grid.in_feet:
        return Grid(unit_m=units.FOOT_M)
    if units_code == METRES and survey_grid.in_feet:
        return Grid()
    return survey_grid


def _utm_zone_of(degrees: complex) -> str:
    zone = int((degrees.real + 180) // 6) % 60 + 1
    return f"EPSG:{(_UTM_NORTH if degrees.imag >= 0 else _UTM_SOUTH) + zone}"


def _projected(degrees: Array, crs: str) -> Array:
    """A place of 0 stays so."""
    metres = projection.Conversion(projection.DEGREES, crs)(np.column_stack([degrees.real, degrees.imag]))
    if not np.isfinite(metres[degrees != 0]).all():
        raise BadInput(f"its coordinates are marked as degrees, but lie nowhere on the grid {crs}")
    east, north = np.nan_to_num(metres).T
    return np.where(degrees, east + 1j * north, 0)


@dataclass(frozen=True)
class Shot:
    """A source, and one `RECEIVER` for each channel that recorded it."""

    source: SourcePoint
    receivers: Array

    @property
    def laid_out(self) -> Array:
        """Without the channels that have no receiver."""
        return self.receivers[self.receivers["index"] != 0]

    @property
    def bin_step(self) -> complex:
        """Half a receiver interval, from the first channel towards the last."""
        return half_interval(places(self.laid_out))

    @property
    def midpoints(self) -> Array:
        return (places(self.receivers) + self.source.place) / 2

    def stations_after(self, last: "Shot | None") -> Array:
        """One a receiver interval, from 1. Counted on from the last shot, they hold along a line that bends."""
        is_laid_out = self.receivers["index"] != 0
        ours = places(self.laid_out)
        step = 2 * self.bin_step
        if last:
            step = 2 * last.bin_step * _direction_of(last.laid_out["station"])
        gaps = np.abs(np.diff(ours)) / abs(step)
        counted = np.cumsum([0, *np.where(gaps, np.rint(gaps).clip(1), 0)])
        counted *= _direction_of((ours / step).real)
        stations = np.zeros(len(self.receivers))
        if last is None:
            stations[is_laid_out] = counted + 1
            return stations
        apart = ours[[0, -1], None] - places(last.laid_out)
        end, nearest = np.unravel_index(np.abs(apart).argmin(), apart.shape)
        at_that_end = last.laid_out["station"][nearest] + np.rint((apart[end, nearest] / step).real)
        stations[is_laid_out] = counted - counted[[0, -1]][end] + at_that_end
        return stations

    def cdps_like(self, first: "Shot | None") -> Array:
        """In the bins of the line's first shot, which run straight on."""
        model = first or self
        has_receiver = model.receivers["index"] != 0
        step = model.bin_step
        first_cdp = _FIRST_CDP
        if first:
            step *= _direction_of(first.laid_out["cdp"])
            first_cdp = first.laid_out["cdp"][0]
        bins = ((self.midpoints - model.midpoints[has_receiver][0]) / step).real
        return np.floor(first_cdp + bins + _HALF_UP).clip(-INT32_MAX, INT32_MAX)


def _direction_of(numbers: Array) -> int:
    return -1 if numbers[-1] < numbers[0] else 1
