"""Services without a daemon: a link that leads straight to a journal, and a loop whose clock we wind."""

import asyncio
import selectors
import sqlite3
from pathlib import Path

from daemon.bus import events as ev
from daemon.bus import journal, wire
from daemon.bus.wire import NoAnswer
from daemon.runtime.service import addressed


class WoundLoop(asyncio.SelectorEventLoop):
    """Jumps to its next timer instead of waiting for it, and has no threads, so that every run is the same."""

    def __init__(self):
        self._now = 1000.0
        selector = selectors.SelectSelector()
        selector.select = self._jump
        super().__init__(selector)

    def _jump(self, timeout):
        assert timeout is not None, "nothing is left to wait for"
        self._now += timeout
        return []

    def time(self):
        return self._now

    def run_in_executor(self, executor, work, *arguments):
        done = self.create_future()
        try:
            self.call_soon(_settle, done, done.set_result, work(*arguments))
        except Exception as error:
            self.call_soon(_settle, done, done.set_exception, error)
        return done

    def wind(self, seconds):
        self.run_until_complete(asyncio.sleep(seconds))

    def close(self):
        if tasks := asyncio.all_tasks(self):
            for task in tasks:
                task.cancel()
            self.run_until_complete(asyncio.wait(tasks))
        super().close()


def _settle(future, how, outcome):
    if not future.cancelled():
        how(outcome)


class WoundTime:
    """Stands in for the `time` module."""

    def __init__(self, loop):
        self.monotonic = loop.time
        self.clock_gettime = lambda _: loop.time()
        self.monotonic_ns = self.time_ns = lambda: round(loop.time() * 1e9)


class FakeHub:
    """A real journal, in memory."""

    def __init__(self):
        database = sqlite3.connect(":memory:", isolation_level=None)
        database.executescript(journal._SCHEMA)
        self.journal = journal.Journal(Path("in memory"), database)
        self.listeners = []
        self.can_write = True
        self.is_away = False
        self.time_ns = lambda: 0

    def commit(self, messages, source="test", unless_after=None):
        batch = [(message["key"], ev.parse(message)) for message in messages]
        try:
            numbers, new = self.journal.commit(batch, source, self.time_ns(), unless_after)
        except journal.Conflict:
            return []
        for _, packed in new:
            for listener in list(self.listeners):
                listener(wire.unpack(packed))
        return numbers

    def emit(self, *events):
        return self.commit([addressed(event) for event in events])

    def events(self, *topics, **which):
        return list(self.journal.messages(topics=topics or None, **which))

    def close(self):
        self.journal.__exit__()


class FakeLink:
    def __init__(self, hub):
        self._hub = hub
        self.relayed = asyncio.Queue()
        self.answers = {}

    async def ask(self, op, timeout_s=5, **fields):
        await asyncio.sleep(0.001)
        if self._hub.is_away or (op == "emit" and not self._hub.can_write):
            raise NoAnswer("no answer")
        if op == "emit":
            return {"seqs": self._hub.commit(fields["events"], fields["source"], fields["unless_after"])}
        if op == "answer":
            self.answers[fields["ticket"]] = fields["answer"]
        if op == "unsettled":
            return {"head": self._hub.journal.head(), "events": self._hub.journal.open_items()}
        return {"head": self._hub.journal.head()}

    async def ask_until_answered(self, op, patience_s=None, **fields):
        while True:
            try:
                return await self.ask(op, **fields)
            except NoAnswer:
                await asyncio.sleep(0.3)

    async def history(self, **which):
        await self.ask_until_answered("hello")
        return [wire.unpack(packed) for packed in self._hub.journal.page(**{"limit": 10**6} | which)]

    async def follow(self, after, transient=False):
        queue = asyncio.Queue()
        for message in self._hub.events(after=after):
            queue.put_nowait(message)
        self._hub.listeners.append(queue.put_nowait)
        try:
            while True:
                yield await queue.get()
        finally:
            self._hub.listeners.remove(queue.put_nowait)


async def run_service(service):
    """As `Process.main` does, without its signals and its lock."""
    async with asyncio.TaskGroup() as service.tasks:
        service.tasks.create_task(service.work())
