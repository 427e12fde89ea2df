"""The tables of recorders, starters and stack methods, and what follows from a row."""

from pkgutil import resolve_name

import pytest

from daemon import settings
from daemon.acquire.backend import RecorderBackend
from daemon.control.starters.starter import Starter
from daemon.errors import BadInput
from daemon.kernels.stack_methods import STACK_METHODS
from daemon.kernels.stacks.combiner import Combiner
from daemon.settings.drivers import DriverSettings, DriverTable, with_keys_of
from daemon.settings.equipment import check_before_serving
from daemon.settings.recorders import RECORDERS, FolderSettings
from daemon.settings.starters import STARTERS, StarterDriver
from simulators.starters import SimulatedStarter

SEEDLINK = "[recorder]\ndriver = 'seedlink'\n"
CONTACT = "[starter]\ndriver = 'contact'\n"


@pytest.mark.parametrize("row", RECORDERS.values(), ids=RECORDERS)
def test_a_recorders_row_names_its_classes(row):
    assert issubclass(resolve_name(row.backend), RecorderBackend)
    assert not row.simulator or {"listen", "serve", "fire"} <= set(dir(resolve_name(row.simulator)))


@pytest.mark.parametrize("row", STARTERS.values(), ids=STARTERS)
def test_a_starters_row_names_its_classes(row):
    assert issubclass(resolve_name(row.starter), Starter)
    assert not row.simulator or issubclass(resolve_name(row.simulator), SimulatedStarter)


@pytest.mark.parametrize("row", STACK_METHODS.values(), ids=STACK_METHODS)
def test_a_stack_methods_row_names_its_class(row):
    assert issubclass(resolve_name(row.combiner), Combiner)


def test_other_drivers_keys_stay_accepted_and_each_driver_sees_only_its_own():
    now = settings.parse("[recorder]\ndriver = 'folder'\npath = 'in'\nport = 18000\nstreams = ['A.B..GPZ']", "")
    assert isinstance(now.recorder.own, FolderSettings) and now.recorder.own.path == "in"
    assert not hasattr(now.recorder.own, "port")
    assert not now.starter_in_use.starts_vibrators


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[recorder]\ndriver = 'tape'", "recorder.driver should be 'dfs', 'folder'"),
        ("[recorder]\ndriver = 'folder'", "needs recorder.path"),
        ("[recorder]\nsettle_s = -1", "recorder.settle_s should be greater than 0"),
        (SEEDLINK + "streams = ['A.B..GPZ']", "must name 48 different streams"),
        (SEEDLINK + "[starter]\ndriver = 'outside'", "cannot hear an outside time break"),
        (SEEDLINK + "[correlation]\npilot = 'force'", "records no ground force"),
        (SEEDLINK + "[noise]\nhold_above_uv = 5", "cannot measure the noise"),
        (SEEDLINK + "[production]\nfleets = 2\nslip_s = 8", "cannot record slip-sweep"),
        (CONTACT + "[sequence]\nphases = 2", "cannot tell the vibrators to follow"),
        (CONTACT + "[radio]\nport = 'socket://127.0.0.1:1'", "contact would never close"),
        (CONTACT + "[radio]\nport = 'LOOP://'", "contact would never close"),
        (CONTACT + "[production]\nfleets = 2", "cannot start several fleets"),
    ],
)
def test_settings_that_ask_more_than_a_driver_can_do_are_refused(text, words):
    with pytest.raises(BadInput, match=words):
        settings.parse(text, "doghouse.toml")


def test_only_a_contact_needs_a_port_with_lines():
    settings.parse("[radio]\nport = 'socket://127.0.0.1:1'", "")
    settings.parse(CONTACT + "[radio]\nport = 'rfc2217://127.0.0.1:1'", "")


def test_a_starter_with_no_simulator_is_never_simulated(monkeypatch):
    monkeypatch.setitem(STARTERS, "contact", StarterDriver(DriverSettings, STARTERS["contact"].starter))
    check_before_serving(settings.parse(CONTACT, ""), simulated=False)
    with pytest.raises(BadInput, match="could start real vibrators"):
        check_before_serving(settings.parse(CONTACT, ""), simulated=True)


def test_two_drivers_cannot_give_one_key_two_meanings():
    class Other(DriverSettings):
        path: int = 0

    with pytest.raises(TypeError, match=r"Other\.path"):
        with_keys_of({"folder": FolderSettings, "other": Other})(DriverTable)
