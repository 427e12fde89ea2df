"""Files that a command writes for the user: whole or not at all, and never over what was not asked for."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from daemon.store import durable

PICTURES = (".png", ".pdf", ".svg", ".jpg")


def check(output: Path, inputs: Iterable[Path] = (), overwrite: bool = False) -> None:
    """Raise unless the output may be written. An input is never overwritten, even if that is asked for."""
    if not output.exists():
        return
    if any(path.exists() and output.samefile(path) for path in inputs):
        raise BadInput(f"the output {output} is one of the inputs")
    if not output.is_file():
        raise BadInput(f"the output {output} exists, and is not a file")
    if not overwrite:
        raise BadInput(f"{output} exists already: choose another name, or pass --overwrite")


def write_files(folder: Path, contents: Mapping[str, bytes], overwrite: bool = False) -> list[Path]:
    """Write each content under its name, once it is known that all of them may be written."""
    by_path = {folder / name: content for name, content in contents.items()}
    for path in by_path:
        check(path, overwrite=overwrite)
    for path, content in by_path.items():
        durable.write(path, [content])
    return list(by_path)


def write_records(records: Mapping[Path, Record], overwrite: bool = False) -> None:
    """Write each record as SEG-Y. If one fails, no new file is left behind."""
    for path in records:
        if path.suffix.lower() in (*PICTURES, ".jpeg"):
            raise BadInput(f"{path} is a picture's name, but this output is SEG-Y: `doghouse plot` draws it")
        check(path, overwrite=overwrite)
    new_paths = [path for path in records if not path.exists()]
    try:
        for path, record in records.items():
            durable.write(path, encode(record))
    except BaseException:
        for path in new_paths:
            if path.exists():
                path.unlink()
        raise
