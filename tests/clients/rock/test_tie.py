"""The well tie, against made-up beds whose shift, stretch and wavelet are known."""

import json

import numpy as np
import pytest

from clients.rock import impedance_section, tie, tops, wavelet, well
from clients.rock.impedance_well import TieOptions
from daemon import formats
from daemon.errors import BadInput
from tests.rig.crew import doghouse
from tests.rig.drilled import FOOT_M, SONIC_IN, Beds, las_text, write_section

BEDS = Beds()
TIMES_S = 0.002 * np.arange(800)
MIDDLE_S = BEDS.bounds_s[-1] / 2
DEPTH_M, M_S, KG_M3 = BEDS.log()
PLAIN = {"DEPT.M": DEPTH_M, "DT.US/M": 1e6 / M_S, "RHOB.G/CC": KG_M3 / 1000}


@pytest.fixture
def read(tmp_path):
    def written_and_read(curves=PLAIN, header="", wrapped=False, **options):
        path = tmp_path / "well.las"
        path.write_bytes(las_text(curves, header, wrapped).encode("latin-1"))
        return well.read(path, **options)

    return written_and_read


def trace(shift_s=0.024, stretch=0.015, beds=BEDS, **how):
    return tie.Trace(beds.trace(TIMES_S, shift_s, stretch, MIDDLE_S, **how), 0, 0.002)


def assert_true_tie(found, shift_s=0.024, stretch=0.015):
    assert found.shift_s == pytest.approx(shift_s, abs=0.001)
    assert found.stretch == pytest.approx(stretch, abs=0.002)
    assert found.correlation > 0.85
    assert found.beats_chance


@pytest.mark.parametrize("unit", SONIC_IN)
def test_every_unit_gives_the_same_times(read, unit):
    name = "VP" if unit.lower().endswith("/s") else "DT"
    log = read({"DEPTH.F": DEPTH_M / FOOT_M, f"{name}.{unit}": SONIC_IN[unit](M_S), "DEN.K/M3": KG_M3})
    assert log.name == "Forêt 1"
    assert log.time_at(BEDS.bounds_m[90]) == pytest.approx(BEDS.bounds_s[90], abs=1e-4)
    assert log.density_kg_m3 == pytest.approx(KG_M3)


@pytest.mark.parametrize(("shift_s", "stretch", "hz"), [(0.024, 0.015, 30), (-0.07, -0.03, 18), (0, 0, 60)])
def test_shift_stretch_and_frequency_are_found(read, shift_s, stretch, hz):
    found = tie.tie(read(), trace(shift_s, stretch, hz=hz))
    assert_true_tie(found, shift_s, stretch)
    assert found.ricker_hz == pytest.approx(hz, rel=0.1)
    assert found.warnings == ()


def test_a_wrapped_upward_log_with_gaps_spikes_and_no_density_ties(read):
    slowness = 1e6 / M_S
    slowness[50::97] *= 3
    slowness[60::211] = 0
    slowness[700:715] = np.nan
    log = read({"DEPT.M": DEPTH_M[::-1], "DTS.US/M": 2 * slowness[::-1], "DT.US/M": slowness[::-1]}, wrapped=True)
    assert_true_tie(tie.tie(log, trace()))
    assert "spikes" in log.warnings[0]
    assert "1 long gap" in log.warnings[1]


def test_a_fading_muted_trace_that_starts_late_ties(read):
    samples = trace().samples * np.exp(-3 * TIMES_S) * (TIMES_S > 0.3)
    found = tie.tie(read(), tie.Trace(samples[100:], 0.2, 0.002))
    assert_true_tie(found, 0.024 + 0.015 * (found.middle_s - MIDDLE_S))


def test_the_noise_in_a_thick_even_bed_does_not_spoil_the_tie(read):
    beds = Beds(cover_m=900)
    depth_m, m_s, _ = beds.log()
    log = read({"DEPT.M": depth_m, "VP.M/S": m_s})
    noisy = trace(beds=beds)
    found = tie.tie(log, noisy)
    assert_true_tie(found, 0.024 + 0.015 * (found.middle_s - MIDDLE_S))
    assert wavelet.estimate(log, noisy, found).prediction > 0.85


def test_a_log_that_starts_deep_is_put_at_its_true_times(read):
    log = read({name: values[700:] for name, values in PLAIN.items()})
    tied = tie.tie(log, trace(0, 0)).applied(log)
    assert abs(log.time_at(BEDS.bounds_m[90]) - BEDS.bounds_s[90]) > 0.02
    assert tied.time_at(BEDS.bounds_m[90]) == pytest.approx(BEDS.bounds_s[90], abs=0.001)


@pytest.mark.parametrize(
    ("header", "top_s"),
    [
        ("", 0.3),
        ("EKB.M 510 :\nEGL.M 500 :", 0.29),
        ("KB. 0 :\nGL. 500 :", 0.3),
        ("KB.FT 100 :\nGL.M -269.52 :", 2 * 269.52 / 1480),
        ("EKB.M 30 :\nWD.M 170 :", 2 * 170 / 1480 + 2 * 100 / 1600),
    ],
)
def test_the_header_places_the_top(read, header, top_s):
    curves = {"DEPT.M": np.arange(300, 400), "DT.US/M": np.full(100, 500)}
    assert read(curves, header).span_s[0] == pytest.approx(top_s)
    assert read(curves, header, top_s=0.5).span_s[0] == 0.5


def test_below_the_mud_a_deep_log_at_sea_lies_under_harder_rock(read):
    log = read({"DEPT.M": np.arange(1400, 1500), "VP.M/S": np.full(100, 3000)}, "WD.M 100 :")
    assert log.span_s[0] == pytest.approx(200 / 1480 + 600 / 1600 + 1000 / 1600 + 1000 / 3000)


def test_where_the_density_starts_there_is_no_false_reflection(read):
    depth_m = np.arange(1000)
    log = read({"DEPT.M": depth_m, "VP.M/S": np.full(1000, 2000), "RHOB.G/CC": np.where(depth_m < 500, np.nan, 2.5)})
    assert np.abs(log.reflectivity(0, 0.002, 500)).max() < 0.003  # a step from Gardner's would give 0.09


def test_reversed_polarity_is_told(read):
    found = tie.tie(read(), trace(phase_deg=180))
    assert_true_tie(found)
    assert found.is_reversed
    assert "polarity seems reversed" in found.warnings[0]


@pytest.mark.parametrize(("shift_s", "stretch", "words"), [(0.103, 0, "best shift"), (0, 0.054, "best stretch")])
def test_the_edge_of_the_search_is_told(read, shift_s, stretch, words):
    found = tie.tie(read(), trace(shift_s, stretch))
    assert f"{words} lies at the edge" in found.warnings[0]


def test_another_well_is_no_better_than_chance(read):
    log = read()
    found = [tie.tie(log, trace(beds=Beds(seed))) for seed in range(2, 8)]
    assert all("no better than chance" in wrong.warnings[0] for wrong in found)


def test_a_log_of_few_beds_is_said_to_prove_nothing(read):
    beds = Beds(cover_m=900, thickness_m=500)
    depth_m, m_s, _ = beds.log()
    found = tie.tie(read({"DEPT.M": depth_m, "VP.M/S": m_s}), trace(beds=beds))
    assert "too few reflections" in found.warnings[0]


def test_a_wider_search_raises_chance_but_does_not_take_the_true_tie_for_it(read):
    narrow = tie.tie(read(), trace(), most_shift_s=0.03)
    wide = tie.tie(read(), trace(), most_shift_s=1)
    assert narrow.chance < wide.chance < 0.6
    assert_true_tie(wide)


def test_a_turned_wavelet_is_recovered(read):
    log = read()
    turned = trace(phase_deg=60, noise=0.3)
    found = tie.tie(log, turned)
    estimated = wavelet.estimate(log, turned, found)
    hz = np.arange(1, 150)
    lags_s = estimated.times_s[:, None] + found.shift_s - 0.024
    truth = np.cos(2 * np.pi * hz * lags_s + np.radians(60)) @ (hz**2 * np.exp(-((hz / 30) ** 2)))
    assert np.corrcoef(estimated.samples, truth)[0, 1] > 0.98
    assert estimated.phase_deg == pytest.approx(60, abs=10)
    assert estimated.fit > estimated.prediction > 0.85
    assert wavelet.phase_in_shift_s(estimated, found) == pytest.approx(abs(found.shift_s - 0.024), abs=0.001)


def test_a_wavelet_fitted_to_another_well_predicts_little(read):
    log = read()
    wrong = trace(beds=Beds(2))
    estimated = wavelet.estimate(log, wrong, tie.tie(log, wrong))
    assert estimated.prediction < min(0.4, estimated.fit - 0.1)


@pytest.mark.parametrize(
    ("curves", "words"),
    [
        ({"DEPT.M": DEPTH_M, "GR.GAPI": M_S}, "no sonic.*DEPT, GR.*--sonic"),
        ({"DEPT.M": DEPTH_M, "DT.US/M": np.nan * M_S}, "no sonic"),
        ({"DEPT.M": DEPTH_M, "DT.FURLONG": M_S}, "DT has the unknown unit 'FURLONG'"),
        ({"DEPT.M": DEPTH_M, "DT.": M_S}, "DT has no unit"),
        ({"TIME.S": DEPTH_M, "DT.US/M": 1e6 / M_S}, "TIME has the unknown unit"),
        ({"DEPT.M": DEPTH_M, "VP.KM/S": M_S}, "which no rock has"),
        ({"DEPT.M": DEPTH_M, "VP.M/S": M_S, "RHOB.G/CC": KG_M3}, "RHOB comes to"),
        ({"DEPT.M": DEPTH_M + 5000, "VP.M/S": M_S}, "overlap with the section.*--log-top"),
        ({"DEPT.M": DEPTH_M, "VP.M/S": 0 * M_S + 2000}, "is constant"),
    ],
)
def test_a_log_that_cannot_be_tied_is_refused(read, curves, words):
    with pytest.raises(BadInput, match=words):
        tie.tie(read(curves), trace())


def test_a_wrapped_log_with_one_value_a_line_is_read(read):
    assert read({"DEPT.M": DEPTH_M, "VP.M/S": M_S}, wrapped=True).velocity_m_s == pytest.approx(M_S)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"\n30.5000 ": "\n"}, "more or fewer values"),
        ({"DT.US/M": "GR.GAPI : more\nDT.US/M"}, "more or fewer values"),
        ({"\n30.5000 ": "\n", "\n40.5000 ": "\n40.5000 7 "}, "depth turns back"),
        ({"DT.US/M": "GR.GAPI : more\nDT.US/M", "WRAP. NO": "WRAP. YES"}, "depth turns back"),
    ],
)
def test_rows_that_do_not_match_the_curves_are_refused(tmp_path, edits, words):
    text = las_text(PLAIN)
    for old, new in edits.items():
        text = text.replace(old, new)
    (tmp_path / "well.las").write_text(text, "utf-8")
    with pytest.raises(BadInput, match=words):
        well.read(tmp_path / "well.las")


def test_a_log_of_version_3_with_commas_is_read(tmp_path):
    header, rows = las_text(PLAIN).split("~ASCII")
    header = header.replace("VERS. 2.0", "DLM. COMMA :\nVERS. 3.0").replace("~Curve", "~Log_Definition")
    (tmp_path / "well.las").write_text(f"{header}~Log_Data{rows.replace(' ', ',')}", "utf-8")
    assert well.read(tmp_path / "well.las").velocity_m_s == pytest.approx(M_S)


def test_impedance_is_not_taken_for_a_section(tmp_path):
    section = formats.read(write_section(tmp_path / "section.sgy", [trace().samples]))
    made = impedance_section.make(section, None, TieOptions(), None)
    with pytest.raises(BadInput, match="is impedance already"):
        tie.trace_of(made.record(), 1)


def test_a_file_that_holds_an_address_is_not_a_log(tmp_path):
    (tmp_path / "well.las").write_text("http://127.0.0.1/well.las")
    with pytest.raises(BadInput, match="not a LAS file"):
        well.read(tmp_path / "well.las")


@pytest.mark.parametrize(
    "text",
    [
        "# MD(m)\tTVDSS(m)\tName\n304.8\t280\tUpper Sand\n",
        "Tops of the well\nFormation;Depth (ft)\nUpper Sand;1000,0\n",
        "Name MD (ft)\nUpper Sand 1000\n",
        "Upper Sand,304.8\n",
        "name,depth\n,ft\nUpper\xa0Sand,1000\nTotal,1000\n",
    ],
)
def test_tops_are_read_as_people_save_them(read, tmp_path, text):
    (tmp_path / "tops.txt").write_text(text, "utf-8")
    assert tops.read(tmp_path / "tops.txt", read()) == ([tops.Top("Upper Sand", pytest.approx(304.8))], [])


@pytest.mark.parametrize(
    "text", ["", "Sand;1,500\n", "Sand,300,280\n", "Name,TVDSS\nSand,280\n", "Well,Top,MD\nA,Sand,3\nB,Sand,4\n"]
)
def test_tops_in_doubt_are_refused(read, tmp_path, text):
    (tmp_path / "tops.txt").write_text(text, "utf-8")
    with pytest.raises(BadInput, match=r"tops\.txt"):
        tops.read(tmp_path / "tops.txt", read())


def test_the_command_ties_draws_and_refuses(tmp_path):
    (tmp_path / "well.las").write_text(las_text(PLAIN), "utf-8")
    (tmp_path / "tops.csv").write_text(f"name,md\n$Sand_$,{BEDS.bounds_m[40]}\nBasement,9000\n")
    section = write_section(tmp_path / "section.sgy", [0 * TIMES_S, trace().samples])
    command = ("tie", section, "--well", tmp_path / "well.las", "--trace")
    sheet = tmp_path / "tie.svg"
    found = json.loads(doghouse(*command, 2, "--tops", tmp_path / "tops.csv", "--plot", sheet, "--json").stdout)
    assert found["shift_s"] == pytest.approx(0.024, abs=0.001)
    assert found["stretch"] == pytest.approx(0.015, abs=0.002)
    assert found["chance"] < 0.5 < 0.9 < found["correlation"]
    top_s = BEDS.bounds_s[40]
    assert found["tops"][0]["time_s"] == pytest.approx(top_s + 0.024 + 0.015 * (top_s - MIDDLE_S), abs=0.001)
    assert "Basement" in found["warnings"][0]
    assert "Sand_" in sheet.read_text("utf-8")
    assert "is dead" in doghouse(*command, 1, status=1).stderr
    assert "traces 1 to 2" in doghouse(*command, 3, status=1).stderr
