"""`harvest`: continuous miniSEED from nodes, cut at logged time breaks, then stacked and correlated by point."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from clients.offline.process import FileProcessing
from clients.project import outputs
from daemon import formats
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats import mseed, streams
from daemon.formats.field_files import natural
from daemon.formats.headers import coordinate_fields
from daemon.formats.record import Record
from daemon.formats.streams import Segment, StreamCut
from daemon.formats.timing_log import LoggedTimeBreak
from daemon.sweep import pilots

Tell = Callable[[str], None]


class NodeFiles:
    """An index of the files. Memory holds one sweep's samples at a time."""

    def __init__(self, sources: Sequence[Path], tell: Tell) -> None:
        self._indexes: dict[Path, mseed.Index] = {}
        for source in sources:
            for path in sorted(filter(Path.is_file, source.rglob("*"))) if source.is_dir() else [source]:
                self._add(path, named=path == source, tell=tell)
        if not self._indexes:
            raise BadInput(f"there is no miniSEED in {', '.join(map(str, sources))}")
        intervals = {stream: ns for index in self._indexes.values() for stream, ns in index.intervals_ns.items()}
        rates = Counter(round(ns) for ns in intervals.values())
        self.interval_ns = float(max(rates, key=lambda ns: (rates[ns], -ns)))  # state-of-health channels are slower
        self.streams = sorted((s for s, ns in intervals.items() if abs(ns / self.interval_ns - 1) < 1e-4), key=natural)
        if others := sorted(set(intervals) - set(self.streams)):
            tell(f"Warning: left out for their other sample rate: {', '.join(others[:8])}")
        self._spans = np.array([(i.blocks[:, 2].min(), i.blocks[:, 3].max()) for i in self._indexes.values()])

    def _add(self, path: Path, named: bool, tell: Tell) -> None:
        try:
            if not mseed.recognises(data := formats.mapped(path)):
                raise formats.Unrecognised("this is not miniSEED")
            index = self._indexes[path.resolve()] = mseed.Index.of(data)
            if index.end < len(data):
                tell(f"Warning: {path} is damaged from byte {index.end} on; what comes before is used")
        except BadInput as error:
            if named or not isinstance(error, formats.Unrecognised):
                tell(f"Warning: {path} is left out: {error}")

    def cut(self, window: StreamCut, tell: Tell) -> tuple[np.ndarray, dict[str, str]] | None:
        """None if no stream has all of it."""
        (first_ns, last_ns), found = window.reach_ns, dict[str, list[Segment]]()
        paths = list(self._indexes)
        for path in (paths[i] for i in np.flatnonzero((self._spans[:, 0] < last_ns) & (self._spans[:, 1] > first_ns))):
            try:
                for each in self._indexes[path].segments(formats.mapped(path), first_ns, last_ns):
                    found.setdefault(each.stream, []).append(each)
            except BadInput as error:
                tell(f"Warning: {path}: {error}")
        if not found:
            return None
        traces, faults = window.cut(self.streams, found)
        return None if np.isnan(traces).any(axis=1).all() else (traces, faults)


@dataclass
class Harvest:
    time_breaks: int
    points: int
    channels: list[str]
    records: list[Message] = field(default_factory=list)
    uncovered: list[Message] = field(default_factory=list)
    failed: list[Message] = field(default_factory=list)


def described(each: LoggedTimeBreak) -> Message:
    when = f"{mseed.time_of(each.time_ns):%Y-%m-%dT%H:%M:%S.%f}Z"
    return {"row": each.row, "point": each.point, "part": list(each.part), "time": when, "time_ns": each.time_ns}


def run(
    nodes: NodeFiles,
    log: list[LoggedTimeBreak],
    how: FileProcessing,
    length_s: float | None,
    out: Path,
    overwrite: bool,
    tell: Tell,
) -> Harvest:
    samples, points = _samples(how, length_s, nodes.interval_ns / 1e9), dict[tuple[str, ...], list[LoggedTimeBreak]]()
    for each in log:
        points.setdefault((each.point, *each.part), []).append(each)
    paths = [
        out / f"{n:06d}_vp{re.sub(r'[^A-Za-z0-9.-]+', '_', '_'.join(key))[:80]}.sgy" for n, key in enumerate(points, 1)
    ]
    for path in paths:
        outputs.check(path, (), overwrite)
    result = Harvest(len(log), len(points), nodes.streams)
    for number, (sweeps, path) in enumerate(zip(points.values(), paths, strict=True), 1):
        with tempfile.TemporaryFile(dir=next(each for each in (out, *out.resolve().parents) if each.is_dir())) as spool:
            if not (records := dict(_cut(nodes, sweeps, samples, spool, result, tell))):
                continue
            if len({each.line for each in sweeps}) > 1:  # in real logs also a slip of the pen, so not parted unasked
                tell(f"Warning: point {sweeps[0].point} is on several lines, stacked as one: --split line parts them")
            try:
                plan = how.plan([record.with_headers(record=number) for record in records.values()], list(records))
                outputs.write_records({path: plan.record()}, overwrite)
            except BadInput as error:
                result.failed.append({"point": sweeps[0].point, "reason": str(error)})
                tell(f"Point {sweeps[0].point} FAILED: {error}")
                continue
        result.records.append({"file": str(path), "point": sweeps[0].point, "sweeps": len(plan.assessment.kept)})
        tell("; ".join([f"{path}: {len(plan.assessment.kept)} sweeps", *plan.assessment.warnings()]))
    return result


def _samples(how: FileProcessing, length_s: float | None, interval_s: float) -> Callable[[int], int]:
    """How many to cut for a point's sweep, counted from 0."""
    if length_s is not None:
        return lambda _: max(1, round(length_s / interval_s))
    if how.listen_s is None or (how.correlate and not (how.sweeps or how.pilot_file)):
        raise BadInput("say how much to cut: --listen with --sweep, --pilot or --no-correlate, or else --length")
    listen = round(how.listen_s / interval_s)
    if how.pilot_file:
        listen += len(pilots.from_file(how.pilot_file, interval_s).signal)
    for sweep in how.sweeps:
        sweep.check_sampling(interval_s)
    return lambda index: listen + (how.sweeps[index % len(how.sweeps)].count(interval_s) if how.sweeps else 0)


def _cut(
    nodes: NodeFiles,
    sweeps: list[LoggedTimeBreak],
    samples: Callable[[int], int],
    spool: IO[bytes],
    result: Harvest,
    tell: Tell,
) -> Iterator[tuple[int, Record]]:
    for index, each in enumerate(sweeps):
        window, facts = StreamCut(each.time_ns, samples(index), nodes.interval_ns), described(each)
        if (found := nodes.cut(window, tell)) is None:
            result.uncovered.append(facts)
            tell(f"Warning: row {each.row}, point {each.point} at {facts['time']}: the data does not cover it")
            continue
        traces, faults = found
        offset = spool.seek(0, 2)
        spool.write(traces.data)
        spool.flush()
        record = mseed.record_of(np.memmap(spool, np.float32, "r", offset, traces.shape), nodes.streams, window)
        digits = re.search(r"[0-9]{1,9}(?=(\.[0-9]+)?[^0-9]*$)", each.point)
        record = record.noting(f"POINT {' '.join([each.point, *each.part])}").with_headers(
            source_point=int(digits[0]) if digits else 0
        )
        if place := sweeps[0].place:  # a log's positions wander by centimetres, and these are repeats all the same
            record = record.with_headers(**coordinate_fields(source_x=place[0], source_y=place[1]))
        if faults:
            tell(f"Warning: row {each.row}, point {each.point}: {streams.describe(faults)}")
        yield index, replace(record, name=f"the sweep in row {each.row}")
