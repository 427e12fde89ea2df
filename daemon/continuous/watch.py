"""Which files have come, changed or gone under some folders, found without asking about each of them each time."""

import os
import stat
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

_RECENT = 64  # of the files that changed last, and of the folders, which every look asks about
_IN_TURN = 192  # of all the others
_COARSEST_TICK_S = 2.0  # of a file system's times: a memory card's
_FINE_TICK_S = 0.02


class Stamp(NamedTuple):
    """What changes when a file does."""

    inode: int
    size: int
    modified_ns: int
    changed_ns: int


@dataclass
class _Listing:
    """What a folder held. A second change within a tick of its clock keeps its stamp, so it is listed once more."""

    stamp: Stamp | None = None
    names: set[str] = field(default_factory=set)
    again_at_s: float | None = None


class _Rota:
    """Whose turn it is to be asked about. Both dicts serve as ordered sets."""

    def __init__(self) -> None:
        self._recent: dict[str, None] = {}
        self._others: dict[str, None] = {}

    def changed(self, path: str) -> None:
        self.discard(path)
        self._recent[path] = None
        if len(self._recent) > _RECENT:
            oldest = next(iter(self._recent))
            self._others[oldest] = self._recent.pop(oldest)

    def discard(self, path: str) -> None:
        self._recent.pop(path, None)
        self._others.pop(path, None)

    def due(self) -> list[str]:
        in_turn = list(islice(self._others, _IN_TURN))
        for path in in_turn:
            self._others[path] = self._others.pop(path)
        return [*self._recent, *in_turn]


class Watch:
    """A folder is listed only when it has changed. A change within an old file is found when its turn comes."""

    def __init__(self, sources: Sequence[Path]) -> None:
        self._sources = [str(source) for source in sources]
        self._stamps: dict[str, Stamp] = {}
        self._listings: dict[str, _Listing] = {}
        self._files = _Rota()
        self._folders = _Rota()

    def changes(self) -> dict[Path, Stamp | None]:
        """The files that differ from the last time, with None for those that are gone."""
        found: dict[Path, Stamp | None] = {}
        for path in dict.fromkeys([*self._sources, *self._folders.due(), *self._files.due()]):
            self._check(path, found)
        return found

    def changes_in(self, paths: Sequence[Path]) -> dict[Path, Stamp | None]:
        """As `changes`, of these files, out of their turn."""
        found: dict[Path, Stamp | None] = {}
        for path in paths:
            self._check(str(path), found)
        return found

    def _check(self, path: str, found: dict[Path, Stamp | None]) -> None:
        try:
            status = os.stat(path)
        except OSError:
            self._forget(path, found)
            return
        stamp = Stamp(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if stat.S_ISDIR(status.st_mode):
            if path in self._listings or not os.path.islink(path):  # a link to a folder may lead in a circle
                self._check_folder(path, stamp, found)
        elif stat.S_ISREG(status.st_mode) and stamp != self._stamps.get(path):
            self._stamps[path] = stamp
            self._files.changed(path)
            found[Path(path)] = stamp

    def _check_folder(self, path: str, stamp: Stamp, found: dict[Path, Stamp | None]) -> None:
        listing = self._listings.setdefault(path, _Listing())
        now_s = time.monotonic()
        if stamp != listing.stamp:
            is_coarse = stamp.modified_ns % 10**7 == 0
            listing.again_at_s = now_s + (_COARSEST_TICK_S if is_coarse else _FINE_TICK_S)
            listing.stamp = stamp
            self._folders.changed(path)
        elif listing.again_at_s is None:
            return
        elif now_s > listing.again_at_s:
            listing.again_at_s = None
        try:
            names = set(os.listdir(path))
        except OSError:
            listing.stamp = None
            return
        differing = sorted(names ^ listing.names)
        listing.names = names
        for name in differing:
            self._check(os.path.join(path, name), found)

    def _forget(self, path: str, found: dict[Path, Stamp | None]) -> None:
        if self._stamps.pop(path, None):
            self._files.discard(path)
            found[Path(path)] = None
        if listing := self._listings.pop(path, None):
            self._folders.discard(path)
            for name in listing.names:
                self._forget(os.path.join(path, name), found)
        # So that it is found again if it was only out of reach for a moment, as on a network's disk.
        folder, name = os.path.split(path)
        if (parent := self._listings.get(folder)) and name in parent.names:
            parent.names.remove(name)
            parent.again_at_s = time.monotonic()
