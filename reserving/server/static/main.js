// Shows the screen that the address names. A screen takes the address's values, and gives elements.

import { address, get, latestOnly } from "./api.js";
import { claimScreen, claimsScreen } from "./claims.js";
import { fill, h, notify, problem } from "./dom.js";
import { jobScreen } from "./jobs.js";
import { newScreen } from "./new.js";
import { scaleTo } from "./numbers.js";
import { reviewScreen } from "./review.js";
import { compareScreen, runsScreen } from "./runs.js";

const SCREENS = {
  runs: runsScreen,
  compare: compareScreen,
  new: newScreen,
  job: jobScreen,
  review: reviewScreen,
  claims: claimsScreen,
  claim: claimScreen,
};
const screen = document.getElementById("screen"), latest = latestOnly();

// The cookie now stands for the token, which need not stay in view or in the history.
history.replaceState(null, "", `/${location.hash}`);
const settings = await get("/api/settings");
document.title = `${settings.folder} \u00b7 reserving`;

// Where the review was left, for the way back from the claims.
let lastReview = {};

async function show() {
  const [named, search] = location.hash.slice(1).split("?");
  const name = Object.hasOwn(SCREENS, named) ? named : "runs";
  const values = Object.fromEntries(new URLSearchParams(search));
  const tab = (text, to, kept, ...also) =>
    h("a", { href: address(to, kept), "aria-current": [to, ...also].includes(name) }, text);
  const own = { close: values.close };
  if (name === "review") lastReview = values;
  fill(document.getElementById("bar"),
    h("b", settings.folder), tab("Runs", "runs", {}, "compare"), tab("New close", "new", {}),
    values.close && [h("b.open", values.close), tab("Review", "review", lastReview.close === own.close ? lastReview : own), tab("Claims", "claims", own, "claim")]);
  screen.setAttribute("aria-busy", true);
  if (!values.close) scaleTo(0);
  fill(screen, await latest(SCREENS[name](values, settings)).catch((error) => problem(error.message)));
  screen.setAttribute("aria-busy", false);
}

/** Shows the screen again, with each table scrolled to where it was. */
async function showInPlace() {
  const scrolling = () => [...screen.querySelectorAll(".scroll, aside")];
  const places = scrolling().map((each) => [each.scrollLeft, each.scrollTop]);
  await show();
  scrolling().forEach((each, place) => each.scrollTo(...(places[place] ?? [0, 0])));
}

addEventListener("hashchange", () => show().then(() => scrollTo(0, 0)));
addEventListener("redraw", (event) => event.detail(showInPlace()));
addEventListener("unhandledrejection", (event) => notify(event.reason.message));
show();
