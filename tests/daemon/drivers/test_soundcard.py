"""Which device is played on, and what it is sent. tests/system/test_soundcard.py has the real stream."""

import numpy as np
import pytest

from daemon.drivers.soundcard.card import list_devices
from daemon.drivers.soundcard.devices import Device, choose
from daemon.drivers.soundcard.playback import Playback
from daemon.drivers.soundcard.signals import sweep_signal
from daemon.errors import BadInput
from daemon.settings import Settings
from daemon.settings.equipment import check_before_serving
from daemon.settings.soundcard import SoundCardSettings

BOTH = {"recorder": {"driver": "soundcard"}, "starter": {"driver": "soundcard"}}
LISTED = [
    ("HDMI 0 (hw:0,3)", 0, 8),
    ("Scarlett 4i4 (hw:1,0)", 4, 4),
    ("Scarlett 2i2 (hw:2,0)", 2, 2),
    ("Webcam (hw:3,0)", 2, 0),
    ("earth", 3, 1),
    ("earth 2", 3, 1),
    ("pulse", 32, 32),
    ("default", 32, 32),
]
DEVICES = [Device(index, name, "ALSA", inputs, outputs, 48_000) for index, (name, inputs, outputs) in enumerate(LISTED)]


@pytest.mark.parametrize(("name", "index"), [("4I4", 1), ("hw:2,0", 2), ("earth", 4), ("earth 2, ALSA", 5)])
def test_a_device_is_named_in_full_or_in_part(name, index):
    assert choose(DEVICES, SoundCardSettings(device=name), inputs=2).index == index


@pytest.mark.parametrize(
    ("keys", "channels", "words"),
    [
        ({"device": " "}, 1, "never plays on a default device"),
        ({"device": "Default"}, 1, "desktop's sounds"),
        ({"device": "sysdefault:CARD=PCH"}, 1, "desktop's sounds"),
        ({"device": "puls"}, 1, "there is no sound device 'puls'.*Scarlett 4i4"),
        ({"device": "Scarlett 2"}, 1, "there is no sound device 'Scarlett 2'"),
        ({"device": "Scarlett"}, 1, "several devices.*4i4.*2i2"),
        ({"device": "Webcam"}, 1, "no output"),
        ({"device": "HDMI"}, 1, "0 inputs, too few"),
        ({"device": "4i4"}, 48, "4 inputs.*spread.channels to 3.*abort any point"),
        ({"device": "4i4", "reference_input": 5}, 1, "4 inputs.*reference_input is 5"),
    ],
)
def test_any_other_name_is_refused_with_the_cure(keys, channels, words):
    settings = SoundCardSettings(**keys)
    with pytest.raises(BadInput, match=words):
        choose(DEVICES, settings, settings.inputs(channels))


def test_the_card_records_only_what_it_plays():
    with pytest.raises(BadInput, match=r'set starter\.driver = "soundcard" too'):
        Settings.parse({"recorder": {"driver": "soundcard"}})


def test_filters_that_the_card_lacks_are_not_compensated():
    with pytest.raises(BadInput, match="arrivals early"):
        Settings.parse(BOTH | {"correlation": {"pilot": "computed", "compensate_filters": True}})


def test_a_daemon_with_no_device_named_does_not_start():
    with pytest.raises(BadInput, match=r"name the sound card in soundcard\.device"):
        check_before_serving(Settings.parse(BOTH), simulated=False)


@pytest.mark.parametrize(("error", "cure"), [("ImportError", r"doghouse\[sound\]"), ("OSError", "libportaudio2")])
async def test_what_is_not_installed_is_named(error, cure, tmp_path, monkeypatch):
    (tmp_path / "sounddevice.py").write_text(f"raise {error}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with pytest.raises(BadInput, match=cure):
        await list_devices()


@pytest.mark.parametrize(("drive_pct", "peak"), [(35, 0.125), (70, 0.25), (100, 0.25)])
def test_the_drive_can_only_lower_the_level(drive_pct, peak):
    settings = Settings.parse(BOTH | {"fleet": {"drive_pct": drive_pct}, "sweep": {"length_s": 2}})
    assert np.abs(sweep_signal(settings.recipe(), 1, settings.soundcard)).max() == pytest.approx(peak)


def test_a_pilot_file_is_scaled_by_the_peaks_between_its_samples(tmp_path):
    def pilot_at(t):  # at 125 Hz, every sample of 2 ms lies 45° from a crest
        return np.sin(np.pi * t) ** 2 * np.sin(2 * np.pi * 125 * t + np.pi / 4)

    np.savetxt(tmp_path / "pilot.txt", pilot_at(np.arange(500) * 0.002))
    settings = Settings.parse(BOTH | {"sweep": {"law": "file", "file": "pilot.txt"}}).with_sweeps_completed(tmp_path)
    played = sweep_signal(settings.recipe(), 1, settings.soundcard)
    assert np.abs(played).max() <= 0.25
    np.testing.assert_allclose(played, 0.25 * pilot_at(np.arange(len(played)) / 48_000), atol=1e-3)
    assert len(played) / 48_000 == pytest.approx(1, abs=0.002)


def played(playback, seconds):
    """In buffers of 10 ms, on a clock that begins at 0."""
    buffers = np.zeros((round(100 * seconds), 480), np.float32)
    for number, buffer in enumerate(buffers):
        playback.exchange(None, buffer, number / 100)
    return buffers.ravel().astype(float)


def test_the_stream_holds_any_signal_to_the_level():
    playback = Playback(np.array([5, -5, np.nan, np.inf], np.float32), 4, 0, 48_000, level_pct=10)
    playback.lease_ends_s = 1
    output = played(playback, 0.02)
    assert 0.0999 < np.abs(output).max() <= 0.1
    assert not output[4:].any()


def test_a_signal_ramps_down_when_its_lease_ends():
    playback = Playback(np.full(48_000, 0.2, np.float32), 48_000, 0, 48_000, level_pct=25)
    playback.lease_ends_s = 0.295
    output = played(playback, 1)
    assert output[:14_400] == pytest.approx(0.2)
    assert not output[14_400 + 2400 :].any()
    assert np.abs(np.diff(output)).max() < 2e-4


def test_a_start_that_comes_after_its_lease_plays_nothing():
    playback = Playback(np.full(4800, 0.2, np.float32), 4800, 0, 48_000, level_pct=25)
    playback.lease_ends_s = -1
    assert not played(playback, 0.1).any()
    assert playback.is_cut_short
