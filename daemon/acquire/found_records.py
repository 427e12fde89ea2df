"""What has been found in the watched folder so far, so that each field record is taken exactly once."""

from collections import defaultdict
from collections.abc import Container

from zlib_ng.zlib_ng import crc32

from daemon.acquire.folder_files import FolderFile
from daemon.bus import events as ev


class FoundRecords:
    """Knows a record by its fingerprint. The first release journaled only the size and checksum of each file."""

    def __init__(self) -> None:
        self._names: dict[str, list[str]] = {}  # by fingerprint: the files from which it has been taken
        self._old_by_name: dict[str, list[ev.FileFound]] = defaultdict(list)  # those of the first release
        self._old_by_content: dict[tuple[int, int], str] = {}  # their names, by size and checksum

    def recall(self, found: ev.FileFound) -> None:
        if found.fingerprint:
            self.add(found.fingerprint, found.name)
        else:
            self._old_by_name[found.name].append(found)
            self._old_by_content[found.size, found.crc32] = found.name

    def add(self, fingerprint: str, name: str) -> None:
        names = self.names_of(fingerprint)
        if name not in names:
            self._names[fingerprint] = [*names, name]

    def move(self, fingerprint: str, old_name: str, name: str) -> None:
        others = [other for other in self.names_of(fingerprint) if other != old_name]
        self._names[fingerprint] = [*others, name]

    def names_of(self, fingerprint: str) -> list[str]:
        return self._names.get(fingerprint, [])

    def is_old(self, name: str, size: int, checksum: int, listing: Container[str]) -> bool:
        """Whether the first release found this very file, which has at most been touched or renamed since."""
        if any(found.size == size and found.crc32 == checksum for found in self._old_by_name.get(name, [])):
            return True
        old_name = self._old_by_content.get((size, checksum))
        return old_name is not None and old_name not in listing

    def learn_from(self, file: FolderFile, checksum: int) -> None:
        """Note the records that the first release took, if this is a copy of one of its files or has grown from one."""
        if old_name := self._old_by_content.get((len(file.data), checksum)):
            for fingerprint in file.fingerprints:
                self.add(fingerprint, old_name)
        for found in self._old_by_name.get(file.name, []):
            if crc32(memoryview(file.data)[: found.size]) == found.crc32:
                self._add_first_traces(file, found.traces)

    def _add_first_traces(self, file: FolderFile, traces: int) -> None:
        for record, fingerprint in zip(file.records, file.fingerprints, strict=True):
            traces -= record.count
            if traces < 0:
                return
            self.add(fingerprint, file.name)
