// The service's public API. URLs are relative, so the page also works under a proxy's path.

import { param } from "./address.js";
import { capital } from "./format.js";
import { token } from "./token.js";

const PATIENCE_MS = 60e3;
const FRESH_MS = 3e3;
const RUNLESS = /^(runs|regions|overlays|settings)/;

export const RUN = param("run") ?? "live";

/** The reply, or an Error with a sentence for the operator and the HTTP `status`. */
export async function request(path, params = {}, options = {}) {
  const given = Object.entries({ run: RUNLESS.test(path) ? null : RUN, ...params });
  const query = new URLSearchParams(given.filter(([, value]) => value != null));
  const headers = { ...options.headers, ...(token() && { Authorization: `Bearer ${token()}` }) };
  const settings = {
    signal: AbortSignal.timeout(PATIENCE_MS),
    cache: "no-store",
    ...options,
    headers,
  };
  const reply = await fetch(`v1/${path}?${query}`, settings).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (reply.ok) return reply;
  const { detail } = await reply.json().catch(() => ({}));
  const message =
    typeof detail === "string" ? `${capital(detail)}.` : `The service answered ${reply.status}.`;
  throw Object.assign(new Error(message), { status: reply.status });
}

const askedEarly = new Map();

/** Asks for what a view is about to `get`, so that the service works while the page starts. */
export function askEarly(paths) {
  for (const path of paths) {
    const reply = request(path);
    askedEarly.set(path, reply);
    reply.catch(() => askedEarly.delete(path));
  }
  setTimeout(() => askedEarly.clear(), FRESH_MS);
}

export async function get(path, params, options) {
  const early = !params && askedEarly.get(path);
  if (early) askedEarly.delete(path);
  return (await (early || request(path, params, options))).json();
}

export const list = async (path, params) => (await get(path, params)).items;

export async function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return get(path, {}, { method: "POST", headers, body: JSON.stringify(body) });
}

/** Through fetch, since a link cannot carry the token. */
export async function download(path, params) {
  const reply = await request(path, params, { signal: null });
  const name = /filename="(.+)"/.exec(reply.headers.get("Content-Disposition"))?.[1] ?? "events";
  const url = URL.createObjectURL(await reply.blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), PATIENCE_MS);
}

/** The messages of the event stream, until it ends, is stopped, or misses three keep-alives. */
export async function* messages(stop) {
  let watchdog;
  const alive = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => stop.abort(), 50e3);
  };
  try {
    alive();
    const reply = await request("stream", {}, { signal: stop.signal });
    const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let part; !(part = await reader.read()).done; alive()) {
      const blocks = (rest + part.value).split("\n\n");
      rest = blocks.pop();
      for (const block of blocks) {
        const value = (name) =>
          block
            .split("\n")
            .find((line) => line.startsWith(`${name}: `))
            ?.slice(name.length + 2);
        if (value("event")) yield { kind: value("event"), data: JSON.parse(value("data")) };
      }
    }
  } finally {
    clearTimeout(watchdog);
  }
}
