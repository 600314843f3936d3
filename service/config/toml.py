"""Parse TOML into a model, and word what is wrong with it: for the config and for studies."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from detector.common.errors import InputError
from service.formats.text import read_text

Key = tuple[str | int, ...]
M = TypeVar("M", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "model_type": "should be a section",
    "dict_type": "should be a section",
    "tuple_type": "should be a list",
    "path_type": "should be a path, in quotes",
    "too_short": "should not be empty",
}


class InvalidError(Exception):
    """Each faulty key, with the cause."""

    def __init__(self, problems: list[tuple[Key, str]]) -> None:
        self.problems = problems


def validated(values: dict[str, Any], model: type[M], folder: Path) -> M:
    """Validators find `folder` in `info.context["folder"]`, to resolve paths."""
    try:
        loaded = model.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        raise InvalidError([(d["loc"], _explain(d, model)) for d in _causes(error)]) from None
    if problems := [(key, "should be a number") for key in _false_numbers(values, loaded)]:
        raise InvalidError(problems)
    return loaded


def dotted(key: Key) -> str:
    parts = (part for part in key if part != "[key]")
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in parts)[1:]


def section_of(annotation: object) -> type[BaseModel] | None:
    """The section that a field holds, be it optional or repeated."""
    for option in (annotation, *get_args(annotation)):
        if isinstance(option, type) and issubclass(option, BaseModel):
            return option
    return None


def parse_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    """Name the key on the faulty line, but not its value, which may hold a password."""
    number = re.search(r"line (\d+)", message)
    lines = text.split("\n")
    key, equals, value = lines[min(int(number[1]), len(lines)) - 1 if number else -1].partition("=")
    if not equals or not re.fullmatch(r"[\w. \t]+", key):
        return ""
    if "\\" in value:
        return f". Put {key.strip()} in 'single quotes', which keep backslashes"
    if re.match(r"\s*-?\d+,\d", value):
        return f". Write {key.strip()} with a decimal point"
    return f". Check {key.strip()}"


def _causes(error: ValidationError) -> list[ErrorDetails]:
    """Pydantic also calls a list too short when it has refused the list's items."""
    details = error.errors()
    parents = {d["loc"][:depth] for d in details for depth in range(len(d["loc"]))}
    return [d for d in details if d["type"] != "too_short" or d["loc"] not in parents]


def _false_numbers(given: object, taken: object, key: Key = ()) -> Iterator[Key]:
    """Keys where true or false was taken for 1 or 0, which pydantic allows."""
    if isinstance(given, dict) and isinstance(taken, BaseModel):
        for name, value in given.items():
            yield from _false_numbers(value, getattr(taken, name, value), (*key, name))
    elif isinstance(given, list) and isinstance(taken, list | tuple):
        for index, (value, item) in enumerate(zip(given, taken, strict=False)):
            yield from _false_numbers(value, item, (*key, index))
    elif isinstance(given, bool) and not isinstance(taken, bool):
        yield key


def _explain(detail: ErrorDetails, model: type[BaseModel]) -> str:
    key, kind = detail["loc"], detail["type"]
    if kind == "extra_forbidden":
        known = _keys_in(model, key[:-1])
        near = get_close_matches(str(key[-1]).lower(), known, n=1)
        return "unknown key; " + (f"did you mean {near[0]}?" if near else f"use {', '.join(known)}")
    if kind in ("tuple_type", "list_type") and isinstance(detail["input"], dict):
        header = ".".join(part for part in key if isinstance(part, str))
        return f"should be a list: write [[{header}]], with double brackets"
    if kind == "too_short" and (least := detail["ctx"]["min_length"]) > 1:
        return f"should have at least {least} items"
    return _WORDING.get(kind, detail["msg"].removeprefix("Value error, ").removeprefix("Input "))


def _keys_in(section: type[BaseModel], key: Key) -> list[str]:
    for part in key:
        if field := section.model_fields.get(str(part)):
            section = section_of(field.annotation) or section
    return [field.alias or name for name, field in section.model_fields.items()]
