"""The quick ways through a large survey, against a count that takes one trace at a time."""

import json
import random
from collections import Counter, defaultdict

import numpy as np
import pytest

from clients.planning.survey import Overview
from daemon.formats.text import lines_of
from daemon.survey.fold import FoldCount
from tests.rig.crew import doghouse


def station(kind, line, point, place):
    return f"{kind}{line:10.2f}{point:10.2f}  1{'':22}{place.real:9.1f}{place.imag:10.1f}"


def relation(record, point, channels, line, first, last):
    wired = f"{channels[0]:5}{channels[-1]:5}{channels.step}"
    return f"X{1:6}{record:8}11{9:10.2f}{point:10.2f}1{wired}{line:10.2f}{first:10.2f}{last:10.2f}1"


@pytest.mark.parametrize("seed", range(5))
def test_fold_and_problems_of_a_ragged_survey_are_those_of_a_count_by_hand(tmp_path, seed):
    choose = random.Random(seed).choice
    receivers = {(line, point): complex(40 * point, 200 * line) for line in (1, 2, 3) for point in range(1, 41)}
    del receivers[2, 20]
    receivers[2, 30.5] = 1220 + 400j
    del receivers[2, 40]
    rows = [station("R", *key, place) for key, place in receivers.items()]
    midpoints = defaultdict(list)  # by their bin of 20 m
    unknown = set()
    doubled = 0
    for point in range(1, 81):
        source = complex(40 * choose(range(1, 41)) + 2, 40 * choose(range(5, 16)) + 2)
        rows.append(station("S", 9, point, source))
        on_channel = {}
        uses = Counter()
        for line in (1, 2, 3):
            count = choose((1, 2, 5, 6))
            first_channel = 12 * line + choose((0, 0, 0, 1, 9))
            channels = range(first_channel, 99, choose((1, 1, 2)))[:count]
            points = range(choose(range(1, 26)), 99, choose((1, 1, 2, 3)))[:count][:: choose((1, -1))]
            if line == 2 and point % 4 == 0:
                points = range(28, 99)[:count]
            rows.append(relation(point, point, channels, line, points[0], points[-1]))
            on_channel |= {channel: (line, number) for channel, number in zip(channels, points, strict=True)}
            unknown |= {number for number in points if (line, number) not in receivers}
            uses.update(channels)
        rows.append(relation(point + 500, point, range(12, 15), 1, 1, 3))  # a second record, which is not counted
        doubled += max(uses.values()) > 1
        if all(key in receivers for key in on_channel.values()):
            for key in on_channel.values():
                midpoint = (receivers[key] + source) / 2
                midpoints[round(midpoint.real / 20), round(midpoint.imag / 20)].append(midpoint)
    (tmp_path / "all.sps").write_text("\n".join(rows))

    overview = Overview.of([tmp_path / "all.sps"], None, None)

    found = dict(zip(overview.bins.round(3).tolist(), overview.fold.tolist(), strict=True))
    assert found == {np.mean(in_bin).round(3): len(in_bin) for in_bin in midpoints.values()}
    problems = overview.facts["problems"]
    assert [int(words.split()[1]) for words in problems if "no R record" in words] == sorted(unknown)
    assert sum("two receivers" in words for words in problems) == doubled > 0


def test_bins_that_are_far_apart_are_counted_apart():
    coverage = FoldCount()
    coverage.add(np.array([2**31 - 1, 0, -1, 0]), np.array([1, 2j, 3, 4j]))
    coverage.add(np.array([5000, -1]), np.array([7, 5 + 0j]))
    assert dict(zip(coverage.bins, coverage.fold, strict=True)) == {1: 1, 3j: 2, 4: 2, 7: 1}


def test_a_long_text_is_split_as_a_short_one_is():
    text = "\n".join("x" * (number % 90) for number in range(20_000)) + "\n"
    assert list(lines_of(text)) == text.split("\n")


def test_a_large_survey_shows_its_progress_beside_its_json(tmp_path):
    rows = [
        station("R", line, point, complex(40 * point, 200 * line)) for line in range(1, 41) for point in range(1, 501)
    ]
    for point in range(1, 21):
        rows.append(station("S", 9, point, complex(2, 40 * point + 2)))
        rows += [relation(point, point, range(500 * n + 1, 500 * n + 501), n + 1, 1, 500) for n in range(0, 40, 4)]
    (tmp_path / "all.sps").write_text("\n".join(rows))
    done = doghouse("survey", tmp_path / "all.sps", "--json", "-o", tmp_path / "map.svg")
    assert json.loads(done.stdout)["max_fold"] == 1
    assert "10 of 20 points (50%)" in done.stderr
    assert (tmp_path / "map.svg").stat().st_size < 1e6
