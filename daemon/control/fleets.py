"""What the observer has changed of each fleet: the vibrators that are out, and its drive."""

from daemon.bus import commands
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, Refused
from daemon.control.truck import Truck
from daemon.errors import counted
from daemon.recipe.recipe import Recipe
from daemon.settings import Settings


def standing(fleet: int, open_items: OpenItems) -> ev.FleetChanged:
    """As the observer last left it."""
    for changed in open_items.each(ev.FleetChanged):
        if changed.fleet == fleet:
            return ev.FleetChanged(**changed.body())
    return ev.FleetChanged(fleet=fleet)


def with_drive(recipe: Recipe, fleet: ev.FleetChanged) -> Recipe:
    if fleet.drive_pct is None:
        return recipe
    return recipe.model_copy(update={"fleet": recipe.fleet.model_copy(update={"drive_pct": fleet.drive_pct})})


def facts(fleet: ev.FleetChanged, settings: Settings) -> Message:
    return {
        "fleet": fleet.fleet,
        "vibrators": settings.vibrators_a_fleet,
        "out": fleet.out,
        "drive_pct": fleet.drive_pct or settings.fleet.drive_pct,
    }


def change(command: commands.Fleet, truck: Truck) -> tuple[list[ev.FleetChanged], list[str]]:
    """An event for each fleet that the command changes, and the warnings."""
    settings = truck.service.settings()
    _check(command, truck, settings)
    changes = []
    for number in [command.fleet] if command.fleet else truck.starter.fleets:
        before = standing(number, truck.service.open_items)
        out = sorted({*before.out, *command.take_out} - set(command.put_in))
        after = ev.FleetChanged(fleet=number, out=out, drive_pct=command.drive_pct or before.drive_pct)
        too_few = settings.fleet.too_few_with(out)
        if command.take_out and too_few:
            raise Refused(f"nothing is changed, since {too_few}")
        if after != before:
            changes.append(after)
    return changes, _warnings(command, truck) if changes else []


def _check(command: commands.Fleet, truck: Truck, settings: Settings) -> None:
    fleets = truck.starter.fleets
    named = [*command.take_out, *command.put_in]
    if command.fleet and command.fleet not in fleets:
        raise Refused(f"there is no fleet {command.fleet}: the crew has {counted(len(fleets), 'fleet')}")
    if command.take_out and settings.plays_on_sound_card:
        raise Refused("a sound card has one output for all its shakers, so it cannot leave one out: unplug it instead")
    if named and not command.fleet and len(fleets) > 1:
        raise Refused(f"each of the {len(fleets)} fleets has a vibrator {named[0]}: give --fleet")
    if both := set(command.take_out) & set(command.put_in):
        raise Refused(f"vibrator {min(both)} cannot be both taken out and put back")
    out_now = standing(command.fleet or 1, truck.service.open_items).out
    for vibrator in named:
        if not 1 <= vibrator <= settings.vibrators_a_fleet and vibrator not in out_now:
            raise Refused(f"there is no vibrator {vibrator}: a fleet has {settings.vibrators_a_fleet}")


def _warnings(command: commands.Fleet, truck: Truck) -> list[str]:
    if not truck.starter.row.chooses_sweep:
        return ["Doghouse does not control these vibrators, so this is only noted: make the change on them too"]
    warnings = []
    for point in truck.interlock.open_points:
        drive_pct = point.recipe.fleet.drive_pct
        if point.completion and command.drive_pct and command.drive_pct < drive_pct:
            continue  # the interlock pauses it, and says why
        if command.drive_pct not in (None, drive_pct) and command.fleet in (None, point.opened.fleet):
            warnings.append(f"{point} is open, and goes on at {drive_pct}% drive")
    return warnings
