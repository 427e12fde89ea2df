"""What the console's map shows beside the source points. A place is an easting and a northing, in metres.

A receiver is its line, its station and its place.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.lazy import Array
from daemon.settings.site import Site
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.plan import SourcePoint
from daemon.survey.stations import is_same_line

Receiver = tuple[str, float, float, float]

_SPREADS_LOOKED_AT = 150  # enough to find the receivers of a straight line


def planned_receivers(site: Site, planned: Sequence[SourcePoint]) -> list[Receiver]:
    if isinstance(site.survey, SpsSurvey):
        stations = site.survey.stations["R"]
        return [_receiver(station.line, station.point, station.easting_m, station.northing_m) for station in stations]
    if not planned:
        return []
    step = max(1, len(planned) // _SPREADS_LOOKED_AT)
    spreads = np.concatenate([site.receivers(source) for source in (*planned[::step], planned[-1])])
    _, firsts = np.unique(spreads["station"], return_index=True)
    return receivers_in(spreads[firsts])


def receivers_in(spread: Array) -> list[Receiver]:
    """Of the channels that have one."""
    laid = spread[spread["index"] > 0]
    rows = laid[["line", "station", "easting_m", "northing_m"]].tolist()
    return [_receiver(line.decode("ascii", "replace"), *numbers) for line, *numbers in rows]


def changed_receivers(known: Iterable[Receiver], changes: Sequence[ev.StationChanged]) -> list[Receiver]:
    """Those of the known ones that these events name."""
    stations = {round(changed.station, 2) for changed in changes}
    found = []
    for receiver in known:
        line, station, _, _ = receiver
        if station not in stations:
            continue
        if any(round(changed.station, 2) == station and is_same_line(line, changed.line) for changed in changes):
            found.append(receiver)
    return found


def vibrators(reports: Iterable[ev.FleetReported]) -> list[list[float]]:
    """Where each fleet's last report puts them."""
    latest = {report.fleet: report for report in reports}
    places = []
    for report in latest.values():
        for vibrator in report.vibrators:
            places.append([vibrator.easting_m, vibrator.northing_m])
    return places


def hazards(site: Site) -> list[Message]:
    if not site.hazards:
        return []
    return [
        {"kind": hazard.kind, "at": hazard.shape.representative_point().coords[0], "rings": hazard.rings()}
        for hazard in site.hazards.each
    ]


def _receiver(line: str, station: float, easting_m: float, northing_m: float) -> Receiver:
    return line, round(station, 2), round(easting_m, 1), round(northing_m, 1)
