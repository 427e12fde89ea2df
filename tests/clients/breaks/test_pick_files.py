"""Picks as CSV and for pyGIMLi, and the command that writes them."""

import csv
import json

import numpy as np
import pytest

from clients.breaks import matching, sgt, shots, table
from clients.breaks.picks import PICK
from daemon import formats
from daemon.errors import BadInput
from daemon.formats import headers
from daemon.formats.record import Record
from daemon.formats.segy_writer import encode
from tests.clients.breaks.test_picker import hammer
from tests.rig.crew import doghouse

HEADING = "record,channel,source_x,receiver_x,time_s"


def read(tmp_path, text):
    path = tmp_path / "picks.csv"
    path.write_text(text)
    return table.read(path)


def write_shot(path, traces, interval_s, delay_s=0, correlated=None, **fields):
    record = Record(traces.astype(np.float32), headers.blank(len(traces)), interval_s, delay_s, correlated)
    path.write_bytes(b"".join(map(bytes, encode(record.with_headers(**fields)))))
    return path


def hammer_file(path, **fields):
    """Its third trace is marked dead, and its last is the time break's."""
    traces, interval_s, delay_s, _, true_s = hammer()
    ids = np.r_[1, 1, headers.DEAD, [1] * 44, headers.TIME_BREAK]
    return write_shot(path, traces, interval_s, delay_s, trace_id=ids, **fields), true_s


def parsed(text):
    """The places and the measurements, each by the names on its comment line."""
    lines = text.splitlines()
    parts = []
    while lines:
        count = int(lines[0].split()[0])
        columns = np.loadtxt(lines[2 : 2 + count], ndmin=2).T
        parts.append(dict(zip(lines[1].lstrip("#").split(), columns, strict=True)))
        lines = lines[2 + count :]
    return parts


def exported(source, receivers, times_s, unit_m=1, **fields):
    picks = np.zeros(len(receivers), PICK)
    fields |= {"source_x": np.real(source), "source_y": np.imag(source), "time_s": times_s}
    fields |= {"receiver_x": np.real(receivers), "receiver_y": np.imag(receivers)}
    for name, values in fields.items():
        picks[name] = values
    made = sgt.as_sgt(table.PickTable.of(picks, np.full(len(picks), ""), unit_m, True, ()))
    return *parsed(made.content.decode()), " ".join(made.remarks)


def test_picks_are_written_edited_drawn_and_exported(tmp_path):
    places = headers.coordinate_fields(source_x=100.5, receiver_x=3.0 * np.arange(48))
    shot, true_s = hammer_file(tmp_path / "shot.sgy", record=12, **places)
    out = tmp_path / "picks.csv"
    done = doghouse("picks", shot, "--impulsive", "-o", out, "--plot", tmp_path / "picks.svg", "--json")
    assert json.loads(done.stdout).items() >= {"records": 1, "picks": 46, "unpicked": 1}.items()
    assert "doubtful" in (tmp_path / "picks.svg").read_text()
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert list(rows[0].values())[:5] == [str(shot), "12", "1", "100.5", "0.0"]
    assert float(rows[0]["time_s"]) == pytest.approx(true_s[0], abs=0.0015)
    assert [row["channel"] for row in rows if not row["time_s"]] == ["3"]

    rows[2]["time_s"] = "0.0675"
    rows[3]["time_s"] = ""
    out.write_text("\n".join(";".join(cells).replace(".0", ",0") for cells in [rows[0], *map(dict.values, rows)]))
    doghouse("picks", out, "-o", tmp_path / "line.sgt")
    points, times = parsed((tmp_path / "line.sgt").read_text())
    assert set(points["x"][times["s"].astype(int) - 1]) == {100.5}
    by_place = dict(zip(points["x"][times["g"].astype(int) - 1], times["t"], strict=True))
    assert by_place[6] == 0.0675
    assert 9 not in by_place
    doghouse("plot", shot, "--picks", out, "--channels", "3:4", "-o", tmp_path / "two.svg")
    assert "1 trusted" in (tmp_path / "two.svg").read_text()


def test_shots_with_no_geometry_and_one_number_are_picked_and_kept_apart(tmp_path):
    first, true_s = hammer_file(tmp_path / "a.sgy")
    second, _ = hammer_file(tmp_path / "b.sgy")
    made = shots.table_of(shots.in_files([first, second], impulsive=True))
    again = read(tmp_path, table.as_csv(made).decode())
    assert again.picks["record"].tolist() == [1] * 47 + [2] * 47
    assert np.isnan(again.picks["receiver_x"]).all()
    marks = matching.on_traces(matching.of_file(again, second), formats.read(second))
    assert np.nanmedian(np.abs(marks["time_s"] - true_s[:47])) < 0.0015
    with pytest.raises(BadInput, match="needs the places"):
        sgt.as_sgt(again)
    with pytest.raises(BadInput, match=r"not plainly those of .*c\.sgy"):
        matching.of_file(again, tmp_path / "c.sgy")


@pytest.mark.parametrize("marked", [False, None])
def test_uncorrelated_sweeps_are_refused_even_if_the_file_does_not_say(tmp_path, marked):
    t = 0.002 * np.arange(3000) - np.linspace(0.1, 0.5, 4)[:, None]
    traces = np.sin(2 * np.pi * (10 * t + 6 * t**2)) * (t > 0) * (t < 5)
    path = write_shot(tmp_path / "raw.sgy", traces, 0.002, correlated=marked)
    with pytest.raises(BadInput, match=r"not correlated: run `doghouse process`.*--impulsive"):
        list(shots.in_files([path], impulsive=False))


def test_only_an_edited_time_gains_trust_and_a_rounded_column_is_no_edit(tmp_path):
    rows = [f"1,{channel},0,{channel},0.0{channel},0.2,0.0{channel}321" for channel in range(10, 22)]
    rows[4] = "1,14,0,14,0.016,0.2,0.014321"
    picks = read(tmp_path, "\n".join([f"{HEADING},trust,picked_s", *rows])).picks
    assert picks["trust"].tolist() == [0.2] * 4 + [1] + [0.2] * 7


def test_a_table_of_ones_own_is_trusted(tmp_path):
    picks = read(tmp_path, "My picks\n\nTime s\tChannel\tRecord\tReceiver X\tSource X\n0,012\t2\t7\t5\t0\n").picks
    assert picks[["record", "channel", "receiver_x", "time_s", "trust"]].tolist() == [(7, 2, 5, 0.012, 1)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record,channel,time_s\n1,1,0.01", "needs a heading with the columns"),
        (f"{HEADING}\n1,1,0,5,12.5", "line 2 has '12.5' for time_s, which should be in seconds"),
        (f"{HEADING}\n1,1,0,5,late", "line 2 has 'late' for time_s"),
        (f"{HEADING}\n1,1,0,5,0,012", "line 2 has more cells"),
        (f"{HEADING}\n1,1,0,5,0.01\n1,1,0,5,0.02", "lines 2 and 3 both pick"),
        (f"{HEADING},unit\n1,1,0,5,0.01,m\n1,2,0,9,0.02,ft", "some in feet"),
    ],
)
def test_a_bad_table_is_refused_by_its_line(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        read(tmp_path, text)


def test_pygimli_gets_metres_along_a_line_that_runs_north_east():
    ahead = (3 + 4j) / 5
    pegs_ft = 500_000 + 4_000_000j + ahead * np.array([0, 100, 200])
    points, times, remarks = exported(
        pegs_ft[0] + 50 * ahead, pegs_ft, [0.01, 0.02, 0.03], 0.3048, receiver_elevation=[100, 200, 300]
    )
    assert points["x"].tolist() == [0, 15.24, 30.48, 60.96]
    assert points["y"].tolist() == [30.48, 45.72, 60.96, 91.44]
    assert (times["s"].tolist(), times["g"].tolist()) == ([2, 2, 2], [1, 3, 4])
    assert "bearing of 37°" in remarks


def test_pygimli_gets_no_time_that_it_cannot_use_and_doubt_is_told():
    _, times, remarks = exported(0, [0, 1, 2, 3, 4], [0.001, -0.001, np.nan, 0.01, 0.01], trust=[1, 1, 0, 1, 0.2])
    assert times["t"].tolist() == [0.01, 0.01]
    assert list(times) == ["s", "g", "t"]
    assert "1 doubtful pick" in remarks
    assert "2 picks left out" in remarks


def test_pygimli_gets_a_patch_in_three_dimensions():
    points, _, remarks = exported(5 + 5j, [0, 10, 10j, 10 + 10j], 0.01)
    assert list(points) == ["x", "y", "z"]
    assert "3-D" in remarks
