"""`doghouse impedance`, against an earth whose impedance is known."""

import json
import re
import shlex
from dataclasses import dataclass

import numpy as np
import pytest
import segyio

from clients.rock import agc, impedance_picture, impedance_section, well
from clients.rock.impedance_well import TieOptions
from clients.section.velocity_field import VelocityField
from clients.section.velocity_table import VelocityTable
from daemon import formats
from daemon.errors import BadInput
from tests.rig import files
from tests.rig.crew import doghouse, traces_of
from tests.rig.reflection_line import ReflectionLine

FINE_S = 0.0005
TIMES_S = np.arange(4000) * FINE_S
LOGGED = (TIMES_S >= 0.5) & (TIMES_S <= 1.5)
CONSTANT = VelocityTable(VelocityField.uniform([[1, 2500]]))


def text_of(*cards):
    return "".join(f"C{number:2} {card}".ljust(80) for number, card in enumerate(cards, 1)).ljust(3200).encode("cp037")


def below(values, interval_s, full_hz, none_hz):
    mirrored = np.concatenate([values, values[::-1]])
    hz = np.fft.rfftfreq(len(mirrored), interval_s)
    return np.fft.irfft(np.fft.rfft(mirrored) * np.interp(hz, [full_hz, none_hz], [1, 0]))[: len(values)]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@dataclass(frozen=True)
class Earth:
    """Beds some 10 ms thick, which harden downwards. Its density is not Gardner's."""

    seed: int = 1

    @property
    def velocity(self):
        random = np.random.default_rng(self.seed)
        bed = np.cumsum(random.random(len(TIMES_S)) < 0.05)
        return (2000 + 900 * TIMES_S) * np.exp(random.normal(0, 0.06, bed[-1] + 1)[bed])

    @property
    def density(self):
        return 1500 + 0.25 * self.velocity

    def ln_z(self, times_s):
        return np.interp(times_s, TIMES_S, below(np.log(self.velocity * self.density), FINE_S, 60, 70))

    def trace(self, times_s):
        reflectivity = np.gradient(np.log(self.velocity * self.density))
        in_band = below(reflectivity, FINE_S, 60, 70) - below(reflectivity, FINE_S, 4, 8)
        return np.interp(times_s, TIMES_S, in_band / in_band.std())

    def write_las(self, path):
        depth = np.cumsum(self.velocity) * FINE_S / 2
        rows = np.column_stack([depth, 1e6 / self.velocity, self.density])[LOGGED]
        head = (
            "~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. -999.25 :\nWELL. A-1 :\n~C\nDEPT.M :\nDT.US/M :\nRHOB.KG/M3 :\n~A"
        )
        np.savetxt(path, rows, "%.3f", header=head, comments="")
        return path


EARTH = Earth()
AT_2_MS = np.arange(900) * 0.002


@pytest.fixture(scope="module")
def las(tmp_path_factory):
    return EARTH.write_las(tmp_path_factory.mktemp("well") / "a-1.las")


def section_of(traces, *cards, **layout):
    return formats.decode(np.frombuffer(files.segy(traces, text=text_of(*cards), **layout), np.uint8))


def made_from(section, log=None, trace=None, table=None):
    made = impedance_section.make(section, log, TieOptions(trace), table)
    return made, made.record().traces[:]


@pytest.mark.parametrize(("interval_s", "delay_s", "scale"), [(0.001, 0, 1e-9), (0.002, 0.3, -4e4), (0.004, -0.1, 1)])
def test_a_known_impedance_comes_back_at_the_sections_times(las, interval_s, delay_s, scale):
    times_s = np.arange(delay_s, 1.9, interval_s)
    earth_s = (times_s - 0.03) / 1.02
    other = Earth(seed=2)
    traces = scale * np.array([EARTH.trace(earth_s), other.trace(earth_s)])
    section = section_of(traces, interval_us=round(interval_s * 1e6), trace={109: ("h", round(delay_s * 1e3))})
    made, result = made_from(section, well.read(las, 0.5), trace=1)

    inside = (earth_s > 0.6) & (earth_s < 1.4)
    truth = EARTH.ln_z(earth_s)
    assert rms((truth - below(truth, interval_s, 6, 10))[inside]) > 0.04
    assert rms((np.log(result[0]) - truth)[inside]) < 0.008
    # Away from the well, the detail is that trace's own.
    away = np.log(result[1]) - other.ln_z(earth_s)
    assert rms((away - below(away, interval_s, 10, 12))[inside]) < 0.008
    facts = made.facts()
    assert (facts["relative"], facts["reversed"]) == (False, scale < 0)
    assert facts["log_s"] == pytest.approx([0.54, 1.56], abs=0.003)
    assert len(facts["warnings"]) == (scale < 0)


def test_beyond_the_log_the_trend_is_level_or_follows_the_velocities(las):
    section = section_of(EARTH.trace(AT_2_MS))
    level, _ = made_from(section, well.read(las, 0.5))
    assert level.calibration.trend[:150] == pytest.approx(EARTH.ln_z(AT_2_MS[250:300]).mean(), abs=0.01)
    assert "Above and below, it is held level" in " ".join(level.account())

    picks_s = np.arange(1, 10) * 0.2
    picks = [[time_s, rms(EARTH.velocity[: round(time_s / FINE_S)])] for time_s in picks_s]
    guided, _ = made_from(section, well.read(las, 0.5), table=VelocityTable(VelocityField.uniform(picks)))
    assert guided.calibration.trend[:100].mean() == pytest.approx(EARTH.ln_z(AT_2_MS[:100]).mean(), abs=0.06)
    assert level.calibration.trend[:100].mean() > EARTH.ln_z(AT_2_MS[:100]).mean() + 0.15


def test_without_a_trace_the_well_is_sought_and_the_geometry_is_kept(las, tmp_path):
    distance = np.abs(np.arange(30) - 21)[:, None] / 10
    traces = EARTH.trace(AT_2_MS) + distance * Earth(seed=3).trace(AT_2_MS)
    traces[4] = 0
    geometry = {21: ("i", list(range(101, 131))), 71: ("h", -10), 181: ("i", list(range(0, 3000, 100)))}
    source = tmp_path / "line.sgy"
    source.write_bytes(files.segy(traces, trace=geometry))
    out = tmp_path / "z.sgy"
    done = doghouse("impedance", source, "--well", las, "-o", out, "--plot", tmp_path / "z.png", "--json")
    assert json.loads(done.stdout)["trace"] == 22
    assert "without --trace the well was put at trace 22" in done.stderr
    assert (tmp_path / "z.png").read_bytes().startswith(b"\x89PNG")
    with segyio.open(out, ignore_geometry=True) as file:
        assert file.attributes(21)[:].tolist() == geometry[21][1]
        assert file.attributes(181)[:].tolist() == geometry[181][1]
        assert np.flatnonzero(file.attributes(29)[:] == 2).tolist() == [4]
        assert b"KG/M3 X M/S" in file.text[0]
        assert b"RELATIVE" not in file.text[0]
    with pytest.raises(BadInput, match="is impedance already"):
        made_from(formats.read(out))


def test_a_tie_no_better_than_chance_calibrates_nothing(las):
    made, _ = made_from(section_of(Earth(seed=4).trace(AT_2_MS)), well.read(las, 0.5))
    assert made.facts()["relative"]
    assert "NO BETTER THAN CHANCE" in " ".join(made.record().notes)


@pytest.mark.parametrize("feet", [False, True])
def test_velocities_give_gardners_impedance_of_each_layer(feet):
    unit_m = 0.3048 if feet else 1
    picks = f"0.9:{2000 / unit_m:g}, 1.8:{np.sqrt((2000**2 + 3500**2) / 2) / unit_m:g}"
    section = section_of(EARTH.trace(AT_2_MS), f"VELOCITY: {picks}", binary={3255: ("h", 2 if feet else 1)})
    made, result = made_from(section)
    ln_z = np.log(result[0])
    assert np.exp(ln_z[50:300].mean()) == pytest.approx(310 * 2000**1.25, rel=0.02)
    assert np.exp(ln_z[600:850].mean()) == pytest.approx(310 * 3500**1.25, rel=0.02)
    assert made.warnings == ()
    assert made.facts()["relative"]
    assert "RELATIVE" in made.record().notes[0]
    assert impedance_picture.figure(made).axes[0].get_title() == "Relative impedance"


def test_velocities_may_vary_along_the_line():
    section = section_of([EARTH.trace(AT_2_MS)] * 3, trace={21: ("i", [10, 20, 30])})
    _, result = made_from(section, table=VelocityTable(VelocityField({10: [[0, 2000]], 30: [[0, 3000]]})))
    assert result / result[0] == pytest.approx(np.outer(1.5 ** (1.25 * np.array([0, 0.5, 1])), np.ones(900)), rel=1e-4)


def test_with_no_trend_the_result_is_a_ratio_that_owes_nothing_to_the_sections_scale():
    made, result = made_from(section_of(EARTH.trace(AT_2_MS)))
    _, louder = made_from(section_of(1e6 * EARTH.trace(AT_2_MS)))
    truth = EARTH.ln_z(AT_2_MS)
    assert np.corrcoef(np.log(result[0]), truth - below(truth, 0.002, 6, 10))[0, 1] > 0.95
    assert louder == pytest.approx(result, rel=1e-4)
    assert (made.facts()["trend"], made.unit) == (None, "ratio to an unknown trend")


def test_what_is_dead_muted_or_wild_spoils_no_other_trace():
    traces = np.tile(EARTH.trace(AT_2_MS), (9, 1))
    _, clean = made_from(section_of(traces), table=CONSTANT)
    traces[0] = 0
    traces[1, :200] = 0
    traces[2, 400:402] = [np.nan, np.inf]
    traces[3] *= 1e30
    made, result = made_from(section_of(traces), table=CONSTANT)
    assert np.isfinite(result).all()
    assert result[4:] == pytest.approx(clean[4:], rel=0.003)
    assert result[1:3, 600:] == pytest.approx(clean[1:3, 600:], rel=0.01)
    assert np.concatenate([result[0], result[1, :200]]) == pytest.approx(310 * 2500**1.25)
    assert re.search("1 dead trace.*2 samples of NaN.*as strong as is usual .trace 4", " ".join(made.warnings))


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        ([[0.5, 3000], [1, 2000]], "inversion that Dix cannot take, from 0.5 to 1 s.*above 2121"),
        ([[500, 2000], [1000, 2500]], "times in seconds"),
        ([[0.5, 2], [1, 2.5]], "too slow for rock"),
    ],
)
def test_impossible_velocities_are_refused(picks, message):
    with pytest.raises(BadInput, match=message):
        made_from(section_of(EARTH.trace(AT_2_MS)), table=VelocityTable(VelocityField.uniform(picks)))


@pytest.mark.parametrize(
    "card",
    [
        "DATUM 0.0, GAIN T^2, AGC 0.5 S, STRETCH 50%",
        "AGC 500 MS",
        "agc: 0500ms",
        "AGC500",
        "5. 1000 MS AGC",
        "AUTOMATIC GAIN CONTROL (AGC), 0.25 S",
        "NO DECON, AGC, STACK",
        "NO FILTER  AGC APPLIED: YES",
        "AGC 0-3000 MS",
        "DECON, AGC, NO MIGRATION",
        "A.G.C. NO. OF GATES 3",
        "PRE-STACK AGC",
        "AGC 500 MS BEFORE STACK; NO AGC AFTER",
    ],
)
def test_agc_is_seen_in_a_header(card):
    assert agc.evidence(section_of(np.ones(4), card))


@pytest.mark.parametrize(
    "card",
    [
        "DATUM 0.0, GAIN T^2, AGC 0 S, STRETCH 50%",
        "NO AGC",
        "No AGC applied",
        "AGC: NONE",
        "AGC APPLIED: NO",
        "AGC: NO      FILTER: 10-60 HZ",
        "AGC WAS NOT APPLIED",
        "AGC = OFF",
        "AGC WINDOW (MS): 0.0",
        "TRUE AMPLITUDE, WITHOUT AGC",
        "NO FILTER, SCALING OR AGC",
        "NO AUTOMATIC GAIN CONTROL (AGC)",
        "AGC FOR DISPLAY ONLY",
        "AMPLITUDE RECOVERY:  NONE      SPHERICAL DIV       AGC    OTHER",
        "CLIENT: MAGCO",
    ],
)
def test_a_header_may_name_agc_without_having_had_it(card):
    assert agc.evidence(section_of(np.ones(4), card)) is None


def test_the_advice_on_agc_works(tmp_path):
    shots = ReflectionLine(shots=4, channels=12).write(tmp_path / "shots.sgy")
    stack = [shots, "--impulsive", "--velocity", "0.5:1900,1.5:2850"]
    doghouse("section", *stack, "-o", tmp_path / "agc.sgy")
    refusal = doghouse("impedance", tmp_path / "agc.sgy", "-o", tmp_path / "z.sgy", status=1).stderr
    assert not (tmp_path / "z.sgy").exists()

    *advice, name = shlex.split(re.search("`doghouse (.*?)`", refusal)[1])
    doghouse(*advice, tmp_path / name, *stack)
    done = doghouse("impedance", tmp_path / name, "-o", tmp_path / "z.sgy")
    assert "relative impedance" in done.stdout
    assert "the velocities in the section's header" in done.stdout
    assert traces_of(tmp_path / "z.sgy").shape == traces_of(tmp_path / name).shape


def test_the_real_trace_lowers_the_error_at_the_real_well(data, tmp_path):
    rows = np.loadtxt(data / "well" / "PenobXL_1155.txt")
    at_well = rows[:, 0].tolist().index(1177)
    (tmp_path / "line.sgy").write_bytes(files.segy(rows[:, 2:], 4000))
    las = data / "well" / "L-30.las"
    doghouse("impedance", tmp_path / "line.sgy", "--well", las, "--trace", at_well + 1, "-o", tmp_path / "z.sgy")
    result = np.log(traces_of(tmp_path / "z.sgy")[at_well])

    # The log is put into time by a tie that was made apart from Doghouse.
    head, _, body = las.read_text("latin-1").partition("~A")
    names = re.findall(r"^ *(\w+) *\.", head.partition("~C")[2].partition("~")[0], re.MULTILINE)
    table = np.loadtxt(body.splitlines()[1:])
    feet, sonic, density = table[table[:, names.index("DT")] > 0][:, [0, names.index("DT"), names.index("RHOB")]].T
    velocity = 0.3048e6 / sonic
    ln_z = np.log(velocity * np.where(density > 0, 1000 * density, 310 * velocity**0.25))
    log_s = 0.415 + 2e-6 * np.cumsum(sonic * np.diff(feet, prepend=feet[0]))
    log_s += 0.008 + 0.012 * (log_s - 1.8)
    fine = np.interp(np.arange(80_000) * 0.00005, log_s, ln_z)
    window = slice(250, 650)  # 1.0 to 2.6 s
    truth = below(fine, 0.00005, 50, 60)[::80][window]
    trend = below(fine, 0.00005, 6, 10)[::80][window]
    assert rms(truth - trend) == pytest.approx(0.063, abs=0.004)
    assert rms(truth - result[window]) < 0.86 * rms(truth - trend)
