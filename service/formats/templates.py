"""Templates as JSON: in the files that users exchange, and in the store."""

from __future__ import annotations

import json
import os
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from detector.common.errors import InputError
from detector.conditioning.filtering import Singles
from detector.results import Components, Ellipse
from detector.settings import ConditioningSettings
from detector.templates.template import LARGEST_LAG_S, Sampling, Sensor, Template
from service.formats.records import Time
from service.formats.text import printable, read_text, require_content

FAMILY_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$"

_FORMAT, _VERSION = "vlfe templates", 1
_LARGEST = 1e18
_Size = Annotated[float, Field(ge=0, le=1e300)]
_Axis = Annotated[float, Field(ge=0, le=1e4)]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Ellipse(_Part):
    major_km: _Axis
    minor_km: _Axis
    azimuth_deg: float


class _Sensor(_Part):
    """`waveform` is base 64 of little-endian 32-bit floats, one component after the other."""

    station: str
    components: Components
    physical: bool
    start_s: int = Field(ge=-10_000, le=10_000)
    noise: _Size
    weight: _Size
    quiet: float = Field(ge=0, le=_LARGEST)
    waveform: str

    def samples(self, taps: int) -> Singles:
        samples = np.zeros((2, taps), np.float32)
        try:
            values = np.frombuffer(b64decode(self.waveform, validate=True), "<f4")
            samples[: len(self.components)] = values.reshape(len(self.components), taps)
        except ValueError:
            raise ValueError(f"the waveform of {self.station} is damaged") from None
        if not (np.abs(samples) < _LARGEST).all():
            raise ValueError(f"the waveform of {self.station} is not finite")
        return samples


class _Template(_Part):
    family: str = Field(pattern=FAMILY_PATTERN)
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    ellipse: _Ellipse
    members: list[Time] = Field(min_length=1)
    band_hz: tuple[float, float]
    lag_s: float = Field(ge=-LARGEST_LAG_S, le=LARGEST_LAG_S)
    place_weight: _Size
    sensors: list[_Sensor] = Field(min_length=1)

    @property
    def sampling(self) -> Sampling:
        try:
            return Sampling(ConditioningSettings(low_hz=self.band_hz[0], high_hz=self.band_hz[1]))
        except ValidationError:
            raise ValueError("band_hz is no band that the detector can use") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        sampling = self.sampling
        if len({(s.station, s.components) for s in self.sensors}) < len(self.sensors):
            raise ValueError("a sensor is listed twice")
        for sensor in self.sensors:
            sensor.samples(sampling.taps)
            if sensor.start_s % sampling.sample_s or sensor.start_s < -sampling.window_s / 2:
                raise ValueError(f"start_s of {sensor.station} does not fit the band")
        return self


class _File(_Part):
    format: Literal["vlfe templates"]
    version: Literal[1]
    templates: list[_Template]


def to_fields(template: Template) -> dict[str, Any]:
    """A template as unrounded JSON values, without the fields that belong to a run."""
    sensors = [
        {
            **sensor._asdict(),
            "start_s": int(template.starts_s[k]),
            "noise": float(template.noise[k]),
            "weight": float(template.weights[k]),
            "quiet": float(template.quiet[k]),
            "waveform": b64encode(
                template.waveforms[k, : len(sensor.components)].astype("<f4").tobytes()
            ).decode(),
        }
        for k, sensor in enumerate(template.sensors)
    ]
    fields = {**vars(template), "ellipse": asdict(template.ellipse), "sensors": sensors}
    return _Template.model_validate(fields).model_dump(mode="json")


def from_fields(fields: object) -> Template:
    return _template(_Template.model_validate(fields))


def read_templates(path: Path) -> list[Template]:
    """Read the templates in a file that `write_templates` wrote."""
    text = read_text(path)
    require_content(text, str(path))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"damaged or truncated JSON: {error}" if _FORMAT in text[:200] else None
        raise InputError(f"{path}: {cause or 'not a file of vlfe templates'}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path}: not a file of vlfe templates")
    if content.get("version") != _VERSION:
        raise InputError(f"{path}: its version is not {_VERSION}, so a later release must read it")
    try:
        templates = list(map(_template, _File.model_validate(content).templates))
    except ValidationError as error:
        problem = error.errors()[0]
        place, cause = ".".join(map(str, problem["loc"])), problem["msg"]
        message = printable(f"{place}: {cause.removeprefix('Value error, ')}")
        raise InputError(f"{path}: {message}") from None
    names = [template.family for template in templates]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path}: two templates are called {repeated[0]}")
    return templates


def write_templates(path: Path, templates: Sequence[Template]) -> None:
    """Write through a temporary file, so that a failure leaves no half-written one."""
    content = {"format": _FORMAT, "version": _VERSION, "templates": list(map(to_fields, templates))}
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.write_text(json.dumps(content, indent=1) + "\n")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def _template(fields: _Template) -> Template:
    sensors, taps = fields.sensors, fields.sampling.taps
    return Template(
        family=fields.family,
        latitude=fields.latitude,
        longitude=fields.longitude,
        ellipse=Ellipse(**fields.ellipse.model_dump()),
        members=tuple(fields.members),
        band_hz=fields.band_hz,
        sensors=tuple(Sensor(s.station, s.components, s.physical) for s in sensors),
        starts_s=np.array([s.start_s for s in sensors], np.intp),
        waveforms=np.array([s.samples(taps) for s in sensors]),
        noise=np.array([s.noise for s in sensors]),
        weights=np.array([s.weight for s in sensors]),
        quiet=np.array([s.quiet for s in sensors]),
        lag_s=fields.lag_s,
        place_weight=fields.place_weight,
    )
