// The tiles that show whether the service is healthy, and its recent activity.

import { eventHref, href, link } from "./address.js";
import { RUN } from "./api.js";
import { h } from "./dom.js";
import { capital, counted, DAY, duration, fixed, number, place, zoned } from "./format.js";
import { live, now, serviceStatus } from "./live.js";
import { CLASSES, isSlow, mark } from "./marks.js";

const SIGNS = { good: "✓", warn: "▲", bad: "✕", plain: "●" };
const PROBLEMS = {
  store: "Database fault",
  worker: "Worker fault",
  arrays: "Blind",
  spans: "Time lost",
  detectability: "Partly blind",
  data: "Stale data",
  catalog: "Catalogue stale",
};

/** `{tone, title, detail}`. The title starts with a sign, so that the tone needs no colour. */
export function verdict() {
  const [tone, title, detail] = judge();
  return { tone, title: `${SIGNS[tone]} ${title}`, detail };
}

function judge() {
  const { status, error } = live;
  if (error?.status === 401) return ["plain", "Signed out", ""];
  if (error) return ["bad", error.status ? "Service error" : "No connection", error.message];
  if (!status) return ["plain", "Connecting", ""];
  if (RUN !== "live") return ["plain", "Backfill", `The run ${RUN} is not the live one.`];
  const { problems } = status.health;
  if (!problems.length) return ["good", "Healthy", capital(status.state)];
  const checks = problems.map((problem) => problem.check);
  const detail = problems.map((problem) => `${capital(problem.detail)}.`).join(" ");
  const worst = Object.keys(PROBLEMS).find((check) => checks.includes(check));
  if (worst === "data" && ["starting", "catching up"].includes(status.state))
    return ["warn", capital(status.state), detail];
  return [worst === "catalog" ? "warn" : "bad", worst ? PROBLEMS[worst] : "Unhealthy", detail];
}

const tile = (name, tone, value, detail) =>
  h(`div.tile.${tone ?? "plain"}`, h("h2", name), h("p.value", value), h("p.detail", detail));
const fails = (check) =>
  RUN === "live" && serviceStatus().health.problems.some((problem) => problem.check === check);

export function healthTiles() {
  const { tone, title, detail } = verdict();
  const service = tile("Service", tone, title, detail);
  service.classList.add("verdict");
  return [service, ageTile(), networkTile()];
}

function ageTile() {
  const { processed_until: until, health } = serviceStatus();
  if (!until || health.data_age_s == null)
    return tile("Data age", null, "–", "Nothing processed yet");
  return tile(
    "Data age",
    fails("data") ? "warn" : null,
    duration(health.data_age_s * 1000),
    `Processed to ${zoned(until, 16)}`,
  );
}

function networkTile() {
  const { live_arrays, arrays, live_stations, stations } = serviceStatus();
  // Under the method tensor, each station stands for an array.
  const alone = arrays === stations;
  const [count, whole] = alone
    ? [live_stations, counted(stations, "station")]
    : [live_arrays, counted(arrays, "array")];
  const usable = `${number(live_stations ?? 0)} of ${counted(stations, "station")} live`;
  return tile(
    "Network",
    fails("arrays") || fails("detectability") ? "bad" : null,
    [count == null ? "–" : number(count), h("small", ` of ${whole}`)],
    link(href({ view: "network" }), "stations", alone ? "Each station's state" : usable),
  );
}

/** These ignore the filters: a forgotten filter must not hide a swarm. */
export function activityTiles() {
  const names = ["Slow events, last 24 h", "Latest slow event"];
  if (!live.events)
    return names.map((name) => tile(name, null, "–", live.eventsError ? "Not loaded" : "Loading…"));
  const slow = live.events.filter((event) => isSlow(event) && event.review !== "rejected");
  const since = now() - DAY;
  const recent = slow.filter((event) => event.time >= since);
  const sum = (name) => recent.filter((event) => event.classification === name).length;
  const split = recent.length
    ? `${counted(sum("vlfe"), "VLFE")}, ${counted(sum("candidate"), "candidate")}`
    : "No VLFE or candidate";
  return [
    tile(names[0], recent.length ? "active" : null, number(recent.length), split),
    latestTile(names[1], slow[0]),
  ];
}

function latestTile(name, event) {
  if (!event) return tile(name, null, "–", "None so far");
  const size = event.magnitude == null ? "" : `, Mlp ${fixed(event.magnitude, 1)}`;
  const text = `${CLASSES[event.classification].label}, ${event.regions[0] ?? place(event)}${size}`;
  const value = [duration(now() - event.time), h("small", " ago")];
  return tile(
    name,
    null,
    value,
    link(eventHref(event.id), "latest", mark(event.classification), " ", text),
  );
}
