"""A layout is guessed once. Under its config, a later file is read the same way."""

import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from reserving.data.reading import read_claims
from reserving.data.reading.config_text import MEANINGS
from reserving.data.reading.layout import ROLES, Rules
from reserving.data.reading.settings import ClaimSettings, claim_settings
from reserving.errors import InputError
from tests.data import layouts
from tests.data.exports import AS_OF, SHAPES, book, claims_and_payments, loss_run, write
from tests.data.readings import (
    read,
    read_without_guessing,
    refusal,
    said,
    totals,
    warnings_of,
    with_choice,
    written_config,
)


@pytest.mark.parametrize("seed", range(300))
def test_a_random_layout_is_read_truly_or_says_that_it_may_not_be(seed):
    export = layouts.export(seed)
    try:
        ledger = read(export.claims, payments=export.payments, as_of=layouts.AS_OF)
    except InputError as error:
        assert not export.is_known
        assert error.setting and error.choices
        return
    if totals(ledger) != (export.paid, export.reserve):
        assert not export.is_known
        assert warnings_of(ledger, "unread_amounts") or warnings_of(ledger, "control_total")


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "file per valuation"])
def test_next_quarter_is_read_under_this_quarter_s_layout(shape):
    export = SHAPES[shape](book(single=shape == "settlements"))
    source, payments = export if isinstance(export, tuple) else (export, None)
    options = {"payments": payments, "config": {"basis": "net" if shape == "net" else "gross"}}
    layout = written_config(read(source, as_of="2019-09-30", **options))
    later = read_without_guessing(source, layout, payments=payments, as_of=AS_OF)
    inferred = read_claims(source, as_of=AS_OF, **options)
    pd.testing.assert_frame_equal(later.transactions, inferred.transactions)


def test_a_layout_is_frozen():
    layout = claim_settings(read_claims(book()).settings).whole_layout()
    with pytest.raises(dataclasses.FrozenInstanceError):
        layout.cumulative = True
    with pytest.raises(TypeError):
        layout.tables["columns"].roles["paid"] = ("x",)


def test_numbers_that_would_be_guessed_otherwise_follow_the_layout_and_warn():
    first = book().rename(columns={"paid": "Amount Paid"})
    rising = first.assign(**{"Amount Paid": 10.0 + first.groupby("claim_id").cumcount()})
    assert refusal(rising).setting == "cumulative"
    ledger = read_without_guessing(rising, read_claims(first).settings)
    assert ledger.paid_to_date == rising["Amount Paid"].sum()
    to_date = rising.groupby("claim_id")["Amount Paid"].last().sum()
    assert f"would be {to_date:,.2f} with cumulative = true" in said(ledger)


def test_the_order_of_dates_and_the_decimal_mark_are_kept(tmp_path):
    layout = read_claims(write(book(), "german", tmp_path / "first")).settings
    assert (layout["day_first"], layout["decimal"]) == (True, ",")
    later = tmp_path / "later.csv"
    headers = ";".join(book().columns)
    later.write_text(f"{headers}\nA;01.02.2020;03.02.2020;04.03.2020;1.250;0;Closed;Sud;40\n")
    assert refusal(later).setting == "day_first"
    row = read_without_guessing(later, layout).transactions.iloc[0]
    assert (row["paid"], row["transaction_date"]) == (1250, pd.Timestamp("2020-03-04"))


def test_dates_that_a_spreadsheet_swapped_are_still_noticed():
    ledger = book()
    layout = read_claims(ledger).settings | {"day_first": True}
    days = ledger["report_date"]
    ledger["report_date"] = days.dt.strftime("%d/%m/%Y").mask(days.dt.day < 13, days.astype(str))
    assert warnings_of(read_without_guessing(ledger, layout), "swapped_dates")


def test_new_and_missing_columns_are_reported():
    ledger = book()
    layout = read_claims(ledger).settings
    changed = ledger.drop(columns="region").assign(Recoveries=2.5 * (ledger.index % 7 == 0))
    later = read_without_guessing(changed, layout)
    assert later.paid_to_date == pytest.approx(ledger["paid"].sum())
    assert later.attributes == ("claimant_age",)
    (new,) = warnings_of(later, "new_column")
    assert '"Recoveries" is new' in new.message
    assert new.amount == changed["Recoveries"].sum()
    assert 'lacks "region"' in warnings_of(later, "missing_column")[0].message

    renamed = ledger.rename(columns={"case_reserve": "Held"})
    error = refusal(renamed, config=layout)
    assert (error.setting, error.choices) == ("columns", ({"case_reserve": ["Held"]},))
    mended = read_without_guessing(renamed, with_choice(layout, error, error.choices[0]))
    assert totals(mended) == (ledger["paid"].sum(), 0)
    assert not read_without_guessing(ledger.rename(columns=str.upper), layout).findings


def test_a_guess_is_a_warning_until_the_config_confirms_it():
    export = SHAPES["parts"](book())
    guessed = read(export)
    (warning,) = warnings_of(guessed)
    assert warning.amount == pytest.approx(export["recoveries"].sum())
    gross = export[["indemnity_paid", "expense_paid"]].sum().sum()
    assert f'would be {gross:,.2f} with recoveries = ""' in warning.message
    assert read(export, config={"columns": {"recoveries": ""}}).paid_to_date == pytest.approx(gross)
    assert not warnings_of(read_without_guessing(export, guessed.settings))


def test_recoveries_that_change_their_sign_are_warned_of():
    export = SHAPES["parts"](book())
    layout = read_claims(export).settings
    later = read_without_guessing(export.assign(recoveries=-export["recoveries"]), layout)
    assert f"would be {book()['paid'].sum():,.2f}" in warnings_of(later, "recoveries")[0].message


def test_an_edit_that_needs_more_has_that_inferred():
    export = SHAPES["net"](book())
    net = read(export, config=read_claims(export).settings | {"basis": "net"})
    assert totals(net) == (book()["paid"].sum(), 0)

    cheques = book().assign(Stage=lambda rows: np.where(rows.index % 9 == 1, "X9", "A1"))
    ledger = read(cheques, config=read_claims(cheques).settings | {"void": ["X9"]})
    is_lost = (cheques["Stage"] == "X9") & (cheques["paid"] > 0)
    assert ledger.paid_to_date == pytest.approx(cheques["paid"][~is_lost].sum())

    run = loss_run(book())
    layout = read_claims(run).settings
    del layout["cumulative"]
    assert read(run, config=layout).settings["cumulative"]


def test_a_new_type_of_entry_is_refused_or_warned_of():
    typed = SHAPES["typed rows"](book())
    layout = read_claims(typed).settings
    later = typed.replace({"transaction_type": {"Recovery": "Salvage"}})
    error = refusal(later, config=layout)
    mended = with_choice(layout, error, {"Salvage": "recovery"})
    assert {"Salvage": "recovery"} in error.choices
    assert totals(read_without_guessing(later, mended)) == (book()["paid"].sum(), 0)

    cash = typed[typed["transaction_type"] != "Reserve"]
    layout = read_claims(cash[cash["transaction_type"] == "Payment"]).settings
    assert warnings_of(read_without_guessing(cash, layout), "transaction_types")


@pytest.mark.parametrize("header", ["Transaction Type", "Type", "Zed"])
@pytest.mark.parametrize(
    ("label", "kind", "paid"),
    [("Salvage", "recovery", 1250), ("Reserve", "reserve", 1300), ("Ceded", "ignore", 1300)],
)
def test_a_first_entry_that_is_no_payment_is_warned_of_with_its_kind(header, label, kind, paid):
    dates = {"Loss Date": "2023-01-01", "Report Date": "2023-02-01", "Payment Date": "2023-03-01"}
    rows = pd.DataFrame({header: ["Payment", "Payment", label], "Amount": [900, 400, 50]})
    rows = rows.assign(Claim=["A", "A", "B"], **dates)
    layout = read_claims(rows[:2]).settings
    (warning,) = warnings_of(read_without_guessing(rows, layout), "transaction_types")
    assert f"would be {paid:,.2f} with" in warning.message
    assert f'"{label}" = "{kind}"' in warning.message
    layout["columns"]["transaction_type"] = header
    layout |= {"transaction_types": {label: kind}, "reserve_movements": False}
    assert read(rows, config=layout).paid_to_date == paid


def spoilt(ledger, **cells):
    """The ledger with one more row, dated in the year after the valuation."""
    row = ledger.iloc[[-1]].astype(object).assign(**cells)
    dated = "valuation_date" if "valuation_date" in ledger else ledger.columns[3]
    dated = "payment_date" if "payment_date" in ledger else dated
    if dated not in cells:
        row[dated] = pd.Timestamp("2020-06-30")
    return pd.concat([ledger.astype(object), row], ignore_index=True)


@pytest.mark.parametrize(
    "cells",
    [
        {"claim_id": None},
        {"claim_id": "1.23457E+11"},
        {"paid": "plenty"},
        {"paid": "50 €", "case_reserve": "$5"},
        {"status": "Dormant"},
        {"accident_date": "soon", "report_date": None},
        {"accident_date": pd.Timestamp("2021-01-01")},
        {"transaction_date": None, "report_date": pd.Timestamp("2020-02-01")},
        {"transaction_date": "never", "report_date": pd.Timestamp("2020-02-01")},
    ],
    ids=str,
)
def test_a_later_row_refuses_nothing(cells):
    known = read_claims(book(), as_of=AS_OF).transactions
    pd.testing.assert_frame_equal(read(spoilt(book(), **cells), as_of=AS_OF).transactions, known)


def test_later_rows_of_other_shapes_refuse_nothing(tmp_path):
    def assert_same(clean, source, **options):
        expected = read_claims(clean, as_of=AS_OF, **options).transactions
        pd.testing.assert_frame_equal(read(source, as_of=AS_OF, **options).transactions, expected)

    run = loss_run(book())
    assert_same(run, spoilt(run, total_paid=7.0))
    typed = SHAPES["typed rows"](book())
    assert_same(typed, spoilt(typed, transaction_type="Reinsurance", amount=5.0))
    aged = SHAPES["age from 0"](book())
    late = {"accident_date": pd.Timestamp("2020-03-01"), "report_date": pd.Timestamp("2020-04-01")}
    assert_same(aged, pd.concat([aged, aged[:1].assign(development_quarter=0.5, **late)]))
    claims, payments = claims_and_payments(book())
    twice = claims[:2].assign(claim_id="Z", status="Dormant", **late)
    assert_same(claims, pd.concat([claims, twice]), payments=payments)
    unknown = read(claims, payments=spoilt(payments, claim_id="Z"), as_of=AS_OF)
    assert totals(unknown) == totals(read_claims(claims, payments=payments, as_of=AS_OF)).expected

    text = book().astype({"transaction_date": object})
    text["transaction_date"] = book()["transaction_date"].dt.strftime("%d/%m/%Y")
    assert_same(book(), spoilt(text, transaction_date="06/30/2020"))

    for day, rows in run.groupby("valuation_date"):
        spare = ["total_incurred"] if day > AS_OF else []
        rows.drop(columns=["valuation_date", *spare]).to_csv(
            tmp_path / f"{day:%Y%m%d}.csv", index=False
        )
    assert totals(read(tmp_path, as_of=AS_OF)) == totals(read_claims(run, as_of=AS_OF)).expected


def faulty():
    ledger = book()
    run = loss_run(ledger)
    aged = loss_run(ledger, "YE")
    aged["age_months"] = 12 * (
        aged.pop("valuation_date").dt.year - aged["accident_date"].dt.year + 1
    )
    is_odd = ledger.index == 1
    return {
        "statuses": ledger.assign(status=ledger["status"].mask(is_odd, "Dormant")),
        "unnumbered": ledger.assign(claim_id=ledger["claim_id"].mask(is_odd)),
        "undated": ledger.assign(transaction_date=ledger["transaction_date"].mask(is_odd)),
        "bad_claims": ledger.assign(accident_date=ledger["accident_date"].mask(is_odd)),
        "report_from_first_row": ledger.assign(report_date=ledger["report_date"].mask(is_odd)),
        "cumulative": ledger.rename(columns={"paid": "cumulative paid"}),
        "columns": ledger.assign(expense_paid=ledger["paid"].abs() / 10),
        "duplicates": pd.concat([run, run[:1].assign(total_paid=7.0)]),
        "age_from": aged,
    }


@pytest.mark.parametrize("setting", faulty())
def test_every_choice_that_a_refusal_offers_works(setting):
    source = faulty()[setting]
    error = refusal(source)
    assert error.setting == setting
    assert setting in str(error)
    assert error.choices
    for choice in error.choices if setting != "age_from" else ["year"]:
        assert len(read(source, config=with_choice({}, error, choice)).transactions)
    sent = pickle.loads(pickle.dumps(error))
    assert (str(sent), sent.setting, sent.choices) == (str(error), error.setting, error.choices)


@pytest.mark.parametrize(
    ("config", "setting"),
    [
        ({"already_net": ["paid"]}, "basis"),
        ({"exclude": ["Paid"], "columns": {"paid": "paid"}}, "columns"),
        ({"exclude_rows": {"Basis": ["Net"]}}, "exclude_rows"),
    ],
)
def test_a_config_that_cannot_be_followed_is_refused(config, setting):
    assert refusal(book(), config=config).setting == setting


def test_the_manual_and_the_written_config_explain_every_key():
    manual = (Path(__file__).parents[2] / "docs" / "layout.md").read_text("utf-8")
    named = set(re.findall(r"`\[?(\w+)\]?`", manual))
    assert {each.name for each in dataclasses.fields(ClaimSettings)} | set(ROLES) <= named
    assert {each.name for each in dataclasses.fields(Rules)} <= MEANINGS.keys()
