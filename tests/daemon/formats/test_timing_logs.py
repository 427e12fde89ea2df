from datetime import datetime

import openpyxl
import pytest

from clients import DoghouseError
from daemon.formats import times, timing_log
from tests.rig.drawings import workbook

NOON_NS = 1_476_264_600_250_000_000  # 2016-10-12 09:30:00.25 UTC


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("VP,Time\n7,2016-10-12T09:30:00.25Z", {}),
        ("Line 3, crew 2\n\npoint;TIME BREAK (UTC)\n\n7;2016-10-12 11:30:00,25+02:00\n;\n", {}),
        ("Station\tGPS_time\n7.0\t1160299817250000", {}),
        ("sep=,\nSP,DAQ_DateTime\n7,20161012093000250000", {}),
        ("vp;date;time\n7;12.10.2016;11:30:00,250", {"zone": times.zone_named("Europe/Budapest")}),
        ("vp,Time (UTC+2)\n7,2016-10-12 11:30:00.25", {}),
        ("vp,time\n7,10/12/2016 9:30:00.25 AM", {"date_order": "mdy"}),
        ("vp,time\n7,12/10/2016 09:30:00.25\n8,13/10/2016 09:30:00", {}),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_is_read_however_it_was_saved(tmp_path, text, options, encoding):
    (tmp_path / "log").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    first = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock(**options)).sweeps[0]
    assert (first.point, first.time_ns) == ("7", NOON_NS)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("vp,time\n7,10/12/2016 09:30:00", "row 2.*day and month.*--date-order"),
        ("vp,time\n7,2.01610E+19", "rounded"),
        ("vp,start time,end time\n7,2016-10-12 09:30:00,2016-10-12 09:30:20", None),
        ("vp,time a,time b\n7,2016-10-12 09:30:00,2016-10-12 09:30:20", "time a or time b"),
        ("vp,time\n7,2016-10-12 09:30:00,25", "more cells"),
        ('vp,time,note\n7,2016-10-12 09:30:00,"wet\n8,2016-10-12 09:31:00,dry', "line 2 opens a quote"),
        ("peg,time\n7,2016-10-12 09:30:00", "--point-column"),
        ("vp,time\n7,2016-13-12 09:30:00", "row 2"),
    ],
)
def test_what_is_ambiguous_in_a_log_is_named(tmp_path, text, words):
    (tmp_path / "log").write_text(text)
    if words is None:
        assert (
            timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock()).sweeps[0].time_ns
            == NOON_NS - 25 * 10**7
        )
        return
    with pytest.raises(DoghouseError, match=words):
        timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())


def test_a_workbook_with_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Day 3"], [], ["VP", "Time"], [7.0, datetime(2016, 10, 12, 9, 30, 0, 250_000)]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    [only] = timing_log.read(tmp_path / "log.xlsx", timing_log.Columns(), times.Clock()).sweeps
    assert (only.row, only.point, only.time_ns) == (4, "7", NOON_NS)


def read(tmp_path, text, columns=None, **clock):
    (tmp_path / "log").write_text(text)
    return timing_log.read(tmp_path / "log", columns or timing_log.Columns(), times.Clock(**clock))


def said(log):
    return "\n".join(log.remarks + log.warnings)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Year,Month,Day,Hour,Minute,Second", "2016,10,12,9,30,0.25"),
        ("yr,mon,day,hr,min,sec,msec", "2016,10,12,9,30,0,250"),
        ("Year,Julian Day,Hour,Minute,Second,Microsecond", "2016,286,9,30,0,250000"),
        ("Year,Day,Time", "2016,286,09:30:00.25"),
        ("Date,Hour,Minute,Second", "2016-10-12,9,30,0.25"),
        ("Shot Date,Shot Time", "20161012,093000.25"),
        ("Date,Time", "2016-10-12 00:00:00,09:30:00.25"),
        ("Date", "12.10.2016 09:30:00:250"),
        ("Time", "2016:286:09:30:00.25"),
        ("unix_time", "1476264600.25"),
        ("Epoch (ms)", "1476264600250"),
        ("Unix Time", "1476264600250000"),
        ("GPS seconds", "1160299817.25"),
        ("Date,Time,UTC", "2016-10-12,11:30:00,2016-10-12 09:30:00.25"),
        ("Date,Time,UTC Time", "2016-10-11,23:30:00,09:30:00.25"),
        ("Date,Time,Date UTC,Time UTC", "2016-10-11,23:30:00,2016-10-12,09:30:00.25"),
        ("TB Local Time,TB UTC Time", "2016-10-12 11:30:00.25,2016-10-12 09:30:00.25"),
        ("UTC,Time Break", "2016-10-12 09:30:00,2016-10-12 09:30:00.25"),
        ("Date,Time,Timestamp", "2016-10-12,09:30:00,2016-10-12 09:30:00.25"),
        ("Time,End Time UTC", "2016-10-12 09:30:00.25,2016-10-12 09:30:20.251234"),
    ],
)
def test_the_most_exact_time_in_utc_is_found_however_it_is_spread(tmp_path, headings, cells):
    [sweep] = read(tmp_path, f"Shot,{headings}\n7,{cells}").sweeps
    assert sweep.time_ns == NOON_NS


def test_the_parts_of_a_time_can_be_named(tmp_path):
    log = read(tmp_path, "vp,a,b,c,d,e,f\n7,2016,10,12,9,30,0.25", timing_log.Columns(time=list("abcdef")))
    assert log.sweeps[0].time_ns == NOON_NS


def test_a_day_of_the_month_is_not_taken_for_a_day_of_the_year(tmp_path):
    with pytest.raises(DoghouseError):
        read(tmp_path, "vp,Year,Mes,Day,Time\n7,2016,10,12,09:30:00")


def test_a_count_of_seconds_needs_its_epoch(tmp_path):
    with pytest.raises(DoghouseError, match="--epoch"):
        read(tmp_path, "vp,time\n7,1476264600.25")
    assert read(tmp_path, "vp,time\n7,1476264600.25", epoch="unix").sweeps[0].time_ns == NOON_NS


def test_what_is_left_out_of_a_plain_log_is_named(tmp_path):
    rows = ["1,,2016-10-12 09:30:00", "2,VOID,never", "3,,", "1,,2016-10-12 09:30:00", "4,weak,2016-10-12 09:31:00"]
    log = read(tmp_path, "\n".join(["vp,status,time", *rows]))
    assert [sweep.point for sweep in log.sweeps] == ["1", "4"]
    for words in ("void: row 3", "want of a time: row 4", "same sweep: 1 row", "'weak': row 6"):
        assert words in said(log)


def pss(time_headings, rows):
    lines = [f"Void,File Num,Line,Station,Date,Time,{time_headings},Force Max,GPS Time,Lat,Lon,Quality,"]
    for void, file, line, time_break, force in rows:
        fix = "47.5,19.0,RTK-Fix" if force else "0,0,No Fix"
        lines.append(f"{void},{file},{line}.00,501.00,10/12/2016,02:3{file}:00,{time_break},{force},09:30:00,{fix},")
    return "\n".join(lines)


@pytest.mark.parametrize("zone", ["UTC", "-07:00"])
@pytest.mark.parametrize(
    ("headings", "form"),
    [
        ("TB UTC Time", "2016/10/12 09:3{}:00.250000"),
        ("TB Date,TB Time,TB Micro", "10/12/2016,09:3{}:00,250000"),
        ("TB Date,TB Time,TB Micro", "10/12/2016,09:3{}:00,250"),
    ],
)
def test_sourcelinks_report_gives_each_good_sweep_once_in_utc(tmp_path, headings, form, zone):
    rows = [
        ("", 0, 10, form.format(9), 0),
        ("", 0, 10, form.format(0), 70),
        ("", 0, 10, form.format(0), 71),
        ("Void", 1, 10, form.format(1), 70),
        ("", 1, 10, form.format(1), 70),
        ("", 2, 20, form.format(2), 70),
        ("", 3, 30, form.format(9), 0),
    ]
    log = read(tmp_path, pss(headings, rows), zone=times.zone_named(zone))
    assert [(sweep.line, sweep.point, sweep.time_ns) for sweep in log.sweeps] == [
        ("10", "501", NOON_NS),
        ("20", "501", NOON_NS + 120 * 10**9),
    ]
    for words in ("void: rows 5, 6", "no report: rows 2, 8", "no vibrator reported the sweep in row 8"):
        assert words in said(log)
    assert ("milliseconds" in said(log)) == form.endswith(",250")


def test_vibrators_that_disagree_on_a_time_break_are_outvoted(tmp_path):
    rows = [("", 0, 10, f"2016/10/12 09:30:0{second}.25", 70) for second in (7, 0, 0)]
    log = read(tmp_path, pss("TB UTC Time", rows))
    assert [sweep.time_ns for sweep in log.sweeps] == [NOON_NS]
    assert "differ by 7 s" in said(log)


def test_sourcelinks_time_break_export(tmp_path):
    log = read(
        tmp_path,
        "TriggerIndex, ShotNumber, ShotLine, ShotStation, ShotUtcDateTime, ShotStatus, Comment\n"
        '1, 1, 10, 501.5, 2016/10/12 09:29:00.250000, VOID, "wet, soft"\n'
        '2, 2, 10, 501.50, 2016/10/12 09:30:00.250000, VALID, ""\n',
    )
    assert [(sweep.line, sweep.point, sweep.time_ns) for sweep in log.sweeps] == [("10", "501.5", NOON_NS)]


def vaps(microseconds, day_and_time=""):
    start = f"A{1001:16.1f}{2001:8.1f}11 1 70".ljust(55) + f"{500000:9.1f}{4000000:10.1f}{100:6.1f}"
    return start.ljust(117) + f"{day_and_time:13}{microseconds:20}"


@pytest.mark.parametrize(
    ("row", "epoch", "is_doubted"),
    [
        (vaps(1160299817250000, "286133000"), None, False),
        (vaps(1160299817250000, "285233000"), None, False),
        (vaps(1160299817250000, "286133700"), None, True),
        (vaps(1160299817250000, "100093000"), None, True),
        (vaps(1476264600250000, "286133000"), None, False),
        (vaps(1476264600250000), "unix", False),
    ],
)
def test_vaps_is_checked_against_its_own_day_and_time(tmp_path, row, epoch, is_doubted):
    log = read(tmp_path, row, epoch=epoch)
    assert log.sweeps[0].time_ns == NOON_NS
    assert bool(log.warnings) == is_doubted


def test_unix_time_that_is_taken_for_gps_time_lies_in_the_future(tmp_path):
    (tmp_path / "log").write_text(vaps(NOON_NS // 1000))
    [warning] = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock(), now_ns=NOON_NS).warnings
    assert "future" in warning
    assert "--epoch unix" in warning


def test_every_sheet_is_read_and_midnight_is_a_time(tmp_path):
    sheets = {
        "Read me": [["Timing log"]],
        "Pegs": [["VP", "Easting"], [1, 5]],
        "Monday": [["VP", "Time"], [1, datetime(1970, 1, 2)], [2, datetime(1970, 1, 2, 0, 0, 1)]],
        "Tuesday": [["VP", "Time"], [3, datetime(1970, 1, 3)]],
        "Wednesday": [["VP", "Date", "Time"], [4, datetime(1970, 1, 4), datetime.min.time()]],
    }
    (tmp_path / "log").write_bytes(workbook(sheets))
    log = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())
    assert [sweep.time_ns / 1e9 for sweep in log.sweeps] == [86400, 86401, 2 * 86400, 3 * 86400]
    for words in ("'Read me' is left out", "'Pegs' is left out", "rounded to 1 ms"):
        assert words in said(log)


def test_dates_alone_are_not_time_breaks(tmp_path):
    (tmp_path / "log").write_bytes(workbook({"A": [["VP", "Time"], *[[1, datetime(2020, 1, 2)]] * 2]}))
    with pytest.raises(DoghouseError, match="not a date and time"):
        timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())


def test_places_in_feet_become_metres(tmp_path):
    log = read(tmp_path, "vp,time,Easting (ft),Northing (ft)\n7,2016-10-12 09:30:00,1000,2000")
    assert log.sweeps[0].places == pytest.approx([304.8 + 609.6j])


@pytest.mark.parametrize("cell", ["1001.50", "1001,5", "1,001.5", "1\xa0001,5", "1.0015E+03", "１００１．５"])
def test_a_points_number_is_one_however_it_is_spelt(tmp_path, cell):
    assert read(tmp_path, f"vp;time\n{cell};2016-10-12 09:30:00").sweeps[0].point == "1001.5"


@pytest.mark.parametrize(("cell", "words"), [("1,001", "thousands"), ("#DIV/0!", "no point"), ("NaN", "no point")])
def test_a_doubtful_point_is_refused(tmp_path, cell, words):
    with pytest.raises(DoghouseError, match=words):
        read(tmp_path, f"vp;time\n{cell};2016-10-12 09:30:00")


@pytest.mark.parametrize(
    ("headings", "cells", "elevations_m", "words"),
    [
        ("Elevation", "120.5", [120.5], "elevation from Elevation, taken to be in metres"),
        ("X,Y,Z (ft)", "500,600,1000", [304.8], "Z (ft), in international feet"),
        ("X_ft,Y_ft,Elev", "500,600,1000", [304.8], "Elev, taken to be in international feet"),
        ("X (ft),Y (ft),Baseplate_HAE_m", "500,600,1000", [1000], "Baseplate_HAE_m, in metres"),
        ("X (km),Y (km),Z", "500,600,100", [100], "Z, taken to be in metres"),
        ("Receiver Elevation,Altitude,SourceElevation_cm", "1,2,-350", [-3.5], "from SourceElevation_cm"),
        ("Antenna Height,Elevation Mask", "3,15", [], "time from time\n"),
        ("Lat,Lon,Altitude", "0,0,0", [], "from Altitude"),
        ("Elevation", "-9999", [], "no height on land: row 2"),
    ],
)
def test_elevations_become_metres(tmp_path, headings, cells, elevations_m, words):
    log = read(tmp_path, f"vp,time,{headings}\n7,2016-10-12 09:30:00,{cells}")
    assert list(log.sweeps[0].elevations_m) == pytest.approx(elevations_m)
    assert words in said(log)


def test_vaps_gives_its_elevation(tmp_path):
    assert read(tmp_path, vaps(1160299817250000)).sweeps[0].elevations_m == (100,)


@pytest.mark.parametrize(
    ("headings", "first", "second", "fix", "is_doubted"),
    [
        ("X,Y", "19.04267,47.49472", "19.04301,47.49472", 19.04267 + 47.49472j, True),
        ("Easting,Northing", "-119.0131,39.8022", "0,0", -119.0131 + 39.8022j, True),
        ("X,Y", "39.8022,-119.0131", "39.8023,-119.0131", -119.0131 + 39.8022j, True),
        ("X,Y", "19.04,47.5", "19.05,47.5", 19.04 + 47.5j, True),
        ("X_deg,Y_deg", "19,47", "20,48", 19 + 47j, False),
        ("X (m),Y (m)", "19.04267,47.49472", "19.04301,47.49472", None, False),
        ("X,Y", "10,5", "10.5,5", None, False),
        ("X,Y", "33.333333,5", "36.666667,5", None, False),
        ("X,Y", "0.333333,0", "0.666667,0", None, False),
    ],
)
def test_degrees_are_not_taken_for_metres(tmp_path, headings, first, second, fix, is_doubted):
    log = read(tmp_path, f"vp,time,{headings}\n7,2016-10-12 09:30:00,{first}\n8,2016-10-12 09:31:00,{second}")
    sweep = log.sweeps[0]
    assert sweep.fixes == ((fix,) if fix else ())
    assert bool(sweep.places) == (fix is None)
    assert log.remarks[0].endswith("in degrees" if fix else "in metres")
    assert bool(log.warnings) == is_doubted


@pytest.mark.parametrize("heading", ["SL", "S.L.", "SLine", "Source line", "SRC_LINE_NO", "Vib Line", "Line ID"])
def test_the_sources_line_is_found_beside_the_receivers(tmp_path, heading):
    log = read(tmp_path, f"RL,Receiver Line,{heading},SP,time\n1,1,12,7,2016-10-12 09:30:00")
    assert log.sweeps[0].line == "12"
    assert f"line from {heading};" in said(log)


def test_a_line_that_names_the_source_comes_first_and_the_want_of_one_is_said(tmp_path):
    assert read(tmp_path, "Line,SL,SP,time\n1,12,7,2016-10-12 09:30:00").sweeps[0].line == "12"
    assert "no line" in said(read(tmp_path, "RL,SP,time\n1,7,2016-10-12 09:30:00"))


@pytest.mark.parametrize(
    ("headings", "cells", "epoch", "words"),
    [
        ("GPS Time", "2016-10-12 09:30:00.25", None, "17 s ahead, give --epoch gps"),
        ("Date,GPS Time", "2016-10-12,09:30:00.25", None, "17 s ahead, give --epoch gps"),
        ("GPS Time", "2016-10-12 09:30:00.25", "unix", "taken as UTC"),
        ("GPS Time", "2016-10-12 09:30:17.25", "gps", "less the leap seconds"),
        ("Time (GPST)", "2016-10-12 09:30:17.25", None, "less the leap seconds"),
        ("GPS Time (UTC)", "2016-10-12 09:30:00.25", None, "taken as UTC"),
        ("UTC,GPS Time", "2016-10-12 09:30:00,2016-10-12 09:30:17.25", None, "by the 17 leap seconds"),
        ("UTC,GPS Time", "2016-10-12 09:30:00,2016-10-12 09:30:00.25", None, "agrees with UTC"),
    ],
)
def test_a_date_that_is_called_gps_time_gets_a_word_on_the_leap_seconds(tmp_path, headings, cells, epoch, words):
    log = read(tmp_path, f"vp,{headings}\n7,{cells}", epoch=epoch)
    assert log.sweeps[0].time_ns == NOON_NS
    assert words in said(log)
    assert bool(log.warnings) == ("--epoch" in words)
