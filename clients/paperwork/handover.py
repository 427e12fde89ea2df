"""The files of `doghouse report`."""

from datetime import date, tzinfo

from clients.paperwork import as_shot, day, log, records, report_page, sheets
from clients.paperwork.period import Period, report_settings
from clients.paperwork.work import Work
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.store.project import Project


def papers(project: Project, on: date | None = None, zone: tzinfo | None = None) -> tuple[dict[str, bytes], Message]:
    """Each file by its name, and the report's figures. They cover the day `on`, or else the whole journal.

    The zone is that of `report.timezone`, unless one is given.
    """
    work = _read(project, on, zone)
    figures = day.figures(work)
    return _report_and_logs(work, figures) | as_shot.files_of(work), figures


def paper(project: Project, name: str, on: date | None = None, zone: tzinfo | None = None) -> bytes:
    """One of the `papers`. The report does not wait for the SPS, which takes far longer on a large spread."""
    work = _read(project, on, zone)
    files = _report_and_logs(work, day.figures(work))
    if name not in files:
        files = as_shot.files_of(work)
    if name not in files:
        raise BadInput(f"there is no paper {name!r:.40}")
    return files[name]


def _read(project: Project, on: date | None, zone: tzinfo | None) -> Work:
    names = report_settings(project)
    return Work.read(project, names, Period(on, zone or names.zone))


def _report_and_logs(work: Work, figures: Message) -> dict[str, bytes]:
    return {
        "report.html": report_page.html(work, figures),
        "report.csv": sheets.report_csv(figures),
        "records.csv": sheets.as_csv([records.COLUMNS, *records.rows_of(work.project, work.stories)]),
        "log.csv": sheets.as_csv([log.HEADING, *log.rows(work.messages, work.period.zone)]),
    }
