// An operator's review of an event, and the event's history.

import { post } from "./api.js";
import { button, fill, h } from "./dom.js";
import { capital, place, zoned } from "./format.js";
import { serviceStatus } from "./live.js";
import { CLASSES, labelled } from "./marks.js";
import { askToken, token } from "./token.js";

const REVIEWER = "vlfe-reviewer";
const DECISIONS = {
  confirmed: "Confirmed",
  rejected: "Rejected",
  unreviewed: "Decision taken back",
};

/** `saved(event, decision)` gets the event as it stands afterwards. What was typed survives any failure. */
export function reviewForm(path, saved) {
  let busy = false;
  const note = h("textarea", {
    rows: 2,
    maxlength: 4000,
    placeholder: "Note (optional)",
    "aria-label": "Note",
  });
  const reviewer = h("input", {
    maxlength: 200,
    placeholder: "Your name (optional)",
    "aria-label": "Reviewer",
    value: localStorage.getItem(REVIEWER),
  });
  const kind = h(
    "select",
    { "aria-label": "Classification" },
    h("option", { value: "automatic" }, "Automatic classification"),
    Object.entries(CLASSES).map(([name, { label }]) => h("option", { value: name }, label)),
  );
  let stored = null;
  const [buttons, outcome, signed] = [h("div.row"), h("p", { role: "status" }), h("p.soft")];
  const off = h("p.soft", "Reviews are off until api.token is set in the service's config.");
  const controls = h("div.stack.controls", note, reviewer, signed, kind, buttons, outcome);

  async function submit(decision) {
    if (busy || stored == null || !serviceStatus().writable) return;
    const classification = kind.value === stored ? null : kind.value;
    if (!decision && !classification && !note.value.trim())
      return fill(outcome, h("span.error", "Write a note first."));
    busy = true;
    try {
      fill(outcome, "Saving…");
      const event = await send(`${path}/reviews`, {
        decision,
        classification,
        note: note.value.trim() || null,
        reviewer: reviewer.value.trim() || null,
      });
      localStorage.setItem(REVIEWER, reviewer.value.trim());
      note.value = "";
      fill(outcome, "Saved.");
      saved(event, decision);
    } catch (error) {
      fill(outcome, h("span.error", `Not saved. ${error.message}`));
    }
    busy = false;
  }

  function update(event) {
    const [{ review }, { user, writable }] = [event, serviceStatus()];
    const chosen = event.reviewed_classification ?? "automatic";
    if (chosen !== stored) kind.value = stored = chosen;
    kind.onchange = () => update(event);
    const action = (key, label, decision, style) =>
      button(
        label,
        () => submit(decision),
        { "data-key": key, disabled: decision === review },
        style,
      );
    fill(
      buttons,
      action("confirm", "Confirm", "confirmed", "primary"),
      action("reject", "Reject", "rejected"),
      action("note", kind.value === stored ? "Add note" : "Reclassify", null),
      review !== "unreviewed" && action("undo", "Take back", "unreviewed"),
    );
    reviewer.hidden = Boolean(user);
    fill(signed, user && `Signed as ${user}.`);
    controls.hidden = !writable;
    off.hidden = writable;
  }

  function classify(name) {
    if (busy || name === stored) return;
    kind.value = name;
    submit(null);
  }

  return { element: [controls, off], update, decide: submit, classify, write: () => note.focus() };
}

async function send(path, review) {
  let why = !token() && "A review needs the service's token";
  for (;;) {
    if (why && !(await askToken(why))) throw new Error("It needs a token.");
    try {
      return await post(path, review);
    } catch (error) {
      if (![401, 403].includes(error.status)) throw error;
      why = error.status === 401 ? "That token was refused" : error.message;
    }
  }
}

export function historyList({ history }) {
  return h("ol.history", history.map((entry, k) => historyEntry(entry, history[k - 1])).reverse());
}

function historyEntry(entry, before) {
  const when = h("span.soft", zoned(entry.time));
  if (entry.change !== "reviewed") {
    const withdrawn = entry.note ?? "It was not found again with more data.";
    const detail = { screened: entry.reason, withdrawn }[entry.change];
    return h(
      "li",
      h("p.row", h("b", capital(entry.change)), labelled(entry.classification), when),
      h("p.soft", detail ?? `${zoned(entry.origin_time)}, ${place(entry)}`),
    );
  }
  const reclassified = entry.reviewed_classification !== before?.reviewed_classification;
  const otherwise = reclassified ? "Reclassified" : "Note";
  const title = entry.review === before?.review ? otherwise : DECISIONS[entry.review];
  return h(
    "li",
    h(
      "p.row",
      h("b", title),
      reclassified && labelled(entry.classification),
      entry.reviewer && h("span", `by ${entry.reviewer}`),
      when,
    ),
    entry.note && h("p.note", entry.note),
  );
}
