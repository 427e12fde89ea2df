"""Seismic files. Every format reads into one `Record`, and SEG-Y is written from it."""

import mmap
from dataclasses import replace
from pathlib import Path

import numpy as np

from daemon.errors import BadInput, explain
from daemon.formats import seg2, segy
from daemon.formats.record import Record
from daemon.rows import Array


class Unrecognised(BadInput):
    pass


def read(path: Path) -> Record:
    """Open a file, whatever its name says it is. Samples are read only when they are used."""
    try:
        with path.open("rb") as file:
            if not path.stat().st_size:
                raise BadInput("the file is empty")
            data = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        return replace(decode(data), name=str(path))
    except OSError as error:
        raise BadInput(explain(error)) from None
    except BadInput as error:
        raise type(error)(f"{path}: {error}") from None


def decode(data: Array) -> Record:
    """The record in a file's bytes."""
    for codec in (seg2, segy):
        if codec.recognises(data):
            return codec.decode(data)
    raise Unrecognised("this is not a SEG-Y or SEG-2 file, or its header is damaged")
