"""The subscriber that keeps the line's section up to date. It only reads records, so nothing ever waits for it."""

import asyncio
import shutil
from contextlib import suppress
from dataclasses import dataclass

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
from daemon.store.project import Project


@dataclass(frozen=True)
class _SectionScope:
    """What a live section is made for. When any of it changes, the section starts afresh."""

    settings: SectionSettings
    has_records: bool
    line: str | None = None  # None in 3-D, where every source line adds to it


class Sectioner(Service):
    """Adds each archived record to the live section, and takes out those that are superseded or withdrawn."""

    name = "section"

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self._folder = project.root / "section"
        self._as_of = 0  # the section has every record up to this event
        self._news = 0  # the `seq` of the last event that can change the section
        self._scope: _SectionScope | None = None
        self._growing: Growing | None = None
        self._added: dict[int, ev.RecordArchived] = {}  # the version that the section holds, by record

    def on_event(self, event: ev.Event) -> None:
        if isinstance(event, ev.RecordArchived | ev.RecordWithdrawn | ev.SettingsChanged):
            self._news = event.seq

    async def serve(self) -> None:
        choice = selection.Choice()
        while True:
            until = self.seen
            for message in await self.link.history(after=self._as_of, until=until, topics=selection.TOPICS):
                choice.apply(ev.parse(message))
            try:
                await asyncio.to_thread(self._update, choice.records(), self.settings().section, choice.is_3d)
                self.condition(alarm_names.SECTION, None)
            except (DoghouseError, OSError) as error:
                self._scope = None  # it starts afresh with the next record
                self.condition(alarm_names.SECTION, f"the live section has stopped: {explain(error)}")
            fields = {"records": len(self._added), "as_of": until}
            with suppress(NoAnswer):
                await self.link.ask("announce", topic="section.updated", fields=fields)
            self._as_of = until
            await self.until(lambda: self._news > self._as_of)

    def readings(self) -> dict[str, int]:
        return {"as_of": self._as_of}

    def _update(self, wanted: list[ev.RecordArchived], settings: SectionSettings, is_3d: bool) -> None:
        lower_priority()
        line = wanted[0].line if wanted and not is_3d else None
        scope = _SectionScope(settings, has_records=bool(wanted), line=line)
        if scope != self._scope:
            self._start_afresh(scope)
        self._take_out_all_but(wanted)
        for archived in wanted:
            if archived.record not in self._added:
                self._add(archived, settings)

    def _start_afresh(self, scope: _SectionScope) -> None:
        self._scope = scope
        self._growing = None
        self._added = {}
        shutil.rmtree(self._folder, ignore_errors=True)

    def _take_out_all_but(self, wanted: list[ev.RecordArchived]) -> None:
        if self._growing is None:
            return
        current = {archived.record: archived for archived in wanted}
        for record, added in list(self._added.items()):
            if current.get(record) is not added:
                files.check(versions.whereabouts(self.project.root, added), added.file)
                del self._added[record]
                self._growing.remove(versions.whereabouts(self.project.root, added), record)

    def _add(self, archived: ev.RecordArchived, settings: SectionSettings) -> None:
        if self._growing is None:
            self._growing = Growing(self._folder, settings, versions.whereabouts(self.project.root, archived))
        self._growing.add(versions.whereabouts(self.project.root, archived), archived.record)
        self._added[archived.record] = archived
