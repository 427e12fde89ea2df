"""From a point's sweeps to its record. The live services and the offline commands both come through here.

Everything is lazy: a step describes its result, and samples flow only when that is written.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from daemon.errors import BadInput
from daemon.formats.headers import DEAD, SEISMIC, copied
from daemon.formats.record import Record
from daemon.kernels.stack import RunningStack, stacked
from daemon.lazy import Array, Lazy, Rows, effort
from daemon.processing import cleaning
from daemon.processing.correlation import correlate_record
from daemon.quality.assessment import Assessment
from daemon.quality.channels import from_ranges
from daemon.recipe.options import ProcessingSettings
from daemon.sweep.pilots import Repeat

_GROUP_SWEEPS = 3  # the fewest that can be weighted among themselves


@dataclass(frozen=True)
class Plan:
    """`stack-first` is `stack`, then `finish_stack`. `correlate-first` is `correlated`, then `finish_correlated`."""

    sweeps: Mapping[int, Repeat]  # by number, in order
    options: ProcessingSettings
    assessment: Assessment

    def record(self) -> Record:
        if self.assessment.order == "stack-first":
            return self.finish_stack(self.stack())
        return self.finish_correlated({number: self.correlated(number) for number in self.assessment.kept})

    def stack(self, running: RunningStack | None = None) -> Record:
        """Uncorrelated. `running` holds the sums of exactly the sweeps that are kept, if `plain`."""
        inverted = set(self.assessment.inverted)
        records = {n: _negated(self._cleaned(n)) if n in inverted else self._cleaned(n) for n in self.assessment.kept}
        return self._stacked(records, running)

    @property
    def plain(self) -> bool:
        """Whether the stack is a sum of the raw sweeps as they stand."""
        return not (self.options.cleans or self.assessment.inverted or self._groups) and self.assessment.kept == list(
            self.sweeps
        )

    def correlated(self, number: int) -> Record:
        return correlated_alone(self.sweeps[number], self.options, self._cleaned(number))

    def finish_stack(self, stack: Record) -> Record:
        if self._first.pilot_in:
            stack = correlated_alone(self._first, self.options, stack)
        elif self._first.listen_s is not None:
            wanted = round((self._first.listen_s - stack.delay_s) / stack.interval_s) + 1
            stack = stack.cut(0, max(1, min(wanted, stack.samples)))
        return self._finished(stack)

    def finish_correlated(self, records: Mapping[int, Record]) -> Record:
        lags = min(record.samples for record in records.values())  # pilots cut where they fall silent may differ
        stack = self._stacked({number: record.cut(0, lags) for number, record in records.items()})
        return self._finished(stack.noting("EACH SWEEP WAS CORRELATED BEFORE THE STACK"))

    @property
    def _first(self) -> Repeat:
        return self.sweeps[self.assessment.kept[0]]

    @property
    def _groups(self) -> list[list[int]]:
        """Unequal weights between positions or pilots would weaken the source array, or the phase rotation."""
        groups = self.assessment.groups
        apart = len(groups) > 1 and min(map(len, groups)) >= _GROUP_SWEEPS and self.options.method_row.resists_noise
        return groups if apart else []

    def _cleaned(self, number: int) -> Record:
        record = self.sweeps[number].record
        if self.options.edit:
            [group] = [group for group in self.assessment.groups if number in group]
            # Beside a silent sweep, the signal itself would be a burst.
            silent = {flag.sweep for flag in self.assessment.flags if flag.fault == "missing"} - {number}
            repeats = [self.sweeps[other].record for other in group if other not in silent]
            original, record = record, cleaning.edited(record, repeats)
            if self.options.hum_hz:  # a tone cannot be fitted across the gaps that editing leaves
                record = _gaps_of(record, cleaning.without_hum(original, self.options.hum_hz))
        elif self.options.hum_hz:
            record = cleaning.without_hum(record, self.options.hum_hz)
        return record

    def _stacked(self, records: Mapping[int, Record], running: RunningStack | None = None) -> Record:
        """Auxiliary traces, which come last, take the plain mean: a pilot is not noise to be weighted."""
        first, *others = records.values()
        check_repeats([first, *others])
        method, window_s, every = self.options.method, self.options.window_s, [r.traces for r in records.values()]

        def stack_of(sweeps: Sequence[Rows]) -> Rows:
            return stacked(sweeps, method, window_s, first.interval_s)

        if self._groups:
            seismic = stacked([stack_of([records[n].traces for n in group]) for group in self._groups], "mean")
        else:
            seismic = running.result(every) if running else stack_of(every)
        auxiliary, edge = stacked(every, "mean"), first.seismic_count

        def read(start: int, stop: int) -> Array:
            if start < edge < stop:
                return np.concatenate([seismic[start:stop][: edge - start], auxiliary[edge:stop]])
            return (seismic if stop <= edge else auxiliary)[start:stop]

        ids = first.column("trace_id")
        for other in others if (ids == DEAD).any() else ():
            ids[(ids == DEAD) & (other.column("trace_id") != DEAD)] = SEISMIC
        summed = sum(max(1, int(record.headers[:1]["sweeps_summed"][0])) for record in records.values())
        how = method.upper()
        if self.options.method_row.uses_window:
            how += f" IN {window_s:g} S WINDOWS"
        within = f", IN {len(self._groups)} GROUPS OF EQUAL WEIGHT" if self._groups else ""
        return (
            replace(first, traces=Lazy(seismic.shape, read, effort(seismic)))
            .with_headers(trace_id=ids, sweeps_summed=min(summed, 2**15 - 1), **_centre(list(records.values())))
            .noting(
                *["SPIKES AND BURSTS EDITED OUT"] * self.options.edit,
                *[f"MAINS HUM OF {self.options.hum_hz:g} HZ REMOVED"] * bool(self.options.hum_hz),
                *[f"STACK: {how}, OF {len(records)}{within}"] * bool(others),
            )
        )

    def _finished(self, record: Record) -> Record:
        if dead := from_ranges(self.assessment.channels.get("dead", "")):
            ids = record.column("trace_id")
            ids[np.array(dead) - 1] = DEAD
            record = record.with_headers(trace_id=ids)
        if self.options.mix > 1:
            record = cleaning.mixed(record, self.options.mix).noting(f"{self.options.mix} ADJACENT TRACES MIXED")
        if self.assessment.snr_db is not None:
            record = record.noting(f"SIGNAL TO NOISE, FROM THE REPEATS: {self.assessment.snr_db:g} DB")
        warnings = [
            line.upper() if len(line) <= 76 else f"{line[:73].upper()}..." for line in self.assessment.warnings()
        ]
        return record.noting(*warnings[-8:])


def correlated_alone(sweep: Repeat, options: ProcessingSettings, record: Record | None = None) -> Record:
    """The sweep, or a record made from it, correlated with the pilot that the sweep names."""
    assert sweep.pilot_in
    record = record or sweep.record
    return correlate_record(record, sweep.pilot_in(record), options, sweep.listen_s)


def _centre(records: Sequence[Record]) -> dict[str, int]:
    """Of the source array, where the sweeps came from several positions."""
    headers = np.concatenate([copied(record.headers[:1]) for record in records])
    moved = [name for name in ("source_x", "source_y") if np.ptp(headers[name].astype(float))]
    return (
        {}
        if np.ptp(headers["coordinate_scalar"].astype(int))
        else {name: round(headers[name].mean()) for name in moved}
    )


def _negated(record: Record) -> Record:
    traces = record.traces
    return replace(record, traces=Lazy(traces.shape, lambda a, b: -traces[a:b].astype(np.float32), effort(traces)))


def _gaps_of(edited: Record, record: Record) -> Record:
    def read(first: int, stop: int) -> Array:
        return np.where(np.isnan(edited.traces[first:stop]), np.nan, record.traces[first:stop])

    return replace(record, traces=Lazy(record.traces.shape, read))


def auxiliary_last(record: Record, ids: Mapping[int, int] = {}) -> Record:
    """Seismic traces, then auxiliary ones. `ids` gives channels, counted from 1, a trace id first."""
    if ids:
        column = record.column("trace_id")
        column[np.isin(column, list(ids.values()))] = 9  # "other auxiliary"
        for channel, trace_id in ids.items():
            record.channel(channel)
            column[channel - 1] = trace_id
        record = record.with_headers(trace_id=column)
    return record.reordered(np.argsort(record.auxiliary, kind="stable"))


def check_repeats(records: Sequence[Record], any_length: bool = False) -> None:
    """`any_length` is for sweeps of different lengths, which match once each is correlated."""

    def shape(record: Record) -> str:
        return (
            f"{record.name} has {record.count} traces of {record.samples} samples at "
            f"{record.interval_s * 1e3:g} ms from {record.delay_s:g} s"
        )

    first = records[0]
    for other in records[1:]:
        if not (
            other.count == first.count
            and (any_length or other.samples == first.samples)
            and isclose(other.interval_s, first.interval_s, rel_tol=1e-6)
            and isclose(other.delay_s, first.delay_s, abs_tol=1e-9)
        ):
            raise BadInput(f"the repeats differ in shape: {shape(first)}, but {shape(other)}")
        if bool(other.correlated) != bool(first.correlated):
            raise BadInput(f"only one of {first.name} and {other.name} is correlated")
