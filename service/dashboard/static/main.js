// Show the view that the URL names, and tell it what changes.

import { followLinks, param } from "./address.js";
import { askEarly } from "./api.js";
import { loadPlotly } from "./chart.js";
import { button, failure, fill, h, loading, required } from "./dom.js";
import { eventPaths, eventView } from "./event.js";
import { setZone } from "./format.js";
import { announce, buildFrame, updateFrame } from "./frame.js";
import { loadLand } from "./land.js";
import { follow, live, pollStatus, wantEvents } from "./live.js";
import { networkView } from "./network.js";
import { overview } from "./overview.js";
import { askToken, takeToken, token } from "./token.js";

const main = required(document.getElementById("view"));
const scrolled = new Map();
let view = null;
let viewKey = null;

/** A view is `{title, element, update(topic), close()}`. The topics are those of live.js, and "url". */
function update(topic, event) {
  if (topic === "arrival") return announce(event);
  if (topic === "change") return viewKey?.startsWith("event ") && view.update(topic, event);
  setZone(param("zone"));
  const key = param("event")
    ? `event ${param("event")}`
    : param("view") === "network"
      ? "network"
      : "overview";
  if (!live.status || live.error?.status === 401) showWaiting();
  else if (key === viewKey) view.update(topic);
  else open(key);
  return updateFrame(view?.title ?? "Dashboard");
}

function open(key) {
  const first = !view;
  if (viewKey === "overview") scrolled.set(viewKey, scrollY);
  view?.close();
  if (key === "overview") wantEvents();
  view = param("event")
    ? eventView(param("event"))
    : key === "network"
      ? networkView()
      : overview();
  viewKey = key;
  main.replaceChildren(view.element);
  view.update("progress");
  scrollTo(0, scrolled.get(key) ?? 0);
  if (!first) main.focus({ preventScroll: true });
}

function showWaiting() {
  view?.close();
  view = viewKey = null;
  if (live.error?.status !== 401)
    return fill(
      main,
      live.error ? failure(live.error, pollStatus) : loading("Connecting to the service…"),
    );
  if (!main.querySelector(".locked")) signIn();
  return fill(
    main,
    h("p.notice.locked", "This service needs a token to be read.", button("Sign in", signIn)),
  );
}

async function signIn() {
  if (await askToken(token() ? "That token was refused" : "This service needs a token")) retry();
}

function retry() {
  live.error = null;
  update("status");
  pollStatus();
}

takeToken();
followLinks();
buildFrame();
history.scrollRestoration = "manual";
addEventListener("popstate", () => {
  if (location.hash) {
    takeToken();
    retry();
  }
  update("url");
});
update("status");
follow(update);
askEarly(["stations", "regions", "runs", "overlays"]);
if (param("event")) askEarly(eventPaths(param("event")));
Promise.all([loadPlotly(), loadLand()]).catch(() => {}); // each chart reports a failure itself
