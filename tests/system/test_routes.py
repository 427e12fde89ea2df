"""The other ways in: a watched folder, SeedLink, nodes with a timing log, and other makers' vibrators."""

import io
import json
import os
import shutil
from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
import segyio
from obspy.clients.seedlink.basic_client import Client as ObspyClient
from seedlink_client import Protocol, SeedLink

from clients import read
from daemon.store.project import Project
from tests.rig import files, plain
from tests.rig.crew import Crew, doghouse, traces_of, wait_for

PILOT = plain.sweep(12, 60, 2, 0.002, 0.2)
SWEEP = ("--sweep", "12:60:2", "--taper", 0.2)
MILLIVOLTS = 2048 / 2**23 / 10 ** (24 / 20)


@pytest.fixture(scope="module")
def shot(module_crew):
    """One point through our own recorder: the record, and its raw sweeps."""
    [record] = module_crew.client.shoot(1)
    return module_crew.traces(record), module_crew.events("sweep.acquired")


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    changes = {"recorder__driver": "seedlink", "recorder__late_s": 3, "recorder__millivolts_per_count": MILLIVOLTS}
    with Crew(tmp_path_factory.mktemp("seedlink") / "project", changes) as crew:
        yield crew.serve()


@pytest.fixture(scope="module")
def watching(tmp_path_factory):
    changes = {
        "recorder__driver": "folder",
        "recorder__path": "in",
        "recorder__settle_s": 0.1,
        "recorder__give_up_s": 2,
    }
    with Crew(tmp_path_factory.mktemp("folder") / "project", changes) as crew:
        (crew.root / "in").mkdir()
        yield crew.serve(simulate=False)


def arrives(crew, name, content):
    (crew.root / "in" / name).write_bytes(content)
    return wait_for(lambda: [e for e in crew.events("sweep.acquired") if e["recorder"] == name])[-1]


def echo(point=0, seed=0):
    traces = np.pad(PILOT, (50, 250)) + 0.1 * np.random.default_rng(seed).standard_normal((4, 1300))
    return files.segy(traces, trace={17: ("i", point)}, binary={3213: ("h", 4)})


def test_one_shoot_gives_one_record_by_all_four_routes(module_crew, shot, linked, watching, tmp_path):
    record, sweeps = shot
    assert np.array_equal(linked.traces(linked.client.shoot(1)[0]), record)

    for path in module_crew.json("export", "--point", 1, "-o", tmp_path / "raw")["files"]:
        shutil.copy(path, watching.root / "in")
    assert np.array_equal(watching.traces(wait_for(lambda: watching.events("record.archived"))[0]), record)

    (nodes := tmp_path / "nodes").mkdir()
    rows = ["VP,Time"]
    for number, sweep in enumerate(sweeps):
        start = obspy.UTCDateTime(ns=sweep["time_break"] // 1000 * 1000)
        for channel, trace in enumerate(np.pad(module_crew.raw(sweep), ((0, 0), (100, 100))), 1):
            for part in (0, 900):  # many files, none of which holds a whole sweep
                content = files.mseed(trace[part : part + 900], start + (part - 100) * 0.002, 0.002, channel)
                (nodes / f"{channel}-{number}-{part}").write_bytes(content)
        rows.append(f"1,{start}")
    (tmp_path / "log.csv").write_text("\n".join(rows))
    doghouse(
        "harvest",
        nodes,
        "--log",
        tmp_path / "log.csv",
        "-o",
        tmp_path / "out",
        "--pilot-channel",
        7,
        "--length",
        3,
        "--listen",
        1,
    )
    assert np.array_equal(traces_of(tmp_path / "out" / "000001_vp1.sgy"), record)


def test_harvest_aligns_splits_and_reports_what_is_not_covered(tmp_path):
    t = np.arange(30_000) * 0.002
    breaks = {"B,P1": 5.0007, "A,P1": 15.0013, "B,S1": 25.5, "B,P2": 35.0001, "A,P2": 59, "C,P1": 900}
    ground = 0
    for late in breaks.values():
        own = t - late - 0.3
        ground = (
            ground
            + np.sin(2 * np.pi * (12 * own + 12 * own**2))
            * np.sin(np.pi / 2 * np.clip(np.minimum(own, 2 - own) / 0.2, 0, 1)) ** 2
        )
    (tmp_path / "one").write_bytes(files.mseed(ground, 0, 0.002) + b"torn")
    (tmp_path / "two").write_bytes(files.mseed(ground[:8000], 0, 0.002, 2) + files.mseed(ground[8100:], 16.2, 0.002, 2))
    rows = [f"{key},{datetime.fromtimestamp(late, UTC).isoformat()}" for key, late in breaks.items()]
    (tmp_path / "log").write_text("\n".join(["point,mode,time", *rows]))
    words = [
        "harvest",
        tmp_path / "one",
        tmp_path / "two",
        "--log",
        tmp_path / "log",
        *SWEEP,
        "--listen",
        1,
        "-o",
        tmp_path / "out",
    ]
    done = doghouse(*words, "--split", "mode=[A-Z]", "--json")
    result = json.loads(done.stdout)
    assert [(each["point"], each["sweeps"]) for each in result["records"]] == [("B", 2), ("A", 1), ("B", 1)]
    assert [each["row"] for each in result["uncovered"]] == [6, 7] and "XX.S2..GPZ has a gap of 0.2 s" in done.stderr
    for each in result["records"]:
        assert np.abs(traces_of(each["file"])[0] - plain.correlate([np.pad(PILOT, (150, 350))], PILOT)).max() < 1e-3
    assert "exists already" in doghouse(*words, "--split", "mode=[A-Z]", status=1).stderr


def test_a_point_closes_on_its_count_the_next_point_accept_or_a_time_out(watching):
    crew, before = watching, len(watching.events("record.archived"))
    for number, point in enumerate([0, 0, 0, 21, 21, 22]):
        arrives(crew, f"shot{number}.sgy", echo(point, number))
    crew.client.accept()
    crew.set(recorder__close_after_s=0.5)
    arrives(crew, "shot9.sgy", echo(23))
    records = wait_for(lambda: len(done := crew.events("record.archived")[before:]) == 4 and done)
    crew.set(recorder__close_after_s=120)
    assert [(each["point"], len(each["sweeps"])) for each in records[1:]] == [("21", 2), ("22", 1), ("23", 1)]
    assert records[0]["sweeps"] == [1, 2, 3] and crew.traces(records[0]).shape == (4, 301)
    assert list(crew.traces(crew.client.reject(21, 1)).argmax(axis=1)) == [50] * 4
    assert "watched folder" in crew.cli("shoot", "--point", 1, status=1).stderr


def test_a_bad_file_raises_an_alarm_and_none_is_taken_twice(watching, tmp_path):
    crew, folder = watching, watching.root / "in"
    arrives(crew, "earlier.sgy", echo(29))
    (folder / "a-bad.sgy").write_bytes(echo(30)[:-9])
    (folder / "notes.txt").write_text("windy")
    first = arrives(crew, "b.sgy", echo(31))
    assert "cut short" in crew.alarms()["file-a-bad.sgy"] and len(crew.alarms()) == 1
    (folder / "b.sgy").rename(folder / "b-renamed.sgy")
    (folder / "earlier.sgy").touch()
    crew.kill("acquire")
    crew.kill("control")
    assert arrives(crew, "c.sgy", echo(31, 1))["record"] == first["record"]
    assert wait_for(crew.client.accept)["sweeps"] == [1, 2]
    taken = [event["recorder"] for event in crew.events("sweep.acquired")]
    assert len(set(taken)) == len(taken) and "b-renamed.sgy" not in taken

    exported = crew.json("export", "--point", 31, "-o", tmp_path)["files"]
    doghouse("process", *exported, "-o", tmp_path / "again")
    assert np.allclose(traces_of(tmp_path / "again")[:4], crew.traces(crew.events("record.archived")[-1]), atol=1e-6)
    crew.cli("verify", "--recompute")


def test_a_name_in_a_windows_code_page_is_taken_and_a_copy_raises_an_alarm(watching):
    (watching.root / "in" / os.fsdecode(b"caf\xe9.sgy")).write_bytes(echo(41))
    assert arrives(watching, "copy.sgy", echo(41))["sweep"] == 2
    assert "the same as caf" in watching.alarms()["twin-copy.sgy"]
    watching.client.accept()
    watching.client.acknowledge()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("recorder_disconnects", None),
        ("station_gap", "a gap of 0.5 s"),
        ("station_overlap", "an overlap"),
        ("station_late", "being late"),
    ],
)
def test_seedlink_resumes_and_flags_what_it_cannot_mend(linked, fault, words):
    crew, point = linked, linked.point()
    crew.set(**{f"simulator.faults.{fault}": [len(crew.witnessed("move")) + 1]})
    [record] = crew.client.shoot(point)
    first, *others = crew.events("sweep.acquired", point)
    assert not crew.events("sweep.failed", point) and not any(sweep["faults"] for sweep in others)
    assert (
        words in first["faults"]["DH.00001..GPZ"] and words in crew.alarms()["streams"]
        if words
        else not first["faults"]
    )
    assert np.isnan(crew.raw(first)[0]).any() == (fault in ("station_gap", "station_late"))
    assert np.isfinite(crew.traces(record)).all()


@pytest.mark.parametrize("error_s", [0, -3, -1, 1.001, 3])
def test_seedlink_finds_the_sweep_whatever_the_clock_says(linked, error_s):
    crew, point = linked, linked.point()
    crew.client.acknowledge()
    crew.set(simulator__clock_error_s=error_s)
    [record] = crew.client.shoot(point, sweeps=2)
    crew.set(simulator__clock_error_s=0)
    assert not crew.events("sweep.failed", point) and ("clock" in crew.alarms()) == bool(error_s)
    for sweep, fired in zip(crew.events("sweep.acquired", point), crew.events("sweep.fired", point), strict=True):
        assert sweep["clock_error_s"] == pytest.approx(error_s, abs=0.01 if error_s else 0) and not sweep["faults"]
        assert sweep["time_break"] == pytest.approx(fired["time_break"] - round(sweep["clock_error_s"] * 1e9), abs=1)
        reference = crew.raw(sweep)[-1]
        assert np.abs(np.correlate(np.pad(reference, 50), PILOT)).argmax() == pytest.approx(50, abs=3)
    assert np.isfinite(crew.traces(record)).all()


def test_seedlink_voids_a_sweep_whose_reference_has_only_noise(linked):
    crew, point = linked, linked.point()
    crew.set(simulator__faults__dead_reference=[len(crew.witnessed("start")) + 2])
    crew.client.shoot(point, sweeps=2)
    [failed] = crew.events("sweep.failed", point)
    assert failed["sweep"] == 2 and "only noise and no sweep" in failed["reason"]


def test_seedlink_records_claim_no_gain_filter_or_unit_that_is_not_known(new_crew, tmp_path):
    crew = new_crew(recorder__driver="seedlink", recorder__notch_hz=50, stack__sweeps=1).serve()
    crew.client.shoot(1)
    [path] = crew.json("export", "--point", 1, "-o", tmp_path / "raw")["files"]
    with segyio.open(path, ignore_geometry=True) as file:
        assert [file.header[0][at] for at in (119, 121, 141, 145, 149, 203)] == [0] * 6
    notes = " ".join(read(path).notes)
    assert "IN COUNTS" in notes and not any(claim in notes for claim in (" DB", "NOTCH", " MV "))
    crew.cli("verify", "--recompute")


def test_a_dead_reference_beside_a_computed_pilot_raises_an_alarm(new_crew):
    crew = new_crew(correlation__pilot="computed", stack__sweeps=1, simulator__faults__dead_reference=1).serve()
    crew.client.shoot(1)
    assert "the reference has no sweep" in crew.alarms()["streams"]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_third_party_clients_read_the_simulators_seedlink_server(linked):
    point = linked.point()
    linked.client.shoot(point, sweeps=2)
    sweep, port = linked.events("sweep.acquired", point)[0], Project(linked.root).notice("simulator")["recorder_port"]
    counts, start = np.rint(linked.raw(sweep)[2].astype(float) / MILLIVOLTS), obspy.UTCDateTime(ns=sweep["time_break"])
    stream = ObspyClient("127.0.0.1", port, timeout=30).get_waveforms("DH", "00003", "", "GPZ", start - 1, start + 4)
    assert np.abs(stream.merge().slice(start)[0].data[:1500] - counts).max() <= 1
    for protocol in (Protocol.V3, Protocol.V4):
        with SeedLink("127.0.0.1", port, protocol=protocol, timeout=30) as link:
            link.add_stream("DH_00003", "GPZ")
            link.set_timewindow(f"{start - 1}", f"{start + 4}")
            payloads = b"".join(packet.payload for packet in link.collect(reconnect=False))
        assert np.array_equal(
            obspy.read(io.BytesIO(payloads)).merge().slice(start)[0].data[:1500], stream.slice(start)[0].data[:1500]
        )


def test_seedlink_3_gives_the_same_record(new_crew, shot):
    crew = new_crew(
        recorder__driver="seedlink", recorder__seedlink_version=3, simulator__faults__recorder_disconnects=1
    )
    assert np.allclose(crew.serve().traces(crew.client.shoot(1)[0]), shot[0], atol=1e-5 * np.abs(shot[0]).max())


@pytest.mark.parametrize("starter", [{"driver": "contact", "line": "dtr", "pulse_ms": 20}, {"driver": "outside"}])
def test_other_makers_vibrators_are_started_by_a_contact_or_followed(new_crew, shot, starter):
    crew = new_crew(starter=starter).serve()
    assert np.array_equal(crew.traces(crew.client.shoot(1)[0]), shot[0]) and len(crew.witnessed("start")) == 3
    assert "cannot stop" in crew.cli("abort").stdout
