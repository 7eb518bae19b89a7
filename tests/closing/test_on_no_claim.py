"""What the claims in hand cannot bear is on no claim: in the gross, the ceded and ULAE alike."""

import numpy as np
import pytest
from pytest import approx

from reserving.closing.judgement.booking import apply_judgement
from reserving.closing.judgement.inputs import read_inputs
from reserving.closing.judgement.tables import compute_judged
from reserving.closing.treaties.gross import read_gross
from reserving.closing.treaties.judgement import as_booked
from reserving.uncertainty.process import moments

LIMIT = 150_000
ULAE = {"ratio": 0.1, "reason": "Study"}


@pytest.fixture(scope="module")
def limited(run, book):
    """The first year has run off."""
    rows = book.ledger.assign(limit=LIMIT)
    last = rows[rows["transaction_date"] <= "2024-12-31"].groupby("claim_id", observed=True).last()
    is_lingering = (last["status"] == "open") & (last["accident_date"] < "2020")
    rows = rows[~rows["claim_id"].isin(last.index[is_lingering])]
    return run(rows, limit_column="limit", quick=False)


def test_ibnr_on_a_year_that_has_run_off_is_on_no_claim(limited):
    ibnr = {"accident_year": 2019, "amount": 500_000, "reason": "Latent claims"}
    share = {"name": "QS", "kind": "quota_share", "share": 0.5}
    close = limited.rebook({"judgement": {"ibnr": ibnr, "ulae": ULAE}, "reinsurance": [share]})
    claims = close.claims.query("accident_year == 2019")
    assert (claims["status"] == "closed").all()
    assert claims["booked"].abs().sum() < 10_000
    assert claims["booked_ceded"].to_numpy() == approx(claims["booked"].to_numpy() / 2)
    year = close.booked.set_index("accident_year").loc[2019]
    assert year["booked"] == approx(500_000)
    assert year["on_no_claim"] == approx(500_000, rel=0.03)
    assert year["ulae"] == approx(50_000, rel=0.01)
    assert close.reinsurance["booked_ceded"].iloc[0] == approx(250_000)
    (finding,) = (each for each in close.findings if each.check == "booked_on_no_claim")
    assert (finding.level, finding.amount) == ("warning", year["on_no_claim"])


def test_no_share_passes_a_limit_and_the_treaties_see_the_same_figures(limited):
    years = limited.summary.loc[2021:]
    doubled = [
        {"accident_year": year, "amount": row["ultimate"] + 1.5 * row["unpaid"], "reason": "More"}
        for year, row in years.iterrows()
    ]
    close = limited.rebook({"judgement": {"ultimate": doubled}})
    claims = close.claims.query("accident_year >= 2021")
    room = (LIMIT - claims["paid_to_date"]).clip(lower=0)
    assert (2.5 * claims["unpaid"] > room + 1).sum() > 3
    np.testing.assert_allclose(
        claims["booked"], np.minimum(2.5 * claims["unpaid"], room), atol=1e-6
    )
    over = (2.5 * claims["unpaid"] - claims["booked"]).sum()
    assert close.booked["on_no_claim"].sum() == approx(over)

    booking = apply_judgement(read_inputs(close.valued, None), close.booking.config.entries)
    judged = compute_judged(booking)
    gross = read_gross(close.valued, close.simulated.range, judged.cells, ())
    outcomes = as_booked(gross, judged).gross.outcomes
    np.testing.assert_allclose(moments(outcomes)[0], close.claims["booked"], atol=1e-3)
    assert (outcomes.unpaid(claims.index.to_numpy(), 0) <= room + 1e-6).all()


def test_a_claims_own_figure_replaces_its_limited_share_and_may_pass_the_limit(limited):
    claim = limited.claims.nlargest(1, "unpaid").iloc[0]
    dearer = {"inflation": {"rate": 0.5, "reason": "Shock"}}
    before = limited.rebook({"judgement": dearer}).claims["booked"][claim.name]
    assert before == approx(LIMIT - claim["paid_to_date"])
    own = {"claim_id": claim["claim_id"], "unpaid": 1e6, "reason": "Bad faith"}
    close = limited.rebook({"judgement": dearer | {"claim": own}})
    assert close.overrides["effect"].iloc[-1] == approx(1e6 - before)
    assert "override_over_limit" in {each.check for each in close.findings}
