"""`vlfe ratio` and `vlfe scaling`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from service.cli import options
from service.cli.studies import AttachTo, file_option, opened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from service.studies.stored import StoredEvent

app = typer.Typer()


Preset = Literal["izutani", "tajima"]
Phase = Literal["P", "S"]
Component = Literal["all", "vertical", "horizontal", "transverse"]
Shape = Literal["brune", "boatwright"]
MomentRatio = Literal["fixed", "free"]


def _number(metavar: str, text: str, low: float, high: float) -> Any:
    """Typer's own ranges let NaN through."""

    def check(value: float | None) -> float | None:
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"should be between {low:g} and {high:g}")
        return value

    return typer.Option(metavar=metavar, help=text, callback=check)


def _choice(text: str) -> Any:
    return typer.Option(case_sensitive=False, help=text)


ShapeOption = Annotated[Shape, _choice("Of the source spectrum.")]
Density = Annotated[float, _number("KG_M3", "Of the rock at the source.", 500, 15000)]
ShearSpeed = Annotated[float, _number("KM_S", "Of S waves at the source.", 0.1, 10)]
Plot = Annotated[Path, file_option("The figure: PNG, PDF or SVG.")]


@app.command()
def ratio(
    paths: Annotated[
        list[Path], typer.Argument(metavar="LARGE SMALL", help="A folder or file for each event.")
    ],
    moment: Annotated[
        list[str] | None,
        typer.Option(metavar="N_M", help="Once for each event, in order: 1.9e12, or Mw2.1."),
    ] = None,
    events: Annotated[
        Path | None, file_option("A table of moments, origins and mechanisms.")
    ] = None,
    picks: Annotated[Path | None, file_option("A table of P and S times.")] = None,
    stations: options.StationFiles = None,
    preset: Annotated[Preset | None, _choice("A paper's recipe, not one to suit the data.")] = None,
    phase: Annotated[Phase | None, _choice("The pick that the window starts at.")] = None,
    window: Annotated[
        float | None, _number("SECONDS", "The window's length.", 0.001, 86400)
    ] = None,
    before: Annotated[
        float | None, _number("SECONDS", "How far it starts ahead of the pick.", 0, 3600)
    ] = None,
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="To fit, in Hz.")
    ] = None,
    component: Annotated[Component | None, _choice("All, unless a preset says.")] = None,
    shape: ShapeOption = "brune",
    moment_ratio: Annotated[MomentRatio | None, _choice("From the moments, or fitted.")] = None,
    min_snr: Annotated[float, _number("RATIO", "Least signal-to-noise ratio.", 0, 1e6)] = 3.0,
    clip: Annotated[float | None, _number("COUNTS", "Where the recorders clip.", 0, 1e30)] = None,
    max_distance: Annotated[
        float | None, _number("KM", "Leave out small events further from the large one.", 0, 2e4)
    ] = None,
    max_angle: Annotated[
        float | None, _number("DEGREES", "Leave out those whose mechanism differs by more.", 0, 120)
    ] = None,
    max_days: Annotated[
        float | None, _number("DAYS", "Leave out those further from it in time.", 0, 1e5)
    ] = None,
    subset: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STATIONS",
            help="Also fit only these stations (A,B,C) or azimuths (55-190); auto tries many.",
        ),
    ] = None,
    density: Density = 2700.0,
    shear_speed: ShearSpeed = 3.3,
    event: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Take this stored event as LARGE, and attach the result."),
    ] = None,
    config: options.ServiceConfig = None,
    plot: Plot = Path("ratio.png"),
    output: options.FormatOption = "table",
) -> None:
    """Measure corner frequencies and radiated energy from spectral ratios."""
    if len(paths) < 2 and not event:
        raise typer.BadParameter("name a large event and at least one small one")
    if band and not 1e-6 <= band[0] < band[1] <= 1e7:
        raise typer.BadParameter("give the lower, then the upper frequency", param_hint="--band")

    from service.figures.output import check_figure_path
    from service.figures.spectra import draw_ratio
    from service.studies.spectra.arguments import Request, load_quakes, parse_subset
    from service.studies.spectra.results import ratio_result
    from service.studies.spectra.text import ratio_text, recipe_text
    from vlfe_studies.spectra.recipe import Wishes
    from vlfe_studies.spectra.selection import Separation
    from vlfe_studies.spectra.source import Rock
    from vlfe_studies.spectra.study import run_study

    check_figure_path(plot)
    rock = Rock(density, 1000 * shear_speed)
    wishes = Wishes(
        preset=preset,
        window_s=window,
        before_s=before,
        band_hz=band,
        phase=phase,
        component=component,
        shape=shape,
        moment_ratio=moment_ratio,
        min_snr=min_snr,
        clip_counts=clip,
    )
    limits = Separation(max_distance, max_angle, max_days)
    subsets = [parse_subset(text) for text in subset or ()]
    request = Request(paths, moment or (), events, picks, stations or ())
    with opened(event, config) as stored:
        large, *smalls = load_quakes(request, wishes, stored)
        study = run_study(large, smalls, wishes, limits, subsets)
        result = ratio_result(study, wishes.preset, rock)
        typer.echo(json.dumps(result, indent=2) if output == "json" else ratio_text(result))
        figure = draw_ratio(study, rock, recipe_text(result["settings"]))
        _keep("ratio", result, figure, plot, stored)


@app.command()
def scaling(
    table: Annotated[
        Path, typer.Argument(help="Columns moment_nm and corner_hz; event, time and sequence too.")
    ],
    aftershock_days: Annotated[
        float | None, _number("DAYS", "Sum the aftershocks' moment over this time only.", 0, 1e5)
    ] = None,
    aftershock_mw: Annotated[
        float | None, _number("MW", "Sum it only over events of at least this size.", -5, 10)
    ] = None,
    shape: ShapeOption = "brune",
    density: Density = 2700.0,
    shear_speed: ShearSpeed = 3.3,
    event: AttachTo = None,
    config: options.ServiceConfig = None,
    plot: Plot = Path("scaling.png"),
    output: options.FormatOption = "table",
) -> None:
    """Fit moment against corner frequency, for each sequence in a table."""
    from service.figures.output import check_figure_path
    from service.figures.spectra import draw_scaling
    from service.studies.spectra.results import scaling_result
    from service.studies.spectra.tables import read_shocks
    from service.studies.spectra.text import scaling_text
    from vlfe_studies.spectra.scaling import AftershockLimits
    from vlfe_studies.spectra.source import Rock

    check_figure_path(plot)
    rock, shocks = Rock(density, 1000 * shear_speed), read_shocks(table)
    limits = AftershockLimits(aftershock_days, aftershock_mw)
    with opened(event, config) as stored:
        result = scaling_result(shocks, shape, rock, limits, str(table))
        typer.echo(json.dumps(result, indent=2) if output == "json" else scaling_text(result))
        _keep("scaling", result, draw_scaling(shocks, shape, rock, limits), plot, stored)


def _keep(
    kind: str, result: dict[str, Any], figure: Figure, plot: Path, stored: StoredEvent | None
) -> None:
    from service.figures.output import save_figure

    if stored:
        stored.attach(kind, result, figure)
        typer.echo(f"Attached to event {stored.event.id}.", err=True)
    save_figure(figure, plot)
    typer.echo(f"Wrote {plot}.", err=True)
