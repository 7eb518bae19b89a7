"""What should not matter does not: the seed, one small claim, or columns that mean nothing."""

import numpy as np
import pandas as pd
import pytest

from reserving import simulate
from reserving.cascade.attributes import STANDARD_ERRORS
from reserving.cascade.folds import Lottery
from reserving.estimate.fit_noise import compute_fit_noise, fold_totals
from tests.cascade.books import reserve, total


@pytest.fixture(scope="module")
def rows():
    return simulate(claims=1000, years=6, start_year=2019, seed=8).ledger


@pytest.fixture(scope="module")
def usual(rows):
    return reserve(rows, options={})


def test_a_claim_keeps_its_fold_and_its_draws_whatever_else_is_in_the_book():
    ids = pd.Index([f"C{number}" for number in range(20_000)])
    whole, part, every = Lottery.of(ids, 0), Lottery.of(ids[5:], 0), np.arange(len(ids))
    np.testing.assert_array_equal(whole.uniform(every, 3)[5:], part.uniform(every[:-5], 3))
    np.testing.assert_array_equal(whole.fold(every)[5:], Lottery.of(ids[5:], 9).fold(every[:-5]))
    draws = [whole.uniform(every, 0), whole.uniform(every, 1), Lottery.of(ids, 1).uniform(every, 0)]
    assert np.abs(np.corrcoef([*draws, whole.fold(every)]) - np.eye(4)).max() < 0.03
    assert np.histogram(draws[0], 10, (0, 1))[0] == pytest.approx(np.full(10, 2000), rel=0.08)


def test_the_seed_and_one_small_claim_hardly_move_the_figure(rows, usual):
    cheapest = rows.groupby("claim_id", observed=True)["paid"].sum().head(200).idxmin()
    reseeded = reserve(rows, options={}, seed=1)
    assert total(reseeded) == pytest.approx(total(usual), rel=0.015)
    assert 0 < np.abs(reseeded.unpaid - usual.unpaid).sum() < 0.04 * total(usual)
    fewer = reserve(rows[rows["claim_id"] != cheapest], options={})
    assert total(fewer) == pytest.approx(total(usual), rel=0.015)


def test_random_columns_change_nothing_and_are_listed(rows, usual):
    rng, claim = np.random.default_rng(0), pd.factorize(rows["claim_id"])[0]
    idle = {
        "weekday": rng.choice(list("abcdefg"), 1000)[claim],
        "score": rng.normal(size=1000)[claim],
    }
    result = reserve(rows.assign(**idle), options={})
    np.testing.assert_allclose(result.unpaid, usual.unpaid)
    (finding,) = (each for each in result.findings if each.check == "attributes_unused")
    assert {"weekday", "score", "noise"} <= set(finding.sample)


def test_the_simulators_true_drivers_are_found():
    book = simulate(claims=12_000, case_reserves="none", seed=1)
    gains = reserve(book.ledger).segments[0].model.attribute_gains_
    used = {name for name, gain in gains.items() if gain >= STANDARD_ERRORS}
    assert {"severity_grade", "litigation", "sector"} <= used
    assert "noise" not in used


def test_the_folds_models_surround_the_figure(usual):
    totals = fold_totals(usual.segments[0])
    assert totals.min() < total(usual, "open") < totals.max()
    assert compute_fit_noise(usual) == pytest.approx(np.std(totals, ddof=1) / 2)
