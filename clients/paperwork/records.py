"""The observer's log with one row a record: `records.csv`, and the console's table."""

from collections.abc import Iterable
from datetime import date, tzinfo

from clients.paperwork import remarks, spreads
from clients.paperwork.followed import FieldClock
from clients.paperwork.history import Story, stories_of
from clients.paperwork.period import Period, report_settings
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.store.project import Project

COLUMNS = [
    "record",
    "line",
    "point",
    "time",
    "fleet",
    "state",
    "sweeps",
    "planned_sweeps",
    "live_channels",
    "live_stations",
    "offset",
    "snr_db",
    "file",
    "remarks",
]

# These are the greater part of a journal, and no row needs them.
_STEPS = (ev.RecorderArmed, ev.SweepFired, ev.SweepSlipped, ev.StackReady, ev.CorrelationReady, ev.RecordReady)


def rows(project: Project, on: date | None = None, zone: tzinfo | None = None) -> list[list[object]]:
    """Oldest first, with the cells of `COLUMNS`. The zone is that of `report.timezone`, unless one is given."""
    period = Period(on, zone or report_settings(project).zone)
    topics = [topic for topic, kind in ev.BY_TOPIC.items() if kind not in _STEPS]
    with Journal.reading(project.journal) as journal:
        events = map(ev.parse, journal.messages(topics=topics))
        stories = stories_of(map(FieldClock().dated, events), period)
    return rows_of(project, [story for story in stories if story.is_in_period])


def rows_of(project: Project, stories: Iterable[Story]) -> list[list[object]]:
    return [_row(project, story) for story in stories]


def _row(project: Project, story: Story) -> list[object]:
    opened = story.opened
    archived = story.archived
    recorded = max((sweep.channels for sweep in story.point.acquired.values()), default=0)
    live = spreads.live(project, opened, recorded)
    return [
        opened.record,
        opened.line,
        opened.point,
        str(story.period.clock(story.time)),
        opened.fleet,
        story.state,
        len(story.sweeps),
        story.planned_sweeps,
        live.channels,
        live.stations,
        remarks.offset(story),
        round(archived.snr_db, 1) if archived and archived.snr_db is not None else "",
        archived.file.path if archived else "",
        "; ".join(remarks.on_record(project, story)),
    ]
