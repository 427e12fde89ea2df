"""A sound card beside a seismograph, and the card's check, through PortAudio and a real JACK server."""

import json
import signal
import subprocess

import numpy as np
import pytest

from clients import DoghouseError
from tests.rig import files
from tests.rig.crew import DOGHOUSE, Crew, doghouse, wait_for
from tests.rig.jack_server import PERIOD, JackServer, path, plan

SWEEP = {"sweep.length_s": 1, "sweep.taper_s": 0.1, "record.listen_s": 0.3, "soundcard.device": "earth"}
BESIDE = {"starter.driver": "soundcard", "recorder.driver": "folder", "recorder.path": "in", "recorder.settle_s": 0.1}
WHOLE = {"starter.driver": "soundcard", "recorder.driver": "soundcard", "spread.channels": 2}
ARRIVAL = 40  # samples of 1 ms


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with JackServer(tmp_path_factory.mktemp("jack")) as server:
        yield server


def save_last_sweep(earth, file):
    """As a seismograph that knows neither the point nor the settings: three geophones and the pilot, at 1 ms."""
    wait_for(lambda: earth.silent_for_s() > 0.3)
    sound = earth.sounds()[-1][:: earth.rate_hz // 1000]
    pilot = np.pad(sound, (0, 1300 - len(sound)))
    traces = np.vstack([np.outer([1, 2, 3], np.roll(pilot, ARRIVAL)), pilot]).astype(np.float32)
    traces[:3] += 1e-4 * np.random.default_rng(earth.sweeps()).standard_normal((3, 1300))
    file.write_bytes(files.seg2(traces, SAMPLE_INTERVAL=0.001, SOURCE_STATION_NUMBER=1))


def test_a_card_with_no_inputs_plays_and_the_seismographs_files_make_the_record(server, tmp_path):
    settings = SWEEP | BESIDE | {"recorder.pilot_channel": 4, "stack.sweeps": 2}
    with server.earth(inputs=0) as earth, Crew(tmp_path / "line", settings) as crew:
        (crew.root / "in").mkdir()
        crew.serve(simulate=False)
        crew.client.shoot(7, offset_m=(0, 3), wait=False)
        wait_for(lambda: crew.events("sweep.played"))
        crew.set(recorder__late_s=0.5)
        assert "stop it first" in crew.cli("soundcard", "--play", status=1).stderr
        wait_for(lambda: crew.events("sweep.failed"))  # it was not armed
        assert earth.sweeps() == 1

        crew.set(recorder__late_s=60)
        crew.client.resume()
        for sweep in (1, 2):
            wait_for(lambda: len(crew.events("sweep.played")) > sweep)  # noqa: B023
            save_last_sweep(earth, crew.root / "in" / f"{sweep}.sg2")
        [archived] = wait_for(lambda: crew.events("record.archived"))
        assert earth.sweeps() == 3
        assert (archived["point"], archived["sweeps"], archived["interval_s"]) == ("7", [1, 2], 0.001)
        traces = crew.traces(archived)[:3]
        assert traces.argmax(axis=1).tolist() == [ARRIVAL] * 3
        assert traces.max(axis=1) == pytest.approx([1, 2, 3], rel=0.01)
        [placed] = crew.events("point.corrected")
        assert (placed["vp"]["easting_m"], placed["vp"]["northing_m"]) == pytest.approx((7 * 25, 3))
        assert "(of 1)" in crew.cli("fleet").stdout
        with pytest.raises(DoghouseError, match="one output"):
            crew.client.fleet(take_out=[1])


def test_the_check_measures_the_loop_and_only_play_makes_a_sound(server, tmp_path):
    with server.earth() as earth, Crew(tmp_path / "line", SWEEP | WHOLE | {"soundcard.max_delay_s": 0.2}) as crew:
        earth.expect(plan(path((0, -0.5)), path((0.05, 0.1)), path((0.05, 5)), loop_s=0.01))
        listed = {device["name"]: device for device in json.loads(doghouse("soundcard", "--json").stdout)}
        assert (listed["earth"]["inputs"], listed["earth"]["outputs"]) == (3, 1)
        assert "Nothing was played" in doghouse("soundcard", "--listen", "--device", "earth").stdout
        assert not earth.heard().any()

        done = crew.cli("soundcard", "--play", "--json", status=1)
        assert "THE SHAKER WILL MOVE" in done.stderr
        assert earth.sweeps() == 1
        assert np.abs(earth.heard()).max() <= 0.25
    found = json.loads(done.stdout)
    assert found["loop"]["delay_ms"] == pytest.approx(10 + 1e3 * PERIOD / earth.rate_hz, abs=0.05)
    assert (found["loop"]["polarity"], found["loop"]["gain_db"]) == ("inverted", -6)
    assert [levels["headroom_db"] for levels in found["inputs"]] == [18.1, 32, 0]
    assert found["problems"] == ["input 3 (channel 2) is clipped: turn its gain down"]


def test_ctrl_c_ramps_the_check_down(server, tmp_path):
    with server.earth() as earth, Crew(tmp_path / "line", SWEEP | WHOLE | {"sweep.length_s": 30}) as crew:
        words = [DOGHOUSE, "soundcard", "--play", "--project", crew.root]
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as check:
            wait_for(lambda: earth.sweeps() and len(earth.sounds()[-1]) > 0.2 * earth.rate_hz)
            check.send_signal(signal.SIGINT)
            assert "Stopped" in check.communicate()[1]
        wait_for(lambda: earth.silent_for_s() > 0.3)
        [sound] = earth.sounds()
    assert len(sound) < 20 * earth.rate_hz
    assert np.abs(np.diff(sound, append=0)).max() < 0.25 * 2 * np.pi * 60 / earth.rate_hz
