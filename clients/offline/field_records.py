"""Other people's files, as the offline commands take them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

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
    """A file's field records, if they are repeats of one point. A file of several points comes whole."""
    records = formats.read_records(path, reading)
    origins = [Origin.of(record) for record in records]
    # Without geometry, a SEG-Y file may as well be a whole line. A SEG-D record is always one sweep or shot.
    tells_its_points = origins[0].is_known or records[0].format == "SEG-D"
    is_one_point = tells_its_points and len(field_files.distinct(origins)) == 1
    if len(records) == 1 or is_one_point:
        return [delays.on_one_time_axis(record) for record in records]
    moves = [field_files.parted_by_place(origin, earlier) for earlier, origin in pairwise(origins)]
    return [whole(path, reading).warning(*dict.fromkeys(filter(None, moves)))]


def numbered(path: Path, number: int, reading: ReadOptions) -> Record:
    records = formats.read_records(path, reading)
    labels = ensembles.labels(records)
    if number not in labels:
        raise BadInput(f"{path} has no record {number}: its first is {labels[0]}, and its last {labels[-1]}")
    return records[labels.index(number)]


def only_channels(record: Record, channels: range) -> Record:
    """These traces, counted from 1. They keep their numbers."""
    if channels[-1] > record.count:
        raise BadInput(f"{record.name} has channels 1 to {record.count}, so none is {channels[-1]}")
    return record.with_headers(channel=record.channel_numbers).reordered(np.array(channels) - 1)


def warnings_of(records: Iterable[Record]) -> list[str]:
    """The readers', each with its file's name."""
    return [f"{record.name}: {warning}" for record in records for warning in record.warnings]


def given_twice(paths: Sequence[Path]) -> list[Path]:
    """Each would count as two sweeps, and the noise would look lower than it is."""
    times = Counter(path.resolve() for path in paths)
    return [path for path in dict.fromkeys(paths) if times[path.resolve()] > 1]


def of_different_points(records: Iterable[Record]) -> list[str]:
    """Warnings, if the headers say that these are not repeats, or leave that in doubt."""
    origins = [Origin.of(record) for record in records]
    points = field_files.distinct(origins)
    if len(points) == 1:
        return field_files.doubts_of_place(origins)
    return [f"the files are from different source points: {'; '.join(map(str, points))}"]
