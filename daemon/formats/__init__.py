"""Seismic files. Every format reads into one `Record`, and SEG-Y is written from it."""

import mmap
from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.errors import BadInput
from daemon.formats import mseed, seg2, segd, segy, su
from daemon.formats.record import Record
from daemon.lazy import Array


class Unrecognised(BadInput):
    pass


def read(path: Path, salvage: bool = False) -> Record:
    """Open a file, whatever its name says it is. Samples are read only when they are used."""
    try:
        return replace(decode(mapped(path), salvage), name=str(path))
    except BadInput as error:
        raise (Unrecognised if isinstance(error, Unrecognised) else BadInput)(f"{path}: {error}") from None


def mapped(path: Path) -> Array:
    try:
        with path.open("rb") as file:
            if not path.stat().st_size:
                raise BadInput("the file is empty")
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    except OSError as error:
        raise BadInput(error.strerror) from None


def decode(data: Array, salvage: bool = False) -> Record:
    """The record in a file's bytes. `salvage` takes the whole traces of one that is cut short."""
    faults = []
    for codec in (seg2, mseed, segd, segy, su):  # the surest marks first; one file can bear two by chance
        if codec.recognises(data):
            try:
                return codec.decode(data, salvage)
            except BadInput as error:
                faults.append(error)
    raise (
        faults[0]
        if faults
        else Unrecognised("this is not SEG-Y, SU, SEG-2, SEG-D or miniSEED, or its header is damaged")
    )
