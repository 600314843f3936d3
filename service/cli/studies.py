"""What the commands of the follow-up studies share."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from service.studies.stored import StoredEvent

AttachTo = Annotated[
    str | None, typer.Option(metavar="ID", help="Attach the result to this stored event.")
]


def file_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def opened(event: str | None, config: Path | None) -> AbstractContextManager[StoredEvent | None]:
    """The stored event that `--event` names, or None without that flag."""
    if event is None:
        return nullcontext()
    from service.studies.stored import open_event

    return open_event(event, config)
