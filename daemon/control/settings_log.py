"""Every edit of the settings goes into the journal."""

from contextlib import suppress

from daemon.bus import events as ev
from daemon.bus.wire import Refused
from daemon.runtime.service import Service
from daemon.settings import Settings

_DRIVE = "fleet.drive_pct"


class SettingsLog:
    """Knows the settings as they were last journaled."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._logged: dict[str, str] | None = None

    async def note(self, settings: Settings) -> None:
        """Journal what has been edited since the last look."""
        if self._logged is None:
            self._logged = await self._last_logged()
        after = settings.flattened()
        if after == self._logged:
            return
        pairs = [[key, value] for key, value in after.items()]
        events: list[ev.Event] = [ev.SettingsChanged(changes=_changes(self._logged, after), settings=pairs)]
        if self._logged and self._logged.get(_DRIVE) != after[_DRIVE]:
            events += self._drives_as_in_the_settings()
        await self._service.emit(*events)
        self._logged = after

    def _drives_as_in_the_settings(self) -> list[ev.FleetChanged]:
        """Whoever edits the drive expects it to hold, whatever a fleet was given before."""
        changed = self._service.open_items.each(ev.FleetChanged)
        return [ev.FleetChanged(fleet=fleet.fleet, out=fleet.out) for fleet in changed if fleet.drive_pct]

    async def _last_logged(self) -> dict[str, str]:
        with suppress(Refused):  # if it is damaged, the log begins anew
            newest = await self._service.link.history(topics=[ev.SettingsChanged.topic], newest_first=True, limit=1)
            if newest:
                return dict(newest[0]["settings"])
        return {}


def _changes(before: dict[str, str], after: dict[str, str]) -> list[str]:
    if not before:
        return []
    edited = [key for key in before | after if before.get(key) != after.get(key)]
    return [f"{key}: {before.get(key, 'unset')} -> {after.get(key, 'unset')}" for key in edited]
