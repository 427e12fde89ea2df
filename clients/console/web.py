"""The console's routes."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from importlib import resources

from aiohttp import web

from clients.console.access import Access
from clients.console.query import Query, ViewTable
from clients.console.wording import in_console_words
from daemon.bus import events as ev
from daemon.bus.link import Link
from daemon.bus.wire import Message
from daemon.errors import BadInput, DoghouseError, explain
from daemon.runtime.process import lower_priority
from daemon.runtime.service import Service

_STATIC = {file.name: file for file in (resources.files("clients.console") / "static").iterdir()}
_CONTENT_TYPES = {"js": "text/javascript", "css": "text/css", "html": "text/html", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_COMMANDS = (
    *("preview", "shoot", "skip", "complete", "start-of-day", "instruments"),
    *("pause", "resume", "abort", "accept", "note", "acknowledge"),
    *("reject", "restore", "void", "redo", "correct", "station", "fleet", "set"),
)
_URGENT_COMMANDS = ("abort", "pause")
_URGENT_PATIENCE_S = 6  # for so long, these are sent again if nobody answers
_COMMAND_TIMEOUT_S = 8
_STATUS_TIMEOUT_S = 1.5
_TOKEN_TIMEOUT_S = 10
_LEAST_GAP_S = 0.05  # between two states sent to a page
_FURTHER_GAP_S = 0.45  # while nothing happens


class WebApp:
    """Serves the pages, their views and the live state, and hands their commands to the daemon."""

    def __init__(self, service: Service, access: Access, heard: dict[str, Message]) -> None:
        """`heard` holds the last message on each topic."""
        self._service = service
        self._access = access
        self._heard = heard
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
    def _views(self) -> ViewTable:
        """Imported on first use, so that the daemon is ready sooner."""
        from clients.console.survey_views import SurveyViews
        from clients.console.views import Views

        project = self._service.project
        settings = self._service.settings
        return Views(project, settings, self._heard).table() | SurveyViews(project, settings).table()

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        """Every request passes through here."""
        if objection := self._access.objection(request.headers.get("Host", ""), request.headers.get("Origin")):
            raise web.HTTPForbidden(text=objection)
        try:
            response = await handler(request)
        except (DoghouseError, OSError) as error:  # an answer for the observer, not a fault of the request
            response = web.json_response({"error": in_console_words(explain(error))})
        if not response.prepared:
            response.headers.update(_HEADERS)
        return response

    def _require_role(self, request: web.Request, *roles: str) -> None:
        """Any of these will do. The refusal names the first."""
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if self._access.role(token) not in roles:
            raise web.HTTPForbidden(
                text=f"this needs the token to {roles[0]}: open the address that the daemon printed"
            )

    async def _static(self, request: web.Request) -> web.Response:
        name = request.match_info["file"] or "index.html"
        if name not in _STATIC:
            raise web.HTTPNotFound
        _, _, ending = name.rpartition(".")
        return web.Response(body=_STATIC[name].read_bytes(), content_type=_CONTENT_TYPES[ending], charset="utf-8")

    async def _command(self, request: web.Request) -> web.Response:
        """The page brings the command's id and its expiry, so one that is sent twice, or late, is not obeyed."""
        self._require_role(request, "operate")
        try:
            body = await request.json()
            epoch = str(body["epoch"])
            command = body["command"]
            name = command["name"]
            command["expires"] = int(command["expires"])
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise web.HTTPBadRequest(text="this is not a command") from None
        if name not in _COMMANDS:
            raise web.HTTPBadRequest(text="the console has no such command")
        patience_s = _URGENT_PATIENCE_S if name in _URGENT_COMMANDS else 0
        answer = await self._link.ask_until_answered(
            "command", patience_s, timeout_s=_COMMAND_TIMEOUT_S, epoch=epoch, command=command
        )
        return web.json_response(
            {
                "warnings": [in_console_words(text) for text in answer.get("warnings", [])],
                "points": answer.get("points", []),
                "lines": answer.get("lines", []),
                "doubts": [in_console_words(text) for text in answer.get("doubts", [])],
                "overridden": in_console_words(answer.get("overridden") or ""),
                "unsafe": answer.get("unsafe", []),
                "stopped": answer.get("stopped"),
            }
        )

    async def _view(self, request: web.Request) -> web.Response:
        self._require_role(request, "watch", "operate")
        content = await asyncio.get_running_loop().run_in_executor(
            self._workers, self._make_view, request.match_info["view"], dict(request.query)
        )
        if isinstance(content, bytes):
            return web.Response(body=content, content_type="application/octet-stream")
        return web.json_response(content)

    def _make_view(self, view: str, query: Query) -> Message | bytes:
        if view not in self._views:
            raise BadInput(f"there is no view {view!r:.40}")
        return self._views[view](query)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        """The page sends its token, and then hears the whole state, at every change and twice a second."""
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False)
        await socket.prepare(request)
        with suppress(TimeoutError, TypeError, ConnectionError):
            token = await socket.receive_str(timeout=_TOKEN_TIMEOUT_S)
            role = self._access.role(token)
            if role is None:
                await socket.send_json({"denied": True})
            else:
                sending = asyncio.create_task(self._keep_sending_state(socket, role))
                try:
                    async for _ in socket:  # until the page goes away
                        pass
                finally:
                    sending.cancel()
        await socket.close()
        return socket

    async def _keep_sending_state(self, socket: web.WebSocketResponse, role: str) -> None:
        while True:
            seen = self._service.seen
            pause = self._service.open_items.first(ev.ShootingPaused)
            state: Message = {
                "role": role,
                "project": self._service.project.root.name,
                "seen": seen,
                "heard": {topic: _without_bulk(message) for topic, message in self._heard.items()},
                "now": time.monotonic(),
                "hold_uv": self._service.settings().noise.hold_above_uv,
                "booked_as": pause.booked_as if pause else None,
            }
            try:
                hello = await self._link.ask("hello", _STATUS_TIMEOUT_S)
                answer = await self._link.ask("status", _STATUS_TIMEOUT_S)
                state["status"] = _worded(answer["status"])
                state["epoch"] = hello["epoch"]
                state["expires"] = str(hello["expires"])  # as text, since it may not fit in a JavaScript number
            except DoghouseError as error:
                state["trouble"] = in_console_words(str(error))
            with suppress(ConnectionError):
                await socket.send_json(state)
            await asyncio.sleep(_LEAST_GAP_S)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._next_event(seen), _FURTHER_GAP_S)

    def _next_event(self, seen: int) -> Awaitable[bool]:
        return self._service.until(lambda: self._service.seen != seen)


def _without_bulk(message: Message) -> Message:
    """A state is sent many times a second, so a page that wants every channel's noise asks for it."""
    return {name: value for name, value in message.items() if name not in ("levels_uv", "spread")}


def _worded(status: Message) -> Message:
    """The status, with its messages in the console's words."""
    alarms = [alarm | {"message": in_console_words(alarm["message"])} for alarm in status["alarms"]]
    reasons = {name: in_console_words(status[name]) for name in ("paused_because", "waiting_for") if status[name]}
    return status | reasons | {"alarms": alarms}
