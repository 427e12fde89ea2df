"""A day with a watched folder: geometry, killed channels, corrections, and the simulated seismograph."""

import shutil
import tomllib

import numpy as np
import pytest
import segyio

from tests.rig import seismograph
from tests.rig.crew import Crew, doghouse, traces_of, wait_for
from tests.rig.seismograph import echoes, seg2, segy

LINE = {"survey.point_interval_m": 10, "spread.group_interval_m": 10, "spread.near_offset_m": 20}


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    folder = tmp_path_factory.mktemp("seismograph")
    (folder / "mirror").mkdir()
    changes = seismograph.SETTINGS | LINE | {"section.live": True, "storage.mirror": str(folder / "mirror")}
    with Crew(folder / "project", changes) as crew:
        (crew.root / "in").mkdir()
        yield crew.serve(simulate=False)
        crew.cli("verify", "--recompute")


def save(crew, *contents):
    for content in contents:
        number = len(list((crew.root / "in").iterdir()))
        (crew.root / "in" / f"{number}.dat").write_bytes(content)


def archived(crew, point):
    return wait_for(lambda: crew.events("record.archived", point), 30)[-1]


def words(crew, record, *first_bytes):
    with segyio.open(str(crew.root / record["file"]["path"]), ignore_geometry=True) as file:
        return [list(file.attributes(byte)[:3]) for byte in first_bytes]


def names(folder, record):
    return sorted(path.name for path in folder.glob(f"{record:06d}_*"))


def test_the_survey_places_a_file_that_has_no_coordinates_and_the_paperwork_has_it(crew, tmp_path):
    save(crew, segy(echoes(1), 11), segy(echoes(2), 11))
    record = archived(crew, 11)
    assert words(crew, record, 71, 73, 81, 37) == [[-100] * 3, [11000] * 3, [13000, 14000, 15000], [20, 30, 40]]
    crew.cli("report", "-o", tmp_path)
    assert any(row.startswith("S") and "110.0" in row for row in (tmp_path / "as-shot.sps").read_text().splitlines())
    assert "150.0" in (tmp_path / "as-shot.rps").read_text()


def test_a_files_own_coordinates_stay_in_its_unit(crew):
    crew.set(survey__line="feet", stack__sweeps=1)
    save(crew, seg2(echoes(3), 21, SOURCE_LOCATION=-10, RECEIVER_LOCATION=[0, 10, 20], file={"UNITS": "FEET"}))
    source, receivers, cdps = words(crew, archived(crew, 21), 73, 81, 21)
    assert (source, receivers, list(np.diff(cdps))) == ([-1000] * 3, [0, 1000, 2000], [1, 1])
    assert crew.events("point.opened", 21)[0]["vp"]["easting_m"] == pytest.approx(-3.048)


def test_killed_and_reversed_channels_apply_to_files_but_never_to_their_pilot(crew):
    crew.set(spread__killed=[1, 4, 60], spread__reversed=[2], stack__sweeps=1, recorder__pilot_channel=4)
    pilot = np.pad(seismograph.PILOT, (0, seismograph.SAMPLES - len(seismograph.PILOT)))
    save(crew, segy(np.vstack([echoes(4), pilot]), 31))
    at_arrival = crew.traces(archived(crew, 31))[:3, seismograph.ARRIVAL]
    assert at_arrival == pytest.approx([0, -2, 3], abs=0.02)
    assert np.array_equal(crew.raw(crew.events("sweep.acquired", 31)[0])[:3], echoes(4))


def test_a_channel_is_killed_by_the_seismographs_number_where_the_pilot_comes_first(crew):
    crew.set(spread__killed=[2], stack__sweeps=1, recorder__pilot_channel=1)
    pilot = np.pad(seismograph.PILOT, (0, seismograph.SAMPLES - len(seismograph.PILOT)))
    save(crew, seg2(np.vstack([pilot, echoes(4)]).astype(np.float32), 33))
    assert crew.traces(archived(crew, 33))[:3, seismograph.ARRIVAL] == pytest.approx([0, 2, 3], abs=0.02)
    assert [row["state"] for row in crew.json("station", "--list")] == ["killed", "live", "live"]


def test_a_killed_station_stays_so_as_the_spread_rolls_and_when_a_point_is_corrected(crew):
    def sizes(record):
        return list(crew.traces(record)[:3, seismograph.ARRIVAL].round())

    crew.set(survey__line="7")
    crew.cli("station", 95, "--line", 7, "--kill")
    save(crew, *(segy(echoes(seed), 91 + seed // 2) for seed in range(4)))
    assert [sizes(archived(crew, point)) for point in (91, 92)] == [[1, 2, 0], [1, 0, 3]]
    [record] = crew.client.correct(archived(crew, 92)["record"], point=93)["records"]
    assert sizes(record) == [0, 2, 3]
    assert [row["station"] for row in crew.json("station", "--list")] == [95, 96, 97]
    on_line = [(row["point"], row["state"]) for row in crew.json("points") if row["line"] == "7"]
    assert on_line == [("91", "shot"), ("93", "shot")]

    crew.set(stack__sweeps=5)  # and the sums that an open point has begun are not used
    save(crew, segy(echoes(5), 92), segy(echoes(6), 92))
    wait_for(lambda: crew.status()["sweeps_in"] == 2)
    crew.client.correct(crew.status()["record"], point=94)
    assert sizes(crew.client.accept()) == [1, 2, 3]


def test_one_number_at_two_places_makes_two_records_and_an_alarm(crew):
    crew.set(survey__line="twice")
    for source in (10, 30):
        save(crew, *(seg2(echoes(source + n), 35, SOURCE_LOCATION=source, RECEIVER_LOCATION=[0, 2, 4]) for n in (0, 1)))
        last = wait_for(lambda: crew.events("record.archived", 35)[source // 30 :])[0]  # noqa: B023
        assert ("place" in crew.alarms()) == (source == 30)
    assert f"record {last['record']}: point 35 came before with its source 20.0 away" in crew.alarms()["place"]


def test_a_point_whose_first_sweep_had_no_fix_is_placed_by_its_second(crew):
    crew.set(survey__line="fix", stack__sweeps=3)
    spread = {"RECEIVER_LOCATION": [5020, 5030, 5040]}
    save(crew, *(seg2(echoes(source), 37, SOURCE_LOCATION=source, **spread) for source in (0, 5000, 5100)))
    record = archived(crew, 37)
    assert record["sweeps"] == [1, 2] and words(crew, record, 73) == [[500000] * 3]
    assert crew.events("point.corrected", 37)[0]["vp"]["easting_m"] == 5000


def test_an_open_point_is_counted_corrected_and_accepted(crew):
    crew.set(stack__sweeps=5)
    save(crew, *(segy(echoes(seed), 41) for seed in range(3)))
    wait_for(lambda: len(crew.events("sweep.acquired", 41)) == 3)
    status = crew.status()
    assert (status["watches_folder"], status["sweeps_in"], status["sweeps"]) == (True, 3, 5)
    assert crew.client.correct(status["record"], point="42.5")["records"] == []
    crew.kill("control")
    crew.kill("hub")
    assert wait_for(crew.status)["point"] == "42.5"
    save(crew, segy(echoes(3), 41))
    wait_for(lambda: crew.status()["sweeps_in"] == 4)
    record = crew.client.accept()
    assert record["file"]["path"].endswith("_vp42.5.sgy") and record["sweeps"] == [1, 2, 3, 4]
    assert words(crew, record, 17, 197, 73) == [[42] * 3, [4250] * 3, [42500] * 3]


def test_everything_follows_a_closed_records_corrections(crew, tmp_path):
    crew.set(survey__line="8")
    save(crew, segy(echoes(5), 51), segy(echoes(6), 51))
    first = archived(crew, 51)
    number = first["record"]
    [moved] = crew.json("correct", "--record", number, "--easting", 500)["records"]
    assert words(crew, moved, 73, 81) == [[50000] * 3, [53000, 54000, 55000]]
    [renamed] = crew.client.correct(number, point=52, line=9)["records"]
    assert words(crew, renamed, 17, 73, 81) == [[52] * 3, [50000] * 3, [54000, 55000, 56000]]
    assert renamed["line"] == "9" and np.array_equal(crew.traces(renamed), traces_of(next(superseded(crew, number))))

    assert "nothing has been shot" in crew.cli("reject", "--point", 51, "--sweep", 1, status=1).stderr
    last = crew.client.reject(52, 1, line=9)
    stem = f"{number:06d}_vp"
    for root in (crew.root, crew.root.with_name("mirror")):
        wait_for(lambda: len(names(root / "superseded", number)) == 3)  # noqa: B023
        assert names(root / "superseded", number) == [f"{stem}51.v1.sgy", f"{stem}51.v2.sgy", f"{stem}52.v3.sgy"]
        assert names(root / "records", number) == [f"{stem}52.sgy"]

    wait_for(lambda: (crew.status()["section_as_of"] or 0) >= last["seq"])
    assert "section" not in crew.alarms()
    crew.cli("section", "-o", tmp_path / "section.sgy")
    with segyio.open(str(tmp_path / "section.sgy"), ignore_geometry=True) as file:
        assert list(file.attributes(181)[:]) == [52000, 52500, 53000]

    lost = next(superseded(crew, number))
    content = lost.read_bytes()
    lost.unlink()
    crew.cli("verify", "--repair")
    assert lost.read_bytes() == content

    without_journal = tmp_path / "copy"
    shutil.copytree(crew.root / "raw", without_journal / "raw")
    for name in ("doghouse.toml", "project.json"):
        shutil.copy(crew.root / name, without_journal)
    doghouse("recover", "-o", tmp_path / "out", "--project", without_journal)
    assert (tmp_path / "out" / f"{stem}52.sgy").read_bytes() == (crew.root / last["file"]["path"]).read_bytes()


def superseded(crew, record):
    return iter(sorted(crew.root.glob(f"superseded/{record:06d}_*")))


def test_files_with_no_number_follow_the_plan_past_a_skip_and_a_void_and_are_not_placed_beyond_it(crew):
    crew.set(survey__line="planned", survey__first_point=201, survey__last_point=203, stack__sweeps=1)
    crew.cli("skip", "--point", 202, "--reason", "mud")

    def next_record(seed):
        before = len(crew.events("record.archived"))
        save(crew, segy(echoes(seed), 0))
        return wait_for(lambda: crew.events("record.archived")[before:], 30)[0]

    assert next_record(201)["point"] == "201"
    assert next_record(202)["point"] == "203"
    crew.client.void(203, "a bad blow")
    assert next_record(203)["point"] == "203"
    beyond = next_record(204)["record"]
    assert "the plan has none left" in crew.alarms()[f"geometry-{beyond}"]
    told = crew.cli("correct", "--record", beyond, "--point", 203).stderr
    assert "Warning: point 203 of line planned has another record too" in told


def test_a_correction_that_makes_no_sense_changes_nothing(crew):
    save(crew, segy(echoes(7), 61), segy(echoes(8), 61))
    number = archived(crew, 61)["record"]
    before = crew.events("point.corrected")
    for option, value, reason in [("--point", "abc", "a point is a number"), ("--point", 61, "already")]:
        assert reason in crew.cli("correct", "--record", number, option, value, status=1).stderr
    assert "nothing has been shot" in crew.cli("correct", "--record", 999, "--point", 1, status=1).stderr
    assert crew.events("point.corrected") == before


def test_a_file_that_the_survey_cannot_place_is_taken_with_an_alarm_until_it_is_corrected(crew):
    crew.set(survey__sps=["missing.sps"], stack__sweeps=1)
    save(crew, segy(echoes(9), 71))
    number = archived(crew, 71)["record"]
    assert "missing.sps" in crew.alarms()[f"geometry-{number}"]
    crew.set(survey__sps=[])
    [record] = crew.client.correct(number, point=71)["records"]
    assert words(crew, record, 73) == [[71000] * 3] and f"geometry-{number}" not in crew.alarms()


def test_each_cause_of_a_record_that_is_only_stacked_has_an_alarm_that_ends_with_it(crew):
    def pilot_alarms():
        return [message for name, message in crew.alarms().items() if name.startswith("pilot")]

    crew.set(stack__sweeps=1)
    save(crew, seismograph.correlated_by_sercel(1, 81), segy(echoes(1)[:, :100], 82), segy(echoes(2)[:, :100], 83))
    archived(crew, 83)
    correlated, short = pilot_alarms()
    assert "correlated already" in correlated and "shorter than the sweep" in short
    save(crew, segy(echoes(3), 84))
    archived(crew, 84)
    assert not pilot_alarms()
    save(crew, segy(echoes(4)[:, :100], 85))
    wait_for(pilot_alarms)
    crew.set(correlation__pilot="none")
    wait_for(lambda: not pilot_alarms())


@pytest.mark.slow
def test_the_preset_shoots_a_simulated_line_and_leaves_the_real_folder_alone(tmp_path):
    changes = {"survey.first_point": 1, "survey.last_point": 3, "stack.sweeps": 2, "console.enabled": False}
    with Crew(tmp_path / "trial", changes, preset="folder") as crew:
        assert sum(map(len, tomllib.loads(crew.first_settings).values())) < 30
        (crew.root / "incoming" / "real.sgy").write_bytes(segy(echoes(1), 9))
        crew.serve()
        last = archived(crew, 3)
        wait_for(lambda: (crew.status()["section_as_of"] or 0) >= last["seq"])
        assert [record["point"] for record in crew.events("record.archived")] == ["1", "2", "3"]
        assert [path.name for path in (crew.root / "incoming").iterdir()] == ["real.sgy"]
        assert not crew.alarms()
        crew.cli("section", "-o", tmp_path / "section.sgy")
    stacked = traces_of(tmp_path / "section.sgy").sum(axis=0)
    assert 325 + stacked[325:375].argmax() == pytest.approx(350, abs=3)  # the bed at 0.7 s
