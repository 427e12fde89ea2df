"""The shell examples of the how-to and reference pages, exactly as they are printed.

A page that links to the practice project starts in it. Any other starts in an empty folder.
"""

import pytest

from tests.docs.pages import DOCS, Reader, blocks, name_of

PRACTICE = DOCS / "how-to" / "practice-project.md"
PAGES = [page for page in sorted(DOCS.glob("*/*.md")) if any(block.kind == "sh" for block in blocks(page))]
IN_PRACTICE = [page for page in PAGES if f"{PRACTICE.name})" in page.read_text("utf-8")]
ON_THEIR_OWN = [page for page in PAGES if page not in IN_PRACTICE and page != PRACTICE]


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    """The practice project's folder, with its daemon running."""
    with Reader(tmp_path_factory.mktemp("reader"), tmp_path_factory.mktemp("output")) as reader:
        reader.follow(PRACTICE)
        yield reader.folder


@pytest.mark.parametrize("page", ON_THEIR_OWN, ids=name_of)
def test_a_page_runs_in_an_empty_folder(page, tmp_path, tmp_path_factory):
    with Reader(tmp_path, tmp_path_factory.mktemp("output")) as reader:
        reader.follow(page)


@pytest.mark.parametrize("page", IN_PRACTICE, ids=name_of)
def test_a_page_runs_in_the_practice_project(page, practice, tmp_path):
    with Reader(practice, tmp_path) as reader:
        reader.follow(page)
