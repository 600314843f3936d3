import csv
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from detector.common.errors import InputError
from service.cli.main import app
from service.figures.hazard import summary
from service.store.tables import events, studies
from service.studies.toml import load_toml
from tests.service.builders import event, rows, span, store
from vlfe_studies.hazard.settings import Study
from vlfe_studies.hazard.study import assess

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
PAPER = EXAMPLES / "hazard-strike-slip.toml"


def hazard(*arguments):
    return CliRunner().invoke(app, ["hazard", *map(str, arguments)], catch_exceptions=False).stdout


def edited(tmp_path, *changes):
    """The paper's case, sampled to be quick, with pairs of old and new text replaced."""
    text = "max_scenarios = 200\n" + PAPER.read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    (path := tmp_path / "study.toml").write_text(text)
    return path


@pytest.fixture(scope="module")
def paper(vlfe):
    done = vlfe("hazard", PAPER, "--format", "json")
    (warning,) = done.stderr.splitlines()
    assert done.returncode == 0 and "from 1.48 Hz up, peaks may be artefacts" in warning
    return json.loads(done.stdout)


def test_the_papers_counts(paper):
    assert (paper["scenarios"], paper["sampled"]) == (4140, False)
    counts = [(site["name"], site["forward_directivity"]) for site in paper["sites"]]
    assert counts == [("A", 1829), ("B", 1498)]


def test_the_papers_scatter(paper):
    frequencies_hz = np.array(paper["frequency_hz"])
    band, high = (frequencies_hz >= 0.3) & (frequencies_hz <= 1), frequencies_hz > 2
    for site in paper["sites"]:
        variation = np.array(site["all"]["coefficient_of_variation"])
        assert band[variation.argmax()]
        assert variation[high].max() < variation[band].min()
        for name in ("coefficient_of_variation", "log_deviation"):
            assert (np.array(site["forward"][name]) < site["all"][name])[band].all()
    assert max(paper["sites"][0]["all"]["coefficient_of_variation"]) == pytest.approx(1, abs=0.1)


def test_jitter_removes_the_false_peak_and_keeps_the_directivity(paper, tmp_path, caplog):
    path = edited(tmp_path, "jitter = false", "jitter = true", "= 200", "= 1000")
    result = json.loads(hazard(path, "--format", "json"))
    assert (paper["grid_artefacts_from_hz"], result["grid_artefacts_from_hz"]) == (1.48, None)
    assert "artefacts" not in caplog.text
    regular, jittered = (
        dict(zip(each["frequency_hz"], each["sites"][1]["level_m_s"], strict=True))
        for each in (paper, result)
    )
    assert regular[2.2] == pytest.approx(0.99, abs=0.01)
    assert 0.5 < jittered[2.2] < 0.75
    assert jittered[0.71] == pytest.approx(regular[0.71], rel=0.06)


@pytest.mark.parametrize("jitter", ["false", "true"])
def test_the_band_of_grid_artefacts_is_marked_in_tables_and_shaded(tmp_path, jitter):
    path, regular = edited(tmp_path, "jitter = false", f"jitter = {jitter}"), jitter == "false"
    lines = hazard(path, "--csv", tmp_path).splitlines()
    assert {row.split()[0] for row in lines if row.endswith("*")} == (
        {"2", "3", "5", "10"} if regular else set()
    )
    for row in csv.DictReader((tmp_path / "hazard-levels.csv").read_text().splitlines()):
        assert json.loads(row["grid_artefacts"]) == (regular and float(row["frequency_hz"]) > 1.48)
    _, levels, _, _, at_1_hz, at_10_hz = summary(assess(load_toml(path, Study))).axes
    shaded_hz = [(patch.get_bbox().x0, patch.get_bbox().x1) for patch in levels.patches]
    assert shaded_hz == ([pytest.approx((1.48, 10))] if regular else [])
    assert (at_1_hz.get_facecolor() != at_10_hz.get_facecolor()) == regular


def test_two_faults_with_tables(tmp_path):
    printed = hazard(EXAMPLES / "hazard-two-faults.toml", "--format", "json", "--csv", tmp_path)
    result = json.loads(printed)
    assert [fault["sampled"] for fault in result["faults"]] == [True, False]
    assert result["annual_probability"] == pytest.approx(1 - (1 - 4e-4) * (1 - 1e-3))
    statistics, levels, curves = (
        list(csv.DictReader((tmp_path / f"hazard-{name}.csv").read_text().splitlines()))
        for name in ("statistics", "levels", "curves")
    )
    assert {row["fault"] for row in statistics} == {"", "thrust", "strike-slip"}
    expected = [level for site in result["sites"] for level in site["level_m_s"]]
    assert [float(row["level_m_s"]) for row in levels] == expected
    assert {row["frequency_hz"] for row in curves} == {"0.2", "1.0", "5.0"}


def test_figures_and_odd_names_at_a_site_without_forward_cases(tmp_path):
    name = "=[b]$^$/../x"
    path = edited(tmp_path, "dip_deg = 90", "dip_deg = 30", "top_depth_km = 2", "top_depth_km = 3")
    others = path.read_text().partition("[[sites]]")[0]
    path.write_text(f"{others}[[sites]]\nname = '{name}'\nx_km = 5\ny_km = -45\n")
    out = tmp_path / "new" / "folder"
    table = hazard(path, "--figures", out, "--csv", out, "--plot", out / "summary.svg")
    assert f"Site {name}: 0 forward-directivity cases" in table
    assert sorted(int(file.name[3:5]) for file in out.glob("fig*.png")) == list(range(3, 11))
    assert "<svg" in (out / "summary.svg").read_text()
    assert f"\n'{name}," in (out / "hazard-levels.csv").read_text()


def test_a_result_is_attached_to_a_stored_event(tmp_path, run, engine, database_url):
    store(run, span(0, 600), [event(100)])
    (config := tmp_path / "vlfe.toml").write_text(f"[database]\nurl = '{database_url}'\n")
    arguments = edited(tmp_path), "--config", config, "--format", "json", "--event"
    with pytest.raises(InputError, match="there is no event nothing"):
        hazard(*arguments, "nothing")
    printed = hazard(*arguments, rows(engine, events)[0].id)
    (study,) = rows(engine, studies)
    assert (study.kind, study.result) == ("hazard", json.loads(printed))
    assert study.figure.startswith(b"\x89PNG")


def test_an_impossible_earthquake_has_no_level(tmp_path, caplog):
    result = json.loads(hazard(edited(tmp_path, "= 1e-3", "= 0"), "--format", "json"))
    assert set(result["sites"][0]["level_m_s"]) == {None}
    assert min(result["sites"][0]["all"]["mean_m_s"]) > 0
    assert "no level has the target_probability of 0.0001" in caplog.text


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (("= 1e-4", "= 1e-6"), "fewer than 10 scenarios lie above the level"),
        (("x_km = 12.5", "x_km = 200"), "site 'B': over 50 km from any fault; set medium.q"),
        (("top_depth_km = 2", "top_depth_km = 0"), "site 'A' and 1 more: within one cell"),
    ],
)
def test_doubtful_results_come_with_a_warning(tmp_path, caplog, change, warning):
    assert "Site A" in hazard(edited(tmp_path, *change))
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("width_km = 8", "width_km = 17"), "asperity 2 (8 km long, 17 km wide) does not fit"),
        (("8\nwidth_km = 8", "20\nwidth_km = 11"), "asperity 2: it does not fit beside the others"),
        (("= 1e-3", "= 1.5"), "faults[1].annual_probability: a probability must lie between 0 and"),
        (("= 1e-4", "= -0.1"), "target_probability: a probability must lie between 0 and 1"),
        (("= 1e-3", "= nan"), "annual_probability: should be a finite number"),
        (("dip_deg", "dip"), "faults[1].dip: unknown key; did you mean dip_deg?"),
        (('"B"', '"A"'), "sites: 2 are named 'A'"),
        (("x_km = 12.5", "latitude = 35"), "sites[2]: give either x_km and y_km, or latitude"),
        (("x_km = 12.5\ny_km = 0", "latitude = 1\nlongitude = 1"), "all faults and sites alike"),
        (("[0.1, 1, 10]", "[20]"), "curves_hz: should lie in the band, 0.1 to 10 Hz"),
        (("dip_deg = 90", "dip_deg = 90\ncell_km = 0.01"), "raise cell_km"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(tmp_path, change, message):
    path = edited(tmp_path, *change)
    with pytest.raises(InputError) as error:
        hazard(path)
    assert str(error.value).startswith(f"{path}: ") and message in str(error.value)
