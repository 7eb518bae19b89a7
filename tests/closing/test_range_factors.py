"""The range's parameter, trend and model error, against figures worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from reserving.uncertainty import distribution
from reserving.uncertainty.claims import Learnt
from reserving.uncertainty.classes import Classes
from reserving.uncertainty.distribution import spreads
from reserving.uncertainty.evidence import Evidence
from reserving.uncertainty.outcomes import DRAWS, Outcomes

CELL = {"open": 800.0, "reopened": 0.0, "unreported": 200.0, "unpaid": 1000.0, "term": 4.0}
# An earlier valuation that was exactly right, and a triangle that agrees.
SEGMENT = Evidence(
    name="a",
    has_model=True,
    cells=pd.DataFrame([CELL | {"next_year": 0.2, "of_events": 0.0}]),
    revisions=pd.DataFrame([{"years": 1.0, "held": 900.0, "paid": 450.0, "left": 450.0}]),
    fit_error=0.0,
    trend_error=0.0,
    methods={"chain_ladder": 1000.0},
)
CLASSES = Classes(np.ones((1, 1)), np.zeros(340, int), miss=0.5, level_error=0.0, emerging=None)


def variances(segment=SEGMENT, classes=CLASSES, process=0.0, sure=0.0, unreported=0):
    return np.square(spreads(segment, classes, process, sure, unreported))


def test_parameter_error_adds_the_folds_the_level_and_the_unseen_claims():
    # 3.5 / (340 + 10) = 0.01, and the level error of 0.1 adds as much again.
    assert variances()[0] == approx(np.log(1.01))
    assert variances(unreported=690)[0] == approx(np.log(1.005))
    both = variances(replace(SEGMENT, fit_error=30.0), replace(CLASSES, level_error=0.1))
    assert both[0] == approx(0.03**2 + np.log(1.02))


def test_accurate_case_reserves_leave_the_loadings_to_the_unreported_fifth():
    assert variances(sure=1.0) == approx([np.log(1 + 0.2**2 * 0.01), (0.2 * 0.05) ** 2])


def test_model_error_grows_with_a_tenth_of_the_gap_to_the_nearest_triangle():
    assert variances()[1] == approx(0.05**2)
    apart = replace(SEGMENT, methods={"near": 1200.0, "far": 500.0})
    assert variances(apart)[1] == approx(0.05**2 + 0.1 * np.log(1.2) ** 2)


def test_model_error_grows_with_what_earlier_valuations_missed_beyond_luck():
    # It held 600 for what now comes to 900, and half of that has been paid.
    wrong = replace(SEGMENT, revisions=SEGMENT.revisions.assign(held=600.0))
    seen = np.log(1.5) ** 2 / 0.5
    assert variances(wrong)[1] == approx(0.05**2 + 0.1 * seen)
    # With a process variance of a tenth of the squared unpaid, the rest is half believed.
    assert variances(wrong, process=1e5)[1] == approx(0.05**2 + 0.05 * (seen - np.log(1.1)))


def test_a_book_without_a_model_or_a_past_takes_the_defaults():
    assert variances(replace(SEGMENT, has_model=False), None) == approx([0, 0.2**2])
    assert variances(replace(SEGMENT, revisions=SEGMENT.revisions[:0]))[1] == approx(0.2**2 / 2)


def log_factors(*segments):
    """By source, cell and draw."""
    late = pd.DataFrame({"segment": [s.name for s in segments for _ in s.cells.index], "count": 0})
    learnt = Learnt(Outcomes(None, None, late, 0), {each.name: CLASSES for each in segments})
    shared, *streams = np.random.default_rng(0).spawn(1 + len(segments))
    process = np.zeros((len(late), DRAWS))
    factors = distribution._draw_factors(list(segments), learnt, process, shared, streams)
    assert factors.mean(axis=2) == approx(1)
    return np.diff(np.log(factors), axis=0, prepend=0)


@pytest.mark.parametrize(("of_events", "own"), [(0.0, 0.05), (200.0, np.hypot(0.05, 0.07))])
def test_each_factor_has_the_spread_of_its_rule(of_events, own):
    segment = replace(SEGMENT, trend_error=0.02, cells=SEGMENT.cells.assign(of_events=of_events))
    # Over a term of 4 years, an error of hypot(2%, 1.5%) = 2.5% a year makes 10%.
    expected = [np.log(1.01) ** 0.5, 0.1, np.hypot(0.05, own)]
    assert log_factors(segment)[:, 0].std(axis=1) == approx(expected, rel=0.04)


def test_years_share_half_their_model_error_and_segments_three_quarters_of_that():
    cells = pd.concat([SEGMENT.cells] * 2, ignore_index=True)
    first = replace(SEGMENT, cells=cells, methods={"chain_ladder": 2000.0})
    parameter, trend, model = map(np.corrcoef, log_factors(first, replace(first, name="b")))
    assert model[0, 1:3] == approx([0.5, 0.375], abs=0.04)
    assert trend[0, 1:3] == approx([1, 1])
    assert parameter[0, 1:3] == approx([1, 0], abs=0.04)


def test_parameter_error_has_the_tails_of_students_t():
    parameter = log_factors(SEGMENT)[0, 0]
    low, high = np.quantile(parameter, [0.005, 0.995]) / np.log(1.01) ** 0.5
    # With 6 degrees of freedom the table has 3.707, which is 3.03 standard deviations.
    assert (high - low) / 2 == approx(3.03, rel=0.07)
