"""A timing log, read while it is being written."""

import itertools
from unittest import mock

import pytest

from daemon.control.following.log_file import PATIENCE_S, LogFile
from daemon.formats import times, timing_log, timing_table
from daemon.settings.starters import LogSettings

GPS_US = 1_400_000_000_123_456
LOGS = {
    "time last": ["vp,time", *(f"10{n},2024-05-17 09:00:1{n}.123456" for n in range(3))],
    "with a zone": ["vp,time", *(f"10{n},2024-05-17T09:00:1{n}.25+02:00" for n in range(3))],
    "point last": ["time;vp", *(f"2024-05-17T09:00:1{n}.5Z;10{n}" for n in range(3))],
    "remark last": ["vp\ttime\tremark", *(f"10{n}\t2024-05-17 09:00:1{n}.125\t{'wet' * (3 - n)}" for n in range(3))],
    "vaps": [f"A{1:16.1f}{101 + n:8.1f}11 1 70".ljust(130) + f"{GPS_US + n * 10**7:20}" for n in range(3)],
}


def sweeps_of(log):
    return {(sweep.point, sweep.time_ns) for sweep in log.sweeps}


def whole(path):
    return timing_log.read(path, timing_log.Columns(), times.Clock())


@pytest.mark.parametrize(("kind", "encoding"), [*((kind, "utf-8") for kind in LOGS), ("point last", "utf-16")])
def test_a_log_cut_at_any_byte_gives_only_true_sweeps_and_at_last_all(tmp_path, kind, encoding):
    path = tmp_path / "log"
    data = "\r\n".join(LOGS[kind]).encode(encoding)
    path.write_bytes(data)
    truth = sweeps_of(whole(path))
    assert len(truth) == 3

    log = LogFile(path, LogSettings(), "")
    clock = itertools.count(step=2 * PATIENCE_S)  # each piece lies for longer than any patience
    seen = set()
    for size in range(len(data) + 1):
        path.write_bytes(data[:size])
        for reading in filter(None, [log.look(next(clock)), log.look(next(clock))]):
            seen |= sweeps_of(reading.log)
        assert seen <= truth, data[:size]
    assert seen == truth


@pytest.mark.parametrize(
    "text",
    [
        "vp,time\n1,2024-05-17 09:00:10.000000",
        "vp,time\n1,2024-05-17 09:00:10.25\n1,2024-05-17 09:00:20\n2,2024-05-17 09:00:30.75",
    ],
)
def test_a_last_row_that_the_others_cannot_vouch_for_is_taken_once_the_log_stands_still(tmp_path, text):
    path = tmp_path / "log"
    path.write_text(text)
    log = LogFile(path, LogSettings(), "")
    assert len(log.look(0).log.sweeps) == text.count("\n") - 1
    assert sweeps_of(log.look(PATIENCE_S).log) == sweeps_of(whole(path))


def test_only_the_end_of_a_long_log_is_read_again(tmp_path):
    def row(sweep, vibrator):
        return f"{sweep // 4},2024-05-17 09:{sweep // 60:02}:{sweep % 60:02}.5,{vibrator},{5000 + vibrator},900\n"

    path = tmp_path / "log"
    text = "vp,time,vibrator,easting,northing\n" + "".join(row(n // 3, n % 3 + 1) for n in range(1000))
    path.write_text(text)
    log = LogFile(path, LogSettings(), "")
    log.look(0)
    with mock.patch.object(timing_table, "decode", wraps=timing_table.decode) as decode:
        assert log.look(1) is None
        assert not decode.called
        text += row(333, 2) + row(334, 1)
        path.write_text(text)
        reading = log.look(2)
    assert not reading.is_whole
    assert sum(len(call.args[0]) for call in decode.call_args_list) < 300
    assert reading.log.sweeps[-2:] == whole(path).sweeps[-2:]

    path.write_text(text + row(7, 4))  # long after its fellows
    assert log.look(3).log.sweeps == whole(path).sweeps
