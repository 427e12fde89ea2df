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
_LINE_ERRORS = (serial.SerialException, OSError, termios.error, ValueError, DoghouseError)


class SerialLine:
    """One thread reads. Writes go straight to the port, so nothing ever waits in a queue for it to come back."""

    def __init__(
        self,
        locate: Callable[[], tuple[str, int]],
        received: Callable[[bytes], None],
        changed: Callable[[str | None], None],
    ) -> None:
        """`locate` gives the URL and baud rate. `changed` gets what is wrong, or None when the port opens."""
        self._locate, self._received, self._changed = locate, received, changed
        self._loop = asyncio.get_running_loop()
        self._port: serial.SerialBase | None = None
        self._lock = threading.Lock()
        threading.Thread(target=self._run, daemon=True, name="serial").start()

    def write(self, data: bytes) -> None:
        """Sends now or never. The caller learns which from the answer."""
        with self._lock, suppress(*_LINE_ERRORS):
            if self._port:
                self._port.write(data)

    def _run(self) -> None:
        while True:
            try:
                self._read(self._locate())
            except _LINE_ERRORS as error:
                reason = str(error) if isinstance(error, serial.SerialException) else explain(error)
                self._loop.call_soon_threadsafe(self._changed, reason)
                time.sleep(0.2)

    def _read(self, where: tuple[str, int]) -> None:
        url, baud = where
        write_timeout = None if url.startswith("rfc2217:") else 0.3  # which that handler does not support
        self._port = port = serial.serial_for_url(url, baud, timeout=1, write_timeout=write_timeout, exclusive=True)
        try:
            self._loop.call_soon_threadsafe(self._changed, None)
            while (data := port.read(max(1, port.in_waiting))) or self._locate() == where:
                self._loop.call_soon_threadsafe(self._received, data)
        finally:
            with self._lock:
                self._port = None
            with suppress(*_LINE_ERRORS):
                port.close()
