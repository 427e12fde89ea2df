"""What control notices by itself, between starts: a start held too long, moved pegs, and a doubtful hazards file."""

import asyncio

from daemon.bus import alarm_names
from daemon.control.interlock import held_too_long
from daemon.control.shooting import Shooting
from daemon.errors import BadInput

_LOOK_S = 1


async def watch_held_starts(shooting: Shooting) -> None:
    """The interlock would refuse the start in any case. This tells the observer without waiting for it."""
    truck = shooting.truck
    while True:
        await shooting.service.until(lambda: shooting.has_orders and not shooting.interlock.paused)
        for fleet in truck.starter.fleets:
            take = shooting.takes.get(fleet)
            is_held = not take or not (take.fleet.start_sent or take.waits_its_turn)
            reason = held_too_long(truck.held_s(fleet), shooting.service.settings())
            if is_held and reason and not shooting.interlock.paused:
                cause = f", waiting for {shooting.waiting_for}" if shooting.waiting_for else ""
                await shooting.pause_on_fault(reason + cause)
        await asyncio.sleep(_LOOK_S / 4)


async def watch_site(shooting: Shooting) -> None:
    service = shooting.service
    while True:
        try:
            scene = await shooting.truck.scene()
            warnings = scene.site.hazards.warnings if scene.site.hazards else []
            service.condition(alarm_names.SITE, "; ".join(warnings) or None)
            if shooting.interlock.moved_pegs(scene):
                async with shooting.lock:  # and look again, since a `resume` may have had the lock
                    await shooting.pause_for_moved_pegs(await shooting.truck.scene())
        except BadInput as error:
            service.condition(alarm_names.SITE, f"nothing can be shot until this is mended: {error}")
        await asyncio.sleep(_LOOK_S)
