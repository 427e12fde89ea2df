"""From `record.archived` to that record on the screen, at 10,000 channels."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.live import serving
from tests.rig.browser import chromium

# Resolves, with the wall clock, in the frame after the caption has named the archived record.
_DRAWN = """(point) => { window.drawn = new Promise((done) => {
    const caption = document.querySelector("#view-record .caption");
    const shown = () => caption.textContent.startsWith(`Point ${point}: archived`);
    new MutationObserver(() => shown() && requestAnimationFrame(() => done(Date.now())))
        .observe(caption, { childList: true });
}); }"""


def run(folder: Path) -> None:
    path = shutil.which("chromium")
    if not path:
        print("skipped: chromium is not installed")
        return
    waits_s = []
    with serving(folder, 10_000, simulator__speed=6, storage__keep_raw_records=1) as crew, chromium(path) as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(crew.status()["console"])
        for point in range(1, 5):
            page.evaluate(_DRAWN, point)
            [record] = crew.client.shoot(point)
            drawn_s = page.evaluate("window.drawn") / 1e3
            waits_s.append(drawn_s - record["time"] / 1e9)
    print(f"archived to on screen: {np.median(waits_s):.2f} s, at worst {max(waits_s):.2f} s")
