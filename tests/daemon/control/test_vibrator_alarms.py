"""A vibrator's alarm is raised anew only for a limit that the standing one does not name."""

from daemon.bus import events as ev


def shoot_with(truck, point, defect, **fields):
    truck.edit(simulator__bad_vibrators=[{"vibrator": 2, **defect}])
    closed = len(truck.hub.events("point.closed"))
    truck.command(0, "shoot", point=str(point), **fields)
    truck.wait_until(lambda: len(truck.hub.events("point.closed")) > closed)


def raised(truck):
    return [alarm["message"] for alarm in truck.hub.events("alarm.raised") if alarm["alarm"] == "vibrator-2"]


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
