// The triangle of link ratios, where a click leaves one out, picks an average or types a factor.

import { closePath, get } from "./api.js";
import { field, h, link, pills, select, sentence, table } from "./dom.js";
import { ask, entriesOf } from "./draft.js";
import { askWeights } from "./methods.js";
import { factor, money, parseNumber } from "./numbers.js";

const PARTIAL_PERIOD = "A factor is a whole accident period's, like the ratios. The latest period has had only some of its accidents, so it takes its own share of that factor.";
const CURVES = [[null, "A typed factor"], ["exponential", "An exponential curve"], ["inverse_power", "An inverse power curve"]];

const shortName = ({ name }) => sentence(name.replace("-weighted", "").replace("without highest and lowest", "ex hi/lo"));

export async function ratiosView({ draft, segment, values, set, yearly }) {
  const basis = values.basis === "incurred" && draft.has_incurred ? "incurred" : "paid";
  const [found, methods] = await Promise.all([
    get(closePath(draft.name, "link-ratios"), { basis, segment, yearly }),
    get(closePath(draft.name, "methods"), { segment }),
  ]);
  const { ages, origins, months } = found, method = basis === "paid" ? "chain_ladder" : "chain_ladder_incurred";
  const scope = { segment, basis }, where = [segment, basis].filter(Boolean).join(", ");
  const byYear = draft.grain !== "year" && yearly ? { yearly: true } : {};
  const step = (age) => `${age}\u2013${age + months}`;
  const onTriangle = (entry) => (entry.basis ?? "paid") === basis;
  const own = (kind, test) => entriesOf(draft, [kind], segment, (entry) => onTriangle(entry) && test(entry));
  const reaching = (kind) => draft.entries.filter(({ kind: each, entry }) =>
    each === kind && onTriangle(entry) && (entry.segment == null || segment == null || String(entry.segment) === segment));
  const selected = (age) => found.selected?.find((each) => each.age === age);
  const isCut = found.selected?.[0]?.partial_origin != null;

  function ratioCell(row, column) {
    const ratio = found.ratios[row][column], origin = origins[row], age = ages[column];
    if (ratio == null) return h("td");
    const excluded = reaching("exclude").filter(({ entry }) =>
      entry.age === age && (yearly ? entry.accident_year === origin : String(entry.origin).slice(0, 10) === origin));
    const title = `${excluded.length ? "Put back" : "Leave out"} ${origin}, ${step(age)} months (${where})`;
    const entry = { ...scope, age, [yearly ? "accident_year" : "origin"]: origin };
    const isShared = segment != null && excluded.some((each) => each.entry.segment == null);
    const onclick = () => ask(draft, title,
      h("p", `The ratio is ${factor(ratio)}.`, isShared && " It was left out in every segment, and comes back in all of them."),
      () => (excluded.length ? { remove: excluded } : { add: [{ kind: "exclude", entry }] }));
    const marks = { excluded: excluded.length, unused: !found.is_used[row][column] };
    const cell = h("td", h("button.cell", { id: `ratio-${origin}-${age}`, title: excluded[0]?.reason ?? title, "aria-label": title, onclick, marks }, factor(ratio)));
    if (!marks.unused) cell.style.background = shade(ratio, found.ratios.map((each) => each[column]));
    return cell;
  }

  /** With no age, the average is for every age. It takes the place of what would hide it. */
  function pickAverage(average, age) {
    const title = `Select ${average.name} at ${age == null ? "every age" : `${step(age)} months`} (${where})`;
    const entry = { ...scope, ...average.entry, ...byYear, ages: age == null ? null : [age] };
    const typed = reaching("factors").filter((each) => age == null || age in each.entry.selected);
    const removed = own("factors", (each) => age == null || String(Object.keys(each.selected)) === String(age));
    const isHidden = typed.some((each) => !removed.includes(each));
    ask(draft, title, isHidden && h("p.banner", "Typed factors that cover other ages or segments too will still hold here. Remove them under Judgement."),
      () => ({ add: [{ kind: "average", entry }], remove: [...removed, ...(age == null ? own("average", () => true) : [])] }));
  }

  function typeFactor(age) {
    const now = selected(age)?.factor, shown = now?.toFixed(3) ?? "";
    const input = h("input", { name: "factor", required: true, value: shown });
    // What is shown stands for the unrounded factor, so that typing it changes nothing.
    const typed = () => (input.value.trim() === shown ? now : parseNumber(input.value, { thousands: false }));
    ask(draft, `Type the factor at ${step(age)} months (${where})`, field("Factor", input, isCut && PARTIAL_PERIOD), () =>
      ({ add: [{ kind: "factors", entry: { ...scope, ...byYear, selected: { [age]: typed() } } }] }));
  }

  function chooseTail() {
    const input = h("input", { name: "factor", value: (tail ?? 1).toFixed(3) });
    const curve = select(CURVES, null, (value) => (input.disabled = value != null));
    ask(draft, `Set the aggregate methods' tail (${where})`, [field("From", curve), field("Factor to ultimate", input)], () => {
      const tail = curve.chosen() ? { curve: curve.chosen(), ...byYear } : { factor: parseNumber(input.value, { thousands: false }) };
      return { add: [{ kind: "aggregate_tail", entry: { ...scope, ...tail } }] };
    });
  }

  const beside = (row) => yearly && [h("td.apart", row ? money(row.ultimate[method]) : ""), h("td", row ? money(row.booked_ultimate) : "")];
  const tail = found.selected?.find((each) => each.age > ages.at(-1))?.to_ultimate;
  const head = [h("th.text", yearly ? "Accident year" : "Accidents from"), ages.map((age) => h("th", step(age))), h("th", "Tail"),
    yearly && [h("th.apart", "Chain Ladder", h("small", "ultimate")), h("th", "Booked", h("small", "ultimate"))]];
  const body = [
    origins.map((origin, row) => h("tr", h("th.text", String(origin)), ages.map((_, column) => ratioCell(row, column)), h("td"),
      beside(methods.years.find((each) => each.accident_year === origin)))),
    h("tr.selected", h("th.text", "Selected"),
      ages.map((age) => h("td", h("button.cell", { id: `selected-${age}`, title: `${sentence(selected(age)?.source ?? "none")}. Click to type a factor`, onclick: () => typeFactor(age) },
        factor(selected(age)?.factor) || "\u2013"))),
      h("td", h("button.cell", { id: "tail", title: "Set a tail", onclick: chooseTail }, found.selected ? factor(tail ?? 1) : "\u2013")), beside(methods.total)),
    found.selected && h("tr.soft", h("th.text", "To ultimate"), ages.map((age) => h("td.plain", factor(selected(age)?.to_ultimate))), h("td"), beside()),
    isCut && h("tr.soft", { title: PARTIAL_PERIOD }, h("th.text", `For ${origins.at(-1)} so far`),
      ages.map((age) => h("td.plain", factor(selected(age)?.partial_origin))), h("td"), beside()),
    found.averages.map((average, place) => h("tr.average", { marks: { first: place === 0 || average.entry.average !== found.averages[place - 1].entry.average } },
      h("th.text", link(shortName(average), () => pickAverage(average), { title: `Select ${average.name} at every age` })),
      ages.map((age, column) => h("td", h("button.cell", {
        id: `average-${place}-${age}`, title: `Select at ${step(age)} months`, onclick: () => pickAverage(average, age),
        marks: { picked: selected(age)?.source?.replace(/, \d+ left out$/, "") === average.name },
      }, factor(average.factors[column])))), h("td"), beside())),
  ];
  const hasSelections = !yearly || ["average", "exclude", "factors"].some((kind) => reaching(kind).length);
  const isUnused = methods.years.every((row) => !row.weighs_bases.includes(basis));
  return [
    h("div.toolbar",
      draft.has_incurred && pills([["paid", "Paid"], ["incurred", "Incurred"]], basis, (value) => set({ basis: value })),
      draft.grain !== "year" && pills([["year", "By year"], [draft.grain, `By ${draft.grain}`]], yearly ? "year" : draft.grain, (periods) => set({ periods })),
      h("span.soft", "Click a ratio to leave it out, an average to select it, or a selected factor to type one.")),
    isUnused && h("p.banner", `No year here books a method on the ${basis} triangle, so selections will not move the booked figure. `,
      link(`Book ${basis} Chain Ladder`, () => askWeights(draft, segment, methods, null, method))),
    !found.selected && h("p.banner", `The methods develop this triangle by ${yearly ? draft.grain : "year"}. `,
      hasSelections ? "To select here, first remove the selections made there." : "Your first selection here moves them to the yearly one."),
    ages.length ? table("ratios", head, body) : h("p.empty", "There is one accident period, and so no link ratio."),
  ];
}

/** Orange above the column's median and blue below it, the more so the further out it is. */
function shade(ratio, column) {
  const sorted = column.filter((each) => each != null).sort((a, b) => a - b), middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  // Ratios within a few hundredths of each other stay pale.
  const reach = Math.max(sorted.at(-1) - median, median - sorted[0], 0.05);
  return `rgb(${ratio > median ? "244 190 132" : "140 184 224"} / ${(0.75 * Math.abs(ratio - median)) / reach})`;
}
