"""Headless Chromium, kept off the network."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
expect.set_options(timeout=60_000)


@contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class Console:
    """A page of the console, worked by what its controls say."""

    def __init__(self, page):
        self.page = page

    def __getitem__(self, name):
        return self.page.locator(f"#{name}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).first.click()

    def show(self, view):
        self[f"tab-{view}"].click()
        return self[f"view-{view}"]

    def row(self, line, point):
        """Of the table of points, while it is in sight."""
        cell = "span:nth-child({}):text-is('{}')".format
        return self.page.locator(f"#point-sheet > div:has({cell(1, line)}):has({cell(2, point)})")

    def choose(self, line, point):
        self.row(line, point).click()
        expect(self["point-title"]).to_have_text(f"Line {line} point {point}")

    def download(self, name):
        with self.page.expect_download() as download:
            self.press(name)
        return download.value.path().read_text("utf-8-sig")


@contextmanager
def console(path, address):
    """At 1366 x 768. No script of the page may fail."""
    with chromium(path) as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        errors = []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(address)
        expect(page.locator("#state")).to_contain_text("IDLE")
        yield Console(page)
        assert errors == []
