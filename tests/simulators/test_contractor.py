"""The simulated contractor's files, read by other code than wrote them."""

import csv

import numpy as np
import obspy
import pyproj
import pytest

from clients.project import presets
from daemon import settings
from daemon.errors import BadInput
from simulators.contractor.stage import Stage

NOW_NS = 1_750_000_000 * 10**9
SMALL = [
    "survey.last_point=103",
    "spread.channels=3",
    "stack.sweeps=2",
    "sweep.length_s=2",
    "record.listen_s=0.5",
    "simulator.faults.row_voided=[2]",
    "simulator.faults.station_late=[1]",
    "simulator.faults.station_gap=[]",
]


def stage_in(root, now_ns=NOW_NS):
    if not root.exists():
        presets.create(root, "contractor", SMALL)
    return Stage(root, settings.load(root / "doghouse.toml"), now_ns)


def rows_of(root):
    with (root / "simulated/pss.csv").open() as file:
        return list(csv.DictReader(file))


def files_of(root):
    return {path.relative_to(root): path.read_bytes() for path in root.glob("simulated/**/*") if path.is_file()}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    root = tmp_path_factory.mktemp("contractor") / "day"
    stage = stage_in(root)
    while not stage.is_over:
        stage.shake()
    return root


def test_the_pilot_begins_at_each_logged_time_break(day):
    [pilot] = obspy.read(str(day / "simulated/pilot/*")).merge()
    for row in rows_of(day)[::3]:
        t = pilot.times() - (obspy.UTCDateTime(row["TB UTC Time"].replace("/", "-")) - pilot.stats.starttime)
        untapered = (t > 0.5) & (t < 1.5)
        expected = np.sin(2 * np.pi * (14 * t + (72 - 14) / 2 / 2 * t**2))
        assert np.corrcoef(pilot.data[untapered], expected[untapered])[0, 1] > 0.9999
    assert pilot.stats.endtime.ns < NOW_NS


def test_the_logged_degrees_are_the_pegs(day):
    to_grid = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:32634")
    for row in rows_of(day):
        expected = (445_000 + 50 * int(row["Station"]) + 10 * (int(row["Unit ID"]) - 2), 5_200_000)
        assert to_grid.transform(float(row["Lat"]), float(row["Lon"])) == pytest.approx(expected, abs=0.01)


def test_a_row_is_voided_later_and_a_late_file_follows_the_next_point(tmp_path):
    root = tmp_path / "day"
    stage = stage_in(root)
    voids = []
    first_nodes_files = []
    while not stage.is_over:
        stage.shake()
        voids.append({row["File Num"] for row in rows_of(root) if row["Void"]})
        first_nodes_files.append(sorted(int(path.stem[-4:]) for path in root.glob("simulated/nodes/DH.00001*")))
    assert voids == [set()] * 3 + [{"2"}] * 4
    assert first_nodes_files == [[], [], [], [2], [1, 2], [1, 2, 3], [1, 2, 3]]


def test_a_day_that_is_cut_short_at_every_take_is_the_same_day(day, tmp_path):
    root = tmp_path / "day"
    stage_in(root)
    progress = root / "simulated/day.json"
    while not stage_in(root, 2 * NOW_NS).is_over:
        before = progress.read_bytes()
        stage_in(root, 2 * NOW_NS).shake()
        progress.write_bytes(before)  # as if it had died before it could say so
        stage_in(root, 2 * NOW_NS).shake()
    assert files_of(root) == files_of(day)


def test_a_log_that_is_not_the_simulators_is_left_alone(tmp_path):
    root = presets.create(tmp_path / "day", "contractor").root
    (root / "simulated").mkdir()
    (root / "simulated/pss.csv").write_text("a real log")
    with pytest.raises(BadInput, match="is not the simulator's"):
        stage_in(root)
    assert list(files_of(root).values()) == [b"a real log"]
