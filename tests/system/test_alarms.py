"""What the observer is shown of a fault, from its beginning to its end."""

import pytest

from tests.rig.crew import wait_for


@pytest.fixture
def two_fleets(new_crew):
    return new_crew(production__fleets=2, stack__sweeps=2, sweep__length_s=6, sweep__taper_s=0.5).serve()


def shown(crew, name):
    return next((alarm for alarm in crew.status()["alarms"] if alarm["alarm"] == name), None)


def states(crew):
    return {trend["vibrator"]: trend["state"] for trend in crew.json("vibrators")}


def test_a_vibrators_alarm_has_its_present_value_through_a_restart_and_ends_when_it_is_out(two_fleets):
    crew = two_fleets
    for point, force_pct in ((1, 70), (2, 40)):
        crew.set(simulator__bad_vibrators=[{"vibrator": 3, "fleet": 2, "force_pct": force_pct}])
        crew.client.shoot(point, fleet=2)
    crew.kill("hub")
    alarm = shown(crew, "vibrator-2.3")
    [last_breach] = crew.events("fleet.reported")[-1]["vibrators"][2]["breaches"]
    assert alarm["message"] == f"fleet 2, vibrator 3: {last_breach}, at point 2"
    assert (alarm["count"], alarm["condition"]) == (4, False)
    assert "at point 2 (4 times)" in crew.cli("status").stdout
    assert len([event for event in crew.events("alarm.raised") if event["alarm"] == "vibrator-2.3"]) == 1
    assert states(crew) == {"2.1": "within limits", "2.2": "within limits", "2.3": "in breach"}

    crew.cli("fleet", "--fleet", 2, "--out", 3)
    assert not shown(crew, "vibrator-2.3") and states(crew)["2.3"] == "out"
    tested = crew.client.similarities(3, fleet=2)[0]["vibrators"]
    assert [verdict["vibrator"] for verdict in tested] == [1, 2] and not shown(crew, "vibrator-2.3")
    crew.cli("fleet", "--fleet", 2, "--in", 3)
    assert states(crew)["2.3"] == "back in"


def test_a_failed_similarity_ends_with_a_passed_one_alone(crew):
    crew.set(sweep__length_s=6, sweep__taper_s=0.5, simulator__bad_vibrators=[{"vibrator": 2, "late_ms": 3}])
    failed = crew.client.similarity(crew.point())
    crew.set(simulator__bad_vibrators=[])
    crew.client.shoot(crew.point())
    assert crew.alarms()["vibrator-2"].startswith("vibrator 2 failed its similarity test: starts")
    crew.client.similarity(crew.point())
    assert not crew.alarms()
    crew.cli("redo", "--record", failed["record"])
    assert not crew.alarms()


def test_a_vibrator_that_the_fleet_shoots_without_has_an_alarm_until_it_is_back(crew):
    crew.set(fleet__min_vibrators=2, simulator__faults__vibrator_not_ready=1)
    crew.client.shoot(crew.point())
    assert list(crew.alarms()) == ["vibrator-3"] and "did not shake" in crew.alarms()["vibrator-3"]
    assert "did not shake" in crew.cli("vibrators").stdout
    crew.set(simulator__faults__vibrator_not_ready=0)
    crew.client.shoot(crew.point())
    assert not crew.alarms()


def test_a_pause_for_the_second_fleet_names_it(two_fleets):
    crew = two_fleets
    crew.set(shooting__ready_timeout_s=0.5, simulator__faults__vibrator_not_ready=1)
    crew.client.shoot(1, fleet=2, wait=False)
    alarms = wait_for(crew.alarms)
    assert list(alarms) == ["shooting"] and alarms["shooting"].startswith("fleet 2, ")


def test_a_fault_of_every_sweep_is_journaled_once_and_ends_with_a_sound_point(crew):
    crew.set(correlation__pilot="computed", simulator__faults__dead_reference=1)
    head = crew.status()["head"]
    crew.client.shoot(crew.point(), count=2)
    assert shown(crew, "streams")["count"] == 6 and len(crew.events("alarm.raised", after=head)) == 1
    crew.set(simulator__faults__dead_reference=0)
    crew.client.shoot(crew.point())
    assert not crew.alarms()


def test_the_instruments_alarm_ends_when_its_stations_are_dealt_with(new_crew):
    bad = [{"station": 106, "geophone": "dead"}, {"station": 108, "geophone": "reversed"}]
    crew = new_crew(simulator__bad_channels=bad).serve()
    crew.client.test_instruments(101)
    crew.cli("station", 106, "--reverse")
    crew.cli("station", 108, "--reverse")
    assert "stations 106, 108" in crew.alarms()["instruments"]
    crew.cli("station", 106, "--kill")
    assert not crew.alarms()
    assert crew.client.test_instruments(102)["failures"] == 2 and not crew.alarms()
