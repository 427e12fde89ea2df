"""SPS follows its unit headers."""

import numpy as np
import pytest

from clients import DoghouseError
from daemon import settings
from daemon.settings.site import Site
from daemon.survey import sps
from daemon.survey.from_sps import SpsSurvey
from tests.rig.drawings import header, relation, station

US_FOOT = 1200 / 3937
RECORDS = {
    "a.sps": [station("S", 5, 1, 500_055, 4_000_000, 328)],
    "a.rps": [station("R", 1, number, 500_000 + 110 * number, 4_000_000, 300) for number in (1, 2)],
    "a.xps": [relation(5, 1, 1, 1, 2)],
}


def named(unit):
    return header("H20 Description of grid units", unit)


def factor(metres):
    return header("H201Factor to metre", metres)


def written(folder, **headers):
    """The three files, with headers by their ending."""
    for name, records in RECORDS.items():
        (folder / name).write_text("\n".join([*headers.get(name[2:], []), *records]))
    return [folder / name for name in RECORDS]


def site(folder, **survey):
    return Site(folder, settings.Settings.parse({"survey": {"sps": list(RECORDS), **survey}}))


@pytest.mark.parametrize(
    ("headers", "crs", "metres"),
    [
        ([], "", 1),
        ([named("METRES"), factor("1.00000000")], "", 1),
        ([named("N/A"), factor("0.0")], "", 1),
        ([named(""), factor("")], "", 1),
        ([named("Feet")], "", 0.3048),
        ([named("US survey feet")], "", US_FOOT),
        (["H200 Grid units (m or ft): US survey foot"], "", US_FOOT),
        ([named("US survey feet"), factor("0.3048")], "", US_FOOT),
        ([named("US survey feet"), factor("0.30480060")], "", US_FOOT),
        ([named("FEET"), factor("0,3048006096")], "", US_FOOT),
        ([factor("3.048E-01")], "", 0.3048),
        ([named("Links"), factor("0.201168")], "", 0.201168),
        ([], "EPSG:2263", US_FOOT),
        ([named("feet")], "EPSG:2263", US_FOOT),
        ([named("metres")], "EPSG:2263", 1),
        ([named("feet")], "EPSG:32634", 0.3048),
    ],
)
@pytest.mark.parametrize("carrier", ["sps", "xps"])
def test_any_one_file_gives_the_unit_of_all_places_and_elevations(tmp_path, headers, crs, metres, carrier):
    written(tmp_path, **{carrier: headers})
    here = site(tmp_path, **{"crs": crs} if crs else {})
    [source] = here.survey.sources(None)
    live = here.receivers(source)
    assert source.place == pytest.approx((500_055 + 4_000_000j) * metres, abs=0.001)
    assert live["easting_m"] == pytest.approx(np.array([500_110, 500_220]) * metres, abs=0.001)
    assert [source.elevation_m, live["elevation_m"][0]] == pytest.approx([328 * metres, 300 * metres])


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"sps": [named("feet")], "rps": [named("metres")]}, r"a\.sps says .*feet.*, but .*a\.rps says .*metres"),
        ({"sps": [named("US survey feet")], "rps": [factor("0.30480000")]}, "disagree"),
        ({"sps": [named("feet"), factor("1")]}, "disagree"),
        ({"sps": [named("feet"), factor("3.2808")]}, "disagree"),
        ({"sps": [named("chains")]}, "not a known unit: add H201"),
    ],
)
def test_contradictions_and_unknown_units_are_refused(tmp_path, headers, words):
    with pytest.raises(DoghouseError, match=words):
        SpsSurvey(written(tmp_path, **headers))


def test_a_file_of_headers_alone_counts(tmp_path):
    (tmp_path / "a.hdr").write_text(named("feet"))
    survey = SpsSurvey([*written(tmp_path), tmp_path / "a.hdr"])
    assert survey.sources(None)[0].northing_m == pytest.approx(1_219_200)
    assert survey.not_sps == []


def test_hazards_that_state_no_unit_are_in_the_surveys(tmp_path):
    written(tmp_path, sps=[named("US survey feet")])
    (tmp_path / "h").write_text("kind,easting,northing\ngas,500055,4000010")
    here = site(tmp_path, hazards="h")
    recipe = settings.Settings.parse({"fleet": {"vibrators": 1}}).recipe()
    [source] = here.survey.sources(None)
    assert "3.0 m from gas" in here.objection(source, recipe)
    assert site(tmp_path, hazards="h").survey is here.survey

    as_first_released = type(source)(line="5", point="1", easting_m=500_055.0, northing_m=4_000_000.0)
    assert "3.0 m from gas" in here.objection(as_first_released, recipe)

    (tmp_path / "h").write_text("kind,easting,northing\ngas,4000010,500055.0")
    with pytest.raises(DoghouseError, match="swapped"):
        site(tmp_path, hazards="h")


def test_a_line_number_that_runs_into_the_points_columns(tmp_path):
    rows = [f"R{1001:16}{2001 + n}  1G1{'':20}{110 * n:9.1f}{0:10.1f}" for n in range(3)]
    rows.append(f"S{5001:16}2001  1G1{'':20}{55:9.1f}{0:10.1f}")
    for last in ("2003", "10012003"):
        (tmp_path / "all").write_text("\n".join([*rows, f"X{1:14}{5001:18}20011{1:5}{3:5}1{1001:16}2001{last:>10}1"]))
        survey = SpsSurvey([tmp_path / "all"])
        [source] = survey.sources("5001")
        assert source.point == "2001"
        assert survey.receivers(source)[["line", "station"]].tolist() == [(b"1001", 2001 + n) for n in range(3)]
    (tmp_path / "all").write_text((tmp_path / "all").read_text().replace("10012003", "10022003"))
    with pytest.raises(DoghouseError, match="line 5 is not an SPS record"):
        SpsSurvey([tmp_path / "all"])


@pytest.mark.parametrize("line_side", "<>")
@pytest.mark.parametrize("point_side", "<>")
@pytest.mark.parametrize("decimals", ["", ".0", ".00"])
@pytest.mark.parametrize("revision", ["0", "2.1"])
def test_lines_and_points_stand_at_either_side_of_their_columns(tmp_path, revision, decimals, point_side, line_side):
    line_width, point_width = (16, 8) if revision == "0" else (10, 10)

    def line(number):
        return f"{f'{number}{decimals}':{line_side}{line_width}}"

    def point(number):
        return f"{f'{number}{decimals}':{point_side}{point_width}}"

    def station(kind, line_number, number):
        start = f"{kind}{line(line_number)}{point(number)}" + ("1G1" if revision == "0" else "  1G1")
        return f"{start:46}{500000 + 10 * number:9.1f}{4000000:10.1f}{100:6.1f}"

    start = f"X{1:6}{1:4}11" if revision == "0" else f"X{1:6}{1:8}11"
    channels = f"{1:4}{3:4}1" if revision == "0" else f"{1:5}{3:5}1"
    rows = [station("R", 1001, 2001 + n) for n in range(3)]
    rows.append(station("S", 5001, 2002))
    rows.append(f"{start}{line(5001)}{point(2002)}1{channels}{line(1001)}{point(2001)}{point(2003)}1")
    for name, kinds in (("a.rps", "R"), ("a.sps", "S"), ("a.xps", "X")):
        (tmp_path / name).write_text("\n".join(row for row in rows if row[0] in kinds))
    survey = SpsSurvey(sorted(tmp_path.iterdir()))
    [source] = survey.sources("5001")
    assert source.point == "2002"
    assert survey.receivers(source)[["line", "station"]].tolist() == [(b"1001", 2001 + n) for n in range(3)]
    assert not survey.problems()


@pytest.mark.parametrize("line", ["7", "50011", "500110", "L-50011"])
@pytest.mark.parametrize("count", [24, 1200])
def test_x_records_of_revision_0_are_not_taken_for_revision_2_1(line, count):
    [relation] = sps.decode(f"X{1:6}{1:4}11{line:<16}{2002:<8}1{1:4}{count:4}1{line:<16}{1:<8}{count:<8}1")
    assert (relation.source, relation.channels) == ((line, 2002, 1), range(1, count + 1))
