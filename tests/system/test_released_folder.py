"""A watched folder's project as the first release shot it, from the files of `seismograph.FIRST_FILES`."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import segyio

from clients.offline.verify import Verifier
from daemon.records import first_release, headers
from daemon.store.project import Project
from tests.rig import seismograph
from tests.rig.crew import traces_of, wait_for
from tests.rig.seismograph import ARRIVAL, echoes, segd

FIXTURES = Path(__file__).parents[1] / "fixtures"
DROPPED = "took only its first record, and dropped 1 more record (8)"
SIZES = {11: [1, 2, 3, 7], 12: [1, 2, 3], 13: [1, 2, 3], 15: [1, 2, 3]}  # of the arrivals, by point


@pytest.fixture
def old(new_crew, tmp_path):
    crew = new_crew(shutil.copytree(FIXTURES / "format-1-folder", tmp_path / "old"))
    (crew.root / "in").mkdir()
    for sweep in crew.events("sweep.acquired"):
        shutil.copy(crew.root / sweep["original"]["path"], crew.root / "in" / sweep["recorder"])
    return crew


def assert_right(path, sizes):
    traces = traces_of(path)
    assert list(traces.argmax(axis=1)) == [ARRIVAL] * len(sizes)
    assert np.allclose(traces.max(axis=1), sizes, atol=0.05)


def assert_all_right(folder):
    for point, sizes in SIZES.items():
        assert_right(next(folder.glob(f"*vp{point}.sgy")), sizes)
    assert np.array_equal(traces_of(next(folder.glob("*vp14.sgy"))), echoes(5))  # it came correlated


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def about(lines, point):
    return " ".join(line for line in lines if f"vp{point}" in line or f"point {point}" in line)


def test_a_difference_that_a_corrected_fault_explains_is_a_note_and_the_record_stays(old):
    before = contents(old.root / "records")
    notes = old.json("verify", "--recompute", "--repair")["notes"]
    assert "STACK" in about(notes, 11) and "auxiliary" in about(notes, 11) and "redo" in about(notes, 11)
    assert "taken as 100 ms, and is -100 ms" in about(notes, 12)
    assert "1e-05" in about(notes, 13)
    assert "correlated" in about(notes, 14)
    assert DROPPED in about(notes, 15)
    assert contents(old.root / "records") == before


def test_a_difference_that_no_corrected_fault_explains_is_a_problem(old, monkeypatch):
    with_our_numbers = headers.with_our_numbers

    def louder(record, *rest):
        return with_our_numbers(replace(record, traces=1.001 * record.traces[:]), *rest)

    monkeypatch.setattr(headers, "with_our_numbers", louder)
    problems = Verifier(Project.open(old.root), recompute=True).run().problems
    assert len(problems) == 5 and all("other samples" in problem for problem in problems)


def test_other_samples_in_a_file_with_no_known_fault_are_a_problem(old, monkeypatch):
    monkeypatch.setattr(first_release, "corrections", lambda *_: [])
    problems = Verifier(Project.open(old.root), recompute=True).run().problems
    assert [point for point in range(11, 16) if about(problems, point)] == [11, 12, 14]


def test_other_headers_are_no_problem_on_any_route(tmp_path, monkeypatch):
    trace_fields = headers.trace_fields
    notes = headers.notes
    monkeypatch.setattr(headers, "trace_fields", lambda *given: trace_fields(*given) | {"gain_db": 0})
    monkeypatch.setattr(headers, "notes", lambda *given: (*notes(*given), *(f"LINE {n}" for n in range(40))))
    project = Project.open(shutil.copytree(FIXTURES / "format-1", tmp_path / "old"))
    (project.root / "records" / "000004_vp3.sgy").unlink()
    verdict = Verifier(project, recompute=True, repair=True).run()
    assert not verdict.problems and verdict.recomputed == 4 and len(verdict.repaired) == 1


def test_lost_records_get_new_versions_with_no_daemon(old):
    for path in old.root.glob("records/*"):
        path.unlink()
    verdict = old.json("verify", "--repair")
    assert len(verdict["repaired"]) == 5
    assert "STACK" in about(verdict["notes"], 11) and DROPPED in about(verdict["notes"], 15)
    assert [record["version"] for record in old.events("record.archived")[5:]] == [2] * 5
    assert_all_right(old.root / "records")
    assert "faults" not in old.cli("verify", "--recompute").stdout


def test_the_offline_commands_go_by_todays_readers_and_say_what_was_dropped(old, tmp_path):
    assert DROPPED in old.cli("reprocess", "-o", tmp_path / "again").stderr
    assert_all_right(tmp_path / "again")
    assert DROPPED in old.cli("plot", "--point", 15, "-o", tmp_path / "15.png").stderr
    assert DROPPED in old.cli("export", "--point", 15, "-o", tmp_path / "15").stderr

    first, _ = old.json("export", "--point", 11, "-o", tmp_path / "11")["files"]
    assert np.allclose(traces_of(first)[:3], echoes(1), atol=1e-6)
    with segyio.open(first, ignore_geometry=True) as file:
        assert list(file.attributes(29)[:]) == [1, 1, 1, 5, 6]
        assert list(file.attributes(13)[:4]) == [2, 3, 4, 1]


def test_the_open_point_goes_on_nothing_is_taken_twice_and_redo_and_recover_come_out_right(old, tmp_path):
    (old.root / "in" / "3.sg2").rename(old.root / "in" / "3-renamed.sg2")
    (old.root / "in" / "8.sg2").write_bytes(seismograph.summit(10, 16))
    old.serve(simulate=False)
    [record] = wait_for(lambda: old.events("record.archived", 16), 30)
    assert (record["record"], record["sweeps"]) == (6, [1, 2])
    assert_right(old.root / record["file"]["path"], [1, 2, 3])
    assert len(old.events("file.found")) == 8

    notes = old.json("recover", "-o", tmp_path / "recovered")["notes"]
    assert_all_right(tmp_path / "recovered")
    assert "STACK" in about(notes, 11) and DROPPED in about(notes, 15)

    for point in range(11, 16):
        old.client.redo(point)
    assert_all_right(old.root / "records")
    assert DROPPED in old.alarms()["record-5"]

    with (old.root / "in" / "6.segd").open("ab") as file:
        file.write(segd(9, 15))
    wait_for(lambda: old.events("record.archived", 15)[-1]["record"] == 7, 30)
    stored = [old.raw(sweep) for sweep in old.events("sweep.acquired", 15)]
    assert np.allclose(stored, [echoes(7), echoes(8), echoes(9)])
    old.cli("verify", "--recompute")
