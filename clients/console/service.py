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
from daemon.store.project import Project

_TRANSIENT_TOPICS = ("noise.measured", "section.updated", "breaks.checked")  # those that the pages follow


class Console(Service):
    """Runs the web server, and notes what passes on the bus, so that the pages know when to look again."""

    name = "console"

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._url: str | None = None
        self._heard: dict[str, Message] = {}  # the last message on each topic

    async def recover(self) -> None:
        settings = self.settings().console
        kept = self.process_lock.kept
        if "tokens" not in kept:
            kept["tokens"] = {role: secrets.token_urlsafe(16) for role in ("watch", "operate")}
        access = Access(kept["tokens"], shared=not is_loopback(settings.host) or settings.watch_token)
        listener = _listener(settings.host, settings.port, last_port=kept.get("port", 0))
        _, port = listener.getsockname()
        kept["port"] = port
        runner = web.AppRunner(WebApp(self, access, self._heard).app, access_log=None)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        host = socket.gethostname() if settings.host == "0.0.0.0" else settings.host
        self._url = f"http://{host}:{port}/"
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
        if message["topic"] in _TRANSIENT_TOPICS:
            time_ms = message["time"] // 10**6  # stands in for the `seq` that it lacks
            self._heard[message["topic"]] = message | {"seq": time_ms, "at": time.monotonic()}


def _listener(host: str, port: int, last_port: int) -> socket.socket:
    """Port 0 means any, and then the last one is tried first."""
    if port == 0:
        with suppress(OSError):
            return socket.create_server((host, last_port))
    try:
        return socket.create_server((host, port))
    except OSError as error:
        raise DoghouseError(f"the console cannot listen on {host}:{port}: {explain(error)}") from None
