"""The time terms and the check of the geometry, on synthetic lines with planted faults."""

from dataclasses import replace

import numpy as np
import pytest

from clients.breaks import time_terms
from clients.breaks.check import check
from daemon.errors import BadInput
from tests.rig.refraction_line import Faults, Ground, Line, hammer_line

THREE_LAYERS = Ground(1500, ((0.015, 1900), (0.08, 2400)), statics_ms=1, is_all_delayed=True)
SPLIT = {
    "plain": Line(),
    "three layers": Line(THREE_LAYERS, live=(-60, 60), first_point=60),
    "large statics": Line(replace(THREE_LAYERS, statics_ms=16)),
    "gap": Line(point_stations=4, gap_m=100, noise_ms=1),
    "changing refractor": Line(Ground(velocity_swing=0.2), point_stations=4),
    "crooked, in feet": Line(bend_m=150, azimuth_deg=17, origin=5e5 + 7e6j, unit_m=0.3048, first_point=40.5),
    "beside the line": Line(source_aside_m=150),
    "hammer": hammer_line(),
}
END_ON = {"pushed": Line(THREE_LAYERS, live=(4, 51), first_point=0), "pulled": Line(THREE_LAYERS, live=(-36, -4))}
PATCH = Line(lines_aside_m=(0, 200, 400), is_cross_shot=True, point_stations=1, source_aside_m=12, live=(-20, 20))
OTHERS = {
    "patch": PATCH,
    "hills": Line(Ground(refractors=((0.04, 2000),), hills_m=12), source_aside_m=40),
    "poor picks": Line(noise_ms=3, wild=0.25, flipped=0.13, dead=0.2),
    "few channels": Line(live=(-6, 6), point_stations=1),
}


def found(line, points, **faults):
    picks = replace(line, points=points).picks(Faults(**faults))
    return check(picks, line.station_m < 5, "m" if line.unit_m == 1 else "ft").findings


def test_time_terms_give_the_ground_back():
    line = Line(Ground(refractors=((0.025, 2000),), statics_ms=2), points=12)
    picks = line.picks()
    terms = time_terms.solve(picks)
    assert terms.refractor_velocity == pytest.approx(2000, rel=0.005)
    assert terms.direct_velocity == pytest.approx(600, rel=0.03)
    well_seen = terms.receivers.picks >= 6
    true_s = 0.025 + line.ground.static_s(terms.receivers.places, line.seed)
    assert np.median(np.abs(terms.receivers.delays_s - true_s)[well_seen]) < 0.0005
    assert np.nanmedian(np.abs(terms.predict(picks) - picks["time_s"])) < 0.0007
    with pytest.raises(BadInput, match="at least 8 trusted picks"):
        time_terms.solve(picks[:5])


@pytest.mark.parametrize("name", [*SPLIT, *END_ON, *OTHERS])
def test_a_clean_line_has_no_finding(name):
    line = (SPLIT | END_ON | OTHERS)[name]
    for points in (1, 2, 3, 5, 8, 12):
        assert found(line, points) == ()


def test_a_long_line_is_checked_in_stretches():
    line = Line(points=100, live=(-20, 20))
    assert found(line, 100) == ()
    findings = found(line, 100, moved_m={34: 25}, late_ms={67: -30}, swapped=((209, 210),))
    assert {finding.key for finding in findings} == {"record 34", "record 67", "swapped station 209 and station 210"}


@pytest.mark.parametrize("name", SPLIT)
@pytest.mark.parametrize("stations", [1, -4])
def test_a_misplaced_source_is_named_at_its_own_record(name, stations):
    line = SPLIT[name]
    (finding,) = found(line, 8, moved_m={8: stations * line.station_m})
    assert (finding.kind, finding.record) == ("misplaced_source", 8)
    stated = line.picks()[line.picks()["record"] == 8][0]
    shift = complex(finding.likely_x - stated["source_x"], finding.likely_y - stated["source_y"])
    true_shift = line.on_map(stations * line.station_m) - line.on_map(0)
    assert abs(shift - true_shift) < 0.4 * abs(true_shift)


def test_a_misplaced_source_is_told_in_the_crews_words():
    (finding,) = found(Line(azimuth_deg=0, unit_m=0.3048), 6, moved_m={6: -50})
    assert finding.distance == pytest.approx(164, abs=4)
    assert f"{finding.distance:.0f} ft south of its stated place, at station 149" in finding.message


@pytest.mark.parametrize("record", [1, 2])
def test_the_first_records_of_a_day_are_judged_by_their_own_two_sides(record):
    for points in range(record, 5):
        assert [finding.key for finding in found(Line(), points, moved_m={record: 25})] == [f"record {record}"]


def test_a_source_is_found_across_a_patch_and_far_along_a_line():
    (across,) = found(PATCH, 8, moved_m={8: 50j})
    assert "north" in across.message
    assert across.distance == pytest.approx(50, abs=5)
    (far,) = found(Line(), 8, moved_m={8: 400})
    assert far.distance == pytest.approx(400, abs=5)


@pytest.mark.parametrize("name", END_ON)
@pytest.mark.parametrize("fault", [{"moved_m": {10: 25}}, {"late_ms": {10: 13}}])
def test_end_on_both_causes_are_given(name, fault):
    (finding,) = found(END_ON[name], 10, **fault)
    assert finding.kind == "misplaced_or_mistriggered"
    assert finding.distance == pytest.approx(25, rel=0.25)
    assert 11 < abs(finding.late_ms) < 17  # 25 m takes 13 ms along the refractor, and 17 ms at the surface
    if "moved_m" in fault:
        assert " east " in finding.message


def test_end_on_a_run_of_unequal_mistriggers_is_not_taken_for_other_ground():
    findings = found(END_ON["pushed"], 14, late_ms={9: 70, 10: 71, 11: 62})
    assert [finding.record for finding in findings] == [9, 10, 11]


def test_a_swap_is_named_once_three_shots_lie_on_each_side():
    (finding,) = found(Line(point_stations=4), 6, swapped=((150, 151),))
    assert (finding.kind, finding.stations, finding.distance) == ("swapped_stations", (150, 151), 25)
    (finding,) = found(Line(point_stations=4), 8, swapped=((150, 158),))
    assert finding.stations == (150, 158)


def test_a_reversed_geophone_is_named_within_three_records_even_with_no_places():
    line = Line(points=7, stations=60, live=(-99, 99), wild=0, dead=0)
    picks = line.picks(Faults(reversed={120: range(5, 99)}))
    assert [finding.stations for finding in check(picks, False).findings] == [(120,)]
    picks["polarity"][picks["record"] == 3] *= -1  # a whole shot's polarity accuses no geophone
    picks["receiver_x"] = picks["station"] = np.nan
    checked = check(picks, False)
    assert [finding.key for finding in checked.findings] == ["reversed channel 20"]
    assert checked.unjudged == tuple(range(1, 8))


def test_the_signs_of_doubtful_picks_count_too():
    picks = Line(points=3, wild=0, dead=0).picks(Faults(reversed={160: range(99)}))
    picks["trust"][picks["station"] == 160] = [0.9, 0.1, 0.1]
    assert [finding.key for finding in check(picks, False).findings] == ["reversed station 160"]


def test_a_geophone_that_was_put_right_says_so():
    (finding,) = found(Line(wild=0, dead=0), 9, reversed={160: range(2, 6)})
    assert "was reversed in records 2 to 5, and has been right since" in finding.message


def test_several_faults_keep_their_keys_and_accuse_nothing_else():
    faults = {"moved_m": {6: 25, 7: 25}, "late_ms": {9: -25}, "reversed": {170: range(99)}, "swapped": ((150, 151),)}
    keys = {"record 6", "record 7", "record 9", "reversed station 170", "swapped station 150 and station 151"}
    for points in range(1, 14):
        now = {finding.key for finding in found(Line(point_stations=4), points, **faults)}
        assert now == keys if points >= 10 else now <= keys


def test_predicted_times_are_those_of_a_sound_shot_whatever_the_order_of_the_rows():
    line = Line(points=8)
    order = np.random.default_rng(0).permutation(len(line.picks()))
    picks = line.picks(Faults(moved_m={5: 25}, late_ms={8: 40}))[order]
    true_s = replace(line, noise_ms=0, wild=0, dead=0).picks()["time_s"][order]
    errors_s = np.abs(check(picks, False).predicted_s - true_s)
    assert np.median(errors_s[picks["record"] == 8]) < 0.001
    assert np.median(errors_s[picks["record"] == 5]) < 0.005


@pytest.mark.parametrize(
    "spoiled",
    [{"trust": 0}, {"source_x": np.nan}, {"receiver_x": 0, "receiver_y": 0}, {"time_s": 0.0}, {"source_x": 0}],
)
def test_what_cannot_be_judged_is_not_passed(spoiled):
    picks = Line(points=6).picks()
    for name, value in spoiled.items():
        picks[name] = value
    checked = check(picks, False)
    assert {finding.record for finding in checked.findings} | set(checked.unjudged) == set(range(1, 7))
    assert check(picks[:0], False).findings == ()
