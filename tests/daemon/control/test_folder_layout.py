"""Where a file's source and receivers stood, by its headers and by the survey."""

import numpy as np
import pyproj
import pytest

from daemon import formats, settings
from daemon.control.folder_layout import FileSite, LineSoFar
from daemon.errors import BadInput
from daemon.survey.from_headers import stated_in
from daemon.survey.plan import places
from tests.rig import files

TRACES = np.ones((4, 10), np.float32)
WATCHING = "[recorder]\ndriver = 'folder'\npath = 'in'\n"
LINE = "[survey]\npoint_interval_m = 10\n[spread]\ngroup_interval_m = 5\nnear_offset_m = 15\n"


def site_of(content, text="", root=None):
    record = formats.decode(np.frombuffer(content, np.uint8))
    return FileSite(root, settings.parse(WATCHING + text, "doghouse.toml"), stated_in(record))


def seg2(source, receivers, **more):
    return files.seg2(TRACES, SAMPLE_INTERVAL=0.002, SOURCE_LOCATION=source, RECEIVER_LOCATION=receivers, **more)


def shots(*contents):
    """Each laid out after the one before it."""
    done = []
    for content in contents:
        so_far = LineSoFar(done[0], done[-1]) if done else LineSoFar()
        done.append(site_of(content).lay_out("1", "7", so_far).shot)
    return done


def sps_survey(folder, first_channel=1):
    """Points 11 and 12 of line 5, and stations 201 to 205 of line 9, 20 m apart."""
    rows = [f"S{5:10.2f}{11 + n:10.2f}  1V1{'':20}{1000 + 20 * n:9.1f}{500:10.1f}{30:6.1f}" for n in range(2)]
    rows += [f"R{9:10.2f}{201 + n:10.2f}  1G1{'':20}{1100 + 20 * n:9.1f}{500:10.1f}{31:6.1f}" for n in range(5)]
    for n in range(2):
        channels = f"{first_channel:5}{first_channel + 3:5}1"
        rows.append(f"X{1:6}{n + 1:8}11{5:10.2f}{11 + n:10.2f}1{channels}{9:10.2f}{201 + n:10.2f}{204 + n:10.2f}1")
    (folder / "all.sps").write_text("\n".join(["H00 SPS format version num.     SPS 2.1;", *rows]))
    return "[survey]\nsps = ['all.sps']\n"


@pytest.mark.parametrize(("unit", "metres"), [("METERS", 1), ("FEET", 0.3048), ("CENTIMETERS", 0.01)])
def test_lengths_are_taken_from_the_files_unit(unit, metres):
    [shot] = shots(seg2(-500, [0, 200, 400, 600], file={"UNITS": unit}))
    assert shot.source.place == pytest.approx(-500 * metres)
    assert places(shot.receivers) == pytest.approx(np.arange(4) * 200 * metres)
    assert shot.source.grid.in_feet == (unit == "FEET")


def test_seconds_of_arc_are_projected():
    arc = {73: ("i", 19 * 3600), 77: ("i", 47 * 3600), 85: ("i", 47 * 3600), 89: ("h", 2)}
    content = files.segy(TRACES, trace=arc | {81: ("i", [19 * 3600 + n for n in (1, 2, 3, 4)])})
    layout = site_of(content).lay_out("1", "7", LineSoFar())
    assert layout.shot.source.place == pytest.approx(complex(*pyproj.Proj("EPSG:32634")(19, 47)))
    assert np.abs(np.diff(places(layout.shot.receivers))) == pytest.approx(21.13, abs=0.02)
    assert not layout.keeps_coordinates


def test_a_place_keeps_its_station_and_a_midpoint_its_bin_whichever_way_the_spread_rolls_or_is_plugged():
    spreads = [(-2, [0, 2, 4, 6]), (2, [4, 6, 8, 10]), (20, [14, 12, 10, 8]), (30, [32, 34, 38, 40]), (0, [2, 4, 6, 8])]
    for (source, receivers), shot in zip(spreads, shots(*(seg2(*spread) for spread in spreads)), strict=True):
        assert list(shot.receivers["station"]) == [1 + place / 2 for place in receivers]
        assert list(shot.receivers["cdp"]) == [1002 + (source + place) / 2 for place in receivers]


def test_stations_hold_along_a_line_that_bends_far_from_the_origin():
    pegs = 500_000 + 5_000_000j + 100 * np.exp(0.05j * np.arange(40))
    words = [f"{peg.real:.2f} {peg.imag:.2f}" for peg in pegs]
    rolled = shots(*(seg2(words[first], words[first + 1 : first + 5]) for first in range(0, 35, 2)))
    assert [list(shot.receivers["station"]) for shot in rolled] == [list(range(n, n + 4)) for n in range(1, 36, 2)]


def test_the_headers_own_stations_are_kept():
    [shot] = shots(seg2(0, [2, 4, 6, 8], RECEIVER_STATION_NUMBER=[51, 52, 53, 54.5], RECEIVER_LINE_NUMBER=3))
    assert shot.receivers[["line", "station"]].tolist() == [(b"3", 51), (b"3", 52), (b"3", 53), (b"3", 54.5)]


def test_a_file_with_no_places_takes_the_straight_lines_for_as_many_channels_as_it_has():
    shot = site_of(files.segy(TRACES), LINE).lay_out("1", "7", LineSoFar()).shot
    assert (shot.source.place, list(places(shot.receivers))) == (70, [85, 90, 95, 100])
    assert list(shot.receivers["station"]) == [17, 18, 19, 20]


def test_offsets_alone_lie_along_the_line_from_the_peg():
    content = files.segy(TRACES, trace={37: ("i", [-6, -3, 3, 6])})
    assert list(places(site_of(content, LINE).lay_out("1", "7", LineSoFar()).shot.receivers)) == [64, 67, 73, 76]


def test_the_survey_can_overrule_the_headers():
    site = site_of(seg2(0, [1, 2, 3, 4]), "geometry = 'survey'\n" + LINE)
    assert list(places(site.lay_out("1", "7", LineSoFar()).shot.receivers)) == [85, 90, 95, 100]


@pytest.mark.parametrize("first_channel", [1, 2])  # the first may be the pilot's
def test_sps_gives_a_file_its_line_and_its_spread(tmp_path, first_channel):
    site = site_of(files.segy(TRACES), sps_survey(tmp_path, first_channel), tmp_path)
    layout = site.lay_out(site.line_of("12"), "12", LineSoFar())
    assert (layout.shot.source.line, layout.shot.source.place, layout.doubt) == ("5", 1020 + 500j, None)
    assert list(layout.shot.receivers["station"]) == [202, 203, 204, 205]
    with pytest.raises(BadInput, match="no point 13"):
        site.lay_out("5", "13", LineSoFar())


def test_sps_names_the_point_and_the_stations_at_the_headers_places(tmp_path):
    site = site_of(seg2("1021 500", [f"{1120 + 20 * n} 501" for n in range(4)]), sps_survey(tmp_path), tmp_path)
    assert site.planned_point("", None).point == "12"
    shot = site.lay_out("5", "12", LineSoFar()).shot
    assert (shot.source.place, list(shot.receivers["station"])) == (1021 + 500j, [202, 203, 204, 205])


def test_another_number_of_channels_than_sps_has_is_a_doubt(tmp_path):
    layout = site_of(files.segy(np.ones((6, 10))), sps_survey(tmp_path), tmp_path).lay_out("5", "11", LineSoFar())
    assert "6 seismic traces, but the survey gives it 4" in layout.doubt


def test_files_with_neither_number_nor_place_take_the_planned_points_in_turn():
    site = site_of(files.segy(TRACES), "[survey]\nfirst_point = 9\nlast_point = 7")
    assert site.planned_point("", None).point == "9"
    assert site.planned_point("", ("1", "9")).point == "8"
    assert site.planned_point("", ("1", "7")) is None


def test_absurd_headers_give_no_geometry_that_a_record_could_not_hold():
    content = files.segy(TRACES, trace={81: ("i", [1, 2, 3, 4]), 41: ("i", 2**30), 69: ("h", 1000)})
    with pytest.raises(BadInput, match="beyond belief"):
        site_of(content).lay_out("1", "7", LineSoFar())
