"""The calibration, on past states small enough to work by hand."""

import numpy as np
import pandas as pd
from pytest import approx

from reserving.cascade import calibration
from reserving.cascade.blend import Blend
from reserving.cascade.calibration import PastStates, calibrate, event_factors
from reserving.cascade.credibility import LikeClaims
from reserving.cascade.scale import Scale, new_kind_factor


def history(paid, view=100.0, *, age=6, due=None, held=(), views=None):
    """One past state to a claim. The first claims are still open, and valued now at `held`."""
    paid = np.array(paid, float).reshape(len(paid), -1)
    past, size = len(paid), len(paid) + len(held)
    payment = np.append(np.broadcast_to(view, past), held)
    present = np.full(past, -1)
    present[: len(held)] = past + np.arange(len(held))
    return PastStates(
        age=np.resize(age, size),
        money=np.ones(size),
        paid_to_date=np.zeros(size),
        views=np.array([payment, 0 * payment, 0 * payment]) if views is None else np.array(views),
        claim=np.arange(past),
        weight=np.ones(past),
        run_off=np.ones(past),
        present=present,
        paid=paid,
        due=paid if due is None else np.array(due, float),
    )


def fitted(states, has_case_reserves=False):
    return calibrate(states, Scale(), has_case_reserves=has_case_reserves)


def test_a_factor_is_weighted_by_its_standard_error():
    # The ratio is 1.5, and each of four claims misses it by 100 / 400. The variance is 4 / 16, so
    # Z = 0.01 / (0.01 + 0.25) = 1 / 26. The band then moves 1 / 26 of what is left.
    whole = 1 + 0.5 / 26
    factors = fitted(history([50, 250, 50, 250])).factors[0]
    assert factors == approx([whole + (1.5 - whole) / 26, whole, whole, whole])


def test_claims_that_all_miss_alike_still_have_an_error():
    # The variance is at least 0.5^2 / 25 claims = 0.01, so Z = 1 / 2: 1.1 overall, and then 1.15.
    assert fitted(history([120] * 25)).factors[0] == approx([1.15, 1.1, 1.1, 1.1])


def test_each_band_of_age_leans_on_the_whole_book():
    # The two bands cancel overall. In each, Z = 1 / 2 as above.
    states = history([140] * 25 + [60] * 25, age=[6] * 25 + [30] * 25)
    assert fitted(states).factors[0] == approx([1.2, 1, 0.8, 1])


def test_an_open_claim_is_completed_by_what_is_held_for_it_now():
    states = history([30, 90], held=[50])
    assert states.outcome(np.array([0, 0, 55.0])) == approx([85, 90])
    assert fitted(history([40] * 25, held=[60] * 25)).factors[0] == approx([1] * 4)


def test_each_timing_factor_leans_on_the_one_before():
    # Z = 1 / 2 in each band: 1 to 1.1 toward 1.2, then to 0.95 toward 0.8. The third has no cash.
    states = history([[60, 40, 0]] * 25, due=[[50, 50, 0]] * 25)
    assert fitted(states).timing == approx([1.1, 0.95, 0.95])


def test_the_weight_goes_to_the_view_that_was_right():
    rng = np.random.default_rng(0)
    truth = rng.uniform(50, 150, 400)
    noisy = truth * rng.lognormal(-0.125, 0.5, (2, 400))
    weights = fitted(history(truth, views=[noisy[0], truth, noisy[1]]), True).weights
    assert weights == approx([0, 1, 0], abs=0.01)
    assert fitted(history(truth, views=[truth] * 3), True).weights == approx([1 / 3] * 3, abs=0.05)


def test_the_weights_of_two_claims_are_their_likelihoods_mean():
    # Payments foretold 80 and case reserves 120, where both claims cost 90. With two like claims,
    # a candidate's likelihood is 1 over its squared miss.
    views = np.array([[80.0, 80], [101, 101], [120, 120]])
    states = history([90, 90], views=views)
    misses = np.minimum((90 - calibration.CANDIDATES @ views[:, 0]) ** 2, 30**2)
    expected = (1 / misses) @ calibration.CANDIDATES / (1 / misses).sum()
    assert calibration._weights(states, views, np.array([0, 0, 1.0])) == approx(expected)


def test_a_claim_with_few_like_it_keeps_to_its_case_reserve():
    assert LikeClaims(((3.0, 3.0), (3.0, 3.0)), k=1).credibility(*np.zeros((2, 1))) == approx(0.75)
    blend = Blend(weights=(0.5, 0.5, 0), factors=((1.1,) * 4, (1.0,) * 4, (1.0,) * 4))
    total = blend.total(np.array([6]), np.array([[200.0], [180], [100]]), np.array([0.75]))
    assert total == approx(0.75 * (220 + 180) / 2 + 0.25 * 100)


def test_an_events_factor_is_its_cash_over_the_estimate_used_up():
    # Each claim paid 20 while its estimate fell by 40. Z = 0.3^2 / (0.3^2 + 0.5^2 / 25) = 0.9.
    states, event = history([20] * 25, held=[60] * 25), pd.Categorical(["hail"] * 25)
    assert event_factors(states, Blend(), event) == approx({"hail": 1 - 0.9 * 0.5})


def test_a_new_kind_of_claim_is_compared_within_strata():
    # New claims pay half in each stratum, though most of them are in the one that pays more.
    multiple = np.repeat([2.0, 1, 8, 4], [90, 10, 10, 90])
    is_new = np.repeat([False, True, False, True], [90, 10, 10, 90])
    assert new_kind_factor(multiple, np.ones(200), is_new, np.repeat([0, 1], 100)) == approx(0.5)
