"""A serial port, or any pyserial URL, that reopens itself."""

import asyncio
import termios
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from daemon.errors import DoghouseError, explain

# A line that goes away raises any of the first three, depending on the call that finds out.
LINE_ERRORS = (serial.SerialException, OSError, termios.error, ValueError, DoghouseError)

_REOPEN_S = 0.2
_READ_TIMEOUT_S = 1
_WRITE_TIMEOUT_S = 0.3


class SerialLine:
    """One thread reads. Writes go straight to the port, so nothing ever waits in a queue for it to come back."""

    def __init__(
        self,
        locate: Callable[[], tuple[str, int]],
        received: Callable[[bytes], None],
        changed: Callable[[str | None], None],
    ) -> None:
        """`locate` gives the URL and baud rate. `changed` gets what is wrong, or None when the port opens."""
        self._locate = locate
        self._received = received
        self._changed = changed
        self._loop = asyncio.get_running_loop()
        self._port: serial.SerialBase | None = None
        self._lock = threading.Lock()
        threading.Thread(target=self._run, daemon=True, name="serial").start()

    def write(self, data: bytes) -> None:
        """Sends now or never. The caller learns which from the answer."""
        with self._lock, suppress(*LINE_ERRORS):
            if self._port:
                self._port.write(data)

    def _run(self) -> None:
        while True:
            try:
                url, baud = self._locate()
                self._open_and_read(url, baud)
            except LINE_ERRORS as error:
                reason = str(error) if isinstance(error, serial.SerialException) else explain(error)
                self._loop.call_soon_threadsafe(self._changed, reason)
                time.sleep(_REOPEN_S)

    def _open_and_read(self, url: str, baud: int) -> None:
        """Until the line fails, or is silent while `locate` names another."""
        write_timeout_s = None if url.startswith("rfc2217:") else _WRITE_TIMEOUT_S  # that handler supports none
        port = serial.serial_for_url(url, baud, timeout=_READ_TIMEOUT_S, write_timeout=write_timeout_s, exclusive=True)
        self._port = port
        try:
            self._loop.call_soon_threadsafe(self._changed, None)
            while True:
                data = port.read(max(1, port.in_waiting))
                if not data and self._locate() != (url, baud):
                    return
                self._loop.call_soon_threadsafe(self._received, data)
        finally:
            with self._lock:
                self._port = None
            with suppress(*LINE_ERRORS):
                port.close()
