"""Hazards from a GIS stop the vibrators, and what is written keeps the survey's unit and datum."""

import json

import numpy as np
import pytest
import segyio

from clients.section import offline
from daemon.settings.section import ImagingSettings
from daemon.store.project import Project
from tests.rig.crew import traces_of, wait_for
from tests.rig.drawings import folder, header, kml, placemark, relation, station

FIELD = segyio.TraceField
DATUM = header("H12 Geodetic datum,-spheroid", "NAD27 Clarke 1866")
FEET = header("H20 Description of grid units", "US survey feet")


def test_point_103_on_a_gas_main_drawn_in_google_earth_is_never_shot(new_crew, tmp_path):
    crew = new_crew(survey__first_point=101, survey__last_point=105, survey__hazards="h.kml", stack__sweeps=1)
    crew.set(survey__origin_easting_m=350_000, survey__origin_northing_m=5_262_000, fleet__vibrators=1)
    main = "<LineString><coordinates>19.0427107,47.4938235 19.0426438,47.4956220</coordinates></LineString>"
    (crew.root / "h.kml").write_text(kml(folder("gas", placemark("Main", main))))
    assert "set survey.crs" in crew.cli("survey", status=1).stderr
    assert crew.json("survey", "--crs", "EPSG:32634")["blocked"] == [103]

    crew.set(survey__crs="EPSG:32634")
    crew.serve()
    assert "from gas (Main)" in crew.cli("shoot", "--point", 103, status=1).stderr
    assert [record["point"] for record in crew.json("shoot", "--rest")["records"]] == ["101", "102", "104", "105"]
    assert [start["easting_m"] for start in crew.witnessed("start")] == [352_525, 352_550, 352_600, 352_625]
    crew.cli("report", "-o", tmp_path / "papers")
    assert "EPSG:32634" in (tmp_path / "papers" / "as-shot.sps").read_text()


def test_survey_warns_of_rules_and_names_that_are_in_doubt(new_crew, tmp_path):
    crew = new_crew(survey__last_point=104, survey__distances_m={"gas": 50})
    done = crew.cli("survey", "--json")
    assert "no hazards file" in json.loads(done.stdout)["warnings"][0]
    assert "Warning: survey.distances_m protects nothing" in done.stderr
    (tmp_path / "h.csv").write_bytes("kind,easting,northing,name\ngas,2575,1,Газопровод".encode("cp1251"))
    assert "looks garbled" in crew.cli("survey", "--hazards", tmp_path / "h.csv").stderr
    facts = crew.json("survey", "--hazards", tmp_path / "h.csv", "--encoding", "cp1251")
    assert facts["warnings"] == []
    assert "Газопровод" in facts["reasons"][0]


def test_records_and_paperwork_keep_the_surveys_unit_and_datum(new_crew, tmp_path):
    receivers = [station("R", 1, n, 1_500_000 + 110 * n, 14_000_000.5, 1000.1 + n, n - 4) for n in range(1, 7)]
    source = station("S", 5, 1, 1_500_055.5, 14_000_000.5, 987.6, 7)
    crew = new_crew(survey__sps=["all.sps"], stack__sweeps=1, fleet__vibrators=1)
    (crew.root / "all.sps").write_text("\n".join([DATUM, FEET, *receivers, source, relation(5, 1, 1, 1, 6)]))
    assert crew.json("survey", "-o", tmp_path / "map.png")["unit"] == "US survey feet"
    [record] = crew.serve().client.shoot(1)

    with segyio.open(str(crew.root / record["file"]["path"]), ignore_geometry=True) as file:

        def column(field):
            return file.attributes(field)[:6].tolist()

        assert file.bin[segyio.BinField.MeasurementSystem] == 2
        assert b"NAD27 CLARKE 1866" in file.text[0]
        assert b"US SURVEY FEET" in file.text[0]
        assert column(FIELD.SourceGroupScalar) == column(FIELD.ElevationScalar) == [-100] * 6
        assert column(FIELD.SourceX) == [150_005_550] * 6
        assert column(FIELD.GroupX) == [150_000_000 + 11_000 * n for n in range(1, 7)]
        assert column(FIELD.GroupY) == column(FIELD.SourceY) == column(FIELD.CDP_Y) == [1_400_000_050] * 6
        assert column(FIELD.offset) == pytest.approx([110 * n - 55.5 for n in range(1, 7)], abs=0.51)
        assert column(FIELD.SourceSurfaceElevation) == [98_760] * 6
        assert column(FIELD.ReceiverGroupElevation) == [100_010 + 100 * n for n in range(1, 7)]
        assert column(FIELD.SourceStaticCorrection) == [7] * 6
        assert column(FIELD.GroupStaticCorrection) == [-3, -2, -1, 0, 1, 2]

    crew.stop()
    (crew.root / "all.sps").unlink()
    assert crew.json("verify", "--recompute")["recomputed"] == 1
    crew.cli("report", "-o", tmp_path / "papers")
    papers = {path.suffix: path.read_text().splitlines() for path in (tmp_path / "papers").glob("*ps")}
    assert len(papers) == 4
    for lines in papers.values():
        assert {DATUM, FEET} <= {line.rstrip() for line in lines}
    assert papers[".sps"][-1][26:71] == source[26:71]
    assert [line[26:71] for line in papers[".rps"][-6:]] == [line[26:71] for line in receivers]
    vibrator = papers[".aps"][-1]
    assert [float(vibrator[55:64]), float(vibrator[64:74])] == pytest.approx([1_500_055.5, 14_000_000.5], abs=5)
    assert vibrator[74:80] == " 987.6"


@pytest.mark.slow
def test_a_line_in_feet_gives_the_section_that_it_gives_in_metres(new_crew, tmp_path):
    sections = {}
    for unit, metres in (("metres", 1), ("feet", 0.3048)):
        rows = [header("H20 Description of grid units", unit)]
        rows += [station("R", 1, n, 38.1 * n / metres, 0, 38.1 / metres) for n in range(1, 25)]
        rows += [station("S", 5, n, -38.1 * n / metres, 0, 38.1 / metres) for n in (1, 2)]
        rows += [relation(5, n, 1, 1, 24) for n in (1, 2)]
        crew = new_crew(survey__sps=["all.sps"], stack__sweeps=1, record__listen_s=2, section__live=True)
        crew.set(section__datum=20, section__mute_velocity=1500)
        (crew.root / "all.sps").write_text("\n".join(rows))
        crew.serve().client.shoot(1, count=2)
        last = crew.events("record.archived")[-1]["seq"]
        wait_for(lambda crew=crew, last=last: (crew.status()["section_as_of"] or 0) >= last)
        crew.cli("section", "--live", "-o", tmp_path / f"{unit}-live.sgy")
        crew.stop()
        crew.cli("section", "-o", tmp_path / f"{unit}.sgy")
        sections[unit] = traces_of(tmp_path / f"{unit}.sgy")
    for made in (sections["feet"], traces_of(tmp_path / "feet-live.sgy")):
        assert np.corrcoef(made.ravel(), sections["metres"].ravel())[0, 1] > 0.99

    asked = crew.json("section", "--velocity", "0:6000", "-o", tmp_path / "asked.sgy")
    assert asked["velocity"] == [[0, 6000]]  # an option is in the records' own unit already

    in_feet = ImagingSettings(velocity=[[0, 6000]], datum=30.48)
    _, how = offline.from_project(Project.open(crew.root), None, 0, in_feet, given=["velocity"])
    assert how.velocity == [[0, 6000]]
    assert how.datum == pytest.approx(100)
