from datetime import datetime

import openpyxl
import pytest

from clients import DoghouseError
from daemon.formats import times, timing_log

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
    first = timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock(**options))[0]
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
        assert timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())[0].time_ns == NOON_NS - 25 * 10**7
        return
    with pytest.raises(DoghouseError, match=words):
        timing_log.read(tmp_path / "log", timing_log.Columns(), times.Clock())


def test_a_workbook_with_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Day 3"], [], ["VP", "Time"], [7.0, datetime(2016, 10, 12, 9, 30, 0, 250_000)]):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    [only] = timing_log.read(tmp_path / "log.xlsx", timing_log.Columns(), times.Clock())
    assert (only.row, only.point, only.time_ns) == (4, "7", NOON_NS)
