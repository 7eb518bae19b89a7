"""Treaties against cases worked by hand, and against a plain simulation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from reserving.errors import InputError
from reserving.reinsurance import losses
from reserving.reinsurance.cession import compute_cession
from reserving.reinsurance.treaties import read_treaties
from reserving.uncertainty.factors import apply_factors
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.process import draw_process
from reserving.uncertainty.shapes import gamma

LAYER = {"name": "XoL", "kind": "excess", "retention": 100, "limit": 200}
QUOTA = {"name": "QS", "kind": "quota_share", "share": 0.5}


def book(paid, unpaid, *, cell=None, events=None, is_certain=True, late=0.0, error=0, room=np.inf):
    """The cells are a's 2020 and 2021 and b's 2020. An uncertain claim is exponential, and all bear
    one lognormal factor, whose logarithm has the standard deviation `error`."""
    paid, unpaid = np.array(paid, float), np.array(unpaid, float)
    cell = np.array(cell or [0] * len(paid))
    sure = unpaid * is_certain
    claims = {"shape": 0, "shift": sure, "rise": unpaid - sure, "fall": 0.0, "room": room}
    cells = {"segment": list("aab"), "accident_year": [2020, 2021, 2020], "count": [late, 0, 0]}
    cells |= {"shape": 0, "rise": 100.0, "room": np.inf}
    outcomes = Outcomes(gamma(1)[None], pd.DataFrame(claims), pd.DataFrame(cells), 0)
    unpaid = outcomes.by_draw(np.arange(len(paid))).mean(axis=1)
    rng = np.random.default_rng(0)
    factor = np.exp(error * rng.permutation(stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS)))
    factor = np.tile(factor / factor.mean(), (3, 1))
    means = np.bincount(cell, unpaid, 3) + np.array([100 * late, 0, 0])
    departure, outcomes = apply_factors(outcomes, draw_process(outcomes, cell, rng), means, factor)
    events = {"storm": np.array(events)} if events else {}
    return losses.Gross(outcomes, cell, paid, unpaid, events, means, factor, departure)


def ceded(treaties, *claims, **options):
    return compute_cession(book(*claims, **options), read_treaties({"reinsurance": treaties}))


def test_ceded_unpaid_is_the_layer_of_the_ultimate_less_that_of_paid():
    result = ceded([LAYER], paid=[0, 50, 150, 350, 150], unpaid=[80, 100, 400, 50, -70])
    assert result.claims.paid.sum(axis=0) == approx([0, 0, 50, 200, 50])
    assert result.claims.unpaid.sum(axis=0) == approx([0, 50, 150, 0, -50])
    assert result.cells.unpaid.sum() == approx(150)
    assert result.cells.halfway.sum() == approx(150 - 35)


@pytest.mark.parametrize(
    ("treaties", "expected"),
    [
        ([LAYER, QUOTA], [200, 100]),  # 400 - 100 is capped at 200; half of the 200 left
        ([QUOTA, LAYER], [200, 100]),  # half of 400; 200 - 100
        ([QUOTA | {"share": 0.25}, LAYER | {"placed": 0.8}], [100, 160]),
        ([LAYER | {"retention": 350}, LAYER | {"name": "Under", "limit": 900}], [50, 250]),
        ([QUOTA | {"aggregate_limit": 120, "placed": 0.5}], [60]),
    ],
)
def test_each_treaty_applies_to_what_the_last_one_left(treaties, expected):
    result = ceded(treaties, [0], [400])
    assert result.cells.unpaid.sum(axis=1) == approx(expected)
    assert result.claims.unpaid.sum(axis=0) == approx([sum(expected)])


def test_aggregate_terms_span_segments_but_not_years():
    terms = LAYER | {"aggregate_deductible": 80, "aggregate_limit": 250}
    result = ceded([terms], paid=[200, 0, 0], unpaid=[100, 300, 250], cell=[0, 2, 1])
    # 2020 has 100 of paid in the layer and 400 of ultimate: 20 and 250. 2021 has 150: 70.
    assert result.cells.paid[0] == approx([20, 0, 0])
    assert result.cells.unpaid[0] == approx([230 / 3, 70, 460 / 3])


def test_an_event_bears_one_retention():
    claims = {"paid": [60, 60, 0, 0, 0], "unpaid": [30, 0, 90, 90, 150]}
    result = ceded([LAYER | {"event": "storm"}], **claims, events=[0, 0, 0, -1, -1])
    assert result.claims.paid.sum(axis=0) == approx([10, 10, 0, 0, 0])
    assert result.claims.unpaid.sum(axis=0) == approx([30, 0, 90, 0, 50])


def test_a_treaty_takes_only_its_segments_and_years():
    treaties = [QUOTA | {"segment": "b"}, LAYER | {"first_year": 2021}]
    result = ceded(treaties, [0, 0, 0], [400, 400, 400], cell=[0, 1, 2])
    np.testing.assert_allclose(result.cells.unpaid, [[0, 0, 200], [0, 200, 0]])


def test_a_layer_on_exponential_claims_has_its_closed_form():
    each = 100 * (np.exp(-1) - np.exp(-3))
    result = ceded([LAYER], [0], [100], is_certain=False, late=2.5)
    assert result.claims.unpaid[0, 0] == approx(each, rel=1e-3)
    assert result.cells.unpaid.sum() == approx(3.5 * each, rel=1e-3)


@pytest.mark.parametrize("rows", [500_000, 2_000])
def test_events_and_aggregates_agree_with_a_plain_simulation(rows, monkeypatch):
    monkeypatch.setattr(losses, "BATCH_ROWS", rows)
    terms = LAYER | {"event": "storm", "aggregate_deductible": 50, "aggregate_limit": 300}
    result = ceded([terms], [0] * 4, [40, 60, 100, 150], events=[0, 0, 1, -1], is_certain=False)
    a, b, c, d = np.random.default_rng(1).exponential([40, 60, 100, 150], (400_000, 4)).T
    plain = (sum((each - 100).clip(0, 200) for each in (a + b, c, d)) - 50).clip(0, 300)
    assert result.cells.unpaid.sum() == approx(plain.mean(), rel=0.03)
    assert result.draws[0, 0].std() == approx(plain.std(), rel=0.05)
    assert result.claims.unpaid.sum() == approx(result.cells.unpaid.sum())


@pytest.mark.parametrize(
    "terms", [{"retention": 130}, {"retention": 0, "aggregate_deductible": 130}]
)
def test_a_cover_that_only_model_error_reaches_has_the_lognormals_stop_loss(terms):
    result = ceded([{"name": "High", "kind": "excess"} | terms], [0], [100], error=0.3)
    level = np.log(100 / 130) / 0.3
    expected = 100 * stats.norm.cdf(level + 0.15) - 130 * stats.norm.cdf(level - 0.15)
    assert result.cells.unpaid.sum() == approx(expected, rel=5e-3)
    assert result.draws.sum(axis=(0, 1)).mean() == approx(result.cells.unpaid.sum())


@pytest.mark.parametrize("drawn", [2_000, 1])
def test_a_claim_past_an_unlimited_retention_has_no_net(drawn, monkeypatch):
    monkeypatch.setattr("reserving.uncertainty.process.DRAWN_CLAIMS", drawn)
    layer = {"name": "XoL", "kind": "excess", "retention": 100}
    result = ceded([layer], [150, 200, 120], [40, 900, 5], is_certain=False, error=0.4)
    assert result.claims.unpaid[0] == approx([40, 900, 5])


@pytest.mark.parametrize("error", [0.1, 0.5])
def test_no_error_takes_a_claim_past_its_policy_limit(error):
    gross = book([0, 0, 0], [30, 90, 500], cell=[0, 0, 1], is_certain=False, error=error, room=100)
    drawn = gross.cell_unpaid[:, None] + gross.departure
    assert drawn.max(axis=1) == approx([200, 100, 0])
    assert drawn.min() > -1e-9
    whole = read_treaties({"reinsurance": [LAYER | {"retention": 0, "limit": 100}]})
    result = compute_cession(gross, whole)
    np.testing.assert_allclose(result.draws[0], drawn, atol=1e-6)
    means = np.array([30, 90, 500])
    assert result.claims.unpaid[0] == approx(means * (1 - np.exp(-100 / means)), rel=1e-3)


@pytest.mark.parametrize(
    ("treaties", "message"),
    [
        ([LAYER | {"indexation": True}], '"indexation" is refused'),
        ([LAYER | {"reinstatements": 2}], "does not model reinstatements"),
        ([LAYER | {"kind": "surplus"}], "does not model a surplus treaty"),
        ([LAYER | {"retension": 1}], 'no setting "retension"'),
        ([QUOTA | {"share": 30}], "0.3 for 30%"),
        ([QUOTA | {"limit": 5}], "a quota share has no limit"),
        ([LAYER | {"share": 0.5}], "set placed"),
        ([LAYER, LAYER], 'the name "XoL" is taken'),
    ],
)
def test_wrong_terms_are_refused_by_name(treaties, message):
    with pytest.raises(InputError, match=message):
        read_treaties({"reinsurance": treaties})
