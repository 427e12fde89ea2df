"""Which of the machine's sound devices a name means."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from daemon.errors import BadInput, counted, first_few
from daemon.settings.soundcard import SoundCardSettings, is_alias

_MOST_LISTED = 12


@dataclass(frozen=True)
class Device:
    """A sound device, as PortAudio lists it."""

    index: int
    name: str
    system: str  # the sound system through which it is reached, such as ALSA
    inputs: int
    outputs: int
    rate_hz: float  # its own, though it may take others

    @property
    def full_name(self) -> str:
        """It tells apart two devices of one name."""
        return f"{self.name}, {self.system}"


def choose(devices: Sequence[Device], settings: SoundCardSettings, inputs: int) -> Device:
    """The one device that the settings name, in full or by some words. It must have an output and so many inputs."""
    settings.check_device()
    device = _named([device for device in devices if not is_alias(device.name)], settings.device)
    if not device.outputs:
        raise BadInput(f"{device.name!r} has no output for the sweep: name another in soundcard.device")
    if device.inputs >= inputs:
        return device
    has = f"{device.name!r} has {counted(device.inputs, 'input')}"
    if device.inputs < 2:
        raise BadInput(f"{has}, too few for the reference and a geophone: name another in soundcard.device")
    if device.inputs < settings.reference_input:
        raise BadInput(f"{has}, but soundcard.reference_input is {settings.reference_input}: name one that it has")
    raise BadInput(
        f"{has}, and one takes the reference: set spread.channels to {device.inputs - 1} or fewer, "
        "and abort any point that is open, since it keeps its channels"
    )


def _named(devices: Sequence[Device], name: str) -> Device:
    wanted = name.strip().casefold()
    found = [device for device in devices if wanted in (device.name.casefold(), device.full_name.casefold())]
    if not found:
        # Whole words, so that with "hw:1" unplugged, the sweep does not go to "hw:10".
        words = re.compile(rf"(?<!\w){re.escape(wanted)}(?!\w)")
        found = [device for device in devices if words.search(device.name.casefold())]
    if len(found) > 1:
        raise BadInput(f"soundcard.device is {name!r}, which fits several devices. Name one of {_listed(found)}")
    if not found:
        others = f"The devices are {_listed(devices)}" if devices else "This machine shows none at all"
        raise BadInput(
            f"there is no sound device {name!r}: plug it in, close any program that holds it, "
            f"or correct soundcard.device. {others}"
        )
    return found[0]


def _listed(devices: Sequence[Device]) -> str:
    return first_few([repr(device.full_name) for device in devices], _MOST_LISTED)
