// The bearer token: asked for when the service wants one, and kept only as long as the tab.

import { button, h } from "./dom.js";

const KEY = "vlfe-token";
const VALID = /^[!-~]+$/;
let asking;

export const token = () => sessionStorage.getItem(KEY);
export const forgetToken = () => sessionStorage.removeItem(KEY);

/** Take `#token=...`, which `vlfe demo` prints, out of the URL before it can be copied. */
export function takeToken() {
  if (!location.hash.startsWith("#token=")) return;
  const given = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (given && VALID.test(given)) sessionStorage.setItem(KEY, given);
  history.replaceState(null, "", location.pathname + location.search);
}

/** Ask for a token, and resolve to whether one was given. Concurrent callers share one dialog. */
export function askToken(why) {
  asking ??= new Promise((resolve) => {
    const input = h("input", {
      type: "password",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
      autocomplete: "off",
    });
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEY, input.value.trim());
      dialog.close("given");
    };
    const onclose = () => {
      asking = null;
      dialog.remove();
      resolve(dialog.returnValue === "given");
    };
    const dialog = h(
      "dialog",
      { "aria-label": "Sign in", onclose },
      h(
        "form.stack",
        { onsubmit },
        h("h2", why),
        h("label.stack", "Token", input),
        h("p.soft", "It is kept until this tab is closed."),
        h(
          "div.row",
          h("button.primary", "Continue"),
          button("Cancel", () => dialog.close()),
        ),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
