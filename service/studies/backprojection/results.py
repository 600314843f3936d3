"""A back-projection as JSON values, and as a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from detector.common import geo
from detector.common.times import iso
from vlfe_studies.backprojection.imaging import Scene
from vlfe_studies.backprojection.pipeline import Finding
from vlfe_studies.backprojection.radiators import Radiator
from vlfe_studies.backprojection.records import Notes, Record, density_weights
from vlfe_studies.backprojection.rupture import Rupture

Result = dict[str, Any]

_ANGLES = ("strike_deg", "dip_deg", "rake_deg")
_RUPTURE_FIELDS = (
    "rupture_speed_km_s",
    "rupture_azimuth_deg",
    "rupture_speed_interval_km_s",
    "rupture_azimuth_interval_deg",
    "rupture_radiators",
)
_COLUMNS = {
    "time_s": ".1f",
    "latitude": ".3f",
    "longitude": ".3f",
    "depth_km": ".1f",
    "power": ".3f",
    "over_chance": ".2f",
}


def whole_result(scene: Scene, images: Sequence[Result], notes: Notes) -> Result:
    """The whole JSON result. The first image's fields are repeated at the top level.

    That is where a reader who asked for one image looks for them.
    """
    origin, weights = scene.hypocenter, density_weights(scene.records)
    return {
        "origin_time": iso(origin.time),
        "latitude": origin.latitude,
        "longitude": origin.longitude,
        "depth_km": origin.depth_km,
        "stations_used": len(scene.records),
        "duration_s": scene.end_s,
        "spacing_km": scene.grid.spacing_km,
        **images[0],
        "images": list(images),
        "stations": [_station(*pair) for pair in zip(scene.records, weights, strict=True)],
        "left_out": [
            {"id": name, "reason": cause} for cause, ids in notes.left_out.items() for name in ids
        ],
        "notes": notes.lines(),
    }


def image_result(finding: Finding) -> Result:
    image, rupture = finding.image, finding.rupture
    peak = image.amplitude.argmax()
    latitude, longitude = geo.to_degrees(image.grid.points[peak])
    return {
        "method": image.method,
        "low_hz": image.band_hz[0],
        "high_hz": image.band_hz[1],
        "peak_latitude": _rounded(latitude, 4),
        "peak_longitude": _rounded(longitude, 4),
        "peak_depth_km": _rounded(image.map_depth_km[peak], 1),
        "over_chance": _rounded(finding.over_chance, 2),
        **(_rupture(rupture) if rupture else dict.fromkeys(_RUPTURE_FIELDS)),
        "rupture_reason": finding.reason,
        "radiators": [_radiator(radiator) for radiator in finding.radiators],
    }


def _rupture(rupture: Rupture) -> Result:
    """Speeds are rounded here as they are shown, so that nothing rounds them a second time."""
    values = (
        _rounded(rupture.speed_km_s, 1),
        round(rupture.azimuth_deg) % 360,
        [_rounded(speed, 1) for speed in rupture.speed_interval_km_s],
        [round(azimuth) % 360 for azimuth in rupture.azimuth_interval_deg],
        len(rupture.front),
    )
    return dict(zip(_RUPTURE_FIELDS, values, strict=True))


def _rounded(value: Any, digits: int) -> float:
    return round(float(value), digits) + 0.0  # adding 0.0 turns -0.0 to 0.0


def _radiator(radiator: Radiator) -> Result:
    return {
        "time_s": _rounded(radiator.time_s, 2),
        "latitude": _rounded(radiator.latitude, 4),
        "longitude": _rounded(radiator.longitude, 4),
        "depth_km": _rounded(radiator.depth_km, 1),
        "power": _rounded(radiator.power, 4),
        "over_chance": _rounded(radiator.over_chance, 2),
        **{key: _rounded(v, 1) for key, v in zip(_ANGLES, radiator.angles or (), strict=False)},
    }


def _station(record: Record, weight: float) -> Result:
    return {
        "id": record.id,
        "distance_deg": _rounded(record.distance_deg, 2),
        "azimuth_deg": _rounded(record.azimuth_deg, 1),
        "picked": record.pick_s is not None,
        "shift_s": _rounded(record.shift_s, 2),
        "polarity": record.polarity,
        "correlation": _rounded(record.correlation, 2),
        "weight": _rounded(weight, 5),
    }


def to_table(result: Result) -> str:
    picked = sum(station["picked"] for station in result["stations"])
    heading = (
        f"{result['stations_used']} stations, {picked} on picks; {result['duration_s']:g} s; "
        f"nodes {result['spacing_km']:g} km apart"
    )
    return "\n\n".join([heading, *map(_image_table, result["images"])])


def _image_table(image: Result) -> str:
    """One image as text, in columns of fixed width so that a narrow terminal cuts no number."""
    sought = any(_ANGLES[0] in radiator for radiator in image["radiators"])
    columns = _COLUMNS | dict.fromkeys(_ANGLES if sought else (), "g")
    lines = [
        f"{image['method']}, {image['low_hz']:g} to {image['high_hz']:g} Hz: "
        f"peak at {image['peak_latitude']:.3f}, {image['peak_longitude']:.3f}, "
        f"{image['over_chance']:.2f} times chance",
        _rupture_line(image),
    ]
    if image["radiators"]:
        lines.append("".join(f"{key:>12}" for key in columns))
    for radiator in image["radiators"]:
        lines.append("".join(f"{radiator[key]:>12{form}}" for key, form in columns.items()))
    return "\n".join(lines)


def _rupture_line(image: Result) -> str:
    if image["rupture_reason"]:
        return f"no rupture speed: {image['rupture_reason']}"
    speed, azimuth, (slow, fast), (left, right), count = (image[key] for key in _RUPTURE_FIELDS)
    return (
        f"rupture {speed} km/s ({slow} to {fast}) toward {azimuth} degrees ({left} to {right}), "
        f"from {count} radiators"
    )
