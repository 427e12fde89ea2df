"""One version of one record, as a pure function of the journal and the raw sweeps."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np

from daemon import formats
from daemon.bus import events as ev
from daemon.errors import BadInput, Damaged
from daemon.formats import units
from daemon.formats.headers import PILOT, REFERENCE, SEISMIC, Fields, blank, coordinate_fields, time_fields, whole
from daemon.formats.record import Record
from daemon.formats.streams import describe
from daemon.lazy import Array, Lazy, Rows, picked
from daemon.processing.pipeline import Plan, auxiliary_last
from daemon.quality.assess import assess
from daemon.recipe.options import ProcessingSettings
from daemon.records.geometry import receivers_of
from daemon.records.point import Point, V
from daemon.store.files import Stored, check, map_traces
from daemon.store.project import Project
from daemon.survey import sps_headers
from daemon.survey.grid import Grid
from daemon.survey.plan import offsets_m
from daemon.survey.points import station
from daemon.sweep import pilots
from daemon.sweep.pilots import Pilot, Repeat

_MILLIVOLTS = 3
_METRES = 1
_FEET = 2


@dataclass(frozen=True)
class Job:
    project: Project
    point: Point
    request: ev.RecordRequested
    # The `seq` of sweeps that need not be read whole, for their checksum, before any of them is used.
    trusted: frozenset[int] = frozenset()

    @property
    def sweeps(self) -> list[ev.SweepAcquired]:
        return [self.point.acquired[seq] for seq in self.request.acquired]

    @property
    def options(self) -> ProcessingSettings:
        return self.request.processing

    def has(self, kind: type[V]) -> V | None:
        return self.point.latest(kind, self.request.version)

    def work_file(self, stage: str) -> Path:
        return self.project.work / f"{self.request.record:06d}-v{self.request.version}-{stage}.npy"

    def skipping_checksums(self, seqs: Iterable[int]) -> Self:
        return replace(self, trusted=frozenset(seqs))

    @cached_property
    def repeats(self) -> dict[int, Repeat]:
        return {sweep.sweep: Repeat(self.raw(sweep), self._pilot_in(sweep)) for sweep in self.sweeps}

    @cached_property
    def plan(self) -> Plan:
        checked = self.has(ev.RecordChecked)
        return Plan(self.repeats, self.options, checked.found if checked else assess(self.repeats, self.options))

    def stage_from_file(self, stage: Callable[[Plan], Record], file: Stored) -> Record:
        """A stage of this job with its samples from a work file or, if a power cut spoilt that, computed again."""
        try:
            traces = map_traces(self.project, [file])
        except Damaged:
            return stage(self.plan)
        return replace(stage(self._outline), traces=traces)

    @cached_property
    def _outline(self) -> Plan:
        return self.skipping_checksums(self.request.acquired).plan

    def _pilot_in(self, sweep: ev.SweepAcquired) -> Callable[[Record], Pilot] | None:
        recipe = self.point.recipe
        if self.options.pilot == "none":
            return None
        if sweep.original and self.options.pilot == "computed":
            return partial(pilots.computed, recipe.sweep(sweep.sweep))
        if sweep.original:
            return partial(_recorded, listen_s=recipe.record.listen_s)
        origin = "THE COMPUTED SWEEP" if self.options.pilot == "computed" else "THE RECORDED REFERENCE CHANNEL"
        return lambda record: replace(pilots.recorded(record), origin=origin)

    def exported(self, record: Record, sweep: ev.SweepAcquired) -> Record:
        """A seismograph's file that came without the pilot in use gets it, as one more trace."""
        if not sweep.original or self.options.pilot != "computed":
            return record
        pilot = pilots.computed(self.point.recipe.sweep(sweep.sweep), record)
        before, ids = max(0, round(-record.delay_s / record.interval_s)), record.column("trace_id")
        row = np.pad(pilot.signal, (before, record.samples))[: record.samples].astype(np.float32)
        headers = picked(record.headers, np.append(np.arange(record.count), record.count - 1))
        return replace(record, traces=_with_row(record.traces, row), headers=headers).with_headers(
            **pilot.fields, trace_id=np.append(np.where(ids == PILOT, REFERENCE, ids), PILOT)
        )

    def _imported(self, sweep: ev.SweepAcquired, original: Stored, traces: Rows) -> Record:
        """The seismograph's own headers, with our record and point."""
        check(self.project.root / original.path, original)
        ids = {sweep.pilot_channel: PILOT} if sweep.pilot_channel else {}
        record, opened = auxiliary_last(formats.read(self.project.root / original.path), ids), self.point.opened
        return (
            replace(record, traces=traces, name=sweep.recorder)
            .with_headers(record=opened.record, source_point=station(opened.point))
            .noting(f"DOGHOUSE RECORD {opened.record}  LINE {opened.line}  POINT {opened.point}  FROM {sweep.recorder}")
        )

    def raw(self, sweep: ev.SweepAcquired) -> Record:
        """One sweep as a record, with the pilot in use as its trace of id 6. Files open on first use."""
        recipe, opened = self.point.recipe, self.point.opened
        ids = [SEISMIC] * sweep.channels + sweep.auxiliary
        recorded = cache(partial(_mapped, self.project, self.point, sweep, sweep.seq not in self.trusted))
        traces = Lazy((len(ids), sweep.samples), lambda first, stop: recorded()[first:stop])
        if sweep.original:
            return self._imported(sweep, sweep.original, recorded())
        if self.options.pilot == "computed":
            pilot = recipe.sweep(sweep.sweep).pilot(recipe.record.interval_s).astype(np.float32)
            traces = _with_row(traces, np.pad(pilot, (0, sweep.samples - len(pilot))))
            ids.append(PILOT)
        elif REFERENCE in sweep.auxiliary:
            ids[sweep.channels + sweep.auxiliary.index(REFERENCE)] = PILOT
        elif self.options.pilot != "none":
            raise BadInput(f"{self.point} has no reference channel to use as the pilot")

        traces = self._wired(traces)
        line = int(opened.line) if opened.line.isdecimal() and len(opened.line) < 10 else 0
        unit = _FEET if self._grid.in_feet else _METRES
        return Record(
            traces=traces,
            headers=blank(len(ids)),
            interval_s=recipe.record.interval_s,
            correlated=False,
            shared={"line": line, "sorting": 1, "units": unit, "vibratory_polarity": 1, "amplitude_recovery": 1},
            notes=self._notes(sweep),
            name=f"sweep {sweep.sweep} of {self.point}",
        ).with_headers(
            **pilots.sweep_fields(recipe.sweep(sweep.sweep)),
            **time_fields(datetime.fromtimestamp(sweep.time_break // 10**9, UTC)),
            **self._geometry(sweep, len(ids)),
            record=opened.record,
            channel=np.arange(len(ids)) + 1,
            source_point=station(opened.point),
            trace_id=np.array(ids),
            sweeps_summed=1,
            traces_stacked=1,
            data_use=1 if recipe.purpose == "production" else 2,
            source_type=1,
            sample_unit=_MILLIVOLTS,
            gain_type=1,
            gain_db=recipe.recorder.gain_db,
            low_cut_hz=round(recipe.recorder.low_cut_hz),
            notch_hz=round(recipe.recorder.notch_hz),
            alias_hz=min(round(sweep.anti_alias_hz), 2**15 - 1),
        )

    @cached_property
    def _receivers(self) -> Array:
        return receivers_of(self.project, self.point.opened)

    @property
    def _grid(self) -> Grid:
        source = self.point.opened.vp
        return source.grid if source and source.grid else Grid()

    def _wired(self, traces: Lazy) -> Lazy:
        """With killed channels at zero and reversed ones turned over. The raw file keeps what was recorded."""
        spread, signs = self.point.recipe.spread, np.ones(traces.shape[0], np.float32)
        signs[np.array(spread.reversed, int) - 1] = -1
        signs[np.append(np.flatnonzero(self._receivers["index"] == 0), np.array(spread.killed, int) - 1)] = 0

        def read(first: int, stop: int) -> Array:
            own = signs[first:stop, None]
            return traces[first:stop] if (own == 1).all() else np.where(own, own * traces[first:stop], np.float32(0))

        return Lazy(traces.shape, read)

    def _geometry(self, sweep: ev.SweepAcquired, traces: int) -> dict[str, Fields]:
        """A sweep has the place where the fleet stood for it. Offsets and CDPs are those of the array's centre."""
        source, recipe, receivers = self.point.opened.vp, self.point.recipe, self._receivers
        assert source

        def column(values: Array, auxiliary: float = 0) -> Array:
            return np.append(values, np.full(traces - len(values), auxiliary))

        unit_m = self._grid.feet_or_metres_m
        fleet = recipe.fleet.places(source, recipe.position(sweep.sweep)).mean()
        east = column(receivers["easting_m"], source.easting_m)
        north = column(receivers["northing_m"], source.northing_m)
        places_m = {
            "source_x": fleet.real,
            "source_y": fleet.imag,
            "receiver_x": east,
            "receiver_y": north,
            "cdp_x": (east + source.easting_m) / 2,
            "cdp_y": (north + source.northing_m) / 2,
        }
        return coordinate_fields(**{name: metres / unit_m for name, metres in places_m.items()}) | {
            "offset": whole(column(offsets_m(source, receivers)) / unit_m),
            "cdp": whole(column(receivers["cdp"])),
            "inline": whole(column(receivers["inline"])),
            "elevation_scalar": -100,
            "source_elevation": round(100 * source.elevation_m / unit_m),
            "receiver_elevation": whole(100 * column(receivers["elevation_m"]) / unit_m),
            "source_static_ms": round(source.static_ms),
            "receiver_static_ms": whole(column(receivers["static_ms"])),
        }

    def _notes(self, sweep: ev.SweepAcquired) -> tuple[str, ...]:
        recipe, opened = self.point.recipe, self.point.opened
        others = [each for place, each in enumerate(recipe.cycle) if place != (sweep.sweep - 1) % len(recipe.cycle)]
        fleet, wiring = recipe.fleet, recipe.spread.model_dump(include={"killed", "reversed"})
        seconds, nanoseconds = divmod(sweep.time_break, 10**9)
        filters = [f"{hz:g} HZ" if hz else "OUT" for hz in (recipe.recorder.low_cut_hz, recipe.recorder.notch_hz)]
        return (
            f"DOGHOUSE RECORD {opened.record}",
            f"LINE {opened.line}  POINT {opened.point}  INDEX {opened.index}",
            f"FIRST TIME BREAK {datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z",
            f"SWEEP: {pilots.sweep_note(recipe.sweep(sweep.sweep))}",
            *(f"IN TURN WITH: {pilots.sweep_note(other)}" for other in others[:4]),
            *[f"PHASE ROTATED IN {recipe.phases} STEPS"] * (recipe.phases > 1),
            f"FLEET {opened.fleet}: {fleet.vibrators} VIBRATORS {fleet.spacing_m:g} M APART AT {fleet.drive_pct}% DRIVE"
            + f", {fleet.positions} POSITIONS {fleet.move_up_m:g} M APART" * (fleet.positions > 1),
            *[f"CHANNELS {name.upper()}: {str(which)[1:-1][:56]}" for name, which in wiring.items() if which],
            f"RECORDER: {sweep.recorder}, {recipe.record.interval_ms:g} MS, LISTEN {recipe.record.listen_s:g} S",
            f"GAIN {recipe.recorder.gain_db} DB, LOW CUT {filters[0]}, NOTCH {filters[1]}, "
            f"ANTI-ALIAS {sweep.anti_alias_hz:g} HZ",
            *[f"FIRST SWEEP: {describe(sweep.faults, 2)}".upper()] * bool(sweep.faults),
            *_grid_notes(self._grid),
            f"{sweep.channels} CHANNELS, THEN AUXILIARY TRACES (ID 6: THE PILOT)",
            "RAW SAMPLES ARE MV AT THE INPUT; CORRELATED ONES ARE RELATIVE TO THE PILOT",
        )


def _grid_notes(grid: Grid) -> list[str]:
    notes = sps_headers.in_brief(grid)
    if grid.unit_m != 1:
        notes.append(f"Coordinates, elevations and offsets are in {units.name_of(grid.feet_or_metres_m)}")
    return [note.upper()[:76] for note in notes]


def _recorded(record: Record, listen_s: float) -> Pilot:
    """The settings' listen time serves only where neither the headers nor the pilot's silence tell."""
    try:
        return pilots.recorded(record)
    except BadInput:
        return pilots.recorded(record, listen_s)


def _mapped(project: Project, point: Point, sweep: ev.SweepAcquired, checked: bool) -> Rows:
    if point.released:
        raise Damaged(f"the raw sweeps of {point} were deleted under storage.keep_raw_records")
    return map_traces(project, sweep.files, checked=checked)


def _with_row(traces: Rows, row: Array) -> Lazy:
    count, samples = traces.shape

    def read(first: int, stop: int) -> Array:
        return traces[first:stop] if stop <= count else np.concatenate([traces[first:count], row[None]])

    return Lazy((count + 1, samples), read)
