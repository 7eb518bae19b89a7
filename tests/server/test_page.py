"""The page in a real Chromium, from an upload to a saved close."""

import json
import shlex
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import reserving
from reserving.cli.main import main

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
FLAGS = ["--disable-gpu", "--disable-quic"]
# In milliseconds. A close is waited for, on a machine that may be busy.
PATIENCE = 200_000

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
expect.set_options(timeout=PATIENCE / 5)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@pytest.fixture
def page(browser, server):
    """It fails the test if a script fails, text becomes markup or anything else is fetched."""
    context, faults = browser.new_context(viewport={"width": 1366, "height": 768}), []
    own = f"http://127.0.0.1:{server.port}/"
    context.set_default_timeout(PATIENCE / 5)
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("request", lambda each: each.url.startswith(own) or faults.append(each.url))
    context.on("request", lambda each: each.url == f"{own}x" and faults.append("an injected image"))
    context.on("console", lambda each: "Security Policy" in each.text and faults.append(each.text))
    yield context.new_page()
    context.close()
    assert not faults


def loss_run(ledger):
    """Each claim at each year end, with dates that read both ways and an unknown header."""
    snapshots = []
    for year in range(2020, 2025):
        claims = ledger[ledger["transaction_date"].dt.year <= year].groupby("claim_id")
        last = claims.last()
        columns = {
            "Evaluation Date": f"{year}-12-31",
            "Loss Date": last["accident_date"].dt.strftime("01/%m/%Y"),
            "Report Date": last["report_date"].dt.strftime("01/%m/%Y"),
            "Status": last["status"],
            "Paid To Date": claims["paid"].sum().round(2),
            "Outstanding": last["case_reserve"].round(2),
        }
        snapshots.append(pd.DataFrame(columns).rename_axis("Zed").reset_index())
    return pd.concat(snapshots)


def apply(page, reason, **typed):
    for name, value in typed.items():
        page.fill(f"dialog [name={name}]", value)
    page.fill("dialog [name=reason]", reason)
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)


def amount(page, selector):
    return float(page.inner_text(selector).replace(",", "").replace("\N{MINUS SIGN}", "-"))


def test_from_a_loss_run_to_a_saved_close_that_the_command_line_repeats(
    page, server, small_book, hostile_text, tmp_path, monkeypatch
):
    rows = loss_run(small_book)
    rows.to_csv(tmp_path / "loss run.csv", index=False)
    page.goto(server.link)
    page.get_by_role("button", name="New close").click()
    assert "token" not in page.url
    page.set_input_files("#claims-file", tmp_path / "loss run.csv")
    expect(page.locator(".reading .problem")).to_contain_text('"claim_id"')
    page.get_by_label("Role of Zed").select_option(label="Claim id")
    expect(page.locator(".setting.mends")).to_contain_text("day_first")
    page.get_by_role("button", name="day_first = true").click()
    latest = rows[rows["Evaluation Date"] == "2024-12-31"]
    expect(page.locator(".facts")).to_contain_text(f"{latest['Paid To Date'].sum():,.2f}")
    for typed, is_tied in ((1, False), (latest["Paid To Date"].sum(), True)):
        page.fill("#control-paid_to_date", f"{typed:,.2f}")
        page.keyboard.press("Tab")
        expect(page.locator(".control")).to_contain_text("Tied" if is_tied else "does not tie")
        expect(page.get_by_role("button", name="Start the close")).to_be_enabled(enabled=is_tied)
    page.get_by_text("The whole config").click()
    page.select_option("#grain", label="year")
    expect(page.locator("#toml")).to_be_enabled()  # until then it would hold the config before
    page.fill("#toml", page.input_value("#toml") + "\noptions = { trees = 3 }\n")
    page.get_by_role("button", name="Apply").click()
    page.get_by_role("button", name="Start the close").click()
    page.get_by_role("link", name="Review").click(timeout=PATIENCE)
    stored = server.contents()

    page.click("#method-chain_ladder-all")
    apply(page, hostile_text, chain_ladder="60", cascade="40")
    blended = amount(page, "#figure-unpaid")
    page.get_by_role("link", name="Link ratios").click()
    page.click("#ratio-2021-12")
    apply(page, "The courts were closed.")
    # The factor without 2021, from the rows that were uploaded.
    paid = rows.groupby([rows["Loss Date"].str[-4:], rows["Evaluation Date"].str[:4]])
    paid = paid["Paid To Date"].sum()
    kept = [(paid[str(y), str(y)], paid[str(y), str(y + 1)]) for y in (2020, 2022, 2023)]
    factor = sum(after for _, after in kept) / sum(before for before, _ in kept)
    expect(page.locator("#selected-12")).to_have_text(f"{factor:,.3f}")
    assert amount(page, "#figure-unpaid") != blended

    page.get_by_role("link", name="Methods").click()
    page.click("#ultimate-2022")
    apply(page, "Agreed.", amount="25m")
    page.get_by_role("link", name="Claims").click()
    page.fill("#search", "A/<IMG")
    expect(page.locator("#found")).to_have_text("1 claim")
    page.get_by_role("link", name=f"a/{hostile_text}").click()
    page.get_by_role("button", name="Override").click()
    page.select_option("dialog [name=kind]", label="Unpaid")
    apply(page, "Counsel's opinion.", amount="1,250,000")
    expect(page.locator("#claim-booked")).to_have_text("1,250,000")

    shown = amount(page, "#figure-unpaid")
    page.reload()
    expect(page.locator("#unsaved")).to_have_text("4 unsaved changes")
    expect(page.locator(".entries q").first).to_have_text(hostile_text)
    page.get_by_role("button", name="Save as").click()
    page.fill("dialog [name=name]", "signed off")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Review").wait_for(state="detached")
    page.get_by_role("link", name="Review").click(timeout=PATIENCE)
    expect(page.locator("#unsaved")).to_have_text("as stored")
    assert amount(page, "#figure-unpaid") == shown
    assert stored.items() <= server.contents().items()
    assert not any(run["has_unsaved"] for run in server.get("/api/runs"))

    monkeypatch.chdir(server.folder)
    toml = (server.folder / "signed off.toml").read_text("utf-8")
    assert tomllib.loads(toml)["model"] == {"grain": "year", "options": {"trees": 3}}
    assert tomllib.loads(toml)["judgement"].keys() == {"book", "exclude", "ultimate", "claim"}
    assert main(shlex.split(toml.splitlines()[1].removeprefix("#"))[1:]) == 0
    upload = server.get("/api/uploads")[0]["file"]
    afresh = ["close", upload, "--as-of", "2024-12-31", "--quick", "--out", "afresh"]
    assert main([*afresh, "--config", "signed off.toml"]) == 0
    saved, *again = (
        json.loads((server.folder / name / "summary.json").read_bytes())["booked"]["unpaid"]
        for name in ("signed off", "signed off-again", "afresh")
    )
    assert again == pytest.approx([saved, saved], rel=1e-9)
    assert saved == pytest.approx(shown, abs=0.5)
    booked = pd.read_csv("signed off/booked.csv", index_col="accident_year")
    assert booked["booked_ultimate"][2022] == pytest.approx(25e6)


def test_selections_can_be_undone_and_a_stale_tab_is_told(page, served, hostile_text):
    page.goto(f"{served.link}#review?close=2024&view=ratios&segment=motor")
    first = page.inner_text("#selected-12")
    page.click("#selected-12")
    page.fill("dialog [name=factor]", "1,500")
    page.fill("dialog [name=reason]", "The market.")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .problem")).to_contain_text("not a number")
    apply(page, "The market.", factor="1.5")
    expect(page.locator("#selected-12")).to_have_text("1.500")
    page.click("#average-7-12")
    apply(page, "Faster lately.")
    expect(page.locator("#selected-12")).to_have_text(page.inner_text("#average-7-12"))
    expect(page.locator(".average .picked#average-7-12")).to_have_count(1)

    page.click("#ratio-2021-12")
    draft = served.get("/api/closes/2024/draft")
    served.post("/api/closes/2024/draft/undo", {"revision": draft["revision"]})
    page.fill("dialog [name=reason]", "Too late.")
    page.keyboard.press("Enter")
    expect(page.locator("dialog .problem")).to_contain_text("another tab")
    expect(page.locator("#selected-12")).to_have_text("1.500")
    page.get_by_role("button", name="Cancel").click()
    page.click("#undo")
    expect(page.locator("#selected-12")).to_have_text(first)

    page.click("#tail")
    apply(page, "Open at five years.", factor="1.05")
    expect(page.locator("#tail")).to_have_text("1.050")
    page.get_by_role("button", name="Discard").click()
    page.locator("dialog").get_by_role("button", name="Discard").click()
    expect(page.locator("#tail")).to_have_text("1.000")

    page.get_by_role("link", name="Diagnostics").click()
    expect(page.locator(".heat")).to_have_count(4)
    page.get_by_role("button", name=hostile_text).click()
    expect(page.locator(".views")).to_contain_text(f"{hostile_text}: ")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    shutil.copytree(served.folder / "2024", served.folder / "copy")
    page.get_by_role("link", name="Runs").click()
    for name in ("2024", "copy"):
        page.get_by_label(f"Compare {name}").check()
    page.get_by_role("button", name="Compare two").click()
    page.get_by_role("button", name="Show all").click()
    expect(page.locator(".compare")).to_contain_text(hostile_text)
    with page.context.expect_page() as opened:
        page.go_back()
        page.get_by_role("link", name="Report").first.click()
    expect(opened.value.locator(".tabs.live").first).to_be_attached()  # its script ran


def test_a_cascade_far_behind_a_triangle_is_said_first(page, server, stored_close):
    close = reserving.load(stored_close)
    errors = np.where(close.advice["method"] == "cascade", 0.9, 0.2)
    behind = replace(close, advice=close.advice.assign(error=errors)).rebook(close.config)
    reserving.save(behind, server.folder / "behind")
    page.goto(f"{server.link}#review?close=behind")
    expect(page.locator(".draft > :first-child")).to_contain_text("the cascade erred by 90%")
