// Follows a job, and leads on to what it made.

import { address, get, go, remove, runPath } from "./api.js";
import { button, fill, h, problem } from "./dom.js";

const POLL_MILLISECONDS = 500;
const DOING = { close: "Closing", backtest: "Back-testing", prior: "Deriving", rebook: "Saving" };
const ENDED = { done: "is written", failed: "was not written", cancelled: "was cancelled" };

export const isLive = (job) => job.state === "queued" || job.state === "running";

/** Calls `then` once the job has ended, unless the element has left the screen by then. */
export function whenEnded(job, element, then) {
  setTimeout(async () => {
    if (!element.isConnected) return;
    if (isLive(await get(`/api/jobs/${job.id}`))) whenEnded(job, element, then);
    else if (element.isConnected) then();
  }, 2 * POLL_MILLISECONDS);
}

export async function jobScreen({ id }) {
  const path = `/api/jobs/${encodeURIComponent(id)}`;
  const progress = h("div"), actions = h("div.actions"), card = h("article.card.job", progress, actions);
  let state;
  const follow = async () => {
    const job = await get(path);
    fill(progress, describe(job));
    // The buttons stay as they are between polls, so that none is swapped under a click.
    if (job.state !== state) fill(actions, isLive(job) ? button("Cancel", () => remove(path)) : next(job));
    state = job.state;
    if (isLive(job)) setTimeout(() => card.isConnected && follow(), POLL_MILLISECONDS);
  };
  await follow();
  return card;
}

function describe(job) {
  const [current, ...within] = job.under_way, seconds = Math.round(job.seconds);
  const waiting = job.state === "queued" ? "Waiting for another job" : job.stages.length ? "Working" : "Starting";
  return [
    h("div.heading",
      h("h1", isLive(job) ? `${DOING[job.kind]} ${job.name}` : `${job.name} ${ENDED[job.state]}`),
      h("span.soft", `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`)),
    h("ol.stages", { marks: { stopped: !isLive(job) && job.state !== "done" } },
      job.stages.filter((stage) => stage !== current).map((stage) => h("li", stage)),
      isLive(job) && h("li.current", current ?? waiting, within.length > 0 && h("small", within.join(" \u203a ")))),
    problem(job.error),
    isLive(job) && h("p.note", "You can leave this page. The job goes on, and is listed under Runs."),
    job.state === "done" && [
      h("p.note", `Its config is ${job.name}.toml. In the served folder, this command gives the same figures:`),
      h("pre", job.command),
    ],
  ];
}

function next(job) {
  if (job.state !== "done") {
    return job.kind === "rebook" || job.kind === "prior"
      ? button("Back to the runs", () => go("runs"))
      : button("Back to the settings", () => go("new", { job: job.id }), { marks: { primary: true } });
  }
  const isClose = job.kind === "close" || job.kind === "rebook";
  return [
    h("a.button", { href: runPath(job.name, "toml") }, "TOML"),
    h("a.button", { href: runPath(job.name, "files/report.html"), target: "_blank" }, "Report"),
    isClose && h("a.button.primary", { href: address("review", { close: job.name }) }, "Review"),
  ];
}
