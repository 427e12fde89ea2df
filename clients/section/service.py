"""The subscriber that keeps the line's section up to date. It only reads records, so nothing ever waits for it."""

import asyncio
import shutil
from contextlib import suppress

from clients.section import selection
from clients.section.live import Growing
from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import NoAnswer
from daemon.errors import DoghouseError, explain
from daemon.records import versions
from daemon.runtime.process import lower_priority
from daemon.runtime.service import Service
from daemon.settings.section import SectionSettings
from daemon.store import files


class Sectioner(Service):
    name = "section"
    _as_of = 0  # the section has every record up to this event
    _news = 0  # the `seq` of the last event that can change the section

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.RecordArchived | ev.RecordWithdrawn | ev.SettingsChanged):
            self._news = event.seq

    async def serve(self) -> None:
        chosen, after = selection.Choice(), 0
        self._growing: Growing | None = None
        self._added: dict[int, ev.RecordArchived] = {}
        self._made_for: object = None
        while True:
            until = self.seen
            for message in await self.link.history(after=after, until=until, topics=selection.TOPICS):
                chosen.apply(message)
            after = until
            try:
                await asyncio.to_thread(self._update, chosen.records(), self.settings().section, chosen.is_3d)
                self.condition(alarm_names.SECTION, None)
            except (DoghouseError, OSError) as error:
                self._made_for = None  # it starts afresh with the next record
                self.condition(alarm_names.SECTION, f"the live section has stopped: {explain(error)}")
            with suppress(NoAnswer):
                await self.link.ask(
                    "announce", topic="section.updated", fields={"records": len(self._added), "as_of": after}
                )
            self._as_of = after
            await self.until(lambda: self._news > self._as_of)

    def readings(self) -> dict[str, int]:
        return {"as_of": self._as_of}

    def _update(self, wanted: list[ev.RecordArchived], settings: SectionSettings, is_3d: bool) -> None:
        lower_priority()
        root, made_for = self.project.root, (settings, bool(wanted) and (is_3d or wanted[0].line))
        if made_for != self._made_for:
            self._growing, self._added, self._made_for = None, {}, made_for
            shutil.rmtree(root / "section", ignore_errors=True)
        current = {each.record: each for each in wanted}
        for record, old in list(self._added.items()):
            if self._growing and current.get(record) is not old:
                files.check(versions.whereabouts(root, old), old.file)
                self._growing.add(versions.whereabouts(root, self._added.pop(record)), record, -1)
        for new in (each for each in wanted if each.record not in self._added):
            self._growing = self._growing or Growing(root / "section", settings, versions.whereabouts(root, new))
            self._growing.add(versions.whereabouts(root, new), new.record)
            self._added[new.record] = new
