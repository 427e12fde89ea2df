"""The marks on the console's map. Places are an easting and a northing, in metres."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from clients.console.record_list import ListedRecord
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.lazy import Array
from daemon.settings.site import Site
from daemon.survey.plan import SourcePoint

_MOST_RECEIVERS = 4000
_SPREADS_LOOKED_AT = 150  # enough to find the receivers of the whole survey


def source_points(
    planned: Sequence[SourcePoint],
    records: Iterable[ListedRecord],
    skipped: Collection[tuple[str, str]],
    too_close: Iterable[SourcePoint],
) -> list[Message]:
    """Each with its state. One that has been shot stands where it was shot, whatever the plan says now."""
    shot = {(listed.line, listed.point): listed.vp for listed in records if listed.vp and listed.is_shot}
    unsafe = {(source.line, source.point) for source in too_close}
    sources = {(source.line, source.point): source for source in planned} | shot
    marks = []
    for (line, point), source in sources.items():
        if (line, point) in shot:
            state = "shot"
        elif (line, point) in skipped:
            state = "skipped"
        elif (line, point) in unsafe:
            state = "unsafe"
        else:
            state = "planned"
        marks.append({"point": point, "at": [source.easting_m, source.northing_m], "state": state})
    return marks


def planned_receivers(site: Site, planned: Sequence[SourcePoint]) -> list[list[float]]:
    if not planned:
        return []
    step = max(1, len(planned) // _SPREADS_LOOKED_AT)
    spreads = [_places(site.receivers(source)) for source in (*planned[::step], planned[-1])]
    return _thinned(np.unique(np.concatenate(spreads), axis=0))


def live_receivers(spread: Array) -> list[list[float]]:
    return _thinned(_places(spread))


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


def _places(spread: Array) -> Array:
    """Of the channels that have a receiver."""
    laid = spread[spread["index"] > 0]
    return np.column_stack([laid["easting_m"], laid["northing_m"]])


def _thinned(places: Array) -> list[list[float]]:
    step = max(1, len(places) // _MOST_RECEIVERS)
    return places[::step].round(1).tolist()
