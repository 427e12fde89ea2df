"""The process that holds the card's stream. It takes orders on its stdin, and answers on its stdout, in msgpack.

    order                        answer
    list                         the devices; then it ends
    open   settings, inputs      the device, and its latency
    load   signal, frames        an empty one
    lease  ends_s                The first starts what is loaded, and the others keep it going.
                                 What was recorded is the answer to them all.

Any answer may instead be a `fault`, which is its last. When its stdin closes, it ramps down and ends.
"""

import os
import select
import signal
import sys
import time
from dataclasses import asdict
from typing import Any

import msgpack
import numpy as np

from daemon.drivers.soundcard.devices import Device, choose
from daemon.drivers.soundcard.playback import Playback
from daemon.errors import BadInput, DoghouseError, explain
from daemon.lazy import Array
from daemon.settings.soundcard import NO_EXTRA, SoundCardSettings

_LOOK_S = 0.02
_STALLED_S = 3  # without a buffer for this long, the device has gone
# Should PortAudio hang for longer than these, an alarm signal ends the process, even with nobody left to kill it.
_LONGEST_OPENING_S = 20
_LONGEST_CLOSING_S = 2
_READ_BYTES = 1 << 16
_OUTPUTS = 2  # opened, since PortAudio would copy a single one to both sides of a stereo card


class Stream:
    """The open card. Its first output carries the playback, if there is one, and all else is silence."""

    def __init__(self, settings: SoundCardSettings, inputs: int) -> None:
        self.settings = settings
        self.inputs = inputs
        self.device = choose(_devices(), settings, inputs)
        self.playback: Playback | None = None
        self._last_buffer_s = time.monotonic()
        self._stream = self._started()

    @property
    def latency_s(self) -> float:
        """Of the output. PortAudio gives some 25 hours for a JACK client that states none."""
        stated_s = float(self._stream.latency[1] if self.inputs else self._stream.latency)
        return stated_s if stated_s < _STALLED_S else 0

    def _started(self) -> Any:
        sounddevice = _sounddevice()
        outputs = min(self.device.outputs, _OUTPUTS)
        options = {"device": self.device.index, "samplerate": self.settings.rate_hz, "dither_off": True}
        try:
            if self.inputs:
                stream = sounddevice.Stream(channels=(self.inputs, outputs), callback=self._exchange, **options)
            else:
                stream = sounddevice.OutputStream(channels=outputs, callback=self._play_only, **options)
            stream.start()
        except sounddevice.PortAudioError as error:
            raise BadInput(self._why_not_opened(str(error))) from None
        self._last_buffer_s = time.monotonic()
        return stream

    def _why_not_opened(self, error: str) -> str:
        if "sample rate" in error:
            return (
                f"{self.device.name!r} cannot run at {self.settings.rate_hz} Hz: "
                f"set soundcard.rate_hz to its own rate, {self.device.rate_hz:g}"
            )
        return f"{self.device.name!r} cannot be opened: check its cable, and close any program that holds it ({error})"

    def _exchange(self, heard: Array | None, outputs: Array, *_: object) -> None:
        """PortAudio's callback. Its flags are ignored, since they also come up on sweeps that are whole."""
        outputs.fill(0)
        self._last_buffer_s = time.monotonic()
        if playback := self.playback:
            playback.exchange(heard, outputs[:, 0], self._last_buffer_s)

    def _play_only(self, outputs: Array, *_: object) -> None:
        self._exchange(None, outputs)

    def check_running(self) -> None:
        if time.monotonic() > self._last_buffer_s + _STALLED_S:
            raise DoghouseError(f"the sound card {self.device.name!r} has stopped: check its cable, or its server")

    def close(self) -> None:
        """Ramp down first."""
        if self.playback:
            self.playback.lease_ends_s = 0
            while not self.playback.is_over:
                self.check_running()
                time.sleep(_LOOK_S)
        signal.alarm(_LONGEST_CLOSING_S)
        self._stream.stop()  # it waits for the buffers that are on their way
        self._stream.close()


class Player:
    """Obeys the orders, until it is told to end."""

    def __init__(self) -> None:
        self._answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # where sound libraries chatter
        self._orders = msgpack.Unpacker(max_buffer_size=0)
        self._stream: Stream | None = None
        self._loaded: Playback | None = None
        self._is_ending = False

    def end(self, *_: object) -> None:
        self._is_ending = True

    def run(self) -> None:
        while not self._is_ending:
            self._read_orders()
            if self._stream:
                self._stream.check_running()
                self._hand_over(self._stream)
        if self._stream:
            self._stream.close()

    def answer(self, **message: Any) -> None:
        self._answers.write(msgpack.packb(message))
        self._answers.flush()

    def _read_orders(self) -> None:
        readable, _, _ = select.select([sys.stdin], [], [], _LOOK_S)
        if not readable:
            return
        data = os.read(sys.stdin.fileno(), _READ_BYTES)
        if not data:
            self.end()
        self._orders.feed(data)
        for order in self._orders:
            self._obey(order)

    def _obey(self, order: dict[str, Any]) -> None:
        stream = self._stream
        match order["order"]:
            case "list":
                self.answer(devices=[asdict(device) for device in _devices()])
                self.end()
            case "open":
                signal.alarm(_LONGEST_OPENING_S)
                self._stream = Stream(SoundCardSettings.parse(order["settings"]), order["inputs"])
                signal.alarm(0)
                self.answer(device=asdict(self._stream.device), latency_s=self._stream.latency_s)
            case "load" if stream:
                samples = np.frombuffer(order["signal"], np.float32)
                settings = stream.settings
                self._loaded = Playback(samples, order["frames"], stream.inputs, settings.rate_hz, settings.level_pct)
                self.answer()
            case "lease" if stream and self._loaded:
                self._loaded.lease_ends_s = order["ends_s"]
                stream.playback = self._loaded

    def _hand_over(self, stream: Stream) -> None:
        playback = stream.playback
        if not playback or not playback.is_over:
            return
        if playback.is_cut_short:
            stream.close()
            raise DoghouseError("the sweep was ramped down, since the computer stalled: close other programs")
        stream.playback = None
        self._loaded = None
        self.answer(recorded=playback.recorded.tobytes())


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise BadInput(NO_EXTRA) from None
    except OSError:
        raise BadInput("a sound card needs the PortAudio library: on Debian, apt install libportaudio2") from None
    return sounddevice


def _devices() -> list[Device]:
    sounddevice = _sounddevice()
    return [
        Device(
            index=index,
            name=listed["name"],
            system=sounddevice.query_hostapis(listed["hostapi"])["name"],
            inputs=listed["max_input_channels"],
            outputs=listed["max_output_channels"],
            rate_hz=listed["default_samplerate"],
        )
        for index, listed in enumerate(sounddevice.query_devices())
    ]


def main() -> None:
    player = Player()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, player.end)
    try:
        player.run()
    except Exception as error:
        try:
            player.answer(fault=explain(error), is_bad_input=isinstance(error, BadInput))
        finally:
            os._exit(1)  # without PortAudio's own farewell, which hangs or aborts once its device has gone


if __name__ == "__main__":
    main()
