"""The files of `doghouse report`."""

from datetime import UTC, date, tzinfo

from clients.paperwork import as_shot, day, sheets
from clients.project.points import production
from daemon.bus.wire import Message
from daemon.records import orphans
from daemon.store.project import Project


def papers(project: Project, on: date | None = None, zone: tzinfo = UTC) -> tuple[dict[str, bytes], Message]:
    """Each file by its name, and the report's figures."""
    with orphans.whole_journal(project) as journal:
        events = day.events_of(journal, on, zone)
        numbers = {event["record"] for event in events if event["topic"] == "sweep.acquired"}
        points = [point for point in production(journal) if point.record in numbers and point.opened.vp]
        reports = {(e["record"], e["sweep"], e["take"]): e for e in journal.messages(topics=["fleet.reported"])}
    figures = day.figures(events)
    made = {
        "report.html": sheets.report_html(f"Daily report: {project.root.name}", events, figures, zone),
        "report.csv": sheets.report_csv(figures),
        "log.csv": sheets.as_csv([day.LOG_HEADING, *day.log_rows(events, zone)]),
    }
    return made | as_shot.files_of(project, points, reports), figures
