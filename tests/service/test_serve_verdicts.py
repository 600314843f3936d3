"""What the running service calls a VLFE, as its catalogue and its reviewers change."""

import json
import os

from tests.service.receivers import Webhook
from tests.service.site import VLFES, catalog_text, caught_up, events_of, review

ALL = {"events": [{"name": "Proven", "classification": "vlfe"}], "max_age_s": 3e9}


def classes(service):
    return [event["classification"] for event in events_of(service)]


def replace_catalog(site, service, text):
    """Wait until the service has taken the new version, or has refused it."""
    before = service.get("/v1/status")["catalogs"]
    site.write("list.csv", text)
    service.wait_for(lambda: service.get("/v1/status")["catalogs"] != before)
    return service.get("/v1/status")["catalogs"][0]


def test_a_catalogue_proves_only_what_it_covers_and_a_passing_earthquake_hides_nothing(
    site, launch, vlfe
):
    site.deliver("east", "west")
    site.write("list.csv", catalog_text())
    site.configure(catalogs=[{"path": "list.csv", "settle_s": 0}])
    with launch("serve", cwd=site.folder) as service:
        caught_up(service)
        assert classes(service) == ["vlfe"] * len(VLFES)
        passed = ["M4.7 earthquake" in event["reason"] for event in events_of(service)]
        assert passed == [False, True, False]
        lines = catalog_text().splitlines(keepends=True)
        for text, missing in (
            (catalog_text(shift_deg=60), "--covers-area"),
            ("".join([*lines[:2], lines[90], lines[-1]]), "--covers-area"),
            (catalog_text(floor=3.8), "--covers-magnitude"),
            (catalog_text(hole=(-600, 6600)), "has a hole"),
            (catalog_text().replace(":00Z,", ":0OZ,", 9), "cannot be read"),
        ):
            replace_catalog(site, service, text)
            found = {(e["classification"], missing in e["reason"]) for e in events_of(service)}
            assert found == {("candidate", True)}, missing
        replace_catalog(site, service, catalog_text())
        assert classes(service) == ["vlfe"] * len(VLFES)
        assert "M4.7 earthquake" in events_of(service)[1]["reason"]

    site.write("list.csv", catalog_text(floor=3.8, shift_deg=60, hole=(0, 800)))
    for command in (["check"], ["catalog", "list.csv"]):
        result = vlfe(*command, cwd=site.folder)
        said = result.stdout + result.stderr
        assert all(
            words in said for words in ("--covers-magnitude", "1 hole(s)", "complete = true")
        )
    assert "none is known to cover the network" in vlfe("check", cwd=site.folder).stdout
    scan = ["scan", "waveforms", "--stations=stations.csv", "--catalog=list.csv", "--format=json"]
    declared = "--covers-area", 30, 40, 130, 145, "--covers-magnitude", 2
    hole = "--hole", "2024-03-01T00:44/2024-03-01T00:46"
    scanned = json.loads(vlfe(*scan, *declared, *hole, cwd=site.folder, check=True).stdout)
    assert [event["classification"] for event in scanned] == ["candidate", "vlfe", "candidate"]


def test_a_half_written_catalogue_and_a_reviewer(site, launch, database_url, closed_later):
    hook, site.database_url = closed_later(Webhook()), database_url
    whole = catalog_text() + "2024-03-01T00:15:00Z,36.5,134.7,4.0\n"
    site.deliver("east", "west")
    site.write("list.csv", whole)
    catalogs = [{"path": "list.csv", "complete": True, "delay_s": 0}]
    site.configure(catalogs=catalogs, alerts=ALL | {"channels": {"hook": hook.channel}})
    with launch("serve", cwd=site.folder, env=os.environ | {"no_proxy": "*"}) as service:
        caught_up(service)
        service.wait_for(lambda: len(hook.taken) == 2)
        first, second, _ = before = events_of(service)
        assert classes(service) == ["earthquake", "vlfe", "vlfe"]
        assert hook.taken[0]["url"] == f"https://example.org/vlfe/?event={second['id']}"
        assert hook.taken[0]["url"] in hook.taken[0]["message"]

        for cut in (whole[:150], whole[: whole.index("\n", 900) + 1], whole[:-20]):
            assert "half-written" in replace_catalog(site, service, cut)["error"]
            assert replace_catalog(site, service, whole)["error"] is None
        assert events_of(service) == before

        def poll(since, **more):
            params = {"updatedafter": since["updated_at"], "format": "text", **more}
            rows = service.http.get("/fdsnws/event/1/query", params=params).text.splitlines()[1:]
            return {row.split("|")[0]: row.split("|")[-1] for row in rows}

        latest = max(before, key=lambda event: event["updated_at"])
        promoted = review(service, first, classification="vlfe")
        review(service, second, classification="earthquake", note="In the local bulletin.")
        assert (promoted["classification"], promoted["automatic_classification"]) == (
            "vlfe",
            "earthquake",
        )
        replace_catalog(site, service, whole + "2024-03-01T00:14:59Z,36.5,134.7,4.4\n")
        assert classes(service) == ["vlfe", "earthquake", "vlfe"]
        assert [e["id"] for e in events_of(service, classification="earthquake")] == [second["id"]]
        exported = service.http.get("/v1/export", params={"format": "slowdb"}).text
        assert (first["id"] in exported, second["id"] in exported) == (True, False)
        daily = service.get("/v1/statistics/daily", classification="vlfe", max_magnitude=4.15)
        assert daily["series"][0]["events"] == [2]
        assert poll(latest, classification="vlfe") == {
            first["id"]: "earthquake",
            second["id"]: "not existing",
        }
        service.wait_for(lambda: len(hook.taken) == 4)
        told = [(body["kind"], body["event"]["id"]) for body in hook.taken[2:]]
        assert told == [("event", first["id"]), ("retraction", second["id"])]
        assert "A reviewer classified it as earthquake" in hook.taken[3]["message"]

        restored = review(service, second, classification="automatic")
        assert (restored["classification"], restored["reviewed_classification"]) == ("vlfe", None)
        review(service, second, decision="rejected")
        assert poll(restored) == {second["id"]: "not existing"}


def test_simulated_files_stay_marked_and_are_not_mixed_with_real_ones(site, launch, vlfe):
    vlfe("simulate", "made", "--hours", 0.2, cwd=site.folder, check=True)
    made = {
        "stations": {"paths": ["made/stations.csv"]},
        "waveforms": {"paths": ["made/waveforms"]},
    }
    site.configure(
        **made, catalogs=[{"path": "made/catalog.csv"}], schedule={"start": "2024-01-01"}
    )
    with launch("serve", cwd=site.folder) as service:
        assert caught_up(service)["simulated"] is True
        assert {event["simulated"] for event in events_of(service)} == {True}
        assert "candidate" not in classes(service)
    site.configure()
    site.deliver("east")
    refused = vlfe("backfill", "2024-03-01", "2024-03-02", cwd=site.folder)
    assert "holds simulated results, but these stations are real" in refused.stderr
