"""What control notices by itself, between starts: a long hold, moved pegs, hazards in doubt, a mended radio."""

import asyncio

from daemon.bus import alarm_names, symptoms
from daemon.control.interlock import held_too_long
from daemon.control.shooting import Shooting
from daemon.control.take import Take
from daemon.errors import BadInput

_LOOK_AT_STARTS_S = 0.25
_LOOK_AT_SITE_S = 1


async def watch_held_starts(shooting: Shooting) -> None:
    """The interlock would refuse the start in any case. This tells the observer without waiting for it."""
    truck = shooting.truck
    while True:
        await shooting.service.until(lambda: shooting.has_orders and not shooting.interlock.paused)
        for fleet in truck.starter.fleets:
            is_held = _is_held(shooting.takes.get(fleet))
            reason = held_too_long(truck.held_s(fleet), shooting.service.settings())
            if is_held and reason and not shooting.interlock.paused:
                if shooting.waiting_for:
                    reason += f", waiting for {shooting.waiting_for}"
                await shooting.pause_on_fault(symptoms.of_fleet(fleet, reason))
        await asyncio.sleep(_LOOK_AT_STARTS_S)


def _is_held(take: Take | None) -> bool:
    """A fleet's start is not held once it has been sent, nor while another fleet has the ground."""
    if take is None:
        return True
    return not take.fleet.start_sent and not take.waits_its_turn


async def watch_site(shooting: Shooting) -> None:
    """Keeps the site's alarm up to date, and pauses when an edit moves the pegs."""
    service = shooting.service
    while True:
        try:
            scene = await shooting.truck.scene()
            warnings = scene.site.hazards.warnings if scene.site.hazards else []
            service.condition(alarm_names.SITE, "; ".join(warnings) or None)
            if shooting.interlock.moved_pegs(scene):
                async with shooting.lock:  # and look again, since a `resume` may have had the lock
                    scene = await shooting.truck.scene()
                    await shooting.pause_for_moved_pegs(scene)
        except BadInput as error:
            service.condition(alarm_names.SITE, f"nothing can be shot until this is mended: {error}")
        await asyncio.sleep(_LOOK_AT_SITE_S)


async def watch_unconfirmed_stop(shooting: Shooting) -> None:
    """Its alarm ends once the radio is back and the encoder says that nothing shakes."""
    service = shooting.service
    alarm = service.open_items.alarm
    while True:
        await service.until(lambda: alarm(alarm_names.STOP) and alarm(alarm_names.RADIO))
        await service.until(lambda: not alarm(alarm_names.RADIO))
        await shooting.confirm_stop()
