"""The lasting alarms under which shooting cannot go on. A pause that follows from one has no alarm of its own."""

from daemon.bus import alarm_names
from daemon.control.disk_space import Disk
from daemon.control.truck import Truck
from daemon.errors import BadInput

_BLOCKING = (alarm_names.RADIO, alarm_names.RECORDER)


async def stands(truck: Truck, disk: Disk) -> bool:
    """Or is about to, as `settings` and `site` are as soon as their files are looked at."""
    if any(truck.service.open_items.alarm(name) for name in _BLOCKING):
        return True
    if disk.is_short and disk.look().refusal:  # a disk that only cannot be written is not tried during a pause
        return True
    try:
        await truck.scene()
    except BadInput:
        return True
    return truck.service.settings_fault is not None
