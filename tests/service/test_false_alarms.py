"""An event's false-alarm rate, on its way from the detector to users."""

import csv
import io
import json
import sys

import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from detector.common.errors import InputError
from detector.screening.calibration import Estimate
from detector.screening.verdicts import Verdict
from service.check import check
from service.cli.main import app
from service.cli.options import science_from
from service.config.sections import Config
from service.figures import sources
from service.figures.event_files import read_events
from service.formats import exports
from service.formats.false_alarms import highest_passing_rate, rate_in_words, rounded_rate
from service.formats.quakeml import to_quakeml
from service.formats.records import EventRecord
from tests.service.builders import event, items, later, span, store

RATES = [5.678, 0.025, 3.00049e-9, 1e-12, None]
SHOWN = [5.68, 0.025, 3e-9, 1e-12, None]
EVENTS = [event(100 + 300 * n, false_alarms_per_year=rate) for n, rate in enumerate(RATES)]
RECORDS = [
    EventRecord.of(e, Verdict("vlfe", "."), Estimate(None, None, None, None)) for e in EVENTS
]
WORDS = {
    100_000: "100,000 times a year",
    5.678: "5.7 times a year",
    1.02: "once a year",
    0.97: "once a year",
    0.025: "once in 40 years",
    1.002e-6: "once in 1 million years",
    3e-9: "once in 330 million years",
    1e-12: "almost never",
}


def test_rates_in_words():
    assert {rate: rate_in_words(rate) for rate in WORDS} == WORDS


@given(st.floats(1e-12, 1e5), st.floats(0.98, 1.02))
def test_a_bound_holds_for_the_rate_as_it_is_shown(rate, factor):
    for bound in (rounded_rate(rate), rate * factor):
        assert (rate <= highest_passing_rate(bound)) == (rounded_rate(rate) <= bound)


def test_the_rate_is_stored_and_a_change_in_it_is_a_revision(run, api):
    store(run, span(0, 1800), EVENTS)
    assert [e["false_alarms_per_year"] for e in items(api, order="oldest")] == SHOWN
    store(run, span(0, 1800), [event(100, false_alarms_per_year=2), *EVENTS[1:]], revision=1)
    first, *others = items(api, order="oldest")
    detail = api.get(f"/v1/events/{first['id']}").json()
    assert (first["false_alarms_per_year"], detail["false_alarms_per_year"]) == (2, 2)
    assert [entry["change"] for entry in detail["history"]] == ["detected", "revised"]
    assert {other["revision"] for other in others} == {1}


def test_lists_exports_and_statistics_filter_alike(run, api):
    store(run, span(0, 1800), EVENTS)
    numbers = {sys.float_info.max: 4, 5.679: 3, 0.025: 3, 3e-9: 2, 1e-12: 1, 5e-324: 0}
    for bound, number in numbers.items():
        wanted = {"max_false_alarms_per_year": bound}
        daily = api.get("/v1/statistics/daily", params=wanted).json()["series"][0]
        cells = api.get("/v1/statistics/density", params=wanted | {"of": "events"}).json()
        assert len(items(api, **wanted)) == sum(daily["events"]) == sum(cells["number"]) == number
        assert len(items(api, "/v1/counts", **wanted)) == sum(daily["counts"]) == 2 * number
        assert len(api.get("/v1/export", params=wanted).text.splitlines()) == 1 + number
    for bad in ("0", "-1", "nan", "inf", "often"):
        assert api.get(f"/v1/events?max_false_alarms_per_year={bad}").status_code == 422


def test_every_export_keeps_small_rates_and_csv_appends_the_column(run, api):
    store(run, span(0, 1800), EVENTS)
    tables = {"updated_at": api.get("/v1/export").text, "simulated": exports.to_csv(RECORDS)}
    for released_last, text in tables.items():
        header, *lines = csv.reader(io.StringIO(text))
        column = header.index(released_last) + 1
        assert header[column] == "false_alarms_per_year"
        assert [float(line[column]) if line[column] else None for line in lines] == SHOWN
    features = api.get("/v1/export?format=geojson").json()["features"]
    assert [f["properties"]["false_alarms_per_year"] for f in features] == SHOWN
    assert [e["false_alarms_per_year"] for e in json.loads(exports.to_json(RECORDS))] == SHOWN
    quakes = obspy.read_events(io.BytesIO(api.get("/v1/export?format=quakeml").content))
    tags = [quake.extra.get("false_alarms_per_year") for quake in quakes]
    assert [tag and float(tag["value"]) for tag in tags] == SHOWN


@pytest.mark.parametrize("write", [exports.to_json, exports.to_csv, to_quakeml, exports.to_table])
def test_every_format_of_scan_gives_the_rate_back(tmp_path, write):
    (tmp_path / "events").write_text(write(RECORDS))
    assert [each.false_alarms_per_year for each in read_events(tmp_path / "events")] == SHOWN


def test_a_table_printed_without_rates_is_still_read(tmp_path):
    (tmp_path / "events").write_text(
        "origin time, UTC         lat      lon   90% km   Mlp  score  arrays  class\n"
        "2020-05-01 22:01:40    33.00   136.00    20x10     -   0.70       6  vlfe (vlfe-like)\n"
    )
    (found,) = read_events(tmp_path / "events")
    assert (found.classification, found.false_alarms_per_year) == ("vlfe", None)


@pytest.mark.parametrize("source", [[], ["events.csv"]], ids=["database", "file"])
def test_plot_draws_only_events_that_pass(run, database_url, tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    store(run, span(0, 1800), EVENTS)
    (tmp_path / "vlfe.toml").write_text(f"[database]\nurl = '{database_url}'\n")
    (tmp_path / "events.csv").write_text(exports.to_csv(RECORDS))
    drawn, draw = [], sources.draw_catalog
    monkeypatch.setattr(
        sources,
        "draw_catalog",
        lambda e, *more, **named: drawn.extend(e) or draw(e, *more, **named),
    )
    command = ["plot", *source, "--max-false-alarms-per-year"]
    assert CliRunner().invoke(app, [*command, "3e-9"]).exit_code == 0
    assert {each.origin_time for each in drawn} == {e.origin_time for e in EVENTS[2:4]}
    with pytest.raises(InputError, match="no event has a false-alarm rate of 1e-13"):
        CliRunner().invoke(app, [*command, "1e-13"], catch_exceptions=False)


@pytest.mark.parametrize("bad", ["0", "-1", "nan", "inf", "100001"])
def test_scan_refuses_a_threshold_out_of_range(bad):
    result = CliRunner().invoke(app, ["scan", "waves", "--false-alarms-per-year", bad])
    assert result.exit_code == 2
    assert "above 0" in result.output


def test_the_flag_overrides_the_config_and_says_when_it_does_nothing(tmp_path, caplog):
    config = tmp_path / "vlfe.toml"
    config.write_text("[detector]\nfalse_alarms_per_year = 2\nmethod = 'asano2008'\n")
    assert science_from(config, None, None).detector.false_alarms_per_year == 2
    assert science_from(config, None, "migration", 365).detector.false_alarms_per_year == 365
    assert caplog.messages == []
    science_from(config, None, None, 365)
    assert "no effect under the method asano2008" in caplog.text


def test_check_warns_of_a_rule_that_can_never_fire(sqlite_url):
    rules = {"events": [{"name": "Sure", "max_false_alarms_per_year": 1}]}
    for method, warned in (("asano2008", True), ("migration", False)):
        config = Config(database={"url": sqlite_url}, detector={"method": method}, alerts=rules)
        assert any("Sure never fires" in f.detail for f in check(config, later)) == warned
