"""Completing, voiding and changing the fleet, in control alone. Point N stands at 25 N metres east."""

import pytest

from daemon.bus.wire import AbortedSince, Refused

PLAN = {"survey__first_point": 1, "survey__last_point": 9}
HAZARDS = {"survey__hazards": "hazards.csv"}


def shoot(truck, point, **fields):
    return truck.command(0, "shoot", point=point and str(point), **fields)


def settle(truck):
    truck.wait(40)


def aborted(truck, point, sweeps=1, **fields):
    """During the sweep after so many."""
    before = len(truck.starts())
    shoot(truck, point, **fields)
    truck.wait_until(lambda: len(truck.starts()) > before + sweeps, step_s=0.1)
    truck.command(0, "abort")
    truck.wait(1)


def vibrators(truck):
    return [start["vibrators"] for start in truck.starts()]


@pytest.mark.parametrize("sweeps", [0, 1])
@pytest.mark.parametrize("restart", [False, True])
def test_next_and_rest_pass_over_an_aborted_point(new_truck, sweeps, restart):
    truck = new_truck(survey__first_point=1, survey__last_point=3, stack__sweeps=2)
    aborted(truck, 1, sweeps)
    if restart:
        truck.restart()
    assert truck.command(0, "preview")["points"] == ["2"]
    assert truck.command(0, "preview", point="1", rest=True)["points"] == ["2", "3"]


def test_a_range_across_an_aborted_point_is_doubted(new_truck):
    truck = new_truck(**PLAN)
    aborted(truck, 2, sweeps=0)
    assert truck.command(0, "preview", point="1", until="3")["doubts"] == ["point 2 has been aborted already"]
    assert truck.command(0, "preview", point="2")["doubts"] == []


@pytest.mark.parametrize("restart", [False, True])
def test_an_earlier_point_is_completed_at_its_own_place_and_into_its_own_record(new_truck, restart):
    truck = new_truck(**PLAN)
    aborted(truck, 1, offset_m=[4.0, 0.0])
    shoot(truck, 2)
    settle(truck)
    before = len(truck.starts())
    assert truck.command(0, "complete", point="1")["sweeps"] == [2, 3]
    if restart:
        truck.wait_until(lambda: len(truck.hub.events("sweep.acquired")) == 5, step_s=0.1)
        truck.command(0, "pause")
        truck.wait(5)
        truck.restart()
        truck.command(0, "resume")
    settle(truck)
    assert [start["easting_m"] for start in truck.starts()[before:]] == [29, 29]
    last = truck.hub.events("record.requested")[-1]
    assert (last["record"], last["version"], len(last["acquired"])) == (1, 2, 3)

    shoot(truck, None)
    settle(truck)
    assert [(opened["record"], opened["point"]) for opened in truck.hub.events("point.opened")][-1] == (3, "3")


def test_an_old_override_does_not_cover_a_completion(new_truck):
    truck = new_truck(**HAZARDS)
    truck.hazards("gas,25,2,Main")
    aborted(truck, 1, override="the owner agrees")
    with pytest.raises(Refused, match="Main"):
        truck.command(0, "complete", point="1")
    truck.command(0, "complete", point="1", override="he still does")
    settle(truck)
    assert len(truck.starts()) == 4
    assert truck.hub.events("safety.overridden")[-1]["reason"] == "he still does"


def test_a_hazard_that_comes_while_a_completion_waits_stops_it(new_truck):
    truck = new_truck(**HAZARDS)
    aborted(truck, 1)
    truck.command(0, "pause")
    truck.command(0, "complete", point="1")
    truck.hazards("gas,25,2,Main")
    truck.command(0, "resume")
    settle(truck)
    assert len(truck.starts()) == 2
    assert "Main" in truck.paused_because()


@pytest.mark.parametrize(
    ("command", "fields"),
    [("abort", {}), ("skip", {"point": "1", "reason": "cattle"}), ("void", {"point": "1", "reason": "wrong peg"})],
)
def test_a_completion_that_waits_is_ended_like_any_order(new_truck, command, fields):
    truck = new_truck()
    aborted(truck, 1)
    truck.command(0, "pause")
    truck.command(0, "complete", point="1")
    truck.command(0, command, **fields)
    truck.command(0, "resume")
    settle(truck)
    assert len(truck.starts()) == 2
    assert not truck.control.open_items.listed(["point.ordered", "point.reopened"])


@pytest.mark.parametrize(("name", "fields"), [("complete", {"point": "1"}), ("start-of-day", {"point": "1"})])
def test_somebody_elses_abort_refuses_the_new_orders_too(new_truck, name, fields):
    truck = new_truck()
    aborted(truck, 1)
    with pytest.raises(AbortedSince):
        truck.command(1, name, **fields)


def test_a_point_is_not_completed_harder_than_the_fleet_may_now_shake_nor_at_a_peg_that_has_moved(new_truck):
    truck = new_truck()
    aborted(truck, 1)
    truck.command(0, "fleet", drive_pct=40)
    with pytest.raises(Refused, match="own drive of 70%"):
        truck.command(0, "complete", point="1")
    truck.command(0, "fleet", drive_pct=70)
    truck.edit(survey__origin_northing_m=300)
    truck.wait_until(truck.paused_because)
    truck.command(0, "resume")
    with pytest.raises(Refused, match="have been moved"):
        truck.command(0, "complete", point="1")


def test_a_voided_point_is_shot_next_unless_it_is_restored(new_truck):
    truck = new_truck(**PLAN, stack__sweeps=1)
    shoot(truck, 1, count=2)
    settle(truck)
    truck.command(0, "void", point="2", reason="wrong peg")
    assert truck.command(0, "preview")["points"] == ["2"]
    truck.command(0, "restore", point="2")
    truck.restart()
    assert truck.command(0, "preview")["points"] == ["3"]


def test_a_vibrator_is_out_from_the_next_sweep_and_across_a_restart_until_it_is_put_back(new_truck):
    truck = new_truck()
    shoot(truck, 1)
    truck.wait_until(truck.starts, step_s=0.1)
    truck.command(0, "fleet", take_out=[2])
    settle(truck)
    truck.restart()
    shoot(truck, 2, sweeps=1)
    settle(truck)
    truck.command(0, "fleet", put_in=[2])
    shoot(truck, 3, sweeps=1)
    settle(truck)
    assert vibrators(truck) == [[1, 2, 3], [1, 3], [1, 3], [1, 3], [1, 2, 3]]
    assert not truck.hub.events("sweep.failed")


@pytest.mark.parametrize("topic", ["point.opened", "sweep.requested"])
def test_a_vibrator_that_is_taken_out_just_before_its_start_stays_still(new_truck, topic):
    truck = new_truck(stack__sweeps=1)
    shoot(truck, 1)
    truck.wait_until(lambda: truck.hub.events(topic), step_s=0.01)
    truck.command(0, "fleet", take_out=[1])
    settle(truck)
    assert vibrators(truck) == [[2, 3]]


def test_the_fleet_goes_on_without_the_vibrator_that_it_was_waiting_for(new_truck):
    truck = new_truck(stack__sweeps=2, simulator__faults__vibrator_not_ready=1.0)
    shoot(truck, 1)
    truck.wait(20)
    truck.command(0, "fleet", take_out=[3])
    settle(truck)
    assert vibrators(truck) == [[1, 2], [1, 2]]


def test_every_vibrator_that_is_in_must_shake(new_truck):
    truck = new_truck(stack__sweeps=1, simulator__faults__vibrator_not_starting=[1])
    truck.command(0, "fleet", take_out=[1])
    shoot(truck, 1)
    settle(truck)
    [failed] = truck.hub.events("sweep.failed")
    assert failed["reason"] == "vibrator 3 did not start"


@pytest.mark.parametrize(
    ("changes", "fields", "reason"),
    [
        ({}, {"take_out": [4]}, "no vibrator 4"),
        ({}, {"take_out": [1, 2, 3]}, "every vibrator"),
        ({}, {"take_out": [1], "put_in": [1]}, "both"),
        ({}, {"fleet": 2, "drive_pct": 50}, "no fleet 2"),
        ({"fleet__min_vibrators": 3}, {"take_out": [1]}, "min_vibrators is 3"),
        ({"production__fleets": 2}, {"take_out": [1]}, "give --fleet"),
    ],
)
def test_a_change_of_the_fleet_that_makes_no_sense_is_refused(new_truck, changes, fields, reason):
    truck = new_truck(**changes)
    with pytest.raises(Refused, match=reason):
        truck.command(0, "fleet", **fields)
    assert not truck.hub.events("fleet.changed")


def test_a_fleet_has_its_own_drive_until_the_settings_are_edited(new_truck):
    truck = new_truck(production__fleets=2, stack__sweeps=1)
    truck.command(0, "fleet", fleet=2, drive_pct=40, take_out=[3])
    shoot(truck, 1, fleet="each")
    settle(truck)
    truck.edit(fleet__drive_pct=30)
    shoot(truck, 2, fleet=2)
    settle(truck)
    starts = [(start["fleet"], start["drive_pct"], start["vibrators"]) for start in truck.starts()]
    assert starts == [(1, 70, [1, 2, 3]), (2, 40, [1, 2]), (2, 30, [1, 2])]


def test_the_start_of_day_tests_each_fleet_in_turn_after_the_channels_and_an_abort_ends_it_all(new_truck):
    truck = new_truck(production__fleets=2)
    truck.command(0, "start-of-day", point="1")
    truck.wait(5)
    truck.command(0, "abort")
    settle(truck)
    assert not truck.starts()

    truck.command(0, "start-of-day", point="1")
    settle(truck)
    assert [start["fleet"] for start in truck.starts()] == [1, 2]
    steps = truck.journal(topics=["instruments.tested", "point.opened", "point.closed"])
    assert [step["topic"] for step in steps[-5:]] == ["instruments.tested", *["point.opened", "point.closed"] * 2]


def test_a_pause_is_booked_under_its_reason_which_does_not_hide_a_fault(new_truck):
    truck = new_truck(shooting__repeats=0, simulator__faults__no_shake=[1])
    truck.command(0, "pause", reason=" ")
    truck.command(0, "pause", reason="weather")
    assert truck.paused_because() == "weather"
    truck.command(0, "resume")
    shoot(truck, 1)
    truck.wait_until(truck.paused_because)
    truck.command(0, "pause", reason="cable")
    assert "did not shake" in truck.paused_because()
    pauses = [(pause["cause"], pause["booked_as"]) for pause in truck.hub.events("shooting.paused")]
    assert pauses == [("observer", None), ("observer", "weather"), ("fault", None), ("fault", "cable")]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"survey.min_hz": 0}, "only in doghouse.toml"),
        ({"shooting.wait_limit_s": 9999}, "only in doghouse.toml"),
        ({"sweep.start_hz": 8}, "nothing below 10 Hz"),
        ({"stack.sweeps": 0}, "stack.sweeps"),
        ({"stack.sweps": 2}, "did you mean stack.sweeps"),
        ({"stack.sweeps": None}, "cannot hold"),
        ({"stack.sweeps.x": 1}, "stack.sweeps"),
        ({"sequence.sweeps": ["high"]}, "no sweep 'high'"),
    ],
)
def test_a_setting_that_is_unsafe_or_unsound_leaves_the_file_as_it_was(new_truck, changes, reason):
    truck = new_truck(survey__min_hz=10)
    before = truck.project.settings.read_text()
    with pytest.raises(Refused, match=reason):
        truck.command(0, "set", changes=changes)
    assert truck.project.settings.read_text() == before


def test_a_preview_names_what_is_overridden_and_what_a_series_will_pass_over(new_truck):
    truck = new_truck(**HAZARDS)
    truck.hazards("gas,50,2,Main")
    assert "Main" in truck.command(0, "preview", point="2", override="agreed")["overridden"]
    assert truck.command(0, "preview", point="1", override="needless")["overridden"] is None
    [unsafe] = truck.command(0, "preview", point="1", count=3)["unsafe"]
    assert unsafe["point"] == "2" and "Main" in unsafe["reason"]
    assert truck.command(0, "preview", point="1", count=3, offset_m=[0.0, -20.0])["unsafe"] == []


def test_a_drive_that_is_lowered_while_a_completion_waits_stops_it(new_truck):
    truck = new_truck()
    aborted(truck, 1)
    truck.command(0, "pause")
    truck.command(0, "complete", point="1")
    truck.command(0, "fleet", drive_pct=20)
    truck.command(0, "resume")
    settle(truck)
    assert len(truck.starts()) == 2
    assert "the fleet's is now 20%" in truck.paused_because()


@pytest.mark.parametrize(("name", "fields"), [("complete", {}), ("void", {"reason": "wrong peg"}), ("restore", {})])
def test_the_line_is_never_guessed(new_truck, name, fields):
    truck = new_truck()
    aborted(truck, 1, line="A")
    aborted(truck, 1, line="B")
    with pytest.raises(Refused, match="lines A, B: give --line"):
        truck.command(0, name, point="1", **fields)


def test_voiding_the_point_under_review_does_not_start_the_next(new_truck):
    truck = new_truck(shooting__review=True, stack__sweeps=1)
    shoot(truck, 1, count=2)
    settle(truck)
    assert "paused" in truck.command(0, "void", point="1", reason="on the road")["warnings"][0]
    settle(truck)
    assert truck.shaken() == ["1"]
    truck.command(0, "resume")
    settle(truck)
    assert truck.shaken() == ["1", "2"]


def test_undoing_a_void_leaves_out_a_sweep_that_was_rejected_before(new_truck):
    truck = new_truck()
    shoot(truck, 1)
    settle(truck)
    truck.command(0, "reject", point="1", sweep=2)
    truck.command(0, "void", point="1", reason="wrong peg")
    truck.command(0, "restore", point="1")
    assert [restored["sweep"] for restored in truck.hub.events("sweep.restored")] == [1, 3]


def test_a_voided_point_behind_the_crew_is_named_when_nothing_is_left_ahead(new_truck):
    truck = new_truck(survey__first_point=1, survey__last_point=2, stack__sweeps=1)
    shoot(truck, 1, count=2)
    settle(truck)
    truck.command(0, "void", point="1", reason="wrong peg")
    with pytest.raises(Refused, match="point 1 of line 1, further back"):
        truck.command(0, "shoot", rest=True)
