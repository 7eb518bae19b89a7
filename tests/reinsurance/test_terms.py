"""Treaties against cases worked by hand, and against a plain simulation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserving.errors import InputError
from reserving.reinsurance import cession
from reserving.reinsurance.cession import Gross, compute_cession
from reserving.reinsurance.treaties import read_treaties
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.process import reported_errors, unreported_errors
from reserving.uncertainty.shapes import gamma

LAYER = {"name": "XoL", "kind": "excess", "retention": 100, "limit": 200}
QUOTA = {"name": "QS", "kind": "quota_share", "share": 0.5}


def ceded(treaties, paid, unpaid, *, cell=None, events=None, is_certain=True, late=0.0):
    """The cells are a's 2020 and 2021 and b's 2020. An uncertain claim is exponential."""
    paid, unpaid = np.array(paid, float), np.array(unpaid, float)
    cell = np.array(cell or [0] * len(paid))
    sure = unpaid * is_certain
    claims = {"shape": 0, "shift": sure, "rise": unpaid - sure, "fall": 0.0, "room": np.inf}
    cells = {"segment": list("aab"), "accident_year": [2020, 2021, 2020], "count": [late, 0, 0]}
    cells |= {"shape": 0, "rise": 100.0, "room": np.inf}
    outcomes = Outcomes(gamma(1)[None], pd.DataFrame(claims), pd.DataFrame(cells), 0)
    rng = np.random.default_rng(0)
    errors = reported_errors(outcomes, cell, 3, rng) + unreported_errors(outcomes, rng)
    means = np.bincount(cell, unpaid, 3) + np.array([100 * late, 0, 0])
    events = {"storm": np.array(events)} if events else {}
    gross = Gross(outcomes, cell, paid, unpaid, events, means, errors, np.ones((3, DRAWS)), errors)
    return compute_cession(gross, read_treaties({"reinsurance": treaties}), in_full=True)


def test_ceded_unpaid_is_the_layer_of_the_ultimate_less_that_of_paid():
    result = ceded([LAYER], paid=[0, 50, 150, 350, 150], unpaid=[80, 100, 400, 50, -70])
    assert result.claim_paid == approx([0, 0, 50, 200, 50])
    assert result.claim_unpaid == approx([0, 50, 150, 0, -50])
    assert result.unpaid.sum() == approx(150)
    assert result.halfway.sum() == approx(150 - 35)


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
    assert result.unpaid.sum(axis=1) == approx(expected)
    assert result.claim_unpaid == approx([sum(expected)])


def test_aggregate_terms_span_segments_but_not_years():
    terms = LAYER | {"aggregate_deductible": 80, "aggregate_limit": 250}
    result = ceded([terms], paid=[200, 0, 0], unpaid=[100, 300, 250], cell=[0, 2, 1])
    # 2020 has 100 of paid in the layer and 400 of ultimate: 20 and 250. 2021 has 150: 70.
    assert result.paid[0] == approx([20, 0, 0])
    assert result.unpaid[0] == approx([230 / 3, 70, 460 / 3])


def test_an_event_bears_one_retention():
    book = {"paid": [60, 60, 0, 0, 0], "unpaid": [30, 0, 90, 90, 150]}
    result = ceded([LAYER | {"event": "storm"}], **book, events=[0, 0, 0, -1, -1])
    assert result.claim_paid == approx([10, 10, 0, 0, 0])
    assert result.claim_unpaid == approx([30, 0, 90, 0, 50])


def test_a_treaty_takes_only_its_segments_and_years():
    treaties = [QUOTA | {"segment": "b"}, LAYER | {"first_year": 2021}]
    result = ceded(treaties, [0, 0, 0], [400, 400, 400], cell=[0, 1, 2])
    np.testing.assert_allclose(result.unpaid, [[0, 0, 200], [0, 200, 0]])


def test_a_layer_on_exponential_claims_has_its_closed_form():
    each = 100 * (np.exp(-1) - np.exp(-3))
    result = ceded([LAYER], [0], [100], is_certain=False, late=2.5)
    assert result.claim_unpaid[0] == approx(each, rel=1e-3)
    assert result.unpaid.sum() == approx(3.5 * each, rel=1e-3)


@pytest.mark.parametrize("rows", [500_000, 2_000])
def test_events_and_aggregates_agree_with_a_plain_simulation(rows, monkeypatch):
    monkeypatch.setattr(cession, "BATCH_ROWS", rows)
    terms = LAYER | {"event": "storm", "aggregate_deductible": 50, "aggregate_limit": 300}
    result = ceded([terms], [0] * 4, [40, 60, 100, 150], events=[0, 0, 1, -1], is_certain=False)
    a, b, c, d = np.random.default_rng(1).exponential([40, 60, 100, 150], (400_000, 4)).T
    plain = (sum((each - 100).clip(0, 200) for each in (a + b, c, d)) - 50).clip(0, 300)
    assert result.unpaid.sum() == approx(plain.mean(), rel=0.03)
    assert result.draws[0, 0].std() == approx(plain.std(), rel=0.05)
    assert result.claim_unpaid.sum() == approx(result.unpaid.sum())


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
