"""Another maker's vibrator controller, with its own sweep, behind a serial port's start contact.

A pseudo-terminal has no RTS or DTR, so the port is offered over RFC 2217.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from serial.rfc2217 import PortManager


class _Port:
    """As much of a serial port as RFC 2217 asks about."""

    baudrate = 9600
    bytesize = 8
    parity = "N"
    stopbits = 1
    xonxoff = rtscts = break_condition = False
    rts = dtr = cts = dsr = ri = cd = False  # its lines, all low

    def reset_input_buffer(self) -> None:
        pass

    def reset_output_buffer(self) -> None:
        pass


async def serve(line: str, closed: Callable[[], None]) -> str:
    """Calls `closed` each time that the line is raised. Returns the port's URL."""

    async def session(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        port = _Port()
        telnet = PortManager(port, writer)  # type: ignore[arg-type]
        with suppress(OSError):
            while byte := await reader.read(1):
                was_raised = getattr(port, line)
                list(telnet.filter(byte))  # a generator, which sets the port's lines as it is read
                if getattr(port, line) and not was_raised:
                    closed()
        writer.close()

    server = await asyncio.start_server(session, "127.0.0.1", 0)
    host, tcp_port = server.sockets[0].getsockname()
    return f"rfc2217://{host}:{tcp_port}"
