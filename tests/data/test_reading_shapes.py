"""Every shape in every spelling gives the panel of the clean ledger."""

import functools

import pandas as pd
import pytest

from reserving.data.quality import reconcile
from reserving.data.reading import read_claims
from tests.data.exports import AS_OF, SHAPES, SPELLINGS, book, panel, write

CASES = [
    (shape, spelling)
    for shape in SHAPES
    for spelling in SPELLINGS
    if shape != "file per valuation" or spelling in ("csv", "french", "parquet")
]


@functools.cache
def exported(shape):
    ledger = book(list(SHAPES).index(shape), 40, single=shape == "settlements")
    known = ledger[ledger["transaction_date"] <= AS_OF]
    return SHAPES[shape](ledger), panel(read_claims(ledger)), known["paid"].sum()


@pytest.mark.parametrize(("shape", "spelling"), CASES)
def test_same_panel(shape, spelling, tmp_path):
    export, expected, paid = exported(shape)
    config = {"basis": "net" if shape == "net" else "gross", "query": "claims"}
    payments = None
    if isinstance(export, tuple):
        source, payments = (write(x, spelling, tmp_path / str(n)) for n, x in enumerate(export))
        config["payments_query"] = "select * from claims"
    elif isinstance(export, list):
        for run in export:
            name = f"run_{run['valuation_date'].iloc[0]:%Y%m%d}"
            write(run.drop(columns="valuation_date"), spelling, tmp_path / name)
        source = tmp_path
    else:
        source = write(export, spelling, tmp_path / "claims")
    ledger = read_claims(source, config=config, payments=payments, as_of=AS_OF)

    pd.testing.assert_frame_equal(panel(ledger), expected)
    lines = reconcile(ledger, AS_OF)
    assert "Unexplained" not in set(lines["item"])
    assert lines["amount"].iloc[:-1].sum() == pytest.approx(paid)


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "file per valuation"])
def test_cutting_after_reading_is_reading_up_to_the_date(shape):
    export, expected, _ = exported(shape)
    source, payments = export if isinstance(export, tuple) else (export, None)
    config = {"basis": "net" if shape == "net" else "gross"}
    ledger = read_claims(source, payments=payments, config=config)
    pd.testing.assert_frame_equal(panel(ledger), expected)


def test_the_clean_ledger_is_read_as_written():
    ledger = book()
    shuffled = ledger.sample(frac=1, random_state=0)
    rows = read_claims(shuffled).transactions
    pd.testing.assert_frame_equal(rows, ledger, check_dtype=False, check_categorical=False)
    assert list(rows["status"].cat.categories) == ["closed", "open"]
    assert rows["claim_id"].cat.categories.is_monotonic_increasing
    assert rows["report_date"].dtype == "datetime64[s]"


def test_gross_is_the_default_basis():
    export = SHAPES["net"](book())
    paid = read_claims(export).transactions["paid"]
    assert paid.sum() == pytest.approx(export["gross_paid"].sum())


def test_a_closing_date_on_every_row_is_hidden_until_it_happens():
    ledger = book().drop(columns="case_reserve")
    ledger = ledger[
        ledger.groupby("claim_id")["status"].transform(lambda s: sum(s == "closed")) < 2
    ]
    closing = ledger.groupby("claim_id")["transaction_date"].transform("max")
    export = ledger.assign(close_date=closing).drop(columns="status")
    export = export[(export["paid"] != 0) | (export["transaction_date"] != closing)]
    pd.testing.assert_frame_equal(
        panel(read_claims(export, as_of=AS_OF)), panel(read_claims(ledger))
    )


def test_a_warehouse_extract_numbers_claims_within_policies():
    ledger = book()
    export = SHAPES["2019Q3"](ledger)
    number = export["claim_id"].astype(int)
    export = export.assign(policy_no="P" + (number // 2).astype(str), claim_id=number % 2 + 1)
    idle = pd.DataFrame({"policy_no": ["P900"], "development_quarter": ["2019Q1"], "paid": [0.0]})
    read = read_claims(pd.concat([export, idle]))
    assert read.transactions["claim_id"].nunique() == 60
    assert read.transactions["paid"].sum() == pytest.approx(ledger["paid"].sum())
    assert "rows_without_claim" in {each.check for each in read.findings}
