import json
import subprocess

import distributed
import numpy as np
import psutil
import pytest

from tests.rig import files, plain
from tests.rig.crew import DOGHOUSE, doghouse, traces_of, wait_for

SWEEP = ("--sweep", "10:80:2", "--taper", 0.2)


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    """Two sweeps at each of twelve points, numbered as a seismograph would."""
    folder, random = tmp_path_factory.mktemp("field"), np.random.default_rng(1)
    signal = np.pad(plain.sweep(10, 80, 2, 0.002, 0.2), (40, 460))
    for number in range(24):
        traces = signal + random.standard_normal((200, 1500))
        (folder / f"{number + 1}.dat").write_bytes(files.segy(traces, trace={17: ("i", 500 + number // 2)}))
    (folder / "notes.txt").write_text("not a seismic file")
    return folder


@pytest.fixture(scope="module")
def local(field, tmp_path_factory):
    doghouse("reprocess", field, *SWEEP, "-o", out := tmp_path_factory.mktemp("local"))
    return contents(out)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_folders_points_come_out_as_process_makes_them(field, local, tmp_path):
    doghouse("process", field / "9.dat", field / "10.dat", *SWEEP, "-o", tmp_path / "one")
    assert len(local) == 13 and local["9.sgy"] == (tmp_path / "one").read_bytes()


def test_it_resumes_after_a_kill_and_never_mixes_options(field, local, tmp_path):
    words = ["reprocess", field, *SWEEP, "-o", tmp_path]
    with subprocess.Popen([DOGHOUSE, *map(str, words)], stderr=subprocess.PIPE, text=True) as first:
        assert first.stderr.readline().startswith("1 of 12")
        first.kill()
        first.stderr.read()  # ends only when its workers have ended too
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.sgy")}
    outcome = json.loads(doghouse(*words, "--json").stdout)
    assert len(outcome["kept"]) == len(before) > 0 and contents(tmp_path) == local
    assert before == {path: path.stat().st_mtime_ns for path in before}
    assert "other sweeps or options" in doghouse(*words, "--stack", "mean", status=1).stderr
    assert "holds the originals" in doghouse("reprocess", field, *SWEEP, "-o", field, status=1).stderr


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_bytes_though_a_worker_is_killed(field, local, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**options) as cluster:
        words = [DOGHOUSE, "reprocess", field, *SWEEP, "-o", tmp_path, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(list(map(str, words)), stderr=subprocess.DEVNULL) as running:
            wait_for(lambda: any(tmp_path.glob("*.sgy")))
            workers = [psutil.Process(worker.pid) for worker in cluster.workers.values()]
            for worker in workers:
                worker.suspend()
            assert len(list(tmp_path.glob("*.sgy"))) < 12
            workers[0].kill()
            workers[1].resume()
            assert running.wait(120) == 0
    assert contents(tmp_path) == local


def test_a_project_is_reprocessed_beside_its_records_and_one_bad_point_stops_no_other(crew, tmp_path):
    crew.client.shoot(1, count=2)
    crew.client.reject(2, 1)
    crew.cli("reprocess", "-o", tmp_path / "same")
    assert contents(tmp_path / "same").items() >= contents(crew.root / "records").items()
    (crew.root / crew.events("sweep.acquired", 1)[0]["files"][0]["path"]).unlink()
    outcome = crew.json("reprocess", "-o", tmp_path / "median", "--stack", "median", status=1)
    assert "is missing" in outcome["failed"]["000001_vp1.sgy"] and outcome["made"] == ["000002_vp2.sgy"]
    assert np.array_equal(
        traces_of(tmp_path / "median/000002_vp2.sgy"), crew.traces(crew.client.redo(2, method="median"))
    )
