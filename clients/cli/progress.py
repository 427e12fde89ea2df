"""How `shoot` and `demo` show their progress, on stderr."""

import sys
import time
from typing import Any

import typer

from clients.cli.options import printable, tell
from clients.paperwork.wording import detail, warnings

_SECOND_THOUGHTS_S = 5
_TOLD = (
    "sweep.failed",
    "point.held",
    "point.skipped",
    "safety.overridden",
    "record.archived",
    "record.failed",
    "shooting.paused",
    "alarm.raised",
)


class Progress:
    """On a terminal, one line that follows the running sweep. Elsewhere, a line for each sweep."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._sweep = ""
        self._fired: tuple[float, float] | None = None  # when, and for how long
        self._doubts: list[str] = []

    def warn_and_wait(self, doubts: list[str]) -> None:
        """Before an order that may be a slip of the finger. A script is warned too, but never kept waiting."""
        self._doubts = doubts
        for doubt in doubts:
            tell(f"Warning: {doubt}")
        if not (self._terminal or (sys.stdin and sys.stdin.isatty())):
            return
        try:
            tell(f"The order goes out in {_SECOND_THOUGHTS_S} s. Ctrl-C stops it.")
            time.sleep(_SECOND_THOUGHTS_S)
        except KeyboardInterrupt:
            tell("\nNothing was ordered.")
            raise typer.Exit(1) from None

    def __call__(self, event: dict[str, Any]) -> None:
        topic = event["topic"]
        if topic == "sweep.requested":
            self._sweep = printable(f"point {event['point']}  sweep {event['sweep']} of {event['of']}")
        elif topic == "sweep.fired":
            self._fired = time.monotonic(), event["duration_s"]
        elif topic in ("sweep.acquired", "sweep.failed"):
            self._fired = None
        if self._terminal:
            sys.stderr.write("\r\x1b[K")
        for warning in warnings(event):
            if warning not in self._doubts:
                tell(f"Warning: {warning}")
        if topic in _TOLD:
            tell(f"{topic.replace('.', ' ')}: {detail(event)}")
        elif topic == "sweep.acquired" and not self._terminal:
            tell(f"{self._sweep} acquired")
        if self._terminal and self._fired:
            done = round(20 * min(1, (time.monotonic() - self._fired[0]) / self._fired[1]))
            sys.stderr.write(f"{self._sweep}  [{'#' * done:.<20}]")
        sys.stderr.flush()
