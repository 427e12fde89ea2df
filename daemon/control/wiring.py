"""Stations that the observer has killed or reversed. Each point that opens finds them among its own channels."""

import asyncio

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, Refused
from daemon.control.truck import Truck
from daemon.errors import first_few
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.records.laid_out import laid_out
from daemon.survey import stations
from daemon.survey.from_sps import SpsSurvey

_MOST_LINES_LISTED = 6


def wired(recipe: Recipe, receivers: Array, open_items: OpenItems) -> Recipe:
    """With the channels of those stations added to the ones that the settings kill and reverse."""
    channels = {"killed": list(recipe.spread.killed), "reversed": list(recipe.spread.reversed)}
    for changed in open_items.each(ev.StationChanged):
        found = stations.channels_of(receivers, changed.line, changed.station)
        channels[changed.state] = sorted({*channels[changed.state], *found})
    return recipe.model_copy(update={"spread": recipe.spread.model_copy(update=channels)})


def unwired(recipe: Recipe, receivers: Array, open_items: OpenItems) -> Recipe:
    """Without the channels that `wired` adds."""
    channels = {"killed": recipe.spread.killed, "reversed": recipe.spread.reversed}
    for changed in open_items.each(ev.StationChanged):
        found = stations.channels_of(receivers, changed.line, changed.station)
        channels[changed.state] = [channel for channel in channels[changed.state] if channel not in found]
    return recipe.model_copy(update={"spread": recipe.spread.model_copy(update=channels)})


async def change(command: commands.Station, truck: Truck) -> tuple[list[ev.Event], Message]:
    station = round(command.station, 2)
    spread = await _last_spread(truck)
    line = await _line_meant(command, spread, truck)
    named = f"station {stations.number_of(station)} of line {line}"
    channels = [] if spread is None else stations.channels_of(spread, line, station)

    warnings = []
    if command.state != "live" and spread is not None and not channels:
        warnings.append(f"{named} is not in the present spread. It is {command.state} wherever a spread has it")
    if command.state == "live":
        warnings += _why_restoring_changes_nothing(command, line, channels, truck)
    for point in truck.interlock.open_points:
        warnings.append(f"{point} is open, and keeps its stations as they were")

    changed = ev.StationChanged(line=line, station=station, state=command.state)
    answer = {"line": line, "station": stations.number_of(station), "state": command.state, "warnings": warnings}
    return [changed], answer


async def _last_spread(truck: Truck) -> Array | None:
    """Before any point has been shot, that of the first that is planned."""
    opened = [point.opened for point in truck.interlock.points.values() if point.opened.receivers]
    newest = max(opened, key=lambda event: event.record, default=None)
    spread = await asyncio.to_thread(laid_out, truck.service.project, truck.service.settings(), newest)
    return spread.receivers if spread.source else None


async def _line_meant(command: commands.Station, spread: Array | None, truck: Truck) -> str:
    """SPS lists every station, so that any other is a slip of the finger. A straight line has no end."""
    number = stations.number_of(command.station)
    lines = _changed_lines(command, truck) if command.state == "live" else []
    if not lines:
        scene = await truck.scene()
        if not isinstance(scene.site.survey, SpsSurvey):
            return command.line or _line_in_use(spread) or scene.settings.survey.line
        receivers = scene.site.survey.stations["R"]
        lines = [receiver.line for receiver in receivers if receiver.point == command.station]
        lines = [line for line in dict.fromkeys(lines) if _is_named(line, command)]
    if not lines:
        where = f"line {command.line} of the survey" if command.line else "the survey"
        raise Refused(f"{where} has no receiver station {number}")
    if len(lines) > 1:
        raise Refused(f"station {number} is on the lines {first_few(lines, _MOST_LINES_LISTED)}: give --line")
    return lines[0]


def _line_in_use(spread: Array | None) -> str | None:
    return None if spread is None else stations.line_of(spread, 1)


def _changed_lines(command: commands.Station, truck: Truck) -> list[str]:
    """Those on which the command's station is killed or reversed now."""
    standing = truck.service.open_items.each(ev.StationChanged)
    lines = [changed.line for changed in standing if changed.station == round(command.station, 2)]
    return [line for line in lines if _is_named(line, command)]


def _is_named(line: str, command: commands.Station) -> bool:
    return command.line is None or stations.is_same_line(line, command.line)


def _why_restoring_changes_nothing(
    command: commands.Station, line: str, channels: list[int], truck: Truck
) -> list[str]:
    spread = truck.service.settings().spread
    for key, listed in (("killed", spread.killed), ("reversed", spread.reversed)):
        for channel in channels:
            if channel in listed:
                return [f"its channel, {channel}, is still in spread.{key} of the settings"]
    if not _changed_lines(command, truck):
        return [f"station {stations.number_of(command.station)} of line {line} was neither killed nor reversed"]
    return []
