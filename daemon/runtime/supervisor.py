"""Starts every service from its command line, restarts those that die or fall silent, and stops them in order."""

import asyncio
import logging
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Mapping, Sequence, Set
from concurrent.futures import Future
from contextlib import suppress

import structlog

from daemon import settings
from daemon.bus import alarm_names
from daemon.bus.events import AlarmRaised
from daemon.bus.link import Link
from daemon.bus.wire import Message, NoAnswer
from daemon.errors import DoghouseError
from daemon.runtime import logs
from daemon.runtime.child import Child
from daemon.runtime.process import SUPERVISED, WIND_DOWN_S, stop_signals
from daemon.runtime.service import addressed
from daemon.store.project import ProcessLock, Project

_STARTING_S = 60
_TICK_S = 1.5  # longer than a pulse takes, so that a healthy service wakes us only once
_STEADY_S = 10  # a service that has run this long starts its back-off afresh
_LONGEST_BACK_OFF_S = 5


class Supervisor:
    def __init__(self, project: Project, commands: Mapping[str, Sequence[str]], log_level: int = logging.INFO) -> None:
        """Each command is what follows `python -m`."""
        self._settings = settings.load(project.settings)
        self._settings.check_machine()
        self._post = ProcessLock(project, "supervisor")
        for name in commands:  # one started by hand with `run`, or the last of a killed supervisor's
            ProcessLock(project, name, patience_s=WIND_DOWN_S + 1).release()
        self._log = structlog.get_logger("supervisor")
        self._project, self._commands, self._log_level = project, commands, log_level
        self._children: dict[str, Child] = {}
        self._deaths = Counter[str]()
        self._alarms: asyncio.Queue[AlarmRaised] = asyncio.Queue()
        self._stopping = False

    def run(self, when_ready: Callable[[Message], bool], later: Set[str] = frozenset()) -> None:
        """Serve until a signal comes. `when_ready` gets the first status, in a thread; False ends the run.

        The services in `later` start only then, so that they do not slow those which a sweep needs.
        """
        self._is_ready = asyncio.Event()
        for name in self._commands:
            if name not in later:
                self._start(name, fork=sys.platform == "linux" and threading.active_count() == 1)
        logs.configure(self._project.logs, "supervisor", self._log_level)  # only now, since it starts threads
        asyncio.run(self._run(when_ready))

    def _start(self, name: str, fork: bool = False) -> None:
        self._children[name] = Child(self._commands[name], {SUPERVISED: str(self._log_level)}, fork)

    async def _run(self, when_ready: Callable[[Message], bool]) -> None:
        link = Link.local(self._project, "service")
        main = asyncio.create_task(self._serve(link, when_ready))
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, main.cancel)
        tasks = [main, asyncio.create_task(self._report(link))]
        tasks += [asyncio.create_task(self._keep(name)) for name in self._commands]
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        await self._stop()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        await link.close()
        for task in ended:
            if not task.cancelled():
                task.result()

    async def _serve(self, link: Link, when_ready: Callable[[Message], bool]) -> None:
        status, result = await self._ready(link), Future[bool]()
        self._is_ready.set()

        def call() -> None:
            result.set_running_or_notify_cancel()
            try:
                result.set_result(when_ready(status))
            except Exception as error:
                result.set_exception(error)

        threading.Thread(target=call, daemon=True).start()  # not the loop's pool, which a signal would wait for
        if await asyncio.wrap_future(result):
            await asyncio.Future()

    async def _ready(self, link: Link) -> Message:
        while True:
            if self._deaths["hub"] >= 3:
                raise DoghouseError(f"the hub cannot start: see above, or {self._project.logs / 'hub.jsonl'}")
            with suppress(NoAnswer):
                return dict((await link.ask("status"))["status"])
            await asyncio.sleep(0.05)

    async def _keep(self, name: str) -> None:
        loop, back_off_s = asyncio.get_running_loop(), 0.0
        if name not in self._children:
            await self._is_ready.wait()
        while not self._stopping:
            if name not in self._children:
                self._start(name)
            began = loop.time()
            fate = await self._watch(self._children[name])
            self._children.pop(name).close()
            if self._stopping:
                return
            self._deaths[name] += 1
            back_off_s = 0.1 if loop.time() - began > _STEADY_S else min(2 * back_off_s or 0.1, _LONGEST_BACK_OFF_S)
            self._log.warning("restarting", service=name, fate=fate, in_s=back_off_s)
            message = f"the {name} service {fate} and was restarted ({self._deaths[name]} so far)"
            self._alarms.put_nowait(AlarmRaised(alarm=alarm_names.of_service(name), message=message))
            await asyncio.sleep(back_off_s)

    async def _watch(self, child: Child) -> str:
        patience_s, silent_s = float(_STARTING_S), 0.0
        # Counted in short waits, so that time for which we were suspended too is not held against it.
        while silent_s < patience_s:
            try:
                async with asyncio.timeout(_TICK_S):
                    if not await child.pulse():
                        break
                patience_s, silent_s = self._settings.supervisor.silence_s, 0
            except TimeoutError:
                silent_s += _TICK_S
        else:
            child.signal(signal.SIGKILL)
        status = await child.ended()
        if silent_s >= patience_s:
            return f"fell silent for {silent_s:g} s"
        return f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"

    async def _report(self, link: Link) -> None:
        while True:
            await link.ask_until_answered("emit", source="supervisor", events=[addressed(await self._alarms.get())])

    async def _stop(self) -> None:
        """Control first, while radio and journal can still hear it void its sweep. The hub last."""
        self._stopping = True
        ranks = {"control": 0, "hub": 2}
        for rank in range(3):
            children = [child for name, child in self._children.items() if ranks.get(name, 1) == rank]
            await asyncio.gather(*map(_end, children))


async def _end(child: Child) -> None:
    for number in (signal.SIGTERM, signal.SIGKILL):
        child.signal(number)
        with suppress(TimeoutError):
            await asyncio.wait_for(child.ended(), WIND_DOWN_S + 0.5)
