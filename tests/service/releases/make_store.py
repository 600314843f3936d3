"""Keep a small store of a release, with its replies, for `test_releases.py`.

    python tests/service/releases/make_store.py PATH/TO/vlfe COMMIT [--sparse]

PATH/TO/vlfe is that release's own command. It is driven only through flags and routes. PostgreSQL
and `pg_dump` must be at hand, as for the tests.

With `--sparse`, eight distant stations are used and templates are on. The method `tensor` then
finds the first source off Tokachi, and only that event's template finds its weaker repeat.
"""

import argparse
import gzip
import json
import os
import re
import sqlite3
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psycopg

POSTGRES = os.environ.get("VLFE_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")
TOKEN = "a-token-for-the-test-only"
CONFIG = f"""
stations.paths = ["stations.csv"]
waveforms.paths = ["waveforms"]
catalogs = [{{path = "catalog.csv"}}]
api.token = "{TOKEN}"
alerts = {{max_age_s = 3e9, events = [{{name = "All"}}]}}
"""
SPARSE_STATIONS = slice(23, 59, 5)  # in northern Hokkaido
LISTS = ("events", "counts", "steps?limit=1000", "stations", "arrays", "alerts")


def fill(vlfe, folder, url, lists):
    """Serve the simulated records to their end, review one event, and return the replies."""
    command, environment = [vlfe, "serve", "--port", "0"], os.environ | {"VLFE_DATABASE__URL": url}
    with subprocess.Popen(
        command, cwd=folder, env=environment, stderr=subprocess.PIPE, text=True
    ) as service:
        try:
            found = (re.search(r"serving on (\S+)", line) for line in service.stderr)
            http = httpx.Client(base_url=next(filter(None, found))[1], trust_env=False, timeout=60)
            while http.get("/v1/status").json()["state"] != "waiting for data":
                time.sleep(1)
            events = [f"events/{each['id']}" for each in http.get("/v1/events").json()["items"]]
            http.post(
                f"/v1/{events[-1]}/reviews",
                json={"decision": "confirmed", "note": "十勝沖, 'quoted'"},
                headers={"Authorization": f"Bearer {TOKEN}"},
            ).raise_for_status()
            time.sleep(5)  # for held alerts to be released
            beams = [f"{event}/beams" for event in events]
            routes = [f"/v1/{route}" for route in (*lists, *events, *beams)]
            return {route: http.get(route).raise_for_status().json() for route in routes}
        finally:
            service.terminate()


def main(vlfe, commit, sparse):
    target = Path(__file__).with_name(commit)
    target.mkdir()
    with TemporaryDirectory() as name, psycopg.connect(POSTGRES, autocommit=True) as admin:
        folder, url = Path(name), f"{POSTGRES.rpartition('/')[0]}/vlfe_release"
        hours = "0.7" if sparse else "0.25"  # a template is learned only from complete records
        subprocess.run([vlfe, "simulate", folder, "--hours", hours], check=True)
        config, lists = CONFIG, LISTS
        if sparse:
            heading, *stations = (folder / "stations.csv").read_text().splitlines(keepends=True)
            (folder / "stations.csv").write_text("".join([heading, *stations[SPARSE_STATIONS]]))
            config, lists = f"{CONFIG}detector.templates.enabled = true\n", (*LISTS, "families")
        (folder / "vlfe.toml").write_text(config)
        replies = fill(vlfe, folder, "sqlite:///vlfe.db", lists)
        sqlite3.connect(folder / "vlfe.db").execute("VACUUM INTO ?", [str(folder / "whole.db")])
        admin.execute("CREATE DATABASE vlfe_release")
        try:
            fill(vlfe, folder, url, lists)
            dump = subprocess.check_output(["pg_dump", "--no-owner", "--no-privileges", url])
        finally:
            admin.execute("DROP DATABASE vlfe_release WITH (FORCE)")
        files = {
            "vlfe.db": (folder / "whole.db").read_bytes(),
            "postgresql.sql": re.sub(rb"(?m)^\\(un)?restrict .*\n", b"", dump),
            "replies.json": json.dumps(replies).encode(),
        }
    for file, data in files.items():
        (target / f"{file}.gz").write_bytes(gzip.compress(data, mtime=0))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("vlfe")
    parser.add_argument("commit")
    parser.add_argument("--sparse", action="store_true")
    main(**vars(parser.parse_args()))
