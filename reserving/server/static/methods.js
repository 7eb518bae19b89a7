// The methods side by side, and what is booked for each accident year.

import { closePath, get } from "./api.js";
import { button, field, h, pills, select, table } from "./dom.js";
import { ask, entriesOf } from "./draft.js";
import { isNothing, money, parseNumber, parseShare, signed } from "./numbers.js";

const SHORT = { "Bornhuetter-Ferguson": "B-F", "Expected loss ratio": "Expected LR" };
const BOOKED = {
  paid_to_date: "Paid to date", case_reserves: "Case reserves", booked_ibnr: "IBNR", booked: "Unpaid", margin: "Of which margin",
  booked_ultimate: "Ultimate", development: "Prior-year development",
};
// The entries that are set from the toolbar: [what the page calls it, kind, key].
const OTHERS = [
  ["Expected loss ratio", "loss_ratio", "ratio"],
  ["Future inflation a year", "inflation", "rate"],
  ["Margin, as a share of unpaid", "margin", "share"],
  ["ULAE, paid to paid", "ulae", "ratio"],
];
const place = (draft, segment, years) =>
  [draft.segments.length > 1 && (segment ?? "all segments"), years].filter(Boolean).join(", ");

export async function methodsView({ draft, segment, values, set }) {
  const found = await get(closePath(draft.name, "methods"), { segment });
  const measure = values.measure === "unpaid" ? "unpaid" : "ultimate", names = Object.keys(found.methods);
  const yearCell = (each) => h("th.text", String(each.accident_year ?? "Total"));
  const row = (each) => {
    const year = each.accident_year;
    const methodCell = (name) => {
      const weight = each.weights?.[name];
      return each[measure][name] == null ? "\u2013" : h("button.cell", {
        id: `method-${name}-${year ?? "all"}`,
        title: weight ? `Booked with a weight of ${+(100 * weight).toFixed(2)}%` : `Book ${found.methods[name]}, or a blend`,
        onclick: () => askWeights(draft, segment, found, year, name),
        marks: { picked: weight > 0, blended: weight < 1 },
      }, money(each[measure][name]));
    };
    const booked = money(measure === "unpaid" ? each.booked : each.booked_ultimate);
    const typed = { id: `ultimate-${year}`, title: "Type an ultimate or an IBNR", onclick: () => askAmount(draft, segment, each) };
    return h("tr", { marks: { strong: year == null } }, yearCell(each), names.map((name) => h("td", methodCell(name))),
      h("td.apart.strong", year == null ? booked : h("button.cell.typed", typed, booked)));
  };
  const heading = (name) => {
    const [method, basis] = found.methods[name].split(", ");
    return h("th", { title: found.methods[name] }, SHORT[method] ?? method, basis && h("small", basis));
  };
  const head = [h("th.text", "Accident year"), names.map(heading), h("th.apart", "Booked", h("small", measure))];

  const amounts = Object.entries(BOOKED).filter(([key]) => (key === "margin" ? !isNothing(found.total.margin) : found.total[key] != null));
  const bookedRow = (each) => h("tr", { marks: { strong: each.accident_year == null } }, yearCell(each), h("td.prose", each.method ?? ""),
    amounts.map(([key]) => key === "development"
      ? h("td", { marks: { up: each[key] > 0, down: each[key] < 0, soft: isNothing(each[key]) } }, signed(each[key]))
      : h("td", money(each[key]))));
  return [
    h("div.toolbar", pills([["ultimate", "Ultimate"], ["unpaid", "Unpaid"]], measure, (value) => set({ measure: value })),
      h("span.soft", "Click a method's figure to book or blend it, or a booked figure to type one."),
      button("Loss ratio, margin\u2026", () => askOther(draft, segment))),
    table("methods", head, found.years.map(row), row(found.total)),
    h("h3", "What is booked"),
    table("methods", [h("th.text", "Accident year"), h("th.text", "Method"), amounts.map(([, text]) => h("th", text))],
      found.years.map(bookedRow), bookedRow(found.total)),
  ];
}

/** Weights for some accident years, starting with all on one method. */
export function askWeights(draft, segment, found, year, method) {
  const years = found.years.map((each) => each.accident_year), options = years.map((each) => [each, String(each)]);
  const from = select(options, year ?? years[0], () => show(), { name: "from" });
  const to = select(options, year ?? years.at(-1), () => show(), { name: "to" });
  const chosen = () => found.years.filter((each) => each.accident_year >= from.chosen() && each.accident_year <= to.chosen());
  const current = found.years.find((each) => each.accident_year === year)?.weights;
  const start = current?.[method] ? current : { [method]: 1 };
  const rows = Object.entries(found.methods).map(([name, label]) => ({
    name, label, ultimate: h("td"),
    input: h("input.weight", { name, "aria-label": `Weight of ${label}`, autofocus: name === method, value: start[name] ? String(+(100 * start[name]).toFixed(6)) : "" }),
  }));
  const hidden = () => entriesOf(draft, ["ultimate", "ibnr"], segment, (entry) => chosen().some((each) => each.accident_year === entry.accident_year));
  const remark = h("p.note");
  function show() {
    for (const { name, ultimate } of rows) {
      const amounts = chosen().map((each) => each.ultimate[name]);
      ultimate.textContent = money(amounts.includes(null) ? null : amounts.reduce((sum, each) => sum + each, 0));
    }
    remark.textContent = hidden().length ? "This replaces the amounts that were typed for these years." : "The weights must sum to 100%.";
  }
  show();
  ask(draft, ["Book a method or a blend", place(draft, segment)].filter(Boolean).join(": "), [
    h("div.pair", field("From accident year", from), field("To", to)),
    h("table", h("thead", h("tr", h("th.text", "Method"), h("th", "Ultimate"), h("th", "Weight, %"))),
      h("tbody", rows.map((each) => h("tr", h("td.text", each.label), each.ultimate, h("td", each.input))))),
    remark,
  ], () => {
    const weights = rows.map((each) => [each.name, parseShare(each.input.value || "0")]).filter(([, weight]) => weight);
    const total = weights.reduce((sum, [, weight]) => sum + weight, 0), named = chosen().map((each) => each.accident_year);
    if (Math.abs(total - 1) > 1e-9) throw new Error(`The weights sum to ${+(100 * total).toFixed(6)}%. Make them sum to 100%.`);
    if (!named.length) throw new Error("The first year is after the last.");
    const entry = { segment, accident_years: named.length === years.length ? null : named, method: weights.length > 1 ? Object.fromEntries(weights) : weights[0][0] };
    const replaced = entriesOf(draft, ["book"], segment, (each) => [each.accident_years ?? years].flat().every((one) => named.includes(one)));
    const span = named.length > 1 ? `${named[0]} to ${named.at(-1)}` : String(named[0]);
    const what = weights.length > 1 ? "a blend" : found.methods[weights[0][0]];
    return { label: `Book ${what} (${place(draft, segment, span)})`, add: [{ kind: "book", entry }], remove: [...hidden(), ...replaced] };
  });
}

function askAmount(draft, segment, row) {
  const year = row.accident_year, now = { ultimate: row.booked_ultimate - row.margin, ibnr: row.booked_ibnr - row.margin };
  const amount = h("input", { name: "amount", required: true, autofocus: true, value: money(now.ultimate) });
  const kinds = [["ultimate", "Ultimate"], ...(draft.has_case_reserves ? [["ibnr", "IBNR"]] : [])];
  const kind = select(kinds, "ultimate", (value) => (amount.value = money(now[value])));
  const where = place(draft, segment, String(year));
  ask(draft, `Type an amount: ${where}`, [
    h("p", `Paid to date is ${money(row.paid_to_date)}`, draft.has_case_reserves && `, and case reserves are ${money(row.case_reserves)}`, "."),
    h("div.pair", field("Select the", kind), field("Amount", amount, isNothing(row.margin) ? "1,250,000 or 1.25m" : "Before the margin")),
  ], () => {
    const entry = { segment, accident_year: year, amount: parseNumber(amount.value) };
    return { label: `Select ${money(entry.amount)} as the ${kind.chosen() === "ibnr" ? "IBNR" : "ultimate"} (${where})`, add: [{ kind: kind.chosen(), entry }] };
  });
}

function askOther(draft, segment) {
  const years = select([[null, "All"], ...draft.accident_years.map((each) => [each, String(each)])], null);
  const kind = select(OTHERS.map((each) => [each, each[0]]), OTHERS[0], ([, chosen]) => (years.disabled = !["loss_ratio", "margin"].includes(chosen)), { name: "kind" });
  const share = h("input", { name: "share", required: true });
  ask(draft, ["Set an assumption", place(draft, segment)].filter(Boolean).join(": "),
    [field("Assumption", kind), h("div.pair", field("Per cent", share), field("Accident year", years))], () => {
      const [label, chosen, key] = kind.chosen(), year = years.disabled ? null : years.chosen();
      const entry = { segment, [key]: parseShare(share.value), accident_years: year && [year] };
      return { label: `${label}: ${share.value.replace("%", "")}%`, add: [{ kind: chosen, entry }] };
    });
}
