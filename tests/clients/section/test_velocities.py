"""Velocities along a line: picked, held to Dix's relation, written down and read back."""

from dataclasses import replace

import numpy as np
import pytest

from clients import DoghouseError
from clients.paperwork.sheets import as_csv
from clients.section import dix, header, offline, pictures, velocity_table
from clients.section.velocity_field import VelocityField
from daemon.formats import segy_text
from daemon.settings.section import ImagingSettings
from tests.rig.reflection_line import BEDS, ReflectionLine

SHORT = ReflectionLine(shots=28, channels=32, spacing=40)
TIMES_S, SPEEDS = np.array(BEDS).T


def stacked(tmp_path, line, velocity=BEDS, field=None, **steps):
    shots = offline.from_files([line.write(tmp_path / "line.sgy")], False, None, None)
    return offline.run(shots, ImagingSettings(velocity=velocity, gain_power=0), offline.Steps(**steps), field=field)


def test_picks_follow_the_line_and_their_table_makes_the_same_section(tmp_path):
    line = replace(SHORT, faster=lambda along: 0.3 * (along - 0.5), feet=True)
    result = stacked(tmp_path, line, auto=True, migrate=True)
    cdps = result.image.cdps
    true = SPEEDS / 0.3048 * (1 + line.faster(np.linspace(0, 1, len(cdps))[:, None]))
    assert result.line.field.at(cdps, TIMES_S) == pytest.approx(true, rel=0.04)
    assert "one velocity function is a poor fit" in result.warnings[0]

    table = tmp_path / "velocity.csv"
    table.write_bytes(as_csv(velocity_table.rows_for(result.line.field)))
    again = stacked(tmp_path, line, field=velocity_table.read(table).in_unit(feet=True), migrate=True)
    assert np.array_equal(again.image.traces, result.image.traces)


def test_noise_does_not_make_the_velocities_vary(tmp_path):
    result = stacked(tmp_path, replace(SHORT, noise=0.9), auto=True, migrate=True)
    assert not result.line.field.varies
    assert not result.warnings


def test_a_reflection_with_impossible_moveout_is_not_followed(tmp_path):
    line = replace(SHORT, shots=10, spacing=70, beds=((0.6, 2000), (1.0, 2300), (1.3, 2500), (1.55, 3900)))
    times_s, speeds = np.array(stacked(tmp_path, line, auto=True).line.field.mean()).T
    layers = np.sqrt(np.diff(speeds**2 * times_s) / np.diff(times_s))
    assert 6000 < layers.max() <= 6500
    assert np.interp([0.6, 1.0, 1.3], times_s, speeds) == pytest.approx([2000, 2300, 2500], rel=0.03)


def test_dix_gives_back_the_layers_that_made_the_velocities():
    speeds = np.array([1800, 3000, 2200])
    thicknesses = np.array([450, 900, 330])
    times_s = np.cumsum(2 * thicknesses / speeds)
    stacking = np.sqrt(np.cumsum(2 * thicknesses * speeds) / times_s)
    layers = dix.intervals(np.column_stack([times_s, stacking]).tolist())
    assert [layer.velocity for layer in layers] == pytest.approx(speeds)
    assert [layer.thickness for layer in layers] == pytest.approx(thicknesses)


def test_the_least_firm_pick_gives_way():
    held = dix.held_plausible([[0.5, 2000], [1, 2500], [1.2, 1900], [2, 3000]], [1, 1, 0.1, 1], 6500)
    assert [speed for _, speed in held] == [2000, 2500, pytest.approx(2340, abs=5), 3000]


def test_given_velocities_that_no_rock_has_are_named(tmp_path):
    line = replace(SHORT, shots=2)
    [warning] = stacked(tmp_path, line, [[1, 2000], [1.2, 4000]]).warnings
    assert "8,718 m/s from 1 to 1.2 s" in warning
    falling = [[1, 3000], [1.2, 2000]]
    assert "fall faster from 1 to 1.2 s" in stacked(tmp_path, line, falling).warnings[0]
    with pytest.raises(DoghouseError, match="leave out --migrate"):
        stacked(tmp_path, line, falling, migrate=True)


def test_offsets_too_short_to_tell_a_velocity_do_not_fault_the_given_ones(tmp_path):
    assert not stacked(tmp_path, ReflectionLine(shots=4, channels=6), migrate=True).warnings


def test_a_table_for_other_cdps_is_remarked_on(tmp_path):
    field = VelocityField({1001: [[1, 2000]], 1200: [[1, 2200]]})
    assert "CDPs 1001 to 1200" in stacked(tmp_path, replace(SHORT, shots=2), field=field).warnings[0]


def test_velocities_in_the_wrong_unit_are_remarked_on(tmp_path):
    line = replace(SHORT, shots=2)
    assert "times in seconds" in stacked(tmp_path, line, [[500, 1900], [1200, 2600]]).warnings[0]
    assert "records are in feet" in stacked(tmp_path, replace(line, feet=True)).warnings[0]


def test_picks_from_one_shot_are_doubted_on_the_picture_too(tmp_path):
    result = stacked(tmp_path, replace(SHORT, shots=1), auto=True)
    assert "a fold of 1" in pictures.section(result.image, "", warnings=result.warnings).get_supxlabel()


def test_one_function_that_is_a_tenth_out_at_each_end_is_remarked_on(tmp_path):
    line = replace(SHORT, faster=lambda along: 0.2 * (along - 0.5))
    assert "along the line. Flat beds may look bent" in stacked(tmp_path, line, migrate=True).warnings[0]


def read(tmp_path, text):
    path = tmp_path / "picks.csv"
    path.write_text(text)
    return velocity_table.read(path).in_unit(feet=False)


@pytest.mark.parametrize(
    "text",
    [
        "0.4,1900\n1.5,2435.5",
        "Zeit;Geschwindigkeit\n0,4;1900\n1,5;2435,5",
        "velocity,time_s\n1900,0.4\n2435.5,1.5",
        'time_s,velocity\n0.4,"1,900"\n1.5,"2,435.5"',
        "time;velocity\n0,4;1.900\n1,5;2.435,5",
        'Line 7\nTWT (ms),Vint,Vrms (km/s),note\n"1,500",2600,2.4355,base\n400,1900,1.900,',
        "cdp,time_ms,velocity (ft/s)\n12,400,6233.6\n,1500,7990.49",
    ],
)
def test_a_table_is_read_by_its_headings(tmp_path, text):
    assert np.array(read(tmp_path, text).mean()) == pytest.approx(np.array([[0.4, 1900], [1.5, 2435.5]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1900,0.4\n2400,1.5", "line 1 seems to have its velocity first"),
        ("time,velocity\n400,1900\n1500,2400", "milliseconds"),
        ("time,velocity\n0.4,1.900", "line 2 has a velocity of 1.900"),
        ("time,velocity\n0.4,1,900", "line 2 has more numbers"),
        ("time,velocity\n0.4,1900\n0.8,2l00", "line 3 has '2l00'"),
        ("time,velocity\n0.4,1900\n0.4,2000", "line 3 repeats"),
        ("time,interval velocity\n0.4,1900", "interval velocities"),
        ("time,velocity\n#N/A,1900\n0.8,2100", "line 2 has '#N/A'"),
        ("10,0.4,1900", "put headings"),
        ("station,time,velocity\n101,0.4,1900\n160,0.5,2300", "places are under 'station'"),
    ],
)
def test_a_table_that_is_unclear_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(DoghouseError, match=cause):
        read(tmp_path, text)


def test_each_place_of_a_table_has_its_own_times(tmp_path):
    field = read(tmp_path, "time,velocity,cdp\n1,3000,30\n0,1000,10\n2,3000,10")
    assert field.at(np.array([0, 20, 99]), np.array([0, 1])).tolist() == [[1000, 2000], [2000, 2500], [3000, 3000]]


@pytest.mark.parametrize("agc_s", [0, 0.5])
def test_the_text_header_gives_back_the_agc_and_the_velocities(agc_s):
    field = VelocityField(
        {cdp: [[pick / 4, 1500 + 100 * pick + cdp] for pick in range(15)] for cdp in range(1, 260, 10)}
    )
    text = segy_text.encode(header.notes(ImagingSettings(agc_s=agc_s, velocity=field.mean()), field), 1)
    notes = segy_text.decode(text.first)
    assert not text.extended
    assert header.agc_s(notes) == agc_s
    assert header.velocities(notes).at(np.array([1, 100, 251]), np.array([3.5]))[:, 0] == pytest.approx(
        [2901, 3000, 3151]
    )
