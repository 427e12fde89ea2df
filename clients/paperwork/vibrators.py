"""The figures of `doghouse similarity` and `doghouse vibrators`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from clients.project import points
from daemon import formats, settings
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats.field_files import natural
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.formats.record import Record
from daemon.lazy import Array
from daemon.quality.similarity import Similarity, Tested
from daemon.recipe.limits import LimitSettings
from daemon.records import findings
from daemon.store.project import Project

ReportsByVibrator = dict[str, list[ev.VibratorReport]]

STATE_TOPICS = [ev.FleetReported.topic, ev.FleetChanged.topic]
_TREND_FIELDS = ("phase_avg_deg", "distortion_avg_pct", "force_avg_pct")


def from_file(
    path: Path,
    pilot_channel: int | None,
    sums: Sequence[Mapping[int, float]],
    force: float | None,
    project: Path | None,
) -> tuple[list[Tested], LimitSettings]:
    """Each ground force is a weighted sum of channels: one as it is, or mass and plate by their masses.

    Channels that are not given are found by their trace ids. `force` is the commanded one.
    """
    record = formats.read(path)
    limits = settings.load(Project.open(project).settings).limits if project else LimitSettings()
    pilot_channels = [pilot_channel] if pilot_channel else _channels_marked(record, PILOT, REFERENCE)
    if not sums:
        sums = [{channel: 1.0} for channel in _channels_marked(record, GROUND_FORCE)]
    if not pilot_channels or not sums:
        raise BadInput(f"{path} does not mark its pilot and forces: give --pilot-channel and --force-channel")
    [header] = record.headers[:1]
    tested = []
    for vibrator, weights in enumerate(sums, 1):
        ground_force = np.sum([weight * record.channel(channel) for channel, weight in weights.items()], axis=0)
        pilot = record.channel(pilot_channels[0])
        result = Similarity.of(ground_force, pilot, record.interval_s, header["low_cut_hz"], header["notch_hz"])
        first_channel = next(iter(weights))
        verdict = result.verdict(vibrator, first_channel, limits, force)
        tested.append(Tested(ground_force, record.interval_s, result, verdict))
    return tested, limits


def _channels_marked(record: Record, *trace_ids: int) -> list[int]:
    rows = np.flatnonzero(np.isin(record.column("trace_id"), trace_ids))
    return [int(row) + 1 for row in rows]


def from_project(project: Path | None, record: int) -> tuple[list[Tested], LimitSettings]:
    job = points.find(Project.open(project), point=None, line=None, record=record)
    return findings.similarity(job), job.point.recipe.limits


def by_vibrator(events: Iterable[ev.Event]) -> ReportsByVibrator:
    """Each vibrator's reports, in order, from the sweeps in which it shook."""
    reports: ReportsByVibrator = {}
    for event in events:
        if not isinstance(event, ev.FleetReported):
            continue
        for report in event.vibrators:
            if report.shook:
                name = ev.vibrator_name(event.fleet, report.vibrator)
                reports.setdefault(name, []).append(report)
    return {name: reports[name] for name in sorted(reports, key=natural)}


def states(events: Iterable[ev.Event]) -> dict[str, str]:
    """How each vibrator stands after the last of the events, which are those of `STATE_TOPICS`.

    It is "within limits" or "in breach" by its last report, or it "did not shake", is "out", or is "back in".
    """
    found: dict[str, str] = {}
    out: dict[int, list[int]] = {}  # by fleet
    for event in events:
        if isinstance(event, ev.FleetReported):
            for report in event.vibrators:
                if report.shook:
                    name = ev.vibrator_name(event.fleet, report.vibrator)
                    found[name] = "in breach" if report.breaches else "within limits"
            silent = [*event.missing, *(report.vibrator for report in event.vibrators if not report.shook)]
            found |= {ev.vibrator_name(event.fleet, vibrator): "did not shake" for vibrator in silent}
        elif isinstance(event, ev.FleetChanged):
            back_in = set(out.get(event.fleet, [])) - set(event.out)
            found |= {ev.vibrator_name(event.fleet, vibrator): "back in" for vibrator in back_in}
            out[event.fleet] = event.out
    for fleet, vibrators in out.items():
        found |= {ev.vibrator_name(fleet, vibrator): "out" for vibrator in vibrators}
    return {name: found[name] for name in sorted(found, key=natural)}


def magnitudes(reports: Sequence[ev.VibratorReport], field: str) -> Array:
    """One field of each report, without its sign. Those that lack it are left out."""
    values = [getattr(report, field) for report in reports]
    return np.abs([value for value in values if value is not None])


def trends(reports: ReportsByVibrator, last: int) -> list[Message]:
    """Each vibrator's means: over all its sweeps, over the `last` ones, and their drift since as many first ones."""
    return [_trend(vibrator, own, last) for vibrator, own in reports.items()]


def _trend(vibrator: str, reports: Sequence[ev.VibratorReport], last: int) -> Message:
    early = _means(reports[:last])
    recent = _means(reports[-last:])
    return {
        "vibrator": vibrator,
        "sweeps": len(reports),
        "breaches": len([report for report in reports if report.breaches]),
        "mean": _means(reports),
        "recent": recent,
        "drift": {field: _drift(early[field], recent[field]) for field in _TREND_FIELDS},
    }


def _means(reports: Sequence[ev.VibratorReport]) -> dict[str, float | None]:
    """None for a figure that no report has."""
    known = {field: magnitudes(reports, field) for field in _TREND_FIELDS}
    return {field: float(values.mean()) if len(values) else None for field, values in known.items()}


def _drift(early: float | None, recent: float | None) -> float | None:
    if early is None or recent is None:
        return None
    return recent - early
