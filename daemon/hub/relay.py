"""The hub's way to `control`: commands go there without touching the disk, and answers come back."""

import asyncio
import itertools
import secrets
import time
from collections.abc import Awaitable, Callable

from daemon.bus import commands, requests, wire
from daemon.bus.wire import Message, NoAnswer, Refused

Send = Callable[[Message], Awaitable[None]]
_ANSWER_WITHIN_S = wire.COMMAND_LIFETIME_NS / 1e9 + 1


class Relay:
    """Gives each command a ticket, and matches control's answer to it by that."""

    def __init__(self) -> None:
        self.epoch = secrets.token_hex(8)  # a command that was made for an earlier hub has expired
        self._control: Send | None = None
        self._control_pid = 0
        self._tickets = itertools.count()
        self._answers: dict[int, asyncio.Future[Message]] = {}  # those still awaited, by ticket
        self._unanswered_halts: dict[int, Message] = {}  # pauses and aborts, by ticket

    async def found_control(self, send: Send, pid: int) -> None:
        """A new `control` first hears every pause and abort that the last one left unanswered."""
        self._control = send
        if pid != self._control_pid:
            self._control_pid = pid
            for ticket, command in list(self._unanswered_halts.items()):
                await send({"ticket": ticket, "command": command})

    def take_answer(self, answer: requests.AnswerRequest) -> None:
        self._unanswered_halts.pop(answer.ticket, None)
        awaited = self._answers.get(answer.ticket)
        if awaited and not awaited.done():
            awaited.set_result(answer.answer)

    async def ask_control(self, request: requests.CommandRequest) -> Message:
        command = commands.parse(request.command)
        ticket = next(self._tickets)
        if isinstance(command, commands.Abort | commands.Pause):
            self._unanswered_halts[ticket] = request.command
        else:
            self._check_deliverable(command, request.epoch)
        answer = asyncio.Future[Message]()
        self._answers[ticket] = answer
        try:
            if self._control:
                await self._control({"ticket": ticket, "command": request.command})
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                return await answer
        except TimeoutError:
            raise NoAnswer("control did not answer in time: `doghouse status` shows what was done") from None
        finally:
            del self._answers[ticket]

    def _check_deliverable(self, command: commands.Command, epoch: str) -> None:
        left_ns = command.expires - time.monotonic_ns()
        if epoch != self.epoch or not 0 < left_ns <= wire.COMMAND_LIFETIME_NS:
            raise Refused("the command has expired; nothing was done")
        if self._control is None:
            raise NoAnswer("the control service is not running; nothing was done")
