"""Between the truck's serial port and the encoder: the cable, and all that can go wrong on the air."""

import asyncio
import os
import socket
import tty
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from daemon.drivers import radio_protocol as radio
from simulators.encoder import Encoder
from simulators.shared_state import SimulatedField
from simulators.shots import Firing

_UNPLUGGED_S = 0.5
_READ_BYTES = 4096
_NOISE_BYTES_BEFORE = 40
_NOISE_BYTES_AFTER = 7


class RadioLink:
    """A port for the truck, with every fleet's encoder at the far end."""

    def __init__(
        self, field: SimulatedField, fire: Callable[[Firing], int], plugged: Callable[[str | None], None]
    ) -> None:
        """`plugged` is told each new name of the port, or None while the cable is out."""
        self._field = field
        self._plugged = plugged
        self._loop = asyncio.get_running_loop()
        fleets = range(1, field.settings().production.fleets + 1)
        self._encoders = [Encoder(field, fleet, self._transmit, fire) for fleet in fleets]
        self._decoder = radio.RadioDecoder()
        self._cable = ExitStack()  # all that is closed when it is pulled
        self._descriptor: int | None = None  # our end of it
        self._loses_answers = False
        self._random = np.random.default_rng(field.settings().simulator.seed)
        self._plug_in()

    def _plug_in(self) -> None:
        if self._field.settings().simulator.radio == "pty":
            with suppress(OSError):  # a container may have no pseudo-terminals
                self._offer_terminal()
                return
        self._offer_socket()

    def _offer_terminal(self) -> None:
        ours, theirs = os.openpty()
        self._cable.callback(os.close, theirs)  # held open, or our end fails whenever the truck's closes
        tty.setraw(theirs)
        self._attach(ours)
        self._plugged(os.ttyname(theirs))

    def _offer_socket(self) -> None:
        listener = self._cable.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._loop.add_reader(listener, self._accept, listener)
        self._cable.callback(self._loop.remove_reader, listener)
        host, port = listener.getsockname()
        self._plugged(f"socket://{host}:{port}")

    def _accept(self, listener: socket.socket) -> None:
        connection, _ = listener.accept()
        self._attach(connection.detach())

    def _attach(self, descriptor: int) -> None:
        self._detach()
        os.set_blocking(descriptor, False)
        self._descriptor = descriptor
        self._loop.add_reader(descriptor, self._read, descriptor)

    def _detach(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            os.close(self._descriptor)
        self._descriptor = None

    def _pull_cable(self) -> None:
        self._plugged(None)
        self._detach()
        self._cable.close()
        self._loop.call_later(_UNPLUGGED_S, self._plug_in)

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, _READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._detach()
        for frame in self._decoder.feed(data):
            self._deliver(frame)

    def _deliver(self, frame: radio.Frame) -> None:
        """From the truck to the encoders."""
        strikes = self._field.strikes
        if isinstance(frame.body, radio.Start):
            self._field.witness("start-frame", start=frame.body.start)
            if strikes("other_crew"):
                self._play_other_crews(frame, frame.body)
            if strikes("start_lost"):
                return
            if strikes("cable_pulled"):
                self._pull_cable()
            self._loses_answers = strikes("answer_lost")
        is_doubled = strikes("radio_doubles")
        self._broadcast(frame)
        if is_doubled:
            self._broadcast(frame)
        self._loses_answers = False

    def _play_other_crews(self, frame: radio.Frame, start: radio.Start) -> None:
        """Their starts, and an answer, are like ours in all but their codes."""
        other_crew = frame.crew ^ 1
        other_code = start.start_code ^ 1
        self._broadcast(replace(frame, crew=other_crew, body=replace(start, start=0)))
        self._broadcast(replace(frame, tag=0, body=replace(start, start_code=other_code, start=0)))
        idle = radio.State(ready=0, moving=0, shaking=0, started=0, checksum=0, ticket=0, last_start=0)
        self._transmit(replace(frame, crew=other_crew, body=idle))

    def _broadcast(self, frame: radio.Frame) -> None:
        for encoder in self._encoders:
            encoder.hear(frame)

    def _transmit(self, frame: radio.Frame) -> None:
        """From an encoder to the truck."""
        data = frame.encode()
        if self._field.strikes("radio_doubles"):
            data += data
        if self._field.strikes("radio_noise"):
            data = self._random.bytes(_NOISE_BYTES_BEFORE) + data + self._random.bytes(_NOISE_BYTES_AFTER)
        if self._descriptor is not None and not self._loses_answers:
            with suppress(OSError):
                os.write(self._descriptor, data)
