"""What the hub does for each request, and who may ask it."""

import asyncio
import os
import time
from pathlib import Path

from daemon.bus import events as ev
from daemon.bus import requests, wire
from daemon.bus.wire import Message, NoAnswer, Refused
from daemon.hub.ledger import HubLedger
from daemon.hub.relay import Relay
from daemon.hub.sockets import ROLES, HubSockets, Peer
from daemon.hub.status import Health, ServiceRoll, progress, summarise
from daemon.store.project import Project

_HALTS = ("abort", "pause")  # the commands that need no journal
_FETCHABLE = ("raw", "records", "superseded", "work", "geometry", "tests")


def admit(message: Message, role: str | None) -> requests.Request:
    """The request that this message makes, if a peer of this role may make it."""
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


class Answerer:
    """Turns each request that has been admitted into its reply."""

    def __init__(
        self, project: Project, ledger: HubLedger, sockets: HubSockets, roll: ServiceRoll, simulated: bool
    ) -> None:
        self._project = project
        self._ledger = ledger
        self._sockets = sockets
        self._roll = roll
        self._simulated = simulated
        self._relay = Relay()

    async def answer(self, peer: Peer, request: requests.Request) -> Message:
        match request:
            case requests.HelloRequest():
                return self._hello()
            case requests.StatusRequest():
                return {"status": self._status()}
            case requests.EventsRequest():
                return await self._ledger.page(request)
            case requests.OpenItemsRequest():
                return self._open_items(request)
            case requests.FetchRequest():
                return await asyncio.to_thread(_fetch, self._project.root, request)
            case requests.CommandRequest():
                return await self._command(request)
            case requests.EmitRequest():
                return await self._emit(request)
            case requests.BeatRequest():
                await self._hear_beat(peer, request)
                return {}
            case requests.AnnounceRequest():
                await self._sockets.publish_transient(request.topic, **request.fields)
                return {}
            case requests.AnswerRequest():
                self._relay.take_answer(request)
                return {}
        raise NotImplementedError(request.op)

    def _hello(self) -> Message:
        expires = time.monotonic_ns() + wire.COMMAND_LIFETIME_NS
        return {"head": self._ledger.head, "epoch": self._relay.epoch, "expires": expires}

    def _status(self) -> Message:
        self._roll.check_ready()
        return {
            **summarise(self._ledger.open_items, self._ledger.alarm_board, self._roll, self._ledger.alarms),
            **progress(self._ledger.open_items, self._ledger.open_points),
            "head": self._ledger.head,
            "bus": self._sockets.local.addresses,
            "console": self._roll.reading("console", "url"),
            "simulated": self._simulated,
        }

    def _open_items(self, request: requests.OpenItemsRequest) -> Message:
        events = self._ledger.open_items.listed(request.topics)
        messages = [{"topic": event.topic, **event.model_dump()} for event in events]
        return {"head": self._ledger.head, "events": messages}

    async def _command(self, request: requests.CommandRequest) -> Message:
        displaced = self._ledger.displaced
        if displaced and request.command.get("name") not in _HALTS:
            raise Refused(displaced)
        return await self._relay.ask_control(request)

    async def _emit(self, request: requests.EmitRequest) -> Message:
        try:
            batch = [(str(message["key"]), ev.parse(message)) for message in request.events]
        except (KeyError, TypeError):
            raise Refused("each event needs a key and a known topic") from None
        seqs = await self._ledger.commit(batch, request.source, request.unless_after, self._sockets.publish)
        return {"seqs": seqs}

    async def _hear_beat(self, peer: Peer, beat: requests.BeatRequest) -> None:
        health = Health(beat.pid, beat.conditions, beat.readings, heard=time.monotonic())
        is_news = self._roll.note(beat.source, health)
        if beat.source == "control":
            await self._relay.found_control(peer.send, beat.pid)
        if is_news:  # every message wakes every subscriber, so only a change is published
            await self._sockets.publish_transient(
                "service.health", service=beat.source, health=health.word, pid=beat.pid, conditions=beat.conditions
            )


def _fetch(root: Path, request: requests.FetchRequest) -> Message:
    try:
        path = (root / request.path).resolve()
        is_in_data_folder = any(path.is_relative_to(root / folder) for folder in _FETCHABLE)
        if not is_in_data_folder or not path.is_file():
            raise Refused(f"{request.path!r} is not a file in the project's {', '.join(_FETCHABLE)}")
        with path.open("rb") as file:
            file.seek(request.offset)
            return {"data": file.read(request.size), "size": os.fstat(file.fileno()).st_size}
    except (OSError, ValueError) as error:
        raise Refused(f"{request.path!r} cannot be read: {type(error).__name__}") from None
