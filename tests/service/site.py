"""A long, thin network in files, for tests of `vlfe serve` that change its inputs."""

import json
import shutil
from dataclasses import replace

from detector.common.times import iso
from detector.simulation.recording import Recording
from service.archive.simulate import write_mseed
from tests.detector.worlds import CALM, at, between, lattice, place, source

TOKEN = "a-token-of-16-chars"
STATIONS = lattice(30, 5)
WEST = STATIONS[:100]
VLFES = [source(900, -300, 60, 4.0), source(1900, 300, 40, 4.3), source(2700, 280, -60, 4.0)]
# Its surface waves cross the network together with the second VLFE's.
DISTANT = source(1520, 300, 1210, 4.7, kind="earthquake")
RECORDED = between(-1800, 4500)


def record(folder):
    """One file for the eastern third of the stations, and one for the rest."""
    segments = list(Recording(STATIONS, CALM).segments(RECORDED, [*VLFES, DISTANT]))
    west = {station.id for station in WEST}
    write_mseed(folder / "west.mseed", [s for s in segments if s.station_id in west])
    write_mseed(folder / "east.mseed", [s for s in segments if s.station_id not in west])
    return folder


def region(name, east_km):
    latitude, longitude = place(east_km, 0)
    return {"name": name, "latitude": latitude, "longitude": longitude, "radius_km": 70}


def catalog_text(floor=0.5, shift_deg=0, hole=(0, 0)):
    """A small earthquake every minute, all along the network, and the distant one.

    None comes close enough to a VLFE to match it, whatever its size.
    """
    rows = [
        (at(seconds), *place(-380 + 97 * n % 760, 50 * (-1) ** n), floor + n % 7 / 10)
        for n, seconds in enumerate(range(-3600, 7200, 60))
        if not hole[0] < seconds < hole[1]
        and all(abs(at(seconds) - vlfe.origin_time).total_seconds() > 115 for vlfe in VLFES)
    ]
    rows.append((DISTANT.origin_time, DISTANT.latitude, DISTANT.longitude, DISTANT.magnitude))
    lines = [f"{iso(t)},{y:.3f},{x + shift_deg:.3f},{m:.1f}\n" for t, y, x, m in sorted(rows)]
    return "time,latitude,longitude,magnitude\n" + "".join(lines)


class Site:
    """A folder with a config, from which to run commands."""

    def __init__(self, folder, recorded, database_url):
        self.folder, self._recorded, self.database_url = folder, recorded, database_url
        (folder / "waveforms").mkdir()
        self.list_stations(STATIONS)

    def deliver(self, *parts):
        for part in parts:
            shutil.copy(self._recorded / f"{part}.mseed", self.folder / "arriving")
            (self.folder / "arriving").rename(self.folder / "waveforms" / f"{part}.mseed")

    def list_stations(self, stations, extra=False):
        stations = [*stations, *[replace(stations[0], id="XX.NEW", latitude=35.2)] * extra]
        lines = [
            f"{s.id.replace('.', ',')},{s.latitude},{s.longitude},m/s2,1e10\n" for s in stations
        ]
        self.write(
            "stations.csv", "network,station,latitude,longitude,unit,gain\n" + "".join(lines)
        )

    def write(self, name, text):
        (self.folder / "writing").write_text(text)
        (self.folder / "writing").rename(self.folder / name)

    def configure(self, **sections):
        schedule = {"poll_s": 0.2, "wait_s": 0, "start": iso(at(0)), "catch_up_s": 7200}
        config = {
            "stations": {"paths": ["stations.csv"]},
            "waveforms": {"paths": ["waveforms"]},
            "database": {"url": self.database_url},
            "api": {"token": TOKEN, "public_url": "https://example.org/vlfe/"},
            "health": {"max_data_age_s": 1e10, "max_catalog_age_s": 1e10},
            "schedule": schedule | sections.pop("schedule", {}),
            **sections,
        }
        self.write(
            "vlfe.toml", "".join(f"{key} = {_toml(value)}\n" for key, value in config.items())
        )


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def caught_up(service):
    def is_done():
        status = service.get("/v1/status")
        return status["state"] == "waiting for data" and status["processed_until"] and status

    return service.wait_for(is_done)


def events_of(service, **filters):
    return service.get("/v1/events", order="oldest", **filters)["items"]


def review(service, event, **body):
    path, headers = f"/v1/events/{event['id']}/reviews", {"Authorization": f"Bearer {TOKEN}"}
    return service.http.post(path, json=body, headers=headers).raise_for_status().json()
