// What every screen of an open close shares: its figures, its judgement, and changing or saving it.

import { closePath, freeName, get, go, post, redraw, remove, runPath } from "./api.js";
import { button, dialog, field, findings, h, link, problem, words } from "./dom.js";
import { day, isNothing, money, plural, scaleTo, signed } from "./numbers.js";

const KINDS = {
  book: "Method", average: "Average", exclude: "Ratio left out", factors: "Typed factor", loss_ratio: "Expected loss ratio",
  aggregate_tail: "Tail", tail: "Tail, for the cascade too", ibnr: "IBNR", ulae: "ULAE", hold: "Held",
};

// The draft on the screen. Another tab may have changed it by the time this one is looked at again.
let onScreen;
addEventListener("focus", async () => {
  if (!onScreen?.frame.isConnected || document.querySelector("dialog")) return;
  const { name, revision } = onScreen.draft;
  if ((await get(closePath(name, "draft"))).revision !== revision) redraw();
});

/** A screen of a close. `content(draft)` gives what goes beneath the figures. */
export async function withDraft(name, content) {
  let draft;
  try {
    draft = await get(closePath(name, "draft"));
  } catch (error) {
    const hasUnsaved = (await get(`/api/runs/${encodeURIComponent(name)}`)).has_unsaved;
    return [problem(error.message), hasUnsaved && button("Discard the unsaved changes", () => remove(closePath(name, "draft")).then(redraw))];
  }
  scaleTo(draft.figures.ultimate);
  const leading = draft.findings.filter((each) => each.is_leading).map((each) => h("p.problem", { role: "alert" }, each.message));
  const frame = h("div.draft", leading, headline(draft), h("div.columns", h("div.work", await content(draft)), side(draft)));
  onScreen = { draft, frame };
  return frame;
}

async function send(draft, action, body = {}) {
  try {
    return await post(closePath(draft.name, `draft/${action}`), { revision: draft.revision, ...body });
  } catch (error) {
    if (error.status === 409) {
      // Show the other tab's work. A change is then made afresh, since it may remove entries by place.
      await redraw();
    }
    throw error;
  }
}

/** Asks for a change's reason, beneath any `fields`. `build()` gives what to `add` and `remove`. */
export function ask(draft, title, fields, build) {
  const earlier = new Set(draft.entries.map((each) => each.reason));
  const reason = h("input", { name: "reason", required: true, autocomplete: "off", list: "reasons" });
  const reasons = h("datalist", { id: "reasons" }, [...earlier].map((value) => h("option", { value })));
  dialog(title, [fields, field("Reason", reason), reasons], "Apply", async () => {
    if (!reason.value.trim()) throw new Error("Say why, for the report.");
    const { add = [], remove: removed = [], label = title } = build();
    await send(draft, "changes", { label, reason: reason.value, add, remove: removed.map(({ kind, index }) => ({ kind, index })) });
    await redraw();
  });
}

/** The entries of these kinds that name just this segment (or none) and pass the test. */
export const entriesOf = (draft, kinds, segment, test = () => true) =>
  draft.entries.filter(({ kind, entry }) => kinds.includes(kind) && String(entry.segment ?? "") === (segment ?? "") && test(entry));

function headline(draft) {
  const { figures, stored_figures: stored } = draft, range = figures.percentiles;
  const figure = (key, label, detail, format = money) => {
    const change = figures[key] - stored[key];
    return h("div", h("dt", label), h("dd", h("b", { id: `figure-${key}` }, format(figures[key])),
      isNothing(change) ? h("span", detail) : h("span.moved", `${signed(change)} unsaved`)));
  };
  return h("dl.figures",
    figure("unpaid", "Booked unpaid", `at ${day(draft.as_of)}`),
    figure("ibnr", "Booked IBNR", draft.has_case_reserves ? "unpaid less case reserves" : "unknown without case reserves"),
    figure("development", "Prior-year development", draft.previous_as_of ? `since ${day(draft.previous_as_of)}` : "needs a previous close", signed),
    figures.net != null && figure("net", "Booked net unpaid", "after reinsurance"),
    figure("cascade", "The cascade's unpaid", range ? `5% to 95%: ${money(range["5"])} to ${money(range["95"])}` : ""));
}

function side(draft) {
  const last = draft.changes.at(-1);
  // They come in the engine's order, which is that of the money at stake.
  const listed = draft.findings.filter((each) => !each.is_leading)
    .map((each) => ({ ...each, stake: each.at_stake != null && `${money(each.at_stake)} at stake` }));
  const warnings = listed.filter((each) => each.level === "warning" && !each.is_minor);
  const others = listed.filter((each) => !warnings.includes(each));
  const minor = others.filter((each) => each.is_minor).length, notes = others.length - minor;
  const rest = [minor > 0 && plural(minor, "minor warning"), notes > 0 && plural(notes, "note")].filter(Boolean).join(", ");
  const discard = () => dialog("Discard the unsaved changes?", h("p", `${plural(draft.changes.length, "change")} will be lost.`), "Discard",
    () => remove(closePath(draft.name, "draft"), { revision: draft.revision }).finally(redraw));
  return h("aside",
    h("article.card",
      h("header", h("h2", "Judgement"), h("span.soft", { id: "unsaved" }, last ? `${plural(draft.changes.length, "unsaved change")}` : "as stored")),
      h("div.actions",
        button("Undo", () => send(draft, "undo").then(redraw), { disabled: !last, id: "undo", title: last?.label }),
        button("Discard", discard, { disabled: !last }),
        button("Save as\u2026", () => save(draft), { disabled: !last, marks: { primary: true } })),
      last && h("p.note", `Last: ${last.label}`),
      draft.entries.length
        ? h("ul.entries", draft.entries.map((each) => entryItem(draft, each)))
        : h("p.note", "None, so the cascade's figure is booked. Each entry will be listed here with its effect on booked unpaid.")),
    warnings.length > 0 && findings(warnings),
    others.length > 0 && h("details", h("summary", rest), findings(others)),
    h("p", h("a", { href: runPath(draft.name, "files/report.html"), target: "_blank" }, "The report, as stored")));
}

function entryItem(draft, each) {
  const kind = KINDS[each.kind] ?? words(each.kind);
  const scope = draft.segments.length > 1 ? each.scope.replace(/^segment /, "") : each.scope.replace(/^all segments(, )?/, "");
  const title = `Remove ${kind.toLowerCase()}: ${each.value}`;
  return h("li", { marks: { unsaved: each.is_unsaved } },
    h("div", h("b", kind), h("span.effect", { title: "Its effect on booked unpaid" }, signed(each.effect))),
    h("div", h("span", [scope.replace(/^claim /, ""), each.value].filter(Boolean).join(": "))),
    h("div", h("q", each.reason), link("Remove", () => ask(draft, title, null, () => ({ remove: [each] })))));
}

async function save(draft) {
  const [runs, { toml }] = await Promise.all([get("/api/runs"), get(closePath(draft.name, "draft/toml"))]);
  const name = h("input", { name: "name", required: true, value: freeName(`${draft.name.replace(/-booked(-\d+)?$/, "")}-booked`, runs) });
  const rows = [["unpaid", "Booked unpaid"], ["ibnr", "Booked IBNR"], ["ultimate", "Booked ultimate"]].map(([key, label]) =>
    h("tr", h("td.text", label), h("td", money(draft.stored_figures[key])), h("td.strong", money(draft.figures[key]))));
  dialog("Save as a new close", [
    field("Name", name, `${draft.name} stays as it is. The TOML that gives these figures is written beside the new close.`),
    h("table", h("thead", h("tr", h("th"), h("th", "As stored"), h("th", "To be saved"))), h("tbody", rows)),
    h("ol.changes", draft.changes.map((each) => h("li", `${each.label}: `, h("q", each.reason)))),
    h("details", h("summary", "The TOML"), h("pre", toml)),
  ], "Save", async () => go("job", { id: (await send(draft, "save", { name: name.value })).id }));
}
