"""`vlfe scan`."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from detector.common.errors import InputError
from detector.common.times import Span
from service.cli import options
from service.progress import progress
from service.tuning import loading_libraries

if TYPE_CHECKING:
    from detector.results import Detection
    from detector.screening.calibration import Calibration
    from detector.screening.catalog import Catalog
    from service.formats.records import EventRecord

log = logging.getLogger(__name__)

app = typer.Typer()


EventFormat = Literal["table", "json", "csv", "quakeml", "cmtsolution", "gmt"]


def _check_zone(name: str) -> str:
    from service.config.time_zones import checked_zone

    try:
        return checked_zone(name)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


@app.command()
def scan(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH]...", help="Waveform files, zip files, folders or SDS archives."
        ),
    ] = None,
    region: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="Instead of files, download from --start to --end: the stations, waveforms and "
            "catalogues of a region such as alaska, or of a config. An unknown name lists them.",
        ),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Where --region keeps its downloads, if not ~/.cache/vlfe."
        ),
    ] = None,
    stations: options.StationFiles = None,
    catalog: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Earthquakes to screen against; may be repeated."),
    ] = None,
    covers: Annotated[
        tuple[str, str] | None,
        typer.Option(
            metavar="START END",
            help="Declare the catalogues complete in this time, so that nothing is inferred.",
        ),
    ] = None,
    covers_area: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(
            metavar="SOUTH NORTH WEST EAST", help="Declare where the catalogues are complete."
        ),
    ] = None,
    covers_magnitude: Annotated[
        float | None,
        typer.Option(metavar="M", help="Declare down to which magnitude they are complete."),
    ] = None,
    hole: Annotated[
        list[str] | None,
        typer.Option(metavar="START/END", help="A time in which they are not; may be repeated."),
    ] = None,
    components: options.ComponentsOption = None,
    method: options.MethodOption = None,
    false_alarms_per_year: options.FalseAlarmsOption = None,
    band: options.BandOption = None,
    start: options.Start = None,
    end: options.End = None,
    config: options.ScienceFile = None,
    output: Annotated[
        EventFormat, typer.Option("--format", help="How to print the events.")
    ] = "table",
    time_zone: Annotated[
        str,
        typer.Option(
            metavar="ZONE",
            callback=_check_zone,
            help="The IANA zone of the table's times, such as Asia/Tokyo. Other formats, and a "
            "--start or --end that states no zone, are in UTC.",
        ),
    ] = "UTC",
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the event as PNG, PDF or SVG. If there are several, draw the catalogue, "
            "and the 20 strongest in files beside it.",
        ),
    ] = None,
    earth: options.EarthFile = None,
    greens: options.GreensFolder = None,
    mechanisms: Annotated[
        bool | None,
        typer.Option(
            help="Whether to fit each event's mechanism. The default is to.", show_default=False
        ),
    ] = None,
    templates: Annotated[
        str | None,
        typer.Option(
            metavar="auto|FILE",
            help="Also find weaker repeats: of this scan's own events, or of a file's templates.",
        ),
    ] = None,
    save_templates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the templates that were learned.")
    ] = None,
) -> None:
    """Find, locate and classify the events in waveform files, or in a region's past.

    It needs no config or database.
    """
    _check_source(paths, stations, region, cache, is_bounded=bool(start and end))

    with loading_libraries():
        from service.archive import scan as scanning
        from service.archive.evidence import EvidenceKeeper
        from service.catalogs.coverage import Declared
        from service.catalogs.read import read_catalog
        from service.compiling import compile_ahead, compile_method_ahead, watch_compiling
        from service.config.loading import load_config, load_science, with_detector
        from service.figures.output import check_figure_path, save_figure
        from service.formats import exports
        from service.formats.mechanisms import cmtsolution_lines, gmt_lines
        from service.formats.quakeml import to_quakeml
        from service.formats.templates import write_templates
        from service.presets import find_region

    watch_compiling()
    if plot:
        check_figure_path(plot)
    coverage = _span(covers, "--covers") if covers else None
    holes = [_span(text.split("/"), "--hole") for text in hole or ()]
    declared = Declared.checked(bool(covers), covers_area, covers_magnitude, holes)
    within = options.span_between(start, end, "--start and --end")
    declares = {
        "--covers": covers,
        "--covers-area": covers_area,
        "--covers-magnitude": covers_magnitude,
        "--hole": hole or None,
    }
    if not catalog and (idle := [flag for flag, value in declares.items() if value is not None]):
        log.warning(
            "%s: no effect, since there is no --catalog to describe%s",
            ", ".join(idle),
            "; a region's own catalogues state what they cover"
            if region
            else "; without one, no event can be proved a VLFE",
        )
    chosen: dict[str, Any] = {
        "components": components,
        "method": method,
        "false_alarms_per_year": false_alarms_per_year,
        "band": band,
        "earth": earth,
        "greens": greens,
        "mechanisms": mechanisms,
        "templates": templates,
    }
    if region is None or config:
        science = with_detector(load_science(config), **chosen)
    else:
        science = with_detector(load_config(find_region(region)).science, **chosen)
    file = Path(templates) if templates and templates != "auto" else None
    passes = 1 + scanning.learns(science.detector, file)
    if save_templates and passes == 1:
        raise typer.BadParameter("it needs --templates auto", param_hint="--save-templates")
    if save_templates and not save_templates.parent.is_dir():
        raise InputError(f"{save_templates}: the folder {save_templates.parent} does not exist")
    catalogs: list[Catalog] = [
        read_catalog(path, coverage=coverage, declared=declared) for path in catalog or ()
    ]
    compile_ahead(science.detector)
    if region is None:
        archive = scanning.Archive.open(paths or (), stations or (), science.detector, within)
        spans, credits = archive.spans(within), ""
    else:
        from service.archive.region import fetch_region

        with (
            options.interruptible("The same command goes on from what has been downloaded."),
            progress("Downloading", 1) as advance,
        ):
            fetched = fetch_region(
                region, within, config=config, cache=cache, advance=advance, **chosen
            )
        archive, spans, credits = fetched.archive, fetched.spans, fetched.credits
        catalogs += fetched.catalogs
    compile_method_ahead(archive.detector)
    keeper = EvidenceKeeper()
    with progress("Scanning", passes * sum(span.duration_s for span in spans)) as advance:

        def done(detection: Detection) -> None:
            advance(detection.span.duration_s)
            if plot:
                keeper.add(detection)

        found = scanning.scan(archive, spans, catalogs, science, done, template_file=file)
    writers: dict[str, Callable[[list[EventRecord]], Iterable[str]]] = {
        "table": partial(exports.to_table, zone=time_zone),
        "json": exports.to_json,
        "csv": exports.to_csv,
        "quakeml": to_quakeml,
        "cmtsolution": cmtsolution_lines,
        "gmt": gmt_lines,
    }
    sys.stdout.write("".join(writers[output](found.records)))
    if output in ("cmtsolution", "gmt") and (left := sum(not r.mechanism for r in found.records)):
        typer.echo(f"Left out, for lack of a mechanism: {left}", err=True)
    for line in (found.summary, *_calibration_notes(found.calibration), *credits.splitlines()):
        typer.echo(line, err=True)
    if save_templates:
        write_templates(save_templates, found.templates)
        typer.echo(f"Wrote {save_templates}", err=True)
    if plot:
        from service.figures.scan import scan_figures

        detector, whole = archive.detector, Span(spans[0].start, spans[-1].end)
        evidence, watched = keeper.evidence(found, detector), keeper.watched(detector)
        for path, figure in scan_figures(plot, evidence, detector.stations, whole, watched):
            save_figure(figure, path)
            typer.echo(f"Wrote {path}", err=True)


def _check_source(
    paths: list[Path] | None,
    stations: list[Path] | None,
    region: str | None,
    cache: Path | None,
    *,
    is_bounded: bool,
) -> None:
    if bool(paths) == (region is not None):
        raise typer.BadParameter("give one of them", param_hint="PATH and --region")
    if region is None and cache:
        raise typer.BadParameter("it needs --region", param_hint="--cache")
    if region is not None and stations:
        raise typer.BadParameter("a region has its own", param_hint="--stations")
    if region is not None and not is_bounded:
        from service.presets import find_region

        find_region(region)  # an unknown name is the greater fault, and lists the known ones
        raise typer.BadParameter("it needs --start and --end", param_hint="--region")


def _span(times: Sequence[str], flag: str) -> Span:
    if len(times) != 2:
        raise typer.BadParameter("write it as START/END", param_hint=flag)
    return options.span_between(options.parse_time(times[0]), options.parse_time(times[1]), flag)


def _calibration_notes(calibration: Calibration) -> list[str]:
    notes = [
        f"bias north-east of {region.south:g}, {region.west:g} from {region.matches} earthquakes: "
        f"{region.bias_east_km:+.0f} ± {region.scatter_east_km:.0f} km east, "
        f"{region.bias_north_km:+.0f} ± {region.scatter_north_km:.0f} km north"
        for region in calibration.regions
        if region.matches >= calibration.min_matches
    ]
    if calibration.magnitude_scatter is not None:
        notes.append(
            f"Mlp offset from {calibration.magnitude_matches} earthquakes: "
            f"{calibration.magnitude_offset:+.2f} ± {calibration.magnitude_scatter:.2f}"
        )
    return notes
