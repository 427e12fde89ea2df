import argparse
import shutil
import tempfile
from pathlib import Path

from benchmarks import console, correlator, follow, ground_roll, live, offline, production, section, survey

# Each with the gigabytes of disk that it needs.
BENCHMARKS = {
    "correlator": (correlator.run, 0),
    "process": (offline.speed, 3),
    "stacks": (offline.stacks, 1),
    "process-memory": (offline.memory, 13),
    "latency": (live.latency, 10),
    "idle": (live.idle, 1),
    "production": (production.run, 1),
    "section": (section.run, 1),
    "ground-roll": (ground_roll.run, 0),
    "survey": (survey.run, 1),
    "console": (console.run, 8),
    "follow": (follow.keeping_up, 16),
    "follow-folder": (follow.full_folder, 2),
    "growth": (live.growth, 55),
    "real-time": (live.real_time, 55),
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Runs the benchmarks, and cleans up after them.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    parser.add_argument("--folder", help="on the disk to measure; the system's temporary folder by default")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    for name in options.names or BENCHMARKS:
        benchmark, needed_gb = BENCHMARKS[name]
        with tempfile.TemporaryDirectory(prefix="doghouse-bench-", dir=options.folder) as folder:
            free_gb = shutil.disk_usage(folder).free / 1e9
            print(f"\n== {name}", flush=True)
            if free_gb < needed_gb:
                print(f"skipped: it needs {needed_gb} GB of disk, and {free_gb:.0f} GB are free")
            else:
                benchmark(Path(folder))


if __name__ == "__main__":
    main()
