"""The files of `doghouse report`."""

from datetime import UTC, date, tzinfo

from clients.paperwork import as_shot, day, log, sheets
from clients.project.points import production
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.records import orphans
from daemon.store.project import Project


def papers(project: Project, on: date | None = None, zone: tzinfo = UTC) -> tuple[dict[str, bytes], Message]:
    """Each file by its name, and the report's figures. They cover the day `on`, or else the whole journal."""
    with orphans.whole_journal(project) as journal:
        messages = day.messages_of(journal, on, zone)
        events = [ev.parse(message) for message in messages]
        shot = {event.record for event in events if isinstance(event, ev.SweepAcquired)}
        points = [point for point in production(journal) if point.record in shot and point.opened.vp]
        # Of every day, since a point may have been begun on another.
        reports = [ev.FleetReported.parse(message) for message in journal.messages(topics=[ev.FleetReported.topic])]
    figures = day.figures(events)
    files = {
        "report.html": sheets.report_html(f"Daily report: {project.root.name}", messages, figures, zone),
        "report.csv": sheets.report_csv(figures),
        "log.csv": sheets.as_csv([log.HEADING, *log.rows(messages, zone)]),
        **as_shot.files_of(project, points, reports),
    }
    return files, figures
