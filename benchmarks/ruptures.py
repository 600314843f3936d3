"""How steady the rupture speed is on Palu and Illapel, and how often scrambled records give one.

Run with `python -m benchmarks.ruptures [FOLDER]`. FOLDER holds palu-2018/ and illapel-2015/sac/.
Simulated ruptures follow, which show how often the interval holds the true speed.
"""

from __future__ import annotations

import sys
import tomllib
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from detector.common import geo
from service.studies.backprojection.inputs import Inputs, Request, load_inputs
from tests.vlfe_studies.backprojection import teleseisms
from vlfe_studies.backprojection.pipeline import Finding, prepare, project
from vlfe_studies.backprojection.records import Notes
from vlfe_studies.backprojection.settings import Study

ROOT = Path(__file__).resolve().parents[1]
PALU_STUDY = tomllib.loads((ROOT / "examples" / "backprojection-palu.toml").read_text())
# East, north and down from the published hypocentre, in km.
MOVES_KM = ((0, 0, 0), (0, 10, 0), (0, -10, 0), (10, 0, 0), (-10, 0, 0), (0, 0, 10), (0, 0, -5))
SCRAMBLES, SIMULATIONS = 20, 60


def palu(folder: Path) -> Inputs:
    origin = (-0.256, 119.846, 12), datetime(2018, 9, 28, 10, 2, 45, 250000, UTC)
    return load_inputs(Request([folder / "palu-2018"], [], None, *origin), None, Notes())


def illapel(folder: Path) -> Inputs:
    origin = (-31.637, -71.741, 25), datetime(2015, 9, 16, 22, 54, 32, 900000, UTC)
    return load_inputs(Request([folder / "illapel-2015" / "sac"], [], None, *origin), None, Notes())


def moved(inputs: Inputs, east_km: float, north_km: float, down_km: float) -> Inputs:
    old = inputs.hypocenter
    point = geo.moved(geo.to_vector(old.latitude, old.longitude), np.array([east_km, north_km]))
    latitude, longitude = map(float, geo.to_degrees(point))
    new = replace(old, latitude=latitude, longitude=longitude, depth_km=old.depth_km + down_km)
    return replace(inputs, hypocenter=new)


def scrambled(inputs: Inputs, seed: int) -> Inputs:
    """Each record gets a random sign, and its pick is moved by up to 4 s either way."""
    draw = np.random.default_rng(seed)
    segments = [replace(s, samples=s.samples * draw.choice([-1, 1])) for s in inputs.segments]
    picks = {name: t + timedelta(seconds=draw.uniform(-4, 4)) for name, t in inputs.picks.items()}
    return replace(inputs, segments=segments, picks=picks)


def find(inputs: Inputs, study: dict[str, Any]) -> tuple[Finding, list[str]]:
    """The one image of a study, and the warnings."""
    notes, settings = Notes(), Study.model_validate(study)
    scene = prepare(
        inputs.segments, inputs.stations, inputs.picks, inputs.hypocenter, settings, notes
    )
    (finding,) = project(scene, notes)
    return finding, notes.remarks


def in_brief(finding: Finding, warnings: list[str]) -> str:
    found = finding.rupture
    return f"{found.speed_km_s:.1f}/{found.azimuth_deg:.0f}{'!' * bool(warnings)}" if found else "-"


def simulated(seed: int, hybrid: bool) -> tuple[float, float, bool] | None:
    """The speed over the true one, the direction's error, and whether the interval holds the speed.

    There are 5 to 14 bursts with their depth phases, of four kinds of faulting. The stations are
    30 or 12 all around, or 24 to one side.
    """
    draw = np.random.default_rng(seed)
    azimuth_deg, speed_km_s, length_s = draw.uniform([0, 1.5, 25], [360, 5, 60])
    angles = (azimuth_deg, *[(90, 0), (15, 90), (50, -90), (70, 30)][seed % 4])
    heading = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
    sources = [teleseisms.Source(angles=angles)]
    for time_s in draw.uniform(0, length_s, draw.integers(4, 14)):
        place = *(speed_km_s * time_s * heading + draw.normal(0, 4, 2)), draw.choice([22, 26, 30])
        sources.append(teleseisms.Source(time_s, *place, draw.uniform(0.4, 1.5), angles))
    side = draw.uniform(0, 360) + np.array([0, 50])
    layout = [(30,), (12,), (24, (55, 85), side)][seed % 3]
    recording = teleseisms.record(sources, teleseisms.network(*layout), depth_phases=True)
    study: dict[str, Any] = {"duration_s": 80}
    if hybrid:
        study |= {"methods": ["hybrid"], "bands_hz": [(0.2, 1)], "layers": teleseisms.HALF_SPACE}
        study["mechanism"] = dict(zip(("strike_deg", "dip_deg", "rake_deg"), angles, strict=True))
        study["grid"] = {"depths_km": [18, 34, 4]}
    if not (found := teleseisms.findings_of(recording, **study)[0].rupture):
        return None
    slow, fast = found.speed_interval_km_s
    error_deg = abs((found.azimuth_deg - azimuth_deg + 180) % 360 - 180)
    return found.speed_km_s / speed_km_s, error_deg, slow <= speed_km_s <= fast


def print_simulations() -> None:
    for name in ("plain", "hybrid"):
        runs = [simulated(seed, name == "hybrid") for seed in range(SIMULATIONS)]
        shares, errors_deg, held = np.transpose([run for run in runs if run])
        print(
            f"Simulated, {name}: {len(held)} of {SIMULATIONS} gave a speed, {shares.min():.2f} to "
            f"{shares.max():.2f} of the true one (median {np.median(shares):.2f}), at most "
            f"{errors_deg.max():.0f} degrees off; {held.sum():.0f} intervals hold the true speed"
        )


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT.parent / "shared" / "data" / "studies"
    records = palu(folder)
    flat, plain = PALU_STUDY | {"grid": {}}, {"duration_s": PALU_STUDY["duration_s"]}
    studies = {"volume": PALU_STUDY, "flat": flat, "plain": plain}
    print("Palu: km/s and azimuth for each hypocentre; - is no speed, and ! a warning")
    for name, band in product(studies, ((0.1, 0.5), (0.15, 0.7), (0.2, 1.0), (0.5, 2.0))):
        study = studies[name] | {"bands_hz": [band]}
        cells = (in_brief(*find(moved(records, *move), study)) for move in MOVES_KM)
        print(f"{name:7}{band!s:12}", *(f"{cell:>9}" for cell in cells), flush=True)
    chile = illapel(folder)
    for band in ((0.1, 0.5), (0.2, 1.0), (0.3, 2.0), (0.5, 2.0)):
        studies = {
            way: {"bands_hz": [band], "duration_s": 120, "alignment": {"method": way}}
            for way in ("picks", "correlation")
        }
        print("Illapel", band, {way: in_brief(*find(chile, s)) for way, s in studies.items()})
    for name, inputs, study in (
        ("Palu, the example", records, PALU_STUDY),
        ("Palu, flat at 0.1 to 0.5 Hz", records, flat | {"bands_hz": [(0.1, 0.5)]}),
        ("Palu, plain", records, plain),
        ("Illapel, plain", chile, {"duration_s": 120}),
    ):
        found = [find(scrambled(inputs, seed), study)[0] for seed in range(SCRAMBLES)]
        speeds, radiators = (
            sum(bool(f.rupture) for f in found),
            sum(len(f.radiators) for f in found),
        )
        print(f"{name}: {SCRAMBLES} scrambles gave {speeds} speeds, {radiators} radiators")
    print_simulations()


if __name__ == "__main__":
    main()
