// How swarms behave: distance along a strike against time, and families through time.

import { axis, plain, ticks } from "./chart.js";
import { KM_PER_DEGREE, near, RADIANS } from "./format.js";
import { isSlow } from "./marks.js";
import { timeFigure } from "./overview-charts.js";

const MOST_FAMILIES = 10;

/** A function that gives an event's kilometres east and north of the events' middle. */
function offsets(events) {
  const mean = (value) => events.reduce((sum, event) => sum + value(event), 0) / events.length;
  const latitude = mean((event) => event.latitude);
  const longitude = mean((event) => near(event.longitude, events[0].longitude));
  return (event) => [
    near(event.longitude - longitude) * KM_PER_DEGREE * Math.cos(latitude * RADIANS),
    (event.latitude - latitude) * KM_PER_DEGREE,
  ];
}

/** The azimuth along which the slow events are spread most, from 0 to 180 degrees. */
export function longestAxis(events) {
  const slow = events.filter(isSlow);
  if (slow.length < 2) return 0;
  let [across, mixed] = [0, 0];
  for (const [east, north] of slow.map(offsets(slow))) {
    across += north ** 2 - east ** 2;
    mixed += 2 * east * north;
  }
  return (Math.round(Math.atan2(mixed, across) / 2 / RADIANS) + 180) % 180;
}

export function strikeFigure(events, strike, period, blind, size) {
  const slow = events.filter(isSlow);
  if (!slow.length) return { empty: "No VLFE or candidate to show." };
  const offset = offsets(slow);
  const along = (event) => {
    const [east, north] = offset(event);
    return east * Math.sin(strike * RADIANS) + north * Math.cos(strike * RADIANS);
  };
  const [low, high] = [Math.min, Math.max].map((pick) =>
    slow.reduce((most, event) => pick(most, along(event)), 0),
  );
  const margin = Math.max((high - low) * 0.08, 5);
  const y = [low - margin, high + margin];
  return timeFigure(slow, along, period, blind, size, axis(ticks(y, size.height / 45, String)));
}

/** A row for each of the families with the most events, from north to south. */
export function familyFigure(events, period, blind, size) {
  const members = Map.groupBy(
    events.filter((event) => event.family),
    (event) => event.family,
  );
  if (!members.size) return { empty: "No event belongs to a family." };
  const rows = [...members.values()]
    .sort((a, b) => b.length - a.length)
    .slice(0, MOST_FAMILIES)
    .sort((a, b) => a[0].latitude - b[0].latitude);
  const names = rows.map(([first]) => first.family);
  const y = [-0.6, names.length - 0.4];
  const short = (name) => plain(name.length > 12 ? `…${name.slice(-9)}` : name);
  const ticktext = names.map((name, k) => `${short(name)} (${rows[k].length})`);
  const yaxis = axis({ range: y, tickvals: names.map((_, k) => k), ticktext });
  const row = (event) => names.indexOf(event.family);
  return timeFigure(rows.flat(), row, period, blind, size, yaxis, 122);
}
