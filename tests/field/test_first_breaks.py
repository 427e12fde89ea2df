"""The hammer picker against the picks that two real lines were published with."""

import csv

import numpy as np

from clients.breaks import shots
from clients.breaks.picks import is_trusted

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
