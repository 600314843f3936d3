"""Run a back-projection, and write its figures and grids."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from detector.common.errors import InputError
from service.figures.backprojection import draw
from service.figures.output import check_figure_path, save_figure
from service.formats.text import printable
from service.studies.backprojection.inputs import Request, load_inputs
from service.studies.backprojection.netcdf import write_netcdf
from service.studies.backprojection.results import image_result, whole_result
from vlfe_studies.backprojection.imaging import Image
from vlfe_studies.backprojection.pipeline import prepare, project
from vlfe_studies.backprojection.records import Notes
from vlfe_studies.backprojection.settings import Study

if TYPE_CHECKING:
    from service.studies.stored import StoredEvent

log = logging.getLogger(__name__)

Progress = Callable[[str, float], AbstractContextManager[Callable[[float], None]]]


@dataclass(frozen=True)
class Outputs:
    """The files to write. They are checked at once, so that a typo in a name loses no work."""

    plot: Path
    netcdf: Path | None

    def __post_init__(self) -> None:
        check_figure_path(self.plot)
        if self.netcdf and (self.netcdf.is_dir() or not self.netcdf.parent.is_dir()):
            raise InputError(f"{self.netcdf}: --netcdf needs a file in a folder that exists")


def run(
    request: Request, study: Study, outputs: Outputs, stored: StoredEvent | None, progress: Progress
) -> dict[str, Any]:
    """The result as JSON values. Each image is attached to `stored` as a study of its own."""
    notes = Notes()
    inputs = load_inputs(request, stored, notes)
    scene = prepare(inputs.segments, inputs.stations, inputs.picks, inputs.hypocenter, study, notes)
    told = _log_new_notes(notes, [])
    count, images, written = len(set(study.bands_hz)) * len(set(study.methods)), [], []
    with progress("Back-projecting", count) as advance:
        for finding in project(scene, notes, advance):
            images.append(image_result(finding))
            figure = draw(finding, scene)
            if stored:
                stored.attach("backprojection", whole_result(scene, images[-1:], notes), figure)
            written.append(_named(outputs.plot, finding.image, count))
            save_figure(figure, written[-1])
            if outputs.netcdf:
                written.append(_named(outputs.netcdf, finding.image, count))
                write_netcdf(written[-1], finding.image, scene)
    _log_new_notes(notes, told)
    log.info("wrote %s", ", ".join(map(str, written)))
    if stored:
        log.info("attached to event %s", stored.event.id)
    return whole_result(scene, images, notes)


def _log_new_notes(notes: Notes, told: list[str]) -> list[str]:
    for line in notes.lines():
        if line not in told:
            log.warning("%s", printable(line))
    return notes.lines()


def _named(path: Path, image: Image, count: int) -> Path:
    """The path for an image. If there are several, the method and band are added to the name."""
    low, high = image.band_hz
    name = f"{path.stem}-{image.method}-{low:g}-{high:g}Hz{path.suffix}"
    return path.with_name(name) if count > 1 else path
