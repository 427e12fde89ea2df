"""`similarity` and `vibrators`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from clients.project import points
from daemon import formats, settings
from daemon.bus.events import vibrator_name
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats.field_files import natural
from daemon.formats.headers import GROUND_FORCE, PILOT, REFERENCE
from daemon.quality.similarity import Similarity, Tested
from daemon.recipe.limits import LimitSettings
from daemon.records import findings
from daemon.store.project import Project

FIGURES = ("phase_avg_deg", "distortion_avg_pct", "force_avg_pct")


def from_file(
    path: Path,
    pilot_channel: int | None,
    sums: Sequence[Mapping[int, float]],
    force: float | None,
    project: Path | None,
) -> tuple[list[Tested], LimitSettings]:
    """Each ground force is a weighted sum of channels: one as it is, or mass and plate by their masses."""
    record, limits = (
        formats.read(path),
        settings.load(Project.open(project).settings).limits if project else LimitSettings(),
    )
    ids = record.column("trace_id")
    pilots = [pilot_channel] if pilot_channel else np.flatnonzero(np.isin(ids, (PILOT, REFERENCE))) + 1
    sums = sums or [{int(row) + 1: 1.0} for row in np.flatnonzero(ids == GROUND_FORCE)]
    if not len(pilots) or not sums:
        raise BadInput(f"{path} does not mark its pilot and forces: give --pilot-channel and --force-channel")
    tested = []
    for vibrator, weights in enumerate(sums, 1):
        signal = np.sum([weight * record.channel(channel) for channel, weight in weights.items()], axis=0)
        result = Similarity.of(signal, record.channel(int(pilots[0])), record.interval_s)
        tested.append(
            Tested(signal, record.interval_s, result, result.verdict(vibrator, next(iter(weights)), limits, force))
        )
    return tested, limits


def from_project(project: Path | None, record: int) -> tuple[list[Tested], LimitSettings]:
    job = points.find(Project.open(project), None, None, record)
    return findings.similarity(job), job.point.recipe.limits


def reports_of(events: Iterable[Message]) -> dict[str, list[Message]]:
    """Each vibrator's reports, in order, from the sweeps in which it shook."""
    reports: dict[str, list[Message]] = {}
    for event in (event for event in events if event["topic"] == "fleet.reported"):
        for report in (report for report in event["vibrators"] if report["shook"]):
            reports.setdefault(vibrator_name(event["fleet"], report["vibrator"]), []).append(report)
    return dict(sorted(reports.items(), key=lambda each: natural(each[0])))


def trends(reports: Mapping[str, list[Message]], last: int) -> list[Message]:
    def means(some: list[Message]) -> dict[str, float]:
        return {name: float(np.mean([abs(report[name]) for report in some])) for name in FIGURES}

    return [
        {
            "vibrator": vibrator,
            "sweeps": len(own),
            "breaches": sum(bool(report["breaches"]) for report in own),
            "mean": means(own),
            "recent": (recent := means(own[-last:])),
            "drift": {name: recent[name] - first for name, first in means(own[:last]).items()},
        }
        for vibrator, own in reports.items()
    ]
