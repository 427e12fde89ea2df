import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.rig.crew import Crew

# Seeded: every run tries the same cases. `make fuzz` is what looks for new ones.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would every command that a test sends one to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(what)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("DOGHOUSE_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        lacking(f"the public field data is not in {folder}; DOGHOUSE_DATA names its folder")
    return folder


@pytest.fixture(scope="session")
def tool():
    return lambda name: shutil.which(name) or lacking(f"{name} is not installed")


@pytest.fixture
def new_crew(tmp_path):
    """Makes projects, and stops whatever was started on them."""
    crews = []

    def make(folder=None, preset=None, **changes):
        crews.append(Crew(folder or tmp_path / f"project{len(crews)}", changes, preset))
        return crews[-1]

    yield make
    for crew in crews:
        crew.close()


@pytest.fixture(scope="module")
def module_crew(tmp_path_factory):
    with Crew(tmp_path_factory.mktemp("crew") / "line ä 1") as crew:
        yield crew.serve()


@pytest.fixture
def crew(module_crew):
    """A daemon that the file's tests share, idle and with its first settings."""
    yield module_crew
    module_crew.reset()
