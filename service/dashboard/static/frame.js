// The parts that every view shares: the bar, the banners, the footer, and the notice of a new event.

import { change, eventHref, href, link, param } from "./address.js";
import { RUN } from "./api.js";
import { button, fill, h, options, required } from "./dom.js";
import { place, zone, zoned } from "./format.js";
import { verdict } from "./health.js";
import { live } from "./live.js";
import { CLASSES } from "./marks.js";
import { forgetToken, token } from "./token.js";

const TOAST_MS = 12e3;
const part = (id) => required(document.getElementById(id));
const [tabs, runs, health, clock, zones] = [
  h("nav", { "aria-label": "Views" }),
  h("span"),
  h("span"),
  h("span.wide", { title: "The service's clock" }),
  h("div.zones", { role: "group", "aria-label": "Time zone" }),
];
let toastTimer;

export function buildFrame() {
  const brand = h(
    "span.brand",
    h("img", { src: "static/icon.svg", alt: "", width: 28, height: 28 }),
    h("span.wide", "vlfe"),
  );
  fill(part("bar"), brand, tabs, runs, health, clock, zones);
  part("skip").addEventListener("click", () => part("view").focus());
}

export function updateFrame(viewTitle) {
  const { status } = live;
  const { tone, title } = verdict();
  document.title = `${tone === "bad" || tone === "warn" ? `${title} · ` : ""}${viewTitle} · vlfe${status?.simulated ? " (simulated)" : ""}`;
  fill(tabs, tab("Overview", null), tab("Network", "network"));
  fill(runs, live.runs.some(({ name }) => name !== RUN) && runChoice());
  runs.hidden = !runs.firstChild;
  fill(health, h(`span.pill.${tone}`, { title }, title[0], h("span.wide", title.slice(1))));
  fill(clock, status && zoned(status.now, 16));
  fill(zones, ["UTC", "JST"].map(zoneButton));
  fill(part("banners"), banners());
  fill(
    part("foot"),
    status && `vlfe ${status.version} · run ${RUN} · `,
    h("a", { href: "openapi.json" }, "API"),
    token() && [" · ", button("Sign out", signOut, {}, "quiet")],
  );
}

function tab(label, view) {
  const anchor = link(href({ view, event: null, queue: null }), label, label);
  if (!param("event") && (param("view") === "network") === Boolean(view))
    anchor.setAttribute("aria-current", "page");
  return anchor;
}

function runChoice() {
  const onchange = ({ target }) =>
    location.assign(
      href({ run: target.value === "live" ? null : target.value, event: null, page: null }),
    );
  const names = new Set([RUN, ...live.runs.map(({ name }) => name)]);
  return h(
    "select",
    { "aria-label": "Run", onchange },
    options(
      [...names].map((name) => [name, name]),
      RUN,
    ),
  );
}

function zoneButton(name) {
  const onclick = () => change({ zone: name === "UTC" ? null : name });
  return button(name, onclick, { "aria-pressed": String(zone() === name), "data-key": name });
}

function banners() {
  const { status, error, streaming } = live;
  return [
    status?.simulated &&
      h("p.banner.simulated", h("b", "SIMULATED DATA."), " None of these events is real."),
    status &&
      error &&
      h("p.banner.lost", `${error.message} This is how things stood at ${zoned(status.now)}.`),
    !error &&
      streaming === false &&
      h(
        "p.banner.lost",
        "Live updates are interrupted, so new events may be missing. Reconnecting…",
      ),
  ];
}

function signOut() {
  forgetToken();
  location.reload();
}

export function announce(event) {
  const text = `${CLASSES[event.classification].label}, ${event.regions[0] ?? place(event)}, ${zoned(event.time)}`;
  fill(part("toast"), "New: ", link(eventHref(event.id), "new", text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(part("toast")), TOAST_MS);
}
