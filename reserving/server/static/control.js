// The general ledger's totals, which a close is tied to.

import { field, h, link, problem } from "./dom.js";
import { cents, parseNumber } from "./numbers.js";
import { setKey } from "./reading.js";

const TOTALS = { paid_to_date: "Paid to date", case_reserves: "Case reserves" };
const isSplit = (control) => Object.keys(TOTALS).some((total) => typeof control[total] === "object");

/** `found` is how the claims were read. `edit` changes the config, and shows an error under `error`. */
export function controlCard(config, found, { error, opened, edit }) {
  const control = config.control ?? {};
  const segments = found.segments ?? [];
  const bySegment = isSplit(control) || (opened.has("control") && segments.length > 0);

  const input = (id, path, value, parse) => h("input", {
    id, inputMode: "decimal", value: typeof value === "number" ? value.toLocaleString("en-US", { maximumFractionDigits: 6 }) : value ?? "",
    onchange: ({ target }) => edit(() => setKey(config, ["control", ...path], target.value.trim() ? parse(target.value) : undefined)),
  });
  const outcome = (total, segment) => {
    const row = found.control?.find((each) => each.total === total && each.segment === segment);
    return row && (row.is_tied ? "Tied" : `The claims have ${cents(row.claims)}`);
  };
  const totals = (segment, place) => h("div.pair", Object.entries(TOTALS).map(([total, label]) => {
    const path = segment ? [total, segment] : [total];
    const value = segment ? control[total]?.[segment] : control[total];
    return field(segment ? `${label}, ${segment}` : label, input(`control-${total}${segment ? `-${place}` : ""}`, path, value, parseNumber), outcome(total, segment));
  }));
  const split = () => edit(() => {
    if (bySegment) opened.delete("control");
    else opened.add("control");
    for (const total of Object.keys(TOTALS)) setKey(config, ["control", total], undefined);
  });
  const tolerance = (text) => (text.trim().endsWith("%") ? text.trim() : parseNumber(text));

  return h("article.card.control", h("h2", "Tie to the general ledger"),
    h("p.note", "Type its totals at the valuation date. A close that misses them does not start, and the report says whether the data were tied."),
    bySegment ? segments.map(totals) : totals("", 0),
    h("div.pair", field("Tolerance", input("control-tolerance", ["tolerance"], control.tolerance, tolerance), "An amount, or a share such as 0.1%. By default 1.")),
    (bySegment || segments.length > 0) && h("p.note", link(bySegment ? "Give one total for the book" : "Give the totals by segment", split)),
    problem(error ?? found.missed));
}
