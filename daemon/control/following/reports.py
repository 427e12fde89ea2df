"""The vibrators' figures in a contractor's log, as the reports that our own fleet would send."""

from typing import Any

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.control import vibrator_alarms
from daemon.control.following.day import LoggedRecord
from daemon.records.point import Point

_FIGURES = (
    "phase_avg_deg",
    "phase_peak_deg",
    "distortion_avg_pct",
    "distortion_peak_pct",
    "force_avg_pct",
    "force_peak_pct",
)


def has_news(record: LoggedRecord, point: Point | None) -> bool:
    """Whether the log has figures that are not reported yet."""
    reported = point.reported if point else {}
    return any(_by_vibrator(sweep.row).keys() - reported.get(sweep.number, set()) for sweep in record.counting)


def next_report(record: LoggedRecord, point: Point, planned: list[complex], open_items: OpenItems) -> list[ev.Event]:
    """That of the first sweep with vibrators which are not reported yet, and the alarms that it raises or ends.

    A log does not say in which order the vibrators stand, so each is held to the nearest of the `planned` places.
    """
    for sweep in record.counting:
        reported = point.reported.get(sweep.number, set())
        news = {number: figures for number, figures in _by_vibrator(sweep.row).items() if number not in reported}
        if not news:
            continue
        reports = []
        limits = {}
        for number, figures in news.items():
            report, limits[number] = _report(number, figures, point, planned)
            reports.append(report)
        missing = [report.vibrator for report in reports if not report.shook]
        if not reported:
            missing += sweep.row.unreported
        event = ev.FleetReported(
            **point.names,
            sweep=sweep.number,
            take=1,
            fleet=sweep.row.fleet or 1,
            vibrators=reports,
            good=True,  # only the log's crew can void its sweep
            missing=missing,
            adds_to=len(reported),
        )
        # Nobody knows which sweep is a point's last until the next point has begun.
        is_first = sweep is record.counting[0]
        return [event, *vibrator_alarms.news_of(event, limits, open_items, may_end=is_first)]
    return []


def _by_vibrator(row: ev.OfLogRow) -> dict[int, ev.LoggedFigures]:
    """Those that have any figure. Where the log gives no numbers, they count from 1."""
    return {
        figures.vibrator or position: figures
        for position, figures in enumerate(row.figures, 1)
        if any(getattr(figures, name) is not None for name in _FIGURES)
    }


def _report(
    number: int, figures: ev.LoggedFigures, point: Point, planned: list[complex]
) -> tuple[ev.VibratorReport, list[str]]:
    """Also the keys of the limits that it breaks."""
    assert point.opened.vp
    drive_pct = figures.drive_pct or point.recipe.fleet.drive_pct
    force_pct = figures.force_avg_pct
    easting_m, northing_m = figures.place or (point.opened.vp.easting_m, point.opened.vp.northing_m)
    values: dict[str, Any] = {name: getattr(figures, name) for name in _FIGURES}
    report = ev.VibratorReport(
        **values,
        vibrator=number,
        shook=force_pct is None or force_pct > drive_pct / 10,
        easting_m=easting_m,
        northing_m=northing_m,
        drive_pct=figures.drive_pct,
    )
    if not report.shook:
        return report, []
    force_of_drive_pct = None if force_pct is None else 100 * force_pct / drive_pct
    if force_of_drive_pct and not figures.drive_pct:  # a contractor may drive harder than our settings say
        force_of_drive_pct = min(force_of_drive_pct, point.recipe.limits.force_max_pct)
    astray_m = 0.0
    if figures.place and planned:
        astray_m = min(abs(complex(*figures.place) - place) for place in planned)
    breaches = point.recipe.limits.breaches_by_limit(report, force_of_drive_pct, astray_m)
    return report.model_copy(update={"breaches": list(breaches.values())}), list(breaches)
