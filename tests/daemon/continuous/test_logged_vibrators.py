from dataclasses import astuple

import pytest

from daemon.continuous.logged_points import on_grid
from daemon.formats import times, timing_log

PSS = "Void,File Num,Line,Station,TB UTC Time,Unit ID,Phase Max,Force Avg,Lat,Lon,Quality\n"


def decoded(content):
    data = content if isinstance(content, bytes) else content.encode()
    return timing_log.decode(data, timing_log.Columns(), times.Clock())


@pytest.mark.parametrize("content", ["", "\n", PSS, "H00 SPS format version num.     SPS 2.1;\nH26 VAPS\n"])
def test_a_log_may_have_no_sweep_yet(content):
    assert decoded(content).sweeps == []


def test_a_real_vaps_record_gives_its_vibrators_figures(data):
    [sweep] = decoded((data / "logs/one_record.vaps").read_bytes()).sweeps
    assert sweep.fleet == 2
    assert list(map(astuple, sweep.figures)) == [(22, 723954.7 + 2531266.3j, None, 1, 3, 11, 18, 64, 73, 70)]


def test_a_pss_report_gives_figures_places_and_voids(data):
    log = on_grid(decoded((data / "faults/logs/sourcelink_pss.csv").read_bytes()), "EPSG:32634")
    first, second = log.sweeps[0].figures
    assert astuple(second)[3:] == (9, 14, 28, 41, 59, 70, None)
    assert (first.number, second.number) == (1, 2)
    assert [first.place, second.place] == pytest.approx([352575 + 5262000j, 352585 + 5262000j], abs=0.02)
    assert log.sweeps[0].places == (first.place, second.place)
    assert [(sweep.row, sweep.point) for sweep in log.voided] == [(5, "502")]


def test_a_row_that_is_voided_later_keeps_its_time():
    rows = "{},1,10,501,2024/03/14 15:15:20.424,1,3,61,47.5,21,RTK\n,1,10,501,1980/01/06 00:00:00,2,0,0,0,0,No Fix\n"
    [sweep] = decoded(PSS + rows.format("")).sweeps
    assert sweep.unreported == (2,)
    later = decoded(PSS + rows.format("Void"))
    assert (later.sweeps, [void.time_ns for void in later.voided]) == ([], [sweep.time_ns])
    assert decoded(PSS + rows.format("") + "Void,2,10,502,never,1,3,61,47.5,21,RTK").voided == []


def test_places_are_in_the_grids_unit_unless_they_name_one():
    for heading, metres in (("easting", 304.8), ("easting (m)", 1000)):
        log = on_grid(decoded(f"vp,time,{heading},northing\n1,2020-01-01 00:00:00,1000,0"), "EPSG:2222")
        assert log.sweeps[0].places == pytest.approx([metres])
