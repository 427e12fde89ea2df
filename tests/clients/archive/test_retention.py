"""Retention over the fake link and a wound clock, with real files."""

from unittest import mock

import pytest
import structlog

from clients.archive.retention import retain
from daemon.bus import events as ev
from daemon.runtime.service import Service
from daemon.store import files
from daemon.store.project import Project
from tests.rig.crew import flip
from tests.rig.fake_link import FakeHub, FakeLink, WoundLoop, run_service
from tests.rig.fake_point import FakePoint


class RetentionAlone(Service):
    name = "archive"

    async def serve(self):
        await retain(self)


class FakeArchive:
    """A project in which retention runs only while `wait` does."""

    def __init__(self, root):
        self.project = Project(root)
        self.keep(0)
        self.hub = FakeHub()
        self.loop = WoundLoop()
        with mock.patch("daemon.runtime.service.Link.local", return_value=FakeLink(self.hub)):
            self.service = RetentionAlone(self.project)
        self.service.log = structlog.wrap_logger(structlog.ReturnLogger(), processors=[lambda *_: ""])
        self._running = self.loop.create_task(run_service(self.service))

    def keep(self, records):
        self.project.settings.write_text(f"[storage]\nkeep_raw_records = {records!r}\n")

    def shoot(self, record):
        """A closed point whose first version is requested."""
        point = FakePoint(self.hub, record, point=str(100 + record), sweeps=1)
        self.project.raw(record).mkdir(parents=True)
        for name in ("sweep001-take1.npy", "events.jsonl"):
            (self.project.raw(record) / name).write_bytes(b"raw")
        point.acquire(1)
        point.close()
        point.request(1)
        return point

    def record_file(self, point):
        return self.project.root / "records" / f"{point.record}.sgy"

    def store(self, point, version):
        point.archive(
            version, files.store(self.project, self.record_file(point), [b"version %d" % version], sync=False)
        )

    def shoot_and_store(self, record):
        point = self.shoot(record)
        self.store(point, 1)
        return point

    def wait(self):
        """Long enough for several rounds."""
        self.loop.wind(10)
        if self._running.done():
            self._running.result()

    def with_sweeps(self):
        return sorted(int(path.parent.name) for path in self.project.root.glob("raw/*/sweep*"))

    def released(self):
        return [event["record"] for event in self.hub.events("raw.released")]

    def alarms(self):
        return [(event["alarm"], event["message"]) for event in self.hub.events("alarm.raised")]

    def close(self):
        self.loop.close()
        self.hub.close()


@pytest.fixture
def archive(tmp_path):
    archive = FakeArchive(tmp_path)
    yield archive
    archive.close()


@pytest.mark.parametrize(("keep", "kept"), [("all", [1, 2, 3]), (4, [1, 2, 3]), (2, [2, 3]), (0, [])])
def test_the_newest_records_keep_their_sweeps(archive, keep, kept):
    archive.keep(keep)
    points = [archive.shoot_and_store(record) for record in (1, 2, 3)]
    archive.wait()
    assert archive.with_sweeps() == archive.project.raw_records() == kept
    assert archive.released() + kept == [1, 2, 3]
    assert all(archive.record_file(point).exists() for point in points) and not archive.alarms()


def test_an_edit_of_the_setting_counts_without_a_restart(archive):
    archive.keep("all")
    archive.shoot_and_store(1)
    archive.wait()
    archive.keep(0)
    archive.wait()
    assert archive.with_sweeps() == []


def test_folders_without_a_records_sweeps_take_no_records_place(archive):
    archive.keep(1)
    archive.shoot_and_store(1)
    archive.project.raw(2).mkdir()  # its sweeps were all void
    (archive.project.root / "raw" / "sweeps of mine").mkdir()
    archive.wait()
    assert archive.with_sweeps() == [1]


def test_sweeps_are_kept_until_the_first_version_is_archived(archive):
    point = archive.shoot(1)
    archive.wait()
    assert archive.with_sweeps() == [1]

    archive.store(point, 1)
    archive.wait()
    assert archive.with_sweeps() == []


def test_sweeps_are_kept_while_a_newer_version_is_requested_and_not_archived(archive):
    point = archive.shoot_and_store(1)
    point.request(2)
    archive.wait()
    assert archive.with_sweeps() == [1] and not archive.released()

    archive.store(point, 2)
    archive.wait()
    assert archive.with_sweeps() == [] and archive.released() == [1]


@pytest.mark.parametrize(("outcome", "fields"), [(ev.RecordFailed, {"reason": "a bug"}), (ev.RecordWithdrawn, {})])
def test_sweeps_are_kept_if_the_newest_version_came_to_nothing(archive, outcome, fields):
    point = archive.shoot_and_store(1)
    point.request(2)
    point.emit(outcome, version=2, **fields)
    archive.wait()
    assert archive.with_sweeps() == [1]


def test_a_reopened_point_keeps_its_sweeps_and_holds_up_no_other(archive):
    archive.shoot_and_store(1).emit(ev.PointReopened)
    archive.shoot_and_store(2)
    archive.wait()
    assert archive.with_sweeps() == [1]


@pytest.mark.parametrize(
    ("damage", "words"),
    [(lambda path: flip(path, 3), "does not match its checksum"), (lambda path: path.unlink(), "is missing")],
)
def test_a_record_that_does_not_read_back_keeps_its_sweeps_with_one_alarm(archive, damage, words):
    damage(archive.record_file(archive.shoot_and_store(1)))
    archive.wait()
    [(alarm, message)] = archive.alarms()
    assert alarm == "record-1" and words in message and "verify --repair" in message
    assert archive.with_sweeps() == [1] and not archive.released()


def test_a_damaged_event_keeps_its_records_sweeps_with_one_alarm(archive):
    archive.shoot_and_store(1)
    archive.shoot_and_store(2)
    archive.hub.journal._db.execute("UPDATE events SET crc32 = 0 WHERE record = 1 AND topic = 'sweep.acquired'")
    archive.wait()
    [(alarm, message)] = archive.alarms()
    assert alarm == "record-1" and "are kept" in message
    assert archive.with_sweeps() == [1]


def test_a_redo_that_comes_while_the_record_is_read_back_saves_the_sweeps(archive):
    point = archive.shoot_and_store(1)
    with mock.patch("daemon.store.files.check", side_effect=lambda *_, **__: point.request(2)) as read_back:
        archive.wait()
    read_back.assert_called_once()
    assert archive.with_sweeps() == [1] and not archive.released()


def test_nothing_is_deleted_before_the_journal_has_the_release(archive):
    point = archive.shoot_and_store(1)
    archive.hub.can_write = False
    archive.wait()
    assert archive.with_sweeps() == [1]

    archive.hub.can_write = True
    archive.wait()
    assert archive.with_sweeps() == []
    assert point.request(2) is None


def test_a_deletion_that_a_crash_cut_short_is_finished(archive):
    archive.shoot_and_store(1).emit(ev.RawReleased)
    (archive.project.raw(1) / "events.jsonl").unlink()
    archive.wait()
    assert not archive.project.raw(1).exists() and archive.released() == [1]
