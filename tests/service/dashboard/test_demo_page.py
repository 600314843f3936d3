"""An operator's round, in a real browser on `vlfe demo`."""

import csv
import re
import subprocess

from playwright.sync_api import expect

from tests.conftest import VLFE
from tests.service.dashboard.stage import traces

NOTE = '<img src=x onerror="alert(1)"> <b>storm</b> &amp; 十勝沖'


def test_filter_open_review_and_see_a_new_event_arrive(page, launch):
    with launch("demo", program=VLFE, stdout=subprocess.PIPE, text=True) as demo:
        address = re.search(r"http\S+#token=\S+", demo.process.stdout.readline())[0]
        page.goto(address)
        expect(page.locator(".banner.simulated")).to_be_visible()
        assert "token" not in page.url

        demo.wait_for(lambda: demo.get("/v1/events", classification="vlfe")["items"])
        for name in ("Candidate", "Earthquake", "Teleseism"):
            page.locator(".chip", has_text=name).click()
        assert page.url.endswith("?classification=vlfe")
        rows = page.locator(".events tbody tr")
        expect(rows.first).to_contain_text("VLFE")
        expect(rows.filter(has_not_text="VLFE")).to_have_count(0)
        with page.expect_download() as download:
            page.get_by_role("button", name="Export").click()
        exported = csv.DictReader(download.value.path().read_text().splitlines())
        assert {row["classification"] for row in exported} == {"vlfe"}

        rows.first.get_by_role("link").press("Enter")
        expect(page.locator(".why")).to_contain_text("lists nothing that explains it")
        event = demo.get(f"/v1/events/{page.url.partition('event=')[2]}")
        (recorded, *_) = traces(page, "section")
        assert len(set(recorded["hovertext"]) - {None}) == 30
        page.get_by_role("button", name="Directions, beams").click()
        expect(page.locator(".beams .trace")).to_have_count(
            len(demo.get(f"/v1/events/{event['id']}/beams")["items"])
        )
        expect(page.locator(".banner.simulated")).to_be_visible()
        page.get_by_label("Note").fill(NOTE)
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator(".history .note")).to_have_text(NOTE)
        expect(page.locator(".history .note *")).to_have_count(0)
        assert demo.get(f"/v1/events/{event['id']}")["review"] == "confirmed"

        page.get_by_role("link", name="Network").click()
        expect(page.locator(".stations tbody tr").first).to_contain_text("Dead")
        expect(page.locator(".banner.simulated")).to_be_visible()

        page.get_by_role("link", name="Overview").click()
        expect(rows.filter(has_text="Confirmed")).to_have_count(1)
        page.get_by_label("Smallest Mw").check()
        expect(page.locator(".map .legend")).to_contain_text("found from Mw ≤ 3.")
        expect(page.locator(".map image")).to_have_count(2)
        page.get_by_role("button", name="Reset").click()
        newest = rows.first.get_by_role("link")
        demo.wait_for(lambda: demo.get("/v1/status")["state"] == "up to date")
        known = demo.get("/v1/events", limit=1)["items"][0]["id"]
        demo.wait_for(lambda: (newest.get_attribute("data-key") or "") > known)
        expect(page.locator("#toast")).to_contain_text("New:")
        page.close()  # before the demo goes, which would break its stream
