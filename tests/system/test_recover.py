"""A journal that is lost or has lost its end, and the records from the raw sweeps alone."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from daemon.bus.journal import Journal
from daemon.records import side_files
from daemon.store.project import Project
from tests.rig import files, plain
from tests.rig.crew import Crew, doghouse, flip, traces_of, wait_for

RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.sgy")}


def raw_alone(root, folder):
    shutil.copytree(root / "raw", folder / "raw")
    shutil.copy(root / "doghouse.toml", folder)
    return folder


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """A project at rest. Beside it lie its journal after two records, and before the last reject."""
    folder = tmp_path_factory.mktemp("day")
    with Crew(folder / "project") as crew:
        crew.serve().client.shoot(1, count=2)
        crew.stop()
        shutil.copy(crew.root / "journal.sqlite", folder / "early.sqlite")
        crew.serve().client.shoot(3)
        crew.client.reject(3, 2, repeat=True)
        crew.client.redo(2, method="median", mix=3)
        crew.client.similarity(4)
        crew.client.shoot(5, sweeps=1)
        crew.client.reject(5, 1)
        crew.client.shoot(6, count=8, sweeps=1)
        crew.stop()
        shutil.copy(crew.root / "journal.sqlite", folder / "late.sqlite")
        crew.serve().client.reject(1, 3)
        crew.stop()
    return crew.root


def test_the_raw_folder_alone_gives_every_archived_record(day, new_crew, tmp_path):
    crew = new_crew(raw_alone(day, tmp_path / "copy"))
    outcome = crew.json("recover", "-o", tmp_path / "out")
    assert contents(tmp_path / "out") == contents(day / "records")
    assert outcome["identical"] == len(outcome["files"]) == 12
    assert sorted(path.name for path in crew.root.iterdir()) == ["doghouse.toml", "raw"]
    assert "--overwrite" in crew.cli("recover", "-o", tmp_path / "out", status=1).stderr
    crew.cli("recover", "-o", tmp_path / "out", "--overwrite")


def test_damage_is_named_and_the_rest_is_recovered(day, new_crew, tmp_path):
    crew = new_crew(raw_alone(day, tmp_path / "copy"))
    raw = crew.root / "raw"
    damaged = [raw / "000001" / "sweep002-take1.npy", raw / "000002" / "events.jsonl", raw / "000003" / "geometry.copy"]
    flip(damaged[0], 999)
    flip(damaged[1], damaged[1].read_bytes().index(b"sweep.fired"))
    flip(damaged[2], 200)
    flip(raw / "000004" / "events.jsonl", 50)
    (raw / "000006" / "events.jsonl").unlink()
    problems = " ".join(crew.json("recover", "-o", tmp_path / "out", status=1)["problems"])
    for path in (*damaged, raw / "000004" / "events.jsonl", raw / "000006" / "events.jsonl"):
        assert str(path) in problems
    recovered = contents(tmp_path / "out")
    assert "WITHOUT 1 OF ITS 2 SWEEPS" in recovered.pop("000001_vp1.sgy")[:3200].decode("cp037")
    assert len(recovered) == 8 and recovered.items() <= contents(day / "records").items()


def test_verify_mends_side_files_and_geometry(day, new_crew, tmp_path):
    crew = new_crew(shutil.copytree(day, tmp_path / "copy"))
    names = ["raw/000001/events.jsonl", "raw/000002/geometry.copy", "geometry/000003.npy"]
    for name in names:
        flip(crew.root / name, 200)
    assert len(crew.json("verify", status=1)["problems"]) == 3
    assert crew.json("verify", "--repair")["repaired"] == [str(crew.root / name) for name in names]
    assert all((crew.root / name).read_bytes() == (day / name).read_bytes() for name in names)


def test_a_journal_that_has_lost_its_end_hands_nothing_over(day, new_crew, tmp_path):
    crew = new_crew(shutil.copytree(day, tmp_path / "copy"))
    shutil.copy(day.with_name("early.sqlite"), crew.root / "journal.sqlite")
    out = tmp_path / "out"
    for words in (
        ["merge", "-o", out],
        ["report", "-o", out],
        ["reprocess", "-o", out],
        ["section", "-o", out],
        ["export", "--point", 1, "-o", out],
        ["plot", "--point", 1, "-o", out.with_suffix(".png")],
        ["log"],
        ["vibrators"],
    ):
        error = crew.cli(*words, status=1).stderr
        assert "lost its last events" in error and "doghouse recover" in error
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize("evidence", ["raw/*/events.jsonl", "superseded/*"])
def test_a_lost_reject_of_an_old_record_is_noticed_and_not_undone(day, new_crew, tmp_path, evidence):
    crew = new_crew(shutil.copytree(day, tmp_path / "copy"))
    shutil.copy(day.with_name("late.sqlite"), crew.root / "journal.sqlite")
    for path in {*crew.root.glob("raw/*/events.jsonl"), *crew.root.glob("superseded/*")}:
        if not path.match(evidence):
            path.unlink()
    assert "lost its last events" in crew.cli("reprocess", "-o", tmp_path / "out", status=1).stderr
    crew.cli("verify", "--repair", status=1)
    assert contents(crew.root / "records") == contents(day / "records")


def test_an_older_project_gains_side_files_and_a_torn_one_is_healed(new_crew, tmp_path):
    crew = new_crew(shutil.copytree(RELEASED, tmp_path / "old"))
    assert "Serving the project once" in crew.cli("recover", "-o", tmp_path / "out", status=1).stdout
    crew.serve().stop()
    torn = crew.root / "raw" / "000002" / "events.jsonl"
    whole = torn.read_bytes()
    torn.write_bytes(whole[: whole.index(b"sweep.rejected")])
    crew.serve().stop()
    assert torn.read_bytes() == whole
    (crew.root / "journal.sqlite").unlink()
    assert len(crew.json("recover", "-o", tmp_path / "out")["files"]) == 4
    for path in RELEASED.glob("records/*"):
        stored = traces_of(path)
        assert np.allclose(traces_of(tmp_path / "out" / path.name), stored, atol=1e-5 * np.abs(stored).max())


def test_an_open_point_of_a_watched_folder_is_recovered_as_it_stands(new_crew, tmp_path):
    crew = new_crew(recorder__driver="folder", recorder__path="in", recorder__settle_s=0.1, shooting__review=True)
    (crew.root / "in").mkdir()
    for number in range(3):
        noise = np.random.default_rng(number).standard_normal((4, 1300))
        traces = np.pad(plain.sweep(12, 60, 2, 0.002, 0.2), (50, 250)) + 0.1 * noise
        content = files.segy(traces, trace={17: ("i", 7)}, binary={3213: ("h", 4)})
        (crew.root / "in" / f"{number}.sgy").write_bytes(content)
    crew.serve(simulate=False)
    wait_for(lambda: crew.status()["state"] == "review")
    crew.client.reject(7, 2)
    copy = new_crew(raw_alone(crew.root, tmp_path / "copy"))
    assert crew.client.accept()["sweeps"] == [1, 3]
    assert "still open" in copy.cli("recover", "-o", tmp_path / "out").stdout
    assert contents(tmp_path / "out") == contents(crew.root / "records")


def test_a_side_file_that_has_lost_a_reject_is_not_trusted(tmp_path):
    root = shutil.copytree(RELEASED, tmp_path / "project")
    with Journal.reading(root / "journal.sqlite") as journal:
        [rejected] = journal.messages(topics=["sweep.rejected"])
        path = root / "raw" / f"{rejected['record']:06d}" / "events.jsonl"
        side_files.keep(Project(root), journal, rejected["record"])
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: ["sweep.rejected" in line for line in lines].index(True)]))

    done = doghouse("recover", "-o", tmp_path / "out", "--project", root, status=1)
    assert "is not the last version" in done.stdout + done.stderr
    [note] = json.loads(doghouse("verify", "--json", "--project", root).stdout)["notes"]
    assert "events.jsonl lacks the last events" in note
    doghouse("verify", "--repair", "--project", root)
    assert path.read_text() == "".join(lines)


def test_a_missing_journal_points_to_its_rescued_copy(tmp_path):
    root = shutil.copytree(RELEASED, tmp_path / "project")
    (root / "journal.sqlite").rename(root / "journal-rescued-99.sqlite")
    assert "rename journal-rescued-99.sqlite" in doghouse("serve", "--project", root, status=1).stderr
