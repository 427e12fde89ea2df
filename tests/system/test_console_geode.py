"""A hammer crew's real Geode files, worked in the console. The test plays the seismograph, which saves them."""

import csv
import re
import shutil

from playwright.sync_api import expect

from clients import read
from tests.rig.browser import console


def test_a_day_with_a_geode(data, new_crew, tool):
    crew = new_crew(preset="folder", correlation__pilot="none", recorder__settle_s=0.2)
    (crew.root / "incoming").mkdir(exist_ok=True)

    def save(*numbers):
        for number in numbers:
            shutil.copy(data / "repeats" / f"{number}.dat", crew.root / "incoming")

    with console(tool("chromium"), crew.serve(simulate=False).status()["console"]) as desk:
        for control in ("shoot", "point", "repeat", "next"):
            expect(desk[control]).to_be_hidden()
        save(6, 7, 8)
        expect(desk["sweep-now"]).to_have_text("3 of 5 sweeps")
        expect(desk["files"]).to_have_text("Files: 6.dat, 7.dat, 8.dat")
        save(9, 10)
        caption = desk["view-record"].locator(".caption")
        expect(caption).to_contain_text("archived, stack of 5")

        save(36, 37, 38)
        expect(desk["files"]).to_have_text("Files: 36.dat, 37.dat, 38.dat")
        desk["chosen"].select_option(label="2: 37.dat, stacked")
        desk["reject"].click()
        expect(desk["sweep-now"]).to_have_text("2 of 5 sweeps")
        desk["accept"].click()
        expect(caption).to_contain_text("archived, stack of 2")

        desk.press("Correct or void…")
        expect(desk["legend"]).to_contain_text("2 shot")
        expect(desk["shoot-chosen"]).to_be_hidden()
        desk["correct-point"].fill("77")
        desk["correct-easting"].fill("52.5")
        desk.press("Correct")
        expect(desk["point-title"]).to_have_text("Line 1 point 77")
        expect(desk["point-sheet"].get_by_role("row")).to_have_count(2)
        expect(desk["record"]).to_contain_text("2: point 77")

        expect(desk.show("section")).to_contain_text(re.compile("fold up to [1-9]"))
        expect(desk["pending"]).to_have_text("0")
        desk.show("log")
        rows = list(csv.DictReader(desk.download("Observer's log, CSV").splitlines()))
        desk.download("Vibrators, APS")
        expect(desk["answer"]).to_contain_text("it has no rows")
        sources = [row for row in desk.download("Sources, SPS").splitlines() if row.startswith("S")]

    assert (len(rows), rows[1]["point"]) == (2, "77")
    first_m = float(re.search(rb"SOURCE_LOCATION +(-?[\d.]+)", (data / "repeats" / "6.dat").read_bytes())[1])
    assert [float(row[46:55]) for row in sources] == [first_m, 52.5]
    [corrected] = (crew.root / "records").glob("000002_*.sgy")
    assert read(corrected).headers["source_point"][0] == 77
