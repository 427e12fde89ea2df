"""A sound card with a shaker on its output, and the reference and geophones on its inputs. It makes no sound.

It answers the orders of `daemon.drivers.soundcard.player`, on a socket.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import msgpack
import numpy as np
import scipy.fft

from daemon.drivers.soundcard.devices import Device
from daemon.lazy import Array
from daemon.settings.simulator import BadVibrator
from daemon.settings.soundcard import SoundCardSettings
from daemon.survey.plan import RECEIVER, places
from simulators.earth import Basin
from simulators.shared_state import SimulatedField
from simulators.shots import Firing
from simulators.starters import SimulatedStarter
from simulators.vibrator import Pad, Shake

_MOST_INPUTS = 64
_LOOP_DELAYS_S = (0.01, 0.06)  # between which each sweep's is drawn
_GROUND_GAIN = 0.05
_GROUND_NOISE = 0.002  # of full scale, as are the other levels
_REFERENCE_NOISE = 1e-5
_BEYOND_THE_SWEEP = 1.5  # the ground is computed up to so many times the sweep's highest frequency
_READ_BYTES = 1 << 20


class SimulatedSoundCard(SimulatedStarter):
    """Where it only plays, the simulated recorder hears its shaker."""

    def __init__(self, field: SimulatedField, fire: Callable[[Firing], int]) -> None:
        super().__init__(field, fire)
        self._armed = asyncio.Event()  # once it is set, the field knows which sweep comes, and where

    async def plug_in(self, plugged: Callable[[str | None], None]) -> None:
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        plugged(str(self._server.sockets[0].getsockname()[1]))

    def on_recorder_armed(self) -> None:
        self._armed.set()

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        orders = msgpack.Unpacker(max_buffer_size=0)
        opened: dict[str, Any] = {}
        loaded: dict[str, Any] | None = None
        playing: asyncio.Task[None] | None = None
        with suppress(ConnectionError):
            while data := await reader.read(_READ_BYTES):
                orders.feed(data)
                for order in orders:
                    if order["order"] == "open":
                        opened = order
                        writer.write(msgpack.packb(_answer_to_opening(order)))
                    elif order["order"] == "load":
                        loaded = order
                        self._armed.clear()
                        writer.write(msgpack.packb({}))
                    elif order["order"] == "lease" and loaded:
                        playing = asyncio.create_task(self._play(opened, loaded, writer))
                        loaded = None
        if playing and playing.cancel():
            self.field.witness("stop", start=self.field.last_take and self.field.last_take.seq)
        writer.close()

    async def _play(self, opened: dict[str, Any], loaded: dict[str, Any], writer: asyncio.StreamWriter) -> None:
        await self._armed.wait()
        card = SoundCardSettings.parse(opened["settings"])
        firing = self._begin()
        self.fire(firing)
        await asyncio.sleep(self.field.real_s(loaded["frames"] / card.rate_hz))
        recorded = b""
        if opened["inputs"]:
            signal = np.frombuffer(loaded["signal"], np.float32)
            if self.field.strikes("no_shake"):
                signal = np.zeros_like(signal)
            heard = await asyncio.to_thread(self._heard, firing, card, signal, (opened["inputs"], loaded["frames"]))
            recorded = heard.T.astype(np.float32).tobytes()
        writer.write(msgpack.packb({"recorded": recorded}))

    def _begin(self) -> Firing:
        take = self.field.last_take
        assert take
        settings = self.field.settings()
        point = self.field.points[1]
        place = point.source.place
        sweep = point.recipe.sweep(take.sweep)
        drive_pct = point.recipe.fleet.drive_pct
        self.field.tries += 1
        seed = [settings.simulator.seed, take.seq]
        self.field.witness(
            "start",
            start=take.seq,
            vibrators=[1],
            easting_m=place.real,
            northing_m=place.imag,
            fleet=1,
            drive_pct=drive_pct,
            places=[[place.real, place.imag]],
        )
        shake = Shake(
            vibrator=1,
            sweep=sweep,
            drive_pct=drive_pct,
            force_curve=settings.vibrator.force_curve,
            defect=BadVibrator(vibrator=1),
            sweeps_so_far=self.field.tries,
            pad=Pad.drawn(np.random.default_rng(seed)),
        )
        return Firing(sweep, [shake], place, point.receivers, (), point.recipe.record.listen_s, seed, traffic=False)

    def _heard(self, firing: Firing, card: SoundCardSettings, signal: Array, shape: tuple[int, int]) -> Array:
        """A row for each input, in parts of full scale."""
        simulator = self.field.settings().simulator
        random = np.random.default_rng(firing.seed)
        inputs, frames = shape
        looped = np.pad(signal, (round(random.uniform(*_LOOP_DELAYS_S) * card.rate_hz), frames))[:frames]

        length = scipy.fft.next_fast_len(frames + card.rate_hz, real=True)
        hz = scipy.fft.rfftfreq(length, 1 / card.rate_hz)
        hz = hz[hz < _BEYOND_THE_SWEEP * firing.sweep.band_hz[1]]
        receivers = places(np.frombuffer(firing.receivers, RECEIVER))
        basin = Basin(simulator.seed, simulator.statics_ms, arrays=())
        ground = basin.response(firing.place, receivers, hz, firing.listen_s + 0.5)
        spectra = _GROUND_GAIN * ground * scipy.fft.rfft(looped, length)[: len(hz)]

        geophones = np.zeros((inputs - 1, frames), np.float32)
        geophones[: len(receivers)] = scipy.fft.irfft(spectra, length)[:, :frames]
        geophones += simulator.noise * _GROUND_NOISE * random.standard_normal(geophones.shape, np.float32)
        reference = looped + _REFERENCE_NOISE * random.standard_normal(frames, np.float32)
        return np.insert(geophones, card.reference_input - 1, reference, axis=0).clip(-1, 1)


def _answer_to_opening(order: dict[str, Any]) -> dict[str, Any]:
    if order["inputs"] > _MOST_INPUTS:
        fault = f"the simulated sound card has {_MOST_INPUTS} inputs: set spread.channels to fewer"
        return {"fault": fault, "is_bad_input": True}
    device = Device(0, "simulated", "none", _MOST_INPUTS, outputs=1, rate_hz=order["settings"]["rate_hz"])
    return {"device": asdict(device), "latency_s": 0}
