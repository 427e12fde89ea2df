"""`process`: stacks and correlates field files, with no daemon."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from clients.offline import field_records, lines
from clients.offline.ghosts import GhostPlan, Ghosts, Shot
from clients.project import outputs
from daemon.errors import BadInput, counted
from daemon.formats import field_files
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.formats.options import AS_WRITTEN, ReadOptions
from daemon.formats.record import Record
from daemon.processing import pipeline
from daemon.processing.pipeline import Plan
from daemon.quality.assess import assess
from daemon.quality.assessment import Assessment
from daemon.recipe.options import ProcessingSettings
from daemon.sweep import pilots
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.pilots import Pilot, Repeat
from daemon.sweep.sequence import turn_of

PilotMaker = Callable[[Record], Pilot]


class NoPilot(BadInput):
    """No option names a pilot, and the file marks none."""


# `reprocess` knows its earlier records by a hash of this class's repr. A new field must stay out of it while unset.
@dataclass(frozen=True)
class FileProcessing:
    """How to make a record from repeats. With no pilot named, each file's own sweep trace is the pilot."""

    options: ProcessingSettings
    correlate: bool = True
    sweeps: tuple[Sweep, ...] = ()  # the files', in turn
    phases: int = 1
    pilot_file: Path | None = None
    pilot_channel: int | None = None
    force_channels: tuple[int, ...] = ()
    listen_s: float | None = None
    reading: ReadOptions = field(default=AS_WRITTEN, repr=False)
    fft_follows_shape: bool = field(default=False, repr=False)  # if so, `options` names that of a small job
    ghosts: Ghosts | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, changes: Mapping[str, Any], pilot_options: Mapping[str, Any], reading: ReadOptions = AS_WRITTEN
    ) -> Self:
        """From the command line: changes to the processing settings, and this class's fields or `ground_force`."""
        changes = dict(changes)
        fields = dict(pilot_options)
        if fields.pop("ground_force", False):
            changes["pilot"] = "force"
        options = ProcessingSettings().changed(changes)
        how = cls(options, **fields, reading=reading, fft_follows_shape=changes.get("fft", "auto") == "auto")
        if how.options.pilot == "force" and not how.correlate:
            raise BadInput("--deconvolve cannot go with --no-correlate")
        return how

    def of_charges(self, ghosts: Ghosts) -> Self:
        """For buried charges, which have no sweep to correlate with."""
        if self.sweeps or self.pilot_file or self.pilot_channel or self.options.pilot == "force":
            raise BadInput("--ghost-ms is for buried charges, which have no sweep: leave out the pilot's options")
        return replace(self, ghosts=ghosts, correlate=False)

    def inputs(self, paths: Sequence[Path]) -> list[Path]:
        """Every file that is read to make a record of these."""
        if self.pilot_file:
            return [*paths, self.pilot_file]
        return list(paths)

    def plan(self, records: Sequence[Record], places: Sequence[int] | None = None) -> Plan:
        """`places` counts each record's place in the sequence of sweeps from 0, where some are missing."""
        pipeline.check_repeats(records, any_length=self._lengths_may_differ(records))
        records = field_files.with_places_filled(records)
        trace_ids = self._named_trace_ids()
        repeats = {}
        for place, record in zip(places or range(len(records)), records, strict=True):
            number = place + 1
            ordered = pipeline.auxiliary_last(record, trace_ids)
            repeats[number] = Repeat(ordered, self._pilot_maker(number, record), self.listen_s)
        options = self.options
        if self.fft_follows_shape:
            options = options.changed({"fft": "auto"}, ordered.seismic_count)
        if self.ghosts:
            return self.ghosts.plan(repeats, options)
        return Plan(repeats, options, assess(repeats, options))

    def about_files(self, records: Sequence[Record]) -> list[str]:
        """The readers' warnings, and any doubt about which trace is the pilot."""
        if self.uses_marked_pilot:
            records = [record.warning(*pilots.doubts(record)) for record in records]
        return [*field_records.warnings_of(records), *self._about_rotation(len(records))]

    def _about_rotation(self, count: int) -> list[str]:
        if not self.correlate or self.phases == 1 or count % (self.phases * max(1, len(self.sweeps))) == 0:
            return []
        return [
            f"a rotation of {self.phases} phases is not complete with {counted(count, 'sweep')}, so the harmonics "
            "do not cancel: check --phases, and that no file is missing"
        ]

    @property
    def uses_marked_pilot(self) -> bool:
        return self.correlate and not (self.sweeps or self.pilot_file or self.pilot_channel)

    def _lengths_may_differ(self, records: Sequence[Record]) -> bool:
        """They may with different sweeps, since correlation leaves only the listen time of each."""
        if not self.correlate:
            return False
        sweep_lengths = {record.shared.get("sweep_length_ms") for record in records}
        return len(self.sweeps) > 1 or len(sweep_lengths) > 1

    def _named_trace_ids(self) -> dict[int, int]:
        """The SEG-Y trace id of each channel that an option names."""
        trace_ids = dict.fromkeys(self.force_channels, GROUND_FORCE)
        if self.pilot_channel:
            trace_ids[self.pilot_channel] = PILOT
        return trace_ids

    def _pilot_maker(self, number: int, record: Record) -> PilotMaker | None:
        """For the sweep of this number, from 1. None if it is only to be stacked."""
        if not self.correlate:
            return None
        if record.correlated:
            raise BadInput(f"{record.name} is correlated already, its header says; --no-correlate only stacks")
        turn = turn_of(number, max(1, len(self.sweeps)), self.phases)
        if self.sweeps:
            sweep = self.sweeps[turn.place].turned(turn.phase_deg)
            return partial(pilots.computed, sweep)
        if self.pilot_file:
            pilot = _read_pilot(self.pilot_file, record, turn.phase_deg)
            if len(pilot.signal) > record.samples:
                raise BadInput(f"the pilot in {self.pilot_file} is longer than the record in {record.name}")
            return lambda _: pilot
        if self.pilot_channel or PILOT in record.column("trace_id"):
            if self.options.compensate_filters and self._pilot_was_recorded(record):
                raise BadInput("--filter-phase is for a computed pilot: a recorded one has been through the filters")
            return partial(pilots.recorded, listen_s=self.listen_s)
        raise NoPilot(
            f"{record.name} marks no trace as the pilot: give --sweep F1:F2:T, --pilot FILE, "
            "--pilot-channel N or --no-correlate"
        )

    def _pilot_was_recorded(self, record: Record) -> bool:
        """Our own export marks a computed pilot as id 6, and then has the recorded reference beside it."""
        if self.pilot_channel:
            return True
        return REFERENCE not in record.column("trace_id")


@dataclass(frozen=True)
class ProcessedFiles:
    """The record that `process` wrote, and what it found on the way."""

    record: Record
    assessment: Assessment
    warnings: list[str]
    shots: Sequence[Shot] = ()  # whose ghosts were removed


def run(paths: Sequence[Path], how: FileProcessing, out: Path, *, overwrite: bool) -> ProcessedFiles:
    """Write one record from files that are repeats of one point."""
    outputs.check(out, how.inputs(paths), overwrite)
    files = [field_records.sweeps_in(path, how.reading) for path in paths]
    repeats = [record for records in files for record in records]
    if how.ghosts:
        how = replace(how, ghosts=how.ghosts.for_each_shot([len(records) for records in files]))
    points = {0: tuple(repeats)}
    if not (how.uses_marked_pilot and pilots.is_shared(repeats[0])):
        points = lines.points_of(repeats)
    if len(points) > 1:
        result = _line(repeats, points, how)
    else:
        plan = how.plan(repeats)
        warnings = [*how.about_files(repeats), *findings(repeats, plan.assessment)]
        result = ProcessedFiles(plan.record(), plan.assessment, warnings, _shots_of([plan]))
    if how.ghosts:
        result = replace(result, warnings=[*result.warnings, *how.ghosts.doubts(files)])
    for path in field_records.given_twice(paths):
        result.warnings.append(f"{path} is given twice, so the signal to noise is too high: give each sweep once")
    outputs.write_records({out: result.record}, overwrite)
    return result


def _line(files: Sequence[Record], points: Mapping[int, Sequence[Record]], how: FileProcessing) -> ProcessedFiles:
    """Each field record has its own pilot, ground force and checks."""
    plans = {label: how.plan(repeats) for label, repeats in points.items()}
    names = [Path(file.name).name for file in files]
    found = {}
    about_files = field_records.warnings_of(files)
    for label, repeats in points.items():
        about_files += how.about_files(repeats)
        found[label] = [*field_records.of_different_points(repeats), *plans[label].assessment.warnings(names)]
    warnings = lines.warnings_of(found)
    record = lines.record_of([plan.record() for plan in plans.values()], warnings)
    assessment = lines.assessment_of([plan.assessment for plan in plans.values()])
    return ProcessedFiles(record, assessment, [*about_files, *warnings, *record.warnings], _shots_of(plans.values()))


def _shots_of(plans: Iterable[Plan]) -> list[Shot]:
    return [shot for plan in plans if isinstance(plan, GhostPlan) for shot in plan.shots]


def findings(repeats: Sequence[Record], assessment: Assessment) -> list[str]:
    """All that the headers and the checks have to say of the field records that made one record."""
    names = [Path(record.name).name for record in repeats]
    return [*field_records.of_different_points(repeats), *assessment.warnings(names)]


def _read_pilot(path: Path, record: Record, turn_deg: float) -> Pilot:
    """The pilot in a file, for this record, with its phase turned."""
    pilot = pilots.from_file(path, record.interval_s, record)
    if not turn_deg:
        return pilot
    wave = Waveform.measured(pilot.signal.astype(float), record.interval_s)
    turned = replace(wave, phase_rad=wave.phase_rad + math.radians(turn_deg))
    return replace(pilot, signal=turned.signal)
