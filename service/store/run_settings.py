"""Whether a stored run was made with the detector settings of today's config."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from detector.settings import DetectorSettings

# The defaults that were different before there was a key `false_alarms_per_year`.
_FORMER_DEFAULTS = {
    "migration.min_score": 0.06,
    "migration.deviations": 6.5,
    "migration.plane_deviations": 3,
}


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
