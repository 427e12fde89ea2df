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


@dataclass(frozen=True)
class Address:
    requests: str
    events: str
    token: str | None = None  # new with every start of the hub
    curve: tuple[bytes, bytes, bytes] | None = None  # the server's key, our public key, our secret one


class NoDaemon(NoAnswer):
    """The request was never sent."""


class Link:
    _socket: zmq.asyncio.Socket

    def __init__(self, locate: Callable[[], Address]) -> None:
        self._locate = locate
        self._context = zmq.asyncio.Context()
        self._address: Address | None = None
        self._reader: asyncio.Task[None] | None = None
        self._ids = itertools.count()
        self._replies: dict[int, asyncio.Future[Message]] = {}
        self.relayed: asyncio.Queue[Message] = asyncio.Queue()  # commands, if this is control's link

    @classmethod
    def local(cls, project: Project, role: str) -> Self:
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
        key = keys.read(key_file, "host", "port", "server", "public", "secret")
        server, public, secret = (key[name].encode() for name in ("server", "public", "secret"))
        if not key["port"].isdigit() or {len(server), len(public), len(secret)} != {40}:
            raise BadInput(f"{key_file} is not a Doghouse key file")
        host, port = key["host"], int(key["port"])
        address = Address(f"tcp://{host}:{port}", f"tcp://{host}:{port + 1}", curve=(server, public, secret))
        return cls(lambda: address)

    async def close(self) -> None:
        if self._reader:
            self._reader.cancel()
            await asyncio.wait([self._reader])
        self._context.destroy(linger=0)

    def _open(self, kind: int, address: Address) -> zmq.asyncio.Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.tcp_keepalive = 0, 1
        if address.curve:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = address.curve
        socket.connect(address.events if kind == zmq.SUB else address.requests)
        return socket

    def _connect(self) -> Address:
        """A new hub gets a new socket, so nothing queued for the old one is ever delivered."""
        if (address := self._locate()) != self._address:
            if self._reader:
                self._reader.cancel()
                self._socket.close()
            self._address, self._socket = address, self._open(zmq.DEALER, address)
            self._reader = asyncio.create_task(self._read(self._socket))
        return address

    async def _read(self, socket: zmq.asyncio.Socket) -> None:
        while True:
            message = wire.unpack(await socket.recv())
            if "ticket" in message:
                self.relayed.put_nowait(message)
            elif (reply := self._replies.get(message["id"])) and not reply.done():
                reply.set_result(message)

    async def ask(self, op: str, timeout_s: float = 5, **fields: Any) -> Message:
        """Send a request once."""
        address, number = self._connect(), next(self._ids)
        data = wire.pack({"v": wire.VERSION, "id": number, "op": op, "token": address.token, **fields})
        wire.check_size(data)
        loop = asyncio.get_running_loop()
        reply = self._replies[number] = loop.create_future()
        deadline = loop.time() + timeout_s
        try:
            await self._socket.send(data, zmq.NOBLOCK)
            while not (await asyncio.wait([reply], timeout=_LOOK_S))[0]:
                if loop.time() > deadline or self._locate() != address:
                    raise NoDaemon
        except (NoDaemon, zmq.Again):
            hint = ": is it running, and is this key listed?" if address.curve else ""
            raise NoAnswer(f"the daemon at {address.requests} did not answer{hint}") from None
        finally:
            del self._replies[number]
        message = reply.result()
        if "aborted_at" in message:
            raise wire.AbortedSince(message["error"], message["aborted_at"])
        if "error" in message:
            raise (NoAnswer if message.get("retry") else Refused)(message["error"])
        return message

    async def ask_until_answered(self, op: str, patience_s: float | None = None, **fields: Any) -> Message:
        """Ask until answered. Only for requests that may safely arrive twice."""
        loop = asyncio.get_running_loop()
        began = loop.time()
        while True:
            try:
                return await self.ask(op, **fields)
            except NoAnswer:
                waited = loop.time() - began
                if patience_s is not None and waited >= patience_s:
                    raise
                await asyncio.sleep(min(0.03 + waited / 20, 0.5))

    async def history(self, patience_s: float | None = None, **which: Any) -> list[Message]:
        """Every journaled event that matches: see `requests.Events`."""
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
            head = (await self.ask_until_answered("hello", patience_s))["head"]
            assert self._address
            address = self._address
            with self._open(zmq.SUB, address) as socket:
                socket.subscribe(b"")
                message: Message | None = {"head": head}
                while message is not None:
                    end = message["seq"] - 1 if "seq" in message else message.get("head", 0)
                    while after < end:
                        page = await self.ask_until_answered("events", patience_s, after=after, until=end)
                        for data in page["events"]:
                            yield wire.unpack(data)
                        after = wire.unpack(page["events"][-1])["seq"] if page["more"] else end
                    if message.get("seq", 0) > after:
                        after = message["seq"]
                        yield message
                    elif transient and "topic" in message and "seq" not in message:
                        yield message
                    message = await self._published(socket, address)

    async def _published(self, socket: zmq.asyncio.Socket, address: Address) -> Message | None:
        """The next message, or None if the hub has been replaced or has fallen silent."""
        await asyncio.sleep(0)  # a receive with data ready never yields
        if address == self._address and await socket.poll(1500):
            return wire.unpack((await socket.recv_multipart(zmq.NOBLOCK))[-1])
        return None
