"""What people do to a project that is being served: delete its journal, move it, copy it, and log out."""

import json
import shutil
import signal

import pytest

from clients import DoghouseError
from tests.rig.crew import PATIENT, alive, flip, wait_for

SLOW = {"simulator__speed": 1, "sweep__length_s": 30, "simulator__move_up_s": 0}


def kill_all(crew):
    family = crew.family()
    for process in family:
        process.suspend()
    crew.process.kill()
    crew.process.wait()
    for process in family:
        process.kill()
    wait_for(lambda: not any(map(alive, family)))


def mirrored(usb):
    return {path.relative_to(usb): path.read_bytes() for path in usb.glob("*/*.sgy")}


def caught_up(usb, archived):
    mark = usb / "doghouse-mirror.json"
    return mark.exists() and json.loads(mark.read_text())["seq"] == archived["seq"]


@pytest.mark.parametrize("mishap", ["deleted", "log deleted", "overwritten"])
def test_a_journal_taken_away_raises_an_alarm_and_loses_nothing(new_crew, tmp_path, mishap):
    crew = new_crew().serve()
    [record] = crew.client.shoot(1)
    if mishap == "overwritten":  # while the -wal file has every page, that would cost nothing
        crew.stop()
        crew.serve()
    crew.client.note("announced")
    announced = crew.events()
    journal = crew.root / "journal.sqlite"
    if mishap == "deleted":
        for path in crew.root.glob("journal.sqlite*"):
            path.unlink()
    elif mishap == "log deleted":
        (crew.root / "journal.sqlite-wal").unlink()
    else:
        journal.write_bytes(b"something else" * 1000)
    assert "journal.sqlite" in wait_for(lambda: crew.alarms().get("journal"))
    wait_for(lambda: "Nothing fires" in crew.log.read_text())
    with pytest.raises(DoghouseError, match="Nothing fires"):
        crew.client.shoot(2, wait=False)
    assert crew.status()["head"] == len(announced) and len(crew.witnessed("start")) == 3
    kill_all(crew)

    [recovered] = crew.json("recover", "-o", tmp_path / "out")["files"]
    assert (tmp_path / "out" / recovered).read_bytes() == (crew.root / record["file"]["path"]).read_bytes()
    if mishap == "deleted":
        [rescued] = crew.root.glob("journal-rescued-*.sqlite")
        rescued.rename(journal)
    if mishap != "overwritten":
        assert crew.events() == announced


def test_a_journal_that_is_touched_or_put_back_goes_on(new_crew, tmp_path):
    crew = new_crew().serve()
    journal = crew.root / "journal.sqlite"
    journal.touch()
    crew.client.shoot(1, sweeps=1)
    journal.rename(tmp_path / "away")
    wait_for(lambda: crew.alarms().get("journal"))
    (tmp_path / "away").rename(journal)
    wait_for(lambda: not crew.alarms())
    crew.client.shoot(2, sweeps=1)
    assert crew.audit()["records"] == 2 and not list(crew.root.glob("journal-rescued*"))


def test_a_moved_project_can_be_aborted_and_goes_on_when_it_is_back(new_crew, tmp_path):
    crew = new_crew(section__live=True, **PATIENT).serve()
    crew.client.shoot(1)
    stack = crew.service("stack")
    stack.suspend()
    crew.client.redo(1, method="mean", wait=False)
    crew.set(**SLOW)
    crew.client.shoot(2, wait=False)
    wait_for(lambda: crew.events("sweep.fired", 2))
    before = crew.status()

    moved = new_crew(crew.root.rename(tmp_path / "moved"))
    stack.resume()
    assert "moved or deleted" in wait_for(lambda: moved.alarms().get("journal"))
    wait_for(lambda: "settings" in crew.alarms())  # so control has reported since the move
    moved.cli("abort")  # which fails unless the encoder confirms the stop
    assert crew.status()["head"] == before["head"] and not crew.root.exists()

    moved.root.rename(crew.root)
    wait_for(lambda: crew.status()["state"] == "idle" and not crew.status()["pending"])
    assert [event["version"] for event in crew.events("record.archived")] == [1, 2]
    assert len(crew.witnessed("start")) == 4
    assert crew.events("sweep.failed")[0]["cause"] == "aborted"
    assert crew.status()["services"]["control"]["pid"] == before["services"]["control"]["pid"]


@pytest.mark.parametrize("nohup", [True, False])
def test_only_nohup_outlives_a_hang_up(new_crew, nohup):
    crew = new_crew().serve("env", "--default-signal=HUP", *(["nohup"] if nohup else []))
    if not nohup:
        assert crew.stop(signal.SIGHUP) == 0
        return
    crew.kill("stack")  # a restarted service is spawned, and the others were forked
    family = crew.family()
    for process in (crew.process, *family):
        process.send_signal(signal.SIGHUP)
    crew.client.shoot(1)
    assert crew.process.poll() is None and all(map(alive, family))


def test_a_copy_of_a_project_leaves_the_mirror_to_the_original(new_crew, tmp_path):
    usb = tmp_path / "usb"
    usb.mkdir()
    original = new_crew(storage__mirror=str(usb)).serve()
    [first] = original.client.shoot(1)
    wait_for(lambda: caught_up(usb, first))
    original.stop()
    before = mirrored(usb)

    copy = new_crew(shutil.copytree(original.root, tmp_path / "copy"), simulator__seed=5).serve()
    copy.client.reject(1, 1)
    copy.client.shoot(2)
    assert "new, empty folder" in wait_for(lambda: copy.alarms().get("mirror"))
    assert "not checked" in copy.cli("verify", "--repair").stdout
    assert mirrored(usb) == before and caught_up(usb, first)

    # Moved, it keeps its mirror. The copy, which now cannot see it, is told by the events.
    copy.stop()
    moved = new_crew(original.root.rename(tmp_path / "moved")).serve()
    [second] = moved.client.shoot(2)
    wait_for(lambda: caught_up(usb, second))
    moved.stop()
    moved.root.rename(tmp_path / "on another machine")
    before = mirrored(usb)
    copy.serve()
    wait_for(lambda: "holds records from another copy" in copy.alarms().get("mirror", ""))
    copy.cli("verify", "--repair")
    assert mirrored(usb) == before and len(before) == 2


def test_a_different_file_in_the_mirror_is_never_replaced_or_removed(new_crew, tmp_path):
    usb = tmp_path / "usb"
    usb.mkdir()
    crew = new_crew(storage__mirror=str(usb)).serve()
    *_, last = crew.client.shoot(1, count=4, sweeps=2)
    wait_for(lambda: caught_up(usb, last))
    foreign = (usb / last["file"]["path"]).read_bytes()
    planted = [usb / "records" / name for name in ("000001_vp1.sgy", "000002_vp2.sgy", "000005_vp5.sgy")]
    for path in planted:
        path.write_bytes(foreign)
    flip(usb / "records" / "000003_vp3.sgy", 5000)
    verdict = crew.json("verify", "--repair", status=1)
    assert len(verdict["problems"]) == 2 and verdict["repaired"] == [str(usb / "records" / "000003_vp3.sgy")]

    crew.client.redo(1, method="mean")
    crew.client.reject(2, 1)
    crew.client.reject(2, 2)
    *_, last = crew.client.shoot(5, count=2, sweeps=1)
    wait_for(lambda: (usb / last["file"]["path"]).exists())
    assert "a different file" in wait_for(lambda: crew.alarms().get("mirror"))
    assert all(path.read_bytes() == foreign for path in planted)

    for path in planted:
        path.unlink()
    wait_for(lambda: caught_up(usb, last) and not crew.alarms())
    crew.cli("verify", "--repair")
    assert mirrored(usb) == mirrored(crew.root)
