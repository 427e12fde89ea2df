"""What the Fleet view shows: each vibrator's last reading, its verdict and its trend, and the sweep in use."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.kernels.stack_methods import STACK_METHODS
from daemon.settings import Settings

_SWEEPS_FOR_TRENDS = 200  # of all fleets together


def vibrators(journal: Journal, settings: Settings) -> list[Message]:
    """Every vibrator of every fleet, whether or not it has reported. A contractor's are those that its log names."""
    page = journal.page(topics=[ev.FleetReported.topic], newest_first=True, limit=_SWEEPS_FOR_TRENDS)
    sweeps = whole_reports(ev.FleetReported.parse(unpack(data)) for data in reversed(page))
    drives_pct = {record: _drive_pct(journal, record) for record in {sweep.record for sweep in sweeps}}
    rows = []
    for fleet, number in _members(sweeps, settings):
        own_sweeps = [sweep for sweep in sweeps if sweep.fleet == fleet]
        rows.append(_vibrator(fleet, number, own_sweeps, drives_pct))
    return rows


def whole_reports(reports: Iterable[ev.FleetReported]) -> list[ev.FleetReported]:
    """One for each sweep. A log may bring the rows of a sweep's vibrators one by one."""
    by_take: dict[str, ev.FleetReported] = {}
    for report in reports:
        earlier = by_take[report.take_id].vibrators if report.take_id in by_take else []
        by_take[report.take_id] = report.model_copy(update={"vibrators": earlier + report.vibrators})
    return list(by_take.values())


def _members(sweeps: Sequence[ev.FleetReported], settings: Settings) -> list[tuple[int, int]]:
    """Each vibrator's fleet and number."""
    if not settings.follows_log:
        return list(product(range(1, settings.production.fleets + 1), range(1, settings.vibrators_a_fleet + 1)))
    reporting = {(sweep.fleet, report.vibrator) for sweep in sweeps for report in sweep.vibrators}
    silent = {(sweep.fleet, number) for sweep in sweeps for number in sweep.missing}
    return sorted(reporting | silent)


def sweep_in_use(settings: Settings) -> Message:
    return {
        "library": {name: str(sweep) for name, sweep in settings.library.items()},
        "sequence": settings.sequence.sweeps or ["default"],
        "start_hz": settings.sweep.start_hz,
        "end_hz": settings.sweep.end_hz,
        "length_s": settings.sweep.length_s,
        "has_own_band": settings.sweep.law not in ("segmented", "file"),
        "sweeps": settings.stack.sweeps,
        "method": settings.stack.method,
        "methods": list(STACK_METHODS),
    }


def _drive_pct(journal: Journal, record: int) -> int:
    [first] = journal.page(record=record, limit=1)
    return ev.PointOpened.parse(unpack(first)).recipe.fleet.drive_pct


def _vibrator(fleet: int, number: int, sweeps: Sequence[ev.FleetReported], drives_pct: Mapping[int, int]) -> Message:
    """`last` is its report on its fleet's last sweep, since an older one says nothing of how it does now."""
    last = None
    trend = []
    for sweep in sweeps:
        last = next((report for report in sweep.vibrators if report.vibrator == number), None)
        trend.append(_for_trend(last, drives_pct[sweep.record]))
    return {
        "fleet": fleet,
        "number": number,
        "name": ev.vibrator_name(fleet, number),
        "last": last.model_dump() if last else None,
        "last_drive_pct": drives_pct[sweeps[-1].record] if sweeps else None,
        "trend": trend,
    }


def _for_trend(report: ev.VibratorReport | None, drive_pct: int) -> Message | None:
    """The force is a share of the drive, so that one limit holds across a change of the drive."""
    if not report or not report.shook:
        return None
    phase_deg = report.phase_avg_deg
    force_pct = report.force_avg_pct
    return {
        "phase_deg": None if phase_deg is None else abs(phase_deg),
        "distortion_pct": report.distortion_avg_pct,
        "force_pct": None if force_pct is None else round(100 * force_pct / (report.drive_pct or drive_pct), 1),
    }
