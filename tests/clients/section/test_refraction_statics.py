"""Refraction statics and the weathering profile, on a line whose times follow from its ground by Snell's law."""

import csv
import json

import numpy as np
import pytest

from clients import DoghouseError
from clients.breaks import shots, weathering
from clients.breaks.picks import PICK
from clients.plots import weathering as weathering_plot
from daemon import formats
from tests.rig import rolling_shot
from tests.rig.crew import doghouse, traces_of
from tests.rig.rolling_shot import INTERVAL_S, TIMES_S, ricker

SLOW = 700
FAST = 2200
DATUM = 100
BED_S = 0.8  # below the datum
BED_VELOCITY = 2400
SOURCES = 1000.0 + 40 * np.arange(60)
SPREAD = np.arange(-470.0, 471, 20)


def surface(east):
    return DATUM + 6 * np.sin(east / 170)


def thickness(east):
    """A buried valley, wider than the spread."""
    return 12 + 22 * np.exp(-(((east - 2200) / 550) ** 2))


def vertical_s(east):
    """From the surface down to the datum, which may lie above the weathering's base."""
    return thickness(east) / SLOW + (surface(east) - thickness(east) - DATUM) / FAST


def first_arrival_s(source, receiver):
    critical = np.arcsin(SLOW / FAST)
    depths = thickness(source) + thickness(receiver)
    offset = np.abs(receiver - source)
    head_wave_s = depths / np.cos(critical) / SLOW + (offset - depths * np.tan(critical)) / FAST
    return np.minimum(head_wave_s, offset / SLOW)


def exact_picks(spread=SPREAD, error_s=0.001):
    picks = np.zeros(len(SOURCES) * len(spread), PICK)
    picks["record"] = np.repeat(1 + np.arange(len(SOURCES)), len(spread))
    picks["channel"] = np.tile(1 + np.arange(len(spread)), len(SOURCES))
    picks["source_x"] = np.repeat(SOURCES, len(spread))
    picks["receiver_x"] = picks["source_x"] + np.tile(spread, len(SOURCES))
    picks["station"] = (picks["receiver_x"] + 10) / 20
    for end in ("source", "receiver"):
        picks[f"{end}_elevation"] = surface(picks[f"{end}_x"])
    picks["time_s"] = first_arrival_s(picks["source_x"], picks["receiver_x"])
    picks["time_s"] += np.random.default_rng(3).normal(0, error_s, len(picks))
    picks["trust"] = 1
    return picks


def write_line(path, fields=None):
    picks = exact_picks(error_s=0)
    source = picks["source_x"]
    receiver = picks["receiver_x"]
    bed_s = np.hypot(BED_S, (receiver - source) / BED_VELOCITY) + vertical_s(source) + vertical_s(receiver)
    times_s = TIMES_S[:280]
    traces = 3 * ricker(times_s - picks["time_s"][:, None], 35) + ricker(times_s - bed_s[:, None], 28)
    traces += np.random.default_rng(4).normal(0, 0.05, traces.shape)
    headers = {9: ("i", picks["record"].tolist()), 13: ("i", picks["channel"].tolist()), 69: ("h", -100)}
    headers |= {
        at: ("i", np.rint(100 * surface(east)).astype(int).tolist()) for at, east in ((45, source), (41, receiver))
    }
    return rolling_shot.write(path, traces, receiver + 0j, source + 0j, headers | (fields or {}))


def thickness_error(found):
    """Where there is a full fold."""
    at = found.terms.receivers
    inside = (at.places.real > SOURCES[0]) & (at.places.real < SOURCES[-1])
    return np.abs(found.thickness(at.delays_s) - thickness(at.places.real))[inside].max()


def bed_times_s(path):
    return INTERVAL_S * (170 + traces_of(path)[30:-30, 170:250].argmax(axis=1))


def test_the_profile_and_the_statics_are_those_of_the_ground():
    found = weathering.solve(exact_picks(), False, "m")
    assert found.velocity == pytest.approx(SLOW, rel=0.02)
    assert found.terms.refractor_velocity == pytest.approx(FAST, rel=0.01)
    assert thickness_error(found) < 1
    at = found.terms.sources
    assert np.abs(found.statics_s(at.delays_s, at.elevations, DATUM) + vertical_s(at.places.real)).max() < 0.001
    assert found.warnings == ()


@pytest.mark.parametrize("late_s", [0.06, -0.012])
def test_bad_shots_and_swapped_stations_do_not_bend_the_profile(late_s):
    picks = exact_picks()
    picks["time_s"][np.isin(picks["record"], (10, 11, 12, 30))] += late_s
    moved = picks["record"] == 45
    picks["time_s"][moved] = first_arrival_s(picks["source_x"][moved] + 40, picks["receiver_x"][moved])
    for stated, true in ((2510, 2530), (2530, 2510)):
        swapped = (picks["receiver_x"] == stated) & ~moved
        picks["time_s"][swapped] += first_arrival_s(picks["source_x"][swapped], true)
        picks["time_s"][swapped] -= first_arrival_s(picks["source_x"][swapped], stated)
    found = weathering.solve(picks, False, "m")
    assert found.left_out == (10, 11, 12, 30, 45)
    assert thickness_error(found) < 1


def test_a_lone_pick_that_is_a_cycle_out_makes_no_hole_in_the_weathering():
    picks = exact_picks()
    picks["time_s"][-2] -= 0.03  # its receiver hears no other shot
    found = weathering.solve(picks, False, "m")
    place = picks["receiver_x"][-2:-1]
    assert found.thickness(found.terms.receivers.at(place + 0j)) == pytest.approx(thickness(place), abs=2)
    assert "leaves out 1 receiver" in found.warnings[0]


def test_the_weatherings_velocity_is_never_guessed():
    picks = exact_picks(SPREAD[np.abs(SPREAD) > 150])
    picks["time_s"][::50] /= 2  # picks on noise are no direct wave
    with pytest.raises(DoghouseError, match="give --weathering-velocity"):
        weathering.solve(picks, False, "m")
    with pytest.raises(DoghouseError, match="below the refractor's"):
        weathering.solve(picks, False, "m", velocity=3000)
    assert thickness_error(weathering.solve(picks, False, "m", velocity=SLOW)) < 1
    assert "the direct wave has" in weathering.solve(exact_picks(), False, "m", velocity=400).warnings[0]


def test_a_second_refractor_is_remarked_on_and_can_be_left_out():
    picks = exact_picks()
    beyond = np.maximum(np.abs(picks["receiver_x"] - picks["source_x"]) - 300, 0)
    picks["time_s"] -= beyond * (1 / FAST - 1 / 4500)
    assert any("--refractor-offsets" in warning for warning in weathering.solve(picks, False, "m").warnings)
    found = weathering.solve(picks, False, "m", limits=(110, 300))
    assert found.warnings == ()
    assert thickness_error(found) < 1.5


def test_one_shot_gives_no_profile():
    with pytest.raises(DoghouseError, match="from both ends"):
        weathering.solve(exact_picks()[: len(SPREAD)], False, "m", velocity=SLOW)


def test_a_few_shots_from_one_end_make_up_no_dip():
    picks = exact_picks(np.arange(100.0, 1200, 20))
    picks = picks[picks["record"] <= 6]
    offsets = picks["receiver_x"] - picks["source_x"]
    picks["time_s"] = 0.03 + offsets / FAST - 0.004 * (offsets < 200)
    found = weathering.solve(picks, False, "m", velocity=SLOW)
    assert np.percentile(found.terms.receivers.delays_s, (10, 90)) == pytest.approx(0.015, abs=0.002)
    assert any("no trend" in warning for warning in found.warnings)
    picks["time_s"] -= 0.05
    with pytest.raises(DoghouseError, match="delay is negative"):
        weathering.solve(picks, False, "m", velocity=SLOW)


def test_several_lines_are_drawn_as_a_map():
    picks = exact_picks()[:480]
    beside = picks.copy()
    beside["record"] += 100
    beside["source_y"] = beside["receiver_y"] = 200
    drawn = weathering_plot.figure(weathering.solve(np.concatenate([picks, beside]), False, "m"))
    assert drawn.axes[0].get_ylabel() == "Northing (m)"


def test_a_sag_that_residual_statics_leave_is_taken_out_and_nothing_counts_twice(tmp_path):
    line = write_line(tmp_path / "line.sgy", {99: ("h", -9), 101: ("h", -9)})
    how = ("--velocity", f"0:{BED_VELOCITY}", "--datum", DATUM, "--agc", 0, "--json")
    doghouse("section", write_line(tmp_path / "bare.sgy"), *how, "--residual-statics", "-o", tmp_path / "residual.sgy")
    assert np.ptp(bed_times_s(tmp_path / "residual.sgy")) > 0.015

    told = doghouse("section", line, *how, "--refraction-statics", "-o", tmp_path / "flat.sgy")
    assert np.abs(bed_times_s(tmp_path / "flat.sgy") - BED_S).max() < 1.01 * INTERVAL_S
    assert "the statics in the headers are not applied" in told.stderr
    assert json.loads(told.stdout)["weathering"]["velocity"] == pytest.approx(SLOW, rel=0.03)
    assert "REFRACTION STATICS APPLIED" in " ".join(formats.read(tmp_path / "flat.sgy").notes)

    shifted = write_line(tmp_path / "shifted.sgy", {103: ("h", -18)})
    assert (
        "twice"
        in doghouse("section", shifted, *how, "--refraction-statics", "-o", tmp_path / "no.sgy", status=1).stderr
    )


def test_edited_picks_give_the_statics_and_must_be_those_of_the_records(tmp_path):
    def table(name, picks):
        columns = ["record", "channel", "source_x", "receiver_x", "time_s", "source_elevation", "receiver_elevation"]
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file).writerows([columns, *picks[columns].tolist()])
        return tmp_path / name

    picks = exact_picks()
    doghouse("picks", table("picks.csv", picks), "--statics", tmp_path / "statics.csv")
    for row in csv.DictReader((tmp_path / "statics.csv").read_text("utf-8-sig").splitlines()):
        if int(row["picks"]) > 10:
            true_s = vertical_s(float(row["easting"])) + (DATUM - float(row["datum"])) / FAST
            assert float(row["static_ms"]) == pytest.approx(-1e3 * true_s, abs=1.5)

    how = (write_line(tmp_path / "line.sgy"), "--velocity", f"0:{BED_VELOCITY}", "--datum", DATUM, "--agc", 0)
    doghouse("section", *how, "--picks", tmp_path / "picks.csv", "-o", tmp_path / "flat.sgy")
    assert np.abs(bed_times_s(tmp_path / "flat.sgy") - BED_S).max() < 1.01 * INTERVAL_S
    picks["time_s"][picks["record"] == 30] += 0.06
    told = doghouse("section", *how, "--picks", table("late.csv", picks), "-o", tmp_path / "late.sgy", "--json")
    assert "stack again without 30" in json.loads(told.stdout)["warnings"][-1]
    picks["source_x"] += 9000
    picks["receiver_x"] += 9000
    told = doghouse("section", *how, "--picks", table("other.csv", picks), "-o", tmp_path / "no.sgy", status=1)
    assert "those of these records" in told.stderr


def test_a_real_hammer_line_gives_its_known_refractor_despite_its_bad_shots(data):
    picks = shots.table_of(shots.in_files([data / "picks/pyrefra/line.sgy"], impulsive=True)).picks
    automatic = weathering.solve(picks, True, "m", limits=(10, 100))
    assert {6, 8, 9, 25} <= set(automatic.left_out) <= {6, 8, 9, 23, 25}

    rows = csv.DictReader((data / "picks/pyrefra/picks.csv").read_text().splitlines())
    published_s = {(int(row["record"]), int(row["channel"])): float(row["pick_ms"]) / 1e3 for row in rows}
    picks["time_s"] = [published_s.get(trace, np.nan) for trace in picks[["record", "channel"]].tolist()]
    picks["trust"] = 1
    published = weathering.solve(picks, True, "m", limits=(10, 100)).terms
    assert published.refractor_velocity == pytest.approx(3570, rel=0.01)
    assert np.percentile(1e3 * published.receivers.delays_s, (0, 100)) == pytest.approx((6.4, 10.6), abs=0.2)
    differences_s = automatic.terms.receivers.at(published.receivers.places) - published.receivers.delays_s
    assert np.sqrt(np.mean(differences_s**2)) < 0.0006
