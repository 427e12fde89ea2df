"""`info`: what a seismic file holds."""

from daemon.bus.wire import Message
from daemon.formats.record import Record


def describe(record: Record) -> Message:
    first_header = record.headers[:1][0]
    sweep = {}
    for name in ("start_hz", "end_hz", "length_ms"):
        field = f"sweep_{name}"
        sweep[name] = int(first_header[field]) or record.shared.get(field, 0)
    return {
        "format": record.format,
        "traces": record.count,
        "samples": record.samples,
        "interval_s": record.interval_s,
        "delay_s": record.delay_s,
        "auxiliary": record.count - record.seismic_count,
        "correlated": record.correlated,
        "record": int(first_header["record"]),
        "point": int(first_header["source_point"]),
        "sweeps": int(first_header["sweeps_summed"]),
        "sweep": sweep if sweep["length_ms"] > 0 else None,
        "notes": list(record.notes),
    }
