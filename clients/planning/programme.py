"""A test programme: combinations of settings, each shot as a test record."""

import itertools
import time
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from clients.api.client import Client
from daemon import settings
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import BadInput, DoghouseError
from daemon.formats.text import read_text
from daemon.models import Value
from daemon.records import orphans
from daemon.store.project import Project

_SPREAD = "spread."  # how the keys of the spread's settings begin


class ProgrammeStep(Value):
    """One test of a programme, as its file gives it."""

    name: str = Field(min_length=1, max_length=100)
    set: dict[str, Any] = Field(default={})
    vary: list[list[dict[str, Any]]] = Field(default=[])  # each list is one axis; every combination is shot
    fk: bool = False  # whether the report shows f-k spectra


@dataclass(frozen=True)
class Trial:
    """One combination of a test's settings, which gives one record."""

    test: ProgrammeStep
    label: str  # what tells it from the others of its test
    changes: dict[str, Any]  # to the settings, by dotted key

    @property
    def name(self) -> str:
        return f"{self.test.name}: {self.label}"

    @property
    def spread(self) -> dict[str, Any]:
        """The changes that the crew must make by hand."""
        return {key: value for key, value in self.changes.items() if key.startswith(_SPREAD)}


class Programme(Value):
    """Tests that are all shot at one point. The journal tells how far they have come."""

    point: int | str
    set: dict[str, Any] = Field(default={})
    tests: list[ProgrammeStep] = Field(min_length=1)

    @classmethod
    def read(cls, path: Path, project: Project) -> Self:
        """Every combination is checked, so that a mistake shows before the first sweep."""
        try:
            table = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise BadInput(f"{path} is not valid TOML: {error}") from None
        programme = cls.parse(table, str(path))
        present = settings.load(project.settings)
        trials = list(programme.trials())
        for trial in trials:
            try:
                present.changed(trial.changes, project.root).recipe()
            except BadInput as error:
                raise BadInput(f"{path}: {trial.name}: {error}") from None
        if len({trial.name for trial in trials}) < len(trials):
            raise BadInput(f"{path}: two of its records would have the same name and settings")
        return programme

    @property
    def label(self) -> str:
        """The point's name in the programme's records."""
        return f"TEST{self.point}"

    def trials(self) -> Iterator[Trial]:
        for test in self.tests:
            fixed = _dotted(self.set) | _dotted(test.set)
            for combination in itertools.product(*test.vary):
                varied: dict[str, Any] = {}
                for changes in combination:
                    varied |= _dotted(changes)
                yield Trial(test, _trial_label(varied), fixed | varied)

    def shot(self, project: Project) -> dict[str, Message]:
        """The latest `record.archived` of each trial that has been shot to its end, by the trial's name."""
        names: dict[int, str] = {}  # of the trials, by record
        accepted = set()
        archived = []
        topics = [ev.PointOpened.topic, ev.PointClosed.topic, ev.RecordArchived.topic]
        with orphans.whole_journal(project) as journal:
            for message in journal.messages(topics=topics):
                event = ev.parse(message)
                if isinstance(event, ev.PointOpened) and event.test and event.point == self.label:
                    names[event.record] = event.test
                elif isinstance(event, ev.PointClosed) and event.record in names and event.outcome == "accepted":
                    accepted.add(event.record)
                elif isinstance(event, ev.RecordArchived):
                    archived.append((event.record, message))
        return {names[record]: message for record, message in archived if record in accepted}

    def stages(self, project: Project) -> list[tuple[str, list[Trial]]]:
        """What is left to shoot, in runs between which the crew must change the spread, with what to tell it."""
        shot = self.shot(project)
        left = [trial for trial in self.trials() if trial.name not in shot]
        runs = itertools.groupby(left, lambda trial: trial.spread)
        return [(_spread_in_words(spread), list(trials)) for spread, trials in runs]

    def shoot(self, trial: Trial, client: Client, project: Project, on_event: Callable[[Message], None]) -> None:
        """Raises if the programme must not go on by itself afterwards."""
        closed_at = time.monotonic()

        def note_closing(message: Message) -> None:
            nonlocal closed_at
            if message["topic"] == ev.PointClosed.topic:
                closed_at = time.monotonic()
            on_event(message)

        if not client.shoot(self.label, changes=trial.changes, test=trial.name, on_event=note_closing):
            raise DoghouseError(f"the programme stops, since point {self.point} was skipped")
        limit_s = settings.load(project.settings).shooting.wait_limit_s
        if time.monotonic() - closed_at > limit_s:
            raise DoghouseError(
                f"the programme stops, since its last record took more than {limit_s:g} s (shooting.wait_limit_s). "
                "Run it again to go on"
            )


def _trial_label(varied: dict[str, Any]) -> str:
    parts = []
    for key, value in varied.items():
        _, _, setting = key.partition(".")
        parts.append(f"{setting} {value}")
    return ", ".join(parts) or "as set"


def _spread_in_words(spread: dict[str, Any]) -> str:
    if not spread:
        return "as in the settings"
    return ", ".join(f"{key.removeprefix(_SPREAD)} = {value}" for key, value in spread.items())


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `sweep.end_hz = 60` as a table within a table."""
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            for name, inner in value.items():
                flat[f"{key}.{name}"] = inner
        else:
            flat[key] = value
    return flat
