"""Records as ObsPy streams."""

from collections import Counter
from typing import Any

from daemon.errors import DoghouseError
from daemon.formats import delays, exact_times
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE, time_in
from daemon.formats.record import Record

_AUXILIARY_NAMES = {PILOT: "PILOT", REFERENCE: "REF", GROUND_FORCE: "GF"}


def as_stream(record: Record) -> Any:
    try:
        import obspy
    except ImportError:
        raise DoghouseError("ObsPy is not installed: `pip install obspy`") from None

    stream = obspy.Stream()
    traces = zip(record.traces[:], record.headers[:], _stations(record), _starts_ns(record), strict=True)
    for samples, header, station, start_ns in traces:
        stats = {
            "station": station,
            "starttime": obspy.UTCDateTime(ns=start_ns),
            "delta": record.interval_s,
            "distance": float(abs(header["offset"])),
        }
        stream.append(obspy.Trace(samples, stats))
    return stream


def _stations(record: Record) -> list[str]:
    """A geophone's is its channel. Auxiliary traces have names: PILOT, or GF1 and GF2 where a kind has several."""
    names = [_AUXILIARY_NAMES.get(kind, "AUX") for kind in record.column("trace_id")[record.auxiliary]]
    in_all = Counter(names)
    so_far = Counter[str]()
    stations = []
    for row, channel in enumerate(record.column("channel")):
        if not record.auxiliary[row]:
            stations.append(str(channel or row + 1))
            continue
        name = names[so_far.total()]
        so_far[name] += 1
        stations.append(name if in_all[name] == 1 else f"{name}{so_far[name]}")
    return stations


def _starts_ns(record: Record) -> list[int]:
    """The time of each trace's first sample, in UTC. A trace with no date counts from 1970."""
    fractions_ns = exact_times.fractions_ns(record.notes)
    # A node's traces follow each other by whole seconds, and the notes give only the first one's time.
    is_one_record = len(set(record.column("record"))) == 1
    usual_ns = next(iter(fractions_ns.values())) if is_one_record and len(fractions_ns) == 1 else 0
    starts_ns = []
    for header, delay_s in zip(record.headers[:], delays.of_traces(record), strict=True):
        start_ns = round(delay_s * 1e9)
        if second := time_in(header):
            start_ns += round(second.timestamp()) * 10**9 + fractions_ns.get(f"{second:%Y-%m-%dT%H:%M:%S}", usual_ns)
        starts_ns.append(start_ns)
    return starts_ns
