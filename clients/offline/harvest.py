"""`harvest`: continuous miniSEED from nodes, cut at logged time breaks, then stacked and correlated by point."""

import os
import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

import numpy as np

from clients.offline.node_files import NodeFiles
from clients.offline.process import FileProcessing
from clients.project import outputs
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats import mseed, streams
from daemon.formats.headers import coordinate_fields
from daemon.formats.record import Record
from daemon.formats.streams import StreamCut
from daemon.formats.timing_log import LoggedTimeBreak
from daemon.lazy import Array
from daemon.sweep import pilots

_UNFIT_FOR_A_NAME = re.compile(r"[^A-Za-z0-9.-]+")
_LONGEST_LABEL = 80  # in a file's name
_LAST_NUMBER = re.compile(r"[0-9]{1,9}(?=(\.[0-9]+)?[^0-9]*$)")  # without its decimals: 169 in "T169.5a"


@dataclass
class Harvest:
    """What `harvest` found and wrote."""

    time_breaks: int
    points: int
    channels: list[str]
    records: list[Message] = field(default_factory=list)
    uncovered: list[Message] = field(default_factory=list)  # time breaks for which there is no data
    failed: list[Message] = field(default_factory=list)


class Harvester:
    """Makes one record for each point in a log of time breaks."""

    def __init__(
        self,
        nodes: NodeFiles,
        log: Sequence[LoggedTimeBreak],
        how: FileProcessing,
        length_s: float | None,
        tell: Callable[[str], None],
    ) -> None:
        """`length_s` is how much to cut at each time break. Without it, that is the pilot and the listen time."""
        self._nodes = nodes
        self._how = how
        self._tell = tell
        self._cut_lengths = _cut_lengths(how, length_s, nodes.interval_ns / 1e9)
        self._points = dict(enumerate(_by_point(log), 1))  # each point's time breaks, by the number of its record
        self._result = Harvest(len(log), len(self._points), nodes.streams)

    def run(self, out: Path, overwrite: bool) -> Harvest:
        """Nothing is cut until it is known that every record may be written."""
        paths = {number: out / _file_name(number, time_breaks[0]) for number, time_breaks in self._points.items()}
        for path in paths.values():
            outputs.check(path, overwrite=overwrite)
        for number, time_breaks in self._points.items():
            with tempfile.TemporaryFile(dir=_nearest_folder(out)) as spool:
                sweeps = self._cut_sweeps(time_breaks, number, spool)
                if sweeps:
                    self._write_record(time_breaks, sweeps, paths[number], overwrite)
        return self._result

    def _cut_sweeps(self, time_breaks: list[LoggedTimeBreak], number: int, spool: IO[bytes]) -> dict[int, Record]:
        """The sweeps that the data covers, by their place among the point's time breaks. `number` is their record's."""
        # A log's positions wander by centimetres, and these are repeats all the same.
        source_position = time_breaks[0].place
        sweeps = {}
        for place, time_break in enumerate(time_breaks):
            samples = self._cut_lengths[place % len(self._cut_lengths)]
            window = StreamCut(time_break.time_ns, samples, self._nodes.interval_ns)
            facts = described(time_break)
            where = f"row {time_break.row}, point {time_break.point}"

            cut = self._nodes.cut(window)
            if cut is None:
                self._result.uncovered.append(facts)
                self._tell(f"Warning: {where} at {facts['time']}: the data does not cover it")
                continue
            traces, faults = cut
            sweep = mseed.record_of(_spooled(traces, spool), self._nodes.streams, window)
            sweeps[place] = _labelled(sweep, time_break, source_position).with_headers(record=number)
            if faults:
                self._tell(f"Warning: {where}: {streams.describe(faults)}")
        return sweeps

    def _write_record(
        self, time_breaks: list[LoggedTimeBreak], sweeps: dict[int, Record], path: Path, overwrite: bool
    ) -> None:
        point = time_breaks[0].point
        lines = {time_break.line for time_break in time_breaks}
        if len(lines) > 1:  # in real logs also a slip of the pen, so not parted unasked
            self._tell(f"Warning: point {point} is on several lines, stacked as one: --split line parts them")
        try:
            plan = self._how.plan(list(sweeps.values()), places=list(sweeps))
            outputs.write_records({path: plan.record()}, overwrite)
        except BadInput as error:
            self._result.failed.append({"point": point, "reason": str(error)})
            self._tell(f"Point {point} FAILED: {error}")
            return
        stacked = len(plan.assessment.kept)
        self._result.records.append({"file": str(path), "point": point, "sweeps": stacked})
        self._tell("; ".join([f"{path}: {stacked} sweeps", *plan.assessment.warnings()]))


def described(time_break: LoggedTimeBreak) -> Message:
    return {
        "row": time_break.row,
        "point": time_break.point,
        "part": list(time_break.part),
        "time": f"{mseed.time_of(time_break.time_ns):%Y-%m-%dT%H:%M:%S.%f}Z",
        "time_ns": time_break.time_ns,
    }


def _by_point(log: Sequence[LoggedTimeBreak]) -> list[list[LoggedTimeBreak]]:
    """The time breaks of each record: one point's, or one part of them where `--split` parts them."""
    groups: dict[tuple[str, ...], list[LoggedTimeBreak]] = {}
    for time_break in log:
        groups.setdefault(_label_of(time_break), []).append(time_break)
    return list(groups.values())


def _label_of(time_break: LoggedTimeBreak) -> tuple[str, ...]:
    return (time_break.point, *time_break.part)


def _file_name(number: int, time_break: LoggedTimeBreak) -> str:
    label = _UNFIT_FOR_A_NAME.sub("_", "_".join(_label_of(time_break)))
    return f"{number:06d}_vp{label[:_LONGEST_LABEL]}.sgy"


def _cut_lengths(how: FileProcessing, length_s: float | None, interval_s: float) -> list[int]:
    """How many samples to cut. A point's sweeps take these lengths in turn."""
    if length_s is not None:
        return [max(1, round(length_s / interval_s))]
    pilot_length_is_unknown = how.correlate and not (how.sweeps or how.pilot_file)
    if how.listen_s is None or pilot_length_is_unknown:
        raise BadInput("say how much to cut: --listen with --sweep, --pilot or --no-correlate, or else --length")
    samples = round(how.listen_s / interval_s)
    if how.pilot_file:
        samples += len(pilots.from_file(how.pilot_file, interval_s).signal)
    if not how.sweeps:
        return [samples]
    for sweep in how.sweeps:
        sweep.check_sampling(interval_s)
    return [samples + sweep.count(interval_s) for sweep in how.sweeps]


def _nearest_folder(out: Path) -> Path:
    """The output folder or, until that is made, the nearest one above it."""
    return next(folder for folder in (out, *out.resolve().parents) if folder.is_dir())


def _spooled(traces: Array, spool: IO[bytes]) -> Array:
    """The same traces, moved out of memory to the end of a temporary file."""
    offset = spool.seek(0, os.SEEK_END)
    spool.write(traces.data)
    spool.flush()
    return np.memmap(spool, np.float32, "r", offset, traces.shape)


def _labelled(sweep: Record, time_break: LoggedTimeBreak, source_position: tuple[float, float] | None) -> Record:
    """With what the log says about it in its headers."""
    digits = _LAST_NUMBER.search(time_break.point)
    point_number = int(digits[0]) if digits else 0
    sweep = sweep.noting(f"POINT {' '.join(_label_of(time_break))}")
    sweep = sweep.with_headers(source_point=point_number)
    if source_position:
        easting, northing = source_position
        sweep = sweep.with_headers(**coordinate_fields(source_x=easting, source_y=northing))
    return replace(sweep, name=f"the sweep in row {time_break.row}")
