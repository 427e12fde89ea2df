"""Continuous miniSEED from nodes: which file holds which time, and a sweep's samples cut from them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from daemon import formats
from daemon.errors import BadInput
from daemon.formats import mseed
from daemon.formats.field_files import natural
from daemon.formats.streams import Segment, StreamCut
from daemon.lazy import Array

_INTERVAL_TOLERANCE = 1e-4  # as a share of the interval
_STREAMS_NAMED = 8


class NodeFiles:
    """An index of the files. Memory holds one sweep's samples at a time."""

    def __init__(self, sources: Sequence[Path], tell: Callable[[str], None]) -> None:
        """Each source is a file, or a folder to search. `tell` hears the warnings."""
        self._tell = tell
        self._indexes: dict[Path, mseed.Index] = {}
        for source in sources:
            for path in _files_in(source):
                self._add(path, was_named=path == source)
        if not self._indexes:
            raise BadInput(f"there is no miniSEED in {', '.join(map(str, sources))}")

        intervals_ns: dict[str, float] = {}  # by stream
        for index in self._indexes.values():
            intervals_ns.update(index.intervals_ns)
        self.interval_ns = _commonest(intervals_ns.values())
        self.streams = self._seismic_streams(intervals_ns)
        self._spans_ns = np.array([_span_ns(index) for index in self._indexes.values()])  # one row a file

    def cut(self, window: StreamCut) -> tuple[Array, dict[str, str]] | None:
        """The traces, and the faults by stream. None if no stream has all of the window."""
        segments = self._segments_between(*window.reach_ns)
        if not segments:
            return None
        traces, faults = window.cut(self.streams, segments)
        has_gap = np.isnan(traces).any(axis=1)
        if has_gap.all():
            return None
        return traces, faults

    def _add(self, path: Path, was_named: bool) -> None:
        """A folder may hold other kinds of file, which are passed over without a word."""
        try:
            data = formats.mapped(path)
            if not mseed.recognises(data):
                raise formats.Unrecognised("this is not miniSEED")
            index = mseed.Index.of(data)
        except BadInput as error:
            if was_named or not isinstance(error, formats.Unrecognised):
                self._tell(f"Warning: {path} is left out: {error}")
            return
        self._indexes[path.resolve()] = index
        if index.end < len(data):
            self._tell(f"Warning: {path} is damaged from byte {index.end} on; what comes before is used")

    def _seismic_streams(self, intervals_ns: dict[str, float]) -> list[str]:
        """Those with the commonest sample interval, in the order of their names."""
        seismic = []
        others = []
        for stream, interval_ns in intervals_ns.items():
            if abs(interval_ns / self.interval_ns - 1) < _INTERVAL_TOLERANCE:
                seismic.append(stream)
            else:
                others.append(stream)
        if others:
            named = ", ".join(sorted(others)[:_STREAMS_NAMED])
            self._tell(f"Warning: left out for their other sample rate: {named}")
        return sorted(seismic, key=natural)

    def _segments_between(self, first_ns: int, last_ns: int) -> dict[str, list[Segment]]:
        """By stream."""
        starts_ns, ends_ns = self._spans_ns.T
        overlapping = np.flatnonzero((starts_ns < last_ns) & (ends_ns > first_ns))
        paths = list(self._indexes)
        segments: dict[str, list[Segment]] = {}
        for row in overlapping:
            path = paths[row]
            try:
                for segment in self._indexes[path].segments(formats.mapped(path), first_ns, last_ns):
                    segments.setdefault(segment.stream, []).append(segment)
            except BadInput as error:
                self._tell(f"Warning: {path}: {error}")
        return segments


def _files_in(source: Path) -> list[Path]:
    if source.is_dir():
        return sorted(path for path in source.rglob("*") if path.is_file())
    return [source]


def _commonest(intervals_ns: Iterable[float]) -> float:
    """In a tie the shortest wins, since state-of-health channels are slower."""
    counts = Counter(round(interval_ns) for interval_ns in intervals_ns)
    most = max(counts.values())
    return float(min(interval_ns for interval_ns, count in counts.items() if count == most))


def _span_ns(index: mseed.Index) -> tuple[int, int]:
    """When a file's samples start and end."""
    _, _, starts_ns, ends_ns = index.blocks.T
    return starts_ns.min(), ends_ns.max()
