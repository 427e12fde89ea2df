import random

import pytest

from tests.rig.parsers import PARSERS, exercise


@pytest.mark.parametrize("name", PARSERS)
def test_damaged_input_is_read_or_refused_and_nothing_else(name):
    parse, seeds = PARSERS[name]
    for seed in seeds:
        parse(seed)
    chance = random.Random(1)
    assert sum(exercise(name, chance) for _ in range(1000)) > 5
