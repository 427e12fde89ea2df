"""Remembers what each fibre-optic file holds, since to scan a day's files again would cost a restart minutes."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter
from zlib_ng.zlib_ng import crc32

from daemon.continuous.watch import Stamp
from daemon.formats import das

FILE_NAME = "fibre-scans-1.jsonl"  # count it up whenever `das.scan` comes to say something else of the same file

_FIBRE = TypeAdapter(das.Fibre)
_PATCH = TypeAdapter(das.Patch)


class Scans:
    """A file with a line for each scan, and one for each fibre that they name. It may be lost or damaged at no cost."""

    def __init__(self, folder: Path | None) -> None:
        """With no folder to keep that file in, every run scans anew."""
        self._file = folder / FILE_NAME if folder else None
        self._fibres: dict[int, das.Fibre] = {}  # by the checksum of its line
        self._checksums: dict[das.Fibre, int] = {}
        self._known: dict[tuple[Path, Stamp], list[das.Patch]] = {}  # from earlier runs
        for line in self._lines():
            with suppress(ValueError, LookupError):
                self._recall(line)

    def of(self, path: Path, stamp: Stamp) -> list[das.Patch]:
        if known := self._known.pop((path, stamp), None):
            return known
        patches = das.scan(path)
        if self._file:
            self._append({"path": str(path), "stamp": stamp, "patches": [self._described(patch) for patch in patches]})
        return patches

    def _lines(self) -> list[bytes]:
        try:
            return self._file.read_bytes().splitlines() if self._file else []
        except OSError:
            return []

    def _recall(self, line: bytes) -> None:
        checksum, text = line.split(b" ", 1)
        if int(checksum) != crc32(text):
            return
        entry = json.loads(text)
        if "fibre" in entry:
            fibre = _FIBRE.validate_json(json.dumps(entry["fibre"]))
            self._fibres[int(checksum)] = fibre
            self._checksums[fibre] = int(checksum)
            return
        path = Path(entry["path"])
        patches = [patch | {"path": path, "fibre": self._fibres[patch["fibre"]]} for patch in entry["patches"]]
        self._known[path, Stamp(*entry["stamp"])] = [_PATCH.validate_python(patch) for patch in patches]

    def _described(self, patch: das.Patch) -> dict[str, Any]:
        if patch.fibre not in self._checksums:
            self._checksums[patch.fibre] = self._append({"fibre": _FIBRE.dump_python(patch.fibre)})
        return _PATCH.dump_python(patch, exclude={"path", "fibre"}) | {"fibre": self._checksums[patch.fibre]}

    def _append(self, entry: dict[str, Any]) -> int:
        """Returns the line's checksum. The line break comes first, so that it ends any line that was torn."""
        assert self._file
        text = json.dumps(entry).encode()
        checksum = crc32(text)
        with suppress(OSError):
            self._file.parent.mkdir(exist_ok=True)
            with self._file.open("ab") as file:
                file.write(b"\n%d %s" % (checksum, text))
        return checksum
