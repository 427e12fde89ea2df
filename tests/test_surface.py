"""Whatever a release offered is still there. The frozen surfaces are never edited: a new release adds one."""

import json
from pathlib import Path

import pytest

from daemon.bus.events import BY_TOPIC
from tests.rig import surface

FIXTURES = Path(__file__).parent / "fixtures"
FIRST_RELEASE = FIXTURES / "surface-808f4e6.json"


def broken_since(release):
    released = json.loads(release.read_text())
    return surface.broken_promises(released, surface.extract(released["imports"]))


@pytest.mark.parametrize("release", sorted(FIXTURES.glob("surface-*.json")), ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(release):
    broken = broken_since(release)
    assert not broken, "\n".join(broken)


def test_what_is_taken_out_of_the_code_is_missed(monkeypatch):
    monkeypatch.delitem(BY_TOPIC, "note.added")
    monkeypatch.setattr("clients.Client.note", lambda self, words: None)
    assert broken_since(FIRST_RELEASE) == [
        "client methods: note: 1: text is gone",
        "client methods: note: 1: words is new, and required",
        "topics: note.added is gone",
    ]


@pytest.mark.parametrize(
    ("members", "is_broken"),
    [
        ({"point": "required", "count": "= 1", "line": "= None"}, False),
        ({"point": "= None", "count": "= 1"}, False),
        ({"point": "required", "count": "= 1", "file": "= None", "file.path": "required"}, False),
        ({"point": "required"}, True),
        ({"point": "required", "count": "= 2"}, True),
        ({"point": "required", "count": "required"}, True),
        ({"point": "required", "count": "= 1", "line": "required"}, True),
    ],
)
def test_an_entry_may_offer_more_but_not_ask_more(members, is_broken):
    released = {"bus commands": {"shoot": {"point": "required", "count": "= 1"}}}
    present = {"bus commands": {"shoot": members}}
    assert bool(surface.broken_promises(released, present)) == is_broken
