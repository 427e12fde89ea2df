"""Residual statics, on lines whose statics, structure and velocities are known."""

from dataclasses import replace

import numpy as np
import pytest

from clients.section import offline
from daemon.settings.section import ImagingSettings
from tests.rig.reflection_line import BEDS, ReflectionLine

SHORT = ReflectionLine(shots=28, channels=32, spacing=40)


def stacked(tmp_path, line, auto=False):
    shots = offline.from_files([line.write(tmp_path / "line.sgy")], False, None, None)
    how = ImagingSettings(velocity=BEDS, gain_power=0)
    return offline.run(shots, how, offline.Steps(auto=auto, residual_statics=True))


def errors_ms(line, result):
    """Of each bed, where the fold is at least half of the full one."""
    image = result.image
    return 1e3 * line.errors_s(image.traces)[:, image.counts >= image.counts.max() / 2]


@pytest.mark.parametrize("auto", [True, False])
def test_velocities_that_vary_along_the_line_do_not_become_a_fold(tmp_path, auto):
    line = replace(SHORT, faster=lambda along: 0.4 * (along - 0.5))
    result = stacked(tmp_path, line, auto)
    assert np.abs(result.line.residual_s).max() < 0.001
    if auto:
        assert np.abs(errors_ms(line, result)).max() <= 4
        assert not result.warnings
    else:
        assert np.ptp(errors_ms(line, result)[2:], axis=1).max() <= 12
        assert "try --velocity auto" in result.warnings[0]


def test_a_true_fold_of_60_ms_is_kept(tmp_path):
    line = replace(SHORT, structure_s=lambda along: 0.03 * np.cos(3 * np.pi * along), statics_s=0.004)
    assert np.abs(errors_ms(line, stacked(tmp_path, line))).max() <= 5


@pytest.mark.parametrize(
    ("changes", "auto"),
    [
        ({"band_hz": (22, 45), "seed": 3}, True),
        ({"shot_every": 3, "noise": 0.4, "seed": 2}, False),
        ({"end_on": True, "spacing": 25, "dead": 0.05, "delay_s": 0.1, "seed": 5}, False),
        ({"structure_s": lambda along: 0.03 * (along > 0.5), "seed": 8}, False),
    ],
    ids=["narrow band", "low fold", "end on", "a true fault"],
)
def test_statics_of_16_ms_leave_no_step_but_a_true_one(tmp_path, changes, auto):
    line = replace(SHORT, statics_s=0.016, **changes)
    result = stacked(tmp_path, line, auto)
    steps_ms = np.diff(np.median(errors_ms(line, result), axis=0))
    assert np.abs(steps_ms).max() <= 5
    assert not result.warnings


def test_statics_that_may_have_skipped_a_cycle_are_called_doubtful(tmp_path):
    line = ReflectionLine(statics_s=0.016, noise=0.8, seed=7)
    result = stacked(tmp_path, line)
    assert np.std(line.late_s() + result.line.residual_s) > 0.006
    assert "cannot be trusted" in result.warnings[-1]


def test_noise_is_not_lined_up_into_reflections(tmp_path):
    result = stacked(tmp_path, replace(SHORT, shots=12, noise=100))
    assert not result.line.residual_s.any()
    assert "no residual statics were applied" in result.warnings[-1]
    assert "RESIDUAL STATICS" not in " ".join(result.record().notes)
