"""Seismic files and records for Python programs."""

import logging
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clients.api.obspy_streams import as_stream
from clients.project import outputs
from daemon import formats
from daemon.errors import BadInput, DoghouseError, counted, explain
from daemon.formats import delays, ensembles
from daemon.formats.headers import PILOT, TRACE, is_auxiliary
from daemon.formats.options import ReadOptions, SampleFormat
from daemon.formats.record import Record
from daemon.processing.correlation import correlate_record
from daemon.recipe.options import CorrelationSettings
from daemon.sweep import pilots
from daemon.sweep.spec import parse_spec

_OTHER_FORMATS = (".su", ".mseed", ".miniseed", ".sac", ".sg2", ".seg2", ".sgd", ".segd", ".csv", ".npy")


@dataclass(frozen=True, repr=False)
class Gather:
    """Traces with their headers, in memory. `dataclasses.replace(gather, traces=...)` makes one with other samples."""

    traces: NDArray[np.float32]  # (traces, samples)
    headers: NDArray[Any]  # a structured array of SEG-Y's trace header fields, such as headers["offset"]
    interval_s: float
    delay_s: float  # of the first sample, after the time break
    correlated: bool | None = None  # None where the file does not say
    notes: tuple[str, ...] = ()  # the lines of the text header
    warnings: tuple[str, ...] = ()  # what the reader did not read, or doubts
    _delays_differ: bool = False  # then `headers` has each trace's
    _binary_header: dict[str, int] = field(default_factory=dict)
    _stated_delay_s: float | None = None  # the file's, where `read` was given another

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(
            traces=np.array(record.traces[:], np.float32),
            headers=record.headers[:].astype(TRACE.newbyteorder("=")),
            interval_s=record.interval_s,
            delay_s=record.delay_s,
            correlated=record.correlated,
            notes=record.notes,
            warnings=record.warnings,
            _delays_differ=record.delays_differ,
            _binary_header=record.shared,
            _stated_delay_s=record.stated_delay_s,
        )

    def __repr__(self) -> str:
        shape = f"{counted(len(self.traces), 'trace')} of {counted(np.shape(self.traces)[-1], 'sample')}"
        parts = [f"{shape} at {self.interval_s * 1e3:g} ms"]
        if self.delay_s:
            parts.append(f"from {self.delay_s:g} s")
        if self.correlated:
            parts.append("correlated")
        return f"<Gather: {', '.join(parts)}>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """So that `stack`, `correlate` and NumPy take a gather for its traces."""
        return np.array(self.traces, dtype, copy=copy)

    @property
    def seismic(self) -> NDArray[np.bool_]:
        """True for each geophone's trace, and False for the pilot and the other auxiliary ones."""
        return ~is_auxiliary(self.headers["trace_id"])

    def correlate(self, pilot: ArrayLike | str | os.PathLike[str] | None = None) -> Self:
        """Correlated with a sweep such as "10:80:8,taper_s=0.5", a pilot file, or samples at the gather's interval.

        Given none, each field record takes its own pilot trace.
        The result runs from the time break to the end of the listen time, and keeps the headers.
        """
        record = delays.on_one_time_axis(as_record(self))
        if self.correlated:
            raise BadInput("the gather is correlated already, its header says")
        if pilot is None:
            return self.of(_by_own_pilots(record))
        return self.of(correlate_record(record, _pilot_for(record, pilot), CorrelationSettings()))

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it as SEG-Y, whole or not at all."""
        file = Path(path)
        if file.suffix.lower() in _OTHER_FORMATS:
            raise BadInput(f"{file} is named for another format, but only SEG-Y is written: ObsPy writes `stream()`")
        check_output(file, overwrite)
        try:
            outputs.write_records({file: as_record(self)}, overwrite)
        except OSError as error:
            raise DoghouseError(explain(error)) from None

    def stream(self) -> Any:
        """An ObsPy `Stream`. A geophone's station is its channel number, and its `distance` its offset.

        Auxiliary traces are named for what they are, such as PILOT, so `select(station="[0-9]*")` leaves them out.
        """
        return as_stream(as_record(self))


def read(
    path: str | os.PathLike[str],
    *,
    delay_s: float | None = None,
    sample_format: SampleFormat | None = None,
    salvage: bool = False,
) -> Gather:
    """Any file that `doghouse info` reads, with all its records. Look at the gather's `warnings`.

    `delay_s` and `sample_format` ("ieee", "ibm" or "int32") overrule a header that is wrong.
    `salvage` takes the whole traces of a file that is cut short.
    """
    if sample_format not in (None, *get_args(SampleFormat)):
        raise BadInput(f"sample_format should be 'ieee', 'ibm' or 'int32', not {sample_format!r}")
    options = ReadOptions(salvage, None if delay_s is None else float(delay_s), sample_format)
    gather = Gather.of(formats.read(Path(path), options))
    for warning in gather.warnings:
        logging.getLogger("doghouse").warning("%s: %s", path, warning)
    return gather


def as_record(gather: Gather) -> Record:
    """A program may have changed the gather's arrays, so they are checked."""
    traces = np.asarray(gather.traces)
    if traces.ndim != 2 or traces.size == 0 or traces.dtype.kind not in "iuf":
        raise BadInput("a gather's traces must be a non-empty array of real numbers, shaped (traces, samples)")
    if len(traces) != len(gather.headers):
        raise BadInput(f"the gather has {counted(len(traces), 'trace')}, but {counted(len(gather.headers), 'header')}")
    return Record(
        traces=traces,
        headers=gather.headers,
        interval_s=gather.interval_s,
        delay_s=gather.delay_s,
        correlated=gather.correlated,
        shared=gather._binary_header,
        notes=gather.notes,
        delays_differ=gather._delays_differ,
        stated_delay_s=gather._stated_delay_s,
        warnings=gather.warnings,
        name="the gather",
    )


def _by_own_pilots(gather: Record) -> Record:
    records = [gather] if pilots.is_shared(gather) else ensembles.named(ensembles.split(gather), gather.name)
    correlated = []
    for record in records:
        doubts = pilots.doubts(record)
        for doubt in doubts:
            logging.getLogger("doghouse").warning("%s: %s", record.name, doubt)
        correlated.append(correlate_record(record.warning(*doubts), _pilot_for(record, None), CorrelationSettings()))
    return ensembles.joined_at_shortest(correlated)


def _pilot_for(record: Record, given: ArrayLike | str | os.PathLike[str] | None) -> pilots.Pilot:
    if given is None and PILOT not in record.column("trace_id"):
        raise BadInput(
            f'{record.name} has no pilot trace: give a sweep such as "10:80:8", a pilot file, or its samples'
        )
    if given is None:
        return pilots.recorded(record)
    if isinstance(given, str) and ":" in given and not Path(given).exists():
        return pilots.computed(parse_spec(given, {}), record)
    if isinstance(given, str | os.PathLike):
        return pilots.from_file(Path(given), record.interval_s, record)
    return pilots.Pilot(np.asarray(given), delay_s=0, origin="A PILOT FROM A PROGRAM")


def check_output(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise BadInput(f"{path} exists already: choose another name, or pass overwrite=True")
