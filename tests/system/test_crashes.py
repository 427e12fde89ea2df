"""Processes die, hang and are told to stop."""

import signal
import subprocess

import pytest

from clients import DoghouseError
from tests.long import campaign
from tests.rig.crew import DOGHOUSE, wait_for

SLOW = {"simulator__speed": 1, "sweep__length_s": 30, "simulator__move_up_s": 0}
# Plants a fault in the stack service, whenever it opens the raw sweeps of record 1.
POISON = """
    import os, sys, time
    def hook(event, arguments):
        if event == "open" and "stack" in sys.argv and "raw/000001" in str(arguments[0]):
            if not os.path.exists({cure!r}):
                {fault}
    sys.addaudithook(hook)
"""


def test_a_kill_of_each_process_loses_nothing_and_fires_nothing(new_crew):
    assert campaign.run(new_crew(), sorted(set(campaign.TARGETS)), seed=1)["records"] >= 2


def test_after_control_restarts_the_fleet_is_stopped_and_waits_for_the_observer(new_crew):
    crew = new_crew(**SLOW).serve()
    crew.client.shoot(1, sweeps=1, wait=False)
    wait_for(lambda: crew.events("sweep.fired"))
    crew.kill("control")
    assert crew.status()["state"] == "paused" and wait_for(lambda: crew.witnessed("stop"))
    assert crew.events("sweep.failed")[0]["cause"] == "interrupted"
    assert "killed by signal 9" in wait_for(crew.alarms)["service-control"]
    crew.set(stack__sweps=3)  # a typo must not keep a service from coming back
    crew.kill("hub")
    assert "did you mean" in wait_for(lambda: crew.alarms().get("settings"))
    crew.save(crew.first_settings)
    assert crew.status()["state"] == "paused" and len(crew.witnessed("start")) == 1

    wait_for(lambda: crew.client.resume() or True)
    wait_for(lambda: len(crew.events("sweep.fired")) == 2)
    assert crew.stop(signal.SIGINT) == 0
    assert len(crew.witnessed("stop")) == 2 and "stopped" in crew.events("sweep.failed")[1]["reason"]
    crew.set(simulator__speed=0)
    assert crew.serve().status()["state"] == "paused" and len(crew.witnessed("start")) == 2
    crew.client.resume()
    crew.settle()
    assert sorted(crew.client.acknowledge()) == ["service-control", "service-hub"]
    crew.audit()


def test_a_frozen_control_is_restarted_and_the_order_that_waited_for_it_is_never_fired(new_crew):
    crew = new_crew(supervisor__silence_s=9).serve()
    frozen = crew.service("control")
    frozen.suspend()
    with pytest.raises(DoghouseError, match="did not answer"):
        crew.client.shoot(1, wait=False)
    assert crew.status()["services"]["control"]["health"] == "silent"
    frozen.resume()  # the order is still in its queue
    assert wait_for(lambda: crew.client.shoot(2))
    frozen.suspend()
    assert "fell silent" in wait_for(crew.alarms)["service-control"]
    wait_for(lambda: crew.status()["services"]["control"]["pid"] != frozen.pid)
    assert [event["point"] for event in crew.events("point.ordered")] == ["2"]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("raise ZeroDivisionError", "ZeroDivisionError"), ("os._exit(3)", "died or hung on it 5 times")],
)
@pytest.mark.slow
def test_a_point_that_always_crashes_a_service_is_set_aside(new_crew, tmp_path, fault, reason):
    crew = new_crew().serve_with(POISON.format(cure=str(tmp_path / "cure"), fault=fault))
    assert reason in crew.cli("shoot", "--point", 1, "--count", 2, status=1).stderr
    assert [event["point"] for event in crew.events("record.archived")] == ["2"]
    assert "set aside" in crew.alarms()["record-1"] and crew.status()["pending"] == 0
    assert "set aside" in crew.cli("verify", status=1).stdout
    (tmp_path / "cure").touch()
    assert crew.client.redo(1)["sweeps"] == [1, 2, 3] and "record-1" not in crew.alarms()
    crew.audit()


def test_a_hung_sum_is_noticed_though_its_service_still_answers(new_crew, tmp_path):
    cure = str(tmp_path / "cure")
    crew = new_crew(supervisor__silence_s=3)
    crew.serve_with(POISON.format(cure=cure, fault=f"os.mkdir({cure!r}); time.sleep(999)"))
    assert crew.client.shoot(1)[0]["sweeps"] == [1, 2, 3]
    assert "service-stack" in crew.alarms()


def test_the_wall_clock_may_step(new_crew):
    crew = new_crew(simulator__speed=8).serve_with("""
        import time
        real = time.time_ns
        time.time_ns = lambda: real() + (3600, -86400, 0, 999)[int(time.monotonic() * 3) % 4] * 10**9
        time.time = lambda: time.time_ns() / 1e9
    """)
    crew.client.shoot(1, count=3)
    times = [event["time"] for event in crew.events()]
    assert times != sorted(times)
    assert not crew.events("sweep.failed") and not crew.events("alarm.raised")
    crew.audit()


def test_services_run_one_by_one_and_catch_up(new_crew):
    crew, running = new_crew(), []

    def start(*names):
        for name in names:
            words = [DOGHOUSE, "run", name, "--simulate", "--project", crew.root]
            running.append(subprocess.Popen(words, stderr=subprocess.DEVNULL))

    try:
        start("simulator", "control", "acquire", "hub")
        wait_for(lambda: crew.client.shoot(1, count=2, wait=False) == [])
        wait_for(lambda: len(crew.events("record.requested")) == 2)
        assert "already running" in crew.cli("serve", status=1).stderr
        start("archive", "correlate", "stack")
        crew.settle()
        assert crew.audit()["records"] == 2
    finally:
        for process in running:
            process.terminate()
        assert [process.wait(30) for process in running] == [0] * len(running)
