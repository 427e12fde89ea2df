import pytest

from tests.rig.fake_truck import FakeTruck


@pytest.fixture
def new_truck():
    """Control alone. Settings are given as `section__key=value`."""
    trucks = []

    def make(**changes):
        trucks.append(FakeTruck({key.replace("__", "."): value for key, value in changes.items()}))
        return trucks[-1]

    yield make
    for truck in reversed(trucks):
        truck.close()
