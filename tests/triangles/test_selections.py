"""Selections, against chainladder on published triangles and against figures worked by hand."""

import warnings

import chainladder as cl
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import reserving
from reserving import InputError
from reserving.data.periods import first_day, last_day

N = np.nan
PAID = [[100, 200, 220, 231], [150, 450, 540, N], [200, 300, N, N], [120, N, N, N]]
CASE = [[300, 160, 50, 19], [350, 150, 60, N], [400, 300, N, N], [480, N, N, N]]

pytestmark = pytest.mark.filterwarnings("ignore::reserving.ReservingWarning")


def close_of(paid, case=None, *, premium=None):
    """A yearly close from 2001, with one claim a year, whose triangles are these."""
    paid = np.array(paid, float)
    row, lag = np.nonzero(~np.isnan(paid))
    accident = first_day((31 + row) * 12)
    ledger = {
        "claim_id": row.astype(str),
        "accident_date": accident,
        "report_date": accident,
        "transaction_date": last_day((31 + row + lag) * 12 + 11),
        "paid": np.diff(np.nan_to_num(paid), prepend=0)[row, lag],
        "status": "open",
    } | ({} if case is None else {"case_reserve": np.array(case, float)[row, lag]})
    exposure = premium and pd.DataFrame({"origin": 2001 + np.arange(len(paid)), "premium": premium})
    return quick(pd.DataFrame(ledger), f"{2000 + len(paid)}-12-31", "year", exposure=exposure)


def quick(ledger, as_of, grain, **given):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        given |= {"options": {"trees": 2}, "quick": True}
        return reserving.close(ledger, as_of=as_of, grain=grain, **given)


def select(close, **entries):
    listed = {kind: each if isinstance(each, list) else [each] for kind, each in entries.items()}
    judgement = {kind: [e | {"reason": "Because"} for e in each] for kind, each in listed.items()}
    return close.rebook({"judgement": judgement})


def indicated(close, method="chain_ladder", column="ultimate"):
    return close.indications.query("method == @method")[column].to_numpy()


@pytest.fixture(scope="module")
def small():
    return close_of(PAID, CASE, premium=1000)


@pytest.fixture(scope="module")
def raa():
    triangle = cl.load_sample("raa")
    return close_of(triangle.values[0, 0], premium=30_000), triangle


@pytest.fixture(scope="module")
def book():
    return reserving.simulate(claims=1200, years=5, start_year=2019, line="liability", seed=4)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("average", ["volume", "simple"])
@pytest.mark.parametrize("latest", [None, 3, 5])
@pytest.mark.parametrize("trimmed", [False, True])
def test_averages_are_chainladders(raa, average, latest, trimmed):
    close, triangle = raa
    drop = {"drop_high": True, "drop_low": True} if trimmed else {}
    theirs = cl.Development(average=average, n_periods=latest or -1, **drop).fit_transform(triangle)
    ours = select(
        close, average={"average": average, "latest": latest, "exclude_high_low": trimmed}
    )
    ratios = ours.link_ratios()
    assert ratios.selected["factor"].to_numpy() == approx(theirs.ldf_.values.ravel())
    assert indicated(ours) == approx(cl.Chainladder().fit(theirs).ultimate_.values.ravel())
    name = ratios.selected["source"].iloc[0]
    if name in ratios.averages.index:
        assert ratios.averages.loc[name].to_numpy() == approx(theirs.ldf_.values.ravel())


def test_link_ratios_and_exclusions_are_chainladders(raa):
    close, triangle = raa
    expected = triangle.link_ratio.values[0, 0]
    np.testing.assert_allclose(close.link_ratios().ratios[:-1], expected)
    np.testing.assert_allclose(close.link_ratios().triangle().values[0, 0, :-1, :-1], expected)
    cells = [{"accident_year": 2002, "age": 12}, {"origin": "2005-01-01", "age": 24}]
    ratios = select(close, exclude=cells).link_ratios(yearly=True)
    theirs = cl.Development(drop=[("1982", 12), ("1985", 24)]).fit(triangle).ldf_.values.ravel()
    assert ratios.selected["factor"].to_numpy() == approx(theirs)
    assert ratios.averages.loc["volume-weighted"].to_numpy() == approx(theirs)
    left_out = (ratios.ratios.notna() & ~ratios.is_used).stack()
    assert left_out[left_out].index.tolist() == [(2002, 12), (2005, 24)]


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
@pytest.mark.parametrize("from_age", [None, 48])
def test_tail_curves_are_chainladders(raa, curve, from_age):
    close, triangle = raa
    tail = cl.TailCurve(curve, fit_period=(from_age, None), extrap_periods=25)
    theirs = cl.Chainladder().fit(tail.fit_transform(cl.Development().fit_transform(triangle)))
    ours = select(close, aggregate_tail={"curve": curve, "from_age": from_age})
    assert indicated(ours) == approx(theirs.ultimate_.values.ravel())
    assert f"{tail.tail_.iloc[0, 0]:.4f}" in " ".join(ours.booking_findings["message"])


def test_benktander_and_the_expected_loss_ratio_are_chainladders(raa):
    close, triangle = raa
    ours = select(close, loss_ratio={"ratio": 0.7})
    premium = triangle.latest_diagonal * 0 + 30_000
    for method, theirs in (
        ("benktander", cl.Benktander(apriori=0.7, n_iters=2)),
        ("expected_loss_ratio", cl.ExpectedLoss(apriori=0.7)),
    ):
        ultimate = theirs.fit(triangle, sample_weight=premium).ultimate_.values.ravel()
        assert indicated(ours, method) == approx(ultimate)


def test_selections_combine_as_worked_by_hand(small):
    close = select(
        small,
        book={"method": "chain_ladder"},
        average={"average": "simple", "ages": [12]},
        exclude={"accident_year": 2002, "age": 12},
        factors={"selected": {"36": 1.1}},
        aggregate_tail={"factor": 1.02},
    )
    first, second, rest = (2 + 1.5) / 2, 760 / 650, 1.1 * 1.02
    expected = [231 * 1.02, 540 * rest, 300 * second * rest, 120 * first * second * rest]
    assert close.booked["booked_ultimate"].tolist() == approx(expected)
    later = second * 1.05
    effects = close.overrides.set_index("kind")["effect"]
    assert effects["average"] == approx(120 * (6.5 / 3 - 950 / 450) * later)
    assert effects["exclude"] == approx(120 * (first - 6.5 / 3) * later)
    assert close.link_ratios().selected["source"][:4].tolist() == [
        "simple, 1 left out",
        "volume-weighted",
        "typed",
        "tail",
    ]


def test_incurred_has_selections_and_a_tail_of_its_own(small):
    incurred = {"basis": "incurred"}
    close = select(
        small,
        factors=incurred | {"selected": {"12": 1.2, "24": 1.1, "36": 1.0}},
        aggregate_tail=[{"factor": 1.5}, incurred | {"factor": 1.01}],
    )
    expected = 1.01 * np.array([250, 600, 600 * 1.1, 600 * 1.32])
    assert indicated(close, "chain_ladder_incurred") == approx(expected)
    assert indicated(close) == approx(1.5 * indicated(small))


def test_new_methods_stay_out_of_the_totals_until_booked(small):
    assert not {"benktander", "expected_loss_ratio"} & set(small.totals["methods"])
    assert "expected_loss_ratio" not in set(small.indications["method"])
    ratio = {"ratio": 0.6, "accident_years": [2003, 2004]}
    close = select(
        small,
        book=[{"method": "benktander"}, {"method": "expected_loss_ratio", "accident_years": 2004}],
        loss_ratio=ratio,
    )
    to_come = 1 - 1 / (760 / 650 * 1.05)
    assert close.booked["booked"][2:].tolist() == approx([to_come * (300 + to_come * 600), 480])
    assert "benktander" in close.summary
    # It has a ratio for two years only, so a total would not be the book's.
    assert "expected_loss_ratio" not in close.totals["methods"]
    with pytest.raises(InputError, match="needs premium and a loss ratio for 2001, 2002 in"):
        select(small, book={"method": "expected_loss_ratio"}, loss_ratio=ratio)


def test_an_age_with_no_ratio_left_is_warned_of(small):
    with pytest.warns(reserving.ReservingWarning, match="at 36 months give no positive average"):
        close = select(small, exclude={"accident_year": 2001, "age": 36})
    assert indicated(close)[1] == 540


@pytest.mark.parametrize(
    ("as_of", "year_end"), [("2023-12-31", 12), ("2023-06-30", 12), ("2023-08-31", 3)]
)
def test_yearly_selections_give_a_quarterly_close_the_yearly_figures(book, as_of, year_end):
    given = {"exposure": book.exposure, "fiscal_year_end": year_end}
    if year_end != 12:
        given["exposure"] = None
    yearly, quarterly = (quick(book.ledger, as_of, grain, **given) for grain in ("year", "quarter"))
    ages = yearly.link_ratios().ratios.columns.tolist()
    entries = {
        "average": [{"latest": 3, "yearly": True, "basis": each} for each in ("paid", "incurred")],
        "exclude": {"accident_year": 2021, "age": ages[0]},
        "factors": {"selected": {str(ages[1]): 1.7}, "yearly": True},
        "aggregate_tail": {"factor": 1.1},
    }
    expected, found = (select(each, **entries) for each in (yearly, quarterly))
    for method in set(expected.indications["method"]) - {"cascade"}:
        assert indicated(found, method) == approx(indicated(expected, method)), method
    assert found.cashflows.query("method == 'chain_ladder'")["payment_date"].dt.month.nunique() == 4
    for name in ("closure_rate", "average_closed_claim"):
        tables = (each.diagnostic_table(name, yearly=True) for each in (yearly, quarterly))
        pd.testing.assert_frame_equal(*tables)
    assert found.link_ratios().selected is None
    assert found.link_ratios(yearly=True).selected["factor"][ages[1]] == 1.7
    with pytest.raises(InputError, match="both by year and by quarter"):
        select(quarterly, average={"latest": 8}, exclude=entries["exclude"])


@pytest.mark.parametrize("as_of", ["2005-03-31", "2005-06-30", "2005-09-30"])
def test_year_end_factors_are_interpolated_in_the_middle_of_a_year(as_of):
    # Each quarter's accident pays 1 a quarter for 8 quarters, so the true factors are known:
    # an accident year has paid 10 of its 32 at 12 months, and 26 at 24.
    accident, lag = np.repeat(372 + 3 * np.arange(20), 8), 3 * np.tile(np.arange(8), 20)
    dates = {"accident_date": first_day(accident), "report_date": first_day(accident)}
    ledger = pd.DataFrame({"claim_id": accident.astype(str), **dates, "paid": 1.0})
    close = quick(ledger.assign(transaction_date=first_day(accident + lag)), as_of, "quarter")
    quarters = close.as_of.quarter
    true = select(close, factors={"selected": {"12": 2.6, "24": 32 / 26}, "yearly": True})
    assert indicated(true) == approx([32, 32, 32, 32, 8 * quarters])
    # Of a factor of 3 from 12 months, 2004 has had the share that earlier years had had by now.
    higher = select(close, factors={"selected": {"12": 3.0, "24": 1.0}, "yearly": True})
    paid, share = 10 + 4 * quarters, quarters / 4
    assert indicated(higher)[2:4] == approx(
        [close.summary["paid_to_date"][2003], paid * 3 / (1 + 2 * share)]
    )


def test_diagnostics_worked_by_hand():
    rows = [
        ("A", "2001-12-31", 10, 90, "open"),
        ("A", "2002-12-31", 50, 0, "closed"),
        ("B", "2001-12-31", 20, 0, "closed"),
        ("B", "2003-12-31", 5, 15, "open"),
        ("C", "2002-12-31", 0, 40, "open"),
    ]
    ledger = pd.DataFrame(
        rows, columns=["claim_id", "transaction_date", "paid", "case_reserve", "status"]
    )
    dates = dict.fromkeys(("accident_date", "report_date"), "2001-06-01")
    close = quick(ledger.assign(**dates), "2003-12-31", "year")
    expected = {
        "paid_to_incurred": [30 / 120, 80 / 120, 85 / 140],
        "closure_rate": [1 / 2, 2 / 3, 1 / 3],
        "average_case_reserve": [90, 40, 55 / 2],
        "average_closed_claim": [20, 40, 60],
    }
    for name, values in expected.items():
        table = close.diagnostic_table(name, yearly=True)
        assert table.loc[2001].tolist() == approx(values)
        assert table.loc[2002].isna().all()
        assert close.diagnostic(name).values[0, 0, 0].tolist() == approx(values)
    with pytest.raises(InputError, match="Nearest: closure_rate"):
        close.diagnostic("closure")


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"average": {"average": "median"}}, "not one of volume, simple"),
        ({"average": {"latest": 0}}, "1 or more"),
        ({"average": {"ages": [18]}}, "no age of this triangle. Use 12, 24, 36"),
        ({"exclude": {"age": 12}}, "give accident_year or origin"),
        ({"exclude": {"accident_year": 1999, "age": 12}}, "by year from 2001 to 2004"),
        ({"exclude": {"origin": "2002-04-01", "age": 12}}, "from 2001-01-01 to 2004-01-01"),
        ({"exclude": {"origin": 2002, "age": 12}}, "give accident_year in its place"),
        ({"exclude": {"accident_year": 2003, "age": 24}}, "2003 has no link ratio from 24"),
        ({"aggregate_tail": {"factor": 1.1, "curve": "exponential"}}, "but not both"),
        ({"aggregate_tail": {"factor": 105}}, "1.05 for 5%"),
        ({"aggregate_tail": {"curve": "exponential", "from_age": 36}}, "two factors above 1"),
        (
            {"factors": {"selected": {"36": 3.0}}, "aggregate_tail": {"curve": "inverse_power"}},
            "fall too slowly",
        ),
    ],
)
def test_bad_selections_are_refused(small, entries, message):
    with pytest.raises(InputError, match=message):
        select(small, **entries)


def test_incurred_needs_case_reserves(raa):
    close = raa[0]
    for work in (
        lambda: close.link_ratios("incurred"),
        lambda: close.diagnostic_table("paid_to_incurred"),
        lambda: select(close, average={"basis": "incurred"}),
        lambda: select(close, ibnr={"accident_year": 2005, "amount": 1}),
    ):
        with pytest.raises(InputError, match="no case reserves"):
            work()


def chain_ladder_cash(close, method="chain_ladder_incurred"):
    rows = close.cashflows.query("method == @method")
    return rows.pivot_table("amount", "origin", "payment_date", "sum", fill_value=0.0).to_numpy()


@pytest.mark.parametrize(
    ("as_of", "grain", "year_end", "yearly"),
    [
        ("2023-06-30", "year", 12, False),
        ("2023-06-30", "quarter", 12, True),
        ("2023-05-31", "quarter", 12, False),
        ("2023-12-31", "half", 3, True),
    ],
)
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_typing_the_factors_that_are_shown_changes_nothing(
    book, as_of, grain, year_end, yearly, basis
):
    close = quick(book.ledger, as_of, grain, exposure=book.exposure, fiscal_year_end=year_end)
    average = {"latest": 3, "basis": basis, "yearly": yearly}
    before = select(close, average=average)
    shown = before.link_ratios(basis, yearly=yearly).selected
    assert (shown["partial_origin"] < 0.9 * shown["factor"]).any()
    typed = {"selected": shown["factor"].rename(index=str).to_dict()}
    after = select(close, average=average, factors=typed | {"basis": basis, "yearly": yearly})
    pd.testing.assert_frame_equal(after.indications, before.indications)
    checks = {each.check for each in after.findings}
    assert "factor_of_partial_period" in checks
    assert "factor_far_from_average" not in checks


def test_a_factor_a_tenth_higher_adds_a_tenth_to_the_part_years_ultimate(book):
    close = quick(book.ledger, "2023-06-30", "year")
    shown = close.link_ratios().selected["factor"][6]
    typed = select(close, factors={"selected": {"6": 1.1 * shown}})
    assert indicated(typed) / indicated(close) == approx([1, 1, 1, 1, 1.1])


@pytest.mark.parametrize(
    ("selected", "is_far"),
    [
        ({"24": 135}, True),
        ({"24": 0.35}, True),
        ({"60": 105}, True),
        ({"24": 1.35, "60": 1.05}, False),
    ],
)
def test_a_typed_factor_far_from_the_triangles_is_warned_of(small, selected, is_far):
    close = select(small, book={"method": "chain_ladder"}, factors={"selected": selected})
    found = [each for each in close.findings if each.check == "factor_far_from_average"]
    assert [each.amount for each in found] == [close.overrides["effect"].iloc[-1]] * is_far


def test_the_change_to_a_yearly_triangle_is_told_apart_from_the_selection(book):
    close = quick(book.ledger, "2023-06-30", "quarter")
    shown = close.link_ratios(yearly=True).averages[6].iloc[0]
    typed = {"selected": {"6": shown}, "yearly": True}
    close = select(close, book={"method": "chain_ladder"}, factors=typed)
    (finding,) = (each for each in close.findings if each.check == "triangle_by_year")
    assert (finding.level, finding.amount) == ("warning", approx(close.overrides["effect"][1]))


def test_a_far_factor_between_year_ends_is_warned_of(book):
    close = quick(book.ledger, "2023-06-30", "quarter")
    for factor, is_far in ((135, True), (1.35, False)):
        typed = select(close, factors={"selected": {"36": factor}, "yearly": True})
        assert ("factor_far_from_average" in {each.check for each in typed.findings}) == is_far


@pytest.mark.parametrize("grain", ["year", "quarter"])
@pytest.mark.parametrize("tail", [{"factor": 1.3}, {"factor": 1.3, "yearly": True}])
def test_an_incurred_tail_is_paid_after_the_triangle_ends(book, grain, tail):
    close = quick(book.ledger, "2023-12-31", grain)
    tailed = select(close, aggregate_tail=tail | {"basis": "incurred"})
    cash = chain_ladder_cash(tailed)
    assert cash.sum() == approx(indicated(tailed, "chain_ladder_incurred", "unpaid").sum())
    per_year = close.calendar.per_year
    ultimates = indicated(tailed, "chain_ladder_incurred")
    for age, ultimate in enumerate(ultimates):
        # The tail is incurred over three years, so two thirds of it are still to come after one.
        own = cash[age * per_year : (age + 1) * per_year]
        assert own[:, (age + 1) * per_year :].sum() >= 0.45 * ultimate * 0.3 / 1.3


def test_a_long_incurred_tail_is_not_paid_before_it_is_incurred(small):
    typed = {"selected": {"48": 1.0, "108": 1.5}, "basis": "incurred"}
    rows = select(small, factors=typed).cashflows.query("method == 'chain_ladder_incurred'")
    oldest = rows[rows["origin"] == "2001-01-01"].set_index("payment_date")["amount"]
    assert oldest[:"2009-12-31"].sum() == approx(19)
    assert oldest.sum() == approx(19 + 0.5 * 250)
