"""The prior beside a close of the same simulated book, whose true ultimates are known."""

import numpy as np
import pytest

import reserving
from reserving.data.panel import build_panel
from reserving.errors import InputError
from reserving.prior import NeighbourClasses, derive
from reserving.triangles import run_methods

pytestmark = pytest.mark.filterwarnings("ignore::reserving.errors.ReservingWarning")
CONFIG = {"prior": {"frequency": ["poisson"], "severity": ["gamma"]}}


@pytest.fixture(scope="module")
def book():
    return reserving.simulate(claims=8000, years=7, line="mixed", scenario="shifting_mix")


@pytest.fixture(scope="module")
def close(book):
    return reserving.close(book.ledger, as_of=book.as_of, grain="year", by="line", quick=True)


@pytest.fixture(scope="module")
def prior(book, close):
    return derive(book.policies, close=close, by="line", config=CONFIG)


def test_the_true_ultimates_in_the_file_are_not_used(prior):
    assert prior.book.columns["cost of all"] == "incurred_cost"
    assert set(prior.rating.coding.levels) == {"line", "sector", "region", "firm_size"}


def test_each_segment_is_developed_to_the_close(prior, close):
    ultimate = prior.maturity["ultimate"]
    np.testing.assert_allclose(ultimate.groupby("origin").sum(), close.summary["ultimate"])
    np.testing.assert_allclose(ultimate.groupby("segment").sum(), close.segments["ultimate"])
    latest = prior.maturity["share_reported"].xs(2021, level="origin")
    assert latest["liability"] < 0.8 < latest["property"]


def test_a_close_keeps_the_young_year_from_being_understated(book, prior):
    is_latest = book.policies["year"] == 2021
    truth = book.policies["claim_count"][is_latest].sum()
    assert prior.policies["expected_count"][is_latest].sum() == pytest.approx(truth, rel=0.05)
    alone = derive(book.policies, config=CONFIG)
    assert (
        alone.exposure["expected_loss"].iloc[-1]
        < 0.95 * prior.policies["expected_loss"][is_latest].sum()
    )
    assert "immature" in {finding.check for finding in alone.findings}


def test_bornhuetter_ferguson_beats_a_flat_ratio_when_the_mix_shifts(book, close, prior):
    panel = build_panel(reserving.read_claims(book.ledger).cut(book.as_of), close.calendar)
    flat = book.policies["claim_cost"].sum() / book.policies["premium"].sum()
    errors = []
    for exposure in (prior.exposure, book.exposure.assign(expected_loss_ratio=flat)):
        methods = run_methods(panel, reserving.read_exposure(exposure), diagnostics=False)
        errors.append(abs(methods.unpaid["bornhuetter_ferguson"] - book.truth()["amount"].sum()))
    assert errors[0] < errors[1]


def test_the_close_of_another_book_or_date_is_refused(book, close):
    with pytest.raises(InputError, match="Give the close of this book"):
        derive(book.policies[::2], close=close)
    with pytest.raises(InputError, match="The close is at 2021-12-31, not 2020-12-31"):
        derive(book.policies, close=close, as_of="2020-12-31")


def test_the_cascade_takes_fitted_classes():
    book = reserving.simulate(claims=400, years=4)
    ledger = book.ledger.assign(injury=book.ledger["claim_id"].str[-1] + "x")
    known = ledger[(ledger["transaction_date"] <= book.as_of) & (ledger["paid"] > 0)]
    classes = NeighbourClasses("injury", descriptors=["severity_grade"]).fit(known, known["paid"])
    close = reserving.close(ledger, as_of=book.as_of, transformers=[classes], quick=True)
    assert "class" in close.estimate.panel.attributes
