"""The Python client. Events and answers are plain dicts, just as they are on the bus."""

import asyncio
import os
import threading
import uuid
from collections.abc import Awaitable, Callable, Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from zlib_ng.zlib_ng import crc32

from clients.api.waiting import Outcomes
from daemon.bus.journal import Journal
from daemon.bus.link import Link, NoDaemon
from daemon.bus.wire import AbortedSince, Message
from daemon.errors import Damaged, DoghouseError
from daemon.store.project import Project

if TYPE_CHECKING:
    from clients.api.gather import Gather

T = TypeVar("T")
Listener = Callable[[Message], None] | None

_AWAY_S = 15  # how long a wait sits out a restart of the daemon
_HALT_S = 6  # how long a pause or an abort is tried


class Client:
    """Talks to the daemon of a project on this machine or, given a key file, to one on another.

    Every method raises `DoghouseError`, with a message for the observer, when it cannot do what it says.
    After somebody else's abort, its next order is refused, once, so that a script's loop ends there.
    """

    _is_one_command = False

    def __init__(
        self, project: str | os.PathLike[str] | None = None, *, key: str | os.PathLike[str] | None = None
    ) -> None:
        self._project = None if key else Project.open(project)
        self._link = Link.local(self._project, "operate") if self._project else Link.remote(Path(key or ""))
        self._loop = asyncio.new_event_loop()  # in its own thread, so it also works inside a notebook's loop
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True, name="doghouse")
        self._thread.start()
        self._id = uuid.uuid4().hex
        # The journal's head now. An abort after it ends the authority that this client was made with.
        self._born = asyncio.run_coroutine_threadsafe(self._head_at_birth(), self._loop)
        self._knows_of_abort = 0
        if self._project:
            self._born.result()

    async def _head_at_birth(self) -> int:
        """A project's journal can be read without its daemon. Another machine's is asked until it answers."""
        if not self._project:
            return int((await self._link.ask_until_answered("hello"))["head"])
        with suppress(DoghouseError):
            return int((await self._link.ask("hello", 0.5))["head"])
        with suppress(DoghouseError, OSError), Journal.reading(self._project.journal) as journal:
            return journal.head()
        return 0

    def close(self) -> None:
        if not self._loop.is_closed():
            self._born.cancel()
            self._run(self._link.close())
            self._run(self._loop.shutdown_asyncgens())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def status(self) -> Message:
        status = dict(self._run(self._link.ask("status"))["status"])
        # Whoever can read the project may operate anyway, so they get the console's address with its token.
        if status["console"] and self._project and "url" in (notice := self._project.notice("console") or {}):
            status["console"] += f"#token={notice['kept']['tokens']['operate']}"
            if notice["shared"]:
                status["console_to_watch"] = f"{notice['url']}#token={notice['kept']['tokens']['watch']}"
        return status

    def shoot(
        self,
        point: int | str | None = None,
        *,
        count: int = 1,
        until: int | str | None = None,
        rest: bool = False,
        line: int | str | None = None,
        sweeps: int | None = None,
        sequence: list[str] | None = None,
        offset_m: tuple[float, float] | None = None,
        override: str | None = None,
        changes: dict[str, Any] | None = None,
        test: str | None = None,
        wait: bool = True,
        on_event: Listener = None,
        on_doubts: Callable[[list[str]], None] | None = None,
    ) -> list[Message]:
        """Shoot from `point`, or from the next that is due, and return the `record.archived` events.

        It goes on for `count` points, or `until` one, or for the `rest` of the line. `changes` holds settings,
        such as `{"stack.method": "mean"}`, for these records alone. `test` names a test record.

        If a point is off the plan or already shot, `on_doubts` hears why before anything is ordered, and may raise.
        """
        order = {
            "point": _text(point),
            "count": count,
            "until": _text(until),
            "rest": rest,
            "line": _text(line),
            "sweeps": sweeps,
            "sequence": sequence,
            "offset_m": offset_m,
            "override": override,
            "changes": changes or {},
            "test": test,
            "purpose": "test" if test else "production",
            "is_step": self._is_one_command,
        }
        if on_doubts and (doubts := self._command("preview", **order)["doubts"]):
            on_doubts(doubts)
        answer = self._command("shoot", **order)
        if answer["warnings"] and on_event and not wait:
            on_event({"topic": "design.warned", "warnings": answer["warnings"]})
        return self._await(Outcomes.of_order(answer["order"], answer["count"]), answer, on_event) if wait else []

    def skip(self, point: int | str, reason: str, *, line: int | str | None = None) -> list[str]:
        """The point is not shot, except by a later order for it alone. Returns a warning if it is not known."""
        return list(self._command("skip", point=_text(point), line=_text(line), reason=reason)["warnings"])

    def note(self, text: str) -> None:
        """Write in the observer's log."""
        self._command("note", text=text)

    def test_instruments(self, point: int | str | None = None, *, line: int | str | None = None) -> Message:
        """Run the recorder's tests, and return `instruments.tested`."""
        answer = self._command("instruments", point=_text(point), line=_text(line))
        with closing(self._follow(answer["after"], ("instruments.tested",), _AWAY_S)) as events:
            tested = next(event for event in events if event["order"] == answer["order"])
        if tested["reason"]:
            raise DoghouseError(f"the instrument tests could not be run: {tested['reason']}")
        return tested

    def pause(self) -> None:
        """No new sweep starts. One that is shaking goes on to its end."""
        self._halt("pause")

    def resume(self) -> None:
        """Go on shooting. This also confirms an edit that has moved the pegs."""
        self._command("resume")

    def abort(self) -> bool:
        """Stop the vibrators now, and drop every order. Sweeps already acquired still make their record.

        Returns False if the vibrators are not on our radio, so that only the recording could be stopped.
        """
        return bool(self._halt("abort")["stopped"])

    def accept(self, *, wait: bool = True) -> Message | None:
        """Close the point that is held for review, or paused, and return its `record.archived`."""
        return self._new_version(self._command("accept"), wait)

    def acknowledge(self) -> list[str]:
        """Clear the alarms, except those of a state that lasts, and return their names."""
        return list(self._command("acknowledge")["cleared"])

    def reject(
        self,
        point: int | str | None,
        sweep: int,
        *,
        repeat: bool = False,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
    ) -> Message | None:
        """Take a sweep out of its stack, and return the new record's `record.archived`.

        Returns None if no record can follow yet (shooting is paused, or the point is held), or no sweep is left.
        """
        which = {"point": _text(point), "line": _text(line), "record": record}
        return self._new_version(self._command("reject", **which, sweep=sweep, repeat=repeat), wait)

    def redo(
        self,
        point: int | str | None,
        *,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
        **changes: Any,
    ) -> Message | None:
        """Make an archived record again. `changes` are keys of `[stack]`, `[correlation]` and `[cleaning]`."""
        answer = self._command("redo", point=_text(point), line=_text(line), record=record, changes=changes)
        return self._new_version(answer, wait)

    def similarity(
        self, point: int | str, *, line: int | str | None = None, sweep: str | None = None, on_event: Listener = None
    ) -> Message:
        """Shake one test sweep at `point`, and return its `similarity.tested` event."""
        answer = self._command(
            "shoot",
            point=f"SIM{point}",
            line=_text(line),
            sequence=sweep and [sweep],
            purpose="similarity",
            is_step=self._is_one_command,
        )
        records = self._await(Outcomes.of_order(answer["order"], 1), answer, on_event)
        if not records:
            raise DoghouseError(f"there is no similarity, since point {point} was skipped")
        [archived] = records
        return self._run(self._link.history(_AWAY_S, record=archived["record"], topics=["similarity.tested"]))[-1]

    def events(self, *topics: str, after: int | None = None) -> Generator[Message, None, None]:
        """Events whose topic starts with one of `topics`, from now or from after a `seq`, for ever.

        None is missed or repeated. Health messages, which are not journaled, come only when asked for.
        """
        head = self._run(self._link.ask("hello"))["head"]
        return self._follow(head if after is None else after, topics, None)

    def fetch(self, file: Message) -> bytes:
        """The checked content of a file that an event names."""
        data = bytearray()
        while len(data) < file["size"]:
            block = self._run(self._link.ask_until_answered("fetch", _AWAY_S, path=file["path"], offset=len(data)))[
                "data"
            ]
            if not block:
                break
            data += block
        if crc32(data) != file["crc32"]:
            raise Damaged(f"{file['path']} does not match its checksum: it is damaged, or has been superseded")
        return bytes(data)

    def gather(self, archived: Message) -> "Gather":
        """The samples and headers of a `record.archived`: seismic traces, then auxiliary ones."""
        import numpy as np

        from clients.api.gather import Gather
        from daemon.formats import decode

        return Gather.of(decode(np.frombuffer(self.fetch(archived["file"]), np.uint8)))

    def _run(self, work: Awaitable[T]) -> T:
        async def run() -> T:
            return await work

        future = asyncio.run_coroutine_threadsafe(run(), self._loop)
        try:
            return future.result()
        finally:
            future.cancel()

    def _command(self, name: str, **fields: Any) -> Message:
        """Sent once."""
        hello = self._hello()
        command = {
            "name": name,
            "id": uuid.uuid4().hex,
            "expires": hello["expires"],
            "client": self._id,
            "since": max(self._born.result(), self._knows_of_abort),
            **fields,
        }
        try:
            return self._run(self._link.ask("command", timeout_s=8, epoch=hello["epoch"], command=command))
        except AbortedSince as refusal:
            self._knows_of_abort = refusal.abort
            raise

    def _hello(self) -> Message:
        try:
            return self._run(self._link.ask("hello"))
        except NoDaemon:
            if not (self._project and self._project.notice("supervisor")):
                raise
            return self._run(self._link.ask_until_answered("hello", 5))  # the hub is restarting

    def _halt(self, name: str) -> Message:
        """A pause or an abort never expires, is safe to repeat, and must get through."""
        command = {"name": name, "id": uuid.uuid4().hex, "expires": 0, "client": self._id}
        if self._project and not self._project.notice("supervisor"):
            self._run(self._link.ask("hello"))  # with no daemon at all, say so at once
        return self._run(self._link.ask_until_answered("command", _HALT_S, timeout_s=8, epoch="", command=command))

    def _follow(self, after: int, topics: tuple[str, ...], patience_s: float | None) -> Generator[Message, None, None]:
        stream = self._link.follow(after, transient=bool(topics), patience_s=patience_s)
        while True:
            message = self._run(anext(stream))
            if not topics or message["topic"].startswith(topics):
                yield message

    def _await(self, outcomes: Outcomes, answer: Message, on_event: Listener = None) -> list[Message]:
        topics = ("",) if on_event else ()
        with closing(self._follow(answer["after"], topics, _AWAY_S)) as events:
            while not outcomes.done:
                event = next(events)
                if outcomes.concerns(event) and on_event:
                    on_event(event)
                outcomes.take(event)
        if outcomes.troubles:
            raise DoghouseError("; ".join(outcomes.troubles))
        return sorted(outcomes.archived, key=lambda event: event["record"])

    def _new_version(self, answer: Message, wait: bool) -> Message | None:
        if not wait or answer.get("stalled"):
            return None
        archived = self._await(
            Outcomes.of_version(answer["record"], answer["version"], answer.get("shoots", False)), answer
        )
        return archived[0] if archived else None


class OneCommand(Client):
    """For a command of several steps. None of them shoots a point that was skipped after the command was given."""

    _is_one_command = True


def _text(label: int | str | None) -> str | None:
    return None if label is None else str(label).strip()
