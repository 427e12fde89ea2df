"""Full and read-only disks, flipped bits, the mirror, retention, and folders of other releases."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

from clients import DoghouseError
from tests.conftest import lacking
from tests.rig.crew import PATIENT, Crew, alive, flip, wait_for


@contextmanager
def mounted(folder, *words):
    if subprocess.run(["mount", *map(str, words), folder], capture_output=True).returncode:
        lacking("a really full or read-only disk needs the right to mount one")
    try:
        yield
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def fill(path):
    with suppress(OSError), path.open("ab", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def test_a_nearly_full_disk_holds_the_sweep_until_there_is_room(crew):
    assert wait_for(lambda: crew.status()["sweeps_that_fit"]) > 0
    crew.set(storage__reserve_mb=1e9)
    point, starts = crew.point(), len(crew.witnessed("start"))
    crew.client.shoot(point, wait=False)
    assert "room for 0 more sweeps" in wait_for(crew.alarms)["disk"]
    wait_for(lambda: crew.status().items() >= {"sweeps_that_fit": 0, "waiting_for": "room on the disk"}.items())
    assert len(crew.witnessed("start")) == starts
    crew.set(storage__reserve_mb=0)
    crew.settle()
    wait_for(lambda: not crew.alarms())


def test_a_read_only_folder_fires_nothing(crew):
    raw, point, starts = crew.root / "raw", crew.point(), len(crew.witnessed("start"))
    with mounted(raw, "--bind", "-o", "ro", raw):
        crew.client.shoot(point, wait=False)
        assert "Read-only" in wait_for(crew.alarms)["disk"]
        assert len(crew.witnessed("start")) == starts
    crew.settle()
    with mounted(crew.root / "records", "--bind", "-o", "ro", crew.root / "records"):
        crew.client.reject(point, 1, wait=False)
        assert "Read-only" in wait_for(lambda: crew.alarms().get("archive-disk"))
    crew.settle()
    assert crew.events("record.archived", point)[-1]["sweeps"] == [2, 3]


def test_abort_works_on_a_full_disk_and_work_goes_on_when_there_is_room(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    changes = {"storage__reserve_mb": 1, "simulator__speed": 1, "sweep__length_s": 30, "simulator__move_up_s": 0}
    with mounted(disk, "-t", "tmpfs", "-o", "size=24m", "small"), Crew(disk / "project", changes) as crew:
        crew.serve().client.shoot(1, wait=False)
        wait_for(lambda: crew.events("sweep.fired"))
        fill(disk / "filler")
        crew.cli("abort")
        assert crew.witnessed("stop") and not crew.events("shooting.aborted")
        assert "disk is full" in wait_for(lambda: crew.alarms().get("journal"))
        with pytest.raises(DoghouseError, match="aborted"):
            crew.client.shoot(2, wait=False)
        (disk / "filler").unlink()
        wait_for(lambda: crew.status()["state"] == "idle")
        assert len(crew.witnessed("start")) == 1
        crew.set(simulator__speed=0, sweep__length_s=2)
        crew.client.shoot(3)
        assert crew.audit()["records"] == 1 and "journal" not in crew.alarms()


def test_verify_names_each_damaged_file_and_rebuilds_what_it_can(crew):
    point = crew.point()
    crew.client.shoot(point)
    path = crew.root / crew.client.reject(point, 3)["file"]["path"]
    old = next(crew.root.glob(f"superseded/*vp{point}.v1.sgy"))
    originals = path.read_bytes(), old.read_bytes()
    flip(path, 5000)
    old.unlink()
    problems = crew.json("verify", status=1)["problems"]
    assert len(problems) == 2 and str(old) in problems[0] and str(path) in problems[1]
    assert crew.json("verify", "--repair")["repaired"] == [str(old), str(path)]
    assert (path.read_bytes(), old.read_bytes()) == originals

    raw = crew.root / crew.events("sweep.acquired", point)[0]["files"][0]["path"]
    flip(raw, 999)
    assert str(raw) in crew.cli("verify", "--repair", status=1).stdout
    assert str(raw) in crew.cli("redo", "--point", point, status=1).stderr
    assert path.read_bytes() == originals[0]
    assert crew.client.reject(point, 1)["sweeps"] == [2] and not crew.alarms()
    flip(raw, 999)
    crew.cli("verify")


def test_a_flipped_bit_in_the_journal_is_named_and_stops_no_other_point(new_crew):
    crew = new_crew(storage__keep_raw_records=1).serve()
    crew.client.shoot(1)
    crew.stop()
    journal = crew.root / "journal.sqlite"
    for word in (b"no_time_break", b"sample_index"):  # in the settings, and in the sweeps
        for match in re.finditer(word, journal.read_bytes()):
            flip(journal, match.start())
    *_, last = crew.serve().client.shoot(2, count=2, sweeps=1)
    assert "are kept" in wait_for(lambda: crew.alarms().get("record-1"))
    flip(crew.root / last["file"]["path"], 4000)
    found = crew.cli("verify", status=1).stdout
    assert "journal.sqlite: event" in found and last["file"]["path"] in found
    assert last["file"]["path"] in crew.cli("log", status=1).stdout


def test_a_journal_that_has_lost_its_end_is_named_and_nothing_is_overwritten(new_crew):
    crew = new_crew().serve()
    crew.client.shoot(1, sweeps=12)
    family = crew.family()
    crew.service("hub").suspend()  # so that it cannot fold the log into the database
    crew.process.kill()
    crew.process.wait()
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: not any(map(alive, family)))
    before, log = {path: path.read_bytes() for path in crew.root.glob("raw/*/*")}, crew.root / "journal.sqlite-wal"
    flip(log, log.stat().st_size // 2)
    for _ in ("cut short", "missing"):
        assert "sweep012" in crew.cli("verify", status=1).stdout
        assert "lost its last events" in crew.cli("serve", "--simulate", status=1).stderr
        for path in crew.root.glob("journal.sqlite*"):
            path.unlink()
    assert {path: path.read_bytes() for path in crew.root.glob("raw/*/*")} == before


def test_the_mirror_catches_up_after_being_away(new_crew, tmp_path):
    usb, away = tmp_path / "usb", tmp_path / "away"
    usb.mkdir()
    crew = new_crew(storage__mirror=str(usb)).serve()

    def alike():
        contents = [
            {path.relative_to(root): path.read_bytes() for path in root.glob("*/*.sgy")} for root in (usb, crew.root)
        ]
        return (
            contents[0] == contents[1] and json.loads((usb / "doghouse-mirror.json").read_text())["seq"] == last["seq"]
        )

    [last] = crew.client.shoot(1)
    wait_for(alike)
    usb.rename(away)
    crew.client.shoot(2, count=2, sweeps=1)
    crew.client.reject(2, 1)
    crew.client.reject(1, 1)
    last = crew.client.reject(1, 2)
    assert "not there" in wait_for(crew.alarms)["mirror"] and not usb.exists()
    away.rename(usb)
    wait_for(lambda: alike() and not crew.alarms())
    assert len(list(usb.glob("records/*"))) == 2 and len(list(usb.glob("superseded/*"))) == 3

    flip(usb / last["file"]["path"], 4000)
    assert crew.json("verify", "--repair")["repaired"] == [str(usb / last["file"]["path"])] and alike()


def test_retention_deletes_raw_sweeps_only_behind_a_record_that_reads_back(new_crew):
    crew = new_crew().serve()
    damaged, *_ = crew.client.shoot(1, count=4)
    flip(crew.root / damaged["file"]["path"], 4000)
    (crew.root / "raw" / "000005").mkdir()  # as a point leaves it whose sweeps were all void
    crew.set(storage__keep_raw_records=1)
    wait_for(lambda: sorted(path.name for path in crew.root.glob("raw/0*")) == ["000001", "000004", "000005"])
    assert "raw sweeps are kept" in crew.alarms()["record-1"]
    assert "keep_raw_records" in crew.cli("reject", "--point", 2, "--sweep", 1, status=1).stderr
    crew.cli("verify", "--repair")
    crew.audit()


def test_retention_keeps_the_sweeps_that_a_newer_version_still_needs(new_crew):
    crew = new_crew(**PATIENT).serve()
    crew.client.shoot(1, count=3, sweeps=2)
    stack = crew.service("stack")
    stack.suspend()
    crew.client.redo(1, method="mean", wait=False)
    crew.set(storage__keep_raw_records=1)
    wait_for(lambda: not (crew.root / "raw" / "000002").exists())  # so record 1 has had its turn
    stack.resume()
    assert [event["record"] for event in crew.events("raw.released")][:1] == [2]
    wait_for(lambda: not (crew.root / "raw" / "000001").exists())
    assert [event["version"] for event in crew.events("record.archived", 1)] == [1, 2]


def test_a_folder_from_a_newer_release_is_refused_untouched(new_crew):
    crew = new_crew()
    (crew.root / "project.json").write_text('{"format": 2, "id": "x"}')
    before = {path: path.stat().st_mtime_ns for path in [crew.root, *crew.root.rglob("*")]}
    for words in (["serve", "--simulate"], ["run", "hub"], ["log"], ["verify", "--repair"], ["status"]):
        assert "newer Doghouse" in crew.cli(*words, status=1).stderr
    assert {path: path.stat().st_mtime_ns for path in [crew.root, *crew.root.rglob("*")]} == before


def test_a_copy_of_a_running_project_does_not_command_the_original(crew, tmp_path):
    shutil.copytree(crew.root / "run", tmp_path / "copy" / "run")
    shutil.copy(crew.root / "doghouse.toml", tmp_path / "copy")
    with Crew(tmp_path / "copy") as copy, pytest.raises(DoghouseError, match="no daemon"):
        copy.client.shoot(1)
