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


class RadioLink:
    def __init__(
        self, field: SimulatedField, fire: Callable[[Firing], int], plugged: Callable[[str | None], None]
    ) -> None:
        """`plugged` is told each new name of the port, or None while the cable is out."""
        self._field, self._plugged, self._loop = field, plugged, asyncio.get_running_loop()
        fleets = range(1, field.settings().production.fleets + 1)
        self._encoders = [Encoder(field, fleet, self._transmit, fire) for fleet in fleets]
        self._decoder, self._cable = radio.RadioDecoder(), ExitStack()
        self._descriptor: int | None = None
        self._mute = False
        self._random = np.random.default_rng(field.settings().simulator.seed)
        self._plug_in()

    def _plug_in(self) -> None:
        if self._field.settings().simulator.radio == "pty":
            with suppress(OSError):  # a container may have no pseudo-terminals
                ours, theirs = os.openpty()
                self._cable.callback(os.close, theirs)  # held open, or our end fails whenever the truck's closes
                tty.setraw(theirs)
                self._attach(ours)
                self._plugged(os.ttyname(theirs))
                return
        listener = self._cable.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._loop.add_reader(listener, lambda: self._attach(listener.accept()[0].detach()))
        self._cable.callback(self._loop.remove_reader, listener)
        self._plugged(f"socket://127.0.0.1:{listener.getsockname()[1]}")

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
        self._loop.call_later(0.5, self._plug_in)

    def _read(self, descriptor: int) -> None:
        try:
            data = os.read(descriptor, 4096)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._detach()
        for frame in self._decoder.feed(data):
            self._deliver(frame)

    def _deliver(self, frame: radio.Frame) -> None:
        strikes = self._field.strikes
        if isinstance(start := frame.body, radio.Start):
            self._field.witness("start-frame", start=start.start)
            if strikes("other_crew"):  # alike in all but their codes
                self._broadcast(replace(frame, crew=frame.crew ^ 1, body=replace(start, start=0)))
                self._broadcast(replace(frame, tag=0, body=replace(start, start_code=start.start_code ^ 1, start=0)))
                self._transmit(replace(frame, crew=frame.crew ^ 1, body=radio.State(0, 0, 0, 0, 0, 0, 0)))
            if strikes("start_lost"):
                return
            if strikes("cable_pulled"):
                self._pull_cable()
            self._mute = strikes("answer_lost")
        for _ in range(1 + strikes("radio_doubles")):
            self._broadcast(frame)
        self._mute = False

    def _broadcast(self, frame: radio.Frame) -> None:
        for encoder in self._encoders:
            encoder.hear(frame)

    def _transmit(self, frame: radio.Frame) -> None:
        data = frame.encode() * (1 + self._field.strikes("radio_doubles"))
        if self._field.strikes("radio_noise"):
            data = self._random.bytes(40) + data + self._random.bytes(7)
        if self._descriptor is not None and not self._mute:
            with suppress(OSError):
                os.write(self._descriptor, data)
