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

_STARTING_S = 60  # how long a service may take to give its first pulse
_TICK_S = 1.5  # longer than a pulse takes, so that a healthy service wakes us only once
_STEADY_S = 10  # a service that has run this long starts its back-off afresh
_SHORTEST_BACK_OFF_S = 0.1
_LONGEST_BACK_OFF_S = 5
_HUB_TRIES = 3  # a hub that dies this often before the daemon is ready will not start at all


class Supervisor:
    """The process of `doghouse serve`, and the parent of every service."""

    def __init__(self, project: Project, commands: Mapping[str, Sequence[str]], log_level: int = logging.INFO) -> None:
        """Each command is what follows `python -m`."""
        self._settings = settings.load(project.settings)
        self._settings.check_machine()
        self._process_lock = ProcessLock(project, "supervisor")
        for name in commands:  # one started by hand with `run`, or the last of a killed supervisor's
            ProcessLock(project, name, patience_s=WIND_DOWN_S + 1).release()
        self._log = structlog.get_logger("supervisor")
        self._project = project
        self._commands = commands
        self._log_level = log_level
        self._children: dict[str, Child] = {}
        self._deaths = Counter[str]()
        self._alarms: asyncio.Queue[AlarmRaised] = asyncio.Queue()  # still to be journaled
        self._is_ready = asyncio.Event()
        self._stopping = False

    def run(self, when_ready: Callable[[Message], bool], later: Set[str] = frozenset()) -> None:
        """Serve until a signal comes. `when_ready` gets the first status, in a thread; False ends the run.

        The services in `later` start only then, so that they do not slow those which a sweep needs.
        """
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        for name in self._commands:
            if name not in later:
                self._start(name, fork=can_fork)
        logs.configure(self._project.logs, "supervisor", self._log_level)  # only now, since it starts threads
        asyncio.run(self._run(when_ready))

    def _start(self, name: str, fork: bool = False) -> None:
        self._children[name] = Child(self._commands[name], {SUPERVISED: str(self._log_level)}, fork)

    async def _run(self, when_ready: Callable[[Message], bool]) -> None:
        link = Link.local(self._project, "service")
        main = asyncio.create_task(self._serve(link, when_ready))
        for number in stop_signals():
            asyncio.get_running_loop().add_signal_handler(number, main.cancel)
        tasks = [main, asyncio.create_task(self._journal_alarms(link))]
        tasks += [asyncio.create_task(self._keep_running(name)) for name in self._commands]
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        await self._stop()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        await link.close()
        for task in ended:
            if not task.cancelled():
                task.result()  # raises what ended it

    async def _serve(self, link: Link, when_ready: Callable[[Message], bool]) -> None:
        """The run lasts as long as this does."""
        status = await self._first_status(link)
        self._is_ready.set()
        goes_on = await _in_own_thread(when_ready, status)
        if goes_on:
            await asyncio.Future()  # until a signal cancels it

    async def _first_status(self, link: Link) -> Message:
        while True:
            if self._deaths["hub"] >= _HUB_TRIES:
                raise DoghouseError(f"the hub cannot start: see above, or {self._project.logs / 'hub.jsonl'}")
            with suppress(NoAnswer):
                reply = await link.ask("status")
                return dict(reply["status"])
            await asyncio.sleep(0.05)

    async def _keep_running(self, name: str) -> None:
        loop = asyncio.get_running_loop()
        back_off_s = 0.0
        if name not in self._children:  # one of those that start later
            await self._is_ready.wait()
        while not self._stopping:
            if name not in self._children:
                self._start(name)
            began = loop.time()
            fate = await self._watch(self._children[name])
            self._children.pop(name).close()
            if self._stopping:
                return
            back_off_s = _next_back_off_s(back_off_s, ran_s=loop.time() - began)
            self._note_death(name, fate, back_off_s)
            await asyncio.sleep(back_off_s)

    def _note_death(self, name: str, fate: str, back_off_s: float) -> None:
        self._deaths[name] += 1
        self._log.warning("restarting", service=name, fate=fate, in_s=back_off_s)
        message = f"the {name} service {fate} and was restarted ({self._deaths[name]} so far)"
        self._alarms.put_nowait(AlarmRaised(alarm=alarm_names.of_service(name), message=message))

    async def _watch(self, child: Child) -> str:
        """Wait until it has ended, and kill it if it falls silent. Returns its fate, in words."""
        silent_s = await self._listen_to_pulse(child)
        if silent_s is not None:
            child.signal(signal.SIGKILL)
        status = await child.ended()
        if silent_s is not None:
            return f"fell silent for {silent_s:g} s"
        if status < 0:
            return f"was killed by signal {-status}"
        return f"ended with status {status}"

    async def _listen_to_pulse(self, child: Child) -> float | None:
        """Returns for how long it has been silent, once that is too long, or None if it is ending by itself."""
        patience_s: float = _STARTING_S
        silent_s = 0.0
        # Counted in short waits, so that time for which we were suspended too is not held against it.
        while silent_s < patience_s:
            try:
                async with asyncio.timeout(_TICK_S):
                    if not await child.pulse():
                        return None
                patience_s = self._settings.supervisor.silence_s
                silent_s = 0
            except TimeoutError:
                silent_s += _TICK_S
        return silent_s

    async def _journal_alarms(self, link: Link) -> None:
        while True:
            alarm = await self._alarms.get()
            await link.ask_until_answered("emit", source="supervisor", events=[addressed(alarm)])

    async def _stop(self) -> None:
        """Control first, while radio and journal can still hear it void its sweep. The hub last."""
        self._stopping = True
        others = [name for name in self._commands if name not in ("control", "hub")]
        for names in (["control"], others, ["hub"]):
            children = [child for name, child in self._children.items() if name in names]
            await asyncio.gather(*map(_end, children))


def _in_own_thread(when_ready: Callable[[Message], bool], status: Message) -> asyncio.Future[bool]:
    """Not in the loop's pool, which a signal would wait for."""
    result = Future[bool]()

    def call() -> None:
        result.set_running_or_notify_cancel()
        try:
            result.set_result(when_ready(status))
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    return asyncio.wrap_future(result)


def _next_back_off_s(last_s: float, ran_s: float) -> float:
    """It doubles for as long as a service keeps dying young."""
    if ran_s > _STEADY_S or last_s == 0:
        return _SHORTEST_BACK_OFF_S
    return min(2 * last_s, _LONGEST_BACK_OFF_S)


async def _end(child: Child) -> None:
    """Ask it to stop, and kill it if it does not."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        child.signal(number)
        with suppress(TimeoutError):
            await asyncio.wait_for(child.ended(), WIND_DOWN_S + 0.5)
