"""Overpressure, on the picks of an earth that is integrated in steps of 10 cm."""

import json

import numpy as np
import pytest

from clients.rock.pressure import Eaton, estimate
from daemon.errors import BadInput
from tests.rig.crew import doghouse

DEPTHS_M = np.arange(0.05, 5000, 0.1)
VELOCITIES = np.exp(DEPTHS_M / 4000) / 600e-6 * np.where(DEPTHS_M > 2000, 0.8, 1)
TIMES_S = np.cumsum(0.2 / VELOCITIES)
STACKING = np.sqrt(np.cumsum(0.2 * VELOCITIES) / TIMES_S)
NORMAL_S = (0, 1.82)  # down to 1900 m
CAUTION = "no basis for a mud programme"


def picks(step_s):
    times_s = np.arange(step_s, 3.21, step_s).round(3)
    return np.column_stack([times_s, np.interp(times_s, TIMES_S, STACKING)])


def typed(rows):
    return ",".join(f"{time_s:g}:{speed:.2f}" for time_s, speed in rows)


def densities(rows):
    return [layer.mud_density for layer in estimate(rows.tolist(), NORMAL_S, Eaton(), 0).layers]


def test_eatons_relation_gives_the_known_densities():
    found = Eaton().mud_density(np.array([0.95, 0.9, 0.8, 0.7]))
    assert found == pytest.approx([1.228, 1.389, 1.660, 1.871], abs=0.001)
    assert Eaton(2.0, 1.0, 2).mud_density(np.array(0.5)) == 1.75


def test_exact_picks_give_the_earth_and_every_output_has_the_caution(tmp_path):
    words = ["pressure", "--velocity", typed(picks(0.4)), "--normal", "0:1.82"]
    done = doghouse(*words, "--json", "-o", tmp_path / "p.svg")
    rows = json.loads(done.stdout)
    assert [row["mud_density"] for row in rows[:4]] == pytest.approx([1.05] * 4, abs=0.005)
    assert [row["mud_density"] for row in rows[5:]] == pytest.approx([1.66] * 3, abs=0.005)
    assert rows[-1]["base_m"] == pytest.approx(np.interp(3.2, TIMES_S, DEPTHS_M), rel=0.002)
    true_velocity = np.interp(rows[-1]["depth_m"], DEPTHS_M, VELOCITIES)
    assert rows[-1]["interval_velocity"] == pytest.approx(true_velocity, rel=0.002)
    assert all(CAUTION in row["caution"] for row in rows)
    assert CAUTION in (tmp_path / "p.svg").read_text()
    assert "Warning" not in done.stderr
    assert CAUTION in doghouse(*words).stdout


@pytest.mark.parametrize(("step_s", "above", "in_zone"), [(0.4, 0.07, 0.18), (0.2, 0.27, 0.29)])
def test_the_band_is_the_scatter_that_errors_in_the_picks_cause(step_s, above, in_zone):
    exact = picks(step_s)
    random = np.random.default_rng(5)
    trials = []
    for _ in range(200):
        rows = exact.copy()
        rows[:, 1] *= 1 + 0.01 * random.standard_normal(len(rows))
        trials.append(densities(rows))
    layers = estimate(exact.tolist(), NORMAL_S, Eaton()).layers
    band = np.array([layer.mud_density_high - layer.mud_density_low for layer in layers]) / 2
    assert band == pytest.approx(np.std(trials, axis=0), rel=0.2)
    assert layers == estimate(exact.tolist(), NORMAL_S, Eaton()).layers
    assert band[[layer.in_normal_range for layer in layers]].max() == pytest.approx(above, abs=0.05)
    assert band[[layer.top_m > 2000 for layer in layers]].mean() == pytest.approx(in_zone, abs=0.05)


def test_errors_in_the_picks_are_seldom_taken_for_a_wrong_normal_range():
    random = np.random.default_rng(6)
    alarms = 0
    for _ in range(50):
        rows = picks(0.2)
        rows[:, 1] *= 1 + 0.01 * random.standard_normal(len(rows))
        alarms += estimate(rows.tolist(), NORMAL_S, Eaton()).slow_from_s is not None
    assert alarms <= 2


def test_a_table_in_feet_gives_the_same_at_its_cdp(tmp_path):
    table = tmp_path / "v.csv"
    rows = [f"{time_s * 1e3:g},{speed / 0.3048},7" for time_s, speed in picks(0.4)]
    table.write_text("\n".join(["time_ms,velocity,cdp", *rows, "1000,9000,9"]))
    words = ["pressure", "--velocity", table, "--normal", "0:1.82", "--feet", "--json"]
    last = json.loads(doghouse(*words, "--cdp", 7).stdout)[-1]
    assert last["mud_density"] == pytest.approx(1.66, abs=0.005)
    assert last["depth_m"] == pytest.approx(np.interp(3.0, TIMES_S, DEPTHS_M), rel=0.01)
    assert "CDPs 7, 9" in doghouse(*words, status=2).stderr


@pytest.mark.parametrize(
    ("rows", "normal_s", "words"),
    [
        ([[0.5, 1800], [1, 2400], [1.2, 2000]], (0, 1), "1:2400 and 1.2:2000"),
        ([[400, 1800], [800, 1900]], (0, 1), "not milliseconds"),
        ([[0.4, 1.8], [0.8, 1.9]], (0, 1), "metres or feet"),
        ([[-1, 1800], [0.8, 1900]], (0, 1), "from 0 on"),
        ([[0, 1800]], (0, 1), "0 whole intervals"),
        (picks(0.4), (0, 1600), "not milliseconds"),
        (picks(0.4), (0.3, 1), "1 whole interval "),
        (picks(0.4), (4, 5), "outside the picks"),
        (picks(0.4), (2, 1), "earlier time to a later"),
    ],
)
def test_bad_picks_and_ranges_are_refused(rows, normal_s, words):
    with pytest.raises(BadInput, match=words):
        estimate(list(rows), normal_s, Eaton())


@pytest.mark.parametrize("wrong", [{"brine": 8.6}, {"overburden": 1}, {"overburden": 2300}, {"exponent": np.nan}])
def test_densities_in_other_units_are_refused(wrong):
    with pytest.raises(BadInput, match=next(iter(wrong))):
        Eaton(**wrong)


@pytest.mark.parametrize(
    ("rows", "normal_s", "words"),
    [
        ([[0.4, 2400], [0.8, 2300], [1.2, 2200], [1.6, 2150]], (0, 1.2), "does not rise"),
        (picks(0.4), (0, 0.8), "two intervals"),
        (picks(0.4), (0, 5), "every interval"),
        (picks(0.4), (0, 2.4), "behind their trend from about 2 s"),
        (picks(0.2), (0, 2.4), "behind their trend from about 1.8 s"),  # the zone begins at 1.89 s
        ([*picks(0.4)[:4], [2, 1830]], NORMAL_S, "below that of water at 1.6-2 s"),
        (picks(0.4) * [1, 3.28], NORMAL_S, "--feet"),
        ([*picks(0.4)[:4], [2, 2700]], NORMAL_S, "another kind of rock"),
    ],
)
def test_a_doubtful_result_is_warned_of(rows, normal_s, words):
    assert words in " ".join(estimate(list(rows), normal_s, Eaton()).warnings())
