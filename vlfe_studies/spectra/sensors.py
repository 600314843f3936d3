"""Find the channels that recorded both events, and rotate them to the wanted component."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detector.common.geo import Floats
from detector.common.stations import Response
from vlfe_studies.spectra.recipe import Component
from vlfe_studies.spectra.records import Record, Trace


class UnusableError(Exception):
    """Why a station, or one of its sensors, is left out."""


@dataclass(frozen=True, eq=False)
class Sensor:
    """One sensor's traces of one event.

    The matrix `mixing` converts their counts to the components of motion whose power is summed.
    """

    traces: tuple[Trace, ...]
    mixing: Floats


def common_channels(large: Record, small: Record) -> list[list[tuple[Trace, Trace]]]:
    """The pairs of traces of each sensor that both events have, the fastest sampled first."""
    others = {trace.name: trace for trace in small.traces}
    groups: dict[str, list[tuple[Trace, Trace]]] = {}
    for trace in sorted(large.traces, key=lambda trace: (-trace.rate_hz, trace.name)):
        if trace.name in others:
            groups.setdefault(trace.name[:-1], []).append((trace, others[trace.name]))
    if not groups:
        _check_units(large.traces[0], small.traces[0])
        names = (", ".join(t.name.lstrip(".") for t in record.traces) for record in (large, small))
        raise UnusableError("no channel in common ({} against {})".format(*names))
    return list(groups.values())


def sensors_of(
    pairs: Sequence[tuple[Trace, Trace]], component: Component, records: tuple[Record, Record]
) -> tuple[Sensor, Sensor]:
    """One sensor as it recorded the large event, and as it recorded the small one."""
    if component != "all":
        pairs = [pair for pair in pairs if pair[0].vertical == (component == "vertical")]
    if not pairs:
        raise UnusableError(f"no channel is known to be {component}")
    for pair in pairs:
        _check_units(*pair)
    own = [record.back_azimuth_deg for record in records]
    either = own[1] if own[0] is None else own[0]
    large, small = (
        _sensor(traces, component, either if back_azimuth is None else back_azimuth)
        for traces, back_azimuth in zip(zip(*pairs, strict=True), own, strict=True)
    )
    return large, small


def _sensor(traces: tuple[Trace, ...], component: Component, back_deg: float | None) -> Sensor:
    if len({trace.rate_hz for trace in traces}) > 1:
        raise UnusableError("its channels differ in sampling rate")
    mixing = np.diag([1 / _gain(trace.response) for trace in traces])
    if component == "transverse":
        mixing = _transverse(traces, back_deg) @ mixing
    return Sensor(traces, mixing)


def _transverse(traces: Sequence[Trace], back_azimuth_deg: float | None) -> Floats:
    rotated = [trace.name.endswith("T") for trace in traces]
    if any(rotated):
        return np.array([rotated], dtype=float)
    if back_azimuth_deg is None:
        raise UnusableError("rotating to transverse needs the station's and the event's place")
    azimuths = [trace.azimuth_deg for trace in traces if trace.azimuth_deg is not None]
    angles = np.radians(np.array(azimuths) - back_azimuth_deg)
    axes = np.column_stack([np.cos(angles), np.sin(angles)])
    if not len(azimuths) == len(traces) == 2 or abs(np.linalg.det(axes)) < 0.5:
        raise UnusableError("rotating to transverse needs two horizontals of known azimuth")
    return np.asarray(np.linalg.inv(axes)[1:], dtype=float)


def _gain(response: Response | None) -> float:
    """The gain at 1 Hz. The shape of the response is ignored, since it cancels in the ratio."""
    if response is None or not response.gain:
        return 1.0
    return float(np.sign(response.gain) * abs(response.at(1.0)))


def _check_units(large: Trace, small: Trace) -> None:
    a, b = large.response, small.response
    if (a and b and a.unit != b.unit) or bool(a and a.gain) != bool(b and b.gain):
        raise UnusableError(f"mismatched units: {_units(a)} against {_units(b)}")
    if a and b and (a.poles, a.zeros) != (b.poles, b.zeros):
        raise UnusableError("the sensor's response changed between the events")


def _units(response: Response | None) -> str:
    if response is None:
        return "counts"
    return response.unit if response.gain else f"{response.unit} of unknown scale"
