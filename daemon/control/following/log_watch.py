"""Follows a contractor's timing log, and journals what it says that is new."""

import asyncio
import re
import time
from collections.abc import Iterator
from itertools import islice

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.control.following.changes import LogChanges
from daemon.control.following.day import LoggedDay, LoggedSweep
from daemon.control.following.log_file import LogFile, Reading, in_settings_words
from daemon.runtime.service import Service
from daemon.settings.starters import LogSettings

_BATCH = 200  # events that are journaled together
_MOST_TOLD = 3  # troubles, in one alarm
_NUMBERS = re.compile(r"[\d, ]+(and \d+ more)?|s\b")  # by which a warning differs as the log grows


class LogWatch:
    """A row that is wrong raises an alarm once, and holds up no other."""

    def __init__(self, service: Service, day: LoggedDay, lock: asyncio.Lock) -> None:
        self._service = service
        self._day = day
        self._lock = lock
        self._file: LogFile | None = None
        self._gone: set[LoggedSweep] = set()  # those that the log had once
        self._told: set[str] = set()
        self.last_news_at = 0.0  # by `time.monotonic`

    async def look(self, last_record: int) -> None:
        """New records are numbered after `last_record`."""
        settings = self._service.settings()
        own = settings.starter.of(LogSettings)
        path = self._service.project.root / own.path
        if self._file is None or self._file.made_for != (path, own, settings.survey.crs):
            self._file = LogFile(path, own, settings.survey.crs)
        reading = await asyncio.to_thread(self._file.look, time.monotonic())
        self._service.condition(alarm_names.LOG, self._file.fault)
        if reading is None:
            return

        sweep_s = min(sweep.length_s for sweep in settings.usual_recipe.cycle)
        changes = LogChanges(self._day, reading, self._gone, sweep_s)
        events = changes.events(last_record)
        while await self._journal_some(events):
            self.last_news_at = time.monotonic()
        if news := self._alarm_news(reading, changes):
            await self._service.emit(*news)
        self._gone = changes.gone

    async def _journal_some(self, events: Iterator[ev.OfLogRow]) -> bool:
        async with self._lock:
            batch = list(islice(events, _BATCH))
            if batch:
                await self._service.emit(*batch)
        return bool(batch)

    def _alarm_news(self, reading: Reading, changes: LogChanges) -> list[ev.Event]:
        """Each trouble is told once. The alarm ends by itself when the whole log reads without any."""
        troubles = {refused: f"{refused}. It is left out" for refused in [*reading.log.refused, *changes.refused]}
        troubles |= {_NUMBERS.sub("", warning): warning for warning in reading.log.warnings}
        untold = [words for cause, words in troubles.items() if cause not in self._told]
        if reading.is_whole:
            self._told.clear()
        self._told.update(troubles)
        if gone := changes.about_gone(self._gone):
            untold.append(gone)
        if untold:
            message = "; ".join(untold[:_MOST_TOLD])
            if len(untold) > _MOST_TOLD:
                message += f"; and {len(untold) - _MOST_TOLD} more"
            return [ev.AlarmRaised(alarm=alarm_names.LOG_ROWS, message=in_settings_words(f"in the log, {message}"))]
        is_sound = reading.is_whole and not troubles and not changes.gone
        if is_sound and self._service.open_items.alarm(alarm_names.LOG_ROWS):
            return [ev.AlarmCleared(alarm=alarm_names.LOG_ROWS)]
        return []
