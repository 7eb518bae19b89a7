"""The API's figures against the files that a close wrote, and the life of unsaved changes."""

import json
import shutil
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reserving.closing.judgement.changes import changed
from reserving.csv_files import read_csv
from reserving.server.claims import ClaimList
from reserving.server.drafts import Drafts
from reserving.server.folder import Folder

CLOSE = "/api/closes/2024"


def ultimate(amount, year=2022, kind="ultimate"):
    return {"kind": kind, "entry": {"accident_year": year, "amount": amount}}


def change(server, *add, close=CLOSE, **more):
    revision = server.get(f"{close}/draft")["revision"]
    body = {"revision": revision, "reason": "Agreed.", "add": list(add)} | more
    return server.post(f"{close}/draft/changes", body)


def test_runs_are_listed_from_their_folders_and_a_damaged_one_says_so(served):
    summary = json.loads((served.folder / "2024" / "summary.json").read_text("utf-8"))
    for name, text in {"broken": "{", "other": "{}"}.items():
        (served.folder / name).mkdir()
        (served.folder / name / "summary.json").write_text(text)
    run, *damaged = served.get("/api/closes")
    assert (run["name"], run["as_of"], run["booked"]) == ("2024", "2024-12-31", summary["booked"])
    assert run["inputs"] == summary["provenance"]["inputs"]
    assert ["cannot be read" in each["error"] for each in damaged] == [True, True]


def test_every_table_can_be_fetched_a_page_at_a_time(served):
    for name in served.get("/api/runs/2024/tables"):
        served.get(f"/api/runs/2024/tables/{name}", limit=3)
    stored = read_csv(served.folder / "2024" / "claims.csv", text=["claim_id"])
    page = served.get("/api/runs/2024/tables/claims", offset=10, limit=5)
    assert page["count"] == len(stored)
    assert [row["claim_id"] for row in page["rows"]] == stored["claim_id"][10:15].tolist()
    assert "Nearest: claims" in served.refused(404, "GET", "/api/runs/2024/tables/clams")


def test_two_runs_differ_only_where_they_do(served):
    shutil.copytree(served.folder / "2024", served.folder / "copy")
    path = served.folder / "copy" / "summary.json"
    summary = json.loads(path.read_text("utf-8"))
    summary["booked"]["unpaid"] += 10
    summary["provenance"]["settings"]["seed"] = 1
    path.write_text(json.dumps(summary))
    rows = served.get("/api/compare", first="2024", second="copy")
    differing = {row["item"]: row["change"] for row in rows if row["differs"]}
    assert differing == {"Booked unpaid": pytest.approx(10), "seed": None}


def test_the_methods_are_those_of_the_stored_files(served):
    stored = pd.read_csv(served.folder / "2024" / "indications.csv")
    for segment in ({}, {"segment": "motor"}):
        found = served.get(f"{CLOSE}/methods", **segment)
        own = stored[stored["segment"] == "motor"] if segment else stored
        expected = own[own["method"] == "chain_ladder"].groupby("accident_year")["ultimate"].sum()
        shown = {row["accident_year"]: row["ultimate"]["chain_ladder"] for row in found["years"]}
        assert shown == pytest.approx(expected.to_dict())
        assert found["total"]["ultimate"]["chain_ladder"] == pytest.approx(expected.sum())
    assert "Nearest: motor" in served.refused(422, "GET", f"{CLOSE}/methods", segment="moter")


def test_a_typed_ultimate_moves_all_three_figures_and_is_undone(served, small_book):
    before, start = served.contents(), served.get(f"{CLOSE}/draft")
    booked = pd.read_csv(served.folder / "2024" / "booked.csv").query("accident_year == 2022")
    paid = small_book["paid"][small_book["accident_date"].dt.year == 2022].sum()
    draft = change(served, ultimate(paid + 1e6))
    for name in ("unpaid", "ibnr", "development"):
        moved = draft["figures"][name] - start["figures"][name]
        assert moved == pytest.approx(1.05e6 - booked["booked"].sum())  # with the 5% margin
    assert start["figures"]["net"] != draft["figures"]["net"] < draft["figures"]["unpaid"]
    assert [(e["kind"], e["is_unsaved"]) for e in draft["entries"]] == [
        ("ultimate", True),
        ("margin", False),
    ]
    restarted = Drafts(Folder(served.folder)).get("2024")
    assert restarted.close.totals["booked"]["unpaid"] == draft["figures"]["unpaid"]
    assert served.post(f"{CLOSE}/draft/undo", {"revision": draft["revision"]}) == start
    assert {k: v for k, v in served.contents().items() if k != ".unsaved/lock"} == before


def test_a_second_tab_cannot_change_undo_discard_or_save_what_it_has_not_seen(served):
    stale = {"revision": served.get(f"{CLOSE}/draft")["revision"]}
    draft = change(served, ultimate(9e7))
    other = stale | {"reason": "Mine.", "add": [ultimate(8e7)]}
    assert "another tab" in served.refused(409, "POST", f"{CLOSE}/draft/changes", other)
    served.refused(409, "POST", f"{CLOSE}/draft/undo", stale)
    served.refused(409, "POST", f"{CLOSE}/draft/save", stale | {"name": "new"})
    served.refused(409, "DELETE", f"{CLOSE}/draft", **stale)
    served.refused(409, "DELETE", f"{CLOSE}/draft")
    assert served.get(f"{CLOSE}/draft") == draft


def test_a_change_that_is_refused_leaves_the_draft_as_it_was(served):
    draft = change(served, ultimate(9e7))
    body = {"revision": draft["revision"], "reason": "Why."}
    for more, words in (
        ({"add": [ultimate(1.0)]}, "paid"),
        ({"add": [ultimate(9e7)], "reason": " "}, "reason"),
        ({"add": [ultimate(9e7, kind="ultimat")]}, "Nearest: ultimate"),
        ({"remove": [{"kind": "claim", "index": 0}]}, "no claim entry"),
        ({}, "empty"),
    ):
        assert words in served.refused(422, "POST", f"{CLOSE}/draft/changes", body | more)
    assert served.get(f"{CLOSE}/draft") == draft


def test_changes_to_a_close_that_was_replaced_are_not_applied_to_the_new_one(served):
    change(served, ultimate(9e7))
    with (served.folder / "2024" / "run" / "manifest.json").open("a") as manifest:
        manifest.write("\n")
    assert "replaced" in served.refused(409, "GET", f"{CLOSE}/draft")
    assert served.ok("DELETE", f"{CLOSE}/draft")["changes"] == []


def test_an_entry_replaces_only_one_of_its_own_scope():
    def after(*added):
        judgement = {}
        for each in added:
            judgement = changed(judgement, {"add": [each], "remove": [], "reason": "Why."})
        return [(kind, e.get("amount")) for kind, entries in judgement.items() for e in entries]

    assert after(ultimate(1), ultimate(2, 2023), ultimate(3, kind="ibnr")) == [
        ("ultimate", 2),
        ("ibnr", 3),
    ]
    margin = {"kind": "margin", "entry": {"amount": 5}}
    assert after(margin, margin) == [("margin", 5)] * 2  # margins add up
    factors = [{"kind": "factors", "entry": {"selected": {age: 1.1}}} for age in ("12", "24", "12")]
    assert len(after(*factors)) == 2


def test_the_toml_keeps_what_the_page_does_not_edit(served):
    (served.folder / "2024.toml").write_text('[prior]\nseed = 4\n[model]\nby = "stale"\n')
    change(served, ultimate(9e7), reason='"""\n[finance]\nrate = 0.4')
    config = tomllib.loads(served.get(f"{CLOSE}/draft/toml")["toml"])
    assert config.pop("judgement").keys() == {"margin", "ultimate"}
    (treaty,) = config.pop("reinsurance")
    assert (treaty["name"], treaty["retention"], treaty["limit"]) == ("XoL", 5e4, 1e6)
    assert config == {
        "prior": {"seed": 4},
        "model": {"grain": "year", "by": "line", "options": {"trees": 3}},
        "finance": {"rate": 0.03},
        "statement": {"entity": "A mutual"},
    }


def test_rebooking_gives_figures_and_keeps_nothing(served):
    before = served.contents()
    figures = served.post(f"{CLOSE}/rebook", {"config": {}})["figures"]
    assert figures["unpaid"] == pytest.approx(figures["cascade"])
    assert served.contents() == before


def test_a_claim_is_explained_and_its_text_is_escaped(served, small_book, hostile_text):
    name = f"a/{hostile_text}"
    claim = served.get(f"{CLOSE}/claim", claim_id=name)
    paid = small_book["paid"][small_book["claim_id"] == name]
    assert sum(row["paid"] for row in claim["history"]) == pytest.approx(paid.sum())
    assert sum(row["amount"] for row in claim["drivers"]) == pytest.approx(claim["unpaid"])
    assert claim["like_claims"]
    assert claim["p10"] < claim["p90"]
    assert "Range of its unpaid" in claim["html"]
    other = served.get(f"{CLOSE}/claims", segment=hostile_text, status="closed")["rows"][0]
    html = served.get(f"{CLOSE}/claim", claim_id=other["claim_id"])["html"]
    assert "&lt;img" in html
    assert "<img" not in html
    assert "No claim" in served.refused(422, "GET", f"{CLOSE}/claim", claim_id="none")


@pytest.mark.parametrize("seed", range(5))
def test_the_pages_of_a_search_are_what_pandas_finds(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "claim_id": pd.Categorical([f"Cl.{number}" for number in random.permutation(400)]),
            "status": pd.Categorical(random.choice(["open", "closed"], 400)),
            **{n: random.choice([0, 1, 2, np.nan], 400) for n in ("paid_to_date", "case_reserve")},
            **{name: random.integers(0, 9, 400) * 1.0 for name in ("unpaid", "booked")},
        }
    )
    claims, how = ClaimList(table), {"sort": "case_reserve", "descending": bool(seed % 2)}
    pages = [
        claims.find(search=f" L.{seed + 1}", equal={"status": "open"}, offset=offset, **how)
        for offset in (0, 50)
    ]
    own = table[table["claim_id"].str.startswith(f"Cl.{seed + 1}") & (table["status"] == "open")]
    own = own.sort_values("case_reserve", ascending=not seed % 2, kind="stable")
    assert [row["claim_id"] for page in pages for row in page["rows"]] == own["claim_id"].tolist()
    assert (pages[0]["count"], pages[0]["totals"]["booked"]) == (len(own), own["booked"].sum())
    assert claims.find(search="cl.1")["rows"][0]["claim_id"] == "Cl.1"
    rising = claims.find(sort="claim_id", descending=False, limit=12)["rows"]
    assert [row["claim_id"] for row in rising] == [f"Cl.{number}" for number in range(12)]


def test_a_run_of_format_1_can_be_reviewed(server):
    with zipfile.ZipFile(Path(__file__).parents[1] / "closing" / "format_1.zip") as archive:
        archive.extractall(server.folder / "unpacked")
    stored = next(server.folder.glob("unpacked/**/summary.json")).parent
    summary = json.loads((stored / "summary.json").read_text("utf-8"))
    shutil.copytree(stored, server.folder / "old")
    close = "/api/closes/old"
    assert "old" in [run["name"] for run in server.get("/api/closes") if "error" not in run]
    assert server.get(f"{close}/methods")["total"]["booked"] == pytest.approx(
        summary["booked"]["unpaid"]
    )
    assert server.get(f"{close}/link-ratios")["ratios"]
    assert server.get(f"{close}/claims")["count"] == summary["counts"]["reported_claims"]
    draft = change(server, {"kind": "margin", "entry": {"amount": 1000}}, close=close)
    assert draft["figures"]["unpaid"] == pytest.approx(summary["booked"]["unpaid"] + 1000)


def test_a_file_that_cannot_be_read_names_the_setting_that_mends_it(server):
    rows = "Claim,Loss Date,Report Date,Payment Date,Zed\nA,03/04/2021,03/05/2021,03/06/2021,10\n"
    body = {"claims": [server.upload("claims.csv", rows)], "config": {}}
    remedies = {"columns": {"paid": "Zed"}, "day_first": True}
    for _ in remedies:
        found = server.post("/api/inspect", body)["claims"]
        assert found["error"].startswith("uploads/")
        assert found["columns"][-1] == {"name": "Zed", "examples": ["10"], "use": None}
        assert remedies[found["setting"]] in found["choices"]
        body["config"][found["setting"]] = remedies[found["setting"]]
    found = server.post("/api/inspect", body)["claims"]
    assert (found["as_of"], found["facts"]["Paid to date"]) == ("2021-06-30", "10.00")
    assert not found["control"]
    body["config"]["control"] = {"paid_to_date": 12}
    found = server.post("/api/inspect", body)["claims"]
    assert (found["control"][0]["difference"], found["control"][0]["is_tied"]) == (-2, False)
    assert found["missed"].startswith("uploads/")
