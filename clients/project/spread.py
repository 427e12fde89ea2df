"""A spread's channels, each with its line, its station, and whether it is killed or reversed."""

from clients.project import point_table
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, unpack
from daemon.errors import BadInput
from daemon.lazy import Array
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.settings import load
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.spread import SpreadSettings
from daemon.survey.stations import channels_of, line_of, number_of


def stations(project: Project) -> list[Message]:
    """Of the last point or, before the first, of the next. The states are those that the next point would have."""
    settings = load(project.settings)
    last, changes = _from_journal(project)
    if last:
        receivers = receivers_of(project, last)
    else:
        site = Site(project.root, settings)
        plan = point_table.planned_points(site, settings)
        if not plan:
            raise BadInput("no spread is known, since no point has been shot with a geometry, and none is planned")
        receivers = site.receivers(plan[0])

    spread = settings.spread.on_traces(last.channel_numbers) if last and last.channel_numbers else settings.spread
    states = states_of(receivers, spread, changes)
    rows = []
    for channel, receiver in enumerate(receivers, 1):
        if receiver["index"]:
            line = line_of(receivers, channel)
            station = number_of(receiver["station"])
            rows.append({"channel": channel, "line": line, "station": station, "state": states.get(channel, "live")})
    return rows


def states_of(receivers: Array, spread: SpreadSettings, changes: list[ev.StationChanged]) -> dict[int, ev.StationState]:
    """By channel, of those that are not live."""
    states: dict[int, ev.StationState] = dict.fromkeys(spread.reversed, "reversed")
    for changed in changes:
        for channel in channels_of(receivers, changed.line, changed.station):
            states[channel] = changed.state
    for channel in spread.killed:
        states[channel] = "killed"
    return states


def _from_journal(project: Project) -> tuple[ev.PointOpened | None, list[ev.StationChanged]]:
    """The last point, if it has a spread, and the stations that are killed or reversed."""
    if not project.journal.exists():
        return None, []
    with Journal.reading(project.journal) as journal:
        newest = journal.page(topics=[ev.PointOpened.topic], newest_first=True, limit=1)
        open_items = OpenItems(map(ev.parse, journal.open_items()))
        opened = [Point.of(journal.messages(record=unpack(data)["record"])).opened for data in newest]  # as corrected
    last = opened[0] if opened and opened[0].receivers else None
    return last, list(open_items.each(ev.StationChanged))
