"""One more ordinary column moves no money, and a mark that cancels a payment is not passed over."""

import functools

import numpy as np
import pandas as pd
import pytest

from reserving.data.reading import read_claims
from tests.data.exports import AS_OF, book, loss_run
from tests.data.readings import read, said, totals, warnings_of

HEADERS = {"claim_id": "Claim No", "transaction_date": "Payment Date", "paid": "Paid Amount"}


@functools.cache
def exports():
    ledger = book(claims=80).assign(paid=lambda rows: rows["paid"].abs())
    cheques = ledger[ledger["paid"] > 0].drop(columns=["case_reserve", "status"])
    run = loss_run(ledger, "YE")
    parts = run.assign(loss_paid=run["total_paid"] * 0.75, expense_paid=run["total_paid"] * 0.25)
    return {
        "standard": ledger,
        "ledger": ledger.rename(columns=HEADERS),
        "cheques": cheques.rename(columns=HEADERS | {"paid": "Amount"}),
        "loss run": run,
        "parts": parts.drop(columns=["total_paid", "total_incurred"]),
    }


def column(kind, rows):
    rng = np.random.default_rng(0)
    claim = pd.factorize(rows.iloc[:, 0])[0]
    when = rows.select_dtypes("datetime").iloc[:, -1]
    if isinstance(kind, tuple):
        labels = rng.choice(kind[1:], len(rows))
        return labels[claim] if kind[0] == "by claim" else labels
    return {
        "serial": 100_000 + np.cumsum(rng.integers(1, 90, len(rows))),
        "code": rng.choice([101, 205, 310], len(rows)),
        "count": rng.integers(1, 13, len(rows)),
        "code by claim": rng.integers(1, 12, len(rows))[claim],
        "value by claim": rng.integers(100, 5000, len(rows))[claim] * 10,
        "amount": rng.lognormal(6, 1, len(rows)).round(2) * (rng.random(len(rows)) < 0.4),
        "earlier date": (when - pd.Timedelta(days=3)).where(rng.random(len(rows)) < 0.5),
    }[kind]


@pytest.mark.parametrize("shape", exports())
@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("Check", "serial"),
        ("Journal", "serial"),
        ("GL Account", "code"),
        ("Operator", "code"),
        ("Payment Category", "code"),
        ("Weeks Paid", "count"),
        ("Hours", "count"),
        ("Recovery", "code by claim"),
        ("Salvage Value", "value by claim"),
        ("Anticipated Salvage", "amount"),
        ("Recovery Estimate", "amount"),
        ("Recoverable", "amount"),
        ("Scheduled Payment", "amount"),
        ("Stop Date", "earlier date"),
        ("Fraud Check Status", ("by claim", "Cleared", "Failed")),
        ("Premium Payment Status", ("by claim", "Paid", "Cancelled")),
        ("Transit Status", ("by claim", "Completed", "Cancelled")),
        ("Dr/Cr", ("by row", "DR")),
        ("Payee", ("by row", "Stop Leak Plumbing", "Hill Clinic")),
        ("Benefit", ("by row", "Void period rent", "Repair")),
        ("Notes", ("by row", "Paid in full", "Reserve reviewed", "Recovery pending")),
    ],
    ids=str,
)
def test_a_column_that_is_no_cash_changes_nothing_and_needs_no_warning(header, kind, shape):
    rows = exports()[shape]
    plain = read_claims(rows)
    ledger = read(rows.assign(**{header: column(kind, rows)}))
    assert totals(ledger) == (plain.paid_to_date, plain.case_reserves)
    assert header in ledger.attributes
    assert header not in said(ledger)


@pytest.mark.parametrize("shape", exports())
@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("Last Payment", "amount"),
        ("Limited Paid", "amount"),
        ("Paid Original Currency", "amount"),
        ("Excess Recovery", "amount"),
        ("Weekly Payment", "value by claim"),
    ],
)
def test_money_that_may_not_count_stays_out_with_a_warning(header, kind, shape):
    rows = exports()[shape]
    plain = read_claims(rows)
    wider = rows.assign(**{header: column(kind, rows)})
    ledger = read(wider)
    assert totals(ledger) == (plain.paid_to_date, plain.case_reserves)
    (warning,) = warnings_of(ledger, "unread_amounts")
    assert warning.amount > 0
    assert f'exclude = ["{header}"]' in warning.message
    assert not warnings_of(read(wider, config={"exclude": [header]}), "unread_amounts")


@pytest.mark.parametrize("header", ["Payments", "Case"])
def test_whole_numbers_under_one_word_for_money_stop_nothing(header):
    rows = exports()["standard"]
    wider = rows.assign(**{header: column("serial", rows)})
    assert totals(read(wider, as_of=AS_OF)) == totals(read(rows, as_of=AS_OF)).expected


def with_marks(header, void, other, *, is_reissued=False):
    """Cheques of which every tenth is marked, and the total of those."""
    rows = exports()["cheques"]
    is_marked = np.arange(len(rows)) % 10 == 3
    marked = rows[is_marked]
    void = marked["Payment Date"] + pd.Timedelta(days=9) if void == "date" else void
    standing = (rows if is_reissued else rows[~is_marked]).assign(**{header: other})
    return pd.concat([marked.assign(**{header: void}), standing]), marked["Amount"].sum()


@pytest.mark.parametrize(
    ("header", "void", "other", "is_reissued"),
    [
        ("Check Status", "Void", "Cleared", False),
        ("Payment Status", "Cancelled", "Issued", False),
        ("Payment Status", "Scheduled", "Paid", False),
        ("Statut du paiement", "Annulé", "Encaissé", False),
        ("Status", "Stopped", "Cleared", False),
        ("Transaction Status", "Denied", "Approved", False),
        ("Is Void", 1, 0, False),
        ("Payment Cancelled", "Y", "N", False),
        ("Void Date", "date", pd.NaT, False),
        ("Stop Payment Date", "date", pd.NaT, False),
        ("Disposition", "Void", "Cleared", False),
        ("Cancelled", "Y", "N", True),
        ("Outcome", "Rejected", "Fine", True),
    ],
)
def test_a_sure_mark_takes_the_payment_out_with_a_warning(header, void, other, is_reissued):
    rows, marked = with_marks(header, void, other, is_reissued=is_reissued)
    ledger = read(rows)
    assert ledger.paid_to_date == pytest.approx(rows["Amount"].sum() - marked)
    (warning,) = warnings_of(ledger, "void")
    assert warning.amount == pytest.approx(marked)
    assert f"would be {rows['Amount'].sum():,.2f} with" in warning.message


@pytest.mark.parametrize(
    ("header", "void", "other"),
    [
        ("Cancelled", "Y", "N"),
        ("Reversed Flag", True, False),
        ("Deleted", "X", None),
        ("Valid", "N", "Y"),
        ("Void Reason", "Wrong payee", None),
        ("Annulé", "O", "N"),
        ("Scheduled", "Y", "N"),
        ("Cancel Date", "date", pd.NaT),
        ("Outcome", "Rejected", "Fine"),
        ("Payment Status", "Pending", "Paid"),
    ],
)
def test_a_doubtful_mark_leaves_the_payment_in_with_a_warning(header, void, other):
    rows, marked = with_marks(header, void, other)
    ledger = read(rows)
    assert ledger.paid_to_date == pytest.approx(rows["Amount"].sum())
    (warning,) = warnings_of(ledger, "void")
    assert f"would be {rows['Amount'].sum() - marked:,.2f} with" in warning.message
    role = "void_date" if void == "date" else "payment_status"
    config = {"columns": {role: header}} | ({} if void == "date" else {"void": [str(void)]})
    assert read(rows, config=config).paid_to_date == pytest.approx(rows["Amount"].sum() - marked)


@pytest.mark.parametrize("seed", range(10))
def test_a_void_payment_is_taken_back_once_however_it_is_reversed(seed):
    rng = np.random.default_rng(seed)
    rows = exports()["cheques"].assign(**{"Check Status": "Cleared"})
    void = rows.drop_duplicates("Claim No").sample(12, random_state=seed)
    void = void.assign(**{"Check Status": "Void"}, Amount=rng.integers(1000, 9000, 12) + 0.37)
    reversals = []
    for _, cheque in void.iterrows():
        cuts = np.sort(rng.integers(1, 1000, rng.integers(3)))
        parts = np.diff([0, *cuts, cheque["Amount"]]) if rng.random() < 0.7 else []
        status = rng.choice(["Void", "Posted"])
        reversals += [{**cheque, "Amount": -part, "Check Status": status} for part in parts]
    ledger = read(pd.concat([void, pd.DataFrame(reversals), rows]))
    assert ledger.paid_to_date == pytest.approx(rows["Amount"].sum())


@pytest.mark.parametrize(
    ("label", "paid", "is_warned"),
    [
        ("Salvage Received", 1250, True),
        ("Expected Recovery", 1300, True),
        ("Recovery Reserve", 1300, True),
        ("Vehicle Recovery", 1350, True),
        ("Scheduled Payment", 1300, True),
        ("Pending Payment", 1350, True),
        ("Hire", 1350, False),
    ],
)
def test_a_type_is_deducted_only_if_it_can_mean_nothing_else(label, paid, is_warned):
    rows = pd.DataFrame({"Payment Type": ["Payment", "Payment", label], "Amount": [900, 400, 50]})
    dates = {"Loss Date": "2023-01-01", "Report Date": "2023-02-01", "Payment Date": "2023-03-01"}
    ledger = read(rows.assign(Claim="A", **dates))
    assert ledger.paid_to_date == paid
    assert bool(warnings_of(ledger, "transaction_types")) == is_warned
    assert ("and would be 1," in said(ledger)) == is_warned


def test_a_cheque_with_a_row_for_each_status_is_warned_of():
    cheques = exports()["cheques"]
    total = cheques["Amount"].sum()
    issued = cheques.assign(**{"Check Status": "Issued"})
    cleared = pd.concat([issued, cheques.assign(**{"Check Status": "Cleared"})])
    assert f'would be {total:,.2f} with "Check Status" = ["Cleared"]' in said(read(cleared))
    config = {"exclude_rows": {"Check Status": ["cleared"]}}
    assert read(cleared, config=config).paid_to_date == pytest.approx(total)

    void = cheques[::10].assign(**{"Check Status": "Void"})
    taken_back = f"would be {total - void['Amount'].sum():,.2f} with these rows made negative"
    assert taken_back in said(read(pd.concat([issued, void])))
    assert "made negative" not in said(read(pd.concat([void, issued])))


@pytest.mark.parametrize("is_static", [False, True])
def test_recoveries_to_date_beside_each_row_s_payment_count_once(is_static):
    rows = exports()["ledger"]
    own = column("amount", rows)
    by_claim = pd.Series(own, rows.index).groupby(rows["Claim No"])
    rows = rows.assign(Recovery=by_claim.transform("sum") if is_static else by_claim.cumsum())
    net = rows["Paid Amount"].sum() - own.sum()
    if is_static:
        assert f'would be {net:,.2f} with recoveries = "Recovery"' in said(read(rows))
    config = {"columns": {"recoveries": "Recovery"}} if is_static else None
    assert read(rows, config=config).paid_to_date == pytest.approx(net)


@pytest.mark.parametrize("seed", range(10))
def test_a_few_cheques_beside_their_year_to_date_count_once(seed):
    rows = book(seed, claims=12).query("paid > 0").drop(columns=["case_reserve", "status"])
    to_date = rows.groupby(["claim_id", rows["transaction_date"].dt.year])["paid"].cumsum()
    cheques = rows.rename(columns=HEADERS | {"paid": "Amount"}).assign(**{"Paid YTD": to_date})
    assert read(cheques).paid_to_date == pytest.approx(rows["paid"].sum())


def test_a_void_mark_takes_nothing_off_a_balance():
    rows = exports()["ledger"]
    to_date = rows.groupby("Claim No")["Paid Amount"].cumsum()
    marks = np.where(np.arange(len(rows)) % 10 == 3, "Void", "Cleared")
    balances = rows.assign(**{"Paid to Date": to_date, "Check Status": marks})
    ledger = read(balances.drop(columns="Paid Amount"))
    assert ledger.paid_to_date == pytest.approx(rows["Paid Amount"].sum())


def test_a_blank_part_of_the_reserve_stands_if_parts_end_with_a_nil():
    ledger = exports()["ledger"]
    held = ledger["case_reserve"]
    rows = ledger.drop(columns="case_reserve")
    loss = rows.assign(**{"Loss Reserve": held * 0.75})
    expense = rows.assign(**{"Expense Reserve": held * 0.25, "Paid Amount": 0.0})
    found = read(pd.concat([loss, expense]).sort_index(kind="stable"), as_of=AS_OF)
    assert totals(found) == totals(read(ledger, as_of=AS_OF)).expected


def test_the_amount_on_a_reserve_s_row_is_no_payment_if_it_is_that_reserve_s_change():
    ledger = book().assign(paid=lambda rows: rows["paid"].abs())
    change = ledger["case_reserve"] - ledger.groupby("claim_id")["case_reserve"].shift(fill_value=0)
    rows = ledger.drop(columns="paid")
    held = rows.assign(**{"Transaction Type": "Reserve", "Amount": change})
    cash = rows.assign(**{"Transaction Type": "Payment", "Amount": ledger["paid"]})
    typed = pd.concat([held, cash]).sort_index(kind="stable")
    assert totals(read(typed)) == (ledger["paid"].sum(), 0)


@pytest.mark.parametrize("dated", ["Payment Date", "Period"])
@pytest.mark.parametrize("extra", ["double in December", "indexed in January"])
def test_a_pension_is_not_taken_for_a_running_total(dated, extra):
    days = pd.Series(pd.date_range("2020-02-29", "2023-12-31", freq="ME"))
    factor = 1 + (days.dt.month == 12) if "December" in extra else 1.03 ** (days.dt.year - 2020)
    one = pd.DataFrame({dated: days, "Loss Date": "2020-01-05", "Report Date": "2020-01-20"})
    rows = pd.concat(one.assign(Claim=n, Payment=(800 + n) * factor) for n in range(5))
    config = {"cumulative": False} if dated == "Period" else None
    assert read(rows, config=config).paid_to_date == pytest.approx(rows["Payment"].sum())
