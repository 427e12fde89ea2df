"""Logs: readable on the terminal, JSON in a rotated file. A full disk or a stuck terminal stalls nobody."""

import logging
import queue
import sys
from contextlib import suppress
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

import structlog


class _Dropping(QueueHandler):
    def prepare(self, record: logging.LogRecord) -> logging.LogRecord:
        return record  # the base class would flatten structlog's fields to text


def configure(folder: Path, name: str, terminal_level: int = logging.INFO) -> None:
    stamp: list[structlog.typing.Processor] = [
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
    terminal = logging.StreamHandler(sys.stderr)
    terminal.setLevel(terminal_level)
    readable = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), sort_keys=False, exception_formatter=structlog.dev.plain_traceback
    )
    outputs: dict[logging.Handler, structlog.typing.Processor] = {terminal: readable}
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        file = RotatingFileHandler(folder / f"{name}.jsonl", maxBytes=5_000_000, backupCount=3, encoding="utf-8")
        outputs[file] = structlog.processors.JSONRenderer()

    logging.raiseExceptions = False  # so a full queue or disk drops the line
    root = logging.getLogger()
    root.setLevel(logging.INFO)
    for handler, renderer in outputs.items():
        handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamp))
        lines: queue.Queue[logging.LogRecord] = queue.Queue(1000)
        QueueListener(lines, handler, respect_handler_level=True).start()
        root.addHandler(_Dropping(lines))


def unwritten() -> bool:
    handlers = (handler for handler in logging.getLogger().handlers if isinstance(handler, _Dropping))
    return any(getattr(handler.queue, "unfinished_tasks", 0) for handler in handlers)
