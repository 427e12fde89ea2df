"""A sound card as the whole crew, through PortAudio and a real JACK server. The earth is also the witness."""

from contextlib import contextmanager

import numpy as np
import pytest
from scipy import signal

from clients import DoghouseError
from tests.rig.crew import PATIENT, Crew, alive, wait_for
from tests.rig.jack_server import PERIOD, JackServer, path, plan

INTERVAL_S = 0.002
SETTINGS = {
    "recorder.driver": "soundcard",
    "starter.driver": "soundcard",
    "soundcard.device": "earth",
    "soundcard.reference_input": 2,
    "soundcard.max_delay_s": 0.3,
    "spread.channels": 2,
    "sweep.length_s": 1,
    "sweep.taper_s": 0.1,
    "record.listen_s": 0.3,
    "stack.sweeps": 1,
    **PATIENT,  # JACK, and so the earth, stands still for 20 s if a client ends in the middle of a buffer
}
NEAR = (0.0613, 0.5)  # an arrival's time in s, and its amplitude
FAR = (0.1471, -0.2)
WIRE = path((0, 1))


def ground(reference=WIRE, near=NEAR, **loop):
    return plan(path(near), reference, path(FAR), **loop)


def sweep_at(t):
    """12 to 60 Hz in a second, at a quarter of full scale."""
    taper = np.sin(np.pi / 2 * np.clip(np.minimum(t, 1 - t) / 0.1, 0, 1)) ** 2
    return 0.25 * taper * np.sin(2 * np.pi * (12 * t + 24 * t**2))


def arrival_in(trace):
    fine = signal.resample(trace.astype(float), 100 * len(trace))
    at = np.abs(fine).argmax()
    return at * INTERVAL_S / 100, fine[at]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with JackServer(tmp_path_factory.mktemp("jack")) as server:
        yield server


@pytest.fixture(scope="module")
def module_crew(server, tmp_path_factory):
    """It starts before there is any such device."""
    with Crew(tmp_path_factory.mktemp("crew") / "line", SETTINGS) as crew:
        yield crew.serve(simulate=False)


@contextmanager
def plugged_in(server, crew, rate_hz=48_000):
    if server.rate_hz != rate_hz:
        server.stop()
        server.rate_hz = rate_hz
        server.start()
    crew.set(soundcard__rate_hz=rate_hz)
    with server.earth(outputs=2) as earth:
        earth.expect(ground())
        yield earth
        if crew.process.poll() is None:
            crew.new_client().abort()  # which lets go of the card


@pytest.fixture
def earth(server, crew):
    with plugged_in(server, crew) as earth:
        yield earth


def shake_for_long(crew, earth):
    """Returns the point, once its sweep is at full force."""
    crew.set(sweep__length_s=20)
    point = crew.point()
    before = earth.sweeps()
    crew.new_client().shoot(point, wait=False)
    wait_for(lambda: earth.sweeps() > before and len(earth.sounds()[-1]) > 0.2 * earth.rate_hz)
    return point


def ramped_down(earth):
    """Wait for silence, and check that the last sweep came to it early, and with no step."""
    wait_for(lambda: earth.silent_for_s() > 0.3)
    sound = earth.sounds()[-1]
    assert len(sound) < 10 * earth.rate_hz
    steepest_of_sweep = 0.25 * 2 * np.pi * 60 / earth.rate_hz
    assert np.abs(np.diff(sound, append=0)).max() < steepest_of_sweep


def reasons(crew, point):
    return [failed["reason"] for failed in crew.events("sweep.failed", point)]


@pytest.mark.parametrize("rate_hz", [44_100, 48_000])
def test_arrivals_and_amplitudes_are_right_while_the_delay_of_the_loop_changes(server, crew, rate_hz):
    crew.set(soundcard__max_delay_s=0.7, stack__sweeps=2, sequence__phases=2)
    point = crew.point()
    with plugged_in(server, crew, rate_hz) as earth:
        earth.expect(ground(loop_s=0.00337), ground(loop_s=0.55071))
        [archived] = crew.client.shoot(point)
        sounds = earth.sounds()
        heard = earth.heard()

    assert not reasons(crew, point)
    for trace, (time_s, amplitude) in zip(crew.traces(archived), (NEAR, FAR), strict=False):
        found_s, found_amplitude = arrival_in(trace)
        assert found_s == pytest.approx(time_s, abs=0.1 * INTERVAL_S)
        assert found_amplitude == pytest.approx(amplitude, rel=0.01)
    t = np.arange(650) * INTERVAL_S
    truth = np.array([NEAR[1] * sweep_at(t - NEAR[0]), FAR[1] * sweep_at(t - FAR[0]), sweep_at(t)])
    for acquired, polarity in zip(crew.events("sweep.acquired", point), (1, -1), strict=True):
        np.testing.assert_allclose(crew.raw(acquired), polarity * truth, atol=2e-4)

    # The card was sent the two sweeps on its first output, and nothing else.
    for sound, polarity in zip(sounds, (1, -1), strict=True):
        np.testing.assert_allclose(sound, polarity * sweep_at(np.arange(1, rate_hz) / rate_hz), atol=1e-6)
    assert np.abs(heard).max() <= 0.25
    assert not heard[1].any()


def test_a_void_sweep_is_repeated_and_a_geophone_that_clips_is_flagged(crew, earth):
    broken = path((0, 1), zeroed_s=(0.5, 0.501))
    earth.expect(ground(broken), ground(path((0, 5))), ground(near=(0.05, 4.1)))
    point = crew.point()
    crew.client.shoot(point)
    dropped, clipped = reasons(crew, point)
    assert "drop-out" in dropped
    assert "clipped" in clipped
    assert earth.sweeps() == 3
    [checked] = crew.events("record.checked", point)
    assert checked["found"]["channels"] == {"clipped": "1"}
    assert not list(crew.root.glob("work/soundcard*"))


def test_with_no_reference_the_repeats_come_to_an_end(crew, earth):
    crew.set(shooting__repeats=1)
    earth.expect(ground(path()))
    with pytest.raises(DoghouseError, match="failed 2 times: the reference is missing"):
        crew.client.shoot(crew.point())
    assert earth.sweeps() == 2


def test_a_pause_lets_the_sweep_end(crew, earth):
    point = crew.point()
    crew.client.shoot(point, sweeps=5, wait=False)
    wait_for(earth.sweeps)
    crew.client.pause()
    wait_for(lambda: len(crew.events("sweep.acquired", point)) == len(crew.events("sweep.fired", point)) > 0)
    assert {len(sound) for sound in earth.sounds()} == {earth.rate_hz - 1}
    assert crew.status()["state"] == "paused"


def test_an_abort_ramps_down_within_a_tenth_of_a_second_and_the_latency(crew, earth):
    def samples_to_silence():
        point = shake_for_long(crew, earth)
        given = earth.now()
        assert crew.client.abort()
        confirmed = earth.now()
        ramped_down(earth)
        last_sound = np.flatnonzero(earth.heard()[0])[-1]
        assert last_sound <= confirmed + PERIOD, "the abort was confirmed while the shaker still moved"
        assert [failed["cause"] for failed in crew.events("sweep.failed", point)] == ["aborted"]
        return last_sound - given

    # A busy machine may hold up the command on its way, so one try in five must show what the card does.
    assert any(samples_to_silence() <= 0.1 * earth.rate_hz + PERIOD for _ in range(5))


def test_the_shaker_falls_still_if_control_freezes_or_dies(crew, earth):
    shake_for_long(crew, earth)
    control = crew.service("control")
    control.suspend()
    ramped_down(earth)
    control.resume()
    wait_for(lambda: earth.sweeps() == 2 and len(earth.sounds()[-1]) > 0.2 * earth.rate_hz)  # its repeat
    [player] = control.children()
    crew.kill("control")
    ramped_down(earth)
    wait_for(lambda: not alive(player))
    assert earth.sweeps() == 2


def test_a_rate_that_the_card_lacks_pauses_before_anything_is_played(crew, earth):
    crew.set(soundcard__rate_hz=96_000)
    with pytest.raises(DoghouseError, match=r"cannot run at 96000 Hz: set soundcard\.rate_hz to its own rate, 48000"):
        crew.client.shoot(crew.point())
    assert not earth.heard().any()


def test_a_card_that_vanishes_pauses_and_is_found_when_it_comes_back(server, crew):
    with server.earth() as earth:
        point = shake_for_long(crew, earth)
        server.stop()
        earth.process.kill()
    wait_for(lambda: "there is no sound device 'earth'" in crew.alarms().get("shooting", ""))
    assert "check" in reasons(crew, point)[0]
    server.start()
    with server.earth() as earth:
        crew.client.resume()
        wait_for(earth.sweeps)
        crew.client.abort()


def test_stopping_the_daemon_ramps_down(server, module_crew):
    """It comes last, since the others share that daemon."""
    with plugged_in(server, module_crew) as earth:
        shake_for_long(module_crew, earth)
        assert module_crew.stop() == 0
        ramped_down(earth)
