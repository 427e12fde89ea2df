"""A sweep that came as a seismograph's file. Its samples and headers are read from the project's copy of that file.

So the two always match, and a correction to a reader reaches the sweeps that were taken before it.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from daemon import formats
from daemon.bus import events as ev
from daemon.errors import counted
from daemon.formats import delays, ensembles
from daemon.formats.headers import PILOT
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.lazy import Array, Lazy, effort
from daemon.processing.pipeline import auxiliary_last
from daemon.quality.reference import holds_a_sweep
from daemon.store.files import check
from daemon.store.project import Project

NO_SWEEP = "its pilot channel holds no sweep"


@dataclass(frozen=True)
class Original:
    """What the copy of a seismograph's file holds of one sweep."""

    record: Record  # with its traces in the file's order
    dropped: str | None = None  # what else it holds that the first release did not take, and how to get at it

    @classmethod
    def of(cls, project: Project, sweep: ev.SweepAcquired) -> Self:
        assert sweep.original
        path = project.root / sweep.original.path
        check(path, sweep.original)
        reading = sweep.reading
        if reading is None:
            return cls._of_first_release(path)
        if sweep.is_excerpt:  # which holds true floats, whatever the file did
            return cls(formats.read(path, ReadOptions(delay_s=reading.delay_s)))
        return cls(formats.read_records(path, reading.options)[reading.part - 1])

    @classmethod
    def _of_first_release(cls, path: Path) -> Self:
        """It took each file as one sweep: the first record of SEG-D, whatever followed, and all of any other."""
        first, *others = formats.read_records(path, ReadOptions(salvage=True))
        if not others:
            return cls(first)
        if first.format != "SEG-D":
            records = counted(1 + len(others), "field record")
            return cls(formats.read(path).warning(f"an earlier release took its {records} as one sweep"))
        count = counted(len(others), "more record")
        numbers = ", ".join(str(ensembles.number_of(record)) for record in others)
        dropped = (
            f"an earlier release took only its first record, and dropped {count} ({numbers}). "
            f"`doghouse convert {path} --record N` takes one out"
        )
        return cls(first.noting(f"ITS FILE HAS {count.upper()}, WHICH AN EARLIER RELEASE DROPPED"), dropped)


def as_sweep(record: Record, pilot_channel: int) -> Record:
    """As every raw sweep is: in 32-bit floats, on one time axis, and with the auxiliary channels last."""
    trace_ids = {pilot_channel: PILOT} if pilot_channel else {}
    ordered = auxiliary_last(delays.on_one_time_axis(record), trace_ids)
    traces = ordered.traces

    def read(first: int, stop: int) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ascontiguousarray(traces[first:stop], np.float32)

    return replace(ordered, traces=Lazy(traces.shape, read, effort(traces)))


def shape_of(sweep: Record) -> str:
    """Equal for sweeps that can be stacked."""
    state = "correlated" if sweep.correlated else "raw"
    pilot = "a pilot" if PILOT in sweep.column("trace_id") else "no pilot"
    return (
        f"{sweep.count} traces ({sweep.seismic_count} seismic, {pilot}) of {sweep.samples} samples "
        f"at {sweep.interval_s:.7g} s from {sweep.delay_s:z.9f} s, {state}"
    )


def has_empty_pilot(sweep: Record, pilot: str) -> bool:
    """Whether it is to be correlated, under this `correlation.pilot`, with a channel that holds no sweep."""
    channels = np.flatnonzero(sweep.column("trace_id") == PILOT) + 1
    if pilot in ("none", "computed") or sweep.correlated or not len(channels):
        return False
    return not holds_a_sweep(sweep.channel(int(channels[0])), sweep.interval_s)
