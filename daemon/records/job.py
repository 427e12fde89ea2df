"""One version of one record, as a pure function of the journal and the raw sweeps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from daemon.bus import events as ev
from daemon.errors import BadInput, Damaged
from daemon.formats.field_files import with_places_filled
from daemon.formats.headers import PILOT, REFERENCE, SEISMIC, blank
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, Rows, effort, picked
from daemon.processing.pipeline import Plan
from daemon.quality.assess import assess
from daemon.recipe.options import ProcessingSettings
from daemon.records import first_release, headers, imported
from daemon.records.geometry import receivers_of
from daemon.records.point import Point, V
from daemon.store import durable, files
from daemon.store.files import Stored
from daemon.store.project import Project
from daemon.store.scan import Scans, scanning
from daemon.survey.spread import SpreadSettings
from daemon.survey.to_headers import place_notes
from daemon.sweep import pilots
from daemon.sweep.pilots import Pilot, Repeat

T = TypeVar("T")


class RawForbidden(PermissionError):
    """A raw sweep may not be read. The system gives the same error for a file that may not be written."""


@dataclass(frozen=True)
class Job:
    """The making of the version that `request` asks for: its sweeps as records, and the plan for processing them."""

    project: Project
    point: Point
    request: ev.RecordRequested
    checked: bool = True  # a file is read whole, for its checksum, before any of it is used
    scans: Scans | None = None  # or else while it is used
    # Takes a seismograph's files as the first release read them, faults and all. Only for checking its records.
    as_first_read: bool = False

    @property
    def sweeps(self) -> list[ev.SweepAcquired]:
        return [self.point.acquired[seq] for seq in self.request.acquired]

    @property
    def opened(self) -> ev.PointOpened:
        """The point's name, geometry and recipe, as they stood when this version was asked for."""
        return self.point.opened_for(self.request)

    @property
    def options(self) -> ProcessingSettings:
        return self.request.processing

    def has(self, kind: type[V]) -> V | None:
        """This version's event of that kind, if there is one yet."""
        return self.point.latest(kind, self.request.version)

    def work_file(self, stage: str) -> Path:
        return self.project.work / f"{self.request.record:06d}-v{self.request.version}-{stage}.npy"

    def skipping_checksums(self) -> Self:
        return replace(self, checked=False, scans=None)

    @contextmanager
    def scanning(self) -> Iterator[Self]:
        """This job, reading each large file only once. What it gives counts only if no `Damaged` ends the block."""
        with scanning(self.project, len(self.sweeps)) as scans:
            yield replace(self, scans=scans)

    def from_work_files(self, work: Callable[[Self], T]) -> T:
        """Do work that uses `stage_from_file`. If a file turns out spoilt, do it again, checking each one first."""
        try:
            with self.scanning() as reading:
                return work(reading)
        except Damaged:
            return work(self)

    def store(self, path: Path, record: Record) -> Stored:
        """Write a stage's traces as a work file."""
        return self.write(path, files.as_npy(record.traces), sync=False, large=files.is_large(record.traces))

    def write(self, path: Path, chunks: durable.Chunks, *, sync: bool, large: bool) -> Stored:
        """Write a file that is made from this job's traces. It gets its name only if they were sound."""
        if self.scans:
            chunks = self.scans.feeding(chunks)
        return files.store(self.project, path, chunks, sync=sync, large=large)

    @cached_property
    def repeats(self) -> dict[int, Repeat]:
        """Each sweep with its pilot, by sweep number."""
        records = [self.raw(sweep) for sweep in self.sweeps]
        if all(sweep.reading for sweep in self.sweeps):  # files, and none that the first release took
            records = with_places_filled(records)
        repeats = {}
        for sweep, record in zip(self.sweeps, records, strict=True):
            pilot_in = None if record.correlated else self._pilot_in(sweep)
            repeats[sweep.sweep] = Repeat(record, pilot_in, clipped=tuple(sweep.clipped))
        return repeats

    @cached_property
    def corrections(self) -> list[str]:
        """The corrected faults of the readers with which this version was begun, if the first release began it."""
        checked = self.has(ev.RecordChecked)
        if not checked or not first_release.has_made(checked):
            return []
        return self.faults_of_first_release

    @property
    def faults_of_first_release(self) -> list[str]:
        """Those with which it read the files that it took for this record."""
        faults = []
        for sweep in self.sweeps:
            if sweep.original and sweep.reading is None:
                faults += first_release.corrections(self.original(sweep).record, sweep, self.point.opened)
        return list(dict.fromkeys(faults))

    @property
    def _is_outdated(self) -> bool:
        """Whether this version's checks and work files come from sweeps that are now read otherwise."""
        return not self.as_first_read and bool(self.corrections)

    @cached_property
    def plan(self) -> Plan:
        """It follows the checks in the journal, and makes them itself only if they are not there, or outdated."""
        checked = self.has(ev.RecordChecked)
        if checked and not self._is_outdated:
            return Plan(self.repeats, self.options, checked.found)
        return Plan(self.repeats, self.options, assess(self.repeats, self.options))

    def stage_from_file(self, stage: Callable[[Plan], Record], file: Stored) -> Record:
        """A stage of this job with its samples from a work file or, if a power cut spoilt that, computed again."""
        if self._is_outdated:
            return stage(self.plan)
        try:
            traces = self._open_files([file])
        except Damaged:
            return stage(self.plan)
        return replace(stage(self._outline), traces=traces)

    @cached_property
    def _outline(self) -> Plan:
        """The plan for whoever wants only a stage's headers, and so need not read every raw sweep."""
        return self.skipping_checksums().plan

    @property
    def _open_files(self) -> Callable[[Sequence[Stored]], Rows]:
        if self.scans:
            return self.scans.traces
        return partial(files.map_traces, self.project, checked=self.checked)

    def _pilot_in(self, sweep: ev.SweepAcquired) -> Callable[[Record], Pilot] | None:
        """How to get the pilot, given the sweep's `raw` record."""
        recipe = self.opened.recipe
        if self.options.pilot == "none":
            return None
        if self._has_no_pilot_trace(sweep):
            return partial(pilots.computed, recipe.sweep(sweep.sweep))
        if sweep.original:
            return partial(_pilot_of_file, listen_s=recipe.record.listen_s)
        origin = "THE COMPUTED SWEEP" if self.options.pilot == "computed" else "THE RECORDED REFERENCE CHANNEL"
        return lambda record: replace(pilots.recorded(record), origin=origin)

    def _has_no_pilot_trace(self, sweep: ev.SweepAcquired) -> bool:
        """Other people's data gains no trace for a computed pilot, just as in `process` and `harvest`."""
        is_theirs = sweep.original is not None or self.opened.streams is not None
        return is_theirs and self.options.pilot == "computed"

    def exported(self, record: Record, sweep: ev.SweepAcquired) -> Record:
        """A sweep that came without the pilot in use gets it, as one more trace."""
        if not self._has_no_pilot_trace(sweep) or record.correlated:
            return record
        return _with_pilot_trace(record, pilots.computed(self.opened.recipe.sweep(sweep.sweep), record))

    def raw(self, sweep: ev.SweepAcquired) -> Record:
        """One sweep as a record, with the pilot in use as its trace of id 6. Files open on first use."""
        if sweep.original:
            return self._imported(sweep)
        opened = self.opened
        assert opened.vp
        traces, trace_ids = self._traces_with_pilot(sweep)
        without_receiver = np.flatnonzero((self._receivers["index"] == 0) & ~self._receivers["unplaced"]).tolist()
        record = Record(
            traces=_wired(traces, opened.recipe.spread, sweep.channels, without_receiver),
            headers=blank(len(trace_ids)),
            interval_s=self.opened.recipe.record.interval_s,
            correlated=False,
            shared=headers.binary_fields(opened),
            notes=(*headers.notes(opened, sweep, self._vibrators_out), *place_notes(opened.vp, self._receivers)),
            name=f"sweep {sweep.sweep} of {self.point}",
        )
        return record.with_headers(**headers.trace_fields(opened, sweep, trace_ids, self._receivers))

    def original(self, sweep: ev.SweepAcquired) -> imported.Original:
        """Of a sweep that came as a seismograph's file."""
        if sweep.seq not in self._originals:
            with _reading_raw(self.point):
                self._originals[sweep.seq] = imported.Original.of(self.project, sweep)
        return self._originals[sweep.seq]

    @cached_property
    def _originals(self) -> dict[int, imported.Original]:
        """Those that have been opened, by `seq`."""
        return {}

    def _imported(self, sweep: ev.SweepAcquired) -> Record:
        """A sweep that came as a seismograph's file, with that file's headers."""
        as_it_came = replace(self.original(sweep).record, name=sweep.recorder)
        if self.as_first_read:
            open_files = self._opener(sweep)
            record = first_release.as_it_read(as_it_came, open_files(), sweep, self.point.opened)
        else:
            record = imported.as_sweep(as_it_came, sweep.pilot_channel)
        opened = self.opened
        if opened.wires_files:
            record = replace(record, traces=_wired(record.traces, opened.recipe.spread, record.seismic_count))
        if opened.vp:
            record = headers.with_our_geometry(record, opened, self._receivers)
        return headers.with_our_numbers(record, opened, sweep)

    def _opener(self, sweep: ev.SweepAcquired) -> Callable[[], Rows]:
        """A function that maps the sweep's raw files on its first call.

        It holds no reference to the job, since a cycle would keep the files mapped after the job was dropped.
        """
        return cache(partial(_open_raw, self._open_files, self.point, sweep))

    def _traces_with_pilot(self, sweep: ev.SweepAcquired) -> tuple[Lazy, list[int]]:
        """The traces, and the id of each. A computed pilot is added to them; a recorded one is the reference."""
        recipe = self.opened.recipe
        trace_ids = [SEISMIC] * sweep.channels + sweep.auxiliary
        open_files = self._opener(sweep)
        traces = Lazy((len(trace_ids), sweep.samples), lambda first, stop: open_files()[first:stop])
        if self._has_no_pilot_trace(sweep):
            return traces, trace_ids
        if self.options.pilot == "computed":
            pilot = recipe.sweep(sweep.sweep).pilot(recipe.record.interval_s).astype(np.float32)
            traces = _with_row(traces, np.pad(pilot, (0, sweep.samples - len(pilot))))
            trace_ids.append(PILOT)
        elif REFERENCE in sweep.auxiliary:
            trace_ids[sweep.channels + sweep.auxiliary.index(REFERENCE)] = PILOT
        elif self.options.pilot != "none":
            raise BadInput(f"{self.point} has no reference channel to use as the pilot")
        return traces, trace_ids

    @property
    def _vibrators_out(self) -> dict[int, list[int]]:
        """For each vibrator that was out, the sweeps that it missed."""
        missed: dict[int, list[int]] = {}
        for sweep in self.sweeps:
            for vibrator in self.point.vibrators_out(sweep):
                missed.setdefault(vibrator, []).append(sweep.sweep)
        return missed

    @cached_property
    def _receivers(self) -> Array:
        return receivers_of(self.project, self.opened)


def _wired(traces: Rows, spread: SpreadSettings, channels: int, silent_rows: Sequence[int] = ()) -> Lazy:
    """With killed channels at zero and reversed ones turned over. The raw file keeps what was recorded."""
    signs = np.ones(traces.shape[0], np.float32)
    # A file may have fewer channels than the settings know, and its pilot must not be taken for one.
    signs[[channel - 1 for channel in spread.reversed if channel <= channels]] = -1
    signs[[channel - 1 for channel in spread.killed if channel <= channels]] = 0
    signs[list(silent_rows)] = 0

    def read(first: int, stop: int) -> Array:
        block_signs = signs[first:stop, None]
        if (block_signs == 1).all():
            return traces[first:stop]
        # Multiplying by zero would not silence a NaN.
        return np.where(block_signs, block_signs * traces[first:stop], np.float32(0))

    return Lazy(traces.shape, read, effort(traces))


def _open_raw(open_files: Callable[[Sequence[Stored]], Rows], point: Point, sweep: ev.SweepAcquired) -> Rows:
    with _reading_raw(point):
        return open_files(sweep.files)


@contextmanager
def _reading_raw(point: Point) -> Iterator[None]:
    if point.released:
        raise Damaged(f"the raw sweeps of {point} were deleted under storage.keep_raw_records")
    try:
        yield
    except PermissionError as error:
        raise RawForbidden(error.errno, error.strerror, error.filename) from None


def _pilot_of_file(record: Record, listen_s: float) -> Pilot:
    """The settings' listen time serves only where neither the headers nor the pilot's silence tell."""
    try:
        return pilots.recorded(record)
    except BadInput:
        return pilots.recorded(record, listen_s)


def _with_pilot_trace(record: Record, pilot: Pilot) -> Record:
    """The new trace copies the last one's header. A pilot that the record had becomes a reference."""
    samples_before_time_break = max(0, round(-record.delay_s / record.interval_s))
    padded = np.pad(pilot.signal, (samples_before_time_break, record.samples))
    row = padded[: record.samples].astype(np.float32)
    header_rows = np.append(np.arange(record.count), record.count - 1)
    old_ids = record.column("trace_id")
    trace_ids = np.append(np.where(old_ids == PILOT, REFERENCE, old_ids), PILOT)
    longer = replace(record, traces=_with_row(record.traces, row), headers=picked(record.headers, header_rows))
    return longer.with_headers(**pilot.fields, trace_id=trace_ids)


def _with_row(traces: Rows, row: Array) -> Lazy:
    count, samples = traces.shape

    def read(first: int, stop: int) -> Array:
        if stop <= count:
            return traces[first:stop]
        return np.concatenate([traces[first:count], row[None]])

    return Lazy((count + 1, samples), read)
