// Events as markers. Plotly's SVG markers are slow by the thousand, and its WebGL ones need `eval`
// and a graphics card. So many events are painted into one image, and invisible traces handle hovering.

import { newPen } from "./dom.js";
import { fixed, place, zone, zoned } from "./format.js";
import { CLASSES } from "./marks.js";

const MOST_MARKERS = 400;
// The order of drawing. Candidates are the newest events, so they are drawn on top.
const LAYERS = ["earthquake", "teleseism", "vlfe", "candidate"];
const CORNERS = {
  diamond: [
    [0, -1.3],
    [1.3, 0],
    [0, 1.3],
    [-1.3, 0],
  ],
  square: [
    [-0.9, -0.9],
    [0.9, -0.9],
    [0.9, 0.9],
    [-0.9, 0.9],
  ],
  "triangle-down": [
    [-1.2, -0.8],
    [1.2, -0.8],
    [0, 1.2],
  ],
};

const labels = new WeakMap();

function label(event) {
  if (labels.get(event)?.zone !== zone()) {
    const size = event.magnitude == null ? "" : ` · Mlp ${fixed(event.magnitude, 1)}`;
    const text = `${CLASSES[event.classification].label}${size}<br>${zoned(event.time)}<br>${place(event)}`;
    labels.set(event, { zone: zone(), text });
  }
  return labels.get(event).text;
}

/**
 * `{data, images}` for the events in a frame, each at `across(event)` and `up(event)`.
 * `written` turns the first of those numbers into what the axis takes.
 */
export function dots(events, frame, across, written = (x) => x, up = (event) => event.latitude) {
  const crowded = events.length > MOST_MARKERS;
  const groups = LAYERS.map((name) => {
    const members = events.filter((event) => event.classification === name).reverse();
    return {
      ...CLASSES[name],
      name,
      members,
      x: members.map(across),
      y: members.map(up),
    };
  });
  const data = groups.map(({ name, members, x, y, colour, shape }) => ({
    name,
    x: x.map((value) => written(value)),
    y,
    mode: crowded ? "none" : "markers",
    hoverinfo: "text",
    hovertext: members.map(label),
    customdata: members.map((event) => event.id),
    marker: {
      color: colour,
      symbol: shape,
      size: shape === "circle" ? 10 : 8,
      line: { color: "white", width: 1 },
    },
  }));
  if (!crowded) return { data, images: [] };
  const source = painted(groups, frame, events.length > 3000 ? 1.5 : 2.5);
  const [[left, right], [bottom, top]] = [frame.x, frame.y];
  const extent = {
    xref: "x",
    yref: "y",
    x: written(left),
    y: top,
    sizex: right - left,
    sizey: top - bottom,
  };
  return { data, images: [{ source, ...extent, sizing: "stretch", layer: "below" }] };
}

function painted(groups, { x, y, width, height }, radius) {
  const scale = Math.min(devicePixelRatio, 2);
  const pen = newPen(width * scale, height * scale);
  pen.scale(scale, scale);
  for (const group of groups) {
    pen.fillStyle = group.colour;
    pen.globalAlpha = group.name === "earthquake" ? 0.4 : 0.75;
    group.x.forEach((value, k) => {
      const left = ((value - x[0]) / (x[1] - x[0])) * width;
      const top = ((y[1] - group.y[k]) / (y[1] - y[0])) * height;
      pen.beginPath();
      if (group.shape === "circle") pen.arc(left, top, radius, 0, 2 * Math.PI);
      else
        for (const [dx, dy] of CORNERS[group.shape])
          pen.lineTo(left + dx * radius, top + dy * radius);
      pen.fill();
    });
  }
  return pen.canvas.toDataURL();
}
