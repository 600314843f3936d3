// One event: what was seen, why it is classified so, and its review.

import { eventHref, href, link } from "./address.js";
import { get, list } from "./api.js";
import { Chart } from "./chart.js";
import { card, facts, failure, fill, h, loading, serial } from "./dom.js";
import {
  AFTER_S,
  beamFigure,
  BEFORE_S,
  ellipseOutline,
  eventLayers,
  stepFigure,
} from "./event-charts.js";
import { reviewPill, sorted } from "./event-table.js";
import { select } from "./filters.js";
import { capital, fixed, howOften, iso, place, zone, zoned } from "./format.js";
import { live, receive } from "./live.js";
import { bounds, MapChart } from "./map.js";
import { labelled, legend } from "./marks.js";
import { inside } from "./regions.js";
import { historyList, reviewForm } from "./review.js";
import { studyCard } from "./studies.js";

export function eventView(id) {
  const path = `events/${encodeURIComponent(id)}`;
  const urls = [];
  let known = null;
  let studiesKey = "";
  const [title, turns, state] = [
    h("div.row"),
    h("nav.row", { "aria-label": "Events" }),
    h("div", loading()),
  ];
  const [numbers, why, history, studies, mapKey, beamKey] = [
    "div",
    "div.stack",
    "div",
    "div.studies",
    "div",
    "div",
  ].map((tag) => h(tag));
  const review = reviewForm(path, (event) => {
    receive(event);
    load();
  });

  const home = () => known && bounds([...known.event.readings, ...ellipseOutline(known.event)]);
  const map = new MapChart("Directions from the arrays", home, (frame) =>
    eventLayers(known.event, live.stations, known.gates, frame),
  );
  const beams = new Chart("Beams by distance", () => known && beamFigure(known.event, known.beams));
  const steps = new Chart(
    "Detector output by step",
    () => known && stepFigure(known.event, known.steps, known.gates),
  );
  const charts = [map, beams, steps];
  const stepKey = legend(
    ["vlfe", "count"],
    ["step", "other step"],
    ["ink", "cylindrical"],
    ["blue", "plane"],
    ["gate", "gate"],
  );

  const body = h(
    "div.stack",
    { hidden: true },
    h("section.card", { "aria-label": "Origin" }, numbers),
    h(
      "div.event",
      h(
        "div.column.seen",
        card("directions", "Directions to the source", map.tools, map.element, mapKey),
      ),
      h(
        "div.column.waves",
        card("beams", "Beams by distance", beamKey, beams.element),
        card("steps", "Arrays, indexes and position by step", null, steps.element, stepKey),
      ),
      h(
        "div.column.judged",
        card("why", "Classification", null, why),
        card("reviewing", "Review", null, review.element),
        card("history", "History", null, history),
      ),
    ),
    studies,
  );

  const load = serial(async () => {
    try {
      known = await evidence(path);
      fill(state);
      show();
    } catch (error) {
      fill(state, failure(error, error.status === 404 ? null : load));
    }
  });

  function show() {
    const { event, gates } = known;
    body.hidden = false;
    fill(
      title,
      h("h1", labelled(event.classification), " ", h("span", zoned(event.origin_time))),
      event.review !== "unreviewed" && reviewPill(event.review),
      event.withdrawn && h("span.pill.bad", "Withdrawn"),
    );
    fill(numbers, facts(origin(event)));
    fill(why, reasons(event));
    fill(history, historyList(event));
    fill(mapKey, mapLegend(event, gates));
    fill(
      beamKey,
      known.beams[0]?.component === "Z"
        ? legend(["ink", "vertical"])
        : legend(["ink", "radial"], ["blue", "transverse"]),
    );
    review.update(event);
    charts.forEach((chart) => chart.draw());
    if (studiesKey !== (studiesKey = `${zone()} ${known.studies.length}`)) {
      studies.replaceChildren(
        ...known.studies.map((study) => studyCard(path, study, urls)).reverse(),
      );
    }
  }

  function update(topic) {
    if (topic === "status") return;
    fill(turns, neighbours(id));
    if (topic === "url" && known) show();
    else if (
      topic !== "events" ||
      live.events?.find((event) => event.id === id)?.revision !== known?.event.revision
    )
      load();
  }

  function close() {
    charts.forEach((chart) => chart.close());
    urls.forEach((url) => URL.revokeObjectURL(url));
  }

  return {
    title: id,
    element: h("div.stack", h("header.heading", title, turns), state, body),
    update,
    close,
  };
}

async function evidence(path) {
  const event = await get(path);
  const time = Date.parse(event.origin_time);
  const around = {
    start: iso(time - BEFORE_S * 1000),
    end: iso(time + AFTER_S * 1000),
    order: "oldest",
    limit: 1000,
  };
  const [beams, steps, studies, settings] = await Promise.all([
    list(`${path}/beams`),
    list("steps", around),
    list(`${path}/studies`),
    get(`settings/${event.settings_id}`),
  ]);
  const counts = event.steps.map((step) => ({ ...step, passed: true })); // they outlive the pruned steps
  return {
    event,
    beams,
    studies,
    steps: steps.length ? steps : counts,
    gates: settings.detector.location,
  };
}

/** Links to the events beside this one in the table. */
function neighbours(id) {
  const events = sorted(select(live.events ?? []).shown);
  const at = events.findIndex((event) => event.id === id);
  const turn = (label, event) =>
    at >= 0 && event ? link(eventHref(event.id), label, label) : h("span.off", label);
  return [
    link(href({ event: null }), "all", "All events"),
    turn("‹ Previous", events[at - 1]),
    turn("Next ›", events[at + 1]),
  ];
}

function origin(event) {
  const { ellipse, corrected_latitude: latitude, corrected_longitude: longitude } = event;
  return [
    ["Epicentre", place(event)],
    [
      "Region",
      live.regions
        .filter((region) => inside(region, event))
        .map(({ name }) => name)
        .join(", "),
    ],
    [
      "90% ellipse",
      `${fixed(ellipse.major_km, 0)} × ${fixed(ellipse.minor_km, 0)} km, ${fixed(ellipse.azimuth_deg, 0)}°`,
    ],
    ["Bias removed", latitude == null ? null : place({ latitude, longitude })],
    ["Magnitude", event.magnitude == null ? "Not measured" : `Mlp ${fixed(event.magnitude, 1)}`],
    ["Mechanism", event.mechanism ? mechanism(event.mechanism) : event.mechanism_reason],
    ["Family", event.family ? `${event.family}, correlation ${fixed(event.correlation, 2)}` : null],
    [`Score, ${event.method}`, fixed(event.score, 2)],
    [
      "False-alarm rate",
      event.false_alarms_per_year == null
        ? "Not estimated"
        : capital(howOften(event.false_alarms_per_year)),
    ],
    [
      ["tensor", "template"].includes(event.method) ? "Stations" : "Arrays",
      `${event.arrays_used}, gap ${fixed(event.azimuthal_gap_deg, 0)}°`,
    ],
    ["Counts", String(event.counts)],
    [
      "Cylindrical, plane index",
      `${fixed(event.cylindrical_index, 3)}, ${fixed(event.plane_index, 2)}`,
    ],
  ];
}

function mechanism({ mw, faulting, depth_km: depth, duration_s: duration, quality, unresolved }) {
  const lasting = unresolved.includes("duration") ? "" : `, ${fixed(duration, 0)} s long`;
  return `Mw ${fixed(mw, 1)}, ${faulting}, ${depth} km deep${lasting} (quality ${quality})`;
}

function reasons(event) {
  const { match, high_low_ratio: ratio } = event;
  const size = match?.magnitude == null ? "" : `M${fixed(match.magnitude, 1)}, `;
  const depth = match?.depth_km == null ? "" : `, ${fixed(match.depth_km, 0)} km deep`;
  return [
    event.reviewed_classification &&
      h("p", h("b", labelled(event.classification)), h("br"), "A reviewer set this. Screening says:"),
    h("p", h("b", labelled(event.automatic_classification)), h("br"), event.reason),
    facts([
      [
        "Listed earthquake",
        match &&
          `${size}${zoned(match.origin_time)}, ${place(match)}${depth}${match.region && `, ${match.region}`}`,
      ],
      [
        "High- to low-band energy",
        ratio == null
          ? null
          : `${fixed(ratio, 1)} (log10)${event.character ? `, ${event.character}` : ""}`,
      ],
      ["Event id", event.id],
    ]),
  ];
}

const mapLegend = (event, { min_semblance: least }) =>
  legend(
    ["coherent", `array, semblance > ${least}`],
    ["weak", "weaker"],
    ["ellipse", "90% ellipse"],
    event.classification === "earthquake" && event.match && ["listed", "listed earthquake"],
  );
