"""From repeats to a record. The live services and the offline commands both come through here.

Everything is lazy: a step describes its result, and samples flow only when that is written.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import isclose

import numpy as np

from daemon.choices import Backend, Stacking
from daemon.correlate.correlator import correlated
from daemon.errors import BadInput
from daemon.formats.headers import DEAD, PILOT, SEISMIC
from daemon.formats.record import Record
from daemon.pilots import Pilot
from daemon.rows import Array, Lazy, effort
from daemon.stack.methods import RunningStack, stacked


def combine(repeats: Sequence[Record], stacking: Stacking, correlate: Callable[[Record], Record]) -> Record:
    """Stack and correlate, in the order that `stacking` asks for."""
    if stacking.order == "stack-first":
        return correlate(stack_records(repeats, stacking))
    check_repeats(repeats)
    return stack_records([correlate(repeat) for repeat in repeats], stacking)


def auxiliary_last(record: Record, pilot_channel: int | None = None) -> Record:
    """Seismic traces, then auxiliary ones. `pilot_channel` counts the file's traces from 1."""
    if pilot_channel is not None:
        if not 1 <= pilot_channel <= record.count:
            raise BadInput(f"{record.name} has channels 1 to {record.count}, so none is {pilot_channel}")
        ids = record.column("trace_id")
        ids[ids == PILOT] = 9  # "other auxiliary"
        ids[pilot_channel - 1] = PILOT
        record = record.with_headers(trace_id=ids)
    return record.reordered(np.argsort(record.auxiliary, kind="stable"))


def check_repeats(repeats: Sequence[Record]) -> None:
    def shape(record: Record) -> str:
        return (
            f"{record.name} has {record.count} traces of {record.samples} samples at "
            f"{record.interval_s * 1e3:g} ms from {record.delay_s:g} s"
        )

    first = repeats[0]
    for other in repeats[1:]:
        if not (
            other.traces.shape == first.traces.shape
            and isclose(other.interval_s, first.interval_s, rel_tol=1e-6)
            and isclose(other.delay_s, first.delay_s, abs_tol=1e-9)
        ):
            raise BadInput(f"the repeats differ in shape: {shape(first)}, but {shape(other)}")
        if other.correlated != first.correlated:
            raise BadInput(f"only one of {first.name} and {other.name} is correlated")


def stack_records(repeats: Sequence[Record], stacking: Stacking, running: RunningStack | None = None) -> Record:
    """Auxiliary traces, which must come last, take the plain mean: a pilot is not noise to be weighted."""
    check_repeats(repeats)
    first, sweeps = repeats[0], [repeat.traces for repeat in repeats]
    seismic = (
        running.result(sweeps) if running else stacked(sweeps, stacking.method, stacking.window_s, first.interval_s)
    )
    auxiliary = stacked(sweeps, "mean", stacking.window_s, first.interval_s)
    edge = first.count - int(first.auxiliary.sum())

    def read(start: int, stop: int) -> Array:
        if start < edge < stop:
            return np.concatenate([seismic[start:stop][: edge - start], auxiliary[edge:stop]])
        return (seismic if stop <= edge else auxiliary)[start:stop]

    ids = first.column("trace_id")
    for other in repeats[1:] if (ids == DEAD).any() else ():
        ids[(ids == DEAD) & (other.column("trace_id") != DEAD)] = SEISMIC
    summed = sum(max(1, int(repeat.headers[:1]["sweeps_summed"][0])) for repeat in repeats)
    how = stacking.method.upper()
    if stacking.method == "diversity":
        how += f" IN {stacking.window_s:g} S WINDOWS"
    return (
        replace(first, traces=Lazy(seismic.shape, read, effort(seismic)))
        .with_headers(trace_id=ids, sweeps_summed=min(summed, 2**15 - 1))
        .noting(f"STACK: {how}, OF {len(repeats)}")
    )


def correlate_record(record: Record, pilot: Pilot, fft: Backend, listen_s: float | None = None) -> Record:
    """The correlated record, from the time break to the end of the listen time."""
    if record.correlated:
        raise BadInput(f"{record.name} is correlated already, its header says; --no-correlate only stacks")
    try:
        traces = correlated(record.traces, pilot.signal, fft)
    except BadInput as error:
        raise BadInput(f"{record.name}: {error}") from None
    delay_s = record.delay_s - pilot.delay_s
    early = max(0, round(-delay_s / record.interval_s))  # lags before the time break
    delay_s = round(delay_s + early * record.interval_s, 9)
    lags = traces.shape[1] - early
    if lags < 1:
        raise BadInput(f"the pilot is longer than what {record.name} recorded after the time break")
    if listen_s is not None:
        wanted = round((listen_s - delay_s) / record.interval_s) + 1
        if not 1 <= wanted <= lags:
            held_s = delay_s + (lags - 1) * record.interval_s
            raise BadInput(f"{record.name} listens for {held_s:g} s after the pilot ends, not {listen_s:g} s")
        lags = wanted
    cut = Lazy((record.count, lags), lambda a, b: traces[a:b][:, early : early + lags], effort(traces))
    return (
        replace(record, traces=cut, delay_s=delay_s, correlated=True)
        .with_headers(**pilot.fields)
        .noting(
            f"CORRELATED WITH {pilot.origin}",
            "POLARITY: AN ARRIVAL IN PHASE WITH THE PILOT IS A POSITIVE PEAK",
        )
    )
