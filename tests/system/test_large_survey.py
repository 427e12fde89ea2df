"""Commands that come while the survey is being read. A file named `slow` holds the reading up."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import DoghouseError
from tests.daemon.survey.test_fold import relation, station
from tests.rig.crew import Crew, wait_for

HELD_UP = """
    import pathlib, sys, time
    if "serve" in sys.argv or "run" in sys.orig_argv:
        from daemon.survey import sps_reader

        def held_up(*arguments, decode=sps_reader.decode):
            while pathlib.Path({slow!r}).exists():
                time.sleep(0.02)
            return decode(*arguments)

        sps_reader.decode = held_up
"""


def test_a_shoot_waits_for_an_edited_survey_unless_it_is_aborted_meanwhile(tmp_path, monkeypatch):
    rows = [station("R", 1, point, complex(25 * point, 0)) for point in range(1, 7)]
    for point in (1, 2):
        rows += [station("S", 9, point, complex(25 * point, 10)), relation(point, point, range(1, 7), 1, 1, 6)]
    sps = tmp_path / "all.sps"
    sps.write_text("\n".join(rows))
    slow = tmp_path / "slow"

    with (
        Crew(tmp_path / "project", {"survey.sps": [str(sps)], "stack.sweeps": 1}) as crew,
        ThreadPoolExecutor() as pool,
    ):
        crew.serve_with(HELD_UP.format(slow=str(slow)))
        tries = []
        send = crew.client._daemon._send
        monkeypatch.setattr(crew.client._daemon, "_send", lambda *words: tries.append(words) or send(*words))
        slow.touch()
        os.utime(sps, (0, 0))

        aborted = pool.submit(crew.client.shoot, 1)
        wait_for(lambda: tries)
        crew.client.abort()  # its own client's, which `since` does not cover
        with pytest.raises(DoghouseError, match="before the last pause, abort or restart"):
            aborted.result()

        tries.clear()
        waiting = pool.submit(crew.client.shoot, 2)
        wait_for(lambda: len(tries) > 1)
        slow.unlink()
        assert [record["point"] for record in waiting.result()] == ["2"]
        assert [order["point"] for order in crew.events("point.ordered")] == ["2"]

        sps.write_text("\n".join([*rows, rows[0][:50]]))
        with pytest.raises(DoghouseError, match="line 11 is not an SPS record"):
            crew.client.shoot(1)
