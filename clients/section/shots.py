"""Shot records with their geometry, a few hundred traces at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from clients.fk.ground_roll import GroundRollFilter
from clients.offline import field_records
from daemon.errors import BadInput
from daemon.formats.delays import time_scalar
from daemon.formats.headers import DEAD, DUMMY, scaled
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array, picked
from daemon.survey.to_headers import NO_SOURCE_NOTE, is_unplaced

BLOCK_TRACES = 256
_BLOCK_HEADERS = 8192

# SEG-Y's codes
IN_METRES = 1
IN_FEET = 2
_ANGULAR_UNITS = (2, 3, 4)

# One row a trace. Places are east + i·north. Lengths are in the file's own unit.
GEOMETRY = np.dtype(
    [
        ("row", "i4"),  # in the file
        ("source", "c16"),
        ("receiver", "c16"),
        ("source_z", "f4"),
        ("receiver_z", "f4"),
        ("static_s", "f4"),  # NaN where the headers give none
        ("cdp", "i4"),
        ("inline", "i4"),
        ("low_hz", "i2"),  # of the sweep
        ("high_hz", "i2"),
    ]
)


@dataclass(frozen=True)
class Shots:
    """One file's live seismic traces."""

    path: Path
    geometry: Array
    interval_s: float
    delay_s: float
    samples: int
    feet: bool
    reading: ReadOptions = AS_WRITTEN
    warnings: tuple[str, ...] = ()  # the reader's
    roll_filter: GroundRollFilter | None = None  # that its samples pass through

    @classmethod
    def read(cls, path: Path, impulsive: bool = False, reading: ReadOptions = AS_WRITTEN) -> Self:
        record = field_records.whole(path, reading)
        if not impulsive and record.correlated is False:
            raise BadInput(
                f"{path} is not correlated: run `process` first or, if no vibrator made it, pass --impulsive"
            )
        if any(NO_SOURCE_NOTE in note for note in record.notes):
            raise BadInput(
                f"{path} has no usable geometry: harvest it with the source's place, from the log or an S file"
            )
        geometry = np.concatenate([_geometry(record, first) for first in range(0, record.count, _BLOCK_HEADERS)])
        has_coordinates = offsets(geometry).any() and geometry["receiver"].any()
        if len(geometry) and not has_coordinates:
            raise BadInput(
                f"{path} has no usable geometry: it needs source and receiver coordinates (bytes 73-88), "
                "which `harvest` takes from its log and --receivers"
            )
        if record.headers[:1]["coordinate_units"][0] in _ANGULAR_UNITS:
            raise BadInput(f"{path} has no usable geometry: its coordinates are angles, not lengths")
        feet = record.shared.get("units") == IN_FEET
        return cls(path, geometry, record.interval_s, record.delay_s, record.samples, feet, reading, record.warnings)

    @property
    def samples_from_zero(self) -> int:
        """How many samples would reach from time zero to the end of a trace."""
        return self.samples + round(self.delay_s / self.interval_s)

    def only(self, wanted: Array) -> Self:
        """With only the traces for which `wanted` is true."""
        return replace(self, geometry=self.geometry[wanted])

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Each block's geometry and samples."""
        record = field_records.whole(self.path, self.reading)
        if self.roll_filter:
            record = self.roll_filter.applied(record)
        traces = record.traces
        for first in range(0, len(self.geometry), BLOCK_TRACES):
            geometry = self.geometry[first : first + BLOCK_TRACES]
            block = picked(traces, geometry["row"])[:].astype(np.float32)
            yield geometry, np.nan_to_num(block, posinf=0, neginf=0)


def _geometry(record: Record, first: int) -> Array:
    """Of the live seismic traces that have a place, in the block of headers that begins at `first`."""
    rows = slice(first, first + _BLOCK_HEADERS)
    headers = record.headers[rows]
    table = np.zeros(len(headers), GEOMETRY)
    table["row"] = first + np.arange(len(headers))
    table["cdp"] = headers["cdp"]
    table["inline"] = headers["inline"]
    for end in ("source", "receiver"):
        east = scaled(headers[f"{end}_x"], headers["coordinate_scalar"])
        north = scaled(headers[f"{end}_y"], headers["coordinate_scalar"])
        table[end] = east + 1j * north
        table[f"{end}_z"] = scaled(headers[f"{end}_elevation"], headers["elevation_scalar"])
    table["static_s"] = _statics_s(headers)
    table["low_hz"] = np.minimum(headers["sweep_start_hz"], headers["sweep_end_hz"])
    table["high_hz"] = np.maximum(headers["sweep_start_hz"], headers["sweep_end_hz"])
    is_dead = np.isin(headers["trace_id"], (DEAD, DUMMY))
    return table[~record.auxiliary[rows] & ~is_dead & ~is_unplaced(headers)]


def _statics_s(headers: Array) -> Array:
    """What is still to be applied to each trace. NaN for none given, so that the elevations serve."""
    scalar = time_scalar(headers)
    statics_ms = scaled(headers["source_static_ms"].astype(float) + headers["receiver_static_ms"], scalar)
    given = (headers["source_static_ms"] != 0) | (headers["receiver_static_ms"] != 0)
    zero_counts = given.mean() > 0.25  # among traces that mostly have statics, a zero is one too
    statics_s = np.where(given | zero_counts, statics_ms / 1e3, np.nan)
    already_applied = headers["total_static_ms"] != 0
    statics_s[already_applied] = 0
    return statics_s


def midpoints(geometry: Array) -> Array:
    return (geometry["source"] + geometry["receiver"]) / 2


def offsets(geometry: Array) -> Array:
    return np.abs(geometry["receiver"] - geometry["source"])


def check_alike(files: Sequence[Shots]) -> None:
    for other in files[1:]:
        if other.interval_s != files[0].interval_s or other.feet != files[0].feet:
            raise BadInput(f"{files[0].path} and {other.path} differ in their sample interval or their unit of length")
