"""The one definition of a record, for every format and every stage of processing."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import FEET, INT32_MAX, Fields, edited, is_auxiliary
from daemon.formats.measurand import Measurand
from daemon.lazy import Array, Lazy, Rows, effort, picked

_HEADERS_AT_ONCE = 4096
# The trace header's fields that the binary header has too.
_REPEATED = {
    "sweeps_summed",
    "sweep_start_hz",
    "sweep_end_hz",
    "sweep_length_ms",
    "sweep_type",
    "taper_start_ms",
    "taper_end_ms",
    "taper_type",
}


@dataclass(frozen=True)
class Record:
    """Traces of one length and interval, with their headers. Both may be read only when they are used."""

    traces: Rows
    headers: Rows  # one `headers.TRACE` a trace: SEG-Y's words serve all formats
    interval_s: float
    delay_s: float = 0  # time of the first sample after the time break
    correlated: bool | None = None  # None where the file does not say
    shared: dict[str, int] = field(default_factory=dict)  # fields of SEG-Y's binary header
    notes: tuple[str, ...] = ()  # lines of the text header
    delays_differ: bool = False  # then the trace headers hold each trace's, and `delay_s` is only the first's
    stated_delay_s: float | None = None  # what the file gave, where the user has overruled it
    line: str = ""  # the source's, where the file names it
    # By `channel` in the trace headers: the receiver's line and station, for which SEG-Y has no field.
    receiver_pegs: dict[int, tuple[str, float]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # of the reader: what it did not read, or doubts. Every route passes them on
    declared: int = 0  # how many traces the file says that it has, if it says
    measurand: Measurand | None = None  # of a fibre
    format: str = "SEG-Y"
    name: str = "the record"  # for messages

    @property
    def count(self) -> int:
        return self.traces.shape[0]

    @property
    def samples(self) -> int:
        return self.traces.shape[1]

    def column(self, name: str) -> Array:
        """One header field of every trace."""
        parts = []
        for first in range(0, self.count, _HEADERS_AT_ONCE):
            headers = self.headers[first : first + _HEADERS_AT_ONCE]
            parts.append(headers[name].astype(int))
        return np.concatenate(parts)

    def channel(self, number: int) -> Array:
        """One trace, counted from 1."""
        if not 1 <= number <= self.count:
            raise BadInput(f"{self.name} has channels 1 to {self.count}, so none is {number}")
        return self.traces[number - 1 : number][0].astype(float)

    @property
    def in_feet(self) -> bool:
        return self.shared.get("units") == FEET

    @cached_property
    def auxiliary(self) -> Array:
        """True for each trace that is not a geophone's."""
        return is_auxiliary(self.column("trace_id"))

    @property
    def seismic_count(self) -> int:
        """How many traces are geophones'."""
        return self.count - int(self.auxiliary.sum())

    @property
    def rows_to_show(self) -> Array:
        """Those of the seismic traces or, in a record that has none, of all."""
        if not self.seismic_count:
            return np.arange(self.count)
        return np.flatnonzero(~self.auxiliary)

    @property
    def channel_numbers(self) -> Array:
        """Those in its headers or, if they do not tell its geophones apart, each trace's place, from 1."""
        stated = self.column("channel")
        shown = stated[self.rows_to_show]
        if shown.min() > 0 and len(np.unique(shown)) == len(shown):
            return stated
        return np.arange(self.count) + 1

    def with_headers(self, **fields: Fields) -> Self:
        """Set trace header fields. Those that the binary header repeats are set there too."""
        shared = {name: value for name, value in fields.items() if name in _REPEATED and isinstance(value, int)}
        return replace(self, headers=edited(self.headers, fields), shared=self.shared | shared)

    def noting(self, *lines: str) -> Self:
        return replace(self, notes=(*self.notes, *lines))

    def warning(self, *warnings: str) -> Self:
        return replace(self, warnings=(*self.warnings, *warnings))

    def cut(self, first: int, stop: int) -> Self:
        """Only these samples. The caller sees to the delay."""
        traces = self.traces

        def read(first_row: int, stop_row: int) -> Array:
            return traces[first_row:stop_row][:, first:stop]

        return replace(self, traces=Lazy((self.count, stop - first), read, effort(traces)))

    def reordered(self, order: Array) -> Self:
        """The traces in these rows, in this order."""
        if np.array_equal(order, np.arange(self.count)):
            return self
        return replace(self, traces=picked(self.traces, order), headers=picked(self.headers, order))


def line_fields(line: str) -> dict[str, int]:
    """The binary header can hold a line's name only if that is a whole number."""
    if line.isascii() and line.isdecimal() and len(line) < len(str(INT32_MAX)):
        return {"line": int(line)}
    return {}
