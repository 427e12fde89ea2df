"""`info`: what a seismic file holds."""

from pathlib import Path

from daemon import formats
from daemon.bus.wire import Message
from daemon.formats import delays
from daemon.formats.headers import point_in
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record


def describe_file(path: Path, reading: ReadOptions) -> Message:
    """The counts are of every record in it. The other facts are the first record's."""
    records = formats.read_records(path, reading)
    facts = describe(formats.read(path, reading))
    facts["records"] = len(records)
    facts["traces"] = sum(record.count for record in records)
    facts["auxiliary"] = sum(record.count - record.seismic_count for record in records)
    return facts


def describe(record: Record) -> Message:
    first_header = record.headers[:1][0]
    sweep = {}
    for name in ("start_hz", "end_hz", "length_ms"):
        field = f"sweep_{name}"
        sweep[name] = int(first_header[field]) or record.shared.get(field, 0)
    point = point_in(first_header)
    delays_s = delays.of_traces(record)
    facts: Message = {
        "format": record.format,
        "traces": record.count,
        "samples": record.samples,
        "interval_s": record.interval_s,
        "delay_s": record.delay_s,
        "delays_s": [float(delays_s.min()), float(delays_s.max())] if record.delays_differ else None,
        "auxiliary": record.count - record.seismic_count,
        "correlated": record.correlated,
        "record": int(first_header["record"]),
        "line": record.line or None,
        "point": point if point % 1 else int(point),
        "sweeps": int(first_header["sweeps_summed"]),
        "sweep": sweep if sweep["length_ms"] > 0 else None,
        "notes": list(record.notes),
        "warnings": list(record.warnings),
    }
    if record.measurand:
        facts["quantity"] = record.measurand.quantity or None
        facts["unit"] = record.measurand.unit or None
        facts["gauge_length_m"] = record.measurand.gauge_length_m
    return facts
