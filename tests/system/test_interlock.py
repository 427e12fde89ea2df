"""The safety rules, as an observer meets them: through the command line, with the simulator as witness."""

import os
import pty
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from clients import Client, DoghouseError
from clients.project import presets
from tests.long import observer
from tests.rig import files, plain
from tests.rig.crew import DOGHOUSE, PATIENT, wait_for

PROGRAMME = """
    point = 103
    [[tests]]
    name = "Spread"
    vary = [[{ spread.channels = 6 }, { spread.channels = 12 }, { spread.channels = 3 }]]
"""


def running(crew, *words, **options):
    words = [DOGHOUSE, *map(str, words), "--project", crew.root]
    return subprocess.Popen(words, **{"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options)


def starts_since(crew, head):
    return [start for start in crew.witnessed("start") if start["start"] > head]


def test_an_abort_during_the_instrument_tests_ends_the_start_of_day(crew):
    crew.set(simulator__speed=1)
    head = crew.status()["head"]
    with running(crew, "start-of-day", "--point", crew.point()) as morning:
        wait_for(lambda: crew.events("instruments.ordered", after=head))
        assert "instrument tests are running" in crew.cli("shoot", "--point", 1, "--no-wait", status=1).stderr
        crew.cli("abort")
        assert "aborted" in morning.communicate(timeout=60)[1] and morning.returncode == 1
    assert not starts_since(crew, head)
    crew.set(simulator__speed=0)
    crew.cli("shoot", "--point", crew.point())


def test_an_abort_between_a_points_close_and_its_archiving_ends_a_programme(new_crew, tmp_path):
    crew = new_crew(**PATIENT).serve()
    (tmp_path / "p.toml").write_text(PROGRAMME)
    head = crew.status()["head"]
    archive = crew.service("archive")
    archive.suspend()
    with running(crew, "programme", tmp_path / "p.toml", "--yes") as programme:
        try:
            wait_for(lambda: crew.events("point.closed", after=head))
            crew.cli("abort")
        finally:
            archive.resume()
        assert "aborted" in programme.communicate(timeout=60)[1] and programme.returncode == 1
    assert len(starts_since(crew, head)) == 3


def test_a_client_that_outlives_somebody_elses_abort_is_refused_once(crew):
    crew.client.abort()
    assert crew.client.shoot(crew.point())
    crew.cli("abort")
    with Client(crew.root) as newer:
        assert newer.shoot(crew.point())
    with pytest.raises(DoghouseError, match="aborted"):
        crew.client.shoot(crew.point())
    assert crew.client.shoot(crew.point())


def test_an_abort_just_after_control_has_died_reaches_its_successor(new_crew):
    crew = new_crew(simulator__speed=1, sweep__length_s=30, simulator__move_up_s=0).serve()
    crew.client.shoot(1, count=2, wait=False)
    wait_for(lambda: crew.events("sweep.fired"))
    crew.service("control").kill()
    try:
        crew.client.abort()
    except DoghouseError as error:  # on a machine so busy that the restart outlasts it, it arrives all the same
        assert "did not answer" in str(error)
    wait_for(lambda: crew.events("shooting.aborted"), 30)
    assert crew.witnessed("stop") and crew.status()["state"] == "idle"


def test_a_skipped_point_is_not_shot_in_a_count_in_the_queue_or_when_it_is_open(crew):
    point = crew.point()
    crew.cli("skip", "--point", point + 1, "--reason", "gate")
    records = crew.json("shoot", "--point", point, "--count", 3)["records"]
    assert [record["point"] for record in records] == [str(point), str(point + 2)]

    point = crew.point()
    crew.set(simulator__speed=2)
    crew.client.shoot(point, count=4, sweeps=9, wait=False)
    wait_for(lambda: crew.events("sweep.fired", point))
    crew.client.pause()
    wait_for(lambda: crew.status()["sweep"] is None)
    head = crew.status()["head"]
    crew.set(simulator__speed=0)
    assert crew.cli("skip", "--point", point, "--reason", "gate").stdout == f"Point {point} is skipped.\n"
    crew.cli("skip", "--point", f"{point + 1}.0", "--reason", "gate")
    assert "Warning" in crew.cli("skip", "--point", point + 2, "--line", 11, "--reason", "gate").stderr
    crew.client.resume()
    crew.settle()
    assert {start["easting_m"] for start in starts_since(crew, head)} == {25 * (point + 3)}
    assert crew.events("record.archived", point)


def test_an_override_for_a_shed_does_not_cover_a_gas_main(crew):
    point = crew.point()
    head = crew.status()["head"]
    shed = f"kind,easting,northing,name\nhouse,{25 * point},4,shed\n"
    (crew.root / "h.csv").write_text(shed)
    crew.set(survey__hazards="h.csv")
    crew.cli("pause")
    crew.cli("shoot", "--point", point, "--override", "derelict", "--no-wait")
    (crew.root / "h.csv").write_text(f"{shed}gas,{25 * point},0,main\n")
    crew.cli("resume")
    crew.settle()
    assert not starts_since(crew, head) and "gas (main)" in crew.events("point.skipped", point)[0]["reason"]


def test_a_vibrator_astray_on_the_gas_is_not_started(crew):
    point = crew.point()
    head = crew.status()["head"]
    (crew.root / "h.csv").write_text(f"kind,easting,northing\ngas,{25 * point},6\n")
    crew.set(survey__hazards="h.csv", simulator__bad_vibrators=[{"vibrator": 2, "astray_m": 6}])
    assert "0.0 m from gas" in crew.cli("shoot", "--point", point, status=1).stderr
    assert not starts_since(crew, head) and "gas" in crew.alarms()["shooting"]


def test_a_hazards_file_that_names_no_hazard_is_a_standing_alarm(crew):
    (crew.root / "h.csv").write_text("kind,easting,northing\n")
    crew.set(survey__hazards="h.csv")
    wait_for(lambda: "no hazard" in crew.alarms().get("site", ""), 20)
    crew.client.acknowledge()
    assert "site" in crew.alarms()
    (crew.root / "h.csv").write_text("kind,easting,northing\ngas,0,0\n")
    wait_for(lambda: not crew.alarms())


def test_a_start_held_past_the_limit_does_not_wake_by_itself(crew):
    head = crew.status()["head"]
    crew.set(shooting__wait_limit_s=1, storage__reserve_mb=1e12)
    assert "wait_limit_s" in crew.cli("shoot", "--point", crew.point(), status=1).stderr
    crew.set(shooting__wait_limit_s=300, storage__reserve_mb=0)
    wait_for(lambda: "disk" not in crew.alarms())
    assert crew.status()["state"] == "paused" and not starts_since(crew, head)


def test_a_failing_fleet_is_started_no_more_often_for_another_fleets_good_sweeps(new_crew):
    crew = new_crew(production__fleets=2, simulator__speed=20).serve()
    crew.client.pause()
    crew.client.shoot(1, changes={"limits.on_breach": "repeat", "limits.distortion_avg_pct": 1}, wait=False)
    crew.client.shoot(2, count=5, wait=False)
    crew.client.resume()
    wait_for(lambda: crew.status()["state"] == "paused")
    assert sum(start["easting_m"] == 25 for start in crew.witnessed("start")) == 4


def test_neither_an_edit_of_the_spread_nor_a_programme_moves_a_peg(new_crew, tmp_path):
    presets.create(tmp_path / "town", "town", ["stack.sweeps=4", "simulator.speed=0", "simulator.earth=load"])
    crew = new_crew(tmp_path / "town", spread__channels=24, fleet__positions=1, stack__sweeps=1).serve()
    (tmp_path / "p.toml").write_text(PROGRAMME)
    crew.client.shoot(103)
    crew.cli("programme", tmp_path / "p.toml", "--yes")
    assert [start["easting_m"] for start in crew.witnessed("start")] == [10_300] * 4


def test_an_older_project_keeps_its_places_and_pauses_when_an_edit_would_move_them(new_crew, tmp_path):
    crew = new_crew(shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1", tmp_path / "old"))
    interval_m = crew.events("point.opened", 1)[0]["vp"]["easting_m"]
    crew.set(spread__group_interval_m=2 * interval_m)
    crew.serve()
    assert "moved the pegs" in wait_for(lambda: crew.alarms().get("shooting"), 20)
    crew.save(crew.first_settings)
    crew.cli("resume")
    crew.client.shoot(9, changes={"spread.group_interval_m": 7})
    assert {start["easting_m"] for start in crew.witnessed("start")} == {9 * interval_m}


def test_at_a_terminal_a_doubtful_order_gives_time_for_ctrl_c(crew):
    crew.set(survey__first_point=111, survey__last_point=120)
    head = crew.status()["head"]
    ours, theirs = pty.openpty()
    with running(crew, "shoot", "--point", 1120, stdin=theirs) as shoot:
        assert "outside the planned line" in shoot.stderr.readline() and "Ctrl-C" in shoot.stderr.readline()
        shoot.send_signal(signal.SIGINT)
        assert "Nothing was ordered" in shoot.stderr.read() and shoot.wait(30) == 1
    assert not crew.events("point.ordered", after=head)

    assert "Ctrl-C" not in crew.cli("shoot", "--point", 1120).stderr
    with running(crew, "shoot", "--point", 1120, stdin=theirs) as shoot:
        assert "shot already" in shoot.communicate(timeout=60)[1] and shoot.returncode == 0
    os.close(ours)
    os.close(theirs)


def test_a_pause_lets_somebody_elses_sweep_be_recorded_to_its_end(new_crew):
    crew = new_crew(starter__driver="outside", simulator__speed=1).serve()
    crew.client.shoot(1, wait=False)
    wait_for(lambda: crew.witnessed("start"))
    crew.client.pause()
    wait_for(lambda: crew.status()["sweep"] is None)
    assert len(crew.events("sweep.acquired")) == len(crew.witnessed("start")) and not crew.events("sweep.failed")

    crew.set(simulator__faults__no_time_break=1, shooting__wait_limit_s=0.1)
    crew.client.resume()
    wait_for(lambda: len(crew.witnessed("start")) == 2)
    crew.client.pause()
    assert wait_for(lambda: crew.events("sweep.failed"))[0]["cause"] == "paused"
    assert crew.status()["paused_because"] == "the observer paused"


def test_an_abort_cannot_wedge_a_watched_folder(new_crew):
    crew = new_crew(recorder__driver="folder", recorder__path="in", recorder__settle_s=0.1, stack__sweeps=1)
    (crew.root / "in").mkdir()
    # Control waits at the point's opening until the abort has come, and so takes no file before it.
    crew.serve_with("""
        import sys
        if "serve" in sys.argv:
            from daemon.runtime.service import Service
            emit = Service.emit
            async def emit_and_wait(self, *events, **options):
                numbers = await emit(self, *events, **options)
                if events[0].topic == "point.opened" and events[0].record == 1:
                    given = self._not_before_ns
                    while self._not_before_ns == given:
                        await __import__("asyncio").sleep(0.02)
                return numbers
            Service.emit = emit_and_wait
    """)
    (crew.root / "in" / "1.sgy").write_bytes(files.segy(plain.sweep(12, 60, 3, 0.002, 0.2)[None].repeat(2, axis=0)))
    wait_for(lambda: crew.events("point.opened"))
    crew.client.abort()
    assert wait_for(lambda: crew.events("record.archived"), 30)[0]["record"] == 2


def test_random_actions_against_the_real_daemon_break_no_rule(tmp_path):
    assert observer.run(tmp_path / "project", actions=80, seed=1)["starts"] > 0
