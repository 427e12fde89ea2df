"""Each safety rule, in control alone. Point N stands at 25 N metres east, with a vibrator 10 m to each side."""

import pytest

from daemon.bus import events as ev
from daemon.bus.wire import AbortedSince, Refused
from daemon.control.interlock import Interlock, Permit, Scene
from daemon.settings.site import Site

HAZARDS = {"survey__hazards": "hazards.csv"}
ASTRAY = {"simulator__bad_vibrators": [{"vibrator": 2, "astray_m": 6}]}


def shoot(truck, point, who=0, **fields):
    return truck.command(who, "shoot", point=str(point), **fields)


def paused_within_a_point(truck, point, **fields):
    shoot(truck, point, **fields)
    truck.wait_until(truck.starts)
    truck.command(0, "pause")
    truck.wait(10)
    assert len(truck.starts()) == 1


def test_an_order_is_refused_once_after_somebody_elses_abort_even_across_a_restart(new_truck):
    truck = new_truck(stack__sweeps=1)
    truck.command(1, "abort")
    truck.command(0, "abort")
    truck.restart()
    truck.command(0, "note", text="a note is no order")
    with pytest.raises(AbortedSince):
        shoot(truck, 1)
    shoot(truck, 2)
    truck.wait(10)
    truck.command(0, "abort")
    shoot(truck, 3)
    truck.wait(10)
    assert truck.shaken() == ["2", "3"]


def test_an_abort_that_a_full_disk_keeps_from_the_journal_refuses_one_order_all_the_same(new_truck):
    truck = new_truck(stack__sweeps=1)
    truck.hub.can_write = False
    truck.command(1, "abort")
    with pytest.raises(AbortedSince):
        shoot(truck, 1)
    truck.hub.can_write = True
    truck.wait_until(lambda: truck.hub.events("shooting.aborted"))
    shoot(truck, 2)
    truck.wait(10)
    assert truck.shaken() == ["2"]


def test_a_client_that_begins_just_after_an_abort_is_not_refused(new_truck):
    truck = new_truck()
    truck.command(1, "abort")
    [abort] = truck.hub.events("shooting.aborted")
    with pytest.raises(AbortedSince):
        shoot(truck, 1, since=abort["seq"] - 1)
    assert shoot(truck, 1, client="new", since=abort["seq"])["count"] == 1
    truck.restart()
    assert shoot(truck, 2, client="newer", since=abort["seq"])["count"] == 1


def test_an_order_without_a_client_is_a_new_command_and_every_abort_ends_an_older_one(new_truck):
    truck = new_truck()
    truck.command(0, "abort", client=None)
    with pytest.raises(AbortedSince):
        shoot(truck, 1, client=None, since=0)
    assert shoot(truck, 1, client=None, since=None)["count"] == 1


def test_nothing_is_ordered_during_the_instrument_tests_and_an_abort_ends_them(new_truck):
    truck = new_truck()
    truck.command(0, "instruments")
    with pytest.raises(Refused, match="instrument tests are running"):
        shoot(truck, 1, who=1)
    truck.command(1, "abort")
    shoot(truck, 1, who=1)
    truck.wait(20)
    assert [tested["reason"] for tested in truck.hub.events("instruments.tested")] == ["they were aborted"]
    assert truck.shaken() == ["1"] * 3


@pytest.mark.parametrize(
    ("point", "line", "warns"),
    [("136", None, False), ("136.0", None, False), ("0136", "01", False), ("136", "11", True), ("136", "l", True)],
)
def test_a_queued_point_is_skipped_however_it_is_typed(new_truck, point, line, warns):
    truck = new_truck(stack__sweeps=1)
    shoot(truck, 135, count=3)
    answer = truck.command(0, "skip", point=point, line=line, reason="gate")
    truck.wait(30)
    assert truck.shaken() == ["135", "137"] and bool(answer["warnings"]) == warns


def test_a_skip_on_another_known_line_leaves_this_one_alone(new_truck):
    truck = new_truck(stack__sweeps=1)
    shoot(truck, 1, line="B", count=2)
    assert "NOT" not in truck.command(0, "skip", point="2", line="1", reason="gate")["warnings"][0]
    truck.wait(20)
    assert truck.shaken() == ["1", "2"]


def test_only_a_later_order_for_that_point_alone_shoots_a_skipped_one(new_truck):
    truck = new_truck(stack__sweeps=1)
    assert "no point 103" in truck.command(0, "skip", point="103", reason="gate")["warnings"][0]
    truck.restart()
    assert shoot(truck, 102, count=3)["warnings"] == ["point 103 is skipped: gate"]
    with pytest.raises(Refused, match="point 103 is skipped"):
        shoot(truck, 103, is_step=True)
    shoot(truck, 103)
    shoot(truck, 103, count=2)
    truck.wait(40)
    assert truck.shaken() == ["102", "104", "103", "104"]


def test_an_order_may_follow_its_points_skip_at_once(new_truck):
    truck = new_truck(stack__sweeps=1)
    truck.command(0, "skip", point="3", reason="gate")
    assert "in spite of its skip" in shoot(truck, 3)["warnings"][0]
    truck.wait(10)
    assert truck.shaken() == ["3"]


def test_a_skip_closes_an_open_point_with_the_sweeps_that_it_has_and_no_repeat_shakes_it(new_truck):
    truck = new_truck()
    paused_within_a_point(truck, 5)
    truck.command(0, "skip", point="5", reason="gate")
    truck.wait(1)
    [closed] = truck.hub.events("point.closed")
    assert (closed["outcome"], closed["sweeps"]) == ("skipped", 1)
    truck.command(0, "resume")
    truck.wait(20)
    assert len(truck.starts()) == 1
    with pytest.raises(Refused, match=r"has been skipped \(gate\)"):
        truck.command(0, "reject", record=1, sweep=1, repeat=True)
    shoot(truck, 5)
    truck.wait(30)
    truck.command(0, "reject", record=2, sweep=1, repeat=True)
    truck.wait(20)
    assert len(truck.starts()) == 1 + 3 + 1


@pytest.mark.parametrize("typed", ["6-7", "6,7", "6, 7", "6 7", "6..7", "6 to 7", "6.5-7"])
def test_a_range_or_a_list_is_not_taken_for_its_last_point_in_silence(new_truck, typed):
    truck = new_truck(survey__first_point=1, survey__last_point=9)
    [warning] = truck.command(0, "skip", point=typed, reason="gate")["warnings"]
    assert "ONLY 7 is skipped" in warning
    assert "taken as one point, at peg 7" in truck.command(0, "preview", point=typed)["doubts"][0]
    assert not truck.command(0, "skip", point="L2-8", reason="gate")["warnings"]


def test_a_skip_calls_off_a_start_that_is_being_waited_for(new_truck):
    truck = new_truck(simulator__faults__vibrator_not_ready=1)
    shoot(truck, 5)
    truck.wait(5)
    truck.command(0, "skip", point="5", reason="gate")
    truck.wait(1)
    assert truck.hub.events("point.closed") and not truck.starts()


def test_a_point_skipped_for_a_hazard_is_looked_at_anew_in_the_next_series(new_truck):
    truck = new_truck(**HAZARDS, stack__sweeps=1)
    truck.hazards("gas,250,0,main")
    shoot(truck, 9, count=2)
    truck.wait(20)
    truck.hazards()
    shoot(truck, 9, count=2)
    truck.wait(20)
    assert truck.shaken() == ["9", "9", "10"]


@pytest.mark.parametrize("later", ["gas,250,0,main", "house,250,4,school", "house,250,1,shed", "gas,250,4,shed"])
def test_an_override_covers_no_hazard_that_came_after_it(new_truck, later):
    truck = new_truck(**HAZARDS)
    truck.hazards("house,250,4,shed")
    truck.command(0, "pause")
    shoot(truck, 10, override="derelict")
    truck.hazards("house,250,4,shed", later)
    truck.command(0, "resume")
    truck.wait(20)
    [skipped] = truck.hub.events("point.skipped")
    assert skipped["unsafe"] and "override did not name" in skipped["reason"] and not truck.starts()


def test_an_override_holds_through_a_point_until_another_hazard_is_added(new_truck):
    truck = new_truck(**HAZARDS)
    truck.hazards("house,250,4,")
    paused_within_a_point(truck, 10, override="derelict")
    truck.hazards("house,9000,0,far away", "house,250,4,")
    truck.command(0, "resume")
    truck.wait_until(lambda: len(truck.starts()) == 2)
    truck.hazards("house,250,4,", "gas,250,0,main")
    truck.wait(20)
    assert len(truck.starts()) == 2 and "gas (main)" in truck.paused_because() and "house" not in truck.paused_because()


def test_a_vibrator_astray_is_not_started_on_a_hazard(new_truck):
    truck = new_truck(**HAZARDS, **ASTRAY)
    truck.hazards("gas,250,6,main")
    shoot(truck, 10)
    truck.wait(20)
    assert not truck.starts() and "off its place, and stands 0.0 m from gas" in truck.paused_because()
    assert not truck.hub.events("sweep.failed")
    truck.edit(simulator__bad_vibrators=[])
    truck.command(0, "resume")
    truck.wait(20)
    assert len(truck.starts()) == 3


def test_a_vibrator_that_strays_while_the_recorder_arms_is_not_started(new_truck):
    truck = new_truck(**HAZARDS)
    truck.hazards("gas,250,6,main")
    shoot(truck, 10)
    truck.wait_until(lambda: truck.hub.events("sweep.requested"), step_s=0.01)
    truck.edit(**ASTRAY)
    truck.wait(20)
    assert not truck.starts() and "0.0 m from gas" in truck.paused_because()


def test_with_no_fix_the_sweep_is_shot_as_planned_and_its_report_pauses(new_truck):
    truck = new_truck(**HAZARDS, **ASTRAY, simulator__faults__no_fix=1)
    truck.hazards("gas,250,6,main")
    shoot(truck, 10)
    truck.wait(20)
    assert len(truck.starts()) == len(truck.hub.events("sweep.acquired")) == 1
    assert "a vibrator shook 0.0 m from gas" in truck.paused_because()


def test_a_hazards_file_that_cannot_be_read_stops_the_next_sweep(new_truck):
    truck = new_truck(**HAZARDS)
    shoot(truck, 10)
    truck.wait_until(truck.starts)
    truck.hazards("volcano,0,0,")
    truck.wait(20)
    assert len(truck.starts()) == 1 and "volcano" in truck.paused_because()


@pytest.mark.parametrize("repeats", [0, 3])
def test_one_fleets_good_sweeps_give_a_failing_one_no_more_tries(new_truck, repeats):
    bad = [{"vibrator": 1, "fleet": 2, "force_pct": 0}]
    truck = new_truck(production__fleets=2, simulator__bad_vibrators=bad, shooting__repeats=repeats)
    shoot(truck, 1, count=9)
    for rounds in (1, 2):
        truck.wait(100)
        assert sum(start["fleet"] == 2 for start in truck.starts()) == rounds * (repeats + 1)
        assert ("failed 4 times:" if repeats else "failed:") in truck.paused_because()
        truck.command(0, "resume")


def test_a_failing_fleet_pauses_shooting_and_the_next_point_has_its_own_tries(new_truck):
    truck = new_truck(shooting__repeats=2, simulator__faults__no_shake=1)
    shoot(truck, 1, count=2)
    truck.wait_until(lambda: len(truck.starts()) == 2)
    truck.command(0, "skip", point="1", reason="soft ground")
    truck.wait(60)
    assert truck.shaken() == ["1"] * 2 + ["2"] * 3 and "point 2 failed 3 times" in truck.paused_because()


def test_only_failures_in_a_row_count(new_truck):
    truck = new_truck(shooting__repeats=1, simulator__faults__no_shake=[1, 3, 5])
    shoot(truck, 1)
    truck.wait(60)
    assert len(truck.starts()) == 6 and not truck.paused_because()


@pytest.mark.parametrize(
    ("key", "holding", "clear", "words"),
    [
        ("storage__reserve_mb", 1e12, 0, "room on the disk"),
        ("simulator__faults__vibrator_not_ready", 1, 0, "vibrator 3 to be ready"),
        ("noise__hold_above_uv", 1, 0, "the spread to be quiet"),
    ],
)
def test_a_start_that_is_held_too_long_waits_for_the_observer(new_truck, key, holding, clear, words):
    truck = new_truck(shooting__wait_limit_s=30, stack__sweeps=1)
    for point, held_s in ((1, 25), (2, 35)):
        truck.edit(**{key: holding})
        shoot(truck, point)
        truck.wait(held_s)
        truck.edit(**{key: clear})
        truck.wait(60)
    assert truck.shaken() == ["1"] and words in truck.paused_because()
    truck.command(0, "resume")
    truck.wait(10)
    assert truck.shaken() == ["1", "2"]


@pytest.mark.parametrize("fleets", [1, 2])
def test_nothing_wakes_when_a_full_disk_lets_the_journal_be_written_again(new_truck, fleets):
    truck = new_truck(shooting__wait_limit_s=30, production__fleets=fleets)
    shoot(truck, 1, count=2)
    truck.wait_until(lambda: truck.hub.events("sweep.requested"), step_s=0.01)
    truck.hub.can_write = False
    truck.wait(100)
    truck.hub.can_write = True
    truck.wait(20)
    assert len(truck.starts()) == 1 and "wait_limit_s" in truck.paused_because()


def test_waiting_for_other_fleets_sweeps_is_no_silence(new_truck):
    truck = new_truck(shooting__wait_limit_s=3, production__fleets=4)
    shoot(truck, 1, count=4)
    truck.wait(100)
    assert len(truck.starts()) == 12 and not truck.paused_because()


def test_shooting_pauses_once_the_hub_has_been_away_for_ten_seconds(new_truck):
    truck = new_truck(stack__sweeps=50)
    shoot(truck, 1)
    for away_s, pauses in ((5, False), (12, True)):
        truck.hub.is_away = True
        truck.wait(away_s)
        starts = len(truck.starts())
        truck.hub.is_away = False
        truck.wait(10)
        assert (len(truck.starts()) == starts) == pauses
    assert "hub was away" in truck.paused_because()


def test_an_order_that_reaches_the_journal_late_waits_for_the_observer(new_truck):
    truck = new_truck()
    truck.command(0, "note", text="so that the settings are journaled")
    truck.hub.can_write = False
    truck.loop.call_later(7, setattr, truck.hub, "can_write", True)
    shoot(truck, 1)
    truck.wait(20)
    assert not truck.starts() and "after it had expired" in truck.paused_because()


def test_a_stop_that_the_encoder_does_not_confirm_is_an_error(new_truck):
    truck = new_truck()
    shoot(truck, 1)
    truck.wait_until(truck.starts)
    truck.radio_is_dead = True
    with pytest.raises(Refused, match="has not confirmed the stop"):
        truck.command(0, "abort")


@pytest.mark.parametrize(
    "edit", [{"survey__point_interval_m": 24.9}, {"survey__azimuth_deg": 91}, {"survey__origin_northing_m": 0.2}]
)
def test_an_edit_that_moves_the_pegs_pauses_until_resume_confirms_it(new_truck, edit):
    truck = new_truck(stack__sweeps=1)
    shoot(truck, 0)
    truck.wait(10)
    truck.edit(**edit)
    truck.wait(2)
    assert "moved the pegs of line 1" in truck.paused_because()
    truck.command(0, "abort")  # which ends a pause, and confirms nothing
    truck.restart()
    shoot(truck, 4)
    truck.wait(10)
    assert truck.shaken() == ["0"] and len(truck.hub.events("pegs.moved")) == 1
    truck.command(0, "resume")
    truck.wait(10)
    truck.restart()
    truck.wait(2)
    assert truck.shaken() == ["0", "4"] and not truck.paused_because()


def test_resume_confirms_no_move_that_the_observer_has_not_been_told_of(new_truck):
    truck = new_truck()
    paused_within_a_point(truck, 4)
    for interval_m in (50, 60):
        truck.edit(survey__point_interval_m=interval_m)
        with pytest.raises(Refused, match=f"point 4 goes {4 * interval_m - 100}.0 m, from 100.0 E"):
            truck.command(0, "resume")
    truck.edit(survey__point_interval_m=25)
    assert truck.command(0, "resume")["warnings"] == []


def test_a_move_that_was_confirmed_is_told_again_if_it_comes_back(new_truck):
    truck = new_truck()
    paused_within_a_point(truck, 4)
    for interval_m in (50, 25, 50):
        truck.edit(survey__point_interval_m=interval_m)
        with pytest.raises(Refused, match="moved the pegs"):
            truck.command(0, "resume")
        assert truck.command(0, "resume")["warnings"]
        truck.command(0, "pause")


def test_a_sweep_that_the_observer_calls_off_is_no_failure(new_truck):
    truck = new_truck(shooting__repeats=0)
    shoot(truck, 1)
    truck.wait_until(lambda: truck.hub.events("sweep.requested"), step_s=0.01)
    truck.command(0, "skip", point="1", reason="gate")
    truck.wait(5)
    [failed] = truck.hub.events("sweep.failed")
    assert failed["cause"] == "paused"
    interlock = Interlock(ev.parse(message) for message in truck.journal() if message["topic"] != "point.skipped")
    scene = Scene(truck.control.settings(), Site(truck.root, truck.control.settings()))
    assert interlock.refusal(interlock.points[1], scene) is None


def test_the_interlock_holds_until_every_pause_and_abort_is_journaled():
    interlock = Interlock()
    interlock.hold()
    interlock.hold()
    interlock.release()
    assert interlock.paused
    interlock.release()
    assert not interlock.paused
    interlock.hold()
    assert interlock.paused


def test_a_new_line_may_stand_elsewhere_but_the_old_one_may_not(new_truck):
    truck = new_truck(stack__sweeps=1)
    shoot(truck, 1)
    truck.wait(10)
    truck.edit(survey__line="B", survey__origin_northing_m=500)
    shoot(truck, 2)
    truck.wait(10)
    shoot(truck, 3, line="1")
    truck.wait(10)
    assert truck.shaken() == ["1", "2"] and "pegs of line 1" in truck.paused_because()


def test_a_surveyed_line_may_gain_pegs_but_none_may_move(new_truck):
    def survey(*eastings):
        rows = [f"R{1:10}{1:10}  1{'':22}{0:9.1f}{0:10.1f}"]
        for point, easting in enumerate(eastings, 1):
            rows.append(f"S{7:10}{point:10}  1{'':22}{easting:9.1f}{0:10.1f}")
            rows.append(f"X{'':6}{point:8}  {7:10}{point:10}1{1:5}{1:5}1{1:10}{1:10}{1:10}1")
        rows += [f"S{line:10}{2:10}  1{'':22}{9000 + sum(eastings):9.1f}{0:10.1f}" for line in (6, 8)]  # not in use
        truck.save("line.sps", "\n".join(rows))
        truck.wait(2)

    truck = new_truck(stack__sweeps=1, survey__sps=["line.sps"])
    survey(100, 200)
    shoot(truck, 1)
    survey(100, 200, 300)
    shoot(truck, 2, line="7")
    truck.wait(20)
    assert truck.shaken() == ["1", "2"] and not truck.paused_because()
    survey(100, 200, 330)
    assert "line 7: point 3 goes 30.0 m" in truck.paused_because()
    assert [len(placed["pegs"]) for placed in truck.hub.events("pegs.placed")] == [2, 3]
    survey(100, 200)  # a peg that is taken away has not moved
    assert truck.command(0, "resume")["warnings"] == []


def test_a_request_gets_one_permit_and_none_unless_it_is_in_the_journal(new_truck):
    truck = new_truck(simulator__faults__vibrator_not_ready=1)
    shoot(truck, 1)
    truck.wait(2)
    interlock = truck.control._shooting.interlock
    scene = Scene(truck.control.settings(), Site(truck.root, truck.control.settings()))

    def verdict(seq, *events, record=1, sweep=1):
        request = ev.SweepRequested(seq=seq, record=record, point="1", sweep=sweep, take=seq, of=3)
        for event in events:
            interlock.apply(request if event == "request" else event)
        found = interlock.permit(request, scene)
        return found if isinstance(found, Permit) else found.then

    assert verdict(100) == "wait"
    assert [verdict(100, "request"), verdict(100), verdict(101)] == [Permit(100), "wait", "wait"]
    assert (
        verdict(102, "request", record=2)
        == verdict(102, "request", record=0)
        == verdict(103, "request", sweep=4)
        == "wait"
    )
    assert verdict(104, "request", ev.ShootingPaused(cause="observer", reason="lunch")) == "wait"
    assert (
        verdict(104, ev.ShootingResumed(), ev.InstrumentsOrdered(order="x", recipe=scene.settings.recipe())) == "wait"
    )
    assert verdict(104, ev.InstrumentsTested(order="x", channels=1)) == Permit(104)
    skip = ev.PointSkipped(seq=105, order="y", position=0, line="1", point="1", reason="gate")
    assert verdict(106, skip, "request") == "close"
