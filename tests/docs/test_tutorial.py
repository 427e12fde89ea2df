"""The tutorial's commands, exactly as they are printed."""

import re

from daemon.bus.journal import Journal
from tests.docs.pages import DOCS, ROOT, Reader

TUTORIAL = DOCS / "tutorial.md"


def test_the_first_day_runs_as_it_is_printed(tmp_path, tmp_path_factory):
    with Reader(tmp_path, tmp_path_factory.mktemp("output")) as reader:
        reader.follow(TUTORIAL)

    project = tmp_path / "line1"
    with Journal.reading(project / "journal.sqlite") as journal:
        topics = {event["topic"] for event in journal.messages()}
    assert {"instruments.tested", "sweep.rejected", "point.skipped", "shooting.aborted", "note.added"} <= topics
    assert (project / "superseded" / "000002_vp101.v1.sgy").exists()
    assert not list(project.glob("records/*_vp104.sgy"))
    assert not list(project.glob("records/*_vp160.sgy")), "the abort came too late to stop anything"
    assert (project / "section.png").stat().st_size > 10_000


def test_the_console_has_every_control_that_the_tutorial_names():
    console = "".join(path.read_text("utf-8") for path in (ROOT / "clients/console/static").iterdir())
    in_bold = re.findall(r"\*\*([A-Z][A-Za-z ]+?)[ \d-]*\*\*", TUTORIAL.read_text("utf-8"))
    assert len(in_bold) > 10
    assert [words for words in in_bold if not re.search(rf"\b{words}\b", console)] == []
