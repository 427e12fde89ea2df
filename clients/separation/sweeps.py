"""The field records of one set-up: reading them, checking that they belong together, and finding their pilot."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from clients.offline.process import FileProcessing
from clients.separation import forces, places
from daemon import formats
from daemon.errors import BadInput
from daemon.formats import delays, headers
from daemon.formats.headers import GROUND_FORCE, PILOT
from daemon.formats.record import Record
from daemon.processing import pipeline
from daemon.sweep import pilots
from daemon.sweep.pilots import Pilot
from daemon.sweep.samples import finite

_SAME_PILOT = 0.9  # the correlation coefficient
_POINT_FIELDS = ("source_point", "shotpoint", "shotpoint_scalar")


def read(paths: Sequence[Path], how: FileProcessing) -> list[Record]:
    """Every field record in the files, with the trace ids that the options give."""
    trace_ids = dict.fromkeys(how.force_channels, GROUND_FORCE)
    if how.pilot_channel:
        trace_ids[how.pilot_channel] = PILOT
    records = [record for path in paths for record in formats.read_records(path, how.reading)]
    return [pipeline.with_trace_ids(delays.on_one_time_axis(record), trace_ids) for record in records]


def check_alike(sweeps: Sequence[Record]) -> None:
    first = sweeps[0]
    for sweep in sweeps:
        if sweep.correlated:
            raise BadInput(f"{sweep.name} is correlated already, its header says: only raw sweeps can be separated")
    pipeline.check_repeats(sweeps)
    for sweep in sweeps:
        same_forces = np.array_equal(forces.rows_in(sweep), forces.rows_in(first))
        if not (same_forces and np.array_equal(sweep.auxiliary, first.auxiliary)):
            raise BadInput(
                f"{first.name} and {sweep.name} differ in which traces are ground forces (id 20) or auxiliary: "
                "name the forces with --force-channel, or give only the sweeps of one set-up"
            )
    if not first.seismic_count:
        raise BadInput(f"{first.name} has only auxiliary traces, so there is nothing to separate")
    places.check_one_spread(sweeps)


def in_order_shot(sweeps: Sequence[Record]) -> list[Record]:
    """The first gives the pilot and the headers, and that must not depend on the order of the files."""

    def turn(sweep: Record) -> tuple[float, int, str]:
        [header] = sweep.headers[:1]
        time = headers.time_in(header)
        return (time.timestamp() if time else 0, int(header["record"]), sweep.name)

    return sorted(sweeps, key=turn)


def numbering(sweeps: Sequence[Record], vibrators: int) -> list[dict[str, int]]:
    """The headers that tell each vibrator's record from the others, as far as the input gives them.

    The record numbers are those of the sweeps, which no other set-up of the line has. The points are the forces' own.
    """
    fields: list[dict[str, int]] = [{} for _ in range(vibrators)]
    numbers = sorted({int(sweep.headers[:1]["record"][0]) for sweep in sweeps})
    if len(numbers) >= vibrators:
        for own, number in zip(fields, numbers, strict=False):
            own["record"] = number
    rows = forces.rows_in(sweeps[0])
    points = np.column_stack([sweeps[0].column(name)[rows] for name in _POINT_FIELDS])
    if len(points) == len(np.unique(points, axis=0)) == vibrators and points.any(axis=1).all():
        for own, point in zip(fields, points.tolist(), strict=True):
            own.update(zip(_POINT_FIELDS, point, strict=True))
    return fields


def pilot_of(sweeps: Sequence[Record], how: FileProcessing, has_forces: bool) -> Pilot:
    first = sweeps[0]
    if how.sweeps:
        pilot = pilots.computed(how.sweeps[0], first)
    elif how.pilot_file:
        pilot = pilots.from_file(how.pilot_file, first.interval_s, first)
    elif PILOT in first.column("trace_id"):
        pilot = pilots.recorded(first, how.listen_s)
    elif has_forces:
        pilot = forces.pilot_from(sweeps, how.listen_s)
    else:
        raise BadInput(
            f"{first.name} marks no trace as the pilot: give --sweep F1:F2:T, --pilot FILE or --pilot-channel N"
        )
    unrecorded = max(0, round((first.delay_s - pilot.delay_s) / first.interval_s))
    signal = pilot.signal[unrecorded:].astype(float)
    if not (len(signal) and np.isfinite(signal).all() and np.ptp(signal)):
        raise BadInput(f"{first.name}: the pilot is silent, or holds samples that are not finite: give --sweep F1:F2:T")
    return replace(pilot, signal=signal, delay_s=pilot.delay_s + unrecorded * first.interval_s)


def check_one_pilot(sweeps: Sequence[Record], pilot: Pilot) -> None:
    """Stated phases count from the pilot, so a recorded one must be the same in every sweep."""
    for sweep in sweeps[1:]:
        own = finite(pilots.recorded(sweep, 0).signal)[: len(pilot.signal)]
        own = np.pad(own, (0, len(pilot.signal) - len(own)))
        if own @ pilot.signal <= _SAME_PILOT * np.linalg.norm(own) * np.linalg.norm(pilot.signal):
            raise BadInput(
                f"the pilot of {sweep.name} differs from that of {sweeps[0].name}, in its phase, its start or its "
                "sweep. If all sweeps began at the time break, give the one of phase 0 with --sweep or --pilot"
            )


def lags_of(sweep: Record, pilot: Pilot, listen_s: float | None) -> int:
    """How many samples the separated records have, from the time break on."""
    lead = round((pilot.delay_s - sweep.delay_s) / sweep.interval_s)
    held = sweep.samples - lead - len(pilot.signal) + 1
    if held < 1:
        raise BadInput(f"the pilot is longer than what {sweep.name} recorded after the time break")
    wanted = held if listen_s is None else round(listen_s / sweep.interval_s) + 1
    if wanted > held:
        held_s = (held - 1) * sweep.interval_s
        raise BadInput(f"{sweep.name} listens for {held_s:g} s after the pilot ends, not {listen_s:g} s")
    return wanted
