"""Other people's files, as the offline commands take them."""

from collections.abc import Iterable
from pathlib import Path

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import delays, ensembles, field_files
from daemon.formats.field_files import Origin
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record


def whole(path: Path, reading: ReadOptions) -> Record:
    """All of a file, on one time axis."""
    return delays.on_one_time_axis(formats.read(path, reading))


def sweeps_in(path: Path, reading: ReadOptions) -> list[Record]:
    """A file's field records, if they are repeats of one point. A file of several points is processed whole."""
    records = formats.read_records(path, reading)
    origins = [Origin.of(record) for record in records]
    # Without geometry, a SEG-Y file may as well be a whole line. A SEG-D record is always one sweep or shot.
    tells_its_points = origins[0].is_known or records[0].format == "SEG-D"
    is_one_point = tells_its_points and all(origin.is_repeat_of(origins[0]) for origin in origins)
    if len(records) == 1 or is_one_point:
        return [delays.on_one_time_axis(record) for record in records]
    return [whole(path, reading)]


def numbered(path: Path, number: int, reading: ReadOptions) -> Record:
    records = formats.read_records(path, reading)
    for record in records:
        if ensembles.number_of(record) == number:
            return record
    first, last = (ensembles.number_of(records[end]) for end in (0, -1))
    raise BadInput(f"{path} has no record {number}: its first is {first}, and its last {last}")


def warnings_of(records: Iterable[Record]) -> list[str]:
    """The readers', each with its file's name."""
    return [f"{record.name}: {warning}" for record in records for warning in record.warnings]


def of_different_points(records: Iterable[Record]) -> list[str]:
    """A warning, if the headers say that these are not repeats."""
    origins = field_files.distinct(Origin.of(record) for record in records)
    if len(origins) == 1:
        return []
    return [f"the files are from different source points: {'; '.join(map(str, origins))}"]
