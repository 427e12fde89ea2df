"""A vibrator's alarm is journaled once, shows its present value, and ends with its cause."""

import pytest

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Refused
from daemon.hub.alarm_board import AlarmBoard


def shoot_with(truck, point, defect, **fields):
    truck.edit(simulator__bad_vibrators=[{"vibrator": 2, **defect}])
    closed = len(truck.hub.events("point.closed"))
    truck.command(0, "shoot", point=str(point), **fields)
    truck.wait_until(lambda: len(truck.hub.events("point.closed")) > closed)


def raised(truck):
    return [alarm["message"] for alarm in truck.hub.events("alarm.raised") if alarm["alarm"] == "vibrator-2"]


def standing(truck):
    """As a hub shows them that has run all along, which must be as one that has just started does."""
    journal = truck.hub.journal
    all_along = AlarmBoard()
    for message in journal.messages():
        all_along.apply(ev.parse(message))
    restarted = AlarmBoard.recalled(journal, OpenItems(map(ev.parse, journal.open_items())))
    assert list(restarted) == list(all_along)
    return {alarm.raised.alarm: (alarm.in_words, alarm.count) for alarm in all_along}


def test_the_same_breach_is_told_once_even_across_a_restart_and_again_once_acknowledged(new_truck):
    truck = new_truck(stack__sweeps=2)
    shoot_with(truck, 1, {"force_pct": 60})
    truck.restart()
    shoot_with(truck, 2, {"force_pct": 50})
    assert len(raised(truck)) == 1
    truck.command(0, "acknowledge")
    shoot_with(truck, 3, {"force_pct": 50})
    assert len(raised(truck)) == 2


def test_another_limit_is_told_and_fewer_limits_are_not(new_truck):
    truck = new_truck(stack__sweeps=1)
    shoot_with(truck, 1, {"force_pct": 60})
    shoot_with(truck, 2, {"force_pct": 60, "astray_m": 25})
    shoot_with(truck, 3, {"astray_m": 25})
    first, second = raised(truck)
    assert "force" in first
    assert second.endswith("25 m from its planned position (limit 10 m), at point 2")


def test_another_limit_is_told_even_if_the_standing_alarm_has_all_its_words(new_truck):
    truck = new_truck(stack__sweeps=1, limits__phase_avg_deg=0.01, limits__distortion_peak_pct=1)
    shoot_with(truck, 1, {})
    truck.edit(limits__phase_peak_deg=0.01)
    shoot_with(truck, 2, {})
    first, second = raised(truck)
    assert "average phase" in first and "peak distortion" in first and "peak phase" not in first
    assert "peak phase" in second


def test_a_failed_similarity_test_stands_until_another_limit_is_breached(new_truck):
    truck = new_truck(stack__sweeps=1)
    truck.hub.emit(ev.AlarmRaised(alarm="vibrator-2", message="it failed its test", limits=["force_min_pct"]))
    shoot_with(truck, 2, {"force_pct": 60})
    assert len(raised(truck)) == 1
    shoot_with(truck, 3, {"astray_m": 25})
    assert len(raised(truck)) == 2


def test_an_alarm_follows_a_drifting_vibrator_and_ends_when_it_recovers(new_truck):
    truck = new_truck(stack__sweeps=3)
    for point in (1, 2, 3):
        shoot_with(truck, point, {"drift_deg": 2})
    reports = [reported["vibrators"][1] for reported in truck.hub.events("fleet.reported")]
    [(message, count)] = standing(truck).values()
    assert f"average phase {reports[-1]['phase_avg_deg']:.1f}°" in message and message.endswith("at point 3")
    assert count == len([report for report in reports if report["breaches"]]) > 5
    assert len(raised(truck)) <= 2  # for the average, and for the peak

    shoot_with(truck, 4, {})
    assert not standing(truck)
    shoot_with(truck, 5, {"force_pct": 60}, sweeps=2)
    assert standing(truck)["vibrator-2"][1] == 2


def test_a_vibrator_that_hovers_at_a_limit_is_told_once_a_point(new_truck):
    truck = new_truck(stack__sweeps=8)
    shoot_with(truck, 1, {"force_pct": 60, "when": [1, 3, 5, 7]})
    assert len(raised(truck)) == 1 and not standing(truck)


def test_good_sweeps_do_not_end_a_failed_similarity_test(new_truck):
    truck = new_truck(stack__sweeps=1)
    failure = "vibrator 2 failed its similarity test: starts 3.0 ms late"
    truck.hub.emit(ev.AlarmRaised(alarm="vibrator-2", message=failure, similarity=failure))
    shoot_with(truck, 1, {"astray_m": 25})
    message, _ = standing(truck)["vibrator-2"]
    assert "25 m from" in message and "also failed its similarity test" in message
    shoot_with(truck, 2, {})
    assert standing(truck) == {"vibrator-2": (failure, 2)}


def test_a_pause_for_a_radio_that_is_down_has_the_radios_alarm_alone(new_truck):
    truck = new_truck()
    truck.radio_is_dead = True
    truck.control.condition("radio", "the radio is down")
    truck.command(0, "shoot", point="1")
    truck.wait_until(truck.paused_because)
    assert list(standing(truck)) == ["radio"]
    truck.radio_is_dead = False
    truck.control.condition("radio", None)
    truck.wait_until(lambda: not standing(truck))
    assert truck.paused_because()


def test_an_unconfirmed_stop_is_asked_for_again_when_the_radio_is_back(new_truck):
    truck = new_truck()
    truck.radio_is_dead = True
    truck.control.condition("radio", "the radio is down")
    with pytest.raises(Refused, match="not confirmed"):
        truck.command(0, "abort")
    truck.wait_until(lambda: "stop" in standing(truck))
    truck.radio_is_dead = False
    truck.control.condition("radio", None)
    truck.wait_until(lambda: not standing(truck))


def test_a_pause_for_broken_settings_has_their_alarm_alone(new_truck):
    truck = new_truck(stack__sweeps=1)
    truck.command(0, "shoot", point="1", count=2)
    truck.wait_until(truck.starts)
    truck.save("doghouse.toml", "[sweep")
    truck.wait_until(truck.paused_because)
    truck.wait_until(lambda: "settings" in standing(truck))
    assert list(standing(truck)) == ["settings"]


def test_a_similarity_and_its_own_sweeps_report_are_one_time(new_truck):
    truck = new_truck(stack__sweeps=1)
    shoot_with(truck, 1, {"force_pct": 60})
    failed = "vibrator 2 failed its similarity test"
    truck.hub.emit(ev.AlarmRaised(alarm="vibrator-2", message=failed, limits=["force_min_pct"], similarity=failed))
    assert standing(truck)["vibrator-2"] == (failed, 1)
