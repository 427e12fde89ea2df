"""A project shot with the `fast` extra, on an install without it."""

import shutil

import numpy as np
import pytest

from clients.archive import likeness
from daemon import formats
from tests.rig.crew import PATIENT, Crew, flip, traces_of, wait_for
from tests.rig.extras import hide_fast_extra


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """Two records, of which the second has two versions, and a third version that is still to be made."""
    with Crew(tmp_path_factory.mktemp("fast") / "project", {"correlation__fft": "ducc", **PATIENT}) as crew:
        crew.serve().client.shoot(1, count=2)
        crew.client.reject(2, 1)
        crew.service("stack").suspend()
        crew.client.redo(2, method="mean", wait=False)
        crew.stop()
        crew.set(correlation__fft="auto")
    return crew.root


@pytest.fixture
def slim(shot, new_crew, tmp_path, monkeypatch):
    hide_fast_extra(tmp_path, monkeypatch)
    return new_crew(shutil.copytree(shot, tmp_path / "project"))


def assert_close(path, original):
    stored = traces_of(original)
    assert (np.abs(traces_of(path) - stored) <= 1e-5 * np.abs(stored).max(axis=1, keepdims=True)).all()


def test_it_is_read_and_made_again_but_ducc_cannot_be_asked_for(shot, slim, tmp_path):
    slim.cli("plot", "--point", 1, "-o", tmp_path / "one.png")
    for command in ("reprocess", "recover"):
        slim.cli(command, "-o", tmp_path / command)
        assert_close(tmp_path / command / "000001_vp1.sgy", shot / "records" / "000001_vp1.sgy")
    assert len(slim.json("verify", "--recompute")["notes"]) == 3
    assert "`fast` extra" in slim.cli("reprocess", "--fft", "ducc", "-o", tmp_path / "no", status=1).stderr


def test_lost_bytes_give_way_to_a_new_version_without_a_daemon(shot, slim):
    record = slim.root / "records" / "000001_vp1.sgy"
    flip(record, 5000)
    (slim.root / "superseded" / "000002_vp2.v1.sgy").unlink()
    assert len(slim.json("verify", "--repair")["repaired"]) == 2
    assert [event["version"] for event in slim.events("record.archived", 1)] == [1, 2]
    assert_close(record, shot / "records" / record.name)
    slim.cli("verify", "--recompute")


def test_a_daemon_finishes_its_jobs_redoes_and_makes_the_new_version(shot, slim):
    assert len(slim.events("record.archived", 2)) == 2
    slim.serve()
    wait_for(lambda: len(slim.events("record.archived", 2)) == 3)
    record = slim.root / "records" / "000001_vp1.sgy"
    record.unlink()
    assert slim.json("verify", "--repair")["repaired"] == [str(record)]
    assert slim.client.redo(1)["version"] == 3
    assert_close(record, shot / "records" / record.name)
    assert "`fast` extra" in slim.cli("redo", "--point", 1, "--fft", "ducc", status=1).stderr
    slim.cli("verify", "--recompute")


@pytest.mark.parametrize(("error", "close"), [(0.5e-5, True), (2e-5, False)])
def test_a_record_is_right_to_a_hundred_thousandth_of_each_peak(shot, tmp_path, error, close):
    original = shot / "records" / "000001_vp1.sgy"
    traces = traces_of(original)
    weakest = int(np.abs(traces).max(axis=1).argmin())
    wrong = traces[weakest, 0] + error * np.abs(traces[weakest]).max()
    data = bytearray(original.read_bytes())
    at = 3600 + weakest * (240 + 4 * traces.shape[1]) + 240
    data[at : at + 4] = np.array(wrong, ">f4").tobytes()
    (tmp_path / "other.sgy").write_bytes(data)
    assert likeness.is_close(tmp_path / "other.sgy", formats.read(original)) == close
