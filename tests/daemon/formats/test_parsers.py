import random

import pytest

from tests.rig.parsers import PARSERS, REFUSED_MSEED, exercise, exercise_commands, run_command


@pytest.mark.parametrize("name", PARSERS)
def test_damaged_input_is_read_or_refused_and_nothing_else(name):
    parse, seeds = PARSERS[name]
    for seed in seeds:
        parse(seed)
    chance = random.Random(1)
    assert sum(exercise(name, chance) for _ in range(1000)) > 5


@pytest.mark.parametrize("command", ["info", "convert", "harvest"])
def test_miniseed_that_is_refused_does_not_crash_the_command(command):
    assert not any(run_command(command, data) for data in REFUSED_MSEED)


def test_damaged_miniseed_does_not_crash_the_commands():
    chance = random.Random(1)
    assert sum(exercise_commands(chance) for _ in range(6)) > 0
