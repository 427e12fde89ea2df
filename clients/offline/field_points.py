"""The points in a folder of field files: neighbouring records of one line, point number and place."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import delays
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

    @property
    def name_ending(self) -> str:
        """What sets a record that begins with this sweep apart from the file's others."""
        return f"_{self.origin.record}" if self.part and self.origin else ""

    def read(self, reading: ReadOptions) -> Record:
        records = _records(self.path, self.path.stat().st_mtime_ns, reading)
        return delays.on_one_time_axis(records[self.part or 0])

    def is_repeat_of(self, first: "FieldSweep") -> bool:
        if self.origin is None or first.origin is None:
            return False
        return self.is_correlated == first.is_correlated and self.origin.is_repeat_of(first.origin)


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
        for part, record in enumerate(records):
            sweeps.append(FieldSweep(path, Origin.of(record), bool(record.correlated), part if records[1:] else None))
    return sweeps


def _runs(sweeps: list[FieldSweep]) -> list[list[FieldSweep]]:
    """A damaged file between two of one point belongs to it, so that the point fails, and with the file's reason."""
    runs: list[list[FieldSweep]] = []
    damaged: list[FieldSweep] = []
    for sweep in sweeps:
        if sweep.origin is None:
            damaged.append(sweep)
            continue
        if runs and sweep.is_repeat_of(runs[-1][0]):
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
