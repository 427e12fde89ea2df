"""Seismic files. Every format reads into one `Record`, and SEG-Y is written from it."""

import mmap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daemon.errors import BadInput
from daemon.formats import das, das_records, delays, ensembles, mseed, passcal, seg2, segd, segy, su
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array


@dataclass(frozen=True)
class SeismicFormat:
    """A kind of file that Doghouse reads, and the two functions of its reader."""

    name: str
    recognises: Callable[[Array], bool]
    decode: Callable[[Array, ReadOptions], list[Record]]
    turn: int  # the lowest is tried first. One file can bear two formats' marks by chance, so surer marks go first


# A new format is one module in this folder and one row here. The module provides two functions, which are both given
# the whole file as a read-only array of bytes:
#
#   recognises(data)       Whether the file bears the format's marks. It is asked about files of any kind and length,
#                          so it reads little and never raises.
#   decode(data, options)  The `Record` in a file that it has recognised, or several if they have headers of their own.
#                          Each has the format's name in `format`, and its headers put into SEG-Y's fields (headers.py).
#                          The traces are a view of `data` or a `Lazy`, so that samples are read only when used.
#                          Whatever is not read, or is in doubt, goes into `warnings`. Damage raises `BadInput` and
#                          nothing else. A file that ends within a trace raises `CutShort`, unless `options.salvage`.
FORMATS = (
    SeismicFormat("SEG-Y", segy.recognises, segy.decode, turn=4),
    SeismicFormat("SU", su.recognises, su.decode, turn=6),
    SeismicFormat("PASSCAL", passcal.recognises, passcal.decode, turn=5),
    SeismicFormat("SEG-2", seg2.recognises, seg2.decode, turn=1),
    SeismicFormat("SEG-D", segd.recognises, segd.decode, turn=3),
    SeismicFormat("miniSEED", mseed.recognises, mseed.decode, turn=2),
)


class Unrecognised(BadInput):
    """A file bears no known format's marks, so it may not be a seismic file at all."""


def read(path: Path, options: ReadOptions = AS_WRITTEN) -> Record:
    """All that a file holds, as one record, whatever its name says it is. Samples are read only when they are used."""
    with _naming(path):
        return replace(ensembles.joined(_in_file(path, options)), name=str(path))


def read_records(path: Path, options: ReadOptions = AS_WRITTEN) -> list[Record]:
    """Each field record in a file."""
    with _naming(path):
        return _field_records(_in_file(path, options), str(path))


def decode(data: Array, options: ReadOptions = AS_WRITTEN) -> Record:
    """As `read`, of a file's bytes."""
    return ensembles.joined(_with_delay(_by_its_reader(data, options), options))


def decode_records(data: Array, name: str, options: ReadOptions = AS_WRITTEN) -> list[Record]:
    """As `read_records`, of a file's bytes."""
    return _field_records(_with_delay(_by_its_reader(data, options), options), name)


def mapped(path: Path) -> Array:
    """A file's bytes, which are fetched from the disk as they are used."""
    try:
        with path.open("rb") as file:
            if not path.stat().st_size:
                raise BadInput("the file is empty")
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    except OSError as error:
        raise BadInput(error.strerror) from None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unrecognised as error:
        raise Unrecognised(f"{path}: {error}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _in_file(path: Path, options: ReadOptions) -> list[Record]:
    """Fibre-optic files have no row in the table, since DASCore reads by path."""
    data = mapped(path)
    try:
        records = das_records.read(path) if das.recognises(data) else _by_its_reader(data, options)
    except (das.NoExtra, das.NoFibreData) as error:
        raise Unrecognised(str(error)) from None
    return _with_delay(records, options)


def _field_records(records: list[Record], name: str) -> list[Record]:
    return ensembles.named([part for whole in records for part in ensembles.split(whole)], name)


def _with_delay(records: list[Record], options: ReadOptions) -> list[Record]:
    if options.delay_s is None:
        return records
    return [delays.overridden(record, options.delay_s) for record in records]


def _by_its_reader(data: Array, options: ReadOptions) -> list[Record]:
    faults = []
    for candidate in sorted(FORMATS, key=lambda row: row.turn):
        if candidate.recognises(data):
            try:
                return candidate.decode(data, options)
            except BadInput as error:
                faults.append(error)
    if faults:
        raise faults[0]
    *others, last = [row.name for row in FORMATS]
    raise Unrecognised(f"this is not {', '.join(others)} or {last}, or its header is damaged")
