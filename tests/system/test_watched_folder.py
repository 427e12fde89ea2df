"""What a watched folder makes of the files that real seismographs save."""

import numpy as np
import pytest
import segyio

from tests.rig import files, seismograph
from tests.rig.crew import Crew, wait_for
from tests.rig.seismograph import ARRIVAL, PILOT, SAMPLES, echoes, seg2, segd, segy


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("folder") / "project", seismograph.SETTINGS) as crew:
        (crew.root / "in").mkdir()
        yield crew.serve(simulate=False)
        crew.cli("verify", "--recompute")


def save(crew, name, content):
    with (crew.root / "in" / name).open("ab") as file:
        file.write(content)


def archived(crew, point, count=1):
    return wait_for(lambda: len(found := crew.events("record.archived", point)) >= count and found, 30)


def taken(crew, point, count):
    return wait_for(lambda: len(found := crew.events("sweep.acquired", point)) >= count and found, 30)


def alarms(crew, beginning):
    return [message for name, message in crew.alarms().items() if name.startswith(beginning)]


def assert_right(crew, record):
    traces = crew.traces(record)[:3]
    assert list(traces.argmax(axis=1)) == [ARRIVAL] * 3
    assert np.allclose(traces.max(axis=1), [1, 2, 3], atol=0.02)


def test_each_record_of_a_growing_file_is_taken_once_through_restarts_and_renames(crew):
    crew.set(stack__sweeps=20)
    folder = crew.root / "in"
    save(crew, "a.segd", segd(1, 21) + segd(2, 21) + segd(3, 21))
    taken(crew, 21, 3)
    save(crew, "a.segd", segd(4, 21))
    taken(crew, 21, 4)
    crew.kill("acquire")
    save(crew, "a.segd", segd(5, 21) + segd(6, 21)[:-2000])
    taken(crew, 21, 5)
    assert "cut short, after 5 whole records" in crew.alarms()["part-a.segd"]
    save(crew, "a.segd", segd(6, 21)[-2000:])
    taken(crew, 21, 6)

    crew.client.pause()
    save(crew, "a.segd", segd(7, 21))
    wait_for(lambda: len(crew.events("file.found")) >= 7)
    (folder / "a.segd").rename(folder / "b.segd")
    save(crew, "b.segd", b"".join(segd(number, 21) for number in (8, 9, 10)))
    save(crew, "a.segd", segd(11, 21))
    wait_for(lambda: len([found for found in crew.events("file.found") if found["point"] == 21]) == 11)
    crew.client.resume()
    taken(crew, 21, 11)
    crew.kill("acquire")
    save(crew, "c.segd", segd(12, 22))

    [record] = archived(crew, 21)
    sweeps = crew.events("sweep.acquired", 21)
    stored = sorted(crew.raw(sweep).tobytes() for sweep in sweeps)
    assert stored == sorted(echoes(number).tobytes() for number in range(1, 12))
    assert max(sweep["original"]["size"] for sweep in sweeps) <= 8 * len(segd(1, 21))
    assert_right(crew, record)
    assert not alarms(crew, "twin") and not alarms(crew, "file")


def test_a_growing_segy_file_gives_each_field_record_once_though_its_header_changes(crew):
    def first_records(count):
        traces = np.vstack([echoes(seed) for seed in range(count)])
        numbers = np.repeat(np.arange(count) + 1, 3).tolist()
        return files.segy(traces, trace={9: ("i", numbers), 17: ("i", 25)}, binary={3209: ("i", count)})

    crew.set(stack__sweeps=3)
    save(crew, "line.sgy", first_records(1))
    taken(crew, 25, 1)
    (crew.root / "in" / "line.sgy").write_bytes(first_records(3))
    archived(crew, 25)
    stored = [crew.raw(sweep) for sweep in crew.events("sweep.acquired", 25)]
    assert np.array_equal(stored, [echoes(seed) for seed in range(3)])


def test_points_are_told_apart_by_fraction_line_and_place(crew):
    receivers = {"RECEIVER_LOCATION": [0, 2, 4]}
    contents = [
        segd(1, 31, line=5),
        segd(2, 31.5, line=5),
        segd(3, 31.5, line=6),
        seg2(echoes(4), 32, SOURCE_LOCATION=10, **receivers),
        seg2(echoes(5), 32, SOURCE_LOCATION=20, **receivers),
        seg2(echoes(6), 32, SOURCE_LOCATION=20, **receivers),
    ]
    for number, content in enumerate(contents):
        save(crew, f"place{number}.dat", content)
    archived(crew, 32, 2)
    records = crew.events("record.archived")[-5:]
    assert [(record["line"], record["point"], len(record["sweeps"])) for record in records] == [
        ("5", "31", 1),
        ("5", "31.5", 1),
        ("6", "31.5", 1),
        ("1", "32", 1),
        ("1", "32", 2),
    ]
    with segyio.open(str(crew.root / records[2]["file"]["path"]), ignore_geometry=True) as file:
        assert file.bin[3205] == 6
        assert file.header[0][197] / -file.header[0][201] == 31.5


def test_a_correlated_record_is_neither_correlated_again_nor_stacked_with_a_raw_one(crew):
    save(crew, "done1.segd", seismograph.correlated_by_sercel(1, 41))
    save(crew, "done2.segd", segd(2, 41) + segd(3, 41))
    correlated, raw = archived(crew, 41, 2)
    assert np.array_equal(crew.traces(correlated), echoes(1))
    assert_right(crew, raw)
    again = crew.client.redo(None, record=correlated["record"], pilot="computed")
    assert np.array_equal(crew.traces(again), echoes(1))
    assert "correlated already" in crew.alarms()[f"record-{correlated['record']}"]


def test_each_traces_delay_is_honoured_and_one_cause_raises_one_alarm(crew):
    for seed in (1, 2):
        traces = [echoes(seed, before)[row] for row, before in enumerate((0, 10, 20))]
        save(crew, f"delays{seed}.sg2", seg2(np.array(traces), 51, DELAY=[0, -0.02, -0.04]))
    assert_right(crew, archived(crew, 51)[0])
    [message] = alarms(crew, "reading")
    assert message.startswith("delays1.sg2: its traces' delays differ")
    assert all(found["warnings"] for found in crew.events("file.found")[-2:])


@pytest.mark.parametrize("count", [1, 9])  # a file that is kept whole, and one that is not
def test_the_settings_override_a_file_and_the_record_remembers_them(crew, count):
    point = 60 + count
    crew.set(recorder__delay_s=-0.1, recorder__sample_format="ieee", stack__sweeps=count)
    traces = np.vstack([echoes(seed, before=50) for seed in range(count)])
    numbers = np.repeat(np.arange(count) + 1, 3).tolist()
    marked_ibm = {3225: ("h", 1)}
    save(crew, f"wrong{count}.sgy", files.segy(traces, trace={9: ("i", numbers), 17: ("i", point)}, binary=marked_ibm))
    assert_right(crew, archived(crew, point)[0])
    crew.save(crew.first_settings)
    assert_right(crew, crew.client.redo(point))
    assert not alarms(crew, "reading")


def test_different_shots_under_one_number_raise_the_records_alarm(crew):
    crew.set(stack__sweeps=4, correlation__pilot="none")
    for shot in range(4):
        traces = 0.01 * np.random.default_rng(shot).standard_normal((12, SAMPLES))
        for row, trace in enumerate(traces):
            start = 20 + 20 * abs(row - 4 * shot)
            trace[start : start + 20] += np.hanning(20) * np.sin(np.arange(20))
        save(crew, f"hammer{shot}.sgy", segy(traces, 71))
    [record] = archived(crew, 71)
    message = crew.alarms()[f"record-{record['record']}"]
    assert "4 sweeps disagree" in message and "stack.sweeps = 1" in message


def test_a_pilot_channel_of_noise_raises_an_alarm_that_names_its_file(crew):
    crew.set(recorder__pilot_channel=4)
    noise = 0.3 * np.random.default_rng(0).standard_normal(SAMPLES)
    save(crew, "pilot1.sgy", segy(np.vstack([echoes(1), np.pad(PILOT, (0, SAMPLES - len(PILOT)))]), 81))
    save(crew, "pilot2.sgy", segy(np.vstack([echoes(2), noise]), 81))
    [record] = archived(crew, 81)
    [message] = alarms(crew, "reading")
    assert message.startswith("pilot2.sgy: its pilot channel holds no sweep")
    of_record = crew.alarms()[f"record-{record['record']}"]
    assert "sweep 2 (pilot2.sgy): its pilot channel holds no sweep" in of_record and "pilot1" not in of_record
    assert_right(crew, crew.client.reject(81, 2))
