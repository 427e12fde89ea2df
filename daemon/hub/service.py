"""The hub numbers every event, commits it to the journal, and only then publishes it.

It also answers questions from the journal, and passes commands to `control` without touching the disk.
"""

import asyncio
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq
import zmq.asyncio

from daemon.bus import events, requests, wire
from daemon.bus.journal import Conflict, Journal
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, NoAnswer, Refused
from daemon.errors import DoghouseError, explain
from daemon.hub.keeper import Keeper
from daemon.hub.relay import Relay
from daemon.hub.sockets import ROLES, CurveEndpoint, Endpoint, LocalEndpoint
from daemon.hub.status import Health, summarise
from daemon.runtime.process import SUPERVISED, Process

_NEEDED = {"control", "acquire", "stack", "correlate", "archive"}
_STARTING_S = 15  # after this, `status` reports a missing service instead of waiting for it
_MAX_WAITING = 500
_HALTS = ("abort", "pause")  # the commands that need no journal
_FETCHABLE = ("raw", "records", "superseded", "work", "geometry", "tests")


@dataclass(frozen=True)
class Peer:
    """Whoever sent a request."""

    endpoint: Endpoint
    identity: bytes

    async def send(self, message: Message) -> None:
        await self.endpoint.requests.send_multipart([self.identity, wire.pack({"v": wire.VERSION, **message})])


class Hub(Process):
    """The one process that all others speak to."""

    name = "hub"

    async def work(self) -> None:
        project, bus, console = (
            self.project,
            self.settings().bus,
            self.settings().console.enabled and SUPERVISED in os.environ,
        )
        self._started = time.monotonic()
        self._relay = Relay()
        self._expected = _NEEDED | {
            name for name, wanted in (("simulator", self.simulate), ("console", console)) if wanted
        }
        self._services: dict[str, Health] = {}
        self._conditions: dict[str, str] = {}
        self._waiting = 0
        self._writing, self._reading = asyncio.Lock(), asyncio.Lock()

        self._keeper = Keeper(project)
        await asyncio.to_thread(self._keeper.keep_latest_side_files)
        self._reader = Journal.reading(project.journal)
        self._head = self._keeper.journal.head()
        self._unsettled = OpenItems(map(events.parse, self._keeper.journal.open_items()))

        context = zmq.asyncio.Context()
        self._local = LocalEndpoint(context, self.process_lock.kept)
        self.process_lock.kept = self._local.addresses
        self._endpoints: list[Endpoint] = [self._local]
        if bus.remote_host:
            self._endpoints.append(CurveEndpoint(context, project, bus.remote_host, bus.remote_port))
        self.process_lock.publish(**self._local.addresses, tokens=self._local.tokens)
        for endpoint in self._endpoints:
            self.tasks.create_task(self._listen(endpoint))
            self.tasks.create_task(self._greet(endpoint))
        self.log.info("listening", **self._local.addresses, events_so_far=self._head)
        self.tasks.create_task(self._watch_files())
        self.tasks.create_task(self._complete_side_files())
        while True:
            await self._publish_head()
            await asyncio.sleep(1)

    async def _watch_files(self) -> None:
        while True:
            async with self._writing:
                await asyncio.to_thread(self._keeper.look)
                self._note_alarms()
            await asyncio.sleep(0.5)

    async def _complete_side_files(self) -> None:
        """Those that an earlier release did not write. One at a time, so that neither start nor sweep waits."""
        for record in reversed(await asyncio.to_thread(self.project.raw_records)):
            async with self._writing:
                await asyncio.to_thread(self._keeper.keep_side_files, record)

    def _note_alarms(self) -> None:
        """They cannot be journaled, so they go to the log and into `status`."""
        alarms = self._keeper.alarms()
        for alarm, message in alarms.items():
            if self._conditions.get(alarm) != message:
                self.log.error(message, alarm=alarm)
        for alarm in self._conditions.keys() - alarms.keys():
            self.log.info("alarm cleared", alarm=alarm)
        self._conditions = alarms

    async def wind_down(self) -> None:
        # Closing folds the log into the database, so that a project at rest has one journal file.
        await self._writing.acquire()  # for good, since nothing may use the journal after this
        async with self._reading:
            with self._keeper.journal, self._reader:
                self._keeper.look()
                self._note_alarms()

    async def _publish(self, topic: str, data: bytes) -> None:
        for endpoint in self._endpoints:
            await endpoint.events.send_multipart([topic.encode(), data])

    async def _publish_transient(self, topic: str, **fields: Any) -> None:
        await self._publish(topic, wire.pack({"v": wire.VERSION, "topic": topic, "time": time.time_ns(), **fields}))

    async def _publish_head(self) -> None:
        await self._publish_transient(wire.HUB_HEALTH, head=self._head)

    async def _greet(self, endpoint: Endpoint) -> None:
        """Tell each new subscriber where the journal ends, so that it can replay what it missed."""
        while True:
            await endpoint.events.recv_multipart()
            await self._publish_head()
            await asyncio.sleep(0)

    async def _listen(self, endpoint: Endpoint) -> None:
        while True:
            identity, *frames = await endpoint.requests.recv_multipart(copy=False)
            if frames and self._waiting < _MAX_WAITING:
                self._waiting += 1
                self.tasks.create_task(self._serve(Peer(endpoint, identity.bytes), frames[-1]))
            await asyncio.sleep(0)

    async def _serve(self, peer: Peer, frame: zmq.Frame) -> None:
        reply: Message = {"id": None}
        try:
            message = wire.unpack_request(frame.bytes)
            reply["id"] = message.get("id") if isinstance(message.get("id"), int | str) else None
            reply |= await self._dispatch(peer, self._admit(message, peer.endpoint.role(frame, message.get("token"))))
        except DoghouseError as error:
            reply |= {"error": str(error), "retry": isinstance(error, NoAnswer)}
        except Exception as error:  # whatever a peer sends, the hub stays up
            self.log.exception("a request failed")
            reply |= {"error": explain(error), "retry": False}
        finally:
            self._waiting -= 1
        await peer.send(reply)

    def _admit(self, message: Message, role: str | None) -> requests.Request:
        if message.get("v") != wire.VERSION:
            raise Refused(f"this daemon speaks message version {wire.VERSION}, not {message.get('v')!r:.20}")
        op = message.get("op")
        if not isinstance(op, str) or op not in requests.BY_OP:
            raise Refused(f"there is no request {op!r:.40}")
        if role is None:
            raise NoAnswer("this key or token is not, or no longer, listed")
        kind = requests.BY_OP[op]
        if ROLES.index(role) < ROLES.index(kind.role):
            raise Refused(f"not allowed: this client may {role}, and `{op}` needs the role '{kind.role}'")
        return kind.parse(message, op)

    async def _dispatch(self, peer: Peer, request: requests.Request) -> Message:
        match request:
            case requests.StatusRequest():
                return {"status": self._status()}
            case requests.EventsRequest():
                return await self._events(request)
            case requests.OpenItemsRequest():
                listed = self._unsettled.listed(request.topics)
                return {"head": self._head, "events": [{"topic": e.topic, **e.model_dump()} for e in listed]}
            case requests.FetchRequest():
                return await asyncio.to_thread(_fetch, self.project.root, request)
            case requests.CommandRequest():
                if self._keeper.displaced and request.command.get("name") not in _HALTS:
                    raise Refused(self._keeper.displaced)
                return await self._relay.ask_control(request)
            case requests.EmitRequest():
                return await self._commit(request)
            case requests.BeatRequest():
                return await self._hear(peer, request)
            case requests.AnnounceRequest():
                await self._publish_transient(request.topic, **request.fields)
                return {}
            case requests.AnswerRequest():
                self._relay.take_answer(request)
                return {}
        expires = time.monotonic_ns() + wire.COMMAND_LIFETIME_NS
        return {"head": self._head, "epoch": self._relay.epoch, "expires": expires}

    def _status(self) -> Message:
        missing = self._expected - set(self._services)
        if missing and time.monotonic() - self._started < _STARTING_S:
            raise NoAnswer(f"the daemon is not ready: it waits for {', '.join(sorted(missing))}")
        services = {"hub": Health(os.getpid(), self._conditions, {}, time.monotonic()), **self._services}
        console = self._services["console"].readings.get("url") if "console" in self._services else None
        return summarise(self._unsettled, services, self._expected) | {
            "head": self._head,
            "bus": self._local.addresses,
            "console": console,
            "simulated": self.simulate,
        }

    async def _events(self, request: requests.EventsRequest) -> Message:
        async with self._reading:
            head = self._head  # the reader may already see a commit that is not yet published
            query: Message = request.model_dump() | {
                "until": head if request.until is None else min(head, request.until)
            }
            page = await asyncio.to_thread(self._reader.page, **query)
        return {"head": head, "events": page, "more": len(page) == request.limit}

    async def _commit(self, request: requests.EmitRequest) -> Message:
        try:
            batch = [(str(message["key"]), events.parse(message)) for message in request.events]
        except (KeyError, TypeError):
            raise Refused("each event needs a key and a known topic") from None
        async with self._writing:
            try:
                numbers, new = await asyncio.to_thread(self._keeper.commit, batch, request.source, request.unless_after)
            except Conflict:
                return {"seqs": []}
            finally:
                self._note_alarms()
            for event, data in new:
                self._unsettled.apply(event)
                self._head = event.seq
                await self._publish(event.topic, data)
        return {"seqs": numbers}

    async def _hear(self, peer: Peer, beat: requests.BeatRequest) -> Message:
        known = self._services.get(beat.source)
        health = self._services[beat.source] = Health(beat.pid, beat.conditions, beat.readings, time.monotonic())
        if beat.source == "control":
            await self._relay.found_control(peer.send, beat.pid)
        # Every message wakes every subscriber, so only a change is published.
        if known is None or (known.pid, known.word, known.conditions) != (beat.pid, health.word, beat.conditions):
            fields = {"service": beat.source, "health": health.word, "pid": beat.pid, "conditions": beat.conditions}
            await self._publish_transient("service.health", **fields)
        return {}


def _fetch(root: Path, request: requests.FetchRequest) -> Message:
    try:
        path = (root / request.path).resolve()
        if not any(path.is_relative_to(root / folder) for folder in _FETCHABLE) or not path.is_file():
            raise Refused(f"{request.path!r} is not a file in the project's {', '.join(_FETCHABLE)}")
        with path.open("rb") as file:
            file.seek(request.offset)
            return {"data": file.read(request.size), "size": os.fstat(file.fileno()).st_size}
    except (OSError, ValueError) as error:
        raise Refused(f"{request.path!r} cannot be read: {type(error).__name__}") from None
