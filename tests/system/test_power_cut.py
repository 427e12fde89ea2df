import random
import shutil

import psutil

from clients.offline.verify import Verifier
from daemon.bus.journal import Journal
from daemon.records import side_files
from daemon.store.project import Project
from tests.rig import power
from tests.rig.crew import wait_for

TINY = {"sweep__length_s": 0.4, "sweep__taper_s": 0.1, "record__listen_s": 0.1, "spread__channels": 2}


def test_a_cut_at_every_write_sync_and_rename_loses_nothing_announced(new_crew, tool, tmp_path):
    crew, chance = new_crew(**TINY, stack__sweeps=2), random.Random(1)
    disk = power.Disk(crew.root)
    crew.serve(tool("strace"), *power.STRACE, tmp_path / "trace")
    crew.client.shoot(1)
    crew.client.reject(1, 2)
    psutil.Process(crew.process.pid).children()[0].terminate()
    crew.process.wait(60)

    def torn(change):
        if chance.random() < 0.5:
            return None
        if isinstance(change, tuple) and change[1] and chance.random() < 0.5:
            return change[0], change[1][: chance.randrange(len(change[1]))] or bytes(1)
        return change

    fates = {
        "nothing": lambda change: None,
        "names but no data": lambda change: change if isinstance(change, dict) else None,
        "torn": torn,
    }
    cuts, after, midway = 0, tmp_path / "after", tmp_path / "midway"
    for call in power.calls(tmp_path / "trace"):
        for fate, survives in fates.items() if disk.play(*call) else ():
            cuts += 1
            disk.cut(after, survives)
            with Journal.writing(after / "journal.sqlite") as journal:
                events = list(journal.messages())
            topics = [event["topic"] for event in events]
            beside = [event for path in after.glob("raw/*/events.jsonl") for event in side_files.read(path)[0]]
            for event in events[: max(disk.announced, default=0)]:
                if event["topic"] in ("sweep.acquired", "sweep.rejected", "record.archived"):
                    assert event in beside and (after / "raw/000001/geometry.copy").exists(), (fate, call[2][:200])
            assert len(topics) >= max(disk.announced, default=0), (fate, call[2][:200])
            assert Verifier(Project.open(after)).run().problems == [], (fate, call[2][:200])
            if fate == "names but no data" and topics[-1:] == ["record.ready"] and not midway.exists():
                after.rename(midway)
            shutil.rmtree(after, ignore_errors=True)
    print(f"{cuts} cuts")
    assert cuts > 1000 and max(disk.announced) == len(crew.events()) == len(topics)

    # A daemon started on one of those disks, whose work files are empty, makes the very same record.
    assert [path.stat().st_size for path in midway.glob("work/*.npy")] == [0, 0]
    revived = new_crew(midway).serve()
    assert wait_for(lambda: revived.events("record.archived"))[0]["file"] == crew.events("record.archived")[0]["file"]
