"""`vlfe backfill` and `vlfe reprocess`."""

from __future__ import annotations

import re
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from detector.common.errors import InputError
from service.cli import options
from service.clocks import now
from service.progress import progress
from service.tuning import loading_libraries

app = typer.Typer()

_Start = Annotated[datetime, typer.Argument(parser=options.parse_time, metavar="START")]
_End = Annotated[datetime, typer.Argument(parser=options.parse_time, metavar="END")]


@app.command()
def backfill(
    start: _Start,
    end: _End,
    path: options.ServiceConfig = None,
    run: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Keep the results apart under this name. Without it they join the live run, "
            "if that has the same detector settings.",
        ),
    ] = None,
    scheduler: options.Scheduler = None,
    greens: options.GreensFolder = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep conditioned data here, for quicker rescans."),
    ] = None,
    templates: Annotated[
        str | None,
        typer.Option(
            metavar="auto|FILE",
            help="Also find weaker repeats: of this time's own events, or of a file's templates.",
        ),
    ] = None,
) -> None:
    """Scan the config's archive from START to END into the store. Run it again to resume."""
    with loading_libraries():
        from service.archive.backfill import GOES_ON, RUN_PATTERN, run_backfill
        from service.config.loading import find_config, with_detector

    span = options.span_between(start, end, "START and END")
    if run is not None and not re.fullmatch(RUN_PATTERN, run):
        raise typer.BadParameter("use up to 64 letters, digits and . _ -", param_hint="--run")
    config = with_detector(find_config(path), templates=templates, greens=greens)
    file = Path(templates) if templates and templates != "auto" else None
    with options.interruptible(GOES_ON):
        done = run_backfill(config, span, run, file, cache=cache, scheduler=scheduler)
    matched = f"{done.matched_s / 3600:.1f} h matched with templates, " if done.matched_s else ""
    typer.echo(
        f"{done.scanned_s / 3600:.1f} h scanned, {matched}{done.events} events: "
        f"/v1/events?run={done.run}"
    )
    if not done.scanned_s and not done.matched_s:
        typer.echo(
            f"Nothing was done, since the run {done.run} already holds all of that time that has "
            "waveforms. To scan it again, name a new --run, or use `vlfe reprocess`.",
            err=True,
        )


@app.command()
def reprocess(start: _Start, end: _End, path: options.ServiceConfig = None) -> None:
    """Process the live run again from START to END with today's settings and stations.

    Events that are found again keep their ids and reviews. The service may go on running.
    """
    from service.archive.backfill import open_batch, resumable
    from service.archive.reprocess import Reprocessing, open_live_run
    from service.compiling import watch_compiling
    from service.config.loading import find_config
    from service.formats.spans import merged
    from service.store.database import open_database

    watch_compiling()
    wanted = options.span_between(start, end, "START and END")
    config = find_config(path)
    batch = open_batch(config, now, None, remote=False, during=wanted)
    with closing(batch.feed), open_database(config.database.url) as engine:
        job = Reprocessing(open_live_run(engine, now, config, batch), batch, wanted)
        advice = "What was done is stored, and doing it again does no harm."
        with (
            options.interruptible(advice),
            resumable(advice),
            progress("Reprocessing", job.span.duration_s) as advance,
        ):
            outcome = job.process(advance)
    typer.echo(f"{job.span}: {outcome.seconds / 3600:.1f} h reprocessed, {outcome.events} events")
    if outcome.kept:
        kept = ", ".join(map(str, merged(outcome.kept)))
        raise InputError(f"the results of {kept} are left as they were: their waveforms are gone")
