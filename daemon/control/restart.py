"""What control knew before it restarted, read back from the journal."""

from dataclasses import replace

from daemon.bus import events as ev
from daemon.control.interlock import REMEMBERED, Interlock
from daemon.errors import DoghouseError
from daemon.records.point import Point
from daemon.records.tally import COUNTED, Tally
from daemon.runtime.service import Service
from daemon.survey.points import peg


async def recall(service: Service) -> tuple[Interlock, Tally]:
    """Both stand as of `service.seen`, with no event missing between them and the next that the service notices."""
    topics = sorted({kind.topic for kind in (*REMEMBERED, *COUNTED)})
    past: list[ev.Event] = []
    seen = 0
    while True:
        after = seen
        seen = service.seen
        messages = await service.link.history(topics=topics, after=after, until=seen, skip_damaged=True)
        past += map(ev.parse, messages)
        points = await _last_points(service)
        if service.seen == seen:  # else more has happened while we read
            break
    remembered = [event for event in past if type(event) in REMEMBERED]
    events = sorted([*remembered, *service.open_items.listed()], key=lambda event: event.seq)
    return Interlock(events, points), Tally(past)


async def _last_points(service: Service) -> list[Point]:
    """Every open point, and the newest."""
    open_records = {event.record for event in service.open_items.each(ev.PointOpened)}
    open_records |= {event.record for event in service.open_items.each(ev.PointReopened)}
    points = [await service.point(record) for record in open_records]
    for newest in await service.link.history(topics=[ev.PointOpened.topic], newest_first=True, limit=1):
        if newest["record"] not in open_records:
            try:
                points.append(await service.point(newest["record"]))
            except DoghouseError:  # a damaged event of a closed point stops no other
                points.append(replace(Point.of([newest]), is_open=False))
    return sorted(points, key=lambda point: point.record)


async def pegs_of_an_older_project(service: Service) -> list[ev.PegsPlaced]:
    """Release 0.1 journaled no pegs, so the last point that it shot on each line stands for that line."""
    orders = await service.link.history(topics=[ev.PointOrdered.topic], skip_damaged=True)
    on_their_pegs = set()
    for order in orders:
        if not order["offset_m"] and not order["changes"]:
            on_their_pegs.add((order["order"], order["position"]))
    last: dict[str, ev.Peg] = {}  # by line
    for opened in await service.link.history(topics=[ev.PointOpened.topic], skip_damaged=True):
        if (opened["order"], opened["position"]) in on_their_pegs:
            source = opened["vp"]
            label = f"{peg(opened['point']):.15g}"
            last[opened["line"]] = ev.Peg(point=label, easting_m=source["easting_m"], northing_m=source["northing_m"])
    return [ev.PegsPlaced(line=line, pegs=[its_peg]) for line, its_peg in last.items()]
