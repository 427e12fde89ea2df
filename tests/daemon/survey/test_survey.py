import json
import re
from collections import Counter

import numpy as np
import pytest

from clients import DoghouseError
from daemon import settings
from daemon.settings.site import Site
from daemon.survey import arrays
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.hazards import Hazards


def site(tmp_path, text):
    now = settings.parse(text, "")
    return Site(tmp_path, now), now.recipe()


@pytest.mark.parametrize("kind", ["end-on", "trailing", "split"])
@pytest.mark.parametrize("fold", [6, 12, 24])
def test_a_rolling_spread_gives_the_fold_that_was_asked_for(tmp_path, kind, fold):
    near_m = 112.5 if kind == "split" else 100
    here, _ = site(
        tmp_path, f"[survey]\nazimuth_deg = 30\n[spread]\nkind = '{kind}'\nfold = {fold}\nnear_offset_m = {near_m}"
    )
    sources = here.survey.series(None, "100", 120)
    counts = Counter(cdp for source in sources for cdp in here.receivers(source)["cdp"].tolist())
    assert {counts[cdp] for cdp in sorted(counts)[80:-80]} == {fold}
    step = sources[1].place - sources[0].place
    assert (step.real, step.imag) == pytest.approx(np.array([0.5, 0.75**0.5]) * 25 * 24 / fold)


def old(kind, line, point, east):
    return f"{kind}{line:16}{point:8}1G1{'':18}{east:9.1f}{5000:10.1f}"


def relation(point, channels, receivers):
    return f"X1        11V{'A':16}{point:8}1{channels[0]:4}{channels[1]:4}1{'A':16}{receivers[0]:8}{receivers[1]:8}"


def test_sps_with_short_lines_blanks_and_descending_receivers(tmp_path):
    rows = ["H000 SPS 2.1 (which is wrong)", *(old("R", "A", n, 25 * n) for n in range(1, 6)), old("S", "A", 9, 0)]
    (tmp_path / "all").write_bytes(
        "\r\n".join([*rows, relation(9, (1, 3), (5, 3)), relation(9, (5, 5), (1, 1))]).encode("utf-16")
    )
    survey = SpsSurvey([tmp_path / "all"])
    live = survey.receivers(survey.sources("A")[0])
    assert list(live["station"]) == [5, 4, 3, 0, 1] and list(live["index"]) == [1, 1, 1, 0, 1]
    assert survey.stations["R"][0].elevation_m is None and not survey.problems()


def test_receivers_that_share_one_place_do_not_stop_the_binning(tmp_path):
    receivers = [old("R", "A", n, 25 * (n == 5)) for n in range(1, 6)]
    (tmp_path / "all").write_text("\n".join([*receivers, old("S", "A", 9, 0), relation(9, (1, 5), (1, 5))]))
    survey = SpsSurvey([tmp_path / "all"])
    assert list(survey.receivers(survey.sources("A")[0])["cdp"]) == [1, 1, 1, 1, 2]


def test_sps_files_are_checked_against_each_other(tmp_path):
    rows = [old("R", "A", 1, 0), old("R", "A", 1, 9), old("S", "A", 8, 0), *[relation(9, (1, 2), (1, 2))] * 2]
    (tmp_path / "all").write_text("\n".join(rows))
    found = " | ".join(SpsSurvey([tmp_path / "all"]).problems())
    for words in (
        "listed 2 times",
        "source 8 of line A has no X",
        "no S record",
        "receiver 2 of line A",
        "two receivers",
    ):
        assert words in found
    (tmp_path / "all").write_text("\n".join([*rows, old("R", "A", 2, 0)[:50]]))
    with pytest.raises(DoghouseError, match="line 6 is not an SPS record"):
        SpsSurvey([tmp_path / "all"])


def test_every_vibrator_at_every_position_keeps_its_distance(tmp_path):
    (tmp_path / "h.csv").write_text("Survey of 3 May\n\nKind;Easting;Northing;Name\nGAS;2549,9;3;valve\n")
    text = "[survey]\nhazards = 'h.csv'\n[fleet]\nspacing_m = 25\npositions = 4\nmove_up_m = 16.6"
    here, recipe = site(tmp_path, text)
    objections = [here.objection(source, recipe) for source in here.survey.series(None, "99", 7)]
    assert "3.0 m from gas (valve), where the limit is 5 m" in objections[1]  # the last vibrator, at the last position
    assert [bool(each) for each in objections] == [False, True, True, True, True, True, False]
    assert list(here.too_close_of(here.survey.series(None, "90", 20), recipe).values()) == objections[1:6]
    assert "below 18 Hz" in site(tmp_path, "[survey]\nmin_hz = 18")[0].objection(
        here.survey.series(None, "1", 1)[0], recipe
    )


def test_geojson_lines_and_areas_and_unknown_kinds(tmp_path):
    shapes = {"rail": {"type": "LineString", "coordinates": [[0, -500], [0, 500]]}}
    shapes["Panel"] = {"type": "Polygon", "coordinates": [[[100, 0], [200, 0], [200, 90], [100, 90], [100, 0]]]}
    features = [{"type": "Feature", "properties": {"kind": kind}, "geometry": shape} for kind, shape in shapes.items()]
    (tmp_path / "h").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    hazards = Hazards(tmp_path / "h", {"rail": 30})
    assert [hazards.breaches(np.array([at])) == [] for at in (29 + 7j, 31 + 7j, 150 + 45j, 150 - 11j)] == [
        False,
        True,
        False,
        True,
    ]
    (tmp_path / "h").write_text("kind,easting,northing\nhouse,1,2\ngass,1,2")
    with pytest.raises(DoghouseError, match=r"row 3: the kind 'gass' is unknown \(did you mean gas"):
        Hazards(tmp_path / "h", {})


def test_an_objection_names_all_that_an_override_would_cover(tmp_path):
    (tmp_path / "h").write_text("kind,easting,northing\nhouse,2500,4\ngas,2510,1\nsewer,2490,3.1")
    here, recipe = site(tmp_path, "[survey]\nhazards = 'h'\nmin_hz = 18")
    objection = here.objection(here.survey.series(None, "100", 1)[0], recipe)
    assert re.search(r"below 18 Hz.*1\.0 m from gas.*4\.0 m from house", objection) and "sewer" not in objection


def test_a_point_between_pegs_stands_between_them(tmp_path):
    here, _ = site(tmp_path, "")
    [source] = here.survey.series(None, "T102.6", 1)
    assert (source.easting_m, here.receivers(source)["easting_m"][0]) == (2565, 2665)
    (tmp_path / "all").write_text("\n".join([old("R", "A", 1, 0), old("S", "A", 9, 0), relation(9, (1, 1), (1, 1))]))
    with pytest.raises(DoghouseError, match=r"no point 9\.5"):
        SpsSurvey([tmp_path / "all"]).series(None, "9.5", 1)


@pytest.mark.parametrize(
    ("rows", "outcome"),
    [
        ("#12 Main Street,gas,10,0\n# checked, twice\nx,house,0,0", 2),
        ("x,house,0,0\n" * 30 + "#12,gas,10,0", 31),
        ('"School,\nrear 2",house,0,0\n"Big" main,gas,10,0', 2),
        (",,m,m\nx,gas,1,2", 1),
        ("", 0),
        (",gas,,\nx,house,0,0", "row 2"),
        ('x,house,0,0,"Main Street\nB,gas,10324,3', "line 2 opens a quote"),
        ('"Main Street,house,0,0\nB,gas,10324,3\npipe 6",gas,1,2', "line 2 opens a quote"),
        ("x,gas,10324,5,3,0", "row 2 has more cells"),
        ('x,gas,"10,324",3', "thousands or decimals"),
        ('x,gas,"10,324","3,5"', 1),
        ('x,gas,"10,324.5",3\ny,gas,"10,612",4', "row 3.*thousands or decimals"),
        ('x,gas,10.324,"3,5"', "thousands or decimals"),
        ('x,gas,10.324,"4,000,000"', 1),
        ("x,gas,19.04021,47.49791\ny,house,19.0411,47.4982", "longitudes"),
    ],
)
def test_no_hazard_is_lost_or_moved_in_silence(tmp_path, rows, outcome):
    (tmp_path / "h").write_text(f"name,kind,easting,northing\n{rows}\n")
    if isinstance(outcome, int):
        assert len(Hazards(tmp_path / "h", {}).each) == outcome
        return
    with pytest.raises(DoghouseError, match=outcome):
        Hazards(tmp_path / "h", {})


def test_an_arrays_response_is_the_sum_of_its_elements():
    k, places = np.linspace(0, 0.2, 2001), np.add.outer(25 * np.arange(3), 16.6 * np.arange(4)).ravel()
    summed = np.exp(2j * np.pi * k[:, None] * (places - places.mean())).mean(axis=1)
    assert np.allclose(arrays.response(k, (3, 25), (4, 16.6)), summed.real)
    assert arrays.attenuation_db(400, 8, 20, (3, 25), (4, 16.6)) == pytest.approx(
        -10 * np.log10(np.mean(np.abs(summed[200:501]) ** 2)), abs=0.1
    )


def test_usable_offsets_meet_their_rules_exactly():
    (by_band,), (by_stretch,) = arrays.usable_offsets_m(np.array([0.55]), np.array([2100.0]), 1700, 4, 0.538)
    assert by_stretch == pytest.approx(1350, abs=1)
    assert 2100**2 * np.hypot(0.55, by_band / 2100) / by_band == pytest.approx(4 * 1700)
