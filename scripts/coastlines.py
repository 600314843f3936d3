"""Rebuild land.json.gz from Natural Earth 4.1.0, as the npm package world-atlas carries it.

npm pack world-atlas@2.0.2 && tar xzf world-atlas-2.0.2.tgz
python -m scripts.coastlines package/land-10m.json
"""

from __future__ import annotations

import gzip
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from detector.common.geo import Floats
from service.figures.coastlines import FILE

PER_DEGREE = 200


def outlines(topology: dict[str, Any]) -> Iterator[Floats]:
    """Every ring of a TopoJSON land object, in degrees."""
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in geometry["arcs"]:
            for ring in polygon:
                # TopoJSON runs land clockwise.
                yield np.concatenate([arcs[i] if i >= 0 else arcs[~i][::-1] for i in ring])[::-1]


def flattened(ring: Floats) -> Floats:
    """Prepare a ring for a flat map: unwrap the date line, and close Antarctica at the pole."""
    ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    first, last = ring[0], ring[-1]
    if abs(last[0] - first[0]) > 180:
        return np.vstack([ring, (last[0], -90), (first[0], -90), first])
    return ring


def encoded(ring: Floats) -> list[int]:
    moves = np.diff(np.rint(ring * PER_DEGREE).astype(int), axis=0, prepend=[[0, 0]])
    return [*moves[0].tolist(), *moves[1:][moves[1:].any(axis=1)].ravel().tolist()]


def main(source: Path) -> None:
    rings = [encoded(flattened(ring)) for ring in outlines(json.loads(source.read_bytes()))]
    stored = {"per_degree": PER_DEGREE, "rings": [ring for ring in rings if len(ring) >= 8]}
    FILE.write_bytes(gzip.compress(json.dumps(stored, separators=(",", ":")).encode(), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
