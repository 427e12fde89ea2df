"""What can be checked in the manual without a daemon: links, settings, alarms, and the generated pages."""

import inspect
import re
from collections import Counter
from urllib.parse import unquote

import pytest

from daemon import settings
from daemon.bus import alarm_names
from daemon.bus.commands import Command, Preview
from docs.reference import generate
from tests.docs.pages import BLOCK, DOCS, NEEDS_EQUIPMENT, ROOT, blocks, name_of

PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
SOURCE_FOLDERS = ("benchmarks", "clients", "config", "daemon", "examples", "simulators")


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    without_code = re.sub(r"`[^`\n]*`", "", prose(page))
    targets = re.findall(r"\]\(([^)\s]+)\)", without_code)
    return [unquote(target) for target in targets if not re.match(r"\w+:", target)]


def anchors(page):
    """As GitHub makes them from the headings."""
    found = set()
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        anchor = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        found.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return found


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    if not target.exists():
        return False
    return not anchor or target.suffix != ".md" or anchor in anchors(target)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_resolves(page):
    assert [link for link in links(page) if not resolves(page, link)] == []


def test_the_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert [name_of(page) for page in DOCS.rglob("*.md") if page not in linked] == []


def test_every_page_that_the_source_names_exists():
    missing = []
    for folder in SOURCE_FOLDERS:
        for path in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.toml")]:
            named = re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8"))
            missing += [f"{name_of(path)}: {page}" for page in named if not (ROOT / page).exists()]
    assert missing == []


@pytest.mark.parametrize("page", sorted(DOCS.glob("how-to/*.md")), ids=name_of)
def test_a_how_to_page_has_an_example_that_runs(page):
    assert any(block.kind == "sh" and not block.text.startswith(NEEDS_EQUIPMENT) for block in blocks(page))


def test_the_settings_in_the_examples_are_valid():
    for page in DOCS.glob("*/*.md"):
        for block in blocks(page):
            if block.kind == "toml":
                settings.parse(block.text, name_of(page))


def test_the_alarms_page_has_a_row_for_every_alarm_and_no_other():
    names = set()
    for attribute, value in vars(alarm_names).items():
        if attribute.isupper() and isinstance(value, str):
            names.add(value)
        elif inspect.isfunction(value) and value.__module__ == alarm_names.__name__:
            placeholders = [parameter.upper() for parameter in inspect.signature(value).parameters]
            names.add(value(*placeholders))
    rows = re.findall(r"^\| `([\w-]+)`", prose(DOCS / "how-to" / "alarms.md"), re.MULTILINE)
    assert set(rows) == names


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_generated_page_follows_the_code(name):
    page = DOCS / "reference" / name
    assert page.read_text("utf-8") == generate.page_text(name), f"{name_of(page)} is out of date: run `make docs`"


def test_the_generator_reads_the_comment_on_a_field_that_is_inherited():
    comments = generate.field_comments(Preview)
    assert comments["expires"] == generate.own_field_comments(Command)["expires"] != ""
