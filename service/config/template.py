"""The commented config of `vlfe init`, made from the models so that it cannot go stale."""

from __future__ import annotations

import json
from collections.abc import Iterator
from inspect import getdoc
from textwrap import wrap
from typing import get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from detector.settings import ENABLED
from service.config.sections import Config, Science
from service.config.toml import section_of

_HEADER = """\
## The config of `vlfe serve`. Point [stations] and [waveforms] at your data; the rest is optional.
## A line with one # shows a default, or an example where there is none: remove the # to change it.
## Paths are relative to this file, and times are UTC unless they state a zone.
## The environment overrides this file: VLFE_API__PORT=8080 sets port in [api].
"""


def template() -> str:
    """Defaults stay commented out, so that a file follows the defaults of later releases."""
    fields = sorted(Config.model_fields.items(), key=lambda item: item[0] in Science.model_fields)
    return _HEADER + "".join(f"{line}\n" for name, field in fields for line in _table(name, field))


def _table(name: str, field: FieldInfo) -> Iterator[str]:
    section = section_of(field.annotation)
    if section is None:
        return
    kind = get_origin(field.annotation)
    example = (field.examples or [""])[0]
    headers: dict[object, str] = {tuple: f"# [[{name}]]", dict: f"# [{name}.{example}]"}
    yield ""
    yield from _comment((getdoc(section) or "").split("\n\n")[0])
    yield headers.get(kind, f"[{name}]")
    yield from _keys(section, enabled=kind not in headers)
    for key, inner in section.model_fields.items():
        yield from _table(f"{name}.{key}", inner)


def _keys(section: type[BaseModel], *, enabled: bool) -> Iterator[str]:
    for key, field in sorted(section.model_fields.items(), key=lambda item: item[0] != "name"):
        if section_of(field.annotation) is None:
            value = field.examples[0] if field.examples else field.default
            mark = "" if enabled and field.json_schema_extra == ENABLED else "# "
            yield from _comment(field.description or "")
            yield f"{mark}{key} = {json.dumps(to_jsonable_python(value))}"


def _comment(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="## ", subsequent_indent="## ")
