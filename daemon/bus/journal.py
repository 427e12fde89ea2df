"""The journal: every event, numbered and synced, in SQLite."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from zlib_ng.zlib_ng import crc32

from daemon.bus import wire
from daemon.bus.wire import Message
from daemon.errors import Damaged
from daemon.store import durable

if TYPE_CHECKING:
    from daemon.bus.events import Event

PAGE = 500  # the most events that are read at once
# The table `unsettled` holds the open items: each one's name, and the event that opened it.
_SCHEMA = """
BEGIN;
CREATE TABLE IF NOT EXISTS events (
    seq INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, topic TEXT NOT NULL, record INTEGER, point TEXT,
    message BLOB NOT NULL, crc32 INTEGER NOT NULL);
CREATE INDEX IF NOT EXISTS by_topic ON events (topic);
CREATE INDEX IF NOT EXISTS by_record ON events (record);
CREATE INDEX IF NOT EXISTS by_point ON events (point) WHERE topic = 'point.opened';
CREATE TABLE IF NOT EXISTS unsettled (matter TEXT PRIMARY KEY, seq INTEGER NOT NULL);
COMMIT;
"""


class Conflict(Exception):
    """The record has moved on since the sender last looked."""


class NewEvent(NamedTuple):
    """An event that has just been journaled, and so has its `seq`, `time` and `source`."""

    event: "Event"
    packed: bytes


class Committed(NamedTuple):
    """What became of a batch of events."""

    seqs: list[int]  # of every event in the batch, whether it is new or its key was known
    new: list[NewEvent]


class Journal:
    """One connection to a project's journal."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self.path = path
        self._db = database

    @classmethod
    def writing(cls, path: Path) -> Self:
        with _errors_as_damage(path):
            database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            database.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; {_SCHEMA}")
        # A hub killed between a write and its sync leaves events that only the page cache holds.
        with suppress(sqlite3.OperationalError):  # a full disk, met only after the log itself was synced
            database.execute("PRAGMA wal_checkpoint")
        return cls(path, database)

    @classmethod
    def reading(cls, path: Path) -> Self:
        """Works beside a running daemon, on read-only media, and on a project that was never served."""
        if path.exists():
            with _errors_as_damage(path):
                existing = _open_read_only(path, "mode=ro") or _open_read_only(path, "immutable=1")
            if existing:
                return cls(path, existing)
        database = sqlite3.connect(":memory:", check_same_thread=False)
        database.executescript(_SCHEMA)
        return cls(path, database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._db.close()

    def head(self) -> int:
        """The `seq` of the newest event, or 0."""
        [(seq,)] = self._rows("SELECT coalesce(max(seq), 0) FROM events")
        return int(seq)

    def holds(self, key: str) -> bool:
        return bool(self._rows("SELECT 1 FROM events WHERE key = ?", key))

    def has_event(self, seq: int, time: int) -> bool:
        """Whether this very event is here, and not another of its number. A damaged one is taken to be it."""
        rows = self._rows("SELECT message, crc32 FROM events WHERE seq = ?", seq)
        if not rows:
            return False
        message, checksum = rows[0]
        return not _is_sound(message, checksum) or wire.unpack(message)["time"] == time

    def awaits_sweep(self, record: int) -> bool:
        """Whether a take of this record has been requested, and has no outcome yet."""
        return bool(self._rows("SELECT 1 FROM unsettled WHERE matter GLOB ?", f"take/{record}/*"))

    def is_whole(self, head: int) -> bool:
        """Whether the database is sound, and has every event up to `head`."""
        [(verdict,)] = self._rows("PRAGMA quick_check(1)")
        [(count,)] = self._rows("SELECT count(*) FROM events")
        return verdict == "ok" and count == head

    def copy_to(self, path: Path, head: int) -> None:
        """One file with every event up to `head`, or `Damaged` and none."""
        temporary = path.with_name(f".{path.name}{durable.PARTIAL}")
        try:
            with Journal(temporary, sqlite3.connect(temporary)) as copy:
                self._db.backup(copy._db)
                if not copy.is_whole(head):
                    raise Damaged(f"{self.path} is no longer whole")
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
        durable.sync_folder(path.parent)

    def fold_log(self) -> None:
        """Move every event from the -wal file into the database itself."""
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def commit(
        self, batch: Sequence[tuple[str, "Event"]], source: str, time: int, unless_after: int | None = None
    ) -> Committed:
        """Store events, each under its key, all or none. One whose key is known already is not stored again.

        With `unless_after`, a new event is a `Conflict` if its record has any event after that one. So is one
        that needs raw sweeps which retention has released.
        """
        seqs = []
        new = []
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            seq = self.head()
            for key, event in batch:
                known_seq = self._seq_of(key)
                if known_seq is not None:
                    seqs.append(known_seq)
                    continue
                body = event.body()
                self._check_no_conflict(event, body.get("record"), unless_after)
                seq += 1
                stamp = {"seq": seq, "time": time, "source": source}
                packed = self._insert(key, {"v": wire.VERSION, "topic": event.topic, **stamp, **body})
                self._update_open_items(event, seq)
                seqs.append(seq)
                new.append(NewEvent(event.model_copy(update=stamp), packed))
        return Committed(seqs, new)

    def _seq_of(self, key: str) -> int | None:
        rows = self._rows("SELECT seq FROM events WHERE key = ?", key)
        if not rows:
            return None
        [(seq,)] = rows
        return seq

    def _check_no_conflict(self, event: "Event", record: int | None, unless_after: int | None) -> None:
        if unless_after and self._rows("SELECT 1 FROM events WHERE record = ? AND seq > ?", record, unless_after):
            raise Conflict
        if event.uses_raw() and self.holds(f"released/{record}"):
            raise Conflict

    def _insert(self, key: str, message: Message) -> bytes:
        """Returns the message as it is stored."""
        packed = wire.pack(message)
        self._db.execute(
            "INSERT INTO events VALUES (?, ?, ?, ?, ?, ?, ?)",
            (message["seq"], key, message["topic"], message.get("record"), message.get("point"), packed, crc32(packed)),
        )
        return packed

    def _update_open_items(self, event: "Event", seq: int) -> None:
        self._db.executemany("DELETE FROM unsettled WHERE matter = ?", [(item,) for item in event.settles()])
        if item := event.opens():
            self._db.execute("INSERT OR REPLACE INTO unsettled VALUES (?, ?)", (item, seq))

    def page(
        self,
        *,
        after: int = 0,
        until: int | None = None,
        topics: Sequence[str] | None = None,
        record: int | None = None,
        point: str | None = None,
        newest_first: bool = False,
        skip_damaged: bool = False,
        limit: int = PAGE,
    ) -> list[bytes]:
        """Packed events. `point` finds only the `point.opened` events of that label."""
        table = "events"
        tests = ["seq > ?"]
        values: list[Any] = [after]
        for test, value in (("seq <= ?", until), ("record = ?", record), ("point = ?", point)):
            if value is not None:
                tests.append(test)
                values.append(value)
        if point is not None:
            table += " INDEXED BY by_point"
            tests.append("topic = 'point.opened'")
        elif record is not None:
            table += " INDEXED BY by_record"
        if skip_damaged:
            self._db.create_function("is_sound", 2, _is_sound)
            tests.append("is_sound(message, crc32)")
        if topics:
            placeholders = ",".join("?" for _ in topics)
            tests.append(f"topic IN ({placeholders})")
            values += topics
        order = "DESC" if newest_first else "ASC"
        where = " AND ".join(tests)
        query = f"SELECT seq, message, crc32 FROM {table} WHERE {where} ORDER BY seq {order} LIMIT ?"
        return [self._checked(*row) for row in self._rows(query, *values, limit)]

    def messages(self, after: int = 0, **which: Any) -> Iterator[Message]:
        """Every event that matches, unpacked. `which` is as for `page`."""
        while True:
            page = [wire.unpack(packed) for packed in self.page(after=after, **which)]
            if not page:
                return
            yield from page
            after = page[-1]["seq"]

    def readable(self) -> Iterator[Message]:
        """Every event but the damaged ones."""
        for after in range(0, self.head(), PAGE):
            query = "SELECT seq, message, crc32 FROM events WHERE seq > ? AND seq <= ? ORDER BY seq"
            for row in self._rows(query, after, after + PAGE):
                with suppress(Damaged):
                    yield wire.unpack(self._checked(*row))

    def open_items(self) -> list[Message]:
        """The events whose items are still open, oldest first."""
        rows = self._rows("SELECT seq, message, crc32 FROM unsettled JOIN events USING (seq) ORDER BY seq")
        return [wire.unpack(self._checked(*row)) for row in rows]

    def faults(self) -> list[str]:
        """Everything that is wrong with the journal itself."""
        verdicts = self._rows("PRAGMA integrity_check(5)")
        faults = [f"{self.path}: {verdict}" for (verdict,) in verdicts if verdict != "ok"]
        with _errors_as_damage(self.path):
            rows = self._db.execute("SELECT seq, message, crc32, topic, record FROM events ORDER BY seq")
            expected = 1
            for seq, packed, checksum, topic, record in rows:
                try:
                    message = wire.unpack(self._checked(seq, packed, checksum))
                    if (seq, topic, record) != (message["seq"], message["topic"], message.get("record")):
                        faults.append(f"{self.path}: event {seq} is filed wrongly")
                except Damaged as error:
                    faults.append(str(error))
                if seq != expected:
                    faults.append(f"{self.path}: event {expected} is missing")
                expected = seq + 1
        return faults

    def _checked(self, seq: int, message: Any, checksum: int) -> bytes:
        if not _is_sound(message, checksum):
            raise Damaged(f"{self.path}: event {seq} does not match its checksum")
        return message

    def _rows(self, query: str, *values: Any) -> list[Any]:
        with _errors_as_damage(self.path):
            return self._db.execute(query, values).fetchall()


def write_ahead_log(path: Path) -> Path:
    """The file in which SQLite keeps the newest events of the journal at `path`."""
    return path.with_name(f"{path.name}-wal")


def _open_read_only(path: Path, options: str) -> sqlite3.Connection | None:
    """None if the file has no table of events yet, or if other options may do better."""
    database = sqlite3.connect(f"{path.as_uri()}?{options}", uri=True, check_same_thread=False)
    try:
        if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'events'").fetchone():
            return database
    except sqlite3.Error as error:
        database.close()
        if not isinstance(error, sqlite3.OperationalError):
            raise
        log = write_ahead_log(path)
        if log.exists() and log.stat().st_size:  # it holds events, which `immutable` would overlook
            raise
    database.close()
    return None


def _is_sound(message: Any, checksum: Any) -> bool:
    return isinstance(message, bytes) and crc32(message) == checksum


@contextmanager
def _errors_as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise Damaged(f"{path} cannot be read: {error}") from None
