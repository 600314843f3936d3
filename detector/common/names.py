"""The name of a source, which events and families take their ids from."""

from __future__ import annotations

from datetime import UTC, datetime


def name_of_origin(time: datetime, latitude: float, longitude: float) -> str:
    """Origin time to the second and place in tenths of a degree: 20240611T232649-357N1267E."""
    north, east = round(latitude * 10), round(longitude * 10)
    place = f"{abs(north):03}{'S' if north < 0 else 'N'}{abs(east):04}{'W' if east < 0 else 'E'}"
    return f"{time.astimezone(UTC):%Y%m%dT%H%M%S}-{place}"
