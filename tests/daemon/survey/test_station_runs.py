import numpy as np
import pytest

from daemon.survey.plan import RECEIVER
from daemon.survey.station_runs import in_words, runs_of


def spread(*places):
    """A place is a line and a station, or None for a channel with no receiver."""
    receivers = np.zeros(len(places), RECEIVER)
    for receiver, place in zip(receivers, places, strict=True):
        if place:
            receiver["line"], receiver["station"] = place
            receiver["index"] = 1
    return receivers


@pytest.mark.parametrize("seed", range(20))
def test_the_runs_give_back_every_channels_station(seed):
    random = np.random.default_rng(seed)
    stations = np.cumsum(random.choice([1, 1, 1, 1, 0.5, -2, 9], 60))
    places = [(str(row // 25), station) if random.random() > 0.1 else None for row, station in enumerate(stations)]
    found = [None] * len(places)
    for run in runs_of(spread(*places)):
        for step in range(run.channels):
            found[run.channel - 1 + step] = (run.line, run.station + step * run.step)
    assert found == places


def test_words_name_the_line_only_where_there_are_several():
    line_3 = [("3", station) for station in (11, 12, 13, 14, 20, 21)]
    assert in_words(spread(*line_3), [2]) == "station 12"
    assert in_words(spread(*line_3), [1, 2, 3, 4, 5, 6]) == "stations 11 to 14, 20, 21"
    two_lines = spread(*line_3, None, ("4", 11.5))
    assert in_words(two_lines, [1, 3, 7, 8]) == "line 3 stations 11, 13, line 4 station 11.5"
    assert in_words(two_lines, [7, 99]) == ""


def test_words_for_very_many_stations_stay_short():
    receivers = spread(*[("1", station) for station in range(1000)])
    assert in_words(receivers, range(1, 1000, 2)).endswith("20, 22, and 488 more")
