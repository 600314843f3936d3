"""A new method needs one folder and one line, and nothing else knows a method by its name."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from detector.results import MethodName
from detector.simulation.recording import Recording
from service.archive.simulate import write_mseed
from tests.detector.worlds import CALM, between, lattice, source
from tests.service.site import Site

ROOT = Path(__file__).resolve().parents[3]
PACKAGES = ("detector", "service", "vlfe", "vlfe_studies", "migrations")

# It runs in the copy, whose packages come before the installed ones.
USE_EVERY_ROUTE = """
import json, vlfe
from fastapi.testclient import TestClient
from typer.testing import CliRunner
from service.api.app import create_app
from service.cli.main import app
from service.server import now
from service.store.database import open_database

def run(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout

scan = "scan", "waveforms", "--stations", "stations.csv", "--method", "loudest"
found = {"scan": json.loads(run(*scan, "--format", "json", "--plot", "event.png"))}
found["python"] = len(vlfe.scan("waveforms", "stations.csv", method="loudest"))
run("backfill", "2024-03-01", "2024-03-02")
with open_database("sqlite:///vlfe.db") as engine:
    api = TestClient(create_app(engine, now))
    (event,) = api.get("/v1/events", params={"method": "loudest"}).json()["items"]
    found["api"] = api.get(f"/v1/events/{event['id']}").json()
print(json.dumps(found))
"""


def test_a_tiny_method_works_on_every_route(tmp_path):
    copy, stations, quake = tmp_path / "copy", lattice(3, 2, 90), source(900, 85, 45, 4.8)
    for package in PACKAGES:  # with the compiled kernels
        shutil.copytree(ROOT / package, copy / package)
    (folder := copy / "detector/methods/loudest").mkdir()
    shutil.copy(Path(__file__).with_name("tiny_method.py"), folder / "method.py")
    text = (copy / "detector/results.py").read_text()
    registered = text.replace("MethodName = Literal[", 'MethodName = Literal["loudest", ')
    (copy / "detector/results.py").write_text(registered)

    write_mseed(
        tmp_path / "all.mseed", Recording(stations, CALM).segments(between(0, 2000), [quake])
    )
    site = Site(tmp_path, tmp_path, "sqlite:///vlfe.db")
    site.list_stations(stations)
    site.deliver("all")
    site.configure(detector={"method": "loudest"})
    command, env = [sys.executable, "-c", USE_EVERY_ROUTE], {**os.environ, "PYTHONPATH": str(copy)}
    result = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

    found = json.loads(result.stdout)
    (event,) = found["scan"]
    assert (event["method"], event["arrays_used"], found["python"]) == ("loudest", 6, 1)
    assert event["latitude"] == pytest.approx(quake.latitude, abs=0.4)
    assert event["ellipse"]["major_km"] == pytest.approx(2.146 * 30, abs=0.1)
    assert {key: found["api"][key] for key in event} == event


@pytest.mark.quick
def test_no_code_outside_the_methods_compares_with_a_methods_name():
    def compared_names(path):
        nodes = ast.walk(ast.parse(path.read_text()))
        tests = [node for node in nodes if isinstance(node, ast.Compare | ast.MatchValue)]
        constants = [
            n.value for test in tests for n in ast.walk(test) if isinstance(n, ast.Constant)
        ]
        return set(constants) & set(get_args(MethodName))

    paths = [path for package in PACKAGES[:-1] for path in (ROOT / package).rglob("*.py")]
    assert len(paths) > 300
    assert [path for path in paths if "methods" not in path.parts and compared_names(path)] == []
