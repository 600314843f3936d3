// Tables, a page at a time.

import { button, h } from "./dom.js";
import { number } from "./format.js";

/** A column is `{title, cell(item), style}`, where `style` is such as ".number.wide". */
export function table(columns, items, { heading = plainHeading, row = noAttributes } = {}) {
  const cells = (item) => columns.map((column) => h(`td${column.style ?? ""}`, column.cell(item)));
  const body = h(
    "tbody",
    items.map((item) => h("tr", row(item), cells(item))),
  );
  return h("div.scroll", h("table", h("thead", h("tr", columns.map(heading))), body));
}

/** @type {(item: object) => Attributes} */
const noAttributes = () => ({});
const plainHeading = (column) => h(`th${column.style ?? ""}`, { scope: "col" }, column.title);

/** The `items` of a page, which counts from 1, and a `pager` that calls `turn(page)`. */
export function paged(all, wanted, size, turn) {
  const pages = Math.max(Math.ceil(all.length / size), 1);
  const page = Math.min(Math.max(parseInt(wanted) || 1, 1), pages);
  const items = all.slice((page - 1) * size, page * size);
  const turnTo = (label, to) =>
    button(label, () => turn(to), { value: to, "data-key": label, disabled: to < 1 || to > pages });
  const range = `${number((page - 1) * size + 1)}–${number((page - 1) * size + items.length)} of ${number(all.length)}`;
  return {
    items,
    pager:
      pages > 1 &&
      h("div.row.pager", range, turnTo("Previous", page - 1), turnTo("Next", page + 1)),
  };
}
