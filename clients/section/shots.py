"""Shot records with their geometry, a few hundred traces at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from daemon import formats
from daemon.errors import BadInput
from daemon.formats.headers import DEAD, scaled
from daemon.formats.record import Record
from daemon.formats.segy import is_scalar
from daemon.lazy import Array, picked

_BLOCK = 256
# Places are east + i·north. Lengths are in the file's own unit.
GEOMETRY = np.dtype(
    [("row", "i4"), ("source", "c16"), ("receiver", "c16"), ("source_z", "f4"), ("receiver_z", "f4"),
     ("static_s", "f4"), ("cdp", "i4"), ("inline", "i4"), ("low_hz", "i2"), ("high_hz", "i2")]
)  # fmt: skip


@dataclass(frozen=True)
class Shots:
    """One file's live seismic traces."""

    path: Path
    geometry: Array
    interval_s: float
    delay_s: float
    samples: int
    feet: bool

    @classmethod
    def read(cls, path: Path, impulsive: bool = False) -> Self:
        record = formats.read(path)
        if not impulsive and record.correlated is False:
            raise BadInput(
                f"{path} is not correlated: run `process` first or, if no vibrator made it, pass --impulsive"
            )
        geometry = np.concatenate([_geometry(record, first) for first in range(0, record.count, 8192)])
        if len(geometry) and not (offsets(geometry).any() and geometry["receiver"].any()):
            raise BadInput(f"{path} has no usable geometry: it needs source and receiver coordinates (bytes 73-88)")
        if record.headers[:1]["coordinate_units"][0] in (2, 3, 4):
            raise BadInput(f"{path} has no usable geometry: its coordinates are angles, not lengths")
        return cls(path, geometry, record.interval_s, record.delay_s, record.samples, record.shared.get("units") == 2)

    def blocks(self) -> Iterator[tuple[Array, Array]]:
        """Geometry and samples."""
        traces = formats.read(self.path).traces
        for first in range(0, len(self.geometry), _BLOCK):
            part = self.geometry[first : first + _BLOCK]
            yield part, np.nan_to_num(picked(traces, part["row"])[:].astype(np.float32), posinf=0, neginf=0)


def _geometry(record: Record, first: int) -> Array:
    headers = record.headers[first : first + 8192]
    table = np.zeros(len(headers), GEOMETRY)
    table["row"], table["cdp"], table["inline"] = first + np.arange(len(headers)), headers["cdp"], headers["inline"]
    for end in ("source", "receiver"):
        east, north = (scaled(headers[f"{end}_{axis}"], headers["coordinate_scalar"]) for axis in "xy")
        table[end], table[f"{end}_z"] = (
            east + 1j * north,
            scaled(headers[f"{end}_elevation"], headers["elevation_scalar"]),
        )
    statics_ms = headers["source_static_ms"].astype(float) + headers["receiver_static_ms"]
    statics_ms = scaled(statics_ms, headers["time_scalar"] * is_scalar(headers["time_scalar"]))
    # NaN for none given, so that the elevations serve. Among traces that mostly have statics, a zero is one too.
    given = (headers["source_static_ms"] != 0) | (headers["receiver_static_ms"] != 0)
    table["static_s"] = np.where(given | (given.mean() > 0.25), statics_ms / 1e3, np.nan)
    table["static_s"][headers["total_static_ms"] != 0] = 0  # they have been applied
    table["low_hz"], table["high_hz"] = np.sort([headers["sweep_start_hz"], headers["sweep_end_hz"]], axis=0)
    return table[~record.auxiliary[first : first + 8192] & ~np.isin(headers["trace_id"], (DEAD, 3))]


def midpoints(geometry: Array) -> Array:
    return (geometry["source"] + geometry["receiver"]) / 2


def offsets(geometry: Array) -> Array:
    return np.abs(geometry["receiver"] - geometry["source"])


def check_alike(files: Sequence[Shots]) -> None:
    for other in files[1:]:
        if (other.interval_s, other.feet) != (files[0].interval_s, files[0].feet):
            raise BadInput(f"{files[0].path} and {other.path} differ in their sample interval or their unit of length")
