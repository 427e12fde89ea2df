"""Large files of traces are read once, from the first trace to the last, and their checksums are taken on the way.

So a trace is used before its file is known to be sound. What is made of it counts only once `finish` has returned.
"""

import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
from zlib_ng.zlib_ng import crc32

from daemon.lazy import GROUP, Array, Lazy, Rows
from daemon.store import direct, durable
from daemon.store.files import Stored, are_large, map_traces, pieces_of
from daemon.store.pieces import SAMPLE, Piece, joined, mismatch, needing
from daemon.store.project import Project

_MEMORY_BYTES = 384 << 20  # for all the sweeps of a point, however many they are
_LARGEST_STRIPE_BYTES = 16 << 20
_STRIPES_HELD = 3  # the one in use, the one before it for a thread that lags, and the one that is being read
_READERS = 4


class _Scan:
    """One sweep or work file, a stripe at a time. A stripe is some neighbouring traces, from all of its pieces."""

    def __init__(self, pieces: Sequence[Piece], stripe_bytes: int, readers: Executor, memory: ExitStack) -> None:
        self._pieces = pieces
        self._readers = readers
        self.unchecked = joined(pieces)
        self._traces, self._samples = self.unchecked.shape
        self._stripe_traces = GROUP * max(1, stripe_bytes // (GROUP * SAMPLE.itemsize * self._samples))
        self._stripes = math.ceil(self._traces / self._stripe_traces)

        # Pieces of one shape lie evenly spaced in memory, so that one copy joins them all.
        self._runs = [list(run) for _, run in itertools.groupby(pieces, lambda piece: piece.samples)]
        room = sum(map(self._room_for, pieces))
        self._held = memory.enter_context(direct.borrowed(_STRIPES_HELD * room)).reshape(_STRIPES_HELD, room)

        self._checksums = dict.fromkeys(pieces, 0)
        self._lock = threading.Lock()
        self._latest = -1  # the last stripe that is in memory
        self._next: Future[None] | None = None  # the reading of the one after it

    def read(self, first: int, stop: int) -> Array:
        block = np.empty((stop - first, self._samples), SAMPLE)
        for stripe in range(first // self._stripe_traces, math.ceil(stop / self._stripe_traces)):
            of_stripe = self._traces_of(stripe)
            traces = range(max(first, of_stripe.start), min(stop, of_stripe.stop))
            part = block[traces.start - first : traces.stop - first]
            with self._lock:
                self._advance_to(stripe)
                if stripe >= self._latest - 1:
                    self._copy(stripe, traces, part)
                    continue
            part[:] = self.unchecked[traces.start : traces.stop]  # the scan has passed them
        return block

    def finish(self) -> None:
        with self._lock:
            self._advance_to(self._stripes - 1)
        for piece, checksum in self._checksums.items():
            if checksum != piece.crc32:
                raise mismatch(piece.path)

    def _traces_of(self, stripe: int) -> range:
        first = stripe * self._stripe_traces
        return range(first, min(first + self._stripe_traces, self._traces))

    def _room_for(self, piece: Piece) -> int:
        """A read begins on the page of its first trace."""
        return direct.aligned_up(self._stripe_traces * piece.trace_bytes) + direct.ALIGNMENT

    def _advance_to(self, stripe: int) -> None:
        while self._latest < stripe:
            self._next = self._next or self._readers.submit(self._load, 0)
            self._next.result()
            self._latest += 1
            if self._latest + 1 < self._stripes:
                self._next = self._readers.submit(self._load, self._latest + 1)

    def _load(self, stripe: int) -> None:
        traces = self._traces_of(stripe)
        memory = self._held[stripe % _STRIPES_HELD].data
        for piece in self._pieces:
            start = piece.offset(traces.start) if stripe else 0
            lead = start % direct.ALIGNMENT
            wanted = lead + piece.offset(traces.stop) - start
            with needing(piece.path):
                count = direct.read_into(memory[: direct.aligned_up(wanted)], piece.path, start - lead, wanted)
            if count < wanted:
                raise mismatch(piece.path)
            self._checksums[piece] = crc32(memory[lead:wanted], self._checksums[piece])
            memory = memory[self._room_for(piece) :]

    def _copy(self, stripe: int, traces: range, block: Array) -> None:
        stripe_first = self._traces_of(stripe).start
        memory = self._held[stripe % _STRIPES_HELD]
        for run in self._runs:
            piece = run[0]
            room = self._room_for(piece)
            offset = piece.offset(stripe_first) % direct.ALIGNMENT + (traces.start - stripe_first) * piece.trace_bytes
            shape = (len(traces), len(run), piece.samples)
            source = np.ndarray(shape, SAMPLE, memory, offset, (piece.trace_bytes, room, SAMPLE.itemsize))
            samples = len(run) * piece.samples
            block[:, :samples].reshape(shape)[:] = source
            block = block[:, samples:]
            memory = memory[len(run) * room :]


class Scans:
    """The files that go into one result. Until `begin`, traces may be picked from anywhere without moving a scan."""

    def __init__(self, project: Project, at_once: int, readers: Executor, memory: ExitStack) -> None:
        self._project = project
        self._stripe_bytes = min(_LARGEST_STRIPE_BYTES, _MEMORY_BYTES // (_STRIPES_HELD * max(1, at_once)))
        self._readers = readers
        self._memory = memory
        self._scans: dict[tuple[Stored, ...], _Scan] = {}
        self._lock = threading.Lock()
        self._has_begun = False

    def traces(self, files: Sequence[Stored]) -> Rows:
        """As `map_traces` gives them. Small files are checked at once."""
        if not are_large(files):
            return map_traces(self._project, files)
        key = tuple(files)
        with self._lock:
            if key not in self._scans:
                pieces = pieces_of(self._project, files)
                self._scans[key] = _Scan(pieces, self._stripe_bytes, self._readers, self._memory)
        scan = self._scans[key]

        def read(first: int, stop: int) -> Array:
            if self._has_begun:
                return scan.read(first, stop)
            return scan.unchecked[first:stop]

        return Lazy(scan.unchecked.shape, read)

    def begin(self) -> None:
        """From now on the traces will be asked for in order, or nearly so. Any other order is only slower."""
        self._has_begun = True

    def finish(self) -> None:
        """Read what is left, and raise `Damaged` unless every file matches its checksum."""
        self._has_begun = False
        for scan in list(self._scans.values()):
            scan.finish()

    def feeding(self, chunks: durable.Chunks) -> Iterator[bytes | memoryview]:
        """The chunks of a file that is made from these traces. It gets its name only if they were sound."""
        self.begin()
        yield from chunks
        self.finish()


@contextmanager
def scanning(project: Project, at_once: int) -> Iterator[Scans]:
    """Leaves with `Damaged` unless all that was opened is sound. `at_once` is how many scans share the memory."""
    with ExitStack() as memory, ThreadPoolExecutor(_READERS) as readers:
        scans = Scans(project, at_once, readers, memory)
        try:
            yield scans
        except OSError:
            raise
        except Exception:
            scans.finish()  # damage may be the cause, and is then the one to name
            raise
        scans.finish()
