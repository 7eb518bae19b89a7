"""Lines of a claim that each have a balance, and claims that were given new numbers."""

import numpy as np
import pandas as pd
import pytest

import reserving
from reserving.errors import InputError
from tests.data.exports import AS_OF, book, loss_run, panel
from tests.data.readings import read, refusal, said, totals, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")


def with_lines(seed, names=("Zone",), claims=60):
    """A ledger whose claims have one to three lines, of like size and each with its own dates."""
    rng = np.random.default_rng(seed)
    rows = []
    for number in range(claims):
        accident = pd.Timestamp("2016-01-01") + pd.Timedelta(days=int(rng.integers(1400)))
        for line in rng.permutation(4)[: rng.integers(1, 4)]:
            day = accident + pd.Timedelta(days=int(rng.integers(5, 40)))
            size = rng.lognormal(7.5, 0.7)
            steps = int(rng.integers(1, 5))
            for step in range(steps + 1):
                paid = round(size * rng.lognormal(-0.5, 0.5) * (step > 0), 2)
                held = round(size * rng.lognormal(0, 0.2) * (steps - step), 2)
                labels = ["ABCD"[line]] if len(names) == 1 else [line // 2 + 1, "XY"[line % 2]]
                status = "closed" if step == steps else "open"
                rows.append(
                    [f"K{number:03d}", accident, accident, day, paid, held, status, *labels]
                )
                day += pd.Timedelta(days=int(rng.integers(20, 200)))
    ledger = pd.DataFrame(rows, columns=[*book().columns[:7], *names])
    return ledger.sort_values("transaction_date", kind="stable", ignore_index=True)


def by_claim(ledger, names=("Zone",)):
    """Each claim's true paid, case reserve and whether it is open."""
    known = ledger[ledger["transaction_date"] <= AS_OF]
    last = known.drop_duplicates(["claim_id", *names], keep="last")
    claims = last.assign(is_open=last["status"] == "open").groupby("claim_id")
    found = claims.agg({"case_reserve": "sum", "is_open": "any"})
    return found.assign(paid=known.groupby("claim_id")["paid"].sum())


def assert_true(read_ledger, expected):
    rows = read_ledger.transactions.astype({"claim_id": str})
    last = rows.drop_duplicates("claim_id", keep="last").set_index("claim_id")
    np.testing.assert_allclose(rows.groupby("claim_id")["paid"].sum(), expected["paid"])
    np.testing.assert_allclose(last["case_reserve"], expected["case_reserve"], atol=1e-6)
    if "status" in last:
        assert ((last["status"] == "open") == expected["is_open"]).all()


def as_loss_run(ledger):
    lines = ledger.assign(claim_id=ledger["claim_id"] + "/" + ledger["Zone"])
    run = loss_run(lines)
    return run.assign(claim_id=run["claim_id"].str[:4])


def as_typed(ledger):
    rows = ledger.drop(columns=["paid", "case_reserve", "status"])
    cash = rows.assign(Type="Payment", Amount=ledger["paid"])[ledger["paid"] != 0]
    held = rows.assign(Type="Reserve", Amount=ledger["case_reserve"])
    return pd.concat([cash, held]).sort_index(kind="stable")


def to_date(ledger):
    return ledger.groupby(["claim_id", "Zone"])["paid"].cumsum()


FORMS = {
    "transactions": lambda x: x,
    "no status": lambda x: x.drop(columns="status"),
    "incurred": lambda x: x.assign(incurred=to_date(x) + x["case_reserve"]).drop(
        columns="case_reserve"
    ),
    "paid to date": lambda x: x.assign(paid_to_date=to_date(x)).drop(columns="paid"),
    "typed": as_typed,
    "loss run": as_loss_run,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("form", FORMS)
def test_the_balances_of_lines_are_added_up_whatever_their_header(form, seed):
    ledger = with_lines(seed)
    found = read(FORMS[form](ledger), as_of=AS_OF)
    assert found.settings["columns"]["line"] == "Zone"
    assert_true(found, by_claim(ledger))
    assert warnings_of(found, "claim_parts")[0].amount > 0


def test_two_columns_name_lines_together():
    names = ("Party", "Head")
    ledger = with_lines(0, names)
    assert_true(read(ledger, as_of=AS_OF), by_claim(ledger, names))


def test_a_status_of_the_whole_claim_closes_it():
    ledger = with_lines(0)
    is_last = ~ledger.duplicated("claim_id", keep="last")
    found = read(ledger.assign(status=np.where(is_last, "closed", "open")), as_of=AS_OF)
    assert_true(found, by_claim(ledger))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("header", ["Coverage", "User"])
def test_a_balance_of_the_whole_claim_is_not_added_up(header, seed):
    ledger = book(seed)
    labels = np.random.default_rng(seed).choice(["A", "B", "C"][: 2 + seed % 2], len(ledger))
    # Each transaction may also be written as a row for each label, all with the claim's balance.
    halves = [ledger.assign(paid=ledger["paid"] / 2, **{header: each}) for each in "AB"]
    for rows in (ledger.assign(**{header: labels}), pd.concat(halves).sort_index(kind="stable")):
        found = read(rows, as_of=AS_OF)
        assert totals(found) == totals(read(ledger, as_of=AS_OF)).expected
        assert header == "Coverage" or not warnings_of(found)


@pytest.mark.parametrize("seed", range(6))
def test_a_label_that_comes_after_the_closing_names_no_line(seed):
    ledger = book(seed, claims=30)
    is_odd = np.random.default_rng(seed).random(len(ledger)) < 0.1
    rows = ledger.assign(Payee=np.where(is_odd & (ledger["case_reserve"] > 0), "Expert", "Insured"))
    fees = rows.drop_duplicates("claim_id", keep="last").assign(paid=0.01, Payee="Solicitor")
    found = read(pd.concat([rows, fees]), as_of=AS_OF)
    assert found.case_reserves == pytest.approx(read(ledger, as_of=AS_OF).case_reserves)

    run = loss_run(ledger)
    renamed = run.assign(Branch=np.where(run["valuation_date"] < AS_OF, "Leeds", "North"))
    assert totals(read(renamed, as_of=AS_OF)) == totals(read(run, as_of=AS_OF)).expected


@pytest.mark.parametrize("seed", range(12))
def test_the_lines_of_a_few_claims_are_added_up_or_warned_of(seed):
    ledger = with_lines(seed, claims=8)
    found = read(ledger, as_of=AS_OF)
    held = by_claim(ledger)["case_reserve"].sum()
    assert found.case_reserves == pytest.approx(held) or f"would be {held:,.2f}" in said(found)


def test_lines_that_the_rows_only_suggest_are_warned_of_with_their_total():
    ledger = with_lines(0).rename(columns={"Zone": "Coverage"})
    # The row that closes a claim is its only one with a nil balance.
    rows = ledger[(ledger["case_reserve"] > 0) | ~ledger.duplicated("claim_id", keep="last")]
    found = read(rows, as_of=AS_OF)
    added = read(rows, as_of=AS_OF, config={"columns": {"line": "Coverage"}}).case_reserves
    assert added > found.case_reserves
    assert f'would be {added:,.2f} with line = "Coverage"' in said(found)


def test_a_table_of_changes_in_reserves_may_have_lines():
    ledger = with_lines(0)
    claims = ledger[["claim_id", "accident_date", "report_date"]].drop_duplicates()
    payments = ledger.loc[ledger["paid"] != 0, ["claim_id", "transaction_date", "paid"]]
    held = ledger[["claim_id", "transaction_date", "Zone", "case_reserve"]]
    held = held.rename(columns={"transaction_date": "Reserve Date"})
    found = read(claims, payments=payments, reserves=held, as_of=AS_OF)
    assert_true(found, by_claim(ledger))


def test_paid_to_date_may_be_the_claim_s_while_reserves_are_each_line_s():
    ledger = with_lines(0)
    rows = ledger.assign(paid_to_date=ledger.groupby("claim_id")["paid"].cumsum())
    assert_true(read(rows.drop(columns="paid"), as_of=AS_OF), by_claim(ledger))


@pytest.mark.parametrize(("own", "other"), [("Gross", "Net"), ("Injury", "Total")])
def test_rows_that_repeat_a_claim_s_others_are_no_line(own, other):
    run = loss_run(book())
    less = run.assign(total_paid=run["total_paid"] / 2, total_incurred=run["total_incurred"] / 2)
    rows = pd.concat([run.assign(Basis=own), less.assign(Basis=other)])
    error = refusal(rows, as_of=AS_OF)
    found = read(rows, as_of=AS_OF, config={error.setting: error.choices[0]})
    assert totals(found) == totals(read(run, as_of=AS_OF)).expected

    halves = book().assign(paid=book()["paid"] / 2, Basis=other)
    both = read(pd.concat([halves, book().assign(Basis=own)]), as_of=AS_OF)
    assert f'would be {found.paid_to_date:,.2f} with "Basis" = ["{other}"]' in said(both)


def test_a_total_loss_is_a_kind_of_claim_and_no_row_of_totals():
    ledger = with_lines(0)
    run = as_loss_run(ledger)
    kinds = np.array(["Total", "Partial", "Glass"])[pd.factorize(run["claim_id"])[0] % 3]
    assert_true(read(run.assign(Damage=kinds), as_of=AS_OF), by_claim(ledger))


def test_a_line_is_a_segment_only_as_a_part_of_the_key():
    ledger = with_lines(0)
    with pytest.raises(InputError, match="several segments") as refused:
        reserving.close(ledger, as_of=AS_OF, by="Zone", quick=True)
    config = {"columns": refused.value.choices[0]}
    close = reserving.close(ledger, as_of=AS_OF, by="Zone", quick=True, config=config)
    known = ledger[ledger["transaction_date"] <= AS_OF]
    np.testing.assert_allclose(close.segments["paid_to_date"], known.groupby("Zone")["paid"].sum())
    unsegmented = reserving.close(ledger, as_of=AS_OF, quick=True, config=config)
    assert unsegmented.estimate.ledger.attributes == ()


def renumbered(ledger, header, *, carries=True, winds_up=False):
    """The ledger with the claims open at the start of 2018 going on under new numbers."""
    day = pd.Timestamp("2018-01-01")
    before = ledger[ledger["transaction_date"] < day]
    last = before.drop_duplicates("claim_id", keep="last").query("status == 'open'")
    paid = last["claim_id"].map(before.groupby("claim_id")["paid"].sum())
    opening = last.assign(transaction_date=day, paid=paid * carries)
    is_moved = ledger["claim_id"].isin(last["claim_id"]) & (ledger["transaction_date"] >= day)
    new = pd.concat([opening, ledger[is_moved]])
    new = new.assign(**{header: new["claim_id"]}, claim_id="N" + new["claim_id"])
    ends = opening.assign(paid=-opening["paid"], case_reserve=0.0, status="closed")
    return pd.concat([ledger[~is_moved], new, ends[: len(ends) * winds_up]])


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Legacy Claim No", {}),
        ("Zref", {}),
        ("Old Claim No", {"carries": False}),
        ("Old Claim No", {"winds_up": True}),
    ],
    ids=str,
)
def test_a_renumbered_claim_is_one_claim(header, options):
    ledger = book()
    found = read(renumbered(ledger, header, **options), as_of=AS_OF)
    pd.testing.assert_frame_equal(panel(found), panel(read(ledger, as_of=AS_OF)))
    assert warnings_of(found, "renumbered")


def test_a_renumbered_claim_in_a_loss_run():
    run = loss_run(book())
    is_moved = (run["valuation_date"] > "2018-01-01") & (run["report_date"] < "2017-12-01")
    moved = run.assign(former_number=run["claim_id"].where(is_moved))
    moved["claim_id"] = run["claim_id"].mask(is_moved, "N" + run["claim_id"])
    pd.testing.assert_frame_equal(panel(read(moved, as_of=AS_OF)), panel(read(run, as_of=AS_OF)))


def test_another_claim_s_number_joins_nothing_without_proof():
    ledger = book()
    unproven = read(renumbered(ledger, "Linked Claim", carries=False), as_of=AS_OF)
    assert "may count twice" in warnings_of(unproven, "renumbered")[0].message
    earlier = (ledger["claim_id"].astype(int) - 1).map("{:05d}".format)
    found = read(ledger.assign(previous_claim_no=earlier), as_of=AS_OF)
    assert totals(found) == totals(read(ledger, as_of=AS_OF)).expected
    assert not warnings_of(found)
