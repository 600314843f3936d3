"""The steps of a back-projection: select records, align them, lay out a grid, make images."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from scipy import ndimage

from detector.common.errors import InputError
from detector.common.stations import Segment, Station
from vlfe_studies.backprojection.alignment import align
from vlfe_studies.backprojection.grid import lay_out
from vlfe_studies.backprojection.imaging import Band, Image, Imager, Scene, image_times_s, step_s
from vlfe_studies.backprojection.radiators import Radiator, find_radiators
from vlfe_studies.backprojection.rays import Rays
from vlfe_studies.backprojection.records import (
    FARTHEST_DEG,
    NEAREST_DEG,
    Notes,
    Record,
    Selector,
    band_gain,
    filtered,
    frequencies,
)
from vlfe_studies.backprojection.rupture import Rupture, fit_rupture
from vlfe_studies.backprojection.settings import Hypocenter, Study
from vlfe_studies.backprojection.stacking import STEP
from vlfe_studies.backprojection.synthetics import sp_delay_s
from vlfe_studies.backprojection.warnings import check_image, check_polarities, note_warnings

MIN_STATIONS = 6

_DURATIONS_S = (60, 600)
_ENVELOPE_S = 10
_NOISE_S, _PRECURSOR_S = 60, 2
# A record has faded once its power stays below _FADED x its peak + _NOISE_SWING x its noise.
_NOISE_SWING = 3
_FADED = 0.06
_AFTER_FADING_S = 15


@dataclass(frozen=True)
class Finding:
    """`over_chance` is that of the image's highest peak. `reason` says why there is no rupture."""

    image: Image
    over_chance: float
    radiators: list[Radiator]
    rupture: Rupture | None
    reason: str | None


def prepare(
    segments: Iterable[Segment],
    stations: Sequence[Station],
    picks: Mapping[str, datetime],
    hypocenter: Hypocenter,
    study: Study,
    notes: Notes,
) -> Scene:
    """Do every step before stacking. `notes` receives the records left out, with the reasons."""
    rays, highest = Rays(hypocenter.depth_km), max(study.bands_hz, key=lambda band: band[1])
    records = Selector(hypocenter, rays, picks, highest[1], notes).select(segments, stations)
    records = _enough(align(_enough(records, notes), study, notes), notes)
    end_s = study.duration_s or _duration_s(records, highest)
    records = _enough(_drop_short_records(records, end_s, notes), notes)
    grid = lay_out(hypocenter, study, end_s, len(image_times_s(highest, end_s)), notes)
    scene = check_polarities(Scene(hypocenter, study, rays, records, grid, end_s), notes)
    note_warnings(scene, notes)
    return scene


def project(
    scene: Scene, notes: Notes, advance: Callable[[float], None] = lambda _: None
) -> Iterator[Finding]:
    """Yield the result of each method in each band, one at a time since images are large.

    The values passed to `advance` add up to 1 for each image.
    """
    for band in dict.fromkeys(scene.study.bands_hz):
        imager = Imager(scene, band)
        for method in dict.fromkeys(scene.study.methods):
            image = imager.image(method, advance)
            radiators, over_chance = find_radiators(image, imager, scene)
            late_s = 0 if "hybrid" in method else sp_delay_s(scene.study, scene.hypocenter.depth_km)
            fit = fit_rupture(radiators, scene.grid.spacing_km, image.window_s, late_s)
            rupture, reason = (None, fit) if isinstance(fit, str) else (fit, None)
            check_image(image, over_chance, rupture, notes)
            yield Finding(image, over_chance, radiators, rupture, reason)


def _enough(records: list[Record], notes: Notes) -> list[Record]:
    if len(records) < MIN_STATIONS:
        need = (
            f"too few stations: {len(records)} usable, and back-projection needs {MIN_STATIONS} "
            f"with a vertical record of P at {NEAREST_DEG} to {FARTHEST_DEG} degrees"
        )
        raise InputError("\n".join([need, *notes.lines()]))
    return records


def _duration_s(records: Sequence[Record], band: Band) -> float:
    """The default duration: until the waves have faded at most stations, or most records end."""
    rate_hz, (shortest_s, longest_s) = STEP / step_s(band), _DURATIONS_S
    traces = filtered(records, band_gain(frequencies(rate_hz), band), -_NOISE_S, longest_s)
    times_s = np.arange(traces.shape[1]) / rate_hz - _NOISE_S
    fades_s = []
    for record, trace in zip(records, traces.astype(float), strict=True):
        before = trace[(times_s > record.start_s - record.shift_s) & (times_s < -_PRECURSOR_S)]
        noise = (before**2).mean() if len(before) else 0
        power = ndimage.uniform_filter1d(trace**2, round(_ENVELOPE_S * rate_hz))
        fades_s.append(times_s[power >= _FADED * power.max() + _NOISE_SWING * noise].max(initial=0))
    faded_s = np.clip(np.median(fades_s) + _AFTER_FADING_S, shortest_s, longest_s)
    return float(np.floor(min(faded_s, np.median([r.end_s - r.shift_s for r in records]))))


def _drop_short_records(records: list[Record], end_s: float, notes: Notes) -> list[Record]:
    """Drop records that end much sooner than the others, as they would change the stack midway."""
    lengths_s = {record.id: record.end_s - record.shift_s for record in records}
    usual_s = float(np.median(list(lengths_s.values())))
    if usual_s < end_s:
        notes.add(f"most records end {usual_s:.0f} s after P, before duration_s")
    short = [name for name, length_s in lengths_s.items() if length_s < 0.5 * min(end_s, usual_s)]
    notes.leave_out("a gap or the end comes too soon after P", *short)
    return [record for record in records if record.id not in short]
