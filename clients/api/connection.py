"""A client's blocking line to the daemon. The link runs in a thread of its own, so it also works in a notebook."""

import asyncio
import threading
import time
import uuid
from collections.abc import Awaitable, Generator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from clients.api.arguments import plain
from daemon.bus.journal import Journal
from daemon.bus.link import Link, NoDaemon
from daemon.bus.wire import AbortedSince, Message, ReadingSurvey
from daemon.errors import DoghouseError
from daemon.store.project import Project

T = TypeVar("T")

AWAY_S = 15  # how long a wait sits out a restart of the daemon
_HALT_S = 6  # how long a pause or an abort is tried
_ANSWER_S = 8  # how long control may take over a command
_HUB_RESTART_S = 5
_SURVEY_S = 120  # how long a command waits for a large survey to be read


class Connection:
    def __init__(self, target: Project | Path) -> None:
        """`target` is a project on this machine, or the key file for a daemon on another."""
        if isinstance(target, Project):
            self.project: Project | None = target
            self._link = Link.local(target, "operate")
        else:
            self.project = None
            self._link = Link.remote(target)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True, name="doghouse")
        self._thread.start()
        self._id = uuid.uuid4().hex
        # The journal's head now. An abort after it ends the authority that this client was made with.
        self._born = asyncio.run_coroutine_threadsafe(self._head_at_birth(), self._loop)
        self._knows_of_abort = 0
        if self.project:
            self._born.result()

    async def _head_at_birth(self) -> int:
        """A project's journal can be read without its daemon. Another machine's is asked until it answers."""
        if not self.project:
            hello = await self._link.ask_until_answered("hello")
            return int(hello["head"])
        with suppress(DoghouseError):
            hello = await self._link.ask("hello", 0.5)
            return int(hello["head"])
        with suppress(DoghouseError, OSError), Journal.reading(self.project.journal) as journal:
            return journal.head()
        return 0

    def close(self) -> None:
        if self._loop.is_closed():
            return
        self._born.cancel()
        self._run(self._link.close())
        self._run(self._loop.shutdown_asyncgens())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def ask(self, op: str) -> Message:
        return self._run(self._link.ask(op))

    def fetch_block(self, path: str, offset: int) -> bytes:
        return self._run(self._link.ask_until_answered("fetch", AWAY_S, path=path, offset=offset))["data"]

    def history(self, **which: Any) -> list[Message]:
        return self._run(self._link.history(AWAY_S, **which))

    def command(self, name: str, **fields: Any) -> Message:
        """Have a command done, once at most.

        While the daemon reads its survey it does nothing, and says so. The command is then given anew, with the time
        of its first try, so that a pause, an abort or a restart since then ends it.
        """
        deadline = time.monotonic() + _SURVEY_S
        hello = self._hello()
        first_try = {"first_expires": hello["expires"]}
        while True:
            try:
                return self._send(name, hello, fields)
            except ReadingSurvey:
                if time.monotonic() > deadline:
                    raise
            fields |= first_try
            hello = self._hello() | {"epoch": hello["epoch"]}  # a new hub refuses what was meant for the last

    def _send(self, name: str, hello: Message, fields: Message) -> Message:
        command = {
            "name": name,
            "id": uuid.uuid4().hex,
            "expires": hello["expires"],
            "client": self._id,
            "since": max(self._born.result(), self._knows_of_abort),
            **plain(fields),
        }
        try:
            return self._run(self._link.ask("command", _ANSWER_S, epoch=hello["epoch"], command=command))
        except AbortedSince as refusal:
            self._knows_of_abort = refusal.abort
            raise

    def halt(self, name: str, **fields: Any) -> Message:
        """A pause or an abort never expires, is safe to repeat, and must get through."""
        command = {"name": name, "id": uuid.uuid4().hex, "expires": 0, "client": self._id, **fields}
        if self.project and not self._is_supervised():
            self.ask("hello")  # with no daemon at all, say so at once
        sending = self._link.ask_until_answered("command", _HALT_S, timeout_s=_ANSWER_S, epoch="", command=command)
        return self._run(sending)

    def follow(self, after: int, topics: tuple[str, ...], patience_s: float | None) -> Generator[Message, None, None]:
        """The events after this `seq` whose topic starts with one of `topics`. With none, all that are journaled."""
        stream = self._link.follow(after, transient=bool(topics), patience_s=patience_s)
        while True:
            message = self._run(anext(stream))
            if _is_wanted(message, topics):
                yield message

    def follow_until_quiet(
        self, after: int, head: int, topics: tuple[str, ...], quiet_s: float
    ) -> Generator[Message, None, None]:
        """As `follow`, but it ends when nothing has come for `quiet_s`. Events up to `head` are never cut off."""
        stream = self._link.follow(after, transient=bool(topics), patience_s=max(AWAY_S, 2 * quiet_s))

        async def next_wanted() -> Message:
            while True:
                message = await anext(stream)
                if _is_wanted(message, topics):
                    return message

        while after < head:
            message = self._run(anext(stream))
            after = message.get("seq", after)
            if _is_wanted(message, topics):
                yield message
        while True:
            try:
                message = self._run(asyncio.wait_for(next_wanted(), quiet_s))
            except TimeoutError:
                return
            yield message

    def _hello(self) -> Message:
        try:
            return self.ask("hello")
        except NoDaemon:
            if not self._is_supervised():
                raise
            return self._run(self._link.ask_until_answered("hello", _HUB_RESTART_S))

    def _is_supervised(self) -> bool:
        """Then a hub that is missing will be back in a moment."""
        return bool(self.project and self.project.notice("supervisor"))

    def _run(self, work: Awaitable[T]) -> T:
        async def run() -> T:
            return await work

        future = asyncio.run_coroutine_threadsafe(run(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # after a Ctrl-C


def _is_wanted(message: Message, topics: tuple[str, ...]) -> bool:
    return not topics or message["topic"].startswith(topics)
