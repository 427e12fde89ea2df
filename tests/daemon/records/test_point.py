"""A point's history, read back from a journal over the fake link."""

import pytest

from daemon.bus import events as ev
from daemon.errors import BadInput
from daemon.records.point import Point, choose, search
from tests.rig.fake_link import FakeHub, FakeLink
from tests.rig.fake_point import FakePoint


@pytest.fixture
def hub():
    hub = FakeHub()
    yield hub
    hub.close()


@pytest.fixture
def shot(hub):
    """Record 7, of three sweeps."""
    return FakePoint(hub, record=7)


async def history(shot):
    return Point.of(await FakeLink(shot.hub).history(record=shot.record))


async def test_a_new_point_has_every_sweep_to_shoot(shot):
    point = await history(shot)
    assert point.is_open and not point.held and not point.released
    assert point.to_shoot == [1, 2, 3]
    assert str(point) == "point 101 (record 7)"


async def test_a_failed_take_is_counted_and_its_sweep_is_still_to_shoot(shot):
    shot.acquire(1)
    shot.fail(2)
    last = shot.fail(2, take=2)
    point = await history(shot)
    assert point.takes == {1: 1, 2: 2}
    assert point.to_shoot == [2, 3]
    assert point.last_seq == last


async def test_a_rejected_sweep_leaves_the_stack_and_is_not_shot_again(shot):
    first = shot.acquire(1)
    second = shot.acquire(2)
    shot.reject(1)
    point = await history(shot)
    assert list(point.stack) == [2]
    assert point.to_shoot == [3]
    assert list(point.acquired) == [first, second]


async def test_a_repeat_may_be_asked_for_after_the_reject_and_takes_its_place(shot):
    shot.acquire(1)
    second = shot.acquire(2)
    shot.reject(1)
    shot.reject(1, repeat=True)
    assert (await history(shot)).to_shoot == [1, 3]

    repeat = shot.acquire(1, take=2)
    point = await history(shot)
    assert point.to_shoot == [3]
    assert point.request().acquired == [repeat, second]


async def test_a_point_that_closed_early_reopens_for_the_repeat_alone(shot):
    shot.acquire(1)
    shot.close()
    point = await history(shot)
    assert not point.is_open and point.to_shoot == []

    shot.reject(1, repeat=True)
    shot.emit(ev.PointReopened)
    point = await history(shot)
    assert point.is_open and point.to_shoot == [1]


@pytest.mark.parametrize("reopens", [True, False])
async def test_a_point_is_held_until_it_is_reopened_or_closed(shot, reopens):
    shot.emit(ev.PointHeld)
    point = await history(shot)
    assert point.held and point.is_open

    if reopens:
        shot.emit(ev.PointReopened)
    else:
        shot.close()
    point = await history(shot)
    assert not point.held and point.is_open == reopens


async def test_the_first_version_is_processed_by_the_recipe_and_a_later_one_as_the_last_was(shot):
    first = shot.acquire(1)
    second = shot.acquire(2)
    request = (await history(shot)).request()
    assert (request.record, request.point, request.version) == (7, "101", 1)
    assert request.acquired == [first, second]
    assert request.processing == shot.recipe.processing

    median = shot.recipe.processing.model_copy(update={"method": "median"})
    shot.request(1)
    shot.request(2, median)
    request = (await history(shot)).request(without=1)
    assert request.version == 3
    assert request.acquired == [second]
    assert request.processing.method == "median"


async def test_each_versions_events_are_found_by_kind(shot):
    for version in (1, 2, 3):
        shot.request(version)
    first = shot.archive(1)
    second = shot.archive(2)
    point = await history(shot)
    assert [event.seq for event in point.each(ev.RecordArchived)] == [first, second]
    assert point.latest(ev.RecordArchived).seq == second
    assert point.latest(ev.RecordArchived, 1).seq == first
    assert point.latest(ev.RecordArchived, 3) is None
    assert point.latest(ev.RecordFailed) is None


async def test_it_knows_that_its_raw_sweeps_are_gone(shot):
    shot.emit(ev.RawReleased)
    assert (await history(shot)).released


async def test_other_events_and_those_heard_twice_change_nothing(hub, shot):
    followed = await history(shot)
    other = FakePoint(hub, record=8)
    shot.acquire(1)
    other.acquire(2)
    shot.request(1)
    hub.emit(ev.NoteAdded(text="windy"))
    other.close()
    for message in hub.events() + hub.events():
        followed.apply(ev.parse(message))
    assert followed == await history(shot)
    assert followed.is_open and followed.to_shoot == [2, 3]


async def record_named(hub, point=None, line=None, record=None):
    return choose(await FakeLink(hub).history(**search(point, record)), point, line, record)


async def test_a_points_name_stands_for_its_latest_record(hub):
    for record, point, line in ((1, "101", "A"), (2, "101", "A"), (3, "101", "B"), (4, "102", "A")):
        FakePoint(hub, record, point, line)
    assert await record_named(hub, point="101") == 3
    assert await record_named(hub, point="101", line="A") == 2
    assert await record_named(hub, record=1) == 1
    with pytest.raises(BadInput, match="nothing has been shot as point 102, line B"):
        await record_named(hub, point="102", line="B")
    with pytest.raises(BadInput, match="nothing has been shot as point 102, record 1"):
        await record_named(hub, point="102", record=1)
    with pytest.raises(BadInput, match="name a point or a record"):
        await record_named(hub, line="A")
