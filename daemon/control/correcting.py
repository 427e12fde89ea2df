"""`correct`: a watched folder's record gets another point, line or place."""

import asyncio

import numpy as np

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, Refused
from daemon.control import wiring
from daemon.control.folder_layout import FileLayout, FileSite
from daemon.control.folder_mode import FolderSequencer
from daemon.control.playing import PlayingSequencer
from daemon.control.shooting import Shooting
from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.records import imported
from daemon.records.geometry import receivers_if_known
from daemon.records.point import Point
from daemon.store.project import Project
from daemon.survey.from_headers import stated_in
from daemon.survey.points import peg
from daemon.survey.spread import SpreadSettings


async def correct(command: commands.Correct, point: Point, shooting: Shooting) -> tuple[list[ev.Event], Message]:
    if point.opened.from_log:
        raise Refused(f"{point} follows the contractor's log: correct its rows there, and save the log")
    if not isinstance(shooting, FolderSequencer | PlayingSequencer) or not point.opened.kind:
        raise Refused(f"{point} was shot where the survey put it: only a watched folder's records can be corrected")
    if not point.acquired:
        raise Refused(f"{point} has no sweep yet")
    if point.is_open and point.recipe.sweeps_per_file:
        raise Refused(f"{point} is still being played: correct it once it is closed")
    opened = point.opened
    line = (command.line or opened.line).strip()
    label = (command.point or opened.point).strip()
    peg(label)  # which refuses a label that has no number
    if not line.isprintable():
        raise Refused(f"a line cannot be named {line!r}")
    place = _place_given(command, point)
    is_same_place = place is None or (opened.vp is not None and opened.vp.place == place)
    earlier = await shooting.service.link.history(record=point.record, topics=[ev.PointCorrected.topic])
    if place is None and opened.vp and earlier and earlier[-1]["is_moved"]:
        place = opened.vp.place

    await shooting.points.catch_up()
    layout, doubt = await asyncio.to_thread(_laid_out_again, point, line, label, place, shooting)
    is_as_placed = layout is None or (opened.vp is not None and opened.vp.place == layout.shot.source.place)
    if (line, label) == (opened.line, opened.point) and is_same_place and is_as_placed:
        raise Refused(doubt or f"{point} has that number, line and place already")

    spread = await _rewired(point, layout, shooting)
    corrected = ev.PointCorrected(
        **await shooting.points.frozen(layout, f"{point.record:06d}-{shooting.service.seen}"),
        record=point.record,
        point=label,
        line=line,
        index=shooting.points.next_index(line, label, point.record),
        old_line=opened.line,
        old_point=opened.point,
        is_moved=place is not None,
        killed=spread.killed,
        reversed=spread.reversed,
    )
    events: list[ev.Event] = [corrected]
    request = point.request().model_copy(update={"point": label})
    makes_record = not point.is_open and bool(point.stack)
    if makes_record:
        events.append(request)
    if not doubt:
        events += shooting.points.geometry_alarm_cleared(point)

    warnings = [f"record {point.record}: {doubt}"] if doubt else []
    if label != opened.point and place is None and layout and is_as_placed:
        warnings.append(f"point {label} stays where its files' headers put it: give a place too, if that is wrong")
    if shooting.points.is_taken(line, label, point.record):
        warnings.append(f"point {label} of line {line} has another record too")
    answer = {"record": point.record, "point": label, "line": line, "version": request.version}
    return events, answer | {"stalled": not makes_record, "warnings": warnings}


def _place_given(command: commands.Correct, point: Point) -> complex | None:
    """One coordinate alone leaves the other as it is."""
    east_m = command.easting_m
    north_m = command.northing_m
    if east_m is not None and north_m is not None:
        return complex(east_m, north_m)
    if east_m is None and north_m is None:
        return None
    source = point.opened.vp
    if source is None:
        raise Refused(f"{point} has no place yet, so give both its easting and its northing")
    return complex(source.easting_m if east_m is None else east_m, source.northing_m if north_m is None else north_m)


def _laid_out_again(
    point: Point, line: str, label: str, place: complex | None, sequencer: FolderSequencer | PlayingSequencer
) -> tuple[FileLayout | None, str | None]:
    """Its geometry, and any doubt about that. A record that has none may be renamed without getting one."""
    service = sequencer.service
    stated = _stated_of(point, service.project)
    try:
        site = FileSite(service.project.root, service.settings(), stated)
        layout = site.lay_out(line, label, sequencer.points.line_so_far(line, point.record), place)
    except BadInput as error:
        if point.opened.vp or place is not None:
            raise Refused(f"{point} stays as it is, since {error}") from None
        return None, f"it has no geometry, since {error}"
    return layout, layout.doubt


def _stated_of(point: Point, project: Project) -> Array:
    """By the first sweep that counts and has a place, since another may have had no fix."""
    tables = []
    for sweep in point.stack.values() or point.acquired.values():
        record = imported.as_sweep(imported.Original.of(project, sweep).record, sweep.pilot_channel)
        tables.append(stated_in(record))
        if tables[-1]["has_source"].any():
            return tables[-1]
    return tables[0]


async def _rewired(point: Point, layout: FileLayout | None, shooting: Shooting) -> SpreadSettings:
    """The stations that were killed or reversed when the point opened, on the channels that now stand at them."""
    if layout is None:
        return point.recipe.spread
    receivers = layout.shot.receivers
    before = await asyncio.to_thread(receivers_if_known, shooting.service.project, point.opened)
    if before is not None and np.array_equal(before["station"], receivers["station"]):
        return point.recipe.spread
    messages = await shooting.service.link.history(topics=[ev.StationChanged.topic], until=point.opened.seq)
    changes = OpenItems()
    for message in messages:
        changes.apply(ev.parse(message))
    recipe = point.recipe if before is None else wiring.unwired(point.recipe, before, changes)
    return wiring.wired(recipe, receivers, changes).spread
