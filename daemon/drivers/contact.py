"""Other makers' vibrator electronics, started by a contact on a serial port's RTS or DTR."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress

import serial

from daemon.drivers.radio import RadioError
from daemon.drivers.serial_line import LINE_ERRORS
from daemon.settings.starters import ContactSettings


class Contact:
    """The start contact, which is closed for a moment to start a sweep.

    The port stays open between sweeps, because most systems raise both lines for a moment when it opens.
    """

    def __init__(self, settings: Callable[[], ContactSettings], port: Callable[[], str]) -> None:
        self._settings = settings
        self._url = port
        self._port: serial.SerialBase | None = None
        self._lock = threading.Lock()

    async def check(self) -> None:
        """Open the port if need be, with the contact open."""
        await asyncio.to_thread(self._set, closed=False, reopen=True)

    async def pulse(self) -> None:
        """Close the contact for `pulse_ms`, and open it again."""
        try:
            await asyncio.to_thread(self._set, closed=True, reopen=False)
            await asyncio.sleep(self._settings().pulse_ms / 1e3)
        finally:  # even if an abort cancels us
            await asyncio.shield(asyncio.to_thread(self._release))

    def _release(self) -> None:
        with suppress(RadioError):
            self._set(closed=False, reopen=False)

    def _set(self, *, closed: bool, reopen: bool) -> None:
        """Close or open the contact. With `reopen`, a port that is not open is opened first."""
        with self._lock:
            try:
                if self._port is None and reopen:
                    self._port = self._open_port()
                if self._port is None:
                    raise serial.SerialException("the port has gone")
                setattr(self._port, self._settings().line, closed)
            except LINE_ERRORS as error:
                self._drop_port()
                raise RadioError(f"the start contact cannot be worked: {error}") from None

    def _open_port(self) -> serial.SerialBase:
        """With both lines low."""
        port = serial.serial_for_url(self._url(), do_not_open=True)
        port.rts = False
        port.dtr = False
        port.open()
        return port

    def _drop_port(self) -> None:
        if self._port:
            with suppress(*LINE_ERRORS):
                self._port.close()
        self._port = None
