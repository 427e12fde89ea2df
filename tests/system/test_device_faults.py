"""The recorder and the radio misbehave, as the simulator's settings tell them to."""

import subprocess

import pytest

from clients import DoghouseError
from daemon.store.project import Project
from tests.rig.crew import DOGHOUSE, Crew, wait_for


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    changes = {"radio__timeout_s": 1, "recorder__timeout_s": 2, "stack__sweeps": 2}
    with Crew(tmp_path_factory.mktemp("faults") / "project", changes) as crew:
        yield crew.serve()


def strike_next_try(crew, fault):
    crew.set(**{f"simulator.faults.{fault}": [len(crew.witnessed("move")) + 1]})


@pytest.mark.parametrize(
    ("fault", "cause", "words", "starts"),
    [
        ("recorder_disconnects", "recorder", "disconnected", 3),
        ("recorder_stalls", "recorder", "stalled", 3),
        ("frame_dropped", "recorder", "dropped", 3),
        ("frame_corrupted", "recorder", "checksum", 3),
        ("no_time_break", "recorder", "no time break", 3),
        ("dead_reference", "recorder", "reference channel is silent", 3),
        ("start_lost", "radio", "did not reach", 2),
        ("vibrator_not_starting", "vibrators", "vibrator 3 did not start", 3),
        ("no_shake", "vibrators", "vibrators 1, 2, 3 did not shake", 3),
    ],
)
def test_the_sweep_fails_with_its_cause_and_is_repeated(crew, fault, cause, words, starts):
    point, before = crew.point(), len(crew.witnessed("start"))
    strike_next_try(crew, fault)
    [record] = crew.client.shoot(point)
    [failed] = crew.events("sweep.failed", point)
    assert failed["cause"] == cause and words in failed["reason"]
    assert [(each["sweep"], each["take"]) for each in crew.events("sweep.acquired", point)] == [(1, 2), (2, 1)]
    assert len(crew.witnessed("start")) - before == starts
    kept = sorted(path.name for path in (crew.root / "raw" / f"{record['record']:06d}").iterdir())
    assert kept == ["events.jsonl", "geometry.copy", "sweep001-take2.npy", "sweep002-take1.npy"]


@pytest.mark.parametrize("fault", ["radio_noise", "radio_doubles", "answer_lost", "status_lost", "other_crew"])
def test_the_radio_rides_it_out_with_one_start_a_sweep(crew, fault):
    point, before = crew.point(), len(crew.witnessed("start"))
    strike_next_try(crew, fault)
    crew.client.shoot(point)
    assert not crew.events("sweep.failed", point)
    assert [start["start"] for start in crew.witnessed("start")[before:]] == [
        request["seq"] for request in crew.events("sweep.requested", point)
    ]


@pytest.mark.parametrize("radio", ["socket", "pty"])
def test_a_pulled_cable_is_reconnected(crew, radio):
    crew.set(simulator__radio=radio)  # which the cable is when it goes back in
    strike_next_try(crew, "cable_pulled")
    after = crew.status()["head"]
    assert crew.client.shoot(crew.point())[0]["sweeps"] == [1, 2]
    assert [e["alarm"] for e in crew.events("alarm.raised") if e["seq"] > after] == ["radio"]
    assert not crew.alarms()


def test_shooting_pauses_after_the_set_repeats_and_goes_on_when_resumed(crew):
    crew.set(shooting__repeats=2, simulator__faults__frame_corrupted=1)
    point = crew.point()
    assert "failed 3 times" in crew.cli("shoot", "--point", point, status=1).stderr
    assert crew.status()["state"] == "paused" and "checksum" in crew.alarms()["shooting"]
    assert len(crew.events("sweep.fired", point)) == 3
    crew.set(simulator__faults__frame_corrupted=0)
    crew.client.resume()
    crew.settle()
    assert crew.events("record.archived", point)[0]["sweeps"] == [1, 2] and not crew.alarms()


def test_a_vibrator_that_is_not_ready_holds_the_start_unless_enough_are(crew):
    crew.set(simulator__faults__vibrator_not_ready=1, shooting__ready_timeout_s=0.5)
    point, before = crew.point(), len(crew.witnessed("start"))
    with pytest.raises(DoghouseError, match="vibrator 3 not ready"):
        crew.client.shoot(point)
    assert len(crew.witnessed("start")) == before
    crew.client.abort()
    crew.set(fleet__min_vibrators=2)
    crew.client.shoot(point)
    assert [fired["vibrators"] for fired in crew.events("sweep.fired", point)] == [[1, 2]] * 2


def test_the_wrong_start_code_moves_nothing(crew):
    crew.set(radio__start_code=77, shooting__repeats=0)
    before = len(crew.witnessed("start"))
    with pytest.raises(DoghouseError, match="start_code"):
        crew.client.shoot(crew.point())
    assert len(crew.witnessed("start")) == before


def test_all_of_the_above_kept_both_promises(crew):
    crew.client.shoot(crew.point())
    crew.audit()


def test_without_simulate_the_settings_name_the_devices(new_crew):
    field, truck = new_crew(), new_crew(radio__port="/no/such/port")
    with subprocess.Popen(
        [DOGHOUSE, "run", "simulator", "--project", field.root], stderr=subprocess.DEVNULL
    ) as devices:
        try:
            ports = wait_for(
                lambda: "radio_port" in (notice := Project(field.root).notice("simulator") or {}) and notice
            )
            truck.serve(simulate=False)
            assert "/no/such/port" in wait_for(truck.alarms)["radio"]
            truck.set(radio__port=ports["radio_port"], recorder__port=ports["recorder_port"])
            wait_for(lambda: not truck.alarms())
            truck.client.shoot(1)
            assert len(field.witnessed("start")) == 3 and "simulator" not in truck.status()["services"]
        finally:
            devices.terminate()


def test_a_driver_that_stores_another_shape_than_it_announces_voids_its_first_sweep(new_crew):
    crew = new_crew(shooting__repeats=0).serve_with("""
        import sys
        if "serve" in sys.argv:
            from daemon.acquire.backend import RecorderBackend
            write = RecorderBackend.write
            RecorderBackend.write = lambda self, take, traces, part=0: write(self, take, traces.T.copy(), part)
    """)
    with pytest.raises(DoghouseError, match="DfsBackend stored"):
        crew.client.shoot(1)
    assert len(crew.witnessed("start")) == 1 and not crew.events("sweep.acquired")
