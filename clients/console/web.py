"""The console's routes."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from importlib import resources
from typing import TYPE_CHECKING, Any

from aiohttp import web

from clients.console.access import Access
from clients.console.reduce import Viewport
from daemon.bus.link import Link
from daemon.bus.wire import Message
from daemon.errors import BadInput, DoghouseError, explain
from daemon.runtime.process import lower_priority
from daemon.runtime.service import Service

if TYPE_CHECKING:
    from clients.console.views import Views

_STATIC = {file.name: file for file in (resources.files("clients.console") / "static").iterdir()}
_TYPES = {"js": "text/javascript", "css": "text/css", "html": "text/html", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_COMMANDS = ("preview", "shoot", "pause", "resume", "abort", "accept", "reject", "note", "acknowledge")


class WebApp:
    def __init__(self, service: Service, access: Access, heard: dict[str, Message]) -> None:
        """`heard` holds the last message on each topic."""
        self._service, self._access, self._heard = service, access, heard
        self._link = Link.local(service.project, "operate")  # so a command can do no more than any operator's
        self._workers = ThreadPoolExecutor(3, initializer=lower_priority)
        self.app = web.Application(middlewares=[self._guard], client_max_size=65536)
        self.app.add_routes(
            [
                web.get("/api/live", self._live),
                web.post("/api/command", self._command),
                web.get("/api/{view}", self._view),
                web.get("/{file:[^/]*}", self._static),
            ]
        )

    @cached_property
    def _views(self) -> "Views":
        from clients.console.views import Views  # on first use, so that the daemon is ready sooner

        return Views(self._service.project, self._service.settings)

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if objection := self._access.objection(request.headers.get("Host", ""), request.headers.get("Origin")):
            raise web.HTTPForbidden(text=objection)
        try:
            response = await handler(request)
        except (DoghouseError, OSError) as error:  # an answer for the observer, not a fault of the request
            response = web.json_response({"error": explain(error)})
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    def _need(self, request: web.Request, *roles: str) -> None:
        if self._access.role(request.headers.get("Authorization", "").removeprefix("Bearer ")) not in roles:
            raise web.HTTPForbidden(
                text=f"this needs the token to {roles[0]}: open the address that the daemon printed"
            )

    async def _static(self, request: web.Request) -> web.Response:
        if (name := request.match_info["file"] or "index.html") not in _STATIC:
            raise web.HTTPNotFound
        return web.Response(
            body=_STATIC[name].read_bytes(), content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8"
        )

    async def _command(self, request: web.Request) -> web.Response:
        """The page brings the command's id and its expiry, so one that is sent twice, or late, is not obeyed."""
        self._need(request, "operate")
        try:
            body = await request.json()
            epoch, command, name = str(body["epoch"]), body["command"], body["command"]["name"]
            command["expires"] = int(command["expires"])
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise web.HTTPBadRequest(text="this is not a command") from None
        if name not in _COMMANDS:
            raise web.HTTPBadRequest(text="the console has no such command")
        patience_s = 6 if name in ("abort", "pause") else 0
        answer = await self._link.ask_until_answered("command", patience_s, timeout_s=8, epoch=epoch, command=command)
        told = {name: answer.get(name, []) for name in ("warnings", "points", "doubts")}
        return web.json_response(told | {"stopped": answer.get("stopped")})

    async def _view(self, request: web.Request) -> web.Response:
        self._need(request, "watch", "operate")
        made = await asyncio.get_running_loop().run_in_executor(
            self._workers, self._make, request.match_info["view"], dict(request.query)
        )
        return (
            web.Response(body=made, content_type="application/octet-stream")
            if isinstance(made, bytes)
            else web.json_response(made)
        )

    def _make(self, view: str, query: dict[str, str]) -> Any:
        views, window = self._views, Viewport.parse(query)
        record, sweep = (
            int(text) if (text := query.get(name, "")).isdecimal() and len(text) < 10 else 0
            for name in ("record", "sweep")
        )
        match view:
            case "points" | "vibrators" | "map":
                return getattr(views, view)()
            case "point":
                return views.point(record)
            case "traces" | "spectrum":
                return getattr(views, view)(record, query.get("stage", "record"), sweep, window)
            case "section":
                return views.section(query.get("kind") == "channel", window)
            case "log":
                return views.log(query.get("words", ""))
            case "paper":
                return views.paper(query.get("name", ""))
        raise BadInput(f"there is no view {view!r:.40}")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        """The page sends its token, and then hears the whole state, at every change and twice a second."""
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False)
        await socket.prepare(request)
        with suppress(TimeoutError, TypeError, ConnectionError):
            role = self._access.role(await socket.receive_str(timeout=10))
            if role is None:
                await socket.send_json({"denied": True})
            else:
                telling = asyncio.create_task(self._tell(socket, role))
                try:
                    async for _ in socket:
                        pass
                finally:
                    telling.cancel()
        await socket.close()
        return socket

    async def _tell(self, socket: web.WebSocketResponse, role: str) -> None:
        while True:
            seen = self._service.seen
            state: Message = {
                "role": role,
                "project": self._service.project.root.name,
                "seen": seen,
                "heard": self._heard,
            }
            state |= {"now": time.monotonic(), "hold_uv": self._service.settings().noise.hold_above_uv}
            try:
                hello = await self._link.ask("hello", 1.5)
                state |= {"status": (await self._link.ask("status", 1.5))["status"], "epoch": hello["epoch"]}
                state["expires"] = str(hello["expires"])  # as text, since it may not fit in a JavaScript number
            except DoghouseError as error:
                state["trouble"] = str(error)
            with suppress(ConnectionError):
                await socket.send_json(state)
            await asyncio.sleep(0.05)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._service.until(lambda: self._service.seen != seen), 0.45)  # noqa: B023
