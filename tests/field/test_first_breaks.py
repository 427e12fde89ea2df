"""The hammer picker against the picks that two real lines were published with, and the check against their faults."""

import csv
import json

import numpy as np
import pytest

from clients.breaks import shots
from clients.breaks.check import check
from clients.breaks.picks import is_trusted
from tests.rig.crew import doghouse

MISTRIGGERED = (6, 8, 9, 25)  # their published picks are in corrected time


def errors_ms(picks, keys, published_s):
    """Of all the published picks, of those that we trust, and of the others. A missing pick is infinitely wrong."""
    rows = [keys.index(key) for key in published_s]
    errors = np.nan_to_num(1e3 * np.abs(picks["time_s"][rows] - list(published_s.values())), nan=np.inf)
    trusted = is_trusted(picks[rows])
    return errors, errors[trusted], errors[~trusted]


def test_pyrefra(data):
    folder = data / "picks" / "pyrefra"
    rows = csv.DictReader((folder / "picks.csv").read_text().splitlines())
    published_s = {(int(row["record"]), int(row["channel"])): float(row["pick_ms"]) / 1e3 for row in rows}
    published_s = {key: time_s for key, time_s in published_s.items() if key[0] not in MISTRIGGERED}
    picks = shots.table_of(shots.in_files([folder / "line.sgy"], impulsive=True)).picks
    errors, trusted, doubtful = errors_ms(picks, picks[["record", "channel"]].tolist(), published_s)
    assert len(errors) == 1619
    assert np.median(errors) <= 1
    assert np.mean(errors <= 2) >= 0.85
    assert len(trusted) > 5 * len(doubtful)
    assert np.mean(doubtful > 5) > 3 * np.mean(trusted > 5)


def test_refrapy(data):
    folder = data / "picks" / "refrapy"
    lines = (folder / "field_example_02.sgt").read_text().splitlines()
    x = np.loadtxt(lines[2:59])[:, 0]
    published_s = {(x[int(shot) - 1], x[int(geophone) - 1]): t for shot, geophone, t in np.loadtxt(lines[61:])}
    picks = shots.table_of(shots.in_files(sorted(folder.glob("*.dat")), impulsive=True)).picks
    errors, trusted, doubtful = errors_ms(picks, picks[["source_x", "receiver_x"]].tolist(), published_s)
    assert len(errors) == 207
    assert np.median(errors) <= 2.5
    assert len(trusted) > 3 * len(doubtful)
    assert np.mean(doubtful > 5) > 3 * np.mean(trusted > 5)


def test_the_check_names_the_faults_of_pyrefra_and_no_other(data, tmp_path):
    line = data / "picks" / "pyrefra" / "line.sgy"
    done = doghouse("picks", line, "--impulsive", "--check", "-o", tmp_path / "picks.csv", "--json", status=1)
    findings = {finding["record"]: finding for finding in json.loads(done.stdout)["findings"]}
    assert list(findings) == [6, 8, 9, 23, 25]
    for record in MISTRIGGERED:
        assert findings[record]["kind"] == "mistrigger"
        assert 58 <= findings[record]["late_ms"] <= 74
    assert findings[23]["kind"] == "misplaced_source"
    assert findings[23]["likely_x"] == pytest.approx(40.09, abs=0.3)
    assert "5 faults found in 31 records" in doghouse("picks", tmp_path / "picks.csv", "--check", status=1).stdout


@pytest.mark.parametrize(
    ("pattern", "unit"), [("picks/refrapy/*.dat", "m"), ("line/land_line.sgy", "ft"), ("repeats/*.dat", "m")]
)
def test_the_check_is_silent_on_sound_lines(data, pattern, unit):
    picks = shots.table_of(shots.in_files(sorted(data.glob(pattern)), impulsive=True)).picks
    for record in np.unique(picks["record"]):
        assert check(picks[picks["record"] <= record], True, unit).findings == ()
