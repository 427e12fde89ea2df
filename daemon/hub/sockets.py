"""The hub's sockets: a plain pair on loopback, and a CURVE pair where the settings ask for one."""

import hmac
import secrets
import time
from contextlib import suppress
from typing import Any

import zmq
import zmq.asyncio
from zmq.auth.asyncio import AsyncioAuthenticator

from daemon.bus import keys, wire
from daemon.errors import DoghouseError
from daemon.store.project import Project

# Each role may do all that those before it may.
ROLES = ("watch", "operate", "service")


class Endpoint:
    """A ROUTER for requests and an XPUB for events. Neither ever waits for a peer: a full queue drops."""

    def __init__(self, context: zmq.asyncio.Context) -> None:
        self.requests, self.events = context.socket(zmq.ROUTER), context.socket(zmq.XPUB)
        for socket in (self.requests, self.events):
            socket.linger, socket.tcp_keepalive = 200, 1
        self.requests.sndhwm = self.requests.rcvhwm = 64
        self.requests.maxmsgsize = 2 * wire.MAX_BYTES  # up to here the sender is told why; beyond, cut off
        self.events.maxmsgsize = 1024
        self.events.setsockopt(zmq.XPUB_VERBOSE, 1)

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        raise NotImplementedError


class LocalEndpoint(Endpoint):
    """Anyone on this machine may watch. The tokens to do more are in `run/`, which only its owner reads."""

    def __init__(self, context: zmq.asyncio.Context, previous: dict[str, Any]) -> None:
        super().__init__(context)
        self.tokens = {role: secrets.token_hex(16) for role in ("operate", "service")}
        self.addresses = {
            name: _bind_again(socket, previous.get(name))
            for name, socket in (("events", self.events), ("requests", self.requests))
        }

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        if token is None:
            return "watch"
        given = str(token).encode()
        return next((role for role, known in self.tokens.items() if hmac.compare_digest(given, known.encode())), None)


def _bind_again(socket: zmq.asyncio.Socket, address: object) -> str:
    """Keep the port across restarts where possible, so that plain subscribers reconnect by themselves."""
    with suppress(zmq.ZMQError, ValueError):
        socket.bind(f"tcp://127.0.0.1:{int(str(address).rpartition(':')[2])}")
    if not socket.getsockopt_string(zmq.LAST_ENDPOINT):
        socket.bind("tcp://127.0.0.1:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


class CurveEndpoint(Endpoint):
    """Admits listed keys only. Requests are on `port`, events on the next one."""

    def __init__(self, context: zmq.asyncio.Context, project: Project, host: str, port: int) -> None:
        super().__init__(context)
        self._project, self._roles, self._read = project, keys.listed(project), time.monotonic()
        # Once the last key has been revoked, the endpoint admits nobody, but recording must go on.
        if not self._roles and not (project.keys / "server.json").exists():
            raise DoghouseError("bus.remote_host is set, but no client has a key: make one with `doghouse key`")
        # Without a running authenticator, CURVE admits anyone who has the server's public key.
        self._authenticator = AsyncioAuthenticator(context)
        self._authenticator.configure_curve_callback("doghouse", self)
        self._authenticator.start()
        server = keys.server_keys(project)
        for socket, number in ((self.requests, port), (self.events, port + 1)):
            socket.curve_secretkey, socket.curve_publickey = (
                server["secret"].encode(),
                server["public"].encode(),
            )
            socket.curve_server, socket.zap_domain = True, b"doghouse"
            try:
                socket.bind(f"tcp://{host}:{number}")
            except zmq.ZMQError as error:
                raise DoghouseError(f"cannot listen on {host}:{number} (bus.remote_host): {error}") from None

    def _role_of(self, key: str) -> str | None:
        if key not in self._roles or time.monotonic() - self._read > 1:
            self._roles, self._read = keys.listed(self._project), time.monotonic()
        return self._roles.get(key)

    def callback(self, domain: str, key: bytes) -> bool:
        return self._role_of(key.decode()) is not None

    def role(self, frame: zmq.Frame, token: object) -> str | None:
        return self._role_of(str(frame.get("User-Id")))
