"""Another maker's vibrator controller, with its own sweep, behind a serial port's start contact.

A pseudo-terminal has no RTS or DTR, so the port is offered over RFC 2217.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from serial.rfc2217 import PortManager


class _Port:
    """As much of a serial port as RFC 2217 asks about."""

    baudrate, bytesize, parity, stopbits = 9600, 8, "N", 1
    rts = dtr = cts = dsr = ri = cd = xonxoff = rtscts = break_condition = False

    def reset_input_buffer(self) -> None:
        pass

    reset_output_buffer = reset_input_buffer


async def serve(line: str, closed: Callable[[], None]) -> str:
    """Calls `closed` each time that the line is raised. Returns the port's URL."""

    async def session(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        port = _Port()
        manager = PortManager(port, writer)  # type: ignore[arg-type]
        with suppress(OSError):
            while byte := await reader.read(1):
                before = getattr(port, line)
                list(manager.filter(byte))
                if getattr(port, line) and not before:
                    closed()
        writer.close()

    server = await asyncio.start_server(session, "127.0.0.1", 0)
    return f"rfc2217://127.0.0.1:{server.sockets[0].getsockname()[1]}"
