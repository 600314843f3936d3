"""Whether a stored run was made with the detector settings of today's config."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection

from detector.methods import WITHOUT_ARRAYS
from detector.pipeline import Detector
from detector.results import MethodName
from detector.settings import DetectorSettings
from service.store import tables
from service.store.runs import stored_content

# The defaults that were different before there was a key `false_alarms_per_year`.
_FORMER_DEFAULTS = {
    "migration.min_score": 0.06,
    "migration.deviations": 6.5,
    "migration.plane_deviations": 3,
}


class StoredDetector(NamedTuple):
    """Stored detector settings, which name the method that ran, and the one that was asked for."""

    settings: Mapping[str, Any]
    requested_method: MethodName | None

    def continues_with(self, detector: Detector) -> bool:
        """If neither names a method, it may change with the network and the run is the same."""
        is_open = self.requested_method is None and detector.requested_method is None
        method = {"method": detector.settings.method} if is_open else {}
        return same_detector({**self.settings, **method}, detector.settings)


def stored_detector(connection: Connection, settings_id: str, network_id: str) -> StoredDetector:
    content = stored_content(connection, tables.settings, settings_id)
    settings = content["detector"]
    if "requested_method" in content:
        return StoredDetector(settings, content["requested_method"])
    # Releases up to 7acfa5c stored the default method's name even where another took its place.
    if settings["method"] != DetectorSettings().method:
        return StoredDetector(settings, settings["method"])
    if not has_arrays(connection, network_id):
        settings = {**settings, "method": WITHOUT_ARRAYS}
    return StoredDetector(settings, None)


def has_arrays(connection: Connection, network_id: str) -> bool:
    """Whether a stored network has real arrays. Without any, each station is stored as one."""
    arrays = stored_content(connection, tables.networks, network_id)["arrays"]
    return any(len(array["stations"]) > 1 for array in arrays)


def predates_false_alarm_rates(stored: Mapping[str, Any]) -> bool:
    return "false_alarms_per_year" not in stored


def same_detector(stored: Mapping[str, Any], settings: DetectorSettings) -> bool:
    """An upgrade alone is no change of settings.

    A key that the run's release did not have, or that it left at a default which has since moved,
    counts as the same while the config leaves it at today's default.
    """
    before = dict(_flattened(stored))
    defaults = dict(_flattened(DetectorSettings().model_dump(mode="json")))
    former = _FORMER_DEFAULTS if predates_false_alarm_rates(stored) else {}
    for key, value in _flattened(settings.model_dump(mode="json")):
        was_default = key not in before or (key in former and before[key] == former[key])
        if key == "mechanism.enabled":  # it changes no event
            continue
        if value != before.get(key) and not (was_default and value == defaults[key]):
            return False
    return True


def _flattened(detector: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each value under its name in the config, such as `migration.min_score`."""
    for name, value in detector.items():
        if isinstance(value, Mapping):
            yield from ((f"{name}.{key}", inner) for key, inner in value.items())
        else:
            yield name, value
