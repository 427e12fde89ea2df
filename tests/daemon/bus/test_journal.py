import pytest

from daemon.bus import events as ev
from daemon.bus.journal import Conflict, Journal
from daemon.bus.link import Link, NoDaemon
from daemon.store.project import Project

TAKE = {"record": 1, "point": "7", "sweep": 1, "take": 1}


@pytest.fixture
def journal(tmp_path):
    with Journal.writing(tmp_path / "journal.sqlite") as journal:
        yield journal


def commit(journal, *events, **options):
    return journal.commit([(event.key(), event) for event in events], "test", 5, **options)[0]


def test_a_take_has_one_outcome_and_it_settles_the_request(journal):
    assert commit(journal, ev.SweepRequested(**TAKE, of=4), ev.SweepRequested(**TAKE, of=4)) == [1, 1]
    assert [event["seq"] for event in journal.open_items()] == [1]
    assert commit(journal, ev.SweepFailed(**TAKE, cause="radio", reason="first")) == [2]
    assert commit(journal, ev.SweepFailed(**TAKE, cause="recorder", reason="second")) == [2]
    assert [event.get("reason") for event in journal.messages()] == [None, "first"] and not journal.open_items()


def test_a_conditional_event_gives_way_to_news_of_its_record(journal):
    commit(journal, ev.SweepRequested(**TAKE, of=4), ev.RecorderArmed(**TAKE))
    with pytest.raises(Conflict):
        commit(journal, ev.RawReleased(record=2, point="8"), ev.RawReleased(record=1, point="7"), unless_after=1)
    assert journal.head() == 2
    assert commit(journal, ev.RawReleased(record=1, point="7"), unless_after=2) == [3]


async def test_a_link_sends_nothing_to_the_address_of_a_dead_hub(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run" / "hub.json").write_text('{"requests": "inproc://a", "events": "inproc://b", "tokens": {}}')
    link = Link.local(Project(tmp_path), "operate")
    with pytest.raises(NoDaemon):
        await link.ask("hello")
    await link.close()


def test_nothing_can_come_to_need_raw_sweeps_that_retention_has_released(journal):
    commit(journal, ev.RawReleased(record=1, point="7"))
    with pytest.raises(Conflict):
        journal.commit([("k", ev.SweepRejected(**TAKE, repeat=True))], "test", 5)
