import json

import numpy as np
import pytest

from tests.rig.crew import Crew, doghouse, traces_of, wait_for

LINE = {
    "section__live": True,
    "sweep__length_s": 4,
    "record__listen_s": 2.2,
    "stack__sweeps": 2,
    "spread__channels": 24,
}
LINE |= {
    "survey__point_interval_m": 50,
    "spread__near_offset_m": 1000,
    "simulator__statics_ms": 0,
    "simulator__noise": 0.2,
}


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("section") / "project", LINE) as crew:
        yield crew.serve()


def live(crew, path, *options):
    last = max(event["seq"] for event in crew.events() if event["topic"] in ("record.archived", "record.withdrawn"))
    wait_for(lambda: (crew.status()["section_as_of"] or 0) >= last)
    crew.cli("section", *options or ["--live"], "-o", path, "--overwrite")
    return traces_of(path)


def offline(crew, path, *options):
    crew.cli("section", *options, "-o", path, "--overwrite")
    return traces_of(path)


def test_the_live_stack_images_the_layers_equals_the_offline_one_and_follows_changes(crew, tmp_path):
    crew.client.shoot(11, count=10, line="A")
    eastwards = live(crew, tmp_path / "live.sgy")
    assert eastwards.shape == (24 + 9 * 4, 1101)
    for t0, sign in ((1.3, -1), (1.55, 1), (1.9, 1)):
        at = round(t0 / 0.002)
        assert np.abs((sign * eastwards[20:40, at - 10 : at + 11]).argmax(axis=1) - 10).max() <= 1
    assert np.allclose(offline(crew, tmp_path / "offline.sgy"), eastwards, atol=1e-5)
    doghouse("section", *crew.root.glob("records/*"), "--velocity", "auto", "-o", tmp_path / "files.sgy")
    assert traces_of(tmp_path / "files.sgy").shape == eastwards.shape

    crew.client.shoot(12, line="A", sweeps=1)
    crew.client.reject(15, 1)
    crew.client.reject(20, 1)
    crew.client.reject(20, 2)
    changed = live(crew, tmp_path / "live.sgy")
    assert len(changed) == len(eastwards) - 4 and not np.allclose(changed, eastwards[:-4], atol=1e-3)
    assert np.allclose(offline(crew, tmp_path / "offline.sgy"), changed, atol=1e-5)
    crew.kill("section")
    assert np.allclose(live(crew, tmp_path / "again.sgy"), changed, atol=1e-5)
    records = {event["point"]: event for event in crew.events("record.archived")}
    assert np.array_equal(
        live(crew, tmp_path / "one.sgy", "--one-channel"), [crew.traces(records[str(n)])[0] for n in range(11, 20)]
    )

    # The same midpoints, shot from the other end with the spread behind.
    crew.set(spread__kind="trailing", survey__origin_easting_m=1287.5)
    crew.client.shoot(20, until=11, line="B")
    westwards = live(crew, tmp_path / "west.sgy")
    assert np.corrcoef(westwards[20:40, 600:1000].ravel(), eastwards[20:40, 600:1000].ravel())[0, 1] > 0.85
    for t0, sign in ((1.3, -1), (1.55, 1), (1.9, 1)):
        assert np.abs((sign * westwards[20:40, round(t0 / 0.002) - 10 :][:, :21]).argmax(axis=1) - 10).max() <= 1


@pytest.mark.slow
def test_sheets_are_drawn_and_edited_picks_come_back(crew, tmp_path):
    crew.client.shoot(31, count=4, line="C")
    crew.cli("section", "--residual-statics", "--migrate", "--sheets", tmp_path / "qc", "-o", tmp_path / "s.pdf")
    assert len(list((tmp_path / "qc").iterdir())) == 7 and (tmp_path / "s.pdf").read_bytes().startswith(b"%PDF")
    (tmp_path / "picks.csv").write_text("time;velocity\r\n0,5;2000\r\n2;2700\r\n")
    done = crew.cli("section", "--velocity", tmp_path / "picks.csv", "-o", tmp_path / "s.sgy", "--json")
    assert json.loads(done.stdout)["velocity"] == [[0.5, 2000], [2, 2700]]
    [raw, _] = crew.json("export", "--point", 31, "-o", tmp_path / "raw")["files"]
    assert "not correlated" in doghouse("section", raw, "-o", tmp_path / "no.sgy", status=1).stderr


def test_a_3d_survey_stacks_the_chosen_row_of_bins(data, new_crew, tmp_path):
    changes = {"survey__sps": list(map(str, data.glob("sps/l2*"))), "section__live": True, "section__inline": 2}
    crew = new_crew(**changes, stack__sweeps=1, simulator__earth="load").serve()
    headers = np.concatenate([crew.client.gather(record).headers for record in crew.client.shoot(count=6)])
    rows, counts = np.unique(headers["inline"][headers["trace_id"] == 1], return_counts=True)
    crew.set(section__inline=int(rows[counts.argmax()]))
    crew.client.note("another row")
    wait_for(lambda: (crew.status()["section_as_of"] or 0) >= crew.events("settings.changed")[-1]["seq"])
    stack = live(crew, tmp_path / "live.sgy")
    assert len(rows) > 3 and len(stack) == np.ptp(headers["cdp"][headers["inline"] == rows[counts.argmax()]]) + 1
    assert np.allclose(offline(crew, tmp_path / "offline.sgy"), stack, atol=1e-5)
