"""`vlfe alerts test`."""

from __future__ import annotations

from typing import Annotated

import typer

from detector.common.errors import InputError
from service.cli.options import ServiceConfig

app = typer.Typer()
_commands = typer.Typer(help="Try the channels that alerts go to.", no_args_is_help=True)
app.add_typer(_commands, name="alerts")


@_commands.command()
def test(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="CHANNEL", help="By default, all.")
    ] = None,
    path: ServiceConfig = None,
) -> None:
    """Send a test alert to each channel, and say which took it. Nothing is stored."""
    from datetime import UTC, datetime

    from service.alerts.channels import attempt, recipients
    from service.alerts.notices import of_test
    from service.config.loading import find_config

    channels, failed = find_config(path).alerts.channels, False
    if not channels:
        raise InputError("the config has no [alerts.channels.NAME]; `vlfe init` writes an example")
    if unknown := set(names or ()) - set(channels):
        raise InputError(f"there is no channel {min(unknown)}; use {', '.join(channels)}")
    for name in names or channels:
        notice = of_test(name).notice("test", datetime.now(UTC), simulated=False)
        for recipient in recipients(channels[name]):
            if error := attempt(channels[name], notice, recipient):
                typer.echo(f"failed   {name}: {error}")
                failed = True
            else:
                typer.echo(f"ok       {name} {recipient}".rstrip())
    if failed:
        raise typer.Exit(1)
