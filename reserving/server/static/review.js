// The review of a close, a segment at a time.

import { address, closePath, get, go } from "./api.js";
import { drawn, h, pills, select } from "./dom.js";
import { withDraft } from "./draft.js";
import { methodsView } from "./methods.js";
import { money } from "./numbers.js";
import { ratiosView } from "./ratios.js";

const VIEWS = { methods: "Methods", ratios: "Link ratios", diagnostics: "Diagnostics" };
// More segments than this go in a list.
const MOST_PILLS = 6;

export const reviewScreen = (values) => withDraft(values.close, async (draft) => {
  const view = Object.hasOwn(VIEWS, values.view) ? values.view : "methods";
  const names = draft.segments.map((each) => each.name), isSegmented = names.length > 1;
  // Factors are selected on a segment's own triangle, so that view has no total.
  const segment = !isSegmented ? undefined : values.segment ?? (view === "ratios" ? largest(draft) : undefined);
  const set = (changes) => go("review", { ...values, segment, ...changes });
  const segments = [
    ...(view === "ratios" ? [] : [[undefined, "All segments"]]),
    ...names.toSorted().map((name) => [name, name]),
  ];
  const context = { draft, segment, values, set, yearly: yearlyOf(draft, segment, values) };
  const body = await { methods: methodsView, ratios: ratiosView, diagnostics: diagnosticsView }[view](context);
  const booked = draft.segments.find((each) => each.name === segment)?.booked;
  return [
    h("div.toolbar.views",
      h("div.tabbar", Object.entries(VIEWS).map(([key, text]) =>
        h("a", { href: address("review", { ...values, segment, view: key }), "aria-current": key === view }, text))),
      booked != null && h("span.soft", `${segment}: ${money(booked)} booked unpaid`),
      isSegmented && (names.length > MOST_PILLS ? select : pills)(segments, segment, (value) => set({ segment: value }), { "aria-label": "Segment" })),
    body,
  ];
});

const largest = (draft) => draft.segments[0].name;

/** By year, unless the address or this triangle's selections are by the close's own periods. */
function yearlyOf(draft, segment, { periods, basis = "paid" }) {
  if (draft.grain === "year" || periods) return draft.grain === "year" || periods === "year";
  return !draft.entries.some(({ kind, entry }) =>
    (entry.basis ?? "paid") === basis && (entry.segment == null || String(entry.segment) === segment) &&
    (kind === "exclude" ? entry.origin : ["average", "factors"].includes(kind) && !entry.yearly));
}

async function diagnosticsView({ draft, segment, set, yearly }) {
  const found = await Promise.all(Object.keys(draft.diagnostics).map((name) =>
    get(closePath(draft.name, `diagnostics/${name}`), { segment, yearly })));
  return [
    h("div.toolbar",
      draft.grain !== "year" && pills([["year", "By year"], [draft.grain, `By ${draft.grain}`]], yearly ? "year" : draft.grain, (periods) => set({ periods })),
      h("span.soft", "Read down a column: a drift means that settlement or case reserving has changed, and that older link ratios may mislead.")),
    h("div.diagnostics", found.map((each) => drawn(each.html))),
  ];
}
