"""The subscriber that checks the first breaks of every record. It only reads records, so nothing ever waits for it."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from clients.breaks.live import faults, saved, shots
from clients.breaks.live.faults import Faults, Verdict
from clients.breaks.live.shots import Shot, ShotBook
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import NoAnswer
from daemon.errors import explain
from daemon.runtime.process import lower_priority
from daemon.runtime.service import Service
from daemon.settings import Settings
from daemon.store.project import Project

_MOST_BEHIND = 200  # records. Any before these are passed over, since the crew has long left their pegs


class BreakChecker(Service):
    """Picks each archived record, holds it against its neighbours, and raises and clears the alarms that follow."""

    name = "breaks"

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._book = ShotBook()
        self._faults = Faults(self._book)
        self._read_to = 0  # the book has every event up to this one
        self._as_of = 0  # every record up to this event has had its turn
        self._news = 0  # the `seq` of the last event that can begin or end a fault
        self._checked: set[int] = set()  # the `seq` of each record.archived that has had its turn

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.RecordArchived | ev.RecordWithdrawn | ev.RecordVoided | ev.StationChanged):
            self._news = event.seq

    def readings(self) -> dict[str, int]:
        return {"as_of": self._as_of}

    async def serve(self) -> None:
        await self._read_journal()
        self._checked = await asyncio.to_thread(self._checked_in_earlier_runs)
        while True:
            await self._read_journal()
            if ended := self._faults.ended_by_observer(self.open_items):
                await self.emit(*ended)
            elif waiting := self._waiting():
                await self._check(shots.next_batch(waiting))
            else:
                await self._rest()

    async def _rest(self) -> None:
        self._as_of = self._read_to
        with suppress(NoAnswer):
            await self.link.ask("announce", topic="breaks.checked", fields={"as_of": self._as_of})
        await self.until(lambda: self._news > self._read_to)

    async def _read_journal(self) -> None:
        until = self.seen
        for message in await self.link.history(after=self._read_to, until=until, topics=shots.TOPICS + faults.TOPICS):
            event = ev.parse(message)
            self._book.apply(event)
            self._faults.apply(event)
        self._read_to = until

    def _checked_in_earlier_runs(self) -> set[int]:
        versions = [shot.archived for shot in self._book.to_check()]
        checked = {archived.seq for archived in versions[:-_MOST_BEHIND]}
        return checked | {archived.seq for archived in versions if saved.path_of(self.project, archived).exists()}

    def _waiting(self) -> list[Shot]:
        waiting = [shot for shot in self._book.to_check() if shot.archived.seq not in self._checked]
        if passed_over := waiting[:-_MOST_BEHIND]:
            self.log.warning("too far behind to check", records=[shot.record for shot in passed_over])
            self._checked.update(shot.archived.seq for shot in passed_over)
        return waiting[-_MOST_BEHIND:]

    async def _check(self, batch: Sequence[Shot]) -> None:
        earlier = [shot for shot in self._book.to_check() if shot.archived.seq in self._checked]
        window = shots.window_around(batch, [shot for shot in earlier if not self._faults.is_made_good(shot)])
        self._checked.update(shot.archived.seq for shot in batch)
        try:
            verdict = await asyncio.to_thread(self._run_check, window, len(batch), self.settings())
        except Exception as error:  # a restart would only meet the same record again, for ever
            self.log.exception("the check failed", record=batch[0].record)
            message = f"the first breaks of record {batch[0].record} could not be checked: {explain(error)}"
            self.condition(alarm_names.BREAKS, message)
            return
        self.condition(alarm_names.BREAKS, None)
        for record, reason in verdict.unread.items():
            self.log.warning("not checked", record=record, reason=reason)
        if news := self._faults.news(verdict, self.open_items):
            await self.emit(*news)
        await asyncio.to_thread(self._save, verdict)

    def _run_check(self, window: Sequence[Shot], new: int, settings: Settings) -> Verdict:
        lower_priority()
        from clients.breaks.live.window import check_window  # SciPy, which an idle daemon need not load

        return check_window(self.project, settings, window, new, self._faults.stale_before, self._read_to)

    def _save(self, verdict: Verdict) -> None:
        """Only once the findings are journaled, since a record that has a file is not checked after a restart."""
        with suppress(OSError):  # a full disk has its own alarm
            for picked in verdict.to_save:
                saved.save(self.project, picked)
