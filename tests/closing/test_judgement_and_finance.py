import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserving import InputError


def judge(close, **judgement):
    return close.rebook({"judgement": judgement})


def why(**values):
    return values | {"reason": "Because"}


def test_without_judgement_the_cascade_is_booked(quick):
    assert quick.totals["booked"]["unpaid"] == approx(quick.unpaid)
    assert set(quick.booked["method"]) == {"cascade"}
    np.testing.assert_allclose(quick.claims["booked"], quick.claims["unpaid"])


def test_the_later_choice_of_method_holds_and_effects_add_up(run, quick):
    blend = {"cascade": 0.25, "bornhuetter_ferguson": 0.75}
    choices = [
        why(method="chain_ladder", accident_years=[2023, 2024]),
        {"method": blend, "accident_years": 2024, "reason": "Too young"},
    ]
    close = run(config={"judgement": {"book": choices}})
    table, booked = quick.summary, close.booked.set_index("accident_year")
    assert booked["booked"][2022] == approx(table["unpaid"][2022])
    assert booked["booked"][2023] == approx(table["chain_ladder"][2023])
    assert booked["booked"][2024] == approx(
        0.25 * table["unpaid"][2024] + 0.75 * table["bornhuetter_ferguson"][2024]
    )
    assert booked["reason"].tolist()[-3:] == ["", "Because", "Too young"]
    assert close.overrides["effect"].sum() == approx(booked["booked"].sum() - quick.unpaid)
    assert close.totals["methods"]["booked"] == approx(close.totals["booked"]["unpaid"])
    own = "method == 'cascade'"
    pd.testing.assert_frame_equal(close.cashflows.query(own), quick.cashflows.query(own))


def test_selected_factors_and_loss_ratios_give_the_textbook_figures(quick):
    selected = {"12": 2.0, "24": 1.25, "36": 1.0, "48": 1.0, "60": 1.0}
    booking = judge(
        quick,
        factors=why(selected=selected),
        loss_ratio=why(ratio=0.8, accident_years=[2024]),
        book=[
            why(method="chain_ladder", accident_years=2023),
            why(method="bornhuetter_ferguson", accident_years=2024),
        ],
    )
    booked = booking.booked.set_index("accident_year")["booked"]
    assert booked[2023] == approx(0.25 * quick.summary["paid_to_date"][2023])
    assert booked[2024] == approx(0.8 * quick.summary["premium"][2024] * (1 - 1 / 2.5))
    idle = judge(quick, factors=why(selected=selected))
    assert "changes no booked figure" in idle.booking_findings["message"][0]


def test_a_tail_factor_replaces_the_cascades_own(quick):
    before_tail = quick.totals["ultimate"] - quick.diagonals["tail"].sum()
    booked = judge(quick, tail=why(factor=1.1)).booked["booked"].sum()
    assert booked + quick.totals["paid_to_date"] == approx(1.1 * before_tail)


def test_future_inflation_replaces_the_estimated_rate(quick):
    prices = quick.price_index.query("period >= 0")["index"].to_numpy()
    rates = [*(prices[1:] / prices[:-1] - 1), quick.segments["inflation"].iloc[0]]
    assert judge(quick, inflation=why(rate=rates)).booked["booked"].sum() == approx(quick.unpaid)
    shocked = judge(quick, inflation=why(rate=[0.2, *rates[1:]])).booked["booked"].sum()
    assert shocked == approx(quick.diagonals["paid"].sum() * 1.2 / (1 + rates[0]))


def test_one_claims_reserve_and_its_date(quick):
    place = quick.claims["unpaid"].idxmax()
    claim = quick.claims.loc[place]
    override = why(claim_id=claim["claim_id"], unpaid=9e6, payment_date="2027-06-15")
    booking = judge(quick, claim=override)
    assert booking.claims["booked"][place] == 9e6
    assert booking.overrides["effect"][0] == approx(9e6 - claim["unpaid"])
    largest = booking.cashflows.query("method == 'booked'").nlargest(1, "amount").iloc[0]
    assert (largest["origin"], largest["payment_date"].year) == (claim["origin"], 2027)


@pytest.mark.parametrize(
    ("judgement", "message"),
    [
        ({"tail": {"factor": 1.05}}, '"reason" is missing'),
        ({"tail": {"factor": 1.05, "reason": " "}}, "reason is blank"),
        ({"tail": 1.05}, "a table that holds the value and a reason"),
        ({"tails": why(factor=1.05)}, "Nearest: tail"),
        ({"inflation": why(rate=5)}, "0.03 for 3%"),
        ({"loss_ratio": why(ratio=65)}, "0.65 for 65%"),
        ({"book": why(method="chainladder")}, "Nearest: chain_ladder"),
        ({"book": why(method={"cascade": 0.5})}, "sum to 0.5"),
        ({"book": why(method="cascade", accident_years=[2031])}, "from 2019 to 2024"),
        ({"book": why(method="cascade", segment="motor")}, 'no segment "motor"'),
        ({"factors": why(selected={"13": 1.1})}, "no age of this triangle"),
        ({"claim": why(claim_id="nobody", unpaid=1)}, 'no claim "nobody"'),
    ],
)
def test_bad_judgement_is_refused(quick, judgement, message):
    with pytest.raises(InputError, match=message):
        judge(quick, **judgement)


def test_a_flat_rate_discounts_from_the_middle_of_each_period(full):
    table = full.finance.set_index("item")
    for basis in ("cascade", "booked"):
        flows = full.cashflows[full.cashflows["method"] == basis]
        value = (flows["amount"] / 1.03 ** (flows["payment_date"].dt.year - 2024.5)).sum()
        assert table[basis]["present_value"] == approx(value)
        assert table[basis]["total"] == approx(value + table[basis]["risk_adjustment"])
    nominal = full.totals["percentiles"]["75"] - full.unpaid
    assert 0.8 * nominal < table["cascade"]["risk_adjustment"] < 1.02 * nominal


def test_a_curve_is_read_from_beside_the_config(run, tmp_path):
    (tmp_path / "curve.csv").write_text("term,rate\n2,0.04\n1,0.02\n")
    (tmp_path / "close.toml").write_text('[finance]\ncurve = "curve.csv"\nconfidence = 0.8\n')
    close = run(config=tmp_path / "close.toml")
    forward = 1.04**2 / 1.02
    expected = [1.02**-0.5, 1 / 1.02 / forward**0.5, 1.04**-2.5]
    assert close.discounting["factor"][:3].tolist() == approx(expected)
    assert str(tmp_path / "curve.csv") in close.provenance["inputs"]
    assert "total" not in close.totals["finance"]["booked"]
    assert "no_risk_adjustment" in {each.check for each in close.findings}
    (tmp_path / "curve.csv").write_text("term,rate\n1,0.02\n2,4\n")
    with pytest.raises(InputError, match=r'curve.csv, column "rate", row 3: .* 0.03 for 3%'):
        run(config=tmp_path / "close.toml")


@pytest.mark.parametrize(
    ("finance", "message"),
    [
        ({"rate": 3}, "0.03 for 3%"),
        ({"confidence": 75}, "0.5 to 0.995"),
        ({"rate": 0.03, "curve": "curve.csv"}, "both a rate and a curve"),
        ({"curve": "missing.csv"}, "missing.csv"),
    ],
)
def test_bad_finance_is_refused(run, finance, message):
    with pytest.raises(InputError, match=message):
        run(config={"finance": finance})


def test_inputs_in_the_wrong_unit_are_noticed(run, book, quick):
    suspect = {"implausible_prior", "factors_look_yearly", "exposure_without_claims"}
    exposure = book.exposure.assign(
        premium=book.exposure["premium"] / 1000, expected_loss_ratio=0.7
    )
    unclaimed = exposure[exposure["line"] == "liability"].assign(line="marine")
    close = run(
        exposure=pd.concat([exposure, unclaimed]),
        by="line",
        grain="half",
        config={"judgement": {"factors": {"selected": {"12": 2.1, "24": 1.4}, "reason": "Market"}}},
    )
    assert suspect <= {each.check for each in close.findings}
    assert not suspect & {each.check for each in quick.findings}
    with pytest.raises(InputError, match="too long for a term in years"):
        run(config={"finance": {"curve": {"term": [12, 360], "rate": [0.03, 0.04]}}})
