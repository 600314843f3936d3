// The review queue: the unreviewed events that pass the filters, oldest first, and its keys.

import { go, href, param } from "./address.js";
import { list } from "./api.js";
import { h } from "./dom.js";
import { apiParams, filters } from "./filters.js";
import { CLASSES } from "./marks.js";

export const inQueue = () => param("queue") != null;

/** Open the unreviewed event after this one, or the oldest. Resolves to whether there was one. */
export async function openNext(current) {
  const asked = { ...apiParams(), review: "unreviewed", order: "oldest", limit: 20 };
  if (!asked.classification) return false;
  const [time, { start, end }] = [Date.parse(current?.origin_time), filters()];
  const inPeriod = time >= (start ?? -Infinity) && time <= (end ?? Infinity);
  const later = inPeriod ? await list("events", { ...asked, start: current.origin_time }) : [];
  const next =
    later[later.findIndex(({ id }) => id === current.id) + 1] ??
    (await list("events", asked)).find(({ id }) => id !== current?.id);
  if (next) go(href({ event: next.id, view: null, queue: 1 }), { push: true });
  return Boolean(next);
}

const KINDS = [...Object.keys(CLASSES), "automatic"];

/** The shortcuts work only in the queue, so that a stray key press reviews nothing elsewhere. */
export function listenForKeys({ decide, classify, write, skip }, signal) {
  const actions = {
    c: () => decide("confirmed"),
    r: () => decide("rejected"),
    n: write,
    j: skip,
    k: () => history.back(),
    ...Object.fromEntries(KINDS.map((kind, k) => [(k + 1) % KINDS.length, () => classify(kind)])),
  };
  const pressed = (press) => {
    const isTyping = press.target.closest("input, textarea, select, dialog");
    if (press.key === "Escape" && press.target.matches("textarea")) press.target.blur();
    if (!inQueue() || isTyping || press.repeat || press.ctrlKey || press.metaKey || press.altKey)
      return;
    if (!Object.hasOwn(actions, press.key)) return;
    press.preventDefault();
    actions[press.key]();
  };
  document.addEventListener("keydown", pressed, { signal });
}

export function keyHelp() {
  const keys = [
    ["c", "confirm"],
    ["r", "reject"],
    ...Object.values(CLASSES).map(({ label }, k) => [String(k + 1), label]),
    ["0", "automatic"],
    ["n", "note"],
    ["j", "skip"],
    ["k", "back"],
  ];
  return h(
    "ul.legend",
    keys.map(([key, text]) => h("li", h("kbd", key), text)),
  );
}
