import re
from pathlib import Path

import pytest

from clients import DoghouseError
from clients.project import presets
from daemon import settings
from daemon.models import _keys
from daemon.survey.points import labels_from

DEFAULT = (Path(__file__).parents[3] / "config" / "default.toml").read_text()


def test_the_default_preset_lists_every_setting_at_its_default():
    assert settings.parse(DEFAULT, "") == settings.parse("", "")
    for key in set(_keys(settings.Settings)) - {"sweep.samples"}:
        listed = re.search(rf"^(# )?{key.rpartition('.')[2]} =|^(# )?\[+{key}[].]", DEFAULT, re.MULTILINE)
        if not listed:
            pytest.fail(f"{key} needs a line in config/default.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[sweep]\nstrat_hz = 3", "unknown setting sweep.strat_hz (did you mean sweep.start_hz?)"),
        ("[stack]\nsweep = 3", "did you mean stack.sweeps?"),
        ("[swep]\nstart_hz = 3", "did you mean sweep?"),
        ("[sweep]\nlisten_s = 3", "did you mean record.listen_s?"),
        ("[stack]\nmethod = 'divers'", "stack.method should be 'mean', 'diversity'"),
        ("[stack]\nsweeps = 1000", "stack.sweeps should be less than or equal to 999"),
        ("[stack]\nsweeps = true", "stack.sweeps should be a valid integer"),
        ("[sweep]\nend_hz = 260", "Nyquist is 250 Hz"),
        ("[sweep]\nend_hz = nan", "finite"),
        ("[sweep]\ntaper_s = 6", "do not fit"),
        ("[sweep]\nlength_s = 40", "SEG-Y holds at most 32.767 s"),
        ("[record]\nlisten_s = 70", "32767 samples"),
        ("[record]\ninterval_ms = 0.0625", "whole microseconds"),
        ("[fleet]\nmin_vibrators = 4", "the fleet has 3"),
        ("[recorder]\nnotch_hz = 300", "below Nyquist"),
        ("sweep = 3", "should be a table"),
        ("[sweep", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named(text, words):
    with pytest.raises(DoghouseError, match=re.escape(words)):
        settings.parse(text, "doghouse.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_settings_open_however_an_editor_saved_them(tmp_path, encoding):
    (tmp_path / "s").write_bytes('[survey]\r\nline = "Süd"\r\n'.encode(encoding))
    assert settings.load(tmp_path / "s").survey.line == "Süd"


def test_init_keeps_the_comments_and_takes_bare_words(tmp_path):
    project = presets.create(
        tmp_path, changes=["stack.method=median", "survey.line=7", "simulator.faults.no_shake=[2]"]
    )
    now = settings.load(project.settings)
    assert (now.stack.method, now.survey.line, now.simulator.faults.no_shake) == ("median", "7", [2])
    assert project.settings.read_text().count("#") == DEFAULT.count("#")


def test_labels_count_on():
    assert labels_from("T098a", 3) == ["T098a", "T099a", "T100a"]
    assert labels_from("L2-99", 2) == ["L2-99", "L2-100"] and labels_from("10.5", 2, -1) == ["10.5", "9.5"]
    for bad in ("abc", "-4", "1\n2", "9" * 12):
        with pytest.raises(DoghouseError):
            labels_from(bad, 1)
