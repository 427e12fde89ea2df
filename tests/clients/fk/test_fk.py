"""The f-k spectrum and the ground-roll filter, on waves whose velocity is known."""

import json

import numpy as np
import pytest

from clients.console import fk_view
from clients.fk import receiver_lines, spectrum
from clients.fk.ground_roll import GroundRollFilter
from daemon import formats
from tests.rig import files, rolling_shot
from tests.rig.crew import doghouse, traces_of
from tests.rig.rolling_shot import TIMES_S, ricker

EVEN = 10.0 * np.arange(1, 49)
SPLIT = np.arange(-395.0, 400, 10)
RANDOM = np.random.default_rng(2)


@pytest.fixture
def shot(tmp_path):
    def make(traces, receivers, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sgy"
        return formats.read(rolling_shot.write(path, traces, receivers + 0j, **options))

    return make


def plane_wave(along, velocity):
    return ricker(TIMES_S - 1.2 - (along - along.mean())[:, None] / velocity, 20)


def wavenumber_at(found, hz):
    column = np.abs(found.hz - hz).argmin()
    return found.wavenumbers[found.power[:, column].argmax()]


def db(traces, reference):
    return 10 * np.log10(np.sum(traces**2) / np.sum(reference**2))


def filtered(record, velocity=650):
    used = GroundRollFilter(velocity)
    return used.applied(record).traces[:], used


LAYOUTS = {
    "even": EVEN,
    "reversed": EVEN[::-1],
    "shuffled": RANDOM.permutation(EVEN),
    "gaps": np.delete(EVEN, [3, 20, 21, 22, 23, 40]),
    "uneven": EVEN + RANDOM.uniform(-3, 3, 48),
    "split": SPLIT[np.abs(SPLIT) > 40],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("velocity", [800, -1500])
def test_a_plane_wave_lies_at_its_velocity(shot, layout, velocity):
    along = LAYOUTS[layout]
    found = spectrum.of_shot(shot(plane_wave(along, velocity), along * np.exp(1.2j)))
    assert found.line.heading == "northwards"
    assert found.nyquist == pytest.approx(0.05, rel=0.05)
    for hz in (12, 30):
        assert wavenumber_at(found, hz) == pytest.approx(hz / velocity, abs=6e-4)


def test_an_aliased_wave_follows_its_guide_in_from_the_other_side(shot):
    found = spectrum.of_shot(shot(plane_wave(EVEN, 400), EVEN, binary={3255: ("h", 2)}))
    assert found.unit == "ft"
    assert wavenumber_at(found, 30) == pytest.approx(30 / 400 - 0.1, abs=8e-4)
    start, start_hz, end, end_hz = found.guide(400).legs[1]
    assert np.interp(30, (start_hz, end_hz), (start, end)) == pytest.approx(30 / 400 - 0.1)


def test_dead_broken_and_auxiliary_traces_take_no_part(shot):
    traces = plane_wave(EVEN, 800)
    traces[5] = 0
    traces[6, 9] = np.nan
    traces[[7, 47]] = 1e6 * RANDOM.standard_normal((2, len(TIMES_S)))
    ids = [1] * 47 + [6]
    ids[7] = 2
    record = shot(traces, EVEN, fields={29: ("h", ids)})
    found = spectrum.of_shot(record)
    assert set(range(48)) - set(found.line.rows) == {5, 6, 7, 47}
    assert wavenumber_at(found, 20) == pytest.approx(20 / 800, abs=6e-4)
    after, _ = filtered(record)
    assert np.array_equal(after[[5, 6, 7, 47]], record.traces[:][[5, 6, 7, 47]], equal_nan=True)
    assert np.isfinite(np.delete(after, 6, axis=0)).all()


@pytest.mark.parametrize("middle", [EVEN, EVEN[::-1]], ids=["raster", "snake"])
@pytest.mark.parametrize("apart", [20, 200])
def test_of_a_patch_the_line_nearest_the_source_is_taken(shot, middle, apart):
    places = np.concatenate([EVEN - 1j * apart, middle + 0j, EVEN + 1j * apart])
    traces = np.vstack([plane_wave(EVEN, 2000), plane_wave(middle, 800), plane_wave(EVEN, 2000)])
    found = spectrum.of_shot(shot(traces, places, source=200 + 4j))
    assert sorted(found.line.rows) == list(range(48, 96))
    assert "the nearest of 3 lines" in found.remarks


def test_of_a_long_line_the_part_around_the_source_is_taken_and_all_is_filtered(shot):
    along = 2.0 * np.arange(1000)
    traces = np.sin(2 * np.pi * 15 * (TIMES_S - np.abs(along - 1500)[:, None] / 300))[:, :200]
    record = shot(traces, along, source=1500.5 + 0j)
    assert "channels 512 to 991" in spectrum.of_shot(record).remarks
    after = GroundRollFilter(650, spacing=2).applied(record).traces[:]
    assert db(after[:700, 50:150], traces[:700, 50:150]) < -20


@pytest.mark.parametrize("stated", [SPLIT, np.abs(SPLIT)], ids=["signed", "unsigned"])
def test_offsets_serve_where_there_are_no_coordinates(shot, stated):
    record = shot(plane_wave(SPLIT, 800), 0 * SPLIT, fields={37: ("i", stated.astype(int).tolist())})
    [line] = receiver_lines.of_record(record)
    assert np.allclose(line.along, SPLIT)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ground_roll_goes_and_reflections_stay(shot, layout):
    along = LAYOUTS[layout]
    signal = rolling_shot.reflections(np.abs(along))
    roll = rolling_shot.ground_roll(np.abs(along))
    after, used = filtered(shot(signal + roll, along))
    assert db(after - signal, roll) < -18
    assert used.warnings() == []
    assert db(filtered(shot(signal, along))[0] - signal, signal) < -35


def test_nothing_wraps_around_or_comes_before_the_ground_roll(shot):
    traces = ricker(TIMES_S - 1.6 - EVEN[:, None] / 500, 12) + 1e-3 * rolling_shot.noise(RANDOM, 48)
    after, _ = filtered(shot(traces, EVEN))
    assert np.abs(after[:, :200]).max() < 0.01
    assert np.array_equal(after[-1, :60], traces[-1, :60].astype(np.float32))


def test_a_fan_as_fast_as_reflections_is_remarked_on(shot):
    _, used = filtered(shot(plane_wave(EVEN, 1500), EVEN), velocity=5000)
    assert "cuts the far offsets of reflections slower than 7500 m/s" in used.warnings()[-1]


def test_aliased_ground_roll_is_owned_up_to(shot):
    along = 5 * EVEN[:16]
    _, used = filtered(shot(rolling_shot.reflections(along) + rolling_shot.ground_roll(along), along))
    assert "aliased above 6.5 Hz" in used.summary()
    assert "No fan can help with aliased ground roll" in used.warnings()[0]


@pytest.mark.parametrize("size", [10, 1e4])
def test_a_spike_does_not_spread_into_an_event(shot, size):
    signal = rolling_shot.reflections(EVEN)
    spiked = signal.copy()
    spiked[20, 325] += size
    smear = filtered(shot(spiked, EVEN))[0] - signal
    assert np.abs(np.delete(smear, 20, axis=0)).max() < 0.15  # of a reflection


def test_the_console_gets_the_spectrum_of_what_is_in_sight(shot):
    traces = np.vstack([plane_wave(EVEN[:24], 2000), plane_wave(EVEN[24:], -800)])
    view = fk_view.of_window(shot(traces, EVEN), {"first": "24", "fan": "600"})
    shades = np.array(view["shades"])
    column = round(20 / view["top_hz"] * (shades.shape[1] - 1))
    wavenumbers = np.linspace(-view["nyquist"], view["nyquist"], len(shades))
    assert np.median(wavenumbers[shades[:, column] == shades[:, column].max()]) == pytest.approx(-20 / 800, abs=1e-3)
    assert [edge["velocity"] for edge in view["fan"]] == [600, 900]
    assert "channels 25 to 48" in view["remarks"]


def test_a_record_with_no_geometry_needs_a_spacing(tmp_path):
    path = tmp_path / "bare.sgy"
    path.write_bytes(files.segy(plane_wave(EVEN, 500), 4000))
    picture = tmp_path / "fk.png"
    assert "--spacing" in doghouse("plot", path, "--fk", "-o", picture, status=1).stderr
    told = doghouse("plot", path, "--fk", "--spacing", 10, "--ground-roll", 650, "-o", picture, "--json")
    assert json.loads(told.stdout)["ground_roll"]["share_removed"] > 0.8
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_files_and_sections_are_filtered_shot_by_shot_and_say_so(tmp_path):
    signal = np.tile(rolling_shot.reflections(np.abs(SPLIT)), (3, 1))
    roll = np.tile(rolling_shot.ground_roll(np.abs(SPLIT)), (3, 1))
    sources = np.repeat([1000.0, 1020, 1040], len(SPLIT)) + 0j
    path = rolling_shot.write(tmp_path / "line.sgy", signal + roll, sources + np.tile(SPLIT, 3), sources)
    doghouse("convert", path, "--ground-roll", 650, "-o", tmp_path / "clean.sgy")
    assert db(traces_of(tmp_path / "clean.sgy") - signal, roll) < -18

    how = ("--velocity", ",".join(f"{t0}:{speed}" for t0, speed in rolling_shot.BEDS), "--band", "5:70", "--gain", 0)
    doghouse("section", path, *how, "--agc", 0, "-o", tmp_path / "plain.sgy")
    doghouse("section", path, *how, "--agc", 0, "--ground-roll", 650, "-o", tmp_path / "filtered.sgy")
    between_beds = slice(205, 250)
    plain = traces_of(tmp_path / "plain.sgy")[:, between_beds]
    assert db(traces_of(tmp_path / "filtered.sgy")[:, between_beds], plain) < -15
    for name, is_filtered in (("clean", True), ("filtered", True), ("plain", False)):
        notes = " ".join(formats.read(tmp_path / f"{name}.sgy").notes)
        assert ("F-K FAN APPLIED: REMOVES BELOW 650 M/S" in notes) == is_filtered
