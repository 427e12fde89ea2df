"""The files of `doghouse report`."""

from datetime import date, tzinfo

from clients.paperwork import as_shot, day, log, records, report_page, sheets
from clients.paperwork.period import Period, report_settings
from clients.paperwork.work import Work
from daemon.bus.wire import Message
from daemon.store.project import Project


def papers(project: Project, on: date | None = None, zone: tzinfo | None = None) -> tuple[dict[str, bytes], Message]:
    """Each file by its name, and the report's figures. They cover the day `on`, or else the whole journal.

    The zone is that of `report.timezone`, unless one is given.
    """
    names = report_settings(project)
    work = Work.read(project, names, Period(on, zone or names.zone))
    figures = day.figures(work)
    files = {
        "report.html": report_page.html(work, figures),
        "report.csv": sheets.report_csv(figures),
        "log.csv": sheets.as_csv([log.HEADING, *log.rows(work.messages, work.period.zone)]),
        **as_shot.files_of(work),
        "records.csv": sheets.as_csv([records.COLUMNS, *records.rows_of(project, work.stories)]),
    }
    return files, figures
