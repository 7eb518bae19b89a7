import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pytest import approx

import reserving
from reserving import InputError
from reserving.cli.main import main

CONFIG = {
    "judgement": {
        "book": [{"method": {"cascade": 0.5, "chain_ladder": 0.5}, "reason": "Blend"}],
        "average": [{"latest": 3, "reason": "Faster settlement"}],
        "loss_ratio": [{"ratio": 0.7, "reason": "Plan"}],
        "ultimate": [{"accident_year": 2022, "amount": 9e6, "reason": "Selected"}],
        "hold": [{"accident_years": [2023], "segment": "liability", "reason": "Too soon"}],
        "margin": [{"share": 0.05, "reason": "Board's policy"}],
        "ulae": [{"ratio": 0.04, "reason": "Expense study"}],
    },
    "finance": {"curve": {"term": [1, 10], "rate": [0.02, 0.05]}, "confidence": 0.9},
}
NEW_TABLES = (
    "indications observed run_off exposure cell_draws previous_booked previous_claims "
    "carried_booked booking_findings"
)


def assert_same(found, expected):
    def figures(close):
        return pd.json_normalize(close.totals).iloc[0].filter(regex="^(?!rebooking)").to_dict()

    assert figures(found) == figures(expected)
    assert found.findings == expected.findings
    assert found.provenance["config"] == expected.provenance["config"]
    assert found.provenance["inputs"] == expected.provenance["inputs"]
    assert found.tables.keys() - {"rebooking"} == expected.tables.keys()
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_dtype=False, obj=name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def old(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path / "old")
    return reserving.load(tmp_path / "old")


def test_a_rebooked_run_equals_a_full_close_with_that_config(run, full, stored):
    expected = run(
        by="line", quick=False, config=CONFIG, previous=run(as_of="2023-12-31", by="line")
    )
    # Without the means to rebuild its estimate, since rebooking must not need it.
    rebooked = replace(reserving.load(stored), get_estimate=None).rebook(CONFIG)
    assert_same(rebooked, expected)
    assert rebooked.totals["finance"]["booked"]["risk_adjustment"] > 0
    change = expected.totals["booked"]["unpaid"] - full.totals["booked"]["unpaid"]
    assert rebooked.totals["rebooking"]["change"] == approx(change)
    assert_same(rebooked.rebook(full.config), full)


def test_the_risk_adjustment_without_discounting_is_the_ranges_percentile(full):
    close = full.rebook({"finance": {"confidence": 0.95}})
    expected = full.totals["percentiles"]["95"] - full.unpaid
    assert close.totals["finance"]["cascade"]["risk_adjustment"] == approx(expected)
    assert close.discounting is None
    assert "booked" not in close.totals["methods"]
    assert close.rebook({}).finance is None


def test_a_curves_hash_comes_and_goes_with_it(quick, tmp_path):
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.02\n2,0.04\n")
    (tmp_path / "close.toml").write_text('[finance]\ncurve = "curve.csv"\n')
    close = quick.rebook(tmp_path / "close.toml")
    assert str(tmp_path / "curve.csv") in close.provenance["inputs"]
    assert close.rebook(close.config).totals["finance"] == close.totals["finance"]
    assert_same(close.rebook({}), quick)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"model": {"seed": 1}}, "seed is 1, but this close used 0.*Run reserving close"),
        ({"model": {"inflation": 0.05}}, "did not set it"),
        ({"model": {"sead": 0}}, "Nearest: seed"),
        ({"judgment": {}}, '"judgment"'),
    ],
)
def test_what_needs_a_refit_is_refused(quick, config, message):
    with pytest.raises(InputError, match=message):
        quick.rebook(config)


def test_the_closes_own_config_is_accepted_and_another_reading_is_not(run, quick):
    config = {"duplicates": "drop", "model": {"grain": "year", "by": "LINE"}}
    close = run(config=config)
    assert_same(close.rebook(config), close)
    with pytest.raises(InputError, match="does not read them again"):
        close.rebook(config | {"duplicates": "keep"})
    assert "reading_not_applied" in {
        each.check for each in quick.rebook({"day_first": True}).findings
    }


def test_a_run_of_format_1_is_rebooked(old, tmp_path):
    same = old.rebook(old.config)
    np.testing.assert_allclose(same.booked["booked"], old.booked["booked"])
    np.testing.assert_allclose(same.claims["booked"], old.claims["booked"])
    assert same.totals["methods"] == approx(old.totals["methods"])
    assert old.link_ratios().ratios.shape == (4, 3)

    ultimate = {"accident_year": 2022, "amount": 9e6, "reason": "Selected"}
    close = old.rebook({"judgement": {"ultimate": ultimate}, "finance": {"confidence": 0.75}})
    assert "mack_ignores_selections" not in {each.check for each in close.findings}
    expected = old.draws["cascade"].quantile(0.75) - old.unpaid
    assert close.totals["finance"]["cascade"]["risk_adjustment"] == approx(expected)
    again = reserving.load(reserving.save(close, tmp_path / "new"))
    assert again.booked.set_index("accident_year")["booked_ultimate"][2022] == approx(9e6)
    assert again.unpaid == old.unpaid
    with pytest.warns(
        reserving.ReservingWarning, match="no risk adjustment: this run is of format"
    ):
        discounted = again.rebook({"finance": {"rate": 0.03, "confidence": 0.75}})
    assert list(discounted.totals["finance"]["booked"])[-1] == "present_value"


def test_format_1_keeps_its_risk_adjustment_and_gives_the_movement(run, full):
    def as_format_1(close):
        return replace(close, **dict.fromkeys(NEW_TABLES.split()))

    judgement = {kind: each for kind, each in CONFIG["judgement"].items() if kind != "hold"}
    config = full.config | {"judgement": judgement}
    assert (
        as_format_1(full).rebook(config).totals["finance"] == full.rebook(config).totals["finance"]
    )
    with pytest.raises(InputError, match="format 1, which does not store the previous close's"):
        as_format_1(full).rebook(CONFIG)
    close = run(previous=run(as_of="2023-12-31", config={"judgement": {"book": judgement["book"]}}))
    assert close.totals["booked"]["movement"]["carried_judgement"] != 0
    found, expected = (each.rebook(config).movement_detail for each in (as_format_1(close), close))
    pd.testing.assert_frame_equal(found, expected, atol=1e-6)


def test_the_command_writes_a_close_and_a_failure_harms_no_folder(stored, tmp_path, capsys):
    config, out, before = tmp_path / "booked.toml", tmp_path / "out", contents(stored)

    def rebook(target, *flags):
        return main(["rebook", str(stored), "--config", str(config), "--out", str(target), *flags])

    config.write_text(tomli_w.dumps(CONFIG))
    assert rebook(out) == 0
    assert "Rebooked from" in capsys.readouterr().out
    booked = pd.read_csv(out / "booked.csv")
    summary = json.loads((out / "summary.json").read_text())
    for column, key in (("booked", "unpaid"), ("booked_ibnr", "ibnr"), ("margin", "margin")):
        assert booked[column].sum() == approx(summary["booked"][key])
    assert pd.read_csv(out / "rebooking.csv")["after"].sum() == approx(booked["booked"].sum())
    page = (out / "report.html").read_text(encoding="utf-8")
    for words in ("Change from the booking before", "Effect on ULAE", "Paid link ratios in liab"):
        assert words in page
    assert reserving.load(out).totals["booked"] == summary["booked"]

    written = contents(out)
    assert rebook(out) == rebook(stored, "--overwrite") == rebook(stored / "inside") == 2
    config.write_text('[[judgement.ultimate]]\naccident_year = 2022\namount = 9\nreason = "Slip"')
    assert rebook(out, "--overwrite") == rebook(tmp_path / "other") == 2
    assert "under its paid to date" in capsys.readouterr().err
    assert (contents(stored), contents(out)) == (before, written)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["booked.toml", "out"]
