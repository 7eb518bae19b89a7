// The list of claims, and one claim with its override.

import { address, closePath, get, latestOnly } from "./api.js";
import { button, drawn, field, fill, h, select, table } from "./dom.js";
import { ask, withDraft } from "./draft.js";
import { count, money, parseNumber, plural } from "./numbers.js";

const PAGE = 50, TYPING_MILLISECONDS = 150;
const TEXTS = { claim_id: "Claim", segment: "Segment", accident_year: "Accident year", status: "Status" };
const AMOUNTS = {
  paid_to_date: "Paid to date", case_reserve: "Case reserve", unpaid: "Cascade's unpaid", p10: "10%", p90: "90%", booked: "Booked unpaid",
  booked_net: "Net",
};
// Where the list was left, for the way back from a claim.
let lastList = {};

export const claimsScreen = (values) => withDraft(values.close, async (draft) => {
  const state = { sort: "booked", descending: "true", offset: 0, ...values };
  const results = h("div"), latest = latestOnly();
  const set = (changes) => {
    Object.assign(state, { offset: 0 }, changes);
    history.replaceState(null, "", address("claims", state));
    return find();
  };

  async function find() {
    const { close, only, ...filters } = (lastList = state), offset = Number(state.offset);
    const found = await latest(get(closePath(close, "claims"), { ...filters, ...(only && { [only]: true }), limit: PAGE }));
    const keys = found.columns.filter((key) => (key !== "segment" || draft.segments.length > 1) && (key !== "case_reserve" || draft.has_case_reserves));
    const [texts, amounts] = [TEXTS, AMOUNTS].map((known) => Object.keys(known).filter((key) => keys.includes(key)));
    const heading = (key) => {
      const isSorted = state.sort === key, isDescending = state.descending === "true";
      const onclick = () => set({ sort: key, descending: String(isSorted ? !isDescending : key in AMOUNTS) });
      return h(key in TEXTS ? "th.text" : "th", { "aria-sort": isSorted ? (isDescending ? "descending" : "ascending") : null },
        h("button", { type: "button", id: `sort-${key}`, onclick }, TEXTS[key] ?? AMOUNTS[key]));
    };
    const row = (claim) => h("tr",
      h("td.text", h("a", { href: address("claim", { close, id: claim.claim_id }) }, claim.claim_id), claim.is_overridden && h("span.tag", "overridden")),
      texts.slice(1).map((key) => h("td.text", String(claim[key]))),
      amounts.map((key) => h("td", { marks: { strong: key === "booked" } }, money(claim[key]))));
    const total = h("tr.strong", h("td.text", { colSpan: texts.length, id: "found" }, plural(found.count, "claim")),
      amounts.map((key) => h("td", key in found.totals ? money(found.totals[key]) : "")));
    fill(results, found.count === 0 ? h("p.empty", "No claim matches.") : [
      table("sortable.claims", [...texts, ...amounts].map(heading), [total, found.rows.map(row)]),
      h("div.actions", h("span.soft", `${count(offset + 1)} to ${count(offset + found.rows.length)} of ${count(found.count)}`),
        button("Previous", () => set({ offset: offset - PAGE }), { disabled: offset === 0 }),
        button("Next", () => set({ offset: offset + PAGE }), { disabled: offset + PAGE >= found.count })),
    ]);
  }

  let timer;
  const oninput = ({ target }) => {
    clearTimeout(timer);
    timer = setTimeout(() => target.isConnected && set({ search: target.value }), TYPING_MILLISECONDS);
  };
  const filter = (key, all, options) =>
    select([[undefined, all], ...options.map((each) => (Array.isArray(each) ? each : [String(each), String(each)]))], state[key],
      (value) => set({ [key]: value }), { "aria-label": all });
  await find();
  return [
    h("div.toolbar",
      h("input", { type: "search", id: "search", placeholder: "Search by claim id", "aria-label": "Search by claim id", value: state.search ?? "", oninput }),
      filter("status", "Open and closed", [["open", "Open"], ["closed", "Closed"]]),
      draft.segments.length > 1 && filter("segment", "All segments", draft.segments.map((each) => each.name).sort()),
      filter("accident_year", "All years", draft.accident_years),
      filter("only", "All claims", [["is_large", "Large claims"], ["only_overridden", "Overridden claims"]])),
    results,
  ];
});

export const claimScreen = ({ close, id }) => withDraft(close, async (draft) => {
  const claim = await get(closePath(close, "claim"), { claim_id: id });
  const override = draft.entries.find(({ kind, entry }) => kind === "claim" && String(entry.claim_id) === claim.claim_id);
  const fact = (name, value, id) => h("div", h("dt", name), h("dd", { id }, value));
  return [
    h("div.heading", h("h1", `Claim ${claim.claim_id}`),
      h("a", { href: address("claims", lastList.close === close ? lastList : { close }) }, "Back to the list"),
      button(override ? "Change the override" : "Override", () => askOverride(draft, claim, override?.entry), { marks: { primary: true } })),
    h("dl.facts",
      fact("Status", claim.status + (claim.is_large ? ", large" : "")), draft.segments.length > 1 && fact("Segment", claim.segment),
      fact("Accident year", String(claim.accident_year)), fact("Paid to date", money(claim.paid_to_date)),
      draft.has_case_reserves && fact("Case reserve", money(claim.case_reserve)),
      fact("Cascade's unpaid", money(claim.unpaid)), fact("Booked unpaid", money(claim.booked), "claim-booked"),
      claim.booked_net != null && fact("Net of reinsurance", money(claim.booked_net))),
    override && h("p.banner", `Overridden with ${override.value}: `, h("q", override.reason)),
    drawn(claim.html),
  ];
});

function askOverride(draft, claim, earlier = {}) {
  const now = { ultimate: claim.paid_to_date + claim.booked, unpaid: claim.booked }, first = "unpaid" in earlier ? "unpaid" : "ultimate";
  const amount = h("input", { name: "amount", required: true, autofocus: true, value: money(now[first]) });
  const kind = select([["ultimate", "Ultimate"], ["unpaid", "Unpaid"]], first, (value) => (amount.value = money(now[value])), { name: "kind" });
  const date = h("input", { type: "date", value: earlier.payment_date ?? "" });
  ask(draft, `Override claim ${claim.claim_id}`, [
    h("p", `It has paid ${money(claim.paid_to_date)}. At later closes an ultimate runs down as it pays, and an unpaid stays as typed.`),
    h("div.pair", field("Set its", kind), field("Amount", amount)),
    field("Payment date, if known", date),
  ], () => {
    const entry = { claim_id: claim.claim_id, [kind.chosen()]: parseNumber(amount.value), payment_date: date.value || null };
    return { label: `Set the ${kind.chosen()} of claim ${claim.claim_id} to ${money(entry[kind.chosen()])}`, add: [{ kind: "claim", entry }] };
  });
}
