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
from daemon.bus.wire import Message
from daemon.errors import BadInput, DoghouseError
from daemon.formats.text import read_text
from daemon.models import Value
from daemon.records import orphans
from daemon.store.project import Project


class ProgrammeStep(Value):
    name: str = Field(min_length=1, max_length=100)
    set: dict[str, Any] = Field(default={})
    vary: list[list[dict[str, Any]]] = Field(default=[])  # each list is one axis; every combination is shot
    fk: bool = False


@dataclass(frozen=True)
class Trial:
    test: ProgrammeStep
    label: str  # what tells it from the others of its test
    changes: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.test.name}: {self.label}"

    @property
    def spread(self) -> dict[str, Any]:
        return {key: value for key, value in self.changes.items() if key.startswith("spread.")}


class Programme(Value):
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
        programme, now = cls.parse(table, str(path)), settings.load(project.settings)
        for trial in (trials := list(programme.trials())):
            try:
                now.changed(trial.changes, project.root).recipe()
            except BadInput as error:
                raise BadInput(f"{path}: {trial.name}: {error}") from None
        if len({trial.name for trial in trials}) < len(trials):
            raise BadInput(f"{path}: two of its records would have the same name and settings")
        return programme

    def trials(self) -> Iterator[Trial]:
        for test in self.tests:
            for parts in itertools.product(*test.vary):
                varied = {key: value for part in parts for key, value in _dotted(part).items()}
                label = ", ".join(f"{key.partition('.')[2]} {value}" for key, value in varied.items())
                yield Trial(test, label or "as set", _dotted(self.set) | _dotted(test.set) | varied)

    def shot(self, project: Project) -> dict[str, Message]:
        """The latest `record.archived` of each trial that has been shot to its end."""
        with orphans.whole_journal(project) as journal:
            events = list(journal.messages(topics=["point.opened", "point.closed", "record.archived"]))
        names = {e["record"]: e["test"] for e in events if e.get("test") and e["point"] == self.label}
        whole = {e["record"] for e in events if e.get("outcome") == "accepted"} & set(names)
        return {names[e["record"]]: e for e in events if e["topic"] == "record.archived" and e["record"] in whole}

    def shoot(self, trial: Trial, client: Client, project: Project, on_event: Callable[[Message], None]) -> None:
        """Raises if the programme must not go on by itself afterwards."""
        closed = time.monotonic()

        def hear(event: Message) -> None:
            nonlocal closed
            if event["topic"] == "point.closed":
                closed = time.monotonic()
            on_event(event)

        if not client.shoot(self.label, changes=trial.changes, test=trial.name, on_event=hear):
            raise DoghouseError(f"the programme stops, since point {self.point} was skipped")
        limit_s = settings.load(project.settings).shooting.wait_limit_s
        if time.monotonic() - closed > limit_s:
            raise DoghouseError(
                f"the programme stops, since its last record took more than {limit_s:g} s (shooting.wait_limit_s). "
                "Run it again to go on"
            )

    @property
    def label(self) -> str:
        return f"TEST{self.point}"

    def stages(self, project: Project) -> list[tuple[str, list[Trial]]]:
        """What is left to shoot, in runs between which the crew must change the spread, with what to tell it."""
        done = self.shot(project)
        left = (trial for trial in self.trials() if trial.name not in done)
        return [
            (", ".join(f"{key[7:]} = {value}" for key, value in spread.items()) or "as in the settings", list(run))
            for spread, run in itertools.groupby(left, lambda trial: trial.spread)
        ]


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads `sweep.end_hz = 60` as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= {f"{key}.{name}": inner for name, inner in value.items()} if isinstance(value, dict) else {key: value}
    return flat
