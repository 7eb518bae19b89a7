"""Selected amounts, the margin and ULAE, each against its definition."""

import numpy as np
import pytest
from pytest import approx

from reserving import InputError, ReservingWarning


def config(**entries):
    listed = {kind: each if isinstance(each, list) else [each] for kind, each in entries.items()}
    return {"judgement": {k: [e | {"reason": k} for e in each] for k, each in listed.items()}}


def judge(close, **entries):
    return close.rebook(config(**entries))


def by_year(close, column):
    return close.booked.groupby("accident_year")[column].sum()


def largest(close, year):
    return close.claims.query("accident_year == @year").nlargest(1, "unpaid").iloc[0]


def checks(close):
    return {each.check for each in close.findings}


def test_a_selected_ultimate_and_ibnr_are_booked_as_typed(quick):
    close = judge(
        quick,
        ultimate={"accident_year": 2023, "amount": 9e6},
        ibnr={"accident_year": 2024, "amount": 2e6},
    )
    years, booked = quick.summary, close.booked.set_index("accident_year")
    assert booked["booked_ultimate"][2023] == approx(9e6)
    assert booked["booked"][2023] == approx(9e6 - years["paid_to_date"][2023])
    assert booked["booked_ibnr"][2024] == approx(2e6)
    assert booked["booked"][2024] == approx(2e6 + years["case_reserves"][2024])
    assert booked["method"].tolist()[-3:] == ["cascade", "selected ultimate", "selected IBNR"]
    assert booked["reason"].tolist()[-3:] == ["", "ultimate", "ibnr"]
    claims = close.claims.query("accident_year == 2023")
    beyond = booked["booked"][2023] - 3 * years["unpaid"][2023]
    assert booked["on_no_claim"][2023] == approx(beyond)
    np.testing.assert_allclose(claims["booked"], 3 * claims["unpaid"])
    assert close.unpaid == quick.unpaid


def test_claims_share_a_moderate_selection_pro_rata(quick):
    year = quick.summary.loc[2023]
    amount = year["paid_to_date"] + 1.5 * year["unpaid"]
    close = judge(quick, ultimate={"accident_year": 2023, "amount": amount})
    claims = close.claims.query("accident_year == 2023")
    np.testing.assert_allclose(claims["booked"], 1.5 * claims["unpaid"])
    assert not close.booked["on_no_claim"].any()


def test_a_year_with_no_cash_of_its_own_pays_a_selection_within_a_year(quick):
    ultimate = {"accident_year": 2019, "amount": quick.summary["paid_to_date"][2019] + 500}
    close = judge(quick, book={"method": "chain_ladder"}, ultimate=ultimate)
    cash = close.cashflows.query("method == 'booked' and origin < '2020'")
    assert cash["amount"].tolist() == approx([500])
    assert cash["payment_date"].dt.year.tolist() == [2025]


def test_an_amount_without_a_segment_is_the_total_of_them_all(full):
    plain, close = full.rebook({}), judge(full, ultimate={"accident_year": 2023, "amount": 9e6})
    assert by_year(close, "booked_ultimate")[2023] == approx(9e6)
    multiples = (close.booked["booked"] / plain.booked["booked"])[
        close.booked["accident_year"] == 2023
    ]
    assert multiples.iloc[0] == approx(multiples.iloc[1])
    one = judge(full, ultimate={"accident_year": 2023, "amount": 9e6, "segment": "liability"})
    assert one.segments["booked"]["property"] == approx(full.segments["unpaid"]["property"])


def test_a_claim_keeps_its_own_figure_within_a_selected_ultimate(quick):
    claim = largest(quick, 2023)
    entry = {"claim_id": claim["claim_id"], "unpaid": 3e6, "payment_date": "2040-06-30"}
    close = judge(quick, claim=entry, ultimate={"accident_year": 2023, "amount": 9e6})
    assert by_year(close, "booked_ultimate")[2023] == approx(9e6)
    assert close.claims["booked"][claim.name] == 3e6
    cash = close.cashflows.query("method == 'booked' and payment_date.dt.year == 2040")
    assert cash["amount"].max() == approx(3e6, rel=0.01)
    with pytest.raises(InputError, match="holds 3,000,000 on single claims"):
        judge(quick, claim=entry, ibnr={"accident_year": 2023, "amount": -1})


def test_a_claims_ultimate_runs_down_and_a_stale_unpaid_is_warned_of(run, earlier, quick):
    then, now = (each.claims.set_index("claim_id")["paid_to_date"] for each in (earlier, quick))
    since = (now - then).dropna()
    name = since.idxmax()
    fixed = config(claim={"claim_id": name, "unpaid": 1e6})
    close = run(previous=earlier.rebook(fixed), config=fixed)
    (stale,) = (each for each in close.findings if each.check == "stale_override")
    assert stale.amount == approx(since[name])
    assert "stale_override" not in checks(judge(close, claim={"claim_id": name, "unpaid": 9e5}))

    def booked(close, ultimate):
        close = judge(close, claim={"claim_id": name, "ultimate": ultimate})
        return close.claims.set_index("claim_id")["booked"][name]

    assert booked(earlier, 9e6) - booked(close, 9e6) == approx(since[name])
    with pytest.warns(ReservingWarning, match="more than its selected ultimate"):
        assert booked(close, now[name] - 1) == 0


def test_the_previous_ultimate_is_held_without_its_margin(run, earlier):
    previous = judge(
        earlier, ultimate={"accident_year": 2022, "amount": 8e6}, margin={"share": 0.5}
    )
    close = run(previous=previous, config=config(hold={"accident_years": [2022, 2023]}))
    ultimates = by_year(close, "booked_ultimate")
    assert ultimates[[2022, 2023]].tolist() == approx([8e6, earlier.summary["ultimate"][2023]])
    assert ultimates[2024] == approx(close.summary["ultimate"][2024])
    steps = close.movement.set_index("item")
    assert steps["margin"]["opening"] == approx(previous.totals["booked"]["margin"])
    assert steps["booked"]["opening"] == approx(previous.totals["booked"]["unpaid"])
    for column in ("booked", "margin", "ulae"):
        assert steps[column][:-1].sum() == approx(steps[column]["closing"], abs=1e-6)
    assert close.reproduce()["agrees"].all()

    selected = [{"accident_year": year, "amount": 7e6} for year in (2019, 2020, 2021)]
    methods = judge(close, ultimate=selected, hold={}).booked["method"].tolist()
    assert methods == ["selected ultimate"] * 3 + ["held ultimate"] * 2 + ["cascade"]
    with pytest.raises(InputError, match="no ultimate for the whole of 2024"):
        judge(close, hold={"accident_years": 2024})


def test_a_part_years_ultimate_is_not_carried_in_silence(run):
    selected = config(ultimate={"accident_year": 2024, "amount": 5e6})
    close = run(previous=run(as_of="2024-06-30", config=selected), config=selected)
    assert "stale_ultimate" in checks(close)
    with pytest.raises(InputError, match="no ultimate for the whole of 2024"):
        judge(close, hold={"accident_years": 2024})


def test_margins_add_up_and_stand_apart_from_the_best_estimate(full):
    margins = [{"share": 0.1, "segment": "liability"}, {"amount": 6e4, "accident_years": 2024}]
    close = judge(full, margin=margins)
    unpaid = full.booked.query("segment == 'liability'")["cascade"].clip(lower=0).sum()
    assert close.overrides["effect"].tolist() == approx([0.1 * unpaid, 6e4])
    totals = close.totals["booked"]
    assert totals["best_estimate"] == approx(full.unpaid)
    assert totals["unpaid"] == approx(full.unpaid + 0.1 * unpaid + 6e4)
    cash = close.cashflows.query("method == 'booked'").groupby("component")["amount"].sum()
    assert cash.to_dict() == approx({"all": full.unpaid, "margin": totals["margin"]})
    np.testing.assert_allclose(close.claims["booked"], close.claims["unpaid"])


def test_ulae_is_paid_to_paid_with_half_on_reported_claims(book, quick):
    close = judge(quick, ulae={"ratio": 0.08}, margin={"share": 0.1})
    year = quick.summary.loc[2024]
    expected = 0.08 * (year["unreported"] + 0.5 * (year["open"] + year["reopened"]))
    assert by_year(close, "ulae")[2024] == approx(expected)
    assert close.overrides.iloc[-1][["effect", "ulae"]].tolist() == approx(
        [0, close.totals["booked"]["ulae"]]
    )
    paid = book.ledger["paid"][book.ledger["transaction_date"].dt.year == 2024].sum()
    assert by_year(judge(quick, ulae={"expenses": 0.08 * paid}), "ulae")[2024] == approx(expected)


def test_only_the_tail_entry_touches_the_cascade(quick):
    both, alone = (judge(quick, **{kind: {"factor": 1.1}}) for kind in ("tail", "aggregate_tail"))
    assert alone.totals["booked"]["unpaid"] == approx(quick.unpaid)
    assert alone.totals["methods"]["chain_ladder"] == both.totals["methods"]["chain_ladder"]
    paid = quick.totals["paid_to_date"]
    assert alone.totals["methods"]["chain_ladder"] + paid == approx(
        1.1 * (quick.totals["methods"]["chain_ladder"] + paid)
    )
    with pytest.warns(ReservingWarning, match="replaces the cascade's own tail, which is larger"):
        judge(quick, tail={"factor": 1.0000001})


@pytest.mark.parametrize("seed", range(8))
def test_any_mix_of_entries_reconciles(full, seed):
    rng = np.random.default_rng(seed)
    segment = [None, "liability"][seed % 2]
    entries = {
        "book": {"method": {"cascade": 0.5, "benktander_incurred": 0.5}, "segment": segment},
        "average": {"average": "simple", "latest": 2, "basis": "incurred"},
        "inflation": {"rate": rng.uniform(0, 0.1)},
        "claim": {"claim_id": largest(full, 2022)["claim_id"], "ultimate": rng.uniform(0, 1e6)},
        "ultimate": {"accident_year": 2022, "amount": rng.uniform(8e6, 9e6)},
        "ibnr": {"accident_year": 2024, "amount": rng.uniform(-1e3, 1e6), "segment": segment},
        "margin": {"amount": 1e5, "segment": segment},
        "ulae": {"ratio": 0.05, "segment": segment},
    }
    close = judge(full, **{kind: each for kind, each in entries.items() if rng.random() < 0.7})
    booked, steps = close.totals["booked"], close.movement_detail
    assert close.overrides["effect"].sum() == approx(booked["unpaid"] - full.unpaid)
    assert close.totals["methods"]["booked"] == approx(booked["unpaid"])
    assert close.summary["booked"].sum() == approx(booked["unpaid"])
    assert close.rebooking["before"].sum() == approx(full.totals["booked"]["unpaid"])
    keys, columns = ["segment", "accident_year"], ["booked", "margin", "ulae"]
    summed = steps[steps["item"] != "closing"].groupby(keys)[columns].sum()
    np.testing.assert_allclose(summed, close.booked.set_index(keys)[columns], atol=1e-5)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"ultimate": {"accident_year": 2023, "amount": 150}}, "under its paid to date"),
        ({"ultimate": {"accident_year": 2031, "amount": 1}}, "from 2019 to 2024"),
        ({"ultimate": {"accident_year": 2023, "amount": 1, "segment": "x"}}, 'no segment "x"'),
        ({"ultimate": {"amount": 1}}, '"accident_year" is missing'),
        (
            {kind: {"accident_year": 2023, "amount": 9e6} for kind in ("ultimate", "ibnr")},
            r"judgement.ibnr\]\]: 2023 is already set by \[\[judgement.ultimate",
        ),
        ({"hold": {}}, "Close with --previous"),
        ({"margin": {"share": 5}}, "0.05 for 5%"),
        ({"margin": {"share": 0.05, "amount": 1}}, "but not both"),
        ({"margin": {"amount": -1}}, "0 or more"),
        ({"ulae": {"ratio": 8}}, "0.05 for 5%"),
        ({"ulae": {"expenses": 1e12}}, "Check the unit"),
        ({"claim": {"claim_id": "A"}}, "give unpaid or ultimate"),
        ({"claim": [{"claim_id": "A", "unpaid": 1}, {"claim_id": "A", "ultimate": 1}]}, "twice"),
    ],
)
def test_bad_entries_are_refused(quick, entries, message):
    with pytest.raises(InputError, match=message):
        judge(quick, **entries)


def test_an_ibnr_that_takes_the_ultimate_under_paid_is_warned_of(quick):
    with pytest.warns(ReservingWarning, match="ultimate is under paid to date in 2023"):
        judge(quick, ibnr={"accident_year": 2023, "amount": -1e8})
