"""10,000 sweeps: memory, file descriptors and time a sweep, and then a restart on that journal."""

import argparse
import tempfile
import time
from pathlib import Path

from tests.rig.crew import Crew, wait_for

SETTINGS = {"simulator__earth": "load", "spread__channels": 24, "stack__sweeps": 4, "console__enabled": True}


def footprint(crew):
    family = crew.family()
    private = sum(process.memory_info().rss - process.memory_info().shared for process in family)
    return private / 1e6, sum(process.num_fds() for process in family)


def work_s(crew):
    """Processor time so far. Unlike the clock, it does not count the waits for a shared disk or a busy host."""
    return sum(sum(process.cpu_times()[:2]) for process in crew.family())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=10_000)
    points = parser.parse_args().sweeps // 40
    with tempfile.TemporaryDirectory() as folder, Crew(Path(folder) / "soak", SETTINGS) as crew:
        crew.serve()
        rows = []
        for tenth in range(10):
            began, worked = time.monotonic(), work_s(crew)
            crew.client.shoot(1 + tenth * points, count=points)
            clock_ms, work_ms = (250 * spent / points for spent in (time.monotonic() - began, work_s(crew) - worked))
            megabytes, fds = footprint(crew)
            rows.append((megabytes, fds))
            print(
                f"{4 * points * (tenth + 1):6} sweeps: {clock_ms:5.1f} ms each, {work_ms:5.1f} ms of processor time, "
                f"{megabytes:4.0f} MB, {fds} fds"
            )
        assert rows[-1][0] < 1.1 * rows[1][0] and rows[-1][1] <= rows[1][1] + 4, "something grows"
        assert crew.client.shoot(99_999, sweeps=999)[0]["sweeps"] == list(range(1, 1000))
        crew.stop()
        began = time.monotonic()
        crew.start()
        head = wait_for(crew.status)["head"]
        print(f"ready {time.monotonic() - began:.2f} s after a restart on {head} events")
        print(crew.audit())
