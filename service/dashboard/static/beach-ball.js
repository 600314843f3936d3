// A moment tensor's lower hemisphere, in equal area. Compressions are coloured.

import { newPen } from "./dom.js";
import { INK } from "./marks.js";

/** A canvas of `size` pixels. The tensor's axes are up, south and east. */
export function beachBall({ mrr, mtt, mpp, mrt, mrp, mtp }, size, colour) {
  const pen = newPen(size, size);
  const radius = size / 2 - 1;
  pen.beginPath();
  pen.arc(size / 2, size / 2, radius, 0, 2 * Math.PI);
  pen.fillStyle = "white";
  pen.fill();
  pen.fillStyle = colour;
  for (let row = 0; row < size; row++) {
    let from = null;
    for (let column = 0; column <= size; column++) {
      const east = (column + 0.5 - size / 2) / radius;
      const south = (row + 0.5 - size / 2) / radius;
      const squared = east ** 2 + south ** 2;
      const r = squared - 1;
      const t = south * Math.sqrt(2 - squared);
      const p = east * Math.sqrt(2 - squared);
      const outward =
        mrr * r * r + mtt * t * t + mpp * p * p + 2 * (mrt * r * t + mrp * r * p + mtp * t * p);
      if (squared <= 1 && outward > 0) from ??= column;
      else if (from != null) {
        pen.fillRect(from, row, column - from, 1);
        from = null;
      }
    }
  }
  pen.strokeStyle = INK;
  pen.lineWidth = Math.max(size / 100, 1);
  pen.stroke();
  return pen.canvas;
}
