"""From a point's sweeps to its record. The live services and the offline commands both come through here.

Everything is lazy: a step describes its result, and samples flow only when that is written.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import DEAD, OTHER_AUXILIARY, SEISMIC, copied
from daemon.formats.record import Record
from daemon.kernels.stack import stacked
from daemon.kernels.stack_methods import method_for
from daemon.lazy import Array, Lazy, Rows, effort
from daemon.processing.correlation import correlate_record
from daemon.processing.editing import edited, with_gaps_of
from daemon.processing.hum import without_hum
from daemon.processing.mixing import mixed
from daemon.quality.assessment import Assessment, ForceFault
from daemon.quality.channels import from_ranges
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat

_MAX_SWEEPS_SUMMED = 2**15 - 1  # that the header can hold
_NOTE_WIDTH = 76  # of a line of the text header
_MAX_WARNING_NOTES = 8


@dataclass(frozen=True)
class Plan:
    """How a point's sweeps become its record, whole or in the stages that the services share out.

    `stack-first` is `stack`, then `finish_stack`. `correlate-first` is `correlated`, then `finish_correlated`.
    """

    sweeps: Mapping[int, Repeat]  # by number, in order
    options: ProcessingSettings
    assessment: Assessment

    def record(self) -> Record:
        if self.assessment.order == "stack-first":
            return self.finish_stack(self.stack())
        return self.finish_correlated({number: self.correlated(number) for number in self.assessment.kept})

    def stack(self) -> Record:
        """Uncorrelated."""
        records = {}
        for number in self._kept:
            record = self._cleaned(number)
            records[number] = _negated(record) if number in self.assessment.inverted else record
        return self._stacked(records)

    def correlated(self, number: int) -> Record:
        force_faults = [fault for fault in self.assessment.force_faults if fault.sweep == number]
        return correlated_alone(self.sweeps[number], self.options, self._cleaned(number), force_faults)

    def finish_stack(self, stack: Record) -> Record:
        if self._first.pilot_in:
            stack = correlated_alone(self._first, self.options, stack)
        elif self._first.listen_s is not None:
            wanted = round((self._first.listen_s - stack.delay_s) / stack.interval_s) + 1
            stack = stack.cut(0, max(1, min(wanted, stack.samples)))
        return self._finished(stack)

    def finish_correlated(self, records: Mapping[int, Record]) -> Record:
        lags = min(record.samples for record in records.values())  # pilots cut where they fall silent may differ
        stack = self._stacked({number: records[number].cut(0, lags) for number in self._kept})
        return self._finished(stack.noting("EACH SWEEP WAS CORRELATED BEFORE THE STACK"))

    @property
    def _kept(self) -> list[int]:
        """In the order in which they shook, which is not that of their numbers where a log has been edited."""
        return [number for number in self.sweeps if number in self.assessment.kept]

    @property
    def _first(self) -> Repeat:
        return self.sweeps[self._kept[0]]

    @property
    def _groups(self) -> list[list[int]]:
        return self.assessment.stacked_apart(self.options.method_row)

    def _cleaned(self, number: int) -> Record:
        raw = self.sweeps[number].record
        hum_hz = self.options.hum_hz
        if self.options.edit and hum_hz:  # a tone cannot be fitted across the gaps that editing leaves
            return with_gaps_of(self._edited(number), without_hum(raw, hum_hz))
        if self.options.edit:
            return self._edited(number)
        if hum_hz:
            return without_hum(raw, hum_hz)
        return raw

    def _edited(self, number: int) -> Record:
        [group] = [group for group in self.assessment.groups if number in group]
        # Beside a silent sweep, the signal itself would be a burst.
        silent = {flag.sweep for flag in self.assessment.flags if flag.fault == "missing"}
        repeats = [self.sweeps[other].record for other in group if other == number or other not in silent]
        return edited(self.sweeps[number].record, repeats)

    def _stacked(self, records: Mapping[int, Record]) -> Record:
        """Auxiliary traces, which come last, take the plain mean: a pilot is not noise to be weighted."""
        repeats = list(records.values())
        check_repeats(repeats)
        first = repeats[0]
        seismic = self._by_method(records, first.interval_s)
        auxiliary = stacked([record.traces for record in repeats], "mean")
        stack = replace(first, traces=_joined(seismic, auxiliary, first.seismic_count))
        stack = stack.with_headers(
            trace_id=_trace_ids(repeats), sweeps_summed=_sweeps_summed(repeats), **_source_centre(repeats)
        )
        return stack.noting(*self._stack_notes(len(repeats)))

    def _by_method(self, records: Mapping[int, Record], interval_s: float) -> Rows:
        """All traces, stacked by the method that the options name."""

        def stack_of(numbers: Iterable[int]) -> Rows:
            sweeps = [records[number].traces for number in numbers]
            return stacked(sweeps, self.options.method, self.options.window_s, interval_s, self.options.in_lanes)

        if self._groups:
            return stacked([stack_of(group) for group in self._groups], "mean")
        return stack_of(records)

    def _stack_notes(self, sweeps: int) -> list[str]:
        notes = []
        if self.options.edit:
            notes.append("SPIKES AND BURSTS EDITED OUT")
        if self.options.hum_hz:
            notes.append(f"MAINS HUM OF {self.options.hum_hz:g} HZ REMOVED")
        if sweeps > 1:
            largest_set = max(map(len, self._groups), default=sweeps)
            note = f"STACK: {method_for(self.options.method, largest_set).upper()}"
            if self.options.method_row.uses_window:
                note += f" IN {self.options.window_s:g} S WINDOWS"
            note += f", OF {sweeps}"
            if self._groups:
                note += f", IN {len(self._groups)} GROUPS OF EQUAL WEIGHT"
            notes.append(note)
        return notes

    def _finished(self, record: Record) -> Record:
        """With its dead channels marked, its traces mixed, and the assessment in its text header."""
        if dead := from_ranges(self.assessment.channels.get("dead", "")):
            ids = record.column("trace_id")
            ids[np.array(dead) - 1] = DEAD
            record = record.with_headers(trace_id=ids)
        if self.options.mix > 1:
            record = mixed(record, self.options.mix).noting(f"{self.options.mix} ADJACENT TRACES MIXED")
        if self.assessment.snr_db is not None:
            record = record.noting(f"SIGNAL TO NOISE, FROM THE REPEATS: {self.assessment.snr_db:g} DB")
        return record.noting(*as_notes(self.assessment.warnings()))


def correlated_alone(
    sweep: Repeat, options: ProcessingSettings, record: Record | None = None, force_faults: Sequence[ForceFault] = ()
) -> Record:
    """The sweep, or a record made from it, correlated with the pilot that the sweep names."""
    assert sweep.pilot_in
    record = record or sweep.record
    return correlate_record(record, sweep.pilot_in(record), options, sweep.listen_s, force_faults)


def _joined(seismic: Rows, auxiliary: Rows, edge: int) -> Rows:
    """The rows of `seismic` before `edge`, and those of `auxiliary` from there on."""

    def read(first: int, stop: int) -> Array:
        if stop <= edge:
            return seismic[first:stop]
        if first >= edge:
            return auxiliary[first:stop]
        return np.concatenate([seismic[first:stop][: edge - first], auxiliary[edge:stop]])

    return Lazy(seismic.shape, read, effort(seismic))


def _trace_ids(records: Sequence[Record]) -> Array:
    """The first record's, but a trace is dead only if it is so in all of them."""
    first, *others = records
    ids = first.column("trace_id")
    if (ids == DEAD).any():
        for other in others:
            ids[(ids == DEAD) & (other.column("trace_id") != DEAD)] = SEISMIC
    return ids


def _sweeps_summed(records: Sequence[Record]) -> int:
    """Each record may be a stack already."""
    total = 0
    for record in records:
        [header] = record.headers[:1]
        total += max(1, int(header["sweeps_summed"]))
    return min(total, _MAX_SWEEPS_SUMMED)


def _source_centre(records: Sequence[Record]) -> dict[str, int]:
    """The header fields for the source array's centre, where the sweeps came from several positions."""
    headers = np.concatenate([copied(record.headers[:1]) for record in records])
    if np.ptp(headers["coordinate_scalar"].astype(int)):  # numbers in different scales have no mean
        return {}
    moved = [name for name in ("source_x", "source_y") if np.ptp(headers[name].astype(float))]
    return {name: round(headers[name].mean()) for name in moved}


def _negated(record: Record) -> Record:
    traces = record.traces

    def read(first: int, stop: int) -> Array:
        return -traces[first:stop].astype(np.float32)

    return replace(record, traces=Lazy(traces.shape, read, effort(traces)))


def as_notes(warnings: Sequence[str]) -> list[str]:
    """As many as a text header has room for."""
    return [_as_note(warning) for warning in warnings[-_MAX_WARNING_NOTES:]]


def _as_note(warning: str) -> str:
    if len(warning) > _NOTE_WIDTH:
        warning = warning[: _NOTE_WIDTH - len("...")] + "..."
    return warning.upper()


def auxiliary_last(record: Record, ids: Mapping[int, int] = {}) -> Record:
    """Seismic traces, then auxiliary ones. `ids` gives channels, counted from 1, a trace id first."""
    record = with_trace_ids(record, ids)
    order = np.argsort(record.auxiliary, kind="stable")
    traces_move = (np.diff(order) < 0).any()
    if traces_move and not np.ptp(record.column("channel")):  # only their places in the file number them
        record = record.with_headers(channel=np.arange(record.count) + 1)
    return record.reordered(order)


def with_trace_ids(record: Record, ids: Mapping[int, int]) -> Record:
    """`ids` goes by channel, counted from 1. Any other trace that had one of these ids loses it."""
    if ids:
        column = record.column("trace_id")
        column[np.isin(column, list(ids.values()))] = OTHER_AUXILIARY
        for channel, trace_id in ids.items():
            record.channel(channel)  # refuses one that the record lacks
            column[channel - 1] = trace_id
        record = record.with_headers(trace_id=column)
    return record


def check_repeats(records: Sequence[Record], any_length: bool = False) -> None:
    """`any_length` is for sweeps of different lengths, which match once each is correlated."""
    first, *others = records
    for other in others:
        same_shape = (
            other.count == first.count
            and (any_length or other.samples == first.samples)
            and isclose(other.interval_s, first.interval_s, rel_tol=1e-6)
            and isclose(other.delay_s, first.delay_s, abs_tol=1e-9)
        )
        if not same_shape:
            raise BadInput(f"the repeats differ in shape: {_shape_in_words(first)}, but {_shape_in_words(other)}")
        if bool(other.correlated) != bool(first.correlated):
            raise BadInput(f"only one of {first.name} and {other.name} is correlated")


def _shape_in_words(record: Record) -> str:
    return (
        f"{record.name} has {record.count} traces of {record.samples} samples at "
        f"{record.interval_s * 1e3:g} ms from {record.delay_s:g} s"
    )
