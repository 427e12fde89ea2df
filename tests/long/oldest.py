"""Tries the lower bounds in pyproject.toml: installs the oldest release of each dependency, and runs the tests.

Its arguments go to pytest.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def oldest_releases():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    return [bound.replace(">=", "==") for bound in project["dependencies"] + extras["fast"] + extras["dask"]]


def run(scratch, pytest_arguments):
    python = scratch / "environment" / "bin" / "python"
    (scratch / "oldest.txt").write_text("\n".join(oldest_releases()))
    subprocess.run([sys.executable, "-m", "venv", scratch / "environment"], check=True)
    install = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-compile"]
    subprocess.run(
        [*install, "--constraint", scratch / "oldest.txt", "--editable", f"{ROOT}[dev,fast,dask]"], check=True
    )
    # Old libraries warn of each other's deprecations, which is no fault of ours.
    tests = [python, "-m", "pytest", "--quiet", "--numprocesses", "4", "--dist", "loadfile", "-W", "ignore"]
    return subprocess.run([*tests, *pytest_arguments], cwd=ROOT).returncode


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(run(Path(folder), sys.argv[1:]))
