"""Decides whether a log's dates and times are on GPS's own scale, which has no leap seconds.

A receiver gives out UTC, and most logs that say "GPS time" mean that. The two are 18 s apart.
"""

import re
from dataclasses import replace
from statistics import median

from daemon.formats import time_columns, times
from daemon.formats.headings import Table
from daemon.formats.time_breaks import TimingLog
from daemon.formats.time_columns import TimeColumns
from daemon.formats.times import Clock

_GPS = re.compile(r"gps|gnss", re.IGNORECASE)
_GPS_SCALE = re.compile(r"gpst(?![a-z])", re.IGNORECASE)
_SAME_MOMENT_S = 2  # since one of two columns may have whole seconds


def with_time_scale(clock: Clock, time: TimeColumns, table: Table, log: TimingLog) -> Clock:
    """The user's word comes first, then the heading's, and then what a time in UTC beside it shows."""
    if time.states_its_zone(table):
        return clock
    heading = time.full_heading(table)
    if clock.epoch:
        return replace(clock, dates_are_gps=clock.epoch == "gps")
    if _GPS_SCALE.search(heading):
        return replace(clock, dates_are_gps=True)
    if not _GPS.search(heading):
        return clock

    name = time.headings(table)
    own_ns = time_columns.sample_ns(time, table, clock)
    if not own_ns:
        return clock
    first_ns = min(own_ns.values())
    leap_s = (first_ns - times.from_gps_date(first_ns)) // 10**9
    for other in time_columns.offered(table):
        lead_s = _lead_s(own_ns, other, table, clock)
        if lead_s is None:
            continue
        if abs(lead_s) < _SAME_MOMENT_S:
            log.remarks.append(f"{name} agrees with {other.headings(table)}, so no leap seconds are taken off")
            return clock
        if abs(lead_s - leap_s) < _SAME_MOMENT_S:
            log.remarks.append(f"{name} is ahead of {other.headings(table)} by the {leap_s} leap seconds")
            return replace(clock, dates_are_gps=True)
    log.warnings.append(
        f"no leap seconds are taken off {name}, since a GPS receiver gives out UTC: "
        f"if it is true GPS time, which is {leap_s} s ahead, give --epoch gps"
    )
    return clock


def _lead_s(own_ns: dict[int, int], other: TimeColumns, table: Table, clock: Clock) -> float | None:
    """How far these times are ahead of another column's. None unless that one is known in UTC."""
    if not other.states_its_zone(table):
        return None
    other_ns = time_columns.sample_ns(other, table, clock)
    leads_ns = [own_ns[number] - other_ns[number] for number in own_ns if number in other_ns]
    return median(leads_ns) / 1e9 if leads_ns else None
