"""`soundcard`: a card's levels and its loop, measured with no daemon before the first point."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from clients.offline.card_levels import Findings, Wiring, findings
from daemon.drivers.soundcard.card import SoundCard, list_devices
from daemon.drivers.soundcard.devices import Device, choose
from daemon.drivers.soundcard.signals import sweep_signal
from daemon.errors import BadInput, DoghouseError
from daemon.lazy import Array
from daemon.settings import Settings, load
from daemon.settings.site import Site
from daemon.settings.soundcard import SoundCardSettings
from daemon.store.project import ProcessLock, Project
from daemon.survey.objections import in_words

_LISTEN_S = 2
_QUIET_S = 1  # before the sweep, for the noise
_MOST_INPUTS = 64  # of a card that no project says anything of


async def listen(project: Project | None, name: str | None) -> tuple[Device, Findings]:
    """The card's outputs stay silent. Without a project, it runs at its own rate."""
    now = load(project.settings) if project else None
    card = now.soundcard if now else SoundCardSettings()
    if name is not None:
        card = card.model_copy(update={"device": name})
    with _in_place_of_the_daemon(project):
        device, wiring = await _wired(card, now)
        if not wiring.inputs:
            raise BadInput(f"{device.name!r} has no input to listen to. It can only play, beside another recorder")
        if now is None:
            card = card.model_copy(update={"rate_hz": round(device.rate_hz)})
        heard = await _exchange(card, wiring, np.zeros(0, np.float32), _LISTEN_S, announce=lambda: None)
    return device, findings(heard, card.rate_hz, wiring)


async def play(project: Project, name: str | None, tell: Callable[[str], None]) -> tuple[Device, Findings]:
    """Plays the project's first sweep once, as `shoot` would. If this is cancelled, the sweep ramps down."""
    now = load(project.settings)
    card = now.soundcard if name is None else now.soundcard.model_copy(update={"device": name})
    recipe = now.usual_recipe
    if too_low := Site(project.root, now).too_low(recipe):
        raise BadInput(f"nothing is played: {in_words(too_low)}")
    with _in_place_of_the_daemon(project):
        device, wiring = await _wired(card, now)
        quiet = round(_QUIET_S * card.rate_hz)
        played = np.pad(sweep_signal(recipe, 1, card), (quiet, 0)).astype(np.float32)
        warning = (
            f"THE SHAKER WILL MOVE: {device.name!r} plays one sweep, {recipe.sweep(1)}, "
            f"at {100 * np.abs(played).max():.3g}% of full scale. Ctrl-C stops it."
        )
        heard = await _exchange(card, wiring, played, card.max_delay_s + _QUIET_S, announce=lambda: tell(warning))
    return device, findings(heard, card.rate_hz, wiring, played, quiet)


@contextmanager
def _in_place_of_the_daemon(project: Project | None) -> Iterator[None]:
    """With control's own lock, so that nothing is played past a pause, and no ordered sweep begins meanwhile."""
    if project is None:
        yield
        return
    busy = f"the daemon, or another check, is running on {project.root}, and the card is its alone: stop it first"
    if project.notice("supervisor"):
        raise BadInput(busy)
    try:
        lock = ProcessLock(project, "control")
    except DoghouseError:
        raise BadInput(busy) from None
    try:
        yield
    finally:
        lock.release()


async def _wired(card: SoundCardSettings, now: Settings | None) -> tuple[Device, Wiring]:
    """Where the card records, the inputs that `shoot` would use. Elsewhere, all that it has."""
    devices = await list_devices()
    if now and now.recorder.driver == "soundcard":
        inputs = card.inputs(now.spread.channels)
        return choose(devices, card, inputs), Wiring(inputs, card.reference_input, now.spread.channels)
    device = choose(devices, card, inputs=0)
    return device, Wiring(min(device.inputs, _MOST_INPUTS))


async def _exchange(
    settings: SoundCardSettings, wiring: Wiring, signal: Array, then_s: float, announce: Callable[[], None]
) -> Array:
    card = await SoundCard.open(settings, wiring.inputs)
    try:
        await card.load(signal, then_s)
        announce()
        card.play()
        return await card.recorded()
    finally:
        await card.close()
