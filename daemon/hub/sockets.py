"""The hub's sockets: a plain pair on loopback, and a CURVE pair where the settings ask for one."""

import hmac
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import zmq
import zmq.asyncio
from zmq.auth.asyncio import AsyncioAuthenticator

from daemon.bus import keys, wire
from daemon.bus.wire import Message
from daemon.errors import DoghouseError
from daemon.settings.tables import BusSettings
from daemon.store.project import Project

# Each role may do all that those before it may.
ROLES = ("watch", "operate", "service")
_LINGER_MS = 200
_QUEUED_PER_PEER = 64  # requests, and replies
_MAX_SUBSCRIPTION_BYTES = 1024
_KEYS_FRESH_S = 1  # so a revoked key works for no longer than this
_ZAP_DOMAIN = "doghouse"


class Endpoint:
    """A ROUTER for requests and an XPUB for events. Neither ever waits for a peer: a full queue drops."""

    def __init__(self, context: zmq.asyncio.Context) -> None:
        self.requests = context.socket(zmq.ROUTER)
        self.events = context.socket(zmq.XPUB)
        for socket in (self.requests, self.events):
            socket.linger = _LINGER_MS
            socket.tcp_keepalive = 1
        self.requests.sndhwm = _QUEUED_PER_PEER
        self.requests.rcvhwm = _QUEUED_PER_PEER
        self.requests.maxmsgsize = 2 * wire.MAX_BYTES  # up to here the sender is told why; beyond, cut off
        self.events.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
        self.events.setsockopt(zmq.XPUB_VERBOSE, 1)  # tell us of every new subscriber

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        """Of whoever sent this request. None if its key or token is not listed."""
        raise NotImplementedError


class LocalEndpoint(Endpoint):
    """Anyone on this machine may watch. The tokens to do more are in `run/`, which only its owner reads."""

    def __init__(self, context: zmq.asyncio.Context, previous: dict[str, Any]) -> None:
        """`previous` has the `addresses` of the last hub, if there was one."""
        super().__init__(context)
        self.tokens = {role: secrets.token_hex(16) for role in ("operate", "service")}
        self.addresses = {
            "events": _bind_again(self.events, previous.get("events")),
            "requests": _bind_again(self.requests, previous.get("requests")),
        }

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        if token is None:
            return "watch"
        given = str(token).encode()
        for role, known in self.tokens.items():
            if hmac.compare_digest(given, known.encode()):
                return role
        return None


def _bind_again(socket: zmq.asyncio.Socket, address: object) -> str:
    """Keep the port across restarts where possible, so that plain subscribers reconnect by themselves."""
    _, _, port = str(address).rpartition(":")
    with suppress(zmq.ZMQError, ValueError):
        socket.bind(f"tcp://127.0.0.1:{int(port)}")
    if not socket.getsockopt_string(zmq.LAST_ENDPOINT):
        socket.bind("tcp://127.0.0.1:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


class CurveEndpoint(Endpoint):
    """Admits listed keys only. Requests are on `port`, events on the next one."""

    def __init__(self, context: zmq.asyncio.Context, project: Project, host: str, port: int) -> None:
        super().__init__(context)
        self._project = project
        self._roles = keys.listed(project)  # by public key
        self._roles_read_at = time.monotonic()
        # Once the last key has been revoked, the endpoint admits nobody, but recording must go on.
        if not self._roles and not (project.keys / "server.json").exists():
            raise DoghouseError("bus.remote_host is set, but no client has a key: make one with `doghouse key`")
        # Without a running authenticator, CURVE admits anyone who has the server's public key.
        self._authenticator = AsyncioAuthenticator(context)
        self._authenticator.configure_curve_callback(_ZAP_DOMAIN, self)
        self._authenticator.start()
        server_keys = keys.server_keys(project)
        _bind_encrypted(self.requests, server_keys, host, port)
        _bind_encrypted(self.events, server_keys, host, port + 1)

    def _role_of(self, key: str) -> str | None:
        if key not in self._roles or time.monotonic() - self._roles_read_at > _KEYS_FRESH_S:
            self._roles = keys.listed(self._project)
            self._roles_read_at = time.monotonic()
        return self._roles.get(key)

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator calls this, by this name, to ask whether a key may connect."""
        return self._role_of(key.decode()) is not None

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        return self._role_of(str(frame.get("User-Id")))


def _bind_encrypted(socket: zmq.asyncio.Socket, server_keys: dict[str, str], host: str, port: int) -> None:
    socket.curve_secretkey = server_keys["secret"].encode()
    socket.curve_publickey = server_keys["public"].encode()
    socket.curve_server = True
    socket.zap_domain = _ZAP_DOMAIN.encode()
    try:
        socket.bind(f"tcp://{host}:{port}")
    except zmq.ZMQError as error:
        raise DoghouseError(f"cannot listen on {host}:{port} (bus.remote_host): {error}") from None


@dataclass(frozen=True)
class Peer:
    """Whoever sent a request."""

    endpoint: Endpoint
    identity: bytes

    async def send(self, message: Message) -> None:
        await self.endpoint.requests.send_multipart([self.identity, wire.pack({"v": wire.VERSION, **message})])


class HubSockets:
    """All the hub's endpoints. What is published goes out on every one."""

    def __init__(self, project: Project, bus: BusSettings, previous: dict[str, Any]) -> None:
        self._context = zmq.asyncio.Context()
        self.local = LocalEndpoint(self._context, previous)
        self.endpoints: list[Endpoint] = [self.local]
        if bus.remote_host:
            self.endpoints.append(CurveEndpoint(self._context, project, bus.remote_host, bus.remote_port))

    async def publish(self, topic: str, packed: bytes) -> None:
        for endpoint in self.endpoints:
            await endpoint.events.send_multipart([topic.encode(), packed])

    async def publish_transient(self, topic: str, **fields: Any) -> None:
        await self.publish(topic, wire.pack({"v": wire.VERSION, "topic": topic, "time": time.time_ns(), **fields}))
