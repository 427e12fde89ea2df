"""The link to the hub that every service and client holds. It reconnects freely."""

import asyncio
import itertools
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import zmq
import zmq.asyncio

from daemon.bus import keys, wire
from daemon.bus.wire import Message, NoAnswer, Refused
from daemon.errors import BadInput
from daemon.store.project import Project

_LOOK_S = 0.1  # how often a wait checks that the hub is still the same one
_SILENT_HUB_MS = 1500  # a live hub publishes its head every second
_KEY_LENGTH = 40  # of a CURVE key as text


@dataclass(frozen=True)
class CurveKeys:
    """What a client on another machine needs to be let in."""

    server: bytes  # the daemon's public key
    public: bytes
    secret: bytes


@dataclass(frozen=True)
class Address:
    """Where a hub listens, and what proves our role to it."""

    requests: str
    events: str
    token: str | None = None  # new with every start of the hub
    curve: CurveKeys | None = None


@dataclass(frozen=True)
class _HubConnection:
    """The socket for requests to one hub, and the task that reads what comes back."""

    address: Address
    socket: zmq.asyncio.Socket
    reader: asyncio.Task[None]


class NoDaemon(NoAnswer):
    """The request was never sent."""


class Link:
    """Sends requests to the hub and follows its events. `locate` says where the hub is now."""

    def __init__(self, locate: Callable[[], Address]) -> None:
        self._locate = locate
        self._context = zmq.asyncio.Context()
        self._connection: _HubConnection | None = None
        self._ids = itertools.count()
        self._replies: dict[int, asyncio.Future[Message]] = {}  # those still awaited, by the request's id
        self.relayed: asyncio.Queue[Message] = asyncio.Queue()  # commands, if this is control's link

    @classmethod
    def local(cls, project: Project, role: str) -> Self:
        """To whichever hub is running on this project."""

        def locate() -> Address:
            notice = project.notice("hub") or {}
            if "requests" not in notice and project.notice("supervisor"):
                raise NoDaemon(f"the daemon on {project.root} is not ready: its hub is starting")
            if "requests" not in notice:
                raise NoDaemon(f"no daemon is running on {project.root}: start one with `doghouse serve`")
            return Address(notice["requests"], notice["events"], notice["tokens"].get(role))

        return cls(locate)

    @classmethod
    def remote(cls, key_file: Path) -> Self:
        """To the hub that a key file names."""
        key = keys.read(key_file, "host", "port", "server", "public", "secret")
        curve = CurveKeys(key["server"].encode(), key["public"].encode(), key["secret"].encode())
        are_keys = all(len(text) == _KEY_LENGTH for text in (curve.server, curve.public, curve.secret))
        if not key["port"].isdigit() or not are_keys:
            raise BadInput(f"{key_file} is not a Doghouse key file")
        host = key["host"]
        port = int(key["port"])
        address = Address(f"tcp://{host}:{port}", f"tcp://{host}:{port + 1}", curve=curve)
        return cls(lambda: address)

    async def close(self) -> None:
        if self._connection:
            self._connection.reader.cancel()
            await asyncio.wait([self._connection.reader])
        self._context.destroy(linger=0)

    def _open(self, kind: int, address: Address) -> zmq.asyncio.Socket:
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.tcp_keepalive = 1
        if address.curve:
            socket.curve_serverkey = address.curve.server
            socket.curve_publickey = address.curve.public
            socket.curve_secretkey = address.curve.secret
        socket.connect(address.events if kind == zmq.SUB else address.requests)
        return socket

    def _connect(self) -> _HubConnection:
        """A new hub gets a new socket, so nothing queued for the old one is ever delivered."""
        address = self._locate()
        if self._connection and self._connection.address == address:
            return self._connection
        if self._connection:
            self._connection.reader.cancel()
            self._connection.socket.close()
        socket = self._open(zmq.DEALER, address)
        self._connection = _HubConnection(address, socket, asyncio.create_task(self._read(socket)))
        return self._connection

    async def _read(self, socket: zmq.asyncio.Socket) -> None:
        while True:
            message = wire.unpack(await socket.recv())
            if "ticket" in message:
                self.relayed.put_nowait(message)
                continue
            reply = self._replies.get(message["id"])
            if reply and not reply.done():
                reply.set_result(message)

    async def ask(self, op: str, timeout_s: float = 5, **fields: Any) -> Message:
        """Send a request once."""
        connection = self._connect()
        address = connection.address
        request_id = next(self._ids)
        data = wire.pack({"v": wire.VERSION, "id": request_id, "op": op, "token": address.token, **fields})
        wire.check_size(data)
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[Message] = loop.create_future()
        self._replies[request_id] = reply
        deadline = loop.time() + timeout_s
        try:
            await connection.socket.send(data, zmq.NOBLOCK)
            while True:
                answered, _ = await asyncio.wait([reply], timeout=_LOOK_S)
                if answered:
                    break
                if loop.time() > deadline or self._locate() != address:
                    raise NoDaemon
        except (NoDaemon, zmq.Again):
            hint = ": is it running, and is this key listed?" if address.curve else ""
            raise NoAnswer(f"the daemon at {address.requests} did not answer{hint}") from None
        finally:
            del self._replies[request_id]
        message = reply.result()
        _raise_if_refused(message)
        return message

    async def ask_until_answered(self, op: str, patience_s: float | None = None, **fields: Any) -> Message:
        """Only for requests that may safely arrive twice. Without `patience_s`, it never gives up."""
        loop = asyncio.get_running_loop()
        began = loop.time()
        while True:
            try:
                return await self.ask(op, **fields)
            except NoAnswer:
                waited_s = loop.time() - began
                if patience_s is not None and waited_s >= patience_s:
                    raise
                await asyncio.sleep(_retry_delay_s(waited_s))

    async def history(self, patience_s: float | None = None, **which: Any) -> list[Message]:
        """Every journaled event that matches: see `requests.EventsRequest`."""
        found: list[Message] = []
        while True:
            reply = await self.ask_until_answered("events", patience_s, **which)
            found += map(wire.unpack, reply["events"])
            if not reply["more"] or "limit" in which:
                return found
            which["after"] = found[-1]["seq"]

    async def follow(
        self, after: int, *, transient: bool = False, patience_s: float | None = None
    ) -> AsyncGenerator[Message, None]:
        """Every event after `after`, once and in order, across gaps and restarts of the hub."""
        while True:
            hello = await self.ask_until_answered("hello", patience_s)
            assert self._connection
            address = self._connection.address
            with self._open(zmq.SUB, address) as socket:
                socket.subscribe(b"")
                message: Message | None = {"head": hello["head"]}
                while message is not None:
                    # Whatever was journaled before this message, and has not been published to us, comes first.
                    end = _head_before(message)
                    while after < end:
                        page = await self.ask_until_answered("events", patience_s, after=after, until=end)
                        for packed in page["events"]:
                            yield wire.unpack(packed)
                        after = wire.unpack(page["events"][-1])["seq"] if page["more"] else end
                    if message.get("seq", 0) > after:
                        after = message["seq"]
                        yield message
                    elif transient and _is_transient(message):
                        yield message
                    message = await self._published(socket, address)

    async def _published(self, socket: zmq.asyncio.Socket, address: Address) -> Message | None:
        """The next message, or None if the hub has been replaced or has fallen silent."""
        await asyncio.sleep(0)  # a receive with data ready never yields
        assert self._connection
        if address == self._connection.address and await socket.poll(_SILENT_HUB_MS):
            frames = await socket.recv_multipart(zmq.NOBLOCK)
            return wire.unpack(frames[-1])
        return None


def _raise_if_refused(reply: Message) -> None:
    if "aborted_at" in reply:
        raise wire.AbortedSince(reply["error"], reply["aborted_at"])
    if "error" not in reply:
        return
    if reply.get("reading_survey"):
        raise wire.ReadingSurvey(reply["error"])
    if reply.get("retry"):
        raise NoAnswer(reply["error"])
    raise Refused(reply["error"])


def _retry_delay_s(waited_s: float) -> float:
    """Short at first, since a hub restarts quickly, and longer as the wait goes on."""
    return min(0.03 + waited_s / 20, 0.5)


def _head_before(message: Message) -> int:
    """The newest `seq` that the journal had before this message, or 0 if the message does not tell."""
    if "seq" in message:
        return message["seq"] - 1
    return message.get("head", 0)


def _is_transient(message: Message) -> bool:
    return "topic" in message and "seq" not in message
