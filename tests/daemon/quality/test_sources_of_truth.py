"""What the user states, and what the force channels claim, against what was swept."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from clients import DoghouseError
from clients.offline.process import FileProcessing
from daemon import formats
from daemon.recipe.options import ProcessingSettings
from daemon.settings.simulator import BadVibrator
from daemon.sweep import Sweep, filter_responses
from daemon.sweep.describe import sweep_of
from daemon.sweep.spec import as_spec, parse_spec
from simulators.vibrator import Pad, Shake
from tests.rig import files

DT, SAMPLES, CHANNELS = 0.002, 2500, 4
SWEEP = Sweep(start_hz=12, end_hz=72, length_s=4, taper_s=0.3)
NOISE = np.random.default_rng(0).standard_normal(SAMPLES)


def padded(signal):
    return np.pad(signal, (0, SAMPLES - len(signal)))


def ground(source, seed=0, moved=0):
    earth = np.zeros((CHANNELS, 400))
    for channel, trace in enumerate(earth):
        trace[[20 + 15 * channel + moved, 90 + 9 * channel, 300]] = 1, -0.6, 0.3
    noise = np.random.default_rng(seed).normal(0, 0.02, (CHANNELS, SAMPLES))
    return fftconvolve(earth, source[None], axes=1)[:, :SAMPLES] + noise


def plan_of(raw, options=None, **how):
    records = [formats.decode(np.frombuffer(files.segy(np.array(traces)), np.uint8)) for traces in raw]
    if how.pop("marked", False):
        records = [record.with_headers(trace_id=np.array([1] * CHANNELS + [6])) for record in records]
    return FileProcessing(ProcessingSettings(**options or {}), **how).plan(records)


def doubts(swept, stated=SWEEP, phases=1, recorded=True):
    pilots = [padded(sweep.pilot(DT)) for sweep in swept]
    sweeps = [[*ground(pilot, seed), *[pilot] * recorded] for seed, pilot in enumerate(pilots)]
    plan = plan_of(sweeps, sweeps=(stated,), phases=phases, marked=recorded)
    return " ".join(plan.assessment.pilot_doubts)


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize(
    ("swept_deg", "phases", "left"),
    [
        ((0, 90, 180, 270), 4, None),
        ((0, 0, 0), 1, None),
        ((0, 180, 0, 180), 2, None),
        ((0, 270, 180, 90), 4, "about 0%"),
        ((0, 180, 270), 4, "about 7"),
        ((0, 120, 240), 4, "about 9"),
        ((0, 90, 180, 270), 1, "about 0%"),
        ((0, 0, 0, 0), 4, "about 0%"),
    ],
)
def test_a_stack_that_cancels_is_named_with_or_without_a_recorded_pilot(swept_deg, phases, left, recorded):
    said = doubts([SWEEP.turned(degrees) for degrees in swept_deg], phases=phases, recorded=recorded)
    assert f"cancels in the stack, and {left}" in said if left else not said


@pytest.mark.parametrize(
    "stated", ["12:74:4", "72:12:4", "12:57:3", "12:72:4,taper_s=1", "12:72:4,law=t-power,power=0.9"]
)
def test_a_wrong_sweep_is_told_the_true_one(stated):
    assert "is 12:72:4 with tapers of 0.3 s" in doubts([SWEEP], parse_spec(stated, {"taper_s": 0.3}))


def test_a_wrong_polarity_or_pilot_file_is_named(tmp_path):
    assert "opposite polarity" in doubts([SWEEP.turned(180)])
    pilot = padded(SWEEP.pilot(DT))
    for signal, words in ((np.roll(pilot, 25), "50 ms earlier"), (SWEEP.pilot(DT)[::-1], "is 12:72:4"), (pilot, "")):
        np.savetxt(tmp_path / "pilot.txt", signal)
        found = plan_of([[*ground(pilot), pilot]], pilot_file=tmp_path / "pilot.txt", marked=True).assessment
        assert words in found.pilot_doubts[0] if words else not found.pilot_doubts


def test_a_recorded_pilot_that_is_filtered_noisy_or_empty_raises_no_doubt():
    pilot = padded(SWEEP.pilot(DT))
    filtered = np.fft.irfft(np.fft.rfft(pilot) * filter_responses.low_pass(np.fft.rfftfreq(SAMPLES, DT), 125))
    for recorded in (2000 * filtered + 300, pilot + 0.3 * NOISE, NOISE, 0 * pilot):
        assert not plan_of([[*ground(pilot), recorded]], sweeps=(SWEEP,), marked=True).assessment.pilot_doubts


@pytest.mark.parametrize(
    "spec",
    [
        "90:14:6.5",
        "10:80:8,law=t-power,power=0.9",
        "10:80:8,law=db-octave,boost_db=3.0",
        "80:10:8,law=db-hz,boost_db=0.1",
        "3:80:12,law=low-dwell,force_curve=[[6.0,100.0]]",
    ],
)
def test_a_pilot_gives_back_its_sweep(spec):
    pilot = parse_spec(spec, {"taper_s": 0.5}).pilot(DT)
    assert as_spec(sweep_of(np.pad(pilot, (0, 500)), DT)) == spec


def forces_of(count, sweep):
    pads = [Pad.drawn(np.random.default_rng([vibrator, sweep])) for vibrator in range(count)]
    return [padded(Shake(1, SWEEP, 70, [[6, 100]], BadVibrator(vibrator=1), 0, pad).force(DT)) for pad in pads]


def deconvolved(vibrators, sweeps, spoil=None, in_sweeps=(), truly=1, moved=0, drives=(1, 1, 1)):
    """The first arrival's height for each vibrator, and the warnings. `truly` scales one sweep's real force."""
    raw = []
    for sweep in range(sweeps):
        forces = forces_of(vibrators, sweep) * np.array(drives)[:vibrators, None] * (truly if sweep == 1 else 1)
        traces = ground(sum(forces), sweep, moved * sweep)
        if sweep in in_sweeps:
            forces[0] = spoil(forces[0])
        raw.append([*traces, *forces])
    channels = tuple(range(CHANNELS + 1, CHANNELS + 1 + vibrators))
    options = {"pilot": "force", "deconvolve": True, "method": "mean"}
    plan = plan_of(raw, options, sweeps=(SWEEP,), force_channels=channels)
    record = plan.record()
    said = plan.assessment.about_forces()
    assert ("FORCE CHANNEL 5 IS" in " ".join(record.notes)) == bool(said)
    return record.traces[:][0, 300] / 0.3 / vibrators, said


SPOILERS = {
    "reversed": lambda force: -force,
    "offset": lambda force: force + 5,
    "dead": lambda force: 0 * force,
    "only noise": lambda force: 0.01 * NOISE,
    "clipped": lambda force: force.clip(-0.45, 0.45),
    "noisy": lambda force: force + 0.3 * NOISE,
    "drifting": lambda force: force + np.linspace(0, 3, SAMPLES),
    "not finite": lambda force: np.where(np.arange(SAMPLES) == 700, np.nan, force),
    "cut off": lambda force: force * (np.arange(SAMPLES) < 1400),
    "a geophone": lambda force: ground(force)[0],
    "too large": lambda force: 2 * force,
    "too small": lambda force: force / 1000,
}


@pytest.mark.parametrize("fault", SPOILERS)
@pytest.mark.parametrize(("vibrators", "sweeps"), [(3, 1), (2, 1), (1, 3)])
def test_a_bad_force_channel_is_mended_dropped_or_refused(fault, vibrators, sweeps):
    if (fault, vibrators) == ("too large", 2):  # nothing tells this from a mixed fleet
        assert "a sensor's gain is wrong" in deconvolved(vibrators, sweeps, SPOILERS[fault], [0])[1][0]
        return
    is_scale = fault.startswith("too")
    can_be_mended = fault in ("reversed", "offset") or (is_scale and sweeps > 1)
    if (vibrators == 1 and not can_be_mended) or (vibrators == 2 and is_scale):
        with pytest.raises(DoghouseError, match=r"channel 5 .* or use the pilot"):
            deconvolved(vibrators, sweeps, SPOILERS[fault], [0])
        return
    height, [said] = deconvolved(vibrators, sweeps, SPOILERS[fault], [0])
    assert height == pytest.approx(1, abs=0.05)
    assert said.startswith(f"force channel 5 is {'mended' if can_be_mended else 'dropped'}")


@pytest.mark.parametrize("fault", ["reversed", "too large"])
@pytest.mark.parametrize("vibrators", [1, 2])
def test_a_fault_in_one_sweep_is_found_though_the_fleet_moves_up(fault, vibrators):
    height, [said] = deconvolved(vibrators, 3, SPOILERS[fault], [1], moved=8)
    assert height == pytest.approx(1, abs=0.05) and said.endswith("in sweep 2")


@pytest.mark.parametrize(("sweeps", "truly"), [(1, 1), (3, 1), (3, 0.5)])
@pytest.mark.parametrize("drives", [(1, 0.5), (1, 0.6, 0.35)])
def test_a_mixed_fleet_gives_its_true_record_and_is_named(drives, sweeps, truly):
    height, [said] = deconvolved(len(drives), sweeps, truly=truly, drives=drives)
    assert height == pytest.approx(1, abs=0.03)
    assert said.startswith("force channel 5 is kept") and "mixed fleet" in said


@pytest.mark.parametrize("fault", ["reversed", "dead", "too large"])
def test_a_bad_channel_in_a_mixed_fleet_leaves_the_amplitude_true(fault):
    height, _ = deconvolved(2, 3, SPOILERS[fault], [1], drives=(1, 0.5))
    assert height == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("truly", [1, 0.4, -1])
@pytest.mark.parametrize("vibrators", [1, 3])
def test_a_force_that_the_ground_felt_is_left_alone(vibrators, truly):
    assert deconvolved(vibrators, 3, truly=truly) == (pytest.approx(1, abs=0.03), [])
