"""Folders of continuous files, from nodes or from a fibre, which may still be growing."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from daemon import formats
from daemon.continuous.fibre import FibreFiles
from daemon.continuous.joins import near_ns
from daemon.continuous.nodes import NodeFiles
from daemon.continuous.scans import Scans
from daemon.continuous.watch import Stamp, Watch
from daemon.errors import BadInput
from daemon.formats import das, mseed
from daemon.formats.das_locks import Locked
from daemon.formats.measurand import Measurand
from daemon.formats.mseed_index import Index
from daemon.formats.streams import StreamCut
from daemon.kernels.common_mode import remove_common_mode
from daemon.lazy import Array

_TEMPORARY = re.compile(r"^\.|\.(tmp|temp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_PATIENCE_S = 30  # for which a file may lie half written before it is named
_TRIES_A_LOOK = 8  # of files that could not be read, and have not changed


@dataclass
class _Trouble:
    """What is wrong with a file, which its writer may yet put right."""

    warning: str
    since_s: float
    is_locked: bool = False


class ContinuousFiles:
    """An index of the files. Memory holds one sweep's samples at a time. Use it from one thread at a time."""

    def __init__(
        self,
        sources: Sequence[Path],
        tell: Callable[[str], None],
        channels: range | None = None,
        work: Path | None = None,
    ) -> None:
        """Each source is a file, or a folder to search. `tell` hears each warning once.

        `channels` count from 1, so `range(3, 6)` is the third, fourth and fifth.
        `work` is a folder in which to remember what the files hold, for the next run.
        """
        self._sources = [source.resolve() for source in sources]
        self._tell = tell
        self._channels = channels
        self._watch = Watch(self._sources)
        self._nodes = NodeFiles(self._warn)
        self._fibre = FibreFiles(self._warn)
        self._scans = Scans(work)
        self._stamps: dict[Path, Stamp] = {}
        self._troubles: dict[Path, _Trouble] = {}
        self._warned: dict[str, None] = {}  # as an ordered set
        self._lack_of_extra: str | None = None

        for source in self._sources:
            if not source.exists():
                self._warn(f"{source} is left out: No such file or directory")
        self._take_in(self._watch.changes())
        for trouble in self._troubles.values():
            self._warn(trouble.warning)

    @property
    def streams(self) -> list[str]:
        """The chosen ones, in order. A fibre's are DAS.1, DAS.2 and so on."""
        if self._channels is None:
            return self._files.streams
        return self._files.streams[self._channels.start - 1 : self._channels.stop - 1]

    @property
    def all_streams(self) -> list[str]:
        """Chosen or not."""
        return self._files.streams

    @property
    def unchosen(self) -> dict[int, str]:
        """The other streams, by their numbers in the files."""
        if self._channels is None:
            return {}
        return {number: stream for number, stream in enumerate(self._files.streams, 1) if number not in self._channels}

    @property
    def first_channel(self) -> int:
        """The number that the first of `streams` has in the files."""
        return self._channels.start if self._channels else 1

    @property
    def interval_ns(self) -> float:
        """The data's own, or 0 while there is none."""
        return self._files.interval_ns

    @property
    def measurand(self) -> Measurand:
        return self._files.measurand

    @property
    def warnings(self) -> list[str]:
        """All that have been told so far."""
        return list(self._warned)

    def check_complete(self) -> None:
        """For those who do not wait for more: raises unless there is data, with every chosen channel."""
        count = len(self._files.streams)
        where = ", ".join(map(str, self._sources))
        if not count:
            raise BadInput(self._lack_of_extra or f"there is no miniSEED or fibre-optic data in {where}")
        if self._channels and self._channels[-1] > count:
            raise BadInput(f"the data in {where} has channels 1 to {count}, so none is {self._channels[-1]}")

    def look(self) -> bool:
        """Take in what is new, grown, replaced or gone. Returns whether anything was.

        A file that cannot be read is tried again when it changes, and is named only once it has stopped changing.
        """
        changes = self._watch.changes()
        for path in list(islice(self._troubles, _TRIES_A_LOOK)):
            trouble = self._troubles.pop(path)
            if path in changes:
                continue
            is_overdue = time.monotonic() - trouble.since_s > _PATIENCE_S
            if trouble.is_locked and not self._is_still_locked(path):  # to close a file need not change it
                changes[path] = self._stamps[path]
                continue
            if is_overdue:
                self._warn(trouble.warning)
            if trouble.is_locked or not is_overdue:
                self._troubles[path] = trouble  # at the back of the queue
        self._take_in(changes)
        return bool(changes)

    def spans_ns(self) -> list[tuple[int, int]]:
        """The first and the last time of each file."""
        return self._files.spans.listed()

    def changed_spans_ns(self) -> set[tuple[int, int]]:
        """Those of the files that have come, changed or gone since this was last asked."""
        changed = self._nodes.spans.changed | self._fibre.spans.changed
        self._nodes.spans.changed.clear()
        self._fibre.spans.changed.clear()
        return changed

    def covering(self, window: StreamCut, margins: bool = True) -> list[str]:
        """The streams that have all of the window, and the margins that its filter uses.

        No file that comes later can change the cut of those. At the very edge of the data a margin never comes. So
        a follower that has waited a while asks again without `margins`, for the streams whose cut has no gap.
        """
        return self._files.covering(window, self.streams, margins)

    def cut(
        self, window: StreamCut, streams: Sequence[str] | None = None, common_mode: bool = False
    ) -> tuple[Array, dict[str, str]]:
        """The traces at the window's interval, with NaN for what is missing, and the faults by stream.

        `common_mode` takes the median of these streams from each of them, sample by sample.
        """
        streams = self.streams if streams is None else streams
        window = replace(window, interval_ns=round(window.interval_ns, 6))  # the same bits, however it was worked out
        files = self._files
        self._take_in(self._watch.changes_in(files.spans.between(*near_ns(window, files.interval_ns))))
        traces, faults = files.cut(window, streams)
        if common_mode:
            remove_common_mode(traces)
        return traces, faults

    @property
    def _files(self) -> NodeFiles | FibreFiles:
        return self._fibre if self._fibre.samples > self._nodes.samples else self._nodes

    def _warn(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned[warning] = None
            self._tell(f"Warning: {warning}")

    def _take_in(self, changes: dict[Path, Stamp | None]) -> None:
        if not changes:
            return
        for path, stamp in changes.items():
            before = self._stamps.pop(path, None)
            index = self._nodes.remove(path)
            self._fibre.remove(path)
            self._troubles.pop(path, None)
            if stamp:
                self._stamps[path] = stamp
                has_grown = before is not None and stamp.inode == before.inode and stamp.size > before.size
                self._add(path, index if has_grown else None)
        self._nodes.choose_streams()
        self._fibre.choose_streams()
        if self._nodes.samples and self._fibre.samples:
            left_out = "miniSEED" if self._files is self._fibre else "fibre-optic data"
            self._warn(f"the {left_out} is left out: nodes and a fibre make separate records, from separate folders")

    def _add(self, path: Path, earlier: Index | None) -> None:
        """A folder may hold other kinds of file, which are passed over without a word."""
        try:
            data = formats.mapped(path)
            is_fibre = das.recognises(data)
            if not is_fibre and not mseed.recognises(data):
                if path in self._sources:
                    raise BadInput("this is not miniSEED or a fibre-optic file")
            elif self._is_temporary(path):
                raise BadInput("its name is a hidden or temporary one")
            elif is_fibre:
                self._fibre.add(path, self._scans.of(path, self._stamps[path]))
            elif warning := self._nodes.add(path, data, earlier):
                self._troubles[path] = _Trouble(f"{path}: {warning}", time.monotonic())
        except das.NoExtra as error:
            self._lack_of_extra = self._lack_of_extra or f"{path}: {error}"
            self._warn(self._lack_of_extra)
        except BadInput as error:
            is_locked = isinstance(error, Locked)
            self._troubles[path] = _Trouble(f"{path} is left out: {error}", time.monotonic(), is_locked)

    def _is_temporary(self, path: Path) -> bool:
        """As a copying program names a file until it is whole. What the user has named is never so."""
        below = [path.relative_to(source).parts for source in self._sources if path.is_relative_to(source)]
        return any(_TEMPORARY.search(name) for name in min(below, key=len))

    def _is_still_locked(self, path: Path) -> bool:
        try:
            das.scan(path)
        except BadInput as error:
            return isinstance(error, Locked)
        return False
