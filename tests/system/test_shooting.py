import json
import subprocess

import numpy as np
import pytest

from clients import DoghouseError
from tests.rig import plain
from tests.rig.crew import DOGHOUSE, traces_of, wait_for


def mean_record(crew, sweeps):
    raw = np.mean([crew.raw(sweep).astype(float) for sweep in sweeps], axis=0)
    return plain.correlate(raw, raw[6, :1000])


def assert_made_of(crew, record, sweeps):
    expected = mean_record(crew, sweeps)
    assert np.abs(crew.traces(record) - expected).max() < 1e-5 * np.abs(expected).max()


def paused_after_a_sweep(crew, point, sweeps):
    crew.set(simulator__speed=4, stack__method="mean")
    crew.client.shoot(point, sweeps=sweeps, wait=False)
    wait_for(lambda: crew.events("sweep.fired", point))
    crew.client.pause()
    wait_for(lambda: crew.status()["sweep"] is None)
    crew.set(simulator__speed=0)
    return crew.events("sweep.acquired", point)


def test_a_point_runs_through_separate_processes_and_the_journal(crew):
    point = crew.point()
    done = crew.cli("shoot", "--point", point, "--count", 2, "--sweeps", 2)
    assert f"point {point + 1}  sweep 2 of 2" in done.stderr
    assert all((crew.root / line).is_file() for line in done.stdout.splitlines()) and done.stdout.count("\n") == 2
    logged = [json.loads(line) for line in crew.cli("log", "--json").stdout.splitlines()]
    sweep = ["sweep.requested", "recorder.armed", "sweep.fired", "fleet.reported", "sweep.acquired"]
    ending = ["point.closed", "record.requested", "record.checked", "stack.ready", "record.ready", "record.archived"]
    topics = [event["topic"] for event in logged if event.get("point") == str(point)]
    assert topics == ["point.ordered", "point.opened", *sweep, *sweep, *ending]
    status = crew.json("status")
    assert (status["state"], status["pending"], status["alarms"]) == ("idle", 0, [])
    assert {service["health"] for service in status["services"].values()} == {"ok"}
    assert len({service["pid"] for service in status["services"].values()}) == len(status["services"]) >= 7
    assert "archived" in [
        json.loads(line)["event"] for line in (crew.root / "logs/archive.jsonl").read_text().splitlines()
    ]


def test_watch_replays_and_follows_chosen_topics(crew):
    words = [DOGHOUSE, "watch", "record.archived", "--after", str(crew.status()["head"]), "--project", crew.root]
    with subprocess.Popen([*words, "--json"], stdout=subprocess.PIPE) as watch:
        try:
            for _ in range(2):
                assert crew.client.shoot(crew.point()) == [json.loads(watch.stdout.readline())]
        finally:
            watch.kill()


def test_a_second_daemon_is_refused(crew):
    assert "a daemon is already running" in crew.cli("serve", "--simulate", status=1).stderr
    assert "already running" in crew.cli("run", "stack", status=1).stderr
    assert crew.client.shoot(crew.point())


def test_shooting_a_point_again_overwrites_nothing(crew):
    point = crew.point()
    [first] = crew.client.shoot(point)
    before = (crew.root / first["file"]["path"]).read_bytes()
    [second], [other_line] = crew.client.shoot(point), crew.client.shoot(point, line="../B")
    assert (crew.root / first["file"]["path"]).read_bytes() == before
    assert [event["index"] for event in crew.events("point.opened", point)] == [1, 2, 1]
    assert crew.client.reject(point, 1)["record"] == other_line["record"]
    assert crew.client.reject(point, 1, line=1)["record"] == second["record"]
    assert crew.client.reject(None, 1, record=first["record"])["record"] == first["record"]


@pytest.mark.parametrize("order", ["stack-first", "correlate-first"])
def test_a_rejected_sweep_leaves_the_archived_record(crew, order):
    crew.set(stack__method="mean", stack__order=order)
    point = crew.point()
    [first] = crew.client.shoot(point)
    before, (one, _, three) = crew.traces(first), crew.events("sweep.acquired", point)
    crew.set(stack__method="median", sweep__end_hz=90)  # which must not touch a finished record
    [second] = crew.json("reject", "--point", point, "--sweep", 2)["records"]
    assert second["sweeps"] == [1, 3] and second["file"]["path"] == first["file"]["path"]
    assert_made_of(crew, second, [one, three])
    assert np.array_equal(traces_of(next(crew.root.glob(f"superseded/*vp{point}.v1.sgy"))), before)
    assert "its sweeps are: 1, 3" in crew.cli("reject", "--point", point, "--sweep", 2, status=1).stderr


def test_rejecting_the_last_sweep_withdraws_the_record(crew):
    point = crew.point()
    [record] = crew.client.shoot(point, sweeps=1)
    assert crew.client.reject(point, 1) is None
    assert not (crew.root / record["file"]["path"]).exists() and any(crew.root.glob(f"superseded/*vp{point}.v1.sgy"))
    assert crew.client.reject(point, 1, repeat=True)["sweeps"] == [1]


def test_a_sweep_is_repeated_only_while_the_fleet_is_in_place(crew):
    crew.set(stack__method="mean")
    point = crew.point()
    crew.client.shoot(point)
    [record] = crew.json("reject", "--point", point, "--sweep", 2, "--repeat")["records"]
    one, two, three, again = crew.events("sweep.acquired", point)
    assert (again["sweep"], again["take"]) == (2, 2) and not np.array_equal(crew.raw(two), crew.raw(again))
    assert_made_of(crew, record, [one, again, three])
    crew.client.shoot(point + 1)
    with pytest.raises(DoghouseError, match="moved on"):
        crew.client.reject(point, 1, repeat=True)


def test_pause_reject_and_resume_within_a_point(crew):
    point = crew.point()
    assert len(done := paused_after_a_sweep(crew, point, 20)) < 20
    assert crew.json("status").items() >= {"state": "paused", "pending": 1}.items()
    crew.cli("reject", "--point", point, "--sweep", 1)
    assert crew.witnessed("start")[-1]["start"] == crew.events("sweep.fired", point)[len(done) - 1]["start"]
    crew.set(sweep__length_s=3)  # the recipe is frozen
    crew.cli("resume")
    crew.settle()
    assert_made_of(crew, crew.events("record.archived", point)[0], crew.events("sweep.acquired", point)[1:])
    assert len(crew.events("sweep.acquired", point)) == 20
    crew.cli("resume")


@pytest.mark.parametrize("command", ["accept", "abort"])
def test_a_point_that_ends_early_keeps_the_sweeps_it_has(crew, command):
    point = crew.point()
    done = paused_after_a_sweep(crew, point, 20)
    crew.cli(command)
    crew.settle()
    assert_made_of(crew, crew.events("record.archived", point)[0], done)


def test_a_point_is_held_for_review(crew, tmp_path):
    crew.set(shooting__review=True)
    point = crew.point()
    assert "no point is waiting" in crew.cli("accept", status=1).stderr
    crew.cli("shoot", "--point", point, "--count", 2, "--no-wait")
    wait_for(lambda: crew.status()["state"] == "review")
    crew.cli("plot", "--point", point, "-o", tmp_path / "held.png")
    crew.cli("reject", "--point", point, "--sweep", 1)
    crew.cli("reject", "--point", point, "--sweep", 3, "--repeat")
    assert crew.status().items() >= {"state": "review", "pending": 2}.items()
    assert not crew.events("record.archived", point) and not crew.events("point.opened", point + 1)
    assert crew.json("accept")["records"][0]["sweeps"] == [2, 3]
    wait_for(lambda: crew.events("point.held", point + 1))


def test_abort_stops_the_vibrators_mid_sweep(crew):
    crew.set(simulator__speed=1, sweep__length_s=30, simulator__move_up_s=0)
    point = crew.point()
    words = [DOGHOUSE, "shoot", "--point", str(point), "--count", "3", "--project", crew.root]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as shoot:
        [fired] = wait_for(lambda: crew.events("sweep.fired", point))
        crew.cli("abort")
        assert crew.witnessed("stop")[-1]["start"] == fired["start"]
        assert "aborted" in shoot.communicate(timeout=60)[1] and shoot.returncode == 1
    assert crew.status().items() >= {"state": "idle", "pending": 0}.items()
    assert [event["cause"] for event in crew.events("sweep.failed", point)] == ["aborted"]
    assert not crew.events("sweep.acquired", point) and not crew.events("point.opened", point + 1)


def test_redo_changes_only_what_it_is_told_to(crew):
    point = crew.point()
    first = crew.traces(crew.client.shoot(point)[0])
    [mean] = crew.json("redo", "--point", point, "--stack", "mean", "--order", "correlate-first")["records"]
    assert_made_of(crew, mean, crew.events("sweep.acquired", point))
    assert len(crew.traces(crew.client.redo(point, pilot="computed"))) == 8
    back = crew.client.redo(point, method="diversity", order="stack-first", pilot="reference")
    assert back["version"] == 4 and np.array_equal(crew.traces(back), first)
    assert "fewer than 4 samples" in crew.cli("redo", "--point", point, "--window", 0.001, status=1).stderr


def test_bad_orders_fire_nothing(crew):
    starts = len(crew.witnessed("start"))
    assert "such as 101" in crew.cli("shoot", "--point", "north", status=1).stderr
    assert "nothing has been shot as point 7" in crew.cli("reject", "--point", 7, "--sweep", 1, status=1).stderr
    crew.cli("shoot", "--point", 1, "--sweeps", 1000, status=2)
    crew.set(sweep__end_hz=400)
    assert "Nyquist" in crew.cli("shoot", "--point", 1, status=1).stderr
    assert len(crew.witnessed("start")) == starts and crew.status()["pending"] == 0


def test_all_of_the_above_kept_both_promises(crew):
    crew.client.shoot(crew.point())
    crew.audit()
    wait_for(lambda: not any(crew.root.glob("work/*")))
