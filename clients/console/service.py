"""Serves the console, at the same address and with the same tokens across restarts."""

import secrets
import socket
import time
from contextlib import suppress

from aiohttp import web

from clients.console.access import Access, is_loopback
from clients.console.web import WebApp
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import DoghouseError, explain
from daemon.runtime.service import Service


class Console(Service):
    name = "console"
    _url: str | None = None

    async def work(self) -> None:
        self._heard: dict[str, Message] = {}
        await super().work()

    async def recover(self) -> None:
        settings, kept = self.settings().console, self.process_lock.kept
        tokens = kept.setdefault("tokens", {role: secrets.token_urlsafe(16) for role in ("watch", "operate")})
        access = Access(tokens, shared=not is_loopback(settings.host) or settings.watch_token)
        listener = _listener(settings.host, settings.port, kept.get("port", 0))
        kept["port"] = listener.getsockname()[1]
        runner = web.AppRunner(WebApp(self, access, self._heard).app, access_log=None)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        self._url = f"http://{socket.gethostname() if settings.host == '0.0.0.0' else settings.host}:{kept['port']}/"
        self.process_lock.publish(url=self._url, shared=access.shared)

    def readings(self) -> dict[str, str | None]:
        return {"url": self._url}

    def on_event(self, event: ev.Event) -> None:
        self._heard[event.topic] = {
            "seq": event.seq,
            **event.model_dump(include={"record", "duration_s"}),
            "at": time.monotonic(),
        }

    def on_transient(self, message: Message) -> None:
        if message["topic"] in ("noise.measured", "section.updated"):
            self._heard[message["topic"]] = message | {"seq": message["time"] // 10**6, "at": time.monotonic()}


def _listener(host: str, port: int, last: int) -> socket.socket:
    with suppress(OSError):
        if not port:
            return socket.create_server((host, last))
    try:
        return socket.create_server((host, port))
    except OSError as error:
        raise DoghouseError(f"the console cannot listen on {host}:{port}: {explain(error)}") from None
