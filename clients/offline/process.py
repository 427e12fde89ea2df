"""`process` and `info`: field files, with no daemon."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.formats.record import Record
from daemon.processing import pipeline
from daemon.processing.pipeline import Plan
from daemon.quality.assess import assess
from daemon.recipe.options import ProcessingSettings
from daemon.sweep import pilots
from daemon.sweep.law import Sweep, Waveform
from daemon.sweep.pilots import Pilot, Repeat
from daemon.sweep.sequence import turn_of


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

    @classmethod
    def of(cls, changes: Mapping[str, Any], source: Mapping[str, Any]) -> Self:
        """From the command line's options."""
        source = dict(source)
        by_force = {"pilot": "force"} if source.pop("ground_force", False) else {}
        options = ProcessingSettings().changed({**changes, **by_force})
        if options.pilot == "force" and not source.get("correlate", True):
            raise BadInput("--deconvolve cannot go with --no-correlate")
        return cls(options, **source)

    def plan(self, records: Sequence[Record], places: Sequence[int] | None = None) -> Plan:
        """`places` counts each record's place in the sequence of sweeps from 0, where some are missing."""
        pipeline.check_repeats(
            records, any_length=self.correlate and (len(self.sweeps) > 1 or self._own_lengths(records))
        )
        ids = dict.fromkeys(self.force_channels, GROUND_FORCE) | (
            {self.pilot_channel: PILOT} if self.pilot_channel else {}
        )
        repeats = {
            index + 1: Repeat(pipeline.auxiliary_last(record, ids), self._pilot_in(index, record), self.listen_s)
            for index, record in zip(places or range(len(records)), records, strict=True)
        }
        return Plan(repeats, self.options, assess(repeats, self.options))

    @staticmethod
    def _own_lengths(records: Sequence[Record]) -> bool:
        return len({record.shared.get("sweep_length_ms") for record in records}) > 1

    def _pilot_in(self, index: int, record: Record) -> Callable[[Record], Pilot] | None:
        if not self.correlate:
            return None
        if record.correlated:
            raise BadInput(f"{record.name} is correlated already, its header says; --no-correlate only stacks")
        turn = turn_of(index + 1, max(1, len(self.sweeps)), self.phases)
        if self.sweeps:
            return partial(pilots.computed, self.sweeps[turn.place].turned(turn.phase_deg))
        if self.pilot_file:
            pilot = _pilot_from(self.pilot_file, record.interval_s, turn.phase_deg)
            if len(pilot.signal) > record.samples:
                raise BadInput(f"the pilot in {self.pilot_file} is longer than the record in {record.name}")
            return lambda _: pilot
        if self.pilot_channel or PILOT in record.column("trace_id"):
            # Our own export marks a computed pilot as id 6, and then has the recorded reference beside it.
            if self.options.compensate_filters and (self.pilot_channel or REFERENCE not in record.column("trace_id")):
                raise BadInput("--filter-phase is for a computed pilot: a recorded one has been through the filters")
            return partial(pilots.recorded, listen_s=self.listen_s)
        raise NoPilot(
            f"{record.name} marks no trace as the pilot: give --sweep F1:F2:T, --pilot FILE, "
            "--pilot-channel N or --no-correlate"
        )


def _pilot_from(path: Path, interval_s: float, turn_deg: float) -> Pilot:
    pilot = pilots.from_file(path, interval_s)
    if not turn_deg:
        return pilot
    wave = Waveform.measured(pilot.signal.astype(float), interval_s)
    return replace(pilot, signal=replace(wave, phase_rad=wave.phase_rad + math.radians(turn_deg)).signal)


class NoPilot(BadInput):
    pass


def describe(record: Record) -> Message:
    first = record.headers[:1][0]
    sweep = {name: int(first[f"sweep_{name}"]) or record.shared.get(f"sweep_{name}", 0) for name in _SWEEP}
    return {
        "format": record.format,
        "traces": record.count,
        "samples": record.samples,
        "interval_s": record.interval_s,
        "delay_s": record.delay_s,
        "auxiliary": record.count - record.seismic_count,
        "correlated": record.correlated,
        "record": int(first["record"]),
        "point": int(first["source_point"]),
        "sweeps": int(first["sweeps_summed"]),
        "sweep": sweep if sweep["length_ms"] > 0 else None,
        "notes": list(record.notes),
    }


_SWEEP = ("start_hz", "end_hz", "length_ms")
