"""The small survey and hazards files that stand for faults met in the field."""

import json
import re

import pytest

from tests.rig.crew import doghouse


@pytest.fixture
def survey(data, new_crew):
    crew = new_crew(preset="default", survey__first_point=101, survey__last_point=110, survey__crs="EPSG:32634")
    crew.set(survey__origin_easting_m=350_000, survey__origin_northing_m=5_262_000)

    def run(name, status=0):
        return crew.cli("survey", "--hazards", data / "faults" / "hazards" / name, "--json", status=status)

    return run


@pytest.mark.parametrize(
    "name",
    ["two-sheets.xlsx", "qgis-xy.csv", "qgis-wkt.csv", "feet-headed.csv", "mercator.geojson", "earth.kml"],
)
def test_the_gas_main_blocks_point_103(survey, name):
    facts = json.loads(survey(name).stdout)
    assert 103 in facts["blocked"]
    assert facts["nearest_hazard_m"] <= 1
    assert facts["warnings"] == []


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("lonlat.geojson", 1, r"geojson: feature 2 \(Stray\).*0, 0.*\(Not yet surveyed\): it has no place"),
        ("mixed.csv", 1, r"row 3 \(Main\).*degrees"),
        ("swapped.csv", 1, "seem to be swapped"),
        ("empty.csv", 0, "names no hazard"),
        ("cp1251.csv", 0, "looks garbled"),
    ],
)
def test_a_file_that_is_wrong_or_doubtful_says_why(survey, name, status, words):
    assert re.search(words, survey(name, status).stderr)


def test_sps_in_feet_and_from_new_zealand(data):
    feet = data / "faults" / "survey" / "sps_feet"
    facts = json.loads(doghouse("survey", *feet.glob("a.?ps"), "--hazards", feet / "hazard.csv", "--json").stdout)
    assert facts.items() >= {"blocked": [2001], "nearest_hazard_m": 3.0}.items()
    facts = json.loads(doghouse("survey", *data.glob("faults/survey/sps_new_zealand/*"), "--json").stdout)
    assert facts.items() >= {"sources": 6, "receivers": 24, "problems": []}.items()
