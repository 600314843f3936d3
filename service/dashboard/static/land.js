// Land for a map, cut to the view and thinned to its pixels. service/figures/coastlines has the format.

let rings;

function decode(moves, perDegree) {
  const [x, y] = [new Float32Array(moves.length / 2), new Float32Array(moves.length / 2)];
  const ring = { x, y, west: Infinity, east: -Infinity, south: Infinity, north: -Infinity };
  for (let k = 0, across = 0, up = 0; k < x.length; k++) {
    x[k] = (across += moves[2 * k]) / perDegree;
    y[k] = (up += moves[2 * k + 1]) / perDegree;
    ring.west = Math.min(ring.west, x[k]);
    ring.east = Math.max(ring.east, x[k]);
    ring.south = Math.min(ring.south, y[k]);
    ring.north = Math.max(ring.north, y[k]);
  }
  return ring;
}

export function loadLand() {
  rings ??= fetch(new URL("land.json", import.meta.url))
    .then((reply) => reply.json())
    .then((land) => land.rings.map((moves) => decode(moves, land.per_degree)))
    .catch(() => {
      rings = null;
      throw new Error("The coastlines did not load.");
    });
  return rings;
}

/** An SVG path in degrees. The box's longitudes may pass 180; `pixel` is in degrees. */
export function landPath(land, box, pixel) {
  const parts = [];
  for (const ring of land) {
    if (ring.north < box.south || ring.south > box.north) continue;
    if (ring.east - ring.west + ring.north - ring.south < 2 * pixel) continue;
    const last = Math.floor((box.east - ring.west) / 360);
    for (let turn = Math.ceil((box.west - ring.east) / 360); turn <= last; turn++) {
      parts.push(outline(ring, 360 * turn, box, pixel));
    }
  }
  return parts.join("");
}

/** Points outside the box are clamped to its edge, which leaves the area filled inside it unchanged. */
function outline(ring, shift, box, pixel) {
  const points = [];
  for (let k = 0; k < ring.x.length; k++) {
    const x = Math.min(Math.max(ring.x[k] + shift, box.west), box.east);
    const y = Math.min(Math.max(ring.y[k], box.south), box.north);
    const [last, before] = [points.at(-1), points.at(-2)];
    if (last && Math.abs(x - last[0]) + Math.abs(y - last[1]) < 1.5 * pixel) continue;
    if (
      last &&
      before &&
      ((x === last[0] && x === before[0]) || (y === last[1] && y === before[1]))
    )
      points.pop();
    points.push([x, y]);
  }
  if (points.length < 3) return "";
  return `M${points.map(([x, y]) => `${x.toFixed(3)},${y.toFixed(3)}`).join("L")}Z`;
}
