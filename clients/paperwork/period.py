"""The time that the papers cover, and the settings that head them."""

import math
import tomllib
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property

from daemon.formats.text import read_text
from daemon.settings.tables import ReportSettings
from daemon.store.project import Project


def report_settings(project: Project) -> ReportSettings:
    """`[report]` alone, so that a slip elsewhere in the file does not hold up the paperwork."""
    try:
        tables = tomllib.loads(read_text(project.settings))
    except (OSError, ValueError, RecursionError):
        return ReportSettings()  # the report's map says what is wrong with the file
    return ReportSettings.parse(tables.get("report", {}), f"[report] in {project.settings}")


@dataclass(frozen=True)
class Period:
    """One local day, from midnight to midnight, or with no day, all time. Times are in nanoseconds since 1970 UTC."""

    day: date | None = None
    zone: tzinfo = UTC

    @cached_property
    def start(self) -> float:
        return self._midnight(self.day) if self.day else -math.inf

    @cached_property
    def end(self) -> float:
        if self.day is None or self.day == date.max:
            return math.inf
        return self._midnight(self.day + timedelta(days=1))

    def holds(self, nanoseconds: int) -> bool:
        return self.start <= nanoseconds < self.end

    def clock(self, nanoseconds: int) -> datetime:
        """To the whole second."""
        return datetime.fromtimestamp(nanoseconds // 10**9, self.zone)

    def _midnight(self, day: date) -> int:
        return round(datetime.combine(day, time(), self.zone).timestamp()) * 10**9
