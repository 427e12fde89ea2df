"""The journal as the hub's event loop uses it: the disk is touched in threads, by one writer and one reader at most."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

import structlog

from daemon.bus import events as ev
from daemon.bus import requests
from daemon.bus.journal import Conflict, Journal
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message
from daemon.hub.alarm_board import AlarmBoard
from daemon.hub.keeper import Keeper
from daemon.hub.open_points import OpenPoints
from daemon.store.project import Project

Publish = Callable[[str, bytes], Awaitable[None]]  # takes a topic and a packed event
_LOOK_S = 0.5


class HubLedger:
    """Gives each use of the journal its turn, and knows the journal's head and open items without asking the disk."""

    def __init__(self, project: Project, keeper: Keeper, log: structlog.stdlib.BoundLogger) -> None:
        self._project = project
        self._keeper = keeper
        self._log = log
        self._reader = Journal.reading(project.journal)
        self._writing = asyncio.Lock()
        self._reading = asyncio.Lock()
        self.head = keeper.journal.head()  # the `seq` of the last event that was published
        self.open_items = OpenItems(map(ev.parse, keeper.journal.open_items()))
        self.alarm_board = AlarmBoard.recalled(keeper.journal, self.open_items)
        self.open_points = OpenPoints()
        self.open_points.recall(keeper.journal, self.open_items.listed())
        self.alarms: dict[str, str] = {}  # the hub's own

    @property
    def displaced(self) -> str | None:
        """Why the journal is not the project's any more, if it is not."""
        return self._keeper.displaced

    async def commit(
        self, batch: Sequence[tuple[str, ev.Event]], source: str, unless_after: int | None, publish: Publish
    ) -> list[int]:
        """Journal the events and then publish the new ones. Returns the `seq` of each, or none after a `Conflict`."""
        async with self._writing:
            try:
                committed = await asyncio.to_thread(self._keeper.commit, batch, source, unless_after)
            except Conflict:
                return []
            finally:
                self._note_alarms()
            for event, packed in committed.new:
                if isinstance(event, ev.PointReopened):
                    await asyncio.to_thread(self.open_points.recall, self._keeper.journal, [event])
                self.open_points.apply(event)
                self.open_items.apply(event)
                self.alarm_board.apply(event)
                self.head = event.seq
                await publish(event.topic, packed)
        return committed.seqs

    async def page(self, request: requests.EventsRequest) -> Message:
        async with self._reading:
            head = self.head  # the reader may already see a commit that is not yet published
            query = request.model_dump()
            query["until"] = head if request.until is None else min(head, request.until)
            page = await asyncio.to_thread(self._reader.page, **query)
        return {"head": head, "events": page, "more": len(page) == request.limit}

    async def watch_files(self) -> None:
        while True:
            async with self._writing:
                await asyncio.to_thread(self._keeper.look)
                self._note_alarms()
            await asyncio.sleep(_LOOK_S)

    async def complete_side_files(self) -> None:
        """Those that an earlier release did not write. One at a time, so that neither start nor sweep waits."""
        records = await asyncio.to_thread(self._project.raw_records)
        for record in reversed(records):
            async with self._writing:
                await asyncio.to_thread(self._keeper.keep_side_files, record)

    async def close(self) -> None:
        """Closing folds the log into the database, so that a project at rest has one journal file."""
        await self._writing.acquire()  # for good, since nothing may use the journal after this
        async with self._reading:
            with self._keeper.journal, self._reader:
                self._keeper.look()
                self._note_alarms()

    def _note_alarms(self) -> None:
        """They cannot be journaled, so they go to the log and into `status`."""
        alarms = self._keeper.alarms()
        for alarm, message in alarms.items():
            if self.alarms.get(alarm) != message:
                self._log.error(message, alarm=alarm)
        for alarm in self.alarms.keys() - alarms.keys():
            self._log.info("alarm cleared", alarm=alarm)
        self.alarms = alarms
