"""The points in a folder of field files: neighbouring records of one line, point number and place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import delays, ensembles, field_files
from daemon.formats.field_files import Origin, natural
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record


@dataclass(frozen=True)
class FieldSweep:
    """One field record in a file."""

    path: Path
    origin: Origin | None  # None for a damaged file
    is_correlated: bool = False
    part: int | None = None  # counted from 0, in a file that has several
    label: int = 0  # what that file calls it

    @property
    def name_ending(self) -> str:
        """What sets a record that begins with this sweep apart from the file's others."""
        return f"_{self.label}" if self.part else ""

    def read(self, reading: ReadOptions) -> Record:
        records = _records(self.path, self.path.stat().st_mtime_ns, reading)
        return delays.on_one_time_axis(records[self.part or 0])

    def is_repeat_of(self, run: Sequence["FieldSweep"]) -> bool:
        first = _origin_of(run)
        if self.origin is None or first is None:
            return False
        return self.is_correlated == run[0].is_correlated and self.origin.is_repeat_of(first)


def points_in(
    folder: Path, pilot_file: Path | None, reading: ReadOptions, most_sweeps: int | None
) -> list[tuple[FieldSweep, ...]]:
    """The sweeps of each record. Where the headers name no point, each sweep is one, unless `most_sweeps` is given."""
    records = []
    for run in _runs(_sweeps_in(folder, pilot_file, reading)):
        origin = run[0].origin
        size = most_sweeps or (len(run) if origin and origin.is_known else 1)
        records += [tuple(run[first : first + size]) for first in range(0, len(run), size)]
    return records


def partings(points: Sequence[Sequence[FieldSweep]]) -> list[str | None]:
    """For each record, a warning if only its place parts it from the last one that has its point number."""
    warnings: list[str | None] = []
    latest: dict[tuple[str, float], Origin] = {}
    for sweeps in points:
        origin = _origin_of(sweeps)
        if origin is None:
            warnings.append(None)
            continue
        name = origin.line, origin.point
        warnings.append(field_files.parted_by_place(origin, latest.get(name, origin)))
        latest[name] = origin
    return warnings


def _origin_of(sweeps: Sequence[FieldSweep]) -> Origin | None:
    origins = [sweep.origin for sweep in sweeps if sweep.origin]
    return field_files.standing_for(origins) if origins else None


def _sweeps_in(folder: Path, pilot_file: Path | None, reading: ReadOptions) -> list[FieldSweep]:
    """In the order of the files' names."""
    sweeps = []
    for path in sorted(folder.iterdir(), key=natural):
        if not path.is_file() or path == pilot_file or path.name.startswith("."):
            continue
        try:
            records = formats.read_records(path, reading)
        except formats.Unrecognised:
            continue
        except BadInput:
            sweeps.append(FieldSweep(path, origin=None))
            continue
        labels = ensembles.labels(records)
        for index, record in enumerate(records):
            part = index if len(records) > 1 else None
            sweeps.append(FieldSweep(path, Origin.of(record), bool(record.correlated), part, labels[index]))
    return sweeps


def _runs(sweeps: list[FieldSweep]) -> list[list[FieldSweep]]:
    """A damaged file between two of one point belongs to it, so that the point fails, and with the file's reason."""
    runs: list[list[FieldSweep]] = []
    damaged: list[FieldSweep] = []
    for sweep in sweeps:
        if sweep.origin is None:
            damaged.append(sweep)
            continue
        if runs and sweep.is_repeat_of(runs[-1]):
            runs[-1] += [*damaged, sweep]
        else:
            runs += [[file] for file in damaged]
            runs.append([sweep])
        damaged = []
    return runs + [[file] for file in damaged]


@lru_cache(maxsize=1)
def _records(path: Path, _modified_ns: int, reading: ReadOptions) -> list[Record]:
    """Kept, since a file of a whole line would otherwise be gone through again for each of its points."""
    return formats.read_records(path, reading)
