// The config's regions: a box, a circle, or what lies in both.

import { near, RADIANS } from "./format.js";

const EARTH_RADIUS_KM = 6371;
const { sin, cos, asin, atan2 } = Math;

/** The longitude of the western edge, and the region's width in degrees. */
function extent(region) {
  const [west, east] = [region.min_longitude ?? -180, region.max_longitude ?? 180];
  return [west, east - west >= 360 ? 360 : (east - west + 720) % 360];
}

export function inside(region, { latitude, longitude }) {
  const [west, width] = extent(region);
  if (latitude < (region.min_latitude ?? -90) || latitude > (region.max_latitude ?? 90))
    return false;
  if ((longitude - west + 720) % 360 > width + 1e-9) return false;
  if (region.radius_km == null) return true;
  const [a, b] = [latitude * RADIANS, region.latitude * RADIANS];
  const closeness =
    sin(a) * sin(b) + cos(a) * cos(b) * cos((longitude - region.longitude) * RADIANS);
  return closeness >= cos(Math.min(region.radius_km / EARTH_RADIUS_KM, Math.PI));
}

/** Its circle if it has one, else its box, as places whose longitudes do not jump. */
export function outline(region) {
  if (region.radius_km != null)
    return Array.from({ length: 73 }, (_, k) => onCircle(region, 5 * k * RADIANS));
  const [west, width] = extent(region);
  const [south, north] = [region.min_latitude ?? -90, region.max_latitude ?? 90];
  const east = west + width;
  const corners = [
    [south, west],
    [south, east],
    [north, east],
    [north, west],
    [south, west],
  ];
  return corners.map(([latitude, longitude]) => ({ latitude, longitude }));
}

function onCircle({ latitude, longitude, radius_km }, azimuth) {
  const [from, arc] = [latitude * RADIANS, radius_km / EARTH_RADIUS_KM];
  const to = asin(sin(from) * cos(arc) + cos(from) * sin(arc) * cos(azimuth));
  const turn = atan2(sin(azimuth) * sin(arc) * cos(from), cos(arc) - sin(from) * sin(to));
  return { latitude: to / RADIANS, longitude: longitude + near(turn / RADIANS) };
}
