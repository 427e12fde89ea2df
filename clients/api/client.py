"""The Python client. Events and answers are plain dicts, just as they are on the bus.

NumPy and the typed events are imported only where they are needed, so that an abort does not wait for them.
"""

import os
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from zlib_ng.zlib_ng import crc32

from clients.api.arguments import plain
from clients.api.connection import AWAY_S, Connection
from daemon.bus.wire import Message
from daemon.errors import BadInput, Damaged, DoghouseError
from daemon.store.project import Project

if TYPE_CHECKING:
    from clients.api.gather import Gather
    from clients.api.waiting import Outcomes

Listener = Callable[[Message], None] | None

_EVERY_TOPIC = ("",)  # health too, unlike no topic at all


class Client:
    """Talks to the daemon of a project on this machine or, given a key file, to one on another.

    Every method raises `DoghouseError`, with a message for the observer, when it cannot do what it says.
    After somebody else's abort, its next order is refused, once, so that a script's loop ends there.
    """

    _is_one_command = False

    def __init__(
        self, project: str | os.PathLike[str] | None = None, *, key: str | os.PathLike[str] | None = None
    ) -> None:
        self._daemon = Connection(Path(key) if key else Project.open(project))

    def close(self) -> None:
        self._daemon.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def status(self) -> Message:
        """The crew's state, the open points, the alarms and each service's health."""
        status = dict(self._daemon.ask("status")["status"])
        project = self._daemon.project
        console = project.notice("console") if project else None
        # Whoever can read the project may operate anyway, so they get the console's address with its token.
        if status["console"] and console and "url" in console:
            tokens = console["kept"]["tokens"]
            status["console"] += f"#token={tokens['operate']}"
            if console["shared"]:
                status["console_to_watch"] = f"{console['url']}#token={tokens['watch']}"
        return status

    def shoot(
        self,
        point: int | str | None = None,
        *,
        count: int = 1,
        until: int | str | None = None,
        rest: bool = False,
        line: int | str | None = None,
        sweeps: int | None = None,
        sequence: list[str] | None = None,
        offset_m: tuple[float, float] | None = None,
        override: str | None = None,
        changes: dict[str, Any] | None = None,
        test: str | None = None,
        fleet: int | None = None,
        wait: bool = True,
        on_event: Listener = None,
        on_doubts: Callable[[list[str]], None] | None = None,
    ) -> list[Message]:
        """Shoot from `point`, or from the next that is due, and return the `record.archived` events.

        It goes on for `count` points, or `until` one, or for the `rest` of the line. `changes` holds settings,
        such as `{"stack.method": "mean"}`, for these records alone. `test` names a test record. Without
        `fleet`, each point goes to the first that is free.

        If a point is off the plan or already shot, `on_doubts` hears why before anything is ordered, and may raise.
        """
        order = {
            "point": _text(point),
            "count": count,
            "until": _text(until),
            "rest": rest,
            "line": _text(line),
            "sweeps": sweeps,
            "sequence": sequence,
            "offset_m": offset_m,
            "override": override,
            "changes": changes or {},
            "test": test,
            "purpose": "test" if test else "production",
            "is_step": self._is_one_command,
            **_given(fleet=fleet),
        }
        if on_doubts:
            doubts = self._daemon.command("preview", **order)["doubts"]
            if doubts:
                on_doubts(doubts)
        answer = self._daemon.command("shoot", **order)
        if wait:
            return self._await_order(answer, on_event)
        if answer["warnings"] and on_event:
            on_event({"topic": "design.warned", "warnings": answer["warnings"]})
        return []

    def complete(
        self,
        point: int | str | None,
        *,
        line: int | str | None = None,
        record: int | None = None,
        override: str | None = None,
        wait: bool = True,
        on_event: Listener = None,
    ) -> Message | None:
        """Shoot the sweeps that a record lacks, and return the `record.archived` of its new version."""
        answer = self._daemon.command("complete", **_which(point, line, record), override=override)
        if answer["warnings"] and on_event:
            on_event({"topic": "design.warned", "warnings": answer["warnings"]})
        archived = self._await_order(answer, on_event) if wait else []
        return archived[0] if archived else None

    def points(self) -> list[Message]:
        """Every source point, with its `line`, `point`, `state` and `sweeps`. It is not reached by a key."""
        from clients.project import point_table

        return [row.facts() for row in point_table.of_project(self._project("the points"))]

    def stations(self) -> list[Message]:
        """Each `channel` of the last or next point, with its `line`, `station` and `state`."""
        from clients.project import spread

        return spread.stations(self._project("the stations"))

    def station(self, station: float, state: str, *, line: int | str | None = None) -> Message:
        """Make a station "killed", "reversed" or "live", from the next point on. Returns it, with `warnings`."""
        answer = self._daemon.command("station", station=station, state=state, line=_text(line))
        return {key: answer[key] for key in ("line", "station", "state", "warnings")}

    def fleet(
        self,
        fleet: int | None = None,
        *,
        take_out: Sequence[int] = (),
        put_in: Sequence[int] = (),
        drive_pct: int | None = None,
    ) -> Message:
        """Change one fleet, or the drive of all. Returns `fleets`, as they then are, and `warnings`.

        A vibrator is out from the next sweep on, and a drive holds from the next point on.
        """
        changes = {"take_out": list(take_out), "put_in": list(put_in), "drive_pct": drive_pct}
        answer = self._daemon.command("fleet", fleet=fleet, **changes)
        return {"fleets": answer["fleets"], "warnings": answer["warnings"]}

    def set(self, changes: dict[str, Any]) -> list[str]:
        """Edit the settings, as with `{"stack.sweeps": 8}`, for the points that open from now on. Returns warnings."""
        return list(self._daemon.command("set", changes=changes)["warnings"])

    def skip(self, point: int | str, reason: str, *, line: int | str | None = None) -> list[str]:
        """The point is not shot, except by a later order for it alone. Returns a warning if it is not known."""
        return list(self._daemon.command("skip", point=_text(point), line=_text(line), reason=reason)["warnings"])

    def note(self, text: str) -> None:
        """Write in the observer's log."""
        self._daemon.command("note", text=text)

    def test_instruments(self, point: int | str | None = None, *, line: int | str | None = None) -> Message:
        """Run the recorder's tests, and return `instruments.tested`."""
        answer = self._daemon.command("instruments", point=_text(point), line=_text(line))
        with closing(self._daemon.follow(answer["after"], ("instruments.tested",), AWAY_S)) as events:
            tested = next(event for event in events if event["order"] == answer["order"])
        if tested["reason"]:
            raise DoghouseError(f"the instrument tests could not be run: {tested['reason']}")
        return tested

    def pause(self, reason: str | None = None) -> None:
        """No new sweep starts. One that is shaking goes on to its end. The downtime is booked under `reason`."""
        self._daemon.halt("pause", **_given(reason=_text(reason)))

    def resume(self) -> None:
        """Go on shooting. This also confirms an edit that has moved the pegs."""
        self._daemon.command("resume")

    def abort(self) -> bool:
        """Stop the vibrators now, and drop every order. Sweeps already acquired still make their record.

        Returns False if the vibrators are not on our radio, so that only the recording could be stopped.
        """
        return bool(self._daemon.halt("abort")["stopped"])

    def accept(
        self, point: int | str | None = None, *, line: int | str | None = None, wait: bool = True
    ) -> Message | None:
        """Close the point that is held for review, or paused, and return its `record.archived`.

        Where a log is followed, take the sweeps that wait with the data that there is: those of `point`, or else
        of every point that has any data. The last of their records is returned.
        """
        which = {"point": _text(point), "line": _text(line)} if point is not None else {}
        return self._new_version(self._daemon.command("accept", **which), wait)

    def acknowledge(self) -> list[str]:
        """Clear the alarms, except those of a state that lasts, and return their names."""
        return list(self._daemon.command("acknowledge")["cleared"])

    def reject(
        self,
        point: int | str | None,
        sweep: int,
        *,
        repeat: bool = False,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
    ) -> Message | None:
        """Take a sweep out of its stack, and return the new record's `record.archived`.

        Returns None if no record can follow yet (shooting is paused, or the point is held), or no sweep is left.
        """
        answer = self._daemon.command("reject", **_which(point, line, record), sweep=sweep, repeat=repeat)
        return self._new_version(answer, wait)

    def void(
        self,
        point: int | str | None,
        reason: str,
        *,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
    ) -> Message:
        """Take a record out of `records/`. Returns its `record`, `line` and `point`, and `warnings`."""
        answer = self._daemon.command("void", **_which(point, line, record), reason=reason)
        self._new_version(answer, wait)
        return {key: answer[key] for key in ("record", "line", "point", "warnings")}

    def restore(
        self,
        point: int | str | None,
        sweep: int | None = None,
        *,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
    ) -> Message | None:
        """Undo the reject of one sweep or of all, or a void. For a closed point, returns its new `record.archived`."""
        return self._new_version(self._daemon.command("restore", **_which(point, line, record), sweep=sweep), wait)

    def redo(
        self,
        point: int | str | None,
        *,
        line: int | str | None = None,
        record: int | None = None,
        wait: bool = True,
        **changes: Any,
    ) -> Message | None:
        """Make an archived record again. `changes` are keys of `[stack]`, `[correlation]` and `[cleaning]`."""
        answer = self._daemon.command("redo", **_which(point, line, record), changes=changes)
        return self._new_version(answer, wait)

    def correct(
        self,
        record: int,
        *,
        point: int | str | None = None,
        line: int | str | None = None,
        easting_m: float | None = None,
        northing_m: float | None = None,
        wait: bool = True,
    ) -> Message:
        """Give a watched folder's record another point, line or place.

        Returns its `record`, `point` and `line`, any `warnings`, and in `records` any new `record.archived`.
        """
        answer = self._daemon.command(
            "correct", record=record, point=_text(point), line=_text(line), easting_m=easting_m, northing_m=northing_m
        )
        archived = self._new_version(answer, wait)
        facts = {name: answer[name] for name in ("record", "point", "line", "warnings")}
        return facts | {"records": [archived] if archived else []}

    def similarity(
        self, point: int | str, *, line: int | str | None = None, sweep: str | None = None, on_event: Listener = None
    ) -> Message:
        """Shake one test sweep at `point`, with the first fleet that is free, and return its `similarity.tested`."""
        [tested] = self._similarities(point, line, sweep, None, on_event)
        return tested

    def similarities(
        self,
        point: int | str,
        *,
        line: int | str | None = None,
        sweep: str | None = None,
        fleet: int | None = None,
        on_event: Listener = None,
    ) -> list[Message]:
        """As `similarity`, for one fleet or for each in turn. Each event is given its `fleet`."""
        return self._similarities(point, line, sweep, fleet or "each", on_event)

    def start_of_day(self, point: int | str, *, line: int | str | None = None, on_event: Listener = None) -> Message:
        """Test the channels, and then each fleet. Returns `instruments` and `similarities`, as those methods do."""
        instruments = self.test_instruments(point, line=line)
        if on_event:
            on_event(instruments)
        return {"instruments": instruments, "similarities": self.similarities(point, line=line, on_event=on_event)}

    def events(
        self, *topics: str, after: int | None = None, timeout_s: float | None = None
    ) -> Generator[Message, None, None]:
        """Events whose topic starts with one of `topics`, from now or from after a `seq`.

        They go on for ever or, with `timeout_s`, until none has come for that long. None is missed or repeated.
        Health messages, which are not journaled, come only when asked for.
        """
        head = self._daemon.ask("hello")["head"]
        after = head if after is None else plain(after)
        if timeout_s is None:
            return self._daemon.follow(after, topics, patience_s=None)
        if not timeout_s >= 0:
            raise BadInput(f"timeout_s must be 0 or more, not {timeout_s!r}")
        return self._daemon.follow_until_quiet(after, head, topics, float(timeout_s))

    def fetch(self, file: Message) -> bytes:
        """The checked content of a file that an event names."""
        data = bytearray()
        while len(data) < file["size"]:
            block = self._daemon.fetch_block(file["path"], len(data))
            if not block:
                break
            data += block
        if crc32(data) != file["crc32"]:
            raise Damaged(f"{file['path']} does not match its checksum: it is damaged, or has been superseded")
        return bytes(data)

    def gather(self, archived: Message) -> "Gather":
        """The samples and headers of a `record.archived`: seismic traces, then auxiliary ones."""
        import numpy as np

        from clients.api.gather import Gather
        from daemon.formats import decode

        data = self.fetch(archived["file"])
        return Gather.of(decode(np.frombuffer(data, np.uint8)))

    def _project(self, what: str) -> Project:
        if not self._daemon.project:
            raise BadInput(f"{what} are read from the project's folder, which a key does not reach")
        return self._daemon.project

    def _similarities(
        self, point: int | str, line: int | str | None, sweep: str | None, fleet: int | str | None, on_event: Listener
    ) -> list[Message]:
        answer = self._daemon.command(
            "shoot",
            point=f"SIM{point}",
            line=_text(line),
            sequence=[sweep] if sweep else None,
            purpose="similarity",
            is_step=self._is_one_command,
            **_given(fleet=fleet),
        )
        records = self._await_order(answer, on_event)
        if len(records) < answer["count"]:
            raise DoghouseError(f"there is no similarity, since point {point} was skipped")
        results = []
        for archived in records:
            topics = ["point.opened", "similarity.tested"]
            opened, *_, tested = self._daemon.history(record=archived["record"], topics=topics)
            results.append(tested | {"fleet": opened["fleet"]})
        return results

    def _await_order(self, answer: Message, on_event: Listener) -> list[Message]:
        from clients.api.waiting import Outcomes

        outcomes = Outcomes.of_order(answer["order"], answer["count"])
        return self._await(outcomes, answer["after"], on_event)

    def _new_version(self, answer: Message, wait: bool) -> Message | None:
        from clients.api.waiting import Outcomes

        if not wait or answer.get("stalled"):
            return None
        outcomes = Outcomes.of_version(answer["record"], answer["version"], answer.get("shoots", False))
        outcomes.cuts = answer.get("cuts", False)
        archived = self._await(outcomes, answer["after"])
        return archived[0] if archived else None

    def _await(self, outcomes: "Outcomes", after: int, on_event: Listener = None) -> list[Message]:
        topics = _EVERY_TOPIC if on_event else ()
        with closing(self._daemon.follow(after, topics, AWAY_S)) as events:
            while not outcomes.done:
                event = next(events)
                if on_event and outcomes.concerns(event):
                    on_event(event)
                outcomes.take(event)
        if outcomes.troubles:
            raise DoghouseError("; ".join(outcomes.troubles))
        return sorted(outcomes.archived, key=lambda event: event["record"])


class OneCommand(Client):
    """For a command of several steps. None of them shoots a point that was skipped after the command was given."""

    _is_one_command = True


def _text(label: int | str | None) -> str | None:
    return None if label is None else str(label).strip()


def _which(point: int | str | None, line: int | str | None, record: int | None) -> Message:
    """The fields that name a record."""
    return {"point": _text(point), "line": _text(line), "record": record}


def _given(**fields: Any) -> Message:
    """A daemon of an earlier release refuses a field that it does not know, so one that is not used is not sent."""
    return {name: value for name, value in fields.items() if value is not None}
