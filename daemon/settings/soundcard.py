"""`[soundcard]`: the audio interface that plays the sweep to a shaker, and may record the ground as well."""

import re
from importlib.util import find_spec
from typing import TYPE_CHECKING

from pydantic import Field

from daemon.errors import BadInput
from daemon.models import Value
from daemon.settings.drivers import DriverSettings

if TYPE_CHECKING:
    from daemon.settings import Settings

NO_EXTRA = "a sound card needs the `sound` extra: pip install 'doghouse[sound]'"

# Names that stand for whichever card the desktop uses, or that mix in other programs' sound.
_ALIAS = re.compile(
    r"((sys)?default|dmix|dsnoop)([: ].*)?|pulse(audio.*)?|pipewire|jack|oss|/dev/dsp"
    r"|samplerate|speex(rate)?|lavrate|upmix|vdownmix",
    re.IGNORECASE,
)


def is_alias(device: str) -> bool:
    """Whether a device of this name could carry the desktop's sounds to the shaker."""
    return _ALIAS.fullmatch(device.strip()) is not None


class SoundCardSettings(Value):
    """The starter and the recorder share this table, since they share one stream."""

    device: str = Field(default="", max_length=200)
    rate_hz: int = Field(default=48_000, ge=8000, le=192_000)
    reference_input: int = Field(default=1, ge=1, le=256)
    level_pct: float = Field(default=25, gt=0, le=100)
    max_delay_s: float = Field(default=1.5, ge=0, le=10)

    def check_device(self) -> None:
        if not self.device.strip():
            raise BadInput(
                "name the sound card in soundcard.device, as `doghouse soundcard` lists it: "
                "Doghouse never plays on a default device"
            )
        if is_alias(self.device):
            raise BadInput(
                f"soundcard.device is {self.device!r}, which would also send the desktop's sounds to the shaker: "
                "name the audio interface itself"
            )

    def inputs(self, channels: int) -> int:
        """How many inputs must be recorded, counted from the first, to get these channels and the reference."""
        return max(channels + 1, self.reference_input)


class SoundCardStarterSettings(DriverSettings):
    """Its keys are in `[soundcard]`."""

    def check_before_serving(self, settings: "Settings", simulated: bool) -> None:
        """The card itself may be plugged in later."""
        if simulated:
            return
        if find_spec("sounddevice") is None:
            raise BadInput(NO_EXTRA)
        settings.soundcard.check_device()


class SoundCardRecorderSettings(DriverSettings):
    """Its keys are in `[soundcard]`."""

    def check(self, settings: "Settings") -> None:
        if settings.starter.driver != "soundcard":
            raise BadInput(
                'recorder.driver = "soundcard" records only while the card plays the sweep: '
                'set starter.driver = "soundcard" too'
            )
        if settings.correlation.compensate_filters:
            raise BadInput(
                "a sound card's records have been through no filter that delays them, so "
                "correlation.compensate_filters would make their arrivals early: switch it off"
            )
