"""The methods that find events.

A method is a folder here, whose `method.py` names its subclass of `base.Method` as `METHOD`. It is
registered by adding the folder's name to `detector.results.MethodName`.
"""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from detector.common.errors import InputError
from detector.common.stations import Station
from detector.methods.base import Method, TooFewArraysError
from detector.results import MethodName
from detector.settings import DetectorSettings

# The method that takes the place of the default one on a network that forms too few arrays.
WITHOUT_ARRAYS: MethodName = "tensor"


def method_named(name: MethodName) -> type[Method[Any]]:
    kind: type[Method[Any]] = import_module(f"{__name__}.{name}.method").METHOD
    return kind


def open_method(
    stations: Sequence[Station], settings: DetectorSettings
) -> tuple[Method[Any], str | None]:
    """The method for a network, and a sentence for the user if it is not the default one."""
    try:
        return method_named(settings.method)(stations, settings), None
    except TooFewArraysError as error:
        shortage = str(error)
    if "method" in settings.model_fields_set or settings.arrays.manual:
        raise InputError(
            f"too few stations: {shortage}; the method {WITHOUT_ARRAYS} needs no arrays"
        )
    settings = settings.model_copy(update={"method": WITHOUT_ARRAYS})
    note = f"the method is {WITHOUT_ARRAYS}, since there are too few stations for arrays"
    return method_named(WITHOUT_ARRAYS)(stations, settings), f"{note}: {shortage}"
