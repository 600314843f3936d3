"""A channel's response from StationXML, as ObsPy evaluates it."""

from __future__ import annotations

import io
import threading
import warnings
from dataclasses import replace
from functools import lru_cache
from math import copysign, inf, pi, prod

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from detector.common.geo import Floats
from detector.common.stations import Response
from service.formats.sensors import flat_response
from service.formats.text import printable
from service.formats.xml import Element, children, number_at, text_at

_BAND_HZ = (0.02, 0.05)
# Fine enough to follow the phase of a digital filter that delays by a minute.
_HZ = np.unique(
    np.r_[
        np.geomspace(0.002, 0.02, 21), np.arange(0.02, 0.25, 0.005), np.geomspace(0.25, 4, 25)
    ].round(6)
)
# Poles and zeros alone will do if they agree with the whole response this well, around the band.
_CLOSE, _AROUND_BAND_HZ = 0.01, (0.01, 0.1)
# A filter's stop band must not be boosted without limit when the response is taken out.
_LEAST_FACTOR = 1e-3
_DOCUMENT = (
    '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"><Source/>'
    '<Created>2000-01-01T00:00:00</Created><Network code=""><Station code="">{place}<Site><Name/>'
    '</Site><Channel code="" locationCode="">{place}<Depth>0</Depth>{response}</Channel></Station>'
    "</Network></FDSNStationXML>"
)
_PLACE = "<Latitude>0</Latitude><Longitude>0</Longitude><Elevation>0</Elevation>"
# The library behind ObsPy keeps its state in globals.
_EVALRESP = threading.Lock()


class UnusableResponseError(ValueError):
    """The stages cannot be evaluated. `response` is what is known without them."""

    def __init__(self, cause: str, response: Response) -> None:
        super().__init__(cause)
        self.response = response


def parse_response(element: Element, rate_hz: float | None) -> Response | None:
    """The response of a <Response> element, or None if the sensor measures no ground motion."""
    unit_name = text_at(element, "Stage/*/InputUnits/Name")
    stated_name = text_at(element, "InstrumentSensitivity/InputUnits/Name") or unit_name
    stated = flat_response(stated_name, number_at(element, "InstrumentSensitivity/Value"))
    if not children(element, "Stage/*/InputUnits"):
        return stated
    # The first stage's unit counts, and its size in SI units comes out as a gain.
    if (unit := flat_response(unit_name, 1.0) or flat_response(stated_name, 1.0)) is None:
        return None
    model = _analogue_model(element, stated if stated and stated.unit == unit.unit else None, unit)
    hz = _frequencies(element, rate_hz)
    unknown = replace(model, gain=None, sensitivity=None)
    if not len(hz) or hz[0] > _BAND_HZ[0] or hz[-1] < min(_BAND_HZ[1], 0.3 * (rate_hz or inf)):
        if not children(element, "Stage/ResponseList"):
            return model  # it is sampled too slowly to be used
        raise UnusableResponseError("the listed response does not span 20 to 50 s", unknown)
    try:
        whole = _evaluated(etree.tostring(element, with_tail=False).decode(), tuple(hz))
    except Exception as error:  # ObsPy raises errors of many kinds
        cause = printable(str(error))[:200] or type(error).__name__
        message = f"ObsPy cannot evaluate the response ({cause})"
        raise UnusableResponseError(message, unknown) from None
    with np.errstate(all="ignore"):
        ratio = whole * (unit.gain or 1) / model.at(hz)
    if not np.isfinite(ratio).all() or not ratio[hz <= _BAND_HZ[1]].all():
        raise UnusableResponseError("the response is zero or infinite in the band", unknown)
    return _corrected(model, hz, ratio)


def _analogue_model(element: Element, stated: Response | None, unit: Response) -> Response:
    """The analogue poles and zeros, scaled to the overall sensitivity at its frequency."""
    stages = [
        stage
        for stage in children(element, "Stage/PolesZeros")
        if text_at(stage, "PzTransferFunctionType").startswith("LAPLACE")
    ]
    shape = Response(unit.unit, 1.0, _roots(stages, "Pole"), _roots(stages, "Zero"))
    with np.errstate(all="ignore"):
        size = float(abs(shape.at(number_at(element, "InstrumentSensitivity/Frequency") or 0)))
    if not (stated and stated.gain and 0 < size < inf):
        return replace(shape, sensitivity=stated.gain if stated else None)
    sign = prod(copysign(1, number_at(stage, "NormalizationFactor") or 1) for stage in stages)
    return replace(shape, gain=sign * stated.gain / size, sensitivity=stated.gain)


def _roots(stages: list[Element], tag: str) -> tuple[complex, ...]:
    """The poles or the zeros of the stages, in rad/s."""
    return tuple(
        complex(number_at(root, "Real") or 0, number_at(root, "Imaginary") or 0)
        * (2 * pi if "HERTZ" in text_at(stage, "PzTransferFunctionType") else 1)
        for stage in stages
        for root in children(stage, tag)
    )


def _frequencies(element: Element, rate_hz: float | None) -> Floats:
    """The frequencies in Hz to evaluate: well below Nyquist, and within any tabulated response."""
    low_hz, high_hz = 0.0, 0.4 * (rate_hz or inf)
    for listing in children(element, "Stage/ResponseList"):
        rows = children(listing, "ResponseListElement")
        listed = [number_at(row, "Frequency") or 0 for row in rows]
        low_hz = max(low_hz, min(listed, default=inf))
        high_hz = min(high_hz, max(listed, default=0))
    return np.asarray(_HZ[(low_hz <= _HZ) & (high_hz >= _HZ)])


@lru_cache(maxsize=1024)
def _evaluated(xml: str, hz: tuple[float, ...]) -> NDArray[np.complex128]:
    """The whole response at these frequencies, in counts per input unit of the first stage."""
    import obspy  # slow, and not needed for simple station lists

    with _EVALRESP, warnings.catch_warnings(action="ignore"):
        document = io.BytesIO(_DOCUMENT.format(place=_PLACE, response=xml).encode())
        response = obspy.read_inventory(document, "STATIONXML")[0][0][0].response
        # With a plain unit, ObsPy neither rescales nor integrates.
        response.response_stages[0].input_units = "M/S"
        values = response.get_evalresp_response_for_frequencies(
            np.array(hz), "VEL", hide_sensitivity_mismatch_warning=True
        )
    return np.asarray(values)


def _corrected(model: Response, hz: Floats, ratio: NDArray[np.complex128]) -> Response:
    """Put the ratio's size into the gain, and keep the rest of it if it is not close to 1."""
    centre = ratio[np.abs(hz - 0.03).argmin()]
    scale = float(f"{abs(centre) * (-1 if centre.real < 0 else 1):.9g}")
    scale = 1.0 if abs(scale - 1) < _CLOSE / 10 else scale
    rest, near = ratio / scale, (hz >= _AROUND_BAND_HZ[0]) & (hz <= _AROUND_BAND_HZ[1])
    model = replace(model, gain=(model.gain or 1.0) * scale)
    if np.abs(rest[near] - 1).max() < _CLOSE:
        return model
    factors, phases = np.maximum(np.abs(rest), _LEAST_FACTOR), np.unwrap(np.angle(rest))
    columns = hz, factors.round(6), phases.round(6)
    return replace(model, correction=tuple(zip(*(c.tolist() for c in columns), strict=True)))
