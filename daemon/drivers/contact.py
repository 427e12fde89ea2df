"""Other makers' vibrator electronics, started by a contact on a serial port's RTS or DTR."""

import asyncio
import termios
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

from daemon.drivers.radio import RadioError
from daemon.errors import DoghouseError
from daemon.settings.starters import ContactSettings

_LINE_ERRORS = (serial.SerialException, OSError, termios.error, ValueError, DoghouseError)


class Contact:
    """The port stays open between sweeps, because most systems raise both lines for a moment when it opens."""

    def __init__(self, settings: Callable[[], ContactSettings], port: Callable[[], str]) -> None:
        self._settings, self._url = settings, port
        self._port: serial.SerialBase | None = None
        self._lock = threading.Lock()

    async def check(self) -> None:
        """Open the port if need be, with the contact open."""
        await asyncio.to_thread(self._set, False)

    async def pulse(self) -> None:
        try:
            await asyncio.to_thread(self._set, True, reopen=False)
            await asyncio.sleep(self._settings().pulse_ms / 1e3)
        finally:  # even if an abort cancels us
            await asyncio.shield(asyncio.to_thread(self._release))

    def _release(self) -> None:
        with suppress(RadioError):
            self._set(False, reopen=False)

    def _set(self, closed: bool, reopen: bool = True) -> None:
        with self._lock:
            try:
                if self._port is None and reopen:
                    port = serial.serial_for_url(self._url(), do_not_open=True)
                    port.rts = port.dtr = False
                    port.open()
                    self._port = port
                if self._port is None:
                    raise serial.SerialException("the port has gone")
                setattr(self._port, self._settings().line, closed)
            except _LINE_ERRORS as error:
                if self._port:
                    with suppress(*_LINE_ERRORS):
                        self._port.close()
                self._port = None
                raise RadioError(f"the start contact cannot be worked: {error}") from None
