"""SeedLink's packets, kept on disk until the log says which of them hold sweeps. That may be hours later."""

import os
from collections import deque
from pathlib import Path

from pydantic import Field

from daemon.drivers.seedlink import Bookmark
from daemon.models import Value
from daemon.store import durable

_FILE_BYTES = 4 << 20  # small, since a file that has grown is indexed again, and room is made a file at a time


class _Mark(Value):
    """Where the spool ends, and from where the server must send so that no packet is lost or doubled."""

    file: int = 1
    size: int = 0  # of that file
    server: tuple[str, int] | None = None
    last_packets: dict[str, int] = Field(default={})


class Spool:
    """Numbered files of miniSEED, with the packets in the order in which they came. Every method blocks."""

    def __init__(self, root: Path) -> None:
        self.folder = root / "packets"
        self._mark_path = root / "mark.json"
        self._mark = _Mark()
        self._full_files: deque[tuple[int, int]] = deque()  # the number and the size of each, oldest first

    def open(self) -> Bookmark:
        """Take back what a crash left beyond the mark, since the server will send it again."""
        durable.make_folder(self.folder)
        numbers = sorted(int(path.stem) for path in self.folder.glob("*.mseed") if path.stem.isdecimal())
        try:
            self._mark = _Mark.model_validate_json(self._mark_path.read_bytes())
        except (FileNotFoundError, ValueError):
            self._keep(_Mark(file=max(numbers, default=0) + 1))
        self._full_files.clear()
        for number in numbers:
            path = self._path(number)
            if number < self._mark.file:
                self._full_files.append((number, path.stat().st_size))
            elif number == self._mark.file and path.stat().st_size > self._mark.size:
                durable.write(path, [path.read_bytes()[: self._mark.size]])  # not cut in place, under a reader's map
        return Bookmark(self._mark.server, dict(self._mark.last_packets), wants_past=True)

    def add(self, packets: bytes, bookmark: Bookmark) -> None:
        """`bookmark` is that of the last of these packets."""
        number = self._mark.file
        with self._path(number).open("ab") as file:
            file.write(packets)
            file.flush()
            os.fsync(file.fileno())
            size = file.tell()
        durable.sync_folder(self.folder)
        if size >= _FILE_BYTES:
            self._full_files.append((number, size))
            number += 1
            size = 0
        self._keep(_Mark(file=number, size=size, server=bookmark.server, last_packets=bookmark.last_packets))

    def trim(self, most_bytes: float) -> None:
        """Delete the oldest files until the rest fit. The newest full one always stays, since it has yet to be read."""
        total = self._mark.size + sum(size for _, size in self._full_files)
        while total > most_bytes and len(self._full_files) > 1:
            number, size = self._full_files.popleft()
            self._path(number).unlink(missing_ok=True)
            total -= size

    def _keep(self, mark: _Mark) -> None:
        durable.write(self._mark_path, [mark.model_dump_json().encode()])
        self._mark = mark

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:08d}.mseed"
