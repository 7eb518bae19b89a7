import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving import InputError
from reserving.cli.main import main
from reserving.csv_files import read_csv
from reserving.learners.boosting import BoostedModel


@pytest.fixture
def copy(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "copy")


def test_the_files_keep_the_contract(stored):
    summary = json.loads((stored / "summary.json").read_text())
    assert (summary["format_version"], summary["as_of"]) == (3, "2024-12-31")
    assert list(summary["percentiles"]) == ["5", "25", "50", "75", "95", "99.5"]
    flows, claims, movement, drivers = (
        pd.read_csv(stored / f"{name}.csv")
        for name in ("cashflows", "claims", "movement", "drivers")
    )
    assert flows.groupby("method")["amount"].sum().to_dict() == approx(summary["methods"])
    assert claims["unpaid"].sum() == approx(summary["unpaid"] - summary["components"]["unreported"])
    assert movement["amount"][:-1].sum() == approx(summary["unpaid"])
    assert summary["booked"]["movement"]["closing"] == approx(summary["booked"]["unpaid"])
    assert {"claim_id", "driver", "amount"} <= set(drivers)
    assert summary["overrides"][0]["reason"] == "Market tail"
    assert {"reserving", "numpy"} < set(summary["provenance"]["versions"])
    assert len(set(summary["provenance"]["inputs"].values())) == 2
    assert {p.suffix for p in (stored / "run").rglob("*.*")} <= {".json", ".parquet", ".npz"}


def test_a_run_reopens_whole_and_reproduces(full, stored):
    loaded = reserving.load(stored)
    assert loaded.totals == full.totals
    assert loaded.findings == full.findings
    assert loaded.tables.keys() == full.tables.keys()
    for name, table in full.tables.items():
        pd.testing.assert_frame_equal(loaded.tables[name], table, check_dtype=False, obj=name)
    pd.testing.assert_frame_equal(loaded.estimate.cashflows, full.estimate.cashflows)
    rows = loaded.estimate.ledger.transactions
    pd.testing.assert_frame_equal(rows, full.estimate.ledger.transactions)
    for each in loaded.estimate.segments:
        again = each.model.predict(each.panel, each.volume, late_cost_factor=each.late_cost_factor)
        np.testing.assert_allclose(again.unpaid, each.projection.unpaid)
    table = loaded.reproduce().set_index("figure")
    assert table["agrees"].all()
    assert {"percentiles.95", "booked.unpaid", "finance.booked.total"} < set(table.index)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_run_of_each_format_still_opens_and_rolls_forward(run, tmp_path, number):
    shutil.unpack_archive(Path(__file__).with_name(f"format_{number}.zip"), tmp_path)
    old = reserving.load(tmp_path)
    assert old.unpaid == json.loads((tmp_path / "summary.json").read_text())["unpaid"]
    assert old.triangle_table().iloc[:, -1].sum() == approx(old.totals["ultimate"])
    close = run(old.estimate.ledger, as_of=old.as_of, previous=old, exposure=old.estimate.exposure)
    amount = close.movement.set_index("item")["amount"]
    assert amount["opening"] == approx(old.unpaid)
    assert amount[:-1].sum() == approx(close.unpaid)
    assert "not_reproduced" not in amount
    largest = old.explain().claim(old.claims["claim_id"][old.claims["unpaid"].idxmax()])
    assert largest.drivers["amount"].sum() == approx(old.claims["unpaid"].max())
    assert largest.views["weight"] @ largest.views["unpaid"] == approx(largest.unpaid, rel=0.01)


def test_a_run_of_format_3_keeps_its_event_and_what_it_cedes(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_3.zip"), tmp_path)
    stored, old = json.loads((tmp_path / "summary.json").read_text()), reserving.load(tmp_path)
    assert old.events["unpaid"].tolist() == [each["unpaid"] for each in stored["events"]]
    assert old.rebook(old.config).totals["reinsurance"] == approx(stored["reinsurance"], rel=1e-6)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_stored_models_of_each_format_give_the_stored_figures(tmp_path, number):
    shutil.unpack_archive(Path(__file__).with_name(f"format_{number}.zip"), tmp_path)
    (segment,) = reserving.load(tmp_path).estimate.segments
    again = segment.model.predict(segment.panel, segment.volume)
    assert again.unpaid == approx(segment.projection.unpaid, rel=1e-6)
    assert again.flows["amount"].sum() == approx(segment.projection.flows["amount"].sum(), rel=1e-6)


def test_a_run_of_format_2_rebooks_to_its_stored_net(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format_2.zip"), tmp_path)
    stored, old = json.loads((tmp_path / "summary.json").read_text()), reserving.load(tmp_path)
    assert old.totals["reinsurance"] == stored["reinsurance"]
    # Its ceded unpaid is the mean over process error alone.
    draws = old.cell_draws.assign(factor=1.0, departure=old.cell_draws["process"])
    as_stored = replace(old, cell_draws=draws).rebook(old.config)
    assert as_stored.totals["reinsurance"] == approx(stored["reinsurance"], rel=1e-3)
    again = old.rebook(old.config)
    assert again.totals["reinsurance"]["ceded"] > stored["reinsurance"]["ceded"] > 0
    assert "ceded_worked_out_again" in {each.check for each in again.findings}


def test_a_run_of_an_earlier_version_reproduces_on_its_stored_models(tmp_path, capsys):
    shutil.unpack_archive(Path(__file__).with_name("format_1.zip"), tmp_path / "old")
    reserving.save(reserving.load(tmp_path / "old"), tmp_path / "saved again")
    for folder in ("old", "saved again"):
        assert main(["reproduce", str(tmp_path / folder)]) == 0
        assert f"A refit with {reserving.__version__} would differ" in capsys.readouterr().out
    old = reserving.load(tmp_path / "old")
    wrong = replace(old, totals=old.totals | {"unpaid": 1.01 * old.unpaid}).reproduce()
    assert wrong["figure"][~wrong["agrees"]].tolist() == ["unpaid"]


def test_a_model_that_its_library_reads_differently_is_refused(stored, monkeypatch):
    predict = BoostedModel.predict
    monkeypatch.setattr(BoostedModel, "predict", lambda *given: 0.7 * predict(*given))
    with pytest.raises(InputError, match="with the libraries now installed"):
        reserving.load(stored).explain()


@pytest.mark.parametrize(
    "name", ["summary.json", "run/manifest.json", "run/ledger.parquet", "run/models/0/cascade.json"]
)
def test_a_damaged_run_is_refused(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:-20])
    with pytest.raises(InputError, match=f"is damaged: {name}"):
        reserving.load(copy)
    (copy / name).unlink()
    with pytest.raises(InputError, match=f"is damaged: {name}"):
        reserving.load(copy)


def test_an_edited_copy_is_reported_and_not_believed(copy, full):
    (copy / "claims.csv").write_text("claim_id,unpaid\n1,0\n")
    with pytest.warns(reserving.ReservingWarning, match="claims.csv changed"):
        assert len(reserving.load(copy).claims) == len(full.claims)


def test_newer_quick_and_absent_runs_get_clear_messages(copy, quick, tmp_path):
    (copy / "summary.json").write_text('{"format_version": 4}')
    with pytest.raises(InputError, match="format 4, which is newer"):
        reserving.load(copy)
    folder = reserving.save(quick, tmp_path / "quick")
    assert {p.name for p in folder.iterdir()} == {"summary.json", "cashflows.csv", "claims.csv"}
    with pytest.raises(InputError, match="Run it again without --quick"):
        reserving.load(folder)
    with pytest.raises(InputError, match="no such folder"):
        reserving.load(tmp_path / "absent")


def test_an_earlier_close_survives_refusal_and_failure(copy, full, quick, monkeypatch):
    with pytest.raises(InputError, match="--overwrite"):
        reserving.save(quick, copy)

    def fail(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("reserving.output.close.write_run", fail)
    with pytest.raises(KeyboardInterrupt):
        reserving.save(full, copy, overwrite=True)
    assert reserving.load(copy).unpaid == full.unpaid
    assert list(copy.parent.iterdir()) == [copy]
    reserving.save(quick, copy, overwrite=True)
    assert not (copy / "run").exists()


def test_a_memo_filed_with_a_close_is_never_deleted(copy, quick):
    (copy / "memo.txt").write_text("Signed")
    with pytest.raises(InputError, match=r"such as memo\.txt"):
        reserving.save(quick, copy, overwrite=True)
    assert (copy / "memo.txt").read_text() == "Signed"


def test_formulas_stay_text(run, book, tmp_path):
    ledger = book.ledger.head(100).assign(line="@sum")
    ledger["claim_id"] = "=1+" + ledger["claim_id"].astype(str)
    close = run(ledger, by="line", exposure=None)
    path = reserving.save(close, tmp_path / "out") / "claims.csv"
    raw = pd.read_csv(path)
    assert raw["claim_id"].str.startswith("'=1+").all()
    assert set(raw["segment"]) == {"'@sum"}
    assert (
        read_csv(path, text=["claim_id"])["claim_id"].tolist() == close.claims["claim_id"].tolist()
    )


@pytest.mark.parametrize("has_manifest", [True, False])
@pytest.mark.parametrize("name", ["run/memo.txt", "run/tables/mine.csv"])
def test_a_file_of_the_users_inside_the_run_is_never_deleted(copy, quick, name, has_manifest):
    if not has_manifest:
        (copy / "run/manifest.json").write_text("{")
    (copy / name).write_text("Signed")
    with pytest.raises(InputError, match=f"such as .*{name.rpartition('/')[2]}"):
        reserving.save(quick, copy, overwrite=True)
    (copy / name).unlink()
    reserving.save(quick, copy, overwrite=True)
    assert not (copy / "run").exists()
