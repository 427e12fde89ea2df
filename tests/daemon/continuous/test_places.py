import numpy as np
import pytest

from daemon.continuous.logged_points import LoggedPoint
from daemon.continuous.places import Places
from daemon.errors import BadInput
from daemon.formats.timing_log import LoggedTimeBreak
from daemon.survey import plan, sps, to_headers
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.spread import SpreadSettings, StraightLine
from tests.rig.drawings import workbook

NODES = ["XX.0101..GPZ", "XX.0102..GPZ", "XX.0103..GPZ"]
FIBRE = ["1", "2", "3"]
FOOT_M = 0.3048


def point(name="7", line="", place=None):
    return LoggedPoint([LoggedTimeBreak(2, name, 0, line=line, places=() if place is None else (place,))])


def places_in(tmp_path, *contents, **options):
    paths = [tmp_path / f"file{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Places(paths, **options)


def eastings(placed):
    return [None if row["unplaced"] else round(float(row["easting_m"]), 2) for row in placed.receivers]


def stations(kind, line, numbers):
    """Each stands at ten times its number."""
    return "".join(sps.encode_station(sps.Station(kind, (line, n, 1), 10 * n, 5, 100, 0)) + "\n" for n in numbers)


def relations(source, numbers):
    return "\n".join(sps.encode_relations(1, ("9", source, 1), [("1", number, 1) for number in numbers])) + "\n"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("channel,easting,northing\n1,0,0\n3,20,0\n2,10,0", [0, 10, 20]),
        ("channel,easting,northing\n1,500,9\n2,510,9\n3,0,0", [500, 510, None]),
        ("Stream;Easting;Northing\nXX.0101..GPZ;1,5;2\nxx.0102;2,5;2\n103;3,5;2", [1.5, 2.5, 3.5]),
        ("Station\tChannel\tX (ft)\tY (ft)\n101\tGPZ\t100\t0\n103\tGPZ\t200\t0", [30.48, None, 60.96]),
        ("channel,easting_m,northing_m\n1,500000,4000000\n2,0,0\n3,NaN,NaN", [500000, None, None]),
        ("channel,x,y,z\nnumber,UTM [m],UTM [m],UTM [m]\n1,0,0,0\n2,0,0,0\n3,7,8,9", [None, None, 7]),
        (
            workbook({"Nodes": [["Laid out on Monday"], ["stream", "easting", "northing"], [102, 4.5, 6]]}),
            [None, 4.5, None],
        ),
    ],
    ids=range(7),
)
def test_a_table_places_streams_and_names_the_rest(tmp_path, table, expected):
    placed = places_in(tmp_path, table).of(point(place=1j), NODES)
    assert eastings(placed) == expected
    named = [stream for stream in NODES if stream in " ".join(placed.warnings)]
    assert named == [stream for stream, easting in zip(NODES, expected, strict=True) if easting is None]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("channel,easting,northing\n1,5,5\n1,6,5", "rows 2 and 3 give '1' two places"),
        ("channel,easting,northing\n1,5,five", "row 2"),
        ("channel,easting,northing\nN1,5,5", "head the column `stream`"),
        ("channel,easting,northing,depth\n1,5,5,-10", "turn their sign"),
        ("channel,lat,lon\n1,47.5,19.04", "in degrees"),
        ("channel,distance\n1,5", "easting and northing"),
        ("a,b\n1,5", "neither SPS nor a table"),
        (stations("S", "9", [7]), "no R record"),
    ],
)
def test_a_file_that_cannot_place_them_is_refused(tmp_path, table, words):
    with pytest.raises(BadInput, match=words):
        places_in(tmp_path, table)


def test_degrees_and_the_grids_own_unit(tmp_path):
    # On its zone's central meridian, UTM's easting is 500 km.
    in_degrees = places_in(tmp_path, "channel,lat,lon\n1,47.5,21", crs="EPSG:32634")
    assert eastings(in_degrees.of(point(), FIBRE[:1])) == [500000]
    in_feet = places_in(tmp_path, "channel,easting,northing\n1,1000,0", crs="EPSG:2222")
    assert eastings(in_feet.of(point(), FIBRE[:1])) == [1000 * FOOT_M]


@pytest.mark.parametrize(
    ("streams", "survey", "expected", "rule"),
    [
        (NODES, stations("R", "1", range(100, 110)) + relations(7, [104, 105, 106]), [1010, 1020, 1030], "codes"),
        (
            ["XX.L2S5..Z", "XX.15..Z", "XX.5..Z"],
            stations("R", "1", [5]) + stations("R", "2", [5]),
            [50, 50, None],
            "codes",
        ),
        (["XX.N1..Z", "XX.N2..Z"], stations("R", "1", range(1, 9)) + relations(7, [5, 6]), [50, 60], "X records"),
        (
            FIBRE,
            stations("R", "1", range(1, 9)) + relations(6, [1, 2]) + relations(7, [6, 5]),
            [60, 50, None],
            "X records",
        ),
        (["XX.A..GPN", "XX.A..GPZ", "XX.B..GPZ"], stations("R", "1", [31, 32]), [310, 310, 320], "order"),
        (["XX.A..GPZ", "XX.B..GPZ"], stations("R", "1", [31, 32, 33]), [None, None], "3 R records"),
    ],
    ids=range(6),
)
def test_streams_are_matched_to_sps_by_a_rule_that_is_told(tmp_path, streams, survey, expected, rule):
    placed = places_in(tmp_path, survey).of(point(place=1j), streams)
    assert eastings(placed) == expected
    assert rule in placed.rule


@pytest.mark.parametrize(("numbers", "expected"), [(range(2, 6), [30, 40]), ([31, 32], [310, 320])])
def test_r_records_may_be_those_of_all_the_channels_or_of_the_chosen(tmp_path, numbers, expected):
    places = places_in(tmp_path, stations("R", "1", numbers))
    assert eastings(places.of(point(), ["DAS.2", "DAS.3"], 2, unchosen={1: "DAS.1", 4: "DAS.4"})) == expected


@pytest.mark.parametrize(
    ("start", "depth_m"),
    [
        ("R      1.00    101.00  1G1   012.5", 12.5),
        ("R1                    1011G1   012.5", 12.5),
        ("R      1.00    101.00  1G1   0 N/A", 0),
    ],
)
def test_an_r_record_gives_its_depth(tmp_path, start, depth_m):
    places = places_in(tmp_path, f"{start:46}   1010.0       5.0 100.0")
    [receiver] = places.of(point(), NODES[:1]).receivers
    assert (receiver["elevation_m"], receiver["depth_m"]) == (100, depth_m)


def test_a_source_is_where_the_log_says_or_else_the_s_file_or_else_the_plan(tmp_path):
    line = StraightLine(SpreadSettings(channels=3), "1", range(0), 0, 90, 25)
    table = "channel,easting,northing,elevation\n11,0,0,300\n12,10,0,310"
    places = places_in(tmp_path, table, stations("S", "9", [7]), survey=line)
    sources = [places.of(each, FIBRE, 10).source for each in (point(place=3j), point("7.0", "09"), point("8"))]
    assert [(source.place, source.elevation_m) for source in sources] == [(3j, 100), (70 + 5j, 100), (200, 310)]
    assert not places_in(tmp_path, table).of(point(), FIBRE).source.is_placed

    planned = Places([], survey=line)
    assert eastings(planned.of(point("8"), FIBRE)) == [300, 325, 350]
    elsewhere = planned.of(point("8", place=500000 + 4e6j), FIBRE)
    assert eastings(elsewhere) == [None] * 3
    assert "km from the plan" in elsewhere.warnings[0]


def test_a_logs_elevation_beside_receivers_that_have_none(tmp_path):
    high = LoggedPoint([LoggedTimeBreak(2, "8", 0, places=(200,), elevations_m=(640,))])
    [warning] = places_in(tmp_path, "channel,easting,northing\n1,300,0").of(high, FIBRE[:1]).warnings
    assert "the receivers have none" in warning
    line = StraightLine(SpreadSettings(channels=3), "1", range(0), 0, 90, 25)
    assert Places([], survey=line).of(high, FIBRE).receivers["elevation_m"].tolist() == [640] * 3


def test_a_wells_depths_reach_the_headers(tmp_path):
    table = "channel,easting,northing,elevation,depth\n1,0,0,120,0\n2,0,0,120,500.25\n3,0,0,120,1000"
    placed = places_in(tmp_path, table).of(point(place=-80), FIBRE)
    fields = to_headers.geometry_fields(placed.source, placed.source.place, placed.receivers, 3)
    assert fields["receiver_elevation"].tolist() == [12000, -38025, -88000]
    assert fields["receiver_datum"].tolist() == [12000] * 3
    assert fields["offset"].tolist() == [80] * 3


def test_receivers_that_were_stored_without_depths_have_none():
    stored = np.ones(2, plan.RECEIVER.descr[:9])
    receivers = plan.with_all_fields(stored)
    assert receivers[["easting_m", "inline", "depth_m", "unplaced"]].tolist() == [(1, 1, 0, False)] * 2


def test_a_real_table_of_a_fibres_channels(data):
    places = Places([data / "das/brady_hs_DAS_DTS_coords.csv"])
    placed = places.of(point(place=327800 + 4407400j), FIBRE, first_channel=29)
    assert eastings(placed) == [None, 327809.77, 327809.67]
    assert placed.receivers["elevation_m"][1] == pytest.approx(1225.92)
    assert "channels begin at -20" in places.warnings[0]


def test_a_real_survey_places_channels_as_its_plan_does(data):
    paths = [data / f"sps/Line_001.{ending}" for ending in ("RPS", "SPS", "XPS")]
    survey = SpsSurvey(paths)
    source = survey.sources(None)[5]
    planned = survey.receivers(source)
    placed = Places(paths).of(point(source.point), [str(channel) for channel in range(len(planned))])
    assert placed.source.place == source.place
    assert (plan.places(placed.receivers) == plan.places(planned)).all()
