"""How the first release read a seismograph's file, and which of its faults today's readers correct.

It stored the samples as it read them. With those, `verify` makes its records again, faults and all.
"""

import re
from dataclasses import replace

import numpy as np

from daemon.bus import events as ev
from daemon.errors import Damaged
from daemon.formats.headers import NEAR_FIELD_SIGNATURE, OTHER_AUXILIARY, PILOT, SEISMIC
from daemon.formats.record import Record
from daemon.lazy import Rows
from daemon.processing.pipeline import with_trace_ids

# A point's `kind` ends with the delay of its files, and whether they were taken to be correlated.
_END_OF_KIND = re.compile(r", (?P<delay_s>[-+.e0-9]+), (?P<correlated>True|False)\)$")
_SAME_DELAY_S = 1e-9


def has_made(checked: ev.RecordChecked) -> bool:
    """Every later release's checks say whether the repeats agree."""
    return "repeats_agree" not in checked.found.model_fields_set


def as_it_read(original: Record, stored: Rows, sweep: ev.SweepAcquired, opened: ev.PointOpened) -> Record:
    """The sweep with the samples that it stored, and with its trace order and time zero."""
    if stored.shape[0] != original.count:
        raise Damaged(f"{sweep.recorder} has {original.count} traces, but {stored.shape[0]} were stored")
    delay_s, correlated = _delay_and_state(opened)
    ordered = _in_its_order(original, sweep)
    return replace(ordered, traces=stored, delay_s=delay_s, delays_differ=False, correlated=correlated)


def corrections(original: Record, sweep: ev.SweepAcquired, opened: ev.PointOpened) -> list[str]:
    """Each of its faults that bears on this sweep, in words."""
    delay_s, correlated = _delay_and_state(opened)
    faults = []
    if original.format == "SEG-2" and (original.column("sweeps_summed") > 1).any():
        faults.append("the samples were not divided by STACK")
    if not np.array_equal(original.auxiliary, _with_its_trace_ids(original).auxiliary):
        faults.append("auxiliary traces were not told from the geophones'")
    if original.delays_differ:
        faults.append("all traces were given the first one's delay")
    if abs(original.delay_s - delay_s) > _SAME_DELAY_S:
        faults.append(f"the delay was taken as {delay_s * 1e3:g} ms, and is {original.delay_s * 1e3:g} ms")
    if original.correlated and not correlated:
        faults.append("a correlated record was taken for a raw one")
    if original.format.startswith("PASSCAL"):
        faults.append("PASSCAL's integers were taken for floats")
    if original.samples != sweep.samples:
        faults.append(f"traces of {original.samples} samples were taken to have {sweep.samples}")
    return faults


def _delay_and_state(opened: ev.PointOpened) -> tuple[float, bool]:
    stated = _END_OF_KIND.search(opened.kind or "")
    if stated is None:
        raise Damaged(f"the journal does not say how the files of record {opened.record} were read")
    return float(stated["delay_s"]), stated["correlated"] == "True"


def _in_its_order(original: Record, sweep: ev.SweepAcquired) -> Record:
    trace_ids = {sweep.pilot_channel: PILOT} if sweep.pilot_channel else {}
    record = with_trace_ids(_with_its_trace_ids(original), trace_ids)
    return record.reordered(np.argsort(record.auxiliary, kind="stable"))


def _with_its_trace_ids(original: Record) -> Record:
    """It did not read SEG-2's trace types, and knew no id -1: in SEG-D it gave such a trace 9."""
    if original.format == "SEG-2":
        return original.with_headers(trace_id=SEISMIC)
    trace_ids = original.column("trace_id")
    trace_ids[trace_ids == OTHER_AUXILIARY] = NEAR_FIELD_SIGNATURE if original.format == "SEG-D" else SEISMIC
    return original.with_headers(trace_id=trace_ids)
