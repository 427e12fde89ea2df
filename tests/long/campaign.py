"""Random SIGKILLs while shooting, then an audit of both promises. `make campaign` runs 500."""

import argparse
import random
import signal
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from clients import DoghouseError
from tests.rig.crew import Crew, alive, wait_for

TARGETS = ["hub", "control", "acquire", "stack", "correlate", "archive", "simulator"] * 2 + ["supervisor", "all"]
SETTINGS = {
    "simulator__speed": 30,
    "simulator__earth": "load",
    "shooting__repeats": 10,
    "radio__timeout_s": 1,
    "simulator__faults__radio_noise": 0.2,
    "simulator__faults__radio_doubles": 0.2,
    "simulator__faults__frame_dropped": 0.03,
    "simulator__faults__no_shake": 0.03,
}


def keep_shooting(crew, chance):
    """What an observer would do. Returns once a sweep has been acquired since the call."""
    after = wait_for(crew.status)["head"]

    def progress():
        status = crew.status()
        if status["pending"] - status["backlog"] < 3:
            crew.set(stack__order=chance.choice(["stack-first", "correlate-first"]))
            crew.client.shoot(crew.point(), count=5, wait=False)
        if status["state"] == "paused":
            crew.client.resume()
        return crew.events("sweep.acquired", after=after)

    last = wait_for(progress, 120)[-1]
    if chance.random() < 0.2 and last["record"] > 1:
        with suppress(DoghouseError):
            crew.client.reject(None, chance.randint(1, 3), record=last["record"] - 1, wait=False)


def strike(crew, target):
    if target not in ("supervisor", "all"):
        wait_for(lambda: crew.service(target)).kill()
        return
    family = crew.family()
    crew.process.send_signal(signal.SIGKILL)
    for process in family if target == "all" else ():
        with suppress(psutil.NoSuchProcess):
            process.kill()
    crew.process.wait()
    wait_for(lambda: not any(map(alive, family)), 15)  # no orphans
    crew.serve()


def run(crew, targets, seed, channels=200):
    chance = random.Random(seed)
    crew.set(**SETTINGS, simulator__seed=seed, spread__channels=channels)
    crew.serve()
    for target in targets:
        keep_shooting(crew, chance)
        time.sleep(chance.uniform(0, 0.4))
        strike(crew, target)
    keep_shooting(crew, chance)
    wait_for(lambda: crew.client.abort())
    crew.settle()
    assert not crew.events("record.failed")
    return crew.audit()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--channels", type=int, default=200, help="3000 takes direct I/O and the compiled kernels")
    options = parser.parse_args()
    chosen = random.Random(options.seed).choices(TARGETS, k=options.kills)
    with tempfile.TemporaryDirectory() as folder, Crew(Path(folder) / "campaign") as campaign:
        verdict = run(campaign, chosen, options.seed, options.channels)
        print("kills:", dict(Counter(chosen)))
        print("events:", dict(Counter(event["topic"] for event in campaign.events())))
        print(f"starts by the simulator's count: {len(campaign.witnessed('start'))}, each one ordered, none twice")
        print(f"sweeps: {verdict['sweeps']}, none lost or doubled; recomputed bit for bit: {verdict['recomputed']}")
