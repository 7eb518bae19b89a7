// The runs in the folder, and two of them side by side.

import { address, get, go, redraw, runPath } from "./api.js";
import { button, fill, h, link, problem, table } from "./dom.js";
import { isLive, whenEnded } from "./jobs.js";
import { money, plural, scaleTo, signed } from "./numbers.js";

const KINDS = { close: "Close", backtest: "Back-test", prior: "Prior", rebook: "Saving" };
const FILES = { "report.html": "Report", "reserves.xlsx": "Workbook" };

export async function runsScreen() {
  const [runs, jobs] = await Promise.all([get("/api/runs"), get("/api/jobs")]);
  const unfinished = jobs.filter((job) => isLive(job) || (job.state === "failed" && !runs.some((run) => run.name === job.name)));
  const picked = [];
  const compare = button("Compare two", () => {
    const [second, first] = runs.map((run) => run.name).filter((name) => picked.includes(name));
    go("compare", { first, second });
  }, { disabled: true, title: "Tick two runs" });
  const pick = (name, isTicked) => {
    isTicked ? picked.push(name) : picked.splice(picked.indexOf(name), 1);
    compare.disabled = picked.length !== 2;
  };
  scaleTo(Math.max(0, ...runs.map((run) => run.booked?.unpaid ?? 0)));
  const head = [h("th"), h("th.text", "Run"), h("th.text", "Valued at"), h("th", "Booked unpaid"), h("th", "Booked IBNR"),
    h("th", "Cascade's unpaid"), h("th.text", "Settings"), h("th.text", "Inputs, by SHA-256"), h("th.text", "Files")];
  return [
    h("div.heading", h("h1", "Runs"), compare, button("New close", () => go("new"), { marks: { primary: true } })),
    unfinished.map(jobBanner),
    runs.length
      ? table("runs", head, runs.map((run) => runRow(run, pick)))
      : h("p.empty", "This folder has no runs yet. Start with a new close: all it needs is an export of the claims."),
  ];
}

function jobBanner(job) {
  const banner = h("p.banner", `${KINDS[job.kind]} `, h("a", { href: address("job", { id: job.id }) }, job.name), `: ${job.state}.`);
  if (isLive(job)) whenEnded(job, banner, redraw);
  return banner;
}

function runRow(run, pick) {
  if (run.error) return h("tr", h("td"), h("td.text", run.name), h("td.prose", { colSpan: 7 }, problem(run.error)));
  const canReview = run.kind === "close" && !run.quick;
  const written = new Date(1000 * run.written).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const { grain, by, learner, seed } = run.settings;
  const settings = [grain && `by ${grain}`, by && `segments by ${by}`, learner, seed != null && `seed ${seed}`];
  const context = [run.previous_as_of && `rolled from ${run.previous_as_of}`, run.entries > 0 && plural(run.entries, "judgement")];
  const files = Object.entries(FILES).filter(([file]) => run.files.includes(file));
  return h("tr",
    h("td", h("input", { type: "checkbox", "aria-label": `Compare ${run.name}`, onchange: (event) => pick(run.name, event.target.checked) })),
    h("td.text",
      canReview ? h("a.strong", { href: address("review", { close: run.name }) }, run.name) : h("span.strong", run.name),
      run.has_unsaved && h("span.tag", "unsaved changes"),
      h("small", `${run.quick ? "Quick close" : KINDS[run.kind]}, ${written}`)),
    h("td.text", run.as_of ?? ""),
    run.kind === "close"
      ? [h("td.strong", money(run.booked?.unpaid)), h("td", money(run.booked?.ibnr)), h("td", money(run.unpaid))]
      : h("td.prose", { colSpan: 3 }, run.verdict ?? `Expected loss ${money(run.expected_loss)}`),
    h("td.prose", settings.filter(Boolean).join(", "), h("small", context.filter(Boolean).join(", "))),
    h("td.text", Object.entries(run.inputs).map(([source, hash]) =>
      h("div.input", { title: `${source}\n${hash}` }, h("code", hash.slice(0, 8)), " ", source.split(/[\\/]/).pop()))),
    h("td.text.files",
      files.map(([file, text]) => h("a", { href: runPath(run.name, `files/${file}`), target: "_blank" }, text)),
      run.has_config && h("a", { href: runPath(run.name, "toml") }, "TOML")));
}

export async function compareScreen({ first, second }) {
  const rows = await get("/api/compare", { first, second }), body = h("div");
  scaleTo(Math.max(0, ...rows.map((row) => (typeof row.first === "number" ? row.first : 0))));
  const value = (each) =>
    typeof each === "number" ? h("td", money(each))
      : /^[0-9a-f]{64}$/.test(each) ? h("td", h("code", { title: each }, each.slice(0, 16)))
      : h("td.value", each ?? "\u2013");
  const draw = (showsAll) => {
    const shown = rows.filter((row) => showsAll || row.differs);
    const differing = rows.filter((row) => row.differs).length;
    fill(body,
      h("p", `${differing} of ${rows.length} items differ. `,
        link(showsAll ? "Show only those" : "Show all", () => draw(!showsAll))),
      table("compare", [h("th"), h("th", first), h("th", second), h("th", "Change")], shown.map((row, place) => [
        row.group !== shown[place - 1]?.group && h("tr.group", h("th.text", { colSpan: 4 }, row.group)),
        h("tr", { marks: { differs: showsAll && row.differs } }, h("td.prose", row.item), value(row.first), value(row.second),
          h("td", row.differs && row.change != null ? signed(row.change) : "")),
      ])));
  };
  draw(false);
  return [h("div.heading", h("h1", "What differs"), button("Swap", () => go("compare", { first: second, second: first }))), body];
}
