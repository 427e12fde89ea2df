"""The papers of real days: an eventful one with vibrators, and one with a small seismograph."""

import pytest
from FixedWidthTextParser.Seismic.SpsParser import Sps21Parser

from clients.paperwork import handover
from clients.project import presets
from daemon.store.project import Project
from tests.rig.browser import chromium
from tests.rig.crew import wait_for
from tests.rig.written_days import Papers

LINE = "BUD-20241221-01"


def papers_of(crew):
    return Papers(*handover.papers(Project.open(crew.root)))


def abort_at_the_void_sweep(crew, point):
    crew.client.shoot(point, wait=False)
    wait_for(lambda: crew.status()["state"] == "paused")
    crew.client.pause("cable")
    crew.client.abort()
    crew.settle()


def test_all_that_befell_the_crew_is_in_its_papers(new_crew, tool):
    crew = new_crew(survey__line=LINE, survey__first_point=101, survey__last_point=112, survey__hazards="h.csv")
    crew.set(shooting__repeats=0, simulator__faults__no_shake=[6, 8], spread__channels=12)
    crew.set(simulator__bad_channels=[{"channel": 12, "noise_uv": 900}])
    (crew.root / "h.csv").write_text(f"kind,easting,northing,name\ngas,{110 * 25},3,Main St\n")
    client = crew.serve().client
    client.set({"report.client": "Water Board", "report.crew": "Crew 2", "report.timezone": "Europe/Budapest"})
    client.start_of_day(101)
    client.shoot(101)
    abort_at_the_void_sweep(crew, 102)
    abort_at_the_void_sweep(crew, 103)
    client.complete(102)
    client.station(112, "killed")
    client.fleet(take_out=[2], drive_pct=55)
    client.shoot(104, offset_m=(0, 10))
    client.fleet(put_in=[2])
    client.shoot(105)
    client.void(105, "wrong peg")
    client.skip(106, "locked gate")
    client.shoot(110, override="the pipe is empty")
    crew.stop()

    papers = papers_of(crew)
    rows = {row["point"]: row for row in papers.table("records.csv")}
    states = {"101": "shot", "102": "shot", "103": "short", "104": "shot", "105": "void", "110": "shot"}
    assert {point: row["state"] for point, row in rows.items()} == {"SIM101": "shot"} | states
    assert {row["point"]: row["state"] for row in crew.json("points") if row["point"] in states}.items() >= {
        (point, state) for point, state in states.items() if state != "void"
    }
    for point, words in [
        ("102", "completed with sweeps 2, 3"),
        ("103", "short: 1 of 3 sweeps"),
        ("104", "offset 10 m left; vibrator 2 out"),
        ("105", "void: wrong peg"),
        ("110", "override: the pipe is empty"),
    ]:
        assert words in rows[point]["remarks"]
        assert any(row[1] == point and words in row[3] for row in papers.page.rows["Remarks on records"])
    assert "drive now 55%; killed: station 112" in rows["104"]["remarks"]
    assert papers.figures.items() >= {"points": 4, "short": 1, "skipped": 1, "simulated": True}.items()
    assert "paused: cable" in papers.figures["downtime_s"]
    assert [LINE, "112", "killed", "5"] in papers.page.rows["Bad stations"]
    assert any(row[:2] == [LINE, "116"] and "instrument tests" in row[2] for row in papers.page.rows["Bad stations"])
    assert [row[2] for row in papers.parsed("as-shot.sps", Sps21Parser().parse_point)] == [101, 102, 103, 104, 110]

    with chromium(tool("chromium")) as browser:
        page = browser.new_page(viewport={"width": 680, "height": 1000})  # what A4 leaves between its margins
        page.emulate_media(media="print")
        page.set_content(papers.files["report.html"].decode())
        assert page.evaluate("document.documentElement.scrollWidth") <= 680


@pytest.mark.slow
def test_a_watched_folder_has_all_its_papers(new_crew, tmp_path):
    presets.create(tmp_path / "hammer", "folder", ["simulator.speed=0", "stack.sweeps=2"])
    crew = new_crew(tmp_path / "hammer").serve()
    wait_for(lambda: len(crew.events("record.archived")) >= 3)
    first = crew.events("point.opened")[0]
    crew.client.correct(1, point=900, line="2024-B", easting_m=12.5, northing_m=3)
    crew.stop()

    papers = papers_of(crew)
    row = papers.table("records.csv")[0]
    files = [sweep["recorder"] for sweep in crew.events("sweep.acquired") if sweep["record"] == 1]
    assert (row["line"], row["point"], row["state"]) == ("2024-B", "900", "shot")
    assert f"corrected from line {first['line']} point {first['point']}" in row["remarks"]
    assert row["remarks"].endswith(f"from {', '.join(files)}")
    source = papers.parsed("as-shot.sps", Sps21Parser().parse_point)[0]
    assert [source[1], source[2], source[10], source[11]] == pytest.approx([2024, 900, 12.5, 3])
    assert len(papers.parsed("as-shot.xps", Sps21Parser().parse_relation)) == papers.figures["records"]
    assert papers.figures["simulated"]
    assert papers.page.marks["shot"] >= 3
    assert "drive" not in [row[0] for row in papers.page.rows["Parameters"]]
