"""Logs: readable on the terminal, JSON in a rotated file. A full disk or a stuck terminal stalls nobody."""

import logging
import queue
import sys
from contextlib import suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

import structlog
from structlog.typing import Processor

_FILE_BYTES = 5_000_000
_OLD_FILES = 3
_QUEUED_LINES = 1000


class _Dropping(QueueHandler):
    """Hands each line to a thread that writes it, and drops the line if too many are waiting."""

    def __init__(self) -> None:
        self.lines: queue.Queue[logging.LogRecord] = queue.Queue(_QUEUED_LINES)
        super().__init__(self.lines)

    def prepare(self, record: logging.LogRecord) -> logging.LogRecord:
        return record  # the base class would flatten structlog's fields to text


def configure(folder: Path, name: str, terminal_level: int = logging.INFO) -> None:
    """Send this process's logs to the terminal, and to `name`.jsonl in `folder` if that can be written."""
    stamp: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[*stamp, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        cache_logger_on_first_use=True,
    )
    logging.raiseExceptions = False  # so a full queue or disk drops the line
    logging.getLogger().setLevel(logging.INFO)

    terminal = logging.StreamHandler(sys.stderr)
    terminal.setLevel(terminal_level)
    readable = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), sort_keys=False, exception_formatter=structlog.dev.plain_traceback
    )
    _add_output(terminal, readable, stamp)

    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        path = folder / f"{name}.jsonl"
        file = RotatingFileHandler(path, maxBytes=_FILE_BYTES, backupCount=_OLD_FILES, encoding="utf-8")
        _add_output(file, structlog.processors.JSONRenderer(), stamp)


def _add_output(output: logging.Handler, renderer: Processor, stamp: list[Processor]) -> None:
    """Each output has its own queue and thread, so that one which is stuck does not hold up the other."""
    output.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamp))
    handler = _Dropping()
    QueueListener(handler.lines, output, respect_handler_level=True).start()
    logging.getLogger().addHandler(handler)


def unwritten() -> bool:
    """Whether any line is still on its way out."""
    handlers = logging.getLogger().handlers
    return any(handler.lines.unfinished_tasks for handler in handlers if isinstance(handler, _Dropping))
