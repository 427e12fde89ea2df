"""What the Tests view shows: the latest instrument tests, and each fleet's latest similarity."""

import csv
import math
from functools import lru_cache

from clients.console import spreads
from clients.paperwork import log
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message, unpack
from daemon.errors import DoghouseError, explain
from daemon.lazy import Array
from daemon.quality.similarity import Tested
from daemon.records import findings
from daemon.records.job import Job
from daemon.records.point import Point
from daemon.settings import Settings
from daemon.store.files import Stored, check
from daemon.store.project import Project

_SIMILARITIES_SEARCHED = 200
_MOST_FLEETS_CACHED = 16
_NOT_FIGURES = ("channel", "result", "line", "station")


class Results:
    """Read from the journal and the project's files, so they outlast a restart."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._cached_curves = lru_cache(maxsize=_MOST_FLEETS_CACHED)(self._curves)
        self._cached_figures = lru_cache(maxsize=1)(self._figures)

    def instruments(self, journal: Journal, settings: Settings) -> Message | None:
        newest = journal.page(topics=[ev.InstrumentsTested.topic], newest_first=True, limit=1)
        if not newest:
            return None
        tested = ev.InstrumentsTested.parse(unpack(newest[0]))
        changes = spreads.changed_stations(journal)
        return {
            **tested.model_dump(include={"channels", "failures", "failed", "reason"}),
            "time": _when(tested, settings),
            "spread": spreads.of_runs(tested.spread, tested.channels, settings.spread, changes),
            "limits": settings.instruments.model_dump(),
            **(self._cached_figures(tested.file) if tested.file else {}),
        }

    def _figures(self, file: Stored) -> Message:
        """Each figure of every channel, and the channels that fail; or else why they cannot be had."""
        path = self._project.root / file.path
        try:
            check(path, file)
            rows = list(csv.DictReader(path.read_text().splitlines()))
        except (DoghouseError, OSError) as error:
            return {"no_picture": explain(error)}
        names = [name for name in rows[0] if name not in _NOT_FIGURES]
        return {
            "figures": {name: [_finite(float(row[name])) for row in rows] for name in names},
            "failing": [int(row["channel"]) for row in rows if row["result"] == "fail"],
        }

    def similarities(self, journal: Journal, settings: Settings) -> list[Message]:
        """By fleet."""
        by_fleet: dict[int, Message] = {}
        for data in journal.page(topics=[ev.SimilarityTested.topic], newest_first=True, limit=_SIMILARITIES_SEARCHED):
            tested = ev.SimilarityTested.parse(unpack(data))
            [first] = journal.page(record=tested.record, limit=1)
            opened = ev.PointOpened.parse(unpack(first))
            if opened.fleet not in by_fleet:
                by_fleet[opened.fleet] = self._similarity(journal, opened, tested) | {"time": _when(tested, settings)}
        return [by_fleet[fleet] for fleet in sorted(by_fleet)]

    def _similarity(self, journal: Journal, opened: ev.PointOpened, tested: ev.SimilarityTested) -> Message:
        requests = journal.messages(record=tested.record, topics=[ev.SweepRequested.topic])
        *_, last_request = map(ev.SweepRequested.parse, requests)
        out = last_request.out
        verdicts = {verdict.vibrator: verdict for verdict in tested.vibrators if verdict.vibrator not in out}
        vibrators = []
        for number in sorted({*verdicts, *out}):
            verdict = verdicts[number].model_dump() if number in verdicts else None
            vibrators.append({"number": number, "name": ev.vibrator_name(opened.fleet, number), "verdict": verdict})
        return {
            **opened.model_dump(include={"record", "fleet", "line", "point"}),
            "vibrators": vibrators,
            "limits": opened.recipe.limits.model_dump(),
            **self._cached_curves(tested.record, tested.version),
        }

    def _curves(self, record: int, version: int) -> Message:
        """By vibrator. They come from the raw sweep, which may have been deleted since."""
        with Journal.reading(self._project.journal) as journal:
            point = Point.of(journal.messages(record=record))
        request = point.latest(ev.RecordRequested, version)
        assert request
        try:
            tests = findings.similarity(Job(self._project, point, request))
        except (DoghouseError, OSError) as error:
            return {"no_picture": explain(error)}
        drive_pct = point.recipe.fleet.drive_pct
        return {
            "time_s": _rounded(tests[0].result.t) if tests else [],
            "curves": {tested.verdict.vibrator: _curves_of(tested, drive_pct) for tested in tests},
        }


def tests_under_way(journal: Journal) -> list[str]:
    """Each in words."""
    tests = []
    for event in map(ev.parse, journal.open_items()):
        if isinstance(event, ev.InstrumentsOrdered):
            tests.append("the instrument tests are running")
        elif isinstance(event, ev.PointOpened) and event.recipe.purpose == "similarity":
            tests.append(f"fleet {event.fleet} is at its similarity")
        elif isinstance(event, ev.PointOrdered) and event.purpose == "similarity":
            tests.append(f"a similarity of fleet {event.fleet or 1} is in the queue")
    return tests


def _curves_of(tested: Tested, drive_pct: int) -> Message:
    result = tested.result
    commanded = result.pilot_amplitude * drive_pct / 100
    return {
        "phase_deg": _rounded(result.phase_deg),
        "distortion_pct": _rounded(result.distortion_pct),
        "force_pct": _rounded(100 * result.force / commanded),
    }


def _rounded(values: Array) -> list[float | None]:
    return [_finite(value) for value in values.astype(float).round(2).tolist()]


def _finite(value: float) -> float | None:
    """JSON has no other numbers."""
    return value if math.isfinite(value) else None


def _when(event: ev.Event, settings: Settings) -> str:
    return f"{log.clock(event.time, settings.report.zone):%Y-%m-%d %H:%M %Z}"
