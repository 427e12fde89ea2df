"""Simultaneous vibrators, on sweeps that are built here from the formula, and written byte by byte."""

import json
import tracemalloc

import numpy as np
import pytest
import segyio
from scipy.signal import fftconvolve

from clients.offline import process
from clients.offline.process import FileProcessing
from clients.project import outputs
from clients.separation.inversion import Inversion
from clients.separation.separate import Encoding, separate
from daemon.errors import BadInput
from daemon.lazy import gather
from daemon.sweep.spec import parse_spec
from tests.rig.crew import doghouse, traces_of
from tests.rig.files import segy

DT = 0.004
LAGS = 251
RECEIVERS = [1000, 1025, 1050]
AS_IT_IS = Encoding()


def chirp(length_s, phase_deg=0, rng=None, top_hz=40, dt=DT):
    """From 10 Hz. With `rng` it is a real vibrator's: harmonics of 20% and 10%, and 3° and 5% of wander."""
    t = np.arange(round(length_s / dt)) * dt
    phase = 2 * np.pi * (10 * t + (top_hz - 10) * t**2 / (2 * length_s)) + np.radians(phase_deg)
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, length_s - t) / 0.25, 0, 1)) ** 2
    if rng is None:
        return taper * np.sin(phase)
    wander = np.interp(t, np.linspace(0, length_s, 9), rng.normal(size=9))
    phase += np.radians(3) * wander / np.sqrt(np.mean(wander**2))
    return taper * rng.uniform(0.95, 1.05) * (np.sin(phase) + 0.2 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase))


def error_db(found, truth):
    return 10 * np.log10(np.sum((found - truth) ** 2) / np.sum(truth**2))


def trial(sweeps, rows, rng, gain_error=0):
    """Cross-talk as a ratio, by plain correlation, by the pilots and by the forces, and the conditioning."""
    phases = [[360 * i * j / sweeps for j in range(4)] for i in rows]
    pilots = np.array([[chirp(8, phase, None, 80, 0.002) for phase in row] for row in phases])
    forces = np.array([[chirp(8, phase, rng, 80, 0.002) for phase in row] for row in phases])
    measured = forces * (1 + gain_error * rng.normal(size=(len(rows), 4, 1)))
    measured += 0.01 * forces.std() * rng.normal(size=forces.shape)
    inversions = [Inversion.of(signals, pilots[0, 0], 5000, 0.002) for signals in (pilots, measured)]
    earth = rng.normal(size=1001) * (rng.random(1001) < 0.05)
    records = fftconvolve(forces, earth[None, None], axes=2)  # a trace for each vibrator that has the only earth
    plain = [fftconvolve(records, pilots[:, [j], ::-1], "valid", axes=2).mean(axis=0) for j in range(4)]
    outputs = [plain, *([inversion.traces(j, records, 1001)[:] for j in range(4)] for inversion in inversions)]
    energies = np.square(outputs).sum(axis=3)
    ratios = [np.mean(energy.sum(axis=0) / energy.diagonal() - 1) for energy in energies]
    return ratios, inversions[1].conditioning().median, inversions[0].conditioning().noise_db.max()


@pytest.mark.parametrize(
    ("sweeps", "rows", "cross_talk_db", "condition", "noise_db"),
    [
        (4, [0, 1, 2, 3], [-25, -25, -53], 1.3, -6),
        (5, [0, 1, 2, 3, 4], [-28, -28, -54], 1.3, -7),
        (5, [0, 1, 3, 4], [-7, -23, -51], 2.4, -4),
        (6, [0, 1, 4, 5], [-5, -20, -46], 5.1, 1.2),
    ],
)
def test_cross_talk_and_conditioning_are_those_of_the_method(sweeps, rows, cross_talk_db, condition, noise_db):
    rng = np.random.default_rng(1)
    ratios, conditions, noises_db = zip(*(trial(sweeps, rows, rng) for _ in range(12)), strict=True)
    assert 10 * np.log10(np.mean(ratios, axis=0)) == pytest.approx(cross_talk_db, abs=2)
    assert np.median(conditions) == pytest.approx(condition, rel=0.15)
    assert noises_db[0] == pytest.approx(noise_db, abs=0.3)


def test_three_sweeps_of_four_vibrators_look_healthy_and_separate_nothing():
    ratios, condition, _ = trial(4, [0, 1, 3], np.random.default_rng(1))
    assert 10 * np.log10(ratios) == pytest.approx([-5, -5, -5], abs=2)
    assert condition < 3


def test_sensors_whose_gain_varies_by_two_percent_leave_minus_35_db():
    rng = np.random.default_rng(1)
    ratios = [trial(4, range(4), rng, gain_error=0.02)[0][2] for _ in range(12)]
    assert 10 * np.log10(np.mean(ratios)) == pytest.approx(-35, abs=2)


class Shoot:
    """A set-up's sweeps, as arrays that a test may damage before it writes them."""

    def __init__(self, folder, vibrators=3, sweeps=4, phases=None, ideal=False, early=0):
        rng = np.random.default_rng(2)
        self.folder = folder
        self.early = early
        self.pilot = chirp(3)
        self.earths = np.zeros((vibrators, len(RECEIVERS), LAGS))
        for earth in self.earths.reshape(-1, LAGS):
            earth[rng.integers(20, 200, 3)] = rng.normal(size=3)
        phases = phases or [[360 * i * j / sweeps for j in range(vibrators)] for i in range(sweeps)]
        forces = np.array([[chirp(3, phase, None if ideal else rng) for phase in row] for row in phases])
        self.data = fftconvolve(forces[:, :, None], self.earths[None], axes=3).sum(axis=1)
        self.forces = np.pad(forces, ((0, 0), (0, 0), (0, LAGS - 1)))
        self.places = [900 + 70 * j for j in range(vibrators)]

    def truth(self):
        wavelet = np.correlate(self.pilot, self.pilot, "full") / np.sum(self.pilot**2)
        return fftconvolve(self.earths, wavelet[None, None], axes=2)[:, :, len(self.pilot) - 1 :][:, :, :LAGS]

    def write(self, sweep, pilot=True, forces=True, place_at=73, fields=None):
        traces = list(self.data[sweep])
        ids = [1] * len(traces)
        if pilot:
            traces.append(np.pad(self.pilot, (0, LAGS - 1)))
            ids.append(6)
        eastings = {73: [950] * len(ids), 81: [*RECEIVERS, 0][: len(ids)]}
        if forces:
            traces += list(self.forces[sweep])
            ids += [20] * len(self.places)
            for at, default in ((73, 950), (81, 0)):
                eastings[at] += self.places if at == place_at else [default] * len(self.places)
        header = {9: ("i", sweep + 1), 13: ("i", list(range(1, len(ids) + 1))), 29: ("h", ids), 71: ("h", -10)}
        header |= {at: ("i", [10 * x for x in xs]) for at, xs in eastings.items()}
        header[109] = ("h", -round(self.early * DT * 1e3))
        path = self.folder / f"sweep{sweep + 1}.sgy"
        path.write_bytes(segy(np.pad(traces, ((0, 0), (self.early, 0))), 4000, trace=header | (fields or {})))
        return path

    def files(self, **how):
        return [self.write(sweep, **how) for sweep in range(len(self.data))]


def separated(paths, encoding=AS_IT_IS, **pilot_options):
    result = separate(paths, FileProcessing.of({}, pilot_options), encoding)
    return np.array([gather(record.traces)[:, :LAGS] for record in result.records]), result


def test_the_command_writes_each_vibrator_in_order_with_its_place(tmp_path):
    shoot = Shoot(tmp_path, vibrators=10, sweeps=11)
    first, *others = [path.read_bytes() for path in shoot.files()]
    (tmp_path / "all.sgy").write_bytes(first + b"".join(content[3600:] for content in others))
    done = doghouse("separate", tmp_path / "all.sgy", "-o", tmp_path / "out", "--json")
    facts = json.loads(done.stdout)
    assert (facts["forces"], facts["warnings"], done.stderr) == ("measured", [], "")
    assert 1 < facts["condition"] < 2
    for path, truth, east in zip(sorted((tmp_path / "out").iterdir()), shoot.truth(), shoot.places, strict=True):
        assert error_db(traces_of(path), truth) < -45
        with segyio.open(path, ignore_geometry=True) as file:
            assert list(file.attributes(73)[:]) == [100 * east] * 3
            assert list(file.attributes(37)[:]) == [abs(x - east) for x in RECEIVERS]
            assert (file.header[0][71], file.header[0][125]) == (-100, 2)


def test_a_record_is_what_deconvolution_gives_for_that_vibrator_alone(tmp_path):
    shoot = Shoot(tmp_path)
    shoot.forces *= 5e4
    found, _ = separated(shoot.files())
    shoot.data[0] = fftconvolve(shoot.forces[0, 1:2, :750] / 5e4, shoot.earths[1], axes=1)
    shoot.forces = shoot.forces[:, 1:2]
    shoot.places = [0]
    how = FileProcessing.of({"deconvolve": True}, {})
    alone = process.run([shoot.write(0)], how, tmp_path / "alone.sgy", overwrite=False).record
    assert error_db(found[1], alone.traces[:3]) < -40


@pytest.mark.parametrize("early", [0, 50])
@pytest.mark.parametrize("pilot", ["recorded", "computed", "none"])
def test_any_pilot_gives_the_usual_wavelet_from_the_time_break(tmp_path, pilot, early):
    shoot = Shoot(tmp_path, early=early)
    options = {"sweeps": (parse_spec("10:40:3", {"taper_s": 0.25, "taper_shape": "cos2"}),), "listen_s": 0.8}
    found, result = separated(shoot.files(pilot=pilot == "recorded"), **(options if pilot == "computed" else {}))
    lags = 201 if pilot == "computed" else LAGS
    assert error_db(found, shoot.truth()[:, :, :lags]) < (-30 if pilot == "none" else -45)
    assert (result.records[0].delay_s, result.warnings) == (0, [])


def test_noisy_forces_alone_still_tell_where_the_sweep_ends(tmp_path):
    shoot = Shoot(tmp_path)
    shoot.forces += 0.06 * np.random.default_rng(3).normal(size=shoot.forces.shape)
    found, result = separated(shoot.files(pilot=False))
    assert error_db(found, shoot.truth()) < -25
    assert LAGS <= result.records[0].samples < LAGS + 0.25 / DT


def test_each_record_has_its_own_number_and_the_point_of_its_force(tmp_path):
    shoot = Shoot(tmp_path)
    for of_forces, points in [([101, 104, 107], [101, 104, 107]), ([0, 0, 0], [104, 104, 104])]:
        _, result = separated(shoot.files(fields={17: ("i", [104] * 4 + of_forces)})[::-1])
        assert [record.column("record")[0] for record in result.records] == [1, 2, 3]
        assert [record.column("source_point")[0] for record in result.records] == points


def test_a_file_given_twice_is_refused_though_enough_others_remain(tmp_path):
    paths = Shoot(tmp_path).files()
    with pytest.raises(BadInput, match="given twice"):
        separated([*paths, paths[0]])


def test_the_order_of_the_files_does_not_matter(tmp_path):
    paths = Shoot(tmp_path).files(pilot=False)
    assert np.array_equal(separated(paths)[0], separated(paths[::-1])[0])


def test_stated_phases_serve_without_forces_and_their_cost_is_told(tmp_path):
    shoot = Shoot(tmp_path, ideal=True, early=50)
    one, two, three, four = shoot.files(forces=False)
    for paths, encoding in [
        ([one, two, three, four], Encoding(3)),
        ([four, one, two], Encoding(3, sweeps=4, rows=(4, 1, 2))),
        ([one, two, three], Encoding(own_deg=((0, 0, 0), (0, 90, 180), (0, 180, 0)))),
    ]:
        found, result = separated(paths, encoding)
        assert error_db(found, shoot.truth()) < -45
        assert "-25 dB" in result.warnings[0]
        assert "own place of vibrator 1-3" in result.warnings[-1]
    assert "do not agree" in str(separated([two, one, three, four], Encoding(3))[1].warnings)
    with pytest.raises(BadInput, match="given twice"):
        separated([one, two, two], Encoding(3))
    with pytest.raises(BadInput, match="a row of the table for each"):
        separated([one, two, three], Encoding(3, sweeps=4))
    with pytest.raises(BadInput, match="--vibrators N"):
        separated([one, two, three])


def test_a_refusal_writes_nothing_and_too_few_sweeps_come_first(tmp_path):
    one, two, *_ = Shoot(tmp_path).files()
    out = ["-o", tmp_path / "out", "--plot", tmp_path / "out.png"]
    assert "2 sweeps cannot separate 3" in doghouse("separate", one, two, "--listen", 99, *out, status=1).stderr
    copy = tmp_path / "copy.sgy"
    copy.write_bytes(two.read_bytes())
    assert "do not tell the vibrators apart" in doghouse("separate", one, two, copy, *out, status=1).stderr
    assert not list(tmp_path.glob("out*"))


def test_poor_conditioning_is_warned_of_and_one_phase_for_all_is_refused(tmp_path):
    assert "above 3" in separated(Shoot(tmp_path, vibrators=4, sweeps=6).files()[:4])[1].warnings[0]
    with pytest.raises(BadInput, match="do not tell the vibrators apart"):
        separated(Shoot(tmp_path, phases=[[90 * i] * 3 for i in range(4)]).files())


@pytest.mark.parametrize("pilot", [True, False])
@pytest.mark.parametrize(("value", "words"), [(0, "is dead"), (np.nan, "not finite")])
def test_a_bad_force_costs_its_sweep(tmp_path, value, words, pilot):
    shoot = Shoot(tmp_path)
    shoot.forces[0, 1] = value
    paths = shoot.files(pilot=pilot)
    found, result = separated(paths)
    assert error_db(found, shoot.truth()) < -30
    assert words in result.warnings[0]
    with pytest.raises(BadInput, match=f"sweep1.sgy: the ground force of vibrator 2.*{words}"):
        separated(paths[:3])


def test_an_offset_in_a_force_is_taken_out_and_a_reversed_one_is_noticed(tmp_path):
    shoot = Shoot(tmp_path)
    shoot.forces[2, 0] += 3
    found, result = separated(shoot.files())
    assert error_db(found, shoot.truth()) < -45
    assert "constant offset" in result.warnings[0]
    shoot.forces[1, 1] *= -1
    assert "do not agree" in separated(shoot.files())[1].warnings[-1]


def test_a_channel_that_lacks_a_sweep_is_written_dead(tmp_path):
    shoot = Shoot(tmp_path)
    shoot.data[1, 0] = 0
    shoot.data[2, 1, 990] = np.nan
    found, result = separated(shoot.files())
    assert not found[:, 0].any()
    assert error_db(found[:, 1:], shoot.truth()[:, 1:]) < -45
    assert [warning[-3:] for warning in result.warnings] == [": 1", ": 2"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({109: ("h", 100)}, "differ in shape"),
        ({117: ("H", 4000), 85: ("i", 250)}, "differ in their spread"),
        ({29: ("h", [1, 1, 1, 6, 20, 20, 1])}, "which traces are ground forces"),
        ({73: ("i", [9500] * 4 + [9700, 9000, 10400])}, "70 m from its usual place"),
        ({125: ("h", 2)}, "correlated already"),
    ],
)
def test_sweeps_that_do_not_belong_together_are_refused(tmp_path, fields, words):
    shoot = Shoot(tmp_path)
    paths = shoot.files()
    shoot.write(2, fields=fields)
    with pytest.raises(BadInput, match=words):
        separated(paths)


def test_group_coordinates_place_a_vibrator_and_offsets_keep_their_signs(tmp_path):
    shoot = Shoot(tmp_path)
    _, result = separated(shoot.files(place_at=81, fields={37: ("i", [-50, -75, -100, 0, 0, 0, 0])}))
    assert list(result.records[2].column("offset")) == [40, 15, -10]
    _, result = separated(shoot.files(place_at=None))
    assert result.places == [None] * 3
    assert "own place of vibrator 1-3" in result.warnings[0]


def test_a_vibrator_with_no_fix_is_not_placed_and_the_others_have_their_elevations(tmp_path):
    east = [600_030] * 4 + [600_000, 0, 600_090]
    fields = {71: ("h", 1), 73: ("i", east), 81: ("i", [600_040, 600_060, 600_080, 0, 0, 0, 0])}
    fields |= {45: ("i", [50] * 4 + [48, 0, 53])}
    _, result = separated(Shoot(tmp_path).files(fields=fields))
    assert [record.column("source_elevation")[0] for record in result.records] == [48, 50, 53]
    assert list(result.records[2].column("offset")) == [50, 30, 10]
    assert "own place of vibrator 2," in result.warnings[0]


def test_memory_holds_less_than_one_sweep_of_the_spread(tmp_path, monkeypatch):
    monkeypatch.setattr("daemon.lazy.cores", lambda: 1)  # each thread has blocks of its own
    monkeypatch.setattr("daemon.lazy._keep_freed_memory", lambda: None)  # which reserves 30 MB, and touches none
    shoot = Shoot(tmp_path, vibrators=2, sweeps=2)
    paths = shoot.files()
    separated(paths)  # so that no import is counted
    for path, data, forces in zip(paths, shoot.data, shoot.forces, strict=True):
        traces = np.vstack([np.tile(data[0], (2000, 1)), forces])
        path.write_bytes(segy(traces, 4000, trace={29: ("h", [1] * 2000 + [20, 20])}))
    tracemalloc.start()
    result = separate(paths, FileProcessing.of({}, {}), AS_IT_IS)
    outputs.write_records(result.by_path(tmp_path / "out"))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < paths[0].stat().st_size


def test_sweep_prints_the_table_to_shoot():
    facts = json.loads(doghouse("sweep", "10:80:8", "--vibrators", 3, "--json").stdout)
    assert facts["phases_deg"] == [[0, 0, 0], [0, 90, 180], [0, 180, 0], [0, 270, 180]]
    lines = doghouse("sweep", "--vibrators", 2, "--sweeps", 2).stdout.splitlines()
    assert lines[-1].split() == ["Sweep", "2", "0", "180"]
    assert "cannot separate" in doghouse("sweep", "--vibrators", 4, "--sweeps", 3, status=1).stderr
