"""How the commands that shoot show their progress, on stderr."""

import sys
import time
from dataclasses import dataclass
from typing import Any

import typer

from clients.cli.printing import printable, tell, warn
from clients.paperwork import wording

_SECOND_THOUGHTS_S = 5
_BAR_WIDTH = 20
_CLEAR_LINE = "\r\x1b[K"


@dataclass(frozen=True)
class _RunningSweep:
    fired_at_s: float  # by the monotonic clock
    duration_s: float

    def bar(self) -> str:
        share = min(1, (time.monotonic() - self.fired_at_s) / self.duration_s)
        filled = "#" * round(_BAR_WIDTH * share)
        return f"[{filled.ljust(_BAR_WIDTH, '.')}]"


class Progress:
    """On a terminal, one line that follows the running sweep. Elsewhere, a line for each sweep."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._sweep_name = ""
        self._running: _RunningSweep | None = None
        self._doubts: list[str] = []  # told before the order, and so not again after it

    def warn_and_wait(self, doubts: list[str]) -> None:
        """Before an order that may be a slip of the finger. A script is warned too, but never kept waiting."""
        self._doubts = doubts
        warn(doubts)
        has_keyboard = sys.stdin is not None and sys.stdin.isatty()
        if not (self._on_terminal or has_keyboard):
            return
        try:
            tell(f"The order goes out in {_SECOND_THOUGHTS_S} s. Ctrl-C stops it.")
            time.sleep(_SECOND_THOUGHTS_S)
        except KeyboardInterrupt:
            tell("\nNothing was ordered.")
            raise typer.Exit(1) from None

    def __call__(self, message: dict[str, Any]) -> None:
        """Show one message of the bus. Not each is a journaled event: the health messages move the bar on."""
        # The events are slow to load, so that waits for the first message, by when the order has gone out.
        from daemon.bus import events as ev

        topic = message["topic"]
        if topic == ev.SweepRequested.topic:
            request = ev.SweepRequested.parse(message)
            self._sweep_name = printable(f"point {request.point}  sweep {request.sweep} of {request.of}")
        elif topic == ev.SweepFired.topic:
            fired = ev.SweepFired.parse(message)
            self._running = _RunningSweep(time.monotonic(), fired.duration_s)
        elif topic in (ev.SweepAcquired.topic, ev.SweepPlayed.topic, ev.SweepFailed.topic):
            self._running = None

        if self._on_terminal:
            sys.stderr.write(_CLEAR_LINE)
        warn(warning for warning in wording.warnings(message) if warning not in self._doubts)
        if _is_worth_a_line(topic):
            tell(f"{topic.replace('.', ' ')}: {wording.detail(message)}")
        elif topic == ev.SweepAcquired.topic and not self._on_terminal:
            tell(f"{self._sweep_name} acquired")
        elif topic == ev.SweepPlayed.topic:
            tell(f"{self._sweep_name} played")
        if self._on_terminal and self._running:
            sys.stderr.write(f"{self._sweep_name}  {self._running.bar()}")
        sys.stderr.flush()


def _is_worth_a_line(topic: str) -> bool:
    from daemon.bus import events as ev

    told = (
        ev.SweepFailed,
        ev.PointHeld,
        ev.PointSkipped,
        ev.SafetyOverridden,
        ev.RecordArchived,
        ev.RecordFailed,
        ev.ShootingPaused,
        ev.AlarmRaised,
    )
    return ev.BY_TOPIC.get(topic) in told
