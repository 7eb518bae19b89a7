import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from reserving.backtest.metrics import by_decile, by_level, deviance, gini, rmse

RANDOM = np.random.default_rng(0)
SCORE = RANDOM.integers(1, 20, 500) / 20
HIT = 1.0 * (RANDOM.random(500) < SCORE)
WEIGHT = RANDOM.integers(0, 4, 500)


def test_normalised_gini_is_twice_the_auc_less_one():
    auc = roc_auc_score(HIT, SCORE, sample_weight=WEIGHT)
    assert gini(HIT, SCORE, weight=WEIGHT, normalise=True) == pytest.approx(2 * auc - 1)


def test_gini_by_hand():
    assert gini([0, 0, 0, 4], [1, 2, 3, 4]) == 0.75
    assert gini(np.sort(HIT), np.ones(500)) == pytest.approx(0)
    assert np.isnan(gini([0, 0], [1, 2]))


def test_deviance_and_rmse_by_hand():
    assert deviance([0, 2], [1, 1], power=1) == pytest.approx((2 + 4 * np.log(2) - 2) / 2)
    assert deviance([2], [1], power=2) == pytest.approx(2 - 2 * np.log(2))
    assert np.isnan(deviance([-1, 2], [1, 1], power=1))
    assert rmse([0, 4], [1, 1], weight=[3, 1]) == pytest.approx(np.sqrt(3))


def test_deciles_hold_equal_weight():
    table = by_decile(2 * np.arange(100), np.arange(100))
    assert table["rows"].tolist() == [10] * 10
    assert table["ratio"].tolist() == [2] * 10
    assert len(by_decile(HIT, np.ones(500))) == 1


@pytest.mark.parametrize("kind", [float, "category", object])
def test_levels_sum_to_the_whole(kind):
    levels = pd.Series(np.arange(500.0) % 40, index=np.arange(500)[::-1]).replace(7, np.nan)
    table = by_level(HIT, SCORE, levels.astype(kind), weight=WEIGHT, most=5)
    assert len(table) == 6
    assert table["level"].iloc[-1] == "(unknown)"
    assert table["actual"].iloc[-1] == (HIT * WEIGHT)[levels.isna()].sum()
    assert table["expected"].sum() == pytest.approx(SCORE @ WEIGHT)
