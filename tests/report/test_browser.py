"""The report as written, in a frame of a page that clicks on it and tells what it sees."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from reserving.report.sections.watch_list import CONCERNS

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--allow-file-access-from-files", "--enable-logging=stderr", "--dump-dom"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
PROBE = """<!DOCTYPE html><pre></pre>
<iframe src="report.html" width="1280" height="800"></iframe>
<script>
onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  const table = page.querySelector("#largest-claims table"), headings = [...table.rows[0].cells];
  const sorted = (name) => {
    const heading = headings.find((each) => each.textContent === name);
    heading.querySelector("button").click();
    return [...table.tBodies[0].rows].map((row) => row.cells[heading.cellIndex].textContent);
  };
  const shown = () => [...page.querySelectorAll("#triangles > .tabs .pane figcaption")]
    .filter((each) => each.offsetParent).map((each) => each.textContent);
  const overflow = () => page.documentElement.scrollWidth - page.documentElement.clientWidth;
  const seen = {
    title: page.title,
    injected: page.querySelectorAll("main script, main img, td b, figcaption b, r").length,
    attention: page.querySelector(".lead > .card li").getBoundingClientRect().bottom,
    falling: sorted("Paid to date"), rising: sorted("Paid to date"), claims: sorted("Claim"),
    last: table.rows[table.rows.length - 1].cells[0].textContent,
    before: shown(), wide: overflow(),
    menu: [...new Set([...page.querySelectorAll("nav a")].map((each) => each.offsetTop))].length,
    printed: [...page.querySelectorAll("figcaption")]
      .filter((each) => !each.closest("details, .pane:not(.printed)"))
      .map((each) => each.textContent),
  };
  page.querySelectorAll("#triangles .choices button")[1].click();
  frame.width = 360;
  document.querySelector("pre").textContent =
    JSON.stringify({ ...seen, after: shown(), narrow: overflow() });
  console.log("probe done");
};
</script>"""

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")


@pytest.fixture(scope="module")
def seen(report, tmp_path_factory):
    probe = report.with_name("probe.html")
    probe.write_text(PROBE)
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    command = [CHROMIUM, *FLAGS, profile, probe.as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True)
    found = json.loads(html.unescape(re.search(r"<pre>(.*?)</pre>", done.stdout, re.S)[1]))
    return found | {"console": [line for line in done.stderr.splitlines() if "CONSOLE" in line]}


def test_no_script_fails_and_nothing_is_blocked(seen):
    (only,) = seen["console"]
    assert "probe done" in only


def test_hostile_text_stays_text(seen, hostile):
    assert seen["title"] == "Claims reserves at 31 December 2024"
    assert seen["injected"] == 0
    assert set(hostile[:4]) <= set(seen["claims"])  # the claims with the largest reserves


def test_columns_sort_by_value_and_the_total_stays_last(seen):
    falling, rising = (
        [float(text.replace(",", "").replace("\N{MINUS SIGN}", "-")) for text in seen[order]]
        for order in ("falling", "rising")
    )
    assert len({len(text) for text in seen["rising"]}) > 1  # so the order of text would differ
    assert rising == sorted(rising) == falling[::-1]
    plain = [claim for claim in seen["claims"] if claim.startswith("C")]
    assert plain == sorted(plain)
    assert seen["last"] == "Total"


def test_tabs_show_one_triangle_at_a_time(seen):
    assert [title.split(",")[0] for title in seen["before"] + seen["after"]] == ["Paid", "Incurred"]


def test_the_answers_fit_the_first_screen_and_no_window_scrolls_sideways(seen):
    assert seen["attention"] < 800
    assert seen["wide"] == seen["narrow"] == 0


def test_the_menu_fits_one_line(seen):
    assert seen["menu"] == 1


def test_what_is_signed_is_in_no_fold_or_tab_that_print_leaves_out(seen, hostile, full):
    wanted = {f"Selected paid factors in {name}" for name in hostile[:2]}
    wanted |= {"Booked by segment and accident year", "What is booked"}
    assert len(full.watch_list)
    assert wanted | set(full.watch_list["concern"].map(CONCERNS)) <= set(seen["printed"])
