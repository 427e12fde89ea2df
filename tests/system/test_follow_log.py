"""One daemon follows a contractor's day, whose files ObsPy writes. The tests run in the order of the day."""

import os
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest
import segyio
from scipy.signal import chirp

from tests.rig.crew import Crew, doghouse, wait_for

START = datetime(2024, 5, 17, 9, tzinfo=UTC)
RATE_HZ = 1000  # twice the record's
NODES = 4
FILE_S = 10
# Each sweep's point and its time after the start. Some lie across the join of two files.
SWEEPS = [(101, 2.0003), (101, 8.5007), (102, 14.2501), (102, 18.9), (102, 23.1234), (103, 28.7), (104, 42.0)]
GEOMETRY = "SourceX SourceY GroupX GroupY SourceGroupScalar offset CDP ReceiverGroupElevation EnergySourcePoint"
GEOMETRY += " FieldRecord SourceSurfaceElevation SecondOfMinute"


def arrival_s(point, node):
    return 0.1 + 0.04 * node + 0.02 * (point - 101)


class Day:
    """The contractor's log and the nodes' files, which a test delivers as it likes."""

    def __init__(self, folder):
        self.log = folder / "log.csv"
        self.data = folder / "data"
        self.receivers = folder / "receivers.csv"
        self.data.mkdir()
        rows = [f"{node + 1},{500100 + 25 * node},4000000,{100 + node},{60 * node}" for node in range(NODES)]
        del rows[1]  # that node's place was not surveyed
        self.receivers.write_text("\n".join(["channel,easting,northing,elevation,depth", *rows]))
        time_s = np.arange(50 * RATE_HZ) / RATE_HZ
        self._ground = np.random.default_rng(16).normal(0, 0.02, (NODES, len(time_s)))
        for point, start_s in SWEEPS:
            for node in range(NODES):
                since_s = time_s - start_s - arrival_s(point, node)
                taper = np.sin(np.pi / 2 * np.clip(np.minimum(since_s, 2 - since_s) / 0.25, 0, 1)) ** 2
                self._ground[node] += taper * chirp(since_s, 10, 2, 60, phi=-90)

    def deliver(self, node, part):
        samples = self._ground[node, part * FILE_S * RATE_HZ :][: FILE_S * RATE_HZ]
        start = obspy.UTCDateTime(START) + part * FILE_S
        stats = {"network": "XX", "station": f"N{node}", "channel": "GPZ", "sampling_rate": RATE_HZ, "starttime": start}
        partial = self.data.parent / "partial"
        obspy.Trace(np.round(1e5 * samples).astype(np.int32), stats).write(str(partial), "MSEED", reclen=512)
        os.replace(partial, self.data / f"N{node}-{part}.mseed")

    def text(self, sweeps, void=(), phase_deg=2):
        rows = ["Void,VP,Vibrator,Phase Avg,Force Avg,Easting,Northing,Time"]
        for sweep in sweeps:
            point, start_s = SWEEPS[sweep]
            time = f"{START + timedelta(seconds=start_s):%Y-%m-%d %H:%M:%S.%f}"
            for vibrator in (1, 2):
                east = 500000 + 25 * (point - 101) + 10 * vibrator
                phase = 9 if (point, vibrator) == (103, 2) else phase_deg
                rows.append(f"{'void' if sweep in void else ''},{point},{vibrator},{phase},68,{east},4000000,{time}")
        return "\n".join(rows)

    def save(self, sweeps, void=()):
        self.log.write_text(self.text(sweeps, void))


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    return Day(tmp_path_factory.mktemp("contractor"))


@pytest.fixture(scope="module")
def crew(day):
    changes = {
        "starter.driver": "log",
        "starter.path": str(day.log),
        "starter.close_after_s": 0.5,
        "recorder.driver": "continuous",
        "recorder.path": str(day.data),
        "survey.receivers": str(day.receivers),
        "spread.channels": NODES,
        "stack.sweeps": 4,
        "sweep.start_hz": 10,
        "sweep.end_hz": 60,
        "sweep.length_s": 2,
        "sweep.taper_s": 0.25,
        "record.interval_ms": 2,
        "record.listen_s": 1,
        "console.enabled": False,
    }
    with Crew(day.log.with_name("project"), changes) as crew:
        yield crew.serve(simulate=False)


def current(crew, point):
    """The point's newest `record.archived`."""
    return next(reversed(crew.events("record.archived", point)), {})


def wait_for_record(crew, point, sweeps):
    wait_for(lambda: current(crew, point).get("sweeps") == sweeps)
    return current(crew, point)


def waiting(crew):
    return {(sweep["point"], sweep["sweep"]): sweep["streams"] for sweep in crew.status()["waiting"]}


def read(path):
    with segyio.open(path, ignore_geometry=True) as file:
        headers = [
            [file.header[row][getattr(segyio.TraceField, name)] for name in GEOMETRY.split()] for row in range(4)
        ]
        return file.trace.raw[:], headers


def test_a_day_with_files_out_of_order_and_a_restart_gives_the_records_of_harvest(crew, day, tmp_path):
    for node, part in [(3, 1), (0, 2), (2, 1), (1, 1), (2, 2), (0, 1)]:
        day.deliver(node, part)
    day.log.write_text(day.text([0, 1, 2, 4, 5]).rpartition("\n")[0][:-4])  # cut in the time of sweep 5's first row
    wait_for(lambda: waiting(crew) == {("101", 1): 0, ("101", 2): 0, ("102", 2): 2})
    wait_for(lambda: crew.events("sweep.acquired", 102))  # the one sweep that is covered has not waited for the rest
    assert not crew.events("sweep.logged", 103)
    assert not crew.events("record.requested")
    assert "nothing to shoot" in crew.cli("shoot", "--point", 105, status=1).stderr

    crew.stop()
    for node, part in [(1, 2), (3, 0), (3, 2), (1, 0), (2, 0), (0, 0)]:
        day.deliver(node, part)
    crew.serve(simulate=False)
    wait_for_record(crew, 102, [1, 2])
    day.save(range(6))  # with a row put in, and no line break at its end
    for node in range(NODES):
        day.deliver(node, 3)
    wait_for_record(crew, 101, [1, 2])
    wait_for_record(crew, 102, [1, 2, 3])
    wait_for_record(crew, 103, [1])
    crew.settle()
    acquired = {event["seq"]: event["sweep"] for event in crew.events("sweep.acquired")}
    assert len(acquired) == 6
    assert [acquired[seq] for seq in crew.events("record.requested", 102)[-1]["acquired"]] == [1, 3, 2]

    options = ["--sweep", "10:60:2", "--taper", 0.25, "--listen", 1, "--interval-ms", 2, "--receivers", day.receivers]
    doghouse("harvest", day.data, "--log", day.log, *options, "-o", tmp_path)
    for point, harvested in zip((101, 102, 103), sorted(tmp_path.glob("*.sgy")), strict=True):
        traces, headers = read(crew.root / current(crew, point)["file"]["path"])
        harvested_traces, harvested_headers = read(harvested)
        assert np.abs(traces - harvested_traces).max() < 1e-5 * np.abs(traces).max()
        assert headers == harvested_headers
        elevations_cm = [header[GEOMETRY.split().index("ReceiverGroupElevation")] for header in headers]
        assert elevations_cm == [10000, 0, -1800, -7700]
        assert traces.argmax(axis=1).tolist() == [round(arrival_s(point, node) / 0.002) for node in range(NODES)]


def test_the_logs_figures_are_reported_once_and_held_to_the_limits(crew):
    reports = [report for event in crew.events("fleet.reported") for report in event["vibrators"]]
    assert len(reports) == 12
    [breach] = [report for report in reports if report["breaches"]]
    assert (breach["vibrator"], breach["easting_m"]) == (2, 500070)
    assert "average phase 9.0°" in crew.alarms()["vibrator-2"]


def test_a_void_row_is_rejected_and_the_observers_reject_outlives_the_log(crew, day):
    crew.client.reject(102, 1)
    day.save(reversed(range(6)), void=[2, 4, 5])
    wait_for_record(crew, 102, [3])
    wait_for(lambda: crew.events("record.withdrawn", 103))
    day.save(range(6))
    wait_for_record(crew, 102, [2, 3])
    wait_for(lambda: current(crew, 103)["version"] == 3)
    assert len(crew.events("sweep.acquired")) == 6
    assert current(crew, 101)["version"] == 1


def test_an_accepted_sweep_is_cut_again_when_its_data_comes(crew, day):
    crew.set(spread__reversed=[1], spread__killed=[3])
    for node in (0, 1, 2):
        day.deliver(node, 4)
    day.save(range(7))
    wait_for(lambda: waiting(crew) == {("104", 1): 3})
    wait_for(lambda: crew.events("sweep.covered", 104))
    [first] = crew.json("accept")["records"]
    assert not waiting(crew)
    assert not np.nan_to_num(crew.traces(first)[3]).any()

    day.deliver(3, 4)
    wait_for(lambda: current(crew, 104)["version"] == 2)
    traces = crew.traces(current(crew, 104))
    assert traces[0].argmin() == round(arrival_s(104, 0) / 0.002)
    assert not traces[2].any()
    assert traces[3].argmax() == round(arrival_s(104, 3) / 0.002)


def test_the_records_can_be_made_again(crew, tmp_path):
    crew.settle()
    crew.client.redo(102, method="mean")
    assert crew.json("verify", "--recompute")["recomputed"] >= 4
    crew.cli("recover", "-o", tmp_path / "recovered")
    recovered = sorted((tmp_path / "recovered").glob("*.sgy"))
    kept = sorted((crew.root / "records").glob("*.sgy"))
    assert [path.read_bytes() for path in recovered] == [path.read_bytes() for path in kept]
    assert len(kept) == 4
    crew.cli("export", "--point", 102, "-o", tmp_path / "raw")
    starts = [obspy.read(path, "SEGY")[0].stats.starttime.second for path in sorted((tmp_path / "raw").iterdir())]
    assert starts == [23, 18]


def test_a_point_with_no_number_and_no_place_is_as_in_harvest_and_the_papers_invent_nothing(crew, day, tmp_path):
    day.log.write_text(day.text(range(7)) + "\n,well,204,2,68,,,2024-05-17 09:00:35.000000\n")
    traces_file = crew.root / wait_for_record(crew, "well", [1])["file"]["path"]
    options = ["--sweep", "10:60:2", "--listen", 1, "--receivers", day.receivers]
    doghouse("harvest", day.data, "--log", day.log, *options, "-o", tmp_path)
    [harvested] = tmp_path.glob("*well.sgy")
    headers = read(traces_file)[1]
    assert headers == read(harvested)[1]
    assert [header[GEOMETRY.split().index("offset")] for header in headers] == [0] * NODES
    assert headers[0][GEOMETRY.split().index("GroupX")] == 50010000

    day.log.write_text(day.log.read_text() + ",105,204,2,68,500000,4000000,2024-05-17 09:00:45.000000\n")
    wait_for_record(crew, 105, [1])
    crew.cli("report", "-o", tmp_path / "papers")
    report = (tmp_path / "papers" / "report.csv").read_text("utf-8-sig").splitlines()
    assert {"production,sweeps waiting,0", 'vibrator 204,"mean distortion, %",'} <= set(report)
    sources = [line for line in (tmp_path / "papers" / "as-shot.sps").read_text().splitlines() if line[0] == "S"]
    assert [float(line[11:21]) for line in sources] == [101, 102, 103, 104, 105]
    assert (tmp_path / "papers" / "vibrators.aps").read_text().splitlines()[-1][27:49] == "   70   2        68   "
