"""Warn of conditions that may make an image misleading, and correct reversed sensors."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from detector.common import geo
from detector.greens.sources import double_couple
from vlfe_studies.backprojection.chance import CREDIBLE
from vlfe_studies.backprojection.greens import tensor_parts
from vlfe_studies.backprojection.imaging import Image, Scene
from vlfe_studies.backprojection.records import Notes, some
from vlfe_studies.backprojection.rupture import Rupture
from vlfe_studies.backprojection.synthetics import Synthetics
from vlfe_studies.backprojection.traces import angles_of, azimuths_deg

_DEEP_KM = 100
_FEW_STATIONS = 15
_NODAL_AMPLITUDE_SHARE = 0.4
_CLEAR_CORRELATION = 0.8
_MOST_REVERSED_SHARE = 0.2
_BRIGHT_EDGE_AMPLITUDE = 0.5
_MIXED_SHARE = 0.15
_WELL_OVER_CHANCE = 1.2
_STEADY_AGREEMENT = 0.9


def note_warnings(scene: Scene, notes: Notes) -> None:
    study = scene.study
    if study.search and (study.search.strike_deg or study.search.dip_deg):
        notes.add(
            "a search over strike and dip makes false sources, or ghosts (Yagi, 2020), since some "
            "mechanism fits the coda almost anywhere. If the fault is known, search the rake alone"
        )
    if any("hybrid" in m for m in study.methods) and scene.grid.depth_range_km[1] > _DEEP_KM:
        notes.add(f"below {_DEEP_KM} km, flat layers mistime the depth phases of a hybrid image")
    if len(scene.records) < _FEW_STATIONS:
        notes.add(f"with only {len(scene.records)} stations, expect strong side lobes")
    opposite = sum(record.polarity < 0 for record in scene.records)
    if "plain" in study.methods and opposite > _MIXED_SHARE * len(scene.records):
        notes.add(
            f"{opposite} of {len(scene.records)} first motions are opposite to the rest, as from a "
            "strike-slip source. Its depth phases outweigh P and differ between stations, so the "
            "plain image may point the wrong way: use the hybrid method with a mechanism, "
            "grid.depths_km and a lower band, such as 0.2 to 1 Hz"
        )


def check_image(image: Image, over_chance: float, rupture: Rupture | None, notes: Notes) -> None:
    """Warn if an image's peak is near the noise, its direction unstable, or its edge bright."""
    name = f"the {image.method} image at {image.band_hz[0]:g} to {image.band_hz[1]:g} Hz"
    if over_chance < _WELL_OVER_CHANCE:
        verb = "barely beats" if over_chance >= CREDIBLE else "does not beat"
        notes.add(
            f"the peak of {name} {verb} chance, with {over_chance:.2f} times the stack of "
            "scrambled records: try a lower band, or check the alignment"
        )
    if rupture and rupture.agreement < _STEADY_AGREEMENT:
        notes.add(
            f"the direction in {name} is unsteady: {1 - rupture.agreement:.0%} of the fits to "
            "resampled radiators point elsewhere"
        )
    if image.grid.horizontal:
        amplitude = image.amplitude.reshape(image.grid.sheets[0].shape)
        if max(amplitude[[0, -1]].max(), amplitude[:, [0, -1]].max()) > _BRIGHT_EDGE_AMPLITUDE:
            notes.add(
                "the image is bright at the edge of the grid: the rupture runs beyond "
                "grid.radius_km, or the stations lie too close together to place it"
            )


def check_polarities(scene: Scene, notes: Notes) -> Scene:
    """Correct the sign of records whose sensors seem to be reversed.

    Green's functions predict each station's polarity, so a reversed sensor would subtract from the
    stack. If a few clear first motions contradict the mechanism, those sensors are taken to be
    reversed. If many do, the mechanism is probably wrong, and only a note is added. A mechanism
    search is not checked, since it has no single mechanism to test against.
    """
    study, records = scene.study, scene.records
    if study.search or set(study.methods) == {"plain"}:
        return scene
    expected = _first_motions(scene)
    clear = np.array([record.correlation > _CLEAR_CORRELATION for record in records])
    clear &= np.abs(expected) > _NODAL_AMPLITUDE_SHARE * np.abs(expected).max()
    agreement = clear * np.sign(expected) * [record.polarity for record in records]
    # Polarities are relative, so the records that disagree with the majority are the reversed ones.
    against = agreement == (-1 if agreement.sum() >= 0 else 1)
    names = some([record.id for record, odd in zip(records, against, strict=True) if odd])
    if against.sum() > _MOST_REVERSED_SHARE * clear.sum():
        notes.add(f"the first motions do not fit the mechanism at {names}")
    elif against.any():
        notes.add(f"turned over, since the first motion is against the mechanism: {names}")
        records = [r.inverted() if odd else r for r, odd in zip(records, against, strict=True)]
    return replace(scene, records=records)


def _first_motions(scene: Scene) -> geo.Floats:
    """The first motion at each station, as predicted for the segment nearest to the epicentre."""
    grid, depth_km = scene.grid, scene.hypocenter.depth_km
    sheet = min(grid.sheets, key=lambda sheet: geo.arc_km(grid.epicenter, sheet.points).min())
    synthetics = Synthetics(scene.records, scene.rays, scene.study, (0.1, 0.25), 1, depth_km)
    mix = tensor_parts(double_couple(*angles_of(sheet)), azimuths_deg(sheet, scene.records))
    return np.asarray((synthetics.direct(depth_km) * mix).sum(axis=1))
