"""The folder in which another maker's seismograph saves its files. They are only ever read."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats.record import Record
from daemon.records import imported
from daemon.runtime.service import Service
from daemon.settings.recorders import SIMULATED_FOLDER, FolderSettings
from daemon.survey.spread import MAX_CHANNELS

_NOT_RECORDS = {".txt", ".log", ".csv", ".ini", ".db", ".xml", ".json", ".pdf", ".png"}
_UNFINISHED = {".tmp", ".part", ".partial", ".filepart"}
_LARGEST_BYTES = 4 << 30
_SHORTEST_INTERVAL_S = 1e-6
_LONGEST_INTERVAL_S = 1


@dataclass(frozen=True)
class FileStamp:
    """It changes whenever the file does."""

    size: int
    modified_ns: int


class WatchedFolder:
    """Lists and reads the files. Each of those blocks, and so belongs in a thread."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._is_simulated = service.simulate and service.settings().simulates_seismograph

    @property
    def settings(self) -> FolderSettings:
        return self._service.settings().recorder.of(FolderSettings)

    @property
    def _path(self) -> Path:
        if self._is_simulated:
            return self._service.project.root / SIMULATED_FOLDER
        return self._service.project.root / Path(self.settings.path).expanduser()

    def listing(self) -> dict[str, FileStamp]:
        """By name, the files that may be records."""
        library = self._service.settings().library
        pilots = {Path(sweep.file).name for sweep in library.values() if sweep.file}
        stamps = {}
        if self._is_simulated:
            self._path.mkdir(exist_ok=True)
        with os.scandir(self._path) as entries:
            for entry in entries:
                is_hidden = entry.name.startswith((".", "~"))
                if not entry.is_file() or is_hidden or entry.name in pilots:
                    continue
                suffix = Path(entry.name).suffix.lower()
                if suffix in _NOT_RECORDS or suffix in _UNFINISHED:
                    continue
                with suppress(FileNotFoundError):  # it was renamed just now
                    stat = entry.stat()
                    stamps[_as_text(entry.name)] = FileStamp(stat.st_size, stat.st_mtime_ns)
        return stamps

    def read(self, name: str) -> bytes:
        """Read, not mapped: the seismograph may cut the file short at any moment."""
        path = self._path_of(name)
        if path.stat().st_size > _LARGEST_BYTES:
            raise BadInput("it is larger than 4 GiB")
        return path.read_bytes()

    def _path_of(self, name: str) -> Path:
        if "\\x" in name:  # `_as_text` may have changed it
            for path in self._path.iterdir():
                if _as_text(path.name) == name:
                    return path
        return self._path / name

    @staticmethod
    def as_sweep(record: Record, pilot_channel: int) -> Record:
        """Raises `BadInput` for a record that cannot be one."""
        if record.count > MAX_CHANNELS or not _SHORTEST_INTERVAL_S <= record.interval_s <= _LONGEST_INTERVAL_S:
            raise BadInput("its number of traces or its sample interval is beyond belief")
        return imported.as_sweep(record, pilot_channel)


def _as_text(name: str) -> str:
    """A share or a stick may give names in a Windows code page, which the journal cannot hold."""
    return os.fsencode(name).decode("utf-8", "backslashreplace")
