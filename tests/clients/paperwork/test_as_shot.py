"""The as-shot SPS and APS, read by an independent parser and by our own."""

import re

from FixedWidthTextParser.Seismic.SpsParser import Sps21Parser
from FixedWidthTextParser.Seismic.VibratorParser import ApsParser

from daemon.survey.from_sps import SpsSurvey
from tests.rig.written_days import WrittenDays

NAMES = [
    "7",
    "L12",
    "BUD-20241221-01",
    "2024-A",
    "2024-B",
    "north",
    "south",
    "Север",
    "Южный",
    "1.25",
    "1.254",
    "A long name for line 5 a",
    "A long name for line 5 b",
    "123456789",
]
SPS = Sps21Parser()


def stated(papers, name, kind):
    """Each line's name by its number, as the headers give them."""
    found = [re.fullmatch(rf"H26 {kind} line (\S+) is (.*)", header) for header in papers.headers(name)]
    return {float(each[1]): each[2].encode().decode("unicode_escape") for each in found if each}


def test_every_line_has_a_number_of_its_own_which_the_headers_state(tmp_path):
    days = WrittenDays(tmp_path / "p")
    for line in NAMES:
        days.shoot(101, line=line)
    papers = days.papers()

    numbers = [row[1] for row in papers.parsed("as-shot.sps", SPS.parse_point)]
    assert numbers[:4] == [7, 12, 9_000_001, 2024]
    assert len(set(numbers)) == len(NAMES)
    for name, kind in (("as-shot.sps", "Source"), ("as-shot.rps", "Receiver"), ("vibrators.aps", "Source")):
        names = stated(papers, name, kind)
        assert [names.get(number, f"{number:g}") for number in numbers] == NAMES
    assert [(row[5], row[11]) for row in papers.parsed("as-shot.xps", SPS.parse_relation)] == [(n, n) for n in numbers]
    assert [row[1] for row in papers.parsed("vibrators.aps", ApsParser().parse)][::4] == numbers
    assert len({(row[1], row[2]) for row in papers.parsed("as-shot.rps", SPS.parse_point)}) == 6 * len(NAMES)


def test_a_line_keeps_its_number_from_day_to_day(tmp_path):
    days = WrittenDays(tmp_path / "p")
    first = days.shoot(1, line="2024-A")
    days.shoot(1, line="2024-B")
    before = days.papers("2025-06-02")
    days.at("2025-06-03T08:00Z").void(first, "wrong line")
    days.shoot(1, line="2024")
    days.shoot(2, line="2024-B")
    after = days.papers("2025-06-03")
    for kind in ("Source", "Receiver"):
        assert stated(before, "as-shot.xps", kind) == {2024: "2024-A", 9_000_001: "2024-B"}
        assert stated(after, "as-shot.xps", kind) == {9_000_001: "2024-B", 9_000_002: "2024"}


def test_the_files_have_their_headers_and_read_back_as_the_survey_that_was_shot(tmp_path):
    names = ['report.client="Földgáz; Zrt.\\nS 1"', "report.crew=204", "report.timezone=-09:00"]
    days = WrittenDays(tmp_path / "p", *names, "survey.crs=EPSG:32634")
    days.shoot("101A")
    days.shoot("101B")
    days.shoot("102.25", changes={"spread.group_interval_m": 12.5, "spread.near_offset_m": 0})
    days.shoot(52, changes={"spread.group_interval_m": 12.5})  # whose stations have the numbers of others
    days.shoot(12_345_678)
    papers = days.papers()

    headers = {header[:4].strip(): header[32:] for header in papers.headers("as-shot.rps")}
    expected = {
        "H00": "SPS 2.1;",
        "H02": "01.06.2025,01.06.2025;",
        "H03": "Foldgaz, Zrt. S 1;",
        "H04": "204;",
        "H19": "EPSG:32634;",
        "H402": "1,2MSEC,4SEC;",
        "H707": "V1,12HZ,60HZ;",
    }
    assert headers.items() >= expected.items()
    keys = [(101, 1), (101, 2), (102.25, 1), (52, 1), (12_345_678, 1)]
    assert [(row[2], row[3]) for row in papers.parsed("as-shot.sps", SPS.parse_point)] == keys
    assert [(row[2], row[3]) for row in papers.parsed("vibrators.aps", ApsParser().parse)][::4] == keys

    paths = [tmp_path / name for name in papers.files if name.startswith("as-shot")]
    for path in paths:
        path.write_bytes(papers.files[path.name])
        assert {len(line) for line in path.read_text().splitlines()} == {80}
    survey = SpsSurvey(paths)
    nearest_m = {source.point: survey.receivers(source)["easting_m"][0] for source in survey.sources(None)}
    assert nearest_m == {"101": 2625, "102.25": 2556.2, "52": 1400, "12345678": 308_642_050}
