"""Files that a command writes for the user: whole or not at all, and never over what was not asked for."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.store import durable

PICTURES = (".png", ".pdf", ".svg", ".jpg")


def check(output: Path, inputs: Iterable[Path] = (), overwrite: bool = False) -> None:
    if not output.exists():
        return
    if any(path.exists() and output.samefile(path) for path in inputs):
        raise BadInput(f"the output {output} is one of the inputs")
    if not output.is_file():
        raise BadInput(f"the output {output} exists, and is not a file")
    if not overwrite:
        raise BadInput(f"{output} exists already: choose another name, or pass --overwrite")


def write_records(records: Mapping[Path, Record], overwrite: bool = False) -> None:
    for path in records:
        if path.suffix.lower() in (*PICTURES, ".jpeg"):
            raise BadInput(f"{path} is a picture's name, but this output is SEG-Y: `doghouse plot` draws it")
        check(path, overwrite=overwrite)
    new = [path for path in records if not path.exists()]
    try:
        for path, record in records.items():
            durable.write(path, encode(record))
    except BaseException:
        for path in new:
            if path.exists():
                path.unlink()
        raise
