"""What the SEG-Y headers of a raw sweep say: the binary header, each trace's header, and the text header.

Stacking and correlation hand them on, so they end up in the archived record.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from daemon.bus import events as ev
from daemon.errors import counted
from daemon.formats.headers import Fields, point_fields, time_fields, trace_fields_in
from daemon.formats.record import Record
from daemon.formats.streams import describe
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.survey.grid import Grid
from daemon.survey.points import number_in, peg, station
from daemon.survey.to_headers import geometry_fields, grid_notes
from daemon.sweep import pilots

# SEG-Y's codes
_METRES = 1
_FEET = 2
_UNKNOWN_UNIT = 0
_MILLIVOLTS = 3
_PRODUCTION = 1
_TEST = 2
_AS_RECORDED = 1
_IN_PHASE_WITH_PILOT = 1
_NO_AMPLITUDE_RECOVERY = 1
_VERTICAL_VIBRATOR = 1
_FIXED_GAIN = 1

# What SEG-Y has room for
_MAX_INT16 = 2**15 - 1
_MAX_LINE_DIGITS = 9
_NOTE_WIDTH = 76
_CHANNEL_LIST_WIDTH = 56
_MAX_OTHER_SWEEPS = 4
_MAX_FAULTS = 2

_HEIGHTS = trace_fields_in(41, 68)  # which share one scalar
_COORDINATES = [*trace_fields_in(71, 90), "cdp_x", "cdp_y"]  # likewise

_SAME_POINT = 1e-4  # a label has four decimals
_NS_PER_S = 10**9


def binary_fields(opened: ev.PointOpened) -> dict[str, int]:
    return {
        "line": _line_number(opened.line),
        "sorting": _AS_RECORDED,
        "units": _FEET if _grid(opened).in_feet else _METRES,
        "vibratory_polarity": _IN_PHASE_WITH_PILOT,
        "amplitude_recovery": _NO_AMPLITUDE_RECOVERY,
    }


def trace_fields(
    opened: ev.PointOpened, sweep: ev.SweepAcquired, trace_ids: Sequence[int], receivers: Array
) -> dict[str, Fields]:
    assert opened.vp
    recipe = opened.recipe
    return {
        **pilots.sweep_fields(recipe.sweep(sweep.sweep)),
        **time_fields(datetime.fromtimestamp(sweep.time_break // _NS_PER_S, UTC)),
        **geometry_fields(opened.vp, _fleet_centre(opened, sweep), receivers, len(trace_ids)),
        "record": opened.record,
        "channel": np.arange(len(trace_ids)) + 1,
        **point_fields(number_in(opened.point) if opened.from_log else station(opened.point)),
        "trace_id": np.array(trace_ids),
        "sweeps_summed": 1,
        "traces_stacked": 1,
        "data_use": _PRODUCTION if recipe.purpose == "production" else _TEST,
        "source_type": _VERTICAL_VIBRATOR,
        "sample_unit": _UNKNOWN_UNIT if sweep.in_counts or sweep.in_full_scale else _MILLIVOLTS,
        **_amplifier_fields(recipe, sweep),
        "alias_hz": min(round(sweep.anti_alias_hz), _MAX_INT16),
    }


def notes(opened: ev.PointOpened, sweep: ev.SweepAcquired, missed: dict[int, list[int]]) -> tuple[str, ...]:
    """The lines of the text header. `missed` has the sweeps of each vibrator that was out."""
    return (
        f"DOGHOUSE RECORD {opened.record}",
        f"LINE {opened.line}  POINT {opened.point}  INDEX {opened.index}",
        _time_break_note(sweep.time_break),
        *_sweep_notes(opened.recipe, sweep.sweep),
        _fleet_note(opened),
        *_out_notes(missed),
        *_wiring_notes(opened.recipe),
        *_recorder_notes(opened.recipe, sweep),
        *sweep.notes,
        *grid_notes(_grid(opened)),
        f"{sweep.channels} CHANNELS, THEN AUXILIARY TRACES (ID 6: THE PILOT)",
        f"RAW SAMPLES ARE {_unit_note(sweep)}; CORRELATED ONES ARE RELATIVE TO THE PILOT",
    )


def with_our_numbers(record: Record, opened: ev.PointOpened, sweep: ev.SweepAcquired) -> Record:
    """A seismograph's file keeps its own headers, but for our record and point."""
    note = f"DOGHOUSE RECORD {opened.record}  LINE {opened.line}  POINT {opened.point}  FROM {sweep.recorder}"
    record = record.with_headers(record=opened.record, source_point=station(opened.point)).noting(note)
    if opened.wires_files:
        record = record.noting(*_wiring_notes(opened.recipe, opened.channel_numbers))
    if _is_renamed(opened):
        fraction = {"shotpoint": 0, "shotpoint_scalar": 0} | point_fields(peg(opened.point))
        record = replace(record.with_headers(**fraction), line=opened.line)
    if opened.vp or _is_renamed(opened):
        record = replace(record, shared=record.shared | {"line": _line_number(opened.line)})
    return record


def _is_renamed(opened: ev.PointOpened) -> bool:
    """Whether the point has another number or line than its files give it."""
    origin = opened.origin
    if origin is None or not (opened.wires_files or opened.vp):
        return False
    return abs(origin.point - peg(opened.point)) > _SAME_POINT or origin.line not in ("", opened.line)


def with_our_geometry(record: Record, opened: ev.PointOpened, receivers: Array) -> Record:
    """A seismograph's file gets the point's bins, and whatever else of the geometry its own headers lack."""
    assert opened.vp
    fields = geometry_fields(opened.vp, opened.vp.place, receivers, record.count)

    def has(*names: str) -> bool:
        return any(record.column(name).any() for name in names)

    unit = binary_fields(opened)["units"]
    is_in_our_unit = record.shared.get("units", _UNKNOWN_UNIT) in (_UNKNOWN_UNIT, unit)
    kept = []
    if has(*_HEIGHTS) and is_in_our_unit:
        kept += ["elevation_scalar", "source_elevation", "receiver_elevation"]
    if has("source_static_ms", "receiver_static_ms", "time_scalar"):
        kept += ["source_static_ms", "receiver_static_ms"]
    if opened.keeps_coordinates:
        kept += _COORDINATES
        if has("offset"):
            kept.append("offset")
    else:
        record = record.noting("THE COORDINATES ARE DOGHOUSE'S, NOT THE FILE'S", *grid_notes(_grid(opened)))
    shared = record.shared | {"units": unit}
    ours = {name: value for name, value in fields.items() if name not in kept}
    return replace(record, shared=shared).with_headers(**ours)


def _amplifier_fields(recipe: Recipe, sweep: ev.SweepAcquired) -> dict[str, Fields]:
    """A crew that asks to compensate for the filters thereby says that its stations have them."""
    fields: dict[str, Fields] = {}
    if sweep.amplified:
        fields["gain_type"] = _FIXED_GAIN
        fields["gain_db"] = recipe.recorder.gain_db
    if sweep.amplified or recipe.correlation.compensate_filters:
        fields["low_cut_hz"] = round(recipe.recorder.low_cut_hz)
        fields["notch_hz"] = round(recipe.recorder.notch_hz)
    return fields


def _line_number(line: str) -> int:
    """0 for a line whose name is not a number that fits."""
    if line.isdecimal() and len(line) <= _MAX_LINE_DIGITS:
        return int(line)
    return 0


def _grid(opened: ev.PointOpened) -> Grid:
    if opened.vp and opened.vp.grid:
        return opened.vp.grid
    return Grid()


def _fleet_centre(opened: ev.PointOpened, sweep: ev.SweepAcquired) -> complex:
    """Where the fleet stood for this sweep."""
    assert opened.vp
    position = opened.recipe.position(sweep.sweep)
    return opened.recipe.fleet.places(opened.vp, position).mean()


def _unit_note(sweep: ev.SweepAcquired) -> str:
    if sweep.in_full_scale:
        return "OF FULL SCALE"
    if sweep.covering:
        return "AS IN THE FILES"
    return "IN COUNTS" if sweep.in_counts else "MV AT THE INPUT"


def _time_break_note(time_break_ns: int) -> str:
    seconds, nanoseconds = divmod(time_break_ns, _NS_PER_S)
    time = datetime.fromtimestamp(seconds, UTC)
    return f"FIRST TIME BREAK {time:%Y-%m-%dT%H:%M:%S}.{nanoseconds:09d}Z"


def _sweep_notes(recipe: Recipe, number: int) -> list[str]:
    lines = [f"SWEEP: {pilots.sweep_note(recipe.sweep(number))}"]
    own_place = (number - 1) % len(recipe.cycle)
    others = [sweep for place, sweep in enumerate(recipe.cycle) if place != own_place]
    for other in others[:_MAX_OTHER_SWEEPS]:
        lines.append(f"IN TURN WITH: {pilots.sweep_note(other)}")
    if recipe.phases > 1:
        lines.append(f"PHASE ROTATED IN {recipe.phases} STEPS")
    return lines


def _fleet_note(opened: ev.PointOpened) -> str:
    if opened.from_log:
        return "THE TIME BREAKS ARE FROM THE VIBRATOR CREW'S OWN LOG"
    fleet = opened.recipe.fleet
    line = f"FLEET {opened.fleet}: {fleet.vibrators} VIBRATORS {fleet.spacing_m:g} M APART AT {fleet.drive_pct}% DRIVE"
    if fleet.positions > 1:
        line += f", {fleet.positions} POSITIONS {fleet.move_up_m:g} M APART"
    return line


def _out_notes(missed: dict[int, list[int]]) -> list[str]:
    if not missed:
        return []
    parts = [f"{vibrator} FOR {counted(len(sweeps), 'sweep').upper()}" for vibrator, sweeps in sorted(missed.items())]
    return [f"VIBRATORS OUT: {', '.join(parts)}"[:_NOTE_WIDTH]]


def _wiring_notes(recipe: Recipe, numbers: Sequence[int] = ()) -> list[str]:
    """`numbers` are a file's own for its traces."""
    lines = []
    for state, channels in (("KILLED", recipe.spread.killed), ("REVERSED", recipe.spread.reversed)):
        if channels:
            listed = ", ".join(str(numbers[channel - 1] if numbers else channel) for channel in channels)
            lines.append(f"CHANNELS {state}: {listed[:_CHANNEL_LIST_WIDTH]}")
    return lines


def _recorder_notes(recipe: Recipe, sweep: ev.SweepAcquired) -> list[str]:
    lines = [
        f"RECORDER: {sweep.recorder}, {recipe.record.interval_ms:g} MS, LISTEN {recipe.record.listen_s:g} S",
        _amplifier_note(recipe, sweep),
    ]
    if sweep.clock_error_s:
        lines.append(f"TIME BREAK FOUND IN THE REFERENCE; THE STARTER GAVE {sweep.clock_error_s:+.3f} S FROM IT")
    if sweep.faults:
        lines.append(f"FIRST SWEEP: {describe(sweep.faults, _MAX_FAULTS)}".upper())
    return lines


def _amplifier_note(recipe: Recipe, sweep: ev.SweepAcquired) -> str:
    low_cut = _filter_setting(recipe.recorder.low_cut_hz)
    notch = _filter_setting(recipe.recorder.notch_hz)
    filters = f"LOW CUT {low_cut}, NOTCH {notch}"
    if sweep.amplified:
        return f"GAIN {recipe.recorder.gain_db} DB, {filters}, ANTI-ALIAS {sweep.anti_alias_hz:g} HZ"
    if sweep.in_full_scale:
        return "THE SOUND CARD'S OWN GAIN IS NOT KNOWN; A SAMPLE OF 1 IS ITS FULL SCALE"
    if recipe.correlation.compensate_filters:
        return f"THE STATIONS' FILTERS, AS THE CREW GIVES THEM: {filters}"
    return "THE STATIONS' OWN GAIN AND FILTERS ARE NOT KNOWN; DOGHOUSE APPLIED NONE"


def _filter_setting(hz: float) -> str:
    return f"{hz:g} HZ" if hz else "OUT"
