"""The count models, the pruned tree and Cramér's V against other libraries."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from sklearn.tree import DecisionTreeRegressor

from reserving.learners import Column
from reserving.prior import counts, pruning
from reserving.prior.models import fit_severity
from reserving.prior.screening import cramers_v

RANDOM = np.random.default_rng(11)
FLAGS = RANDOM.integers(2, size=(4000, 2)).astype(np.float32)
COLUMNS = (Column("a"), Column("b", 2))
EXPOSURE = RANDOM.uniform(0.2, 1, 4000)
MEAN = EXPOSURE * np.exp(1 + FLAGS @ [0.5, -0.4])
COUNT = 1.0 * RANDOM.poisson(MEAN * RANDOM.gamma(3, 1 / 3, 4000)) * (RANDOM.random(4000) > 0.3)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ("poisson", sm.Poisson),
        ("negative_binomial", sm.NegativeBinomialP),
        ("zero_inflated_poisson", sm.ZeroInflatedPoisson),
        ("zero_inflated_negative_binomial", sm.ZeroInflatedNegativeBinomialP),
    ],
)
def test_count_models_agree_with_statsmodels(family, reference):
    ours = counts.fit_counts(family, FLAGS, COLUMNS, COUNT, EXPOSURE, ridge=0)
    model = reference(COUNT, sm.add_constant(FLAGS.astype(float)), exposure=EXPOSURE)
    theirs = model.fit(method="bfgs", maxiter=200, disp=False)
    np.testing.assert_allclose(ours.predict(FLAGS) * EXPOSURE, theirs.predict(), rtol=2e-3)
    assert ours.statistics["aic"] == pytest.approx(
        2 * len(theirs.params) - 2 * theirs.llf, abs=0.02
    )


def test_a_sampled_fit_keeps_the_level(monkeypatch):
    monkeypatch.setattr(counts, "MAX_ROWS", 1000)
    model = counts.fit_counts("poisson", FLAGS, COLUMNS, COUNT, EXPOSURE)
    assert model.predict(FLAGS) @ EXPOSURE == pytest.approx(COUNT.sum(), rel=0.05)


def test_dispersion_test():
    assert counts.dispersion_test(np.random.default_rng(1).poisson(MEAN), MEAN)["p_value"] > 0.01
    mixed = counts.dispersion_test(
        np.random.default_rng(1).negative_binomial(2, 2 / (2 + MEAN)), MEAN
    )
    assert mixed["p_value"] < 1e-6
    assert mixed["dispersion"] == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("law", ["gamma", "lognormal"])
def test_the_true_cost_law_has_the_better_aic_and_qq_plot(law):
    random, mean = np.random.default_rng(2), 900 * np.exp(0.5 * FLAGS[:, 0].astype(float))
    noise = random.gamma(2, 0.5, 4000) if law == "gamma" else random.lognormal(-0.32, 0.8, 4000)
    fits = {
        name: fit_severity(name, FLAGS, COLUMNS, mean * noise, np.ones(4000), 0)
        for name in ("gamma", "lognormal")
    }
    assert min(fits, key=lambda name: fits[name].statistics["aic"]) == law
    assert np.abs(np.diff(fits[law].quantiles)).mean() < 0.04
    for fit in fits.values():
        np.testing.assert_allclose(fit.predict(FLAGS), mean, rtol=0.06)


def test_pruning_agrees_with_scikit_learn_and_drops_noise():
    random = np.random.default_rng(3)
    x, weight = random.random((600, 3)), random.uniform(1, 2, 600)
    y = 2 * (x[:, 0] > 0.5) + random.normal(size=600)
    tree = DecisionTreeRegressor(max_leaf_nodes=20, random_state=0).fit(x, y, weight)
    prices = np.array([0.001, 0.01, 0.02, 5])
    ours = pruning._pruned_values(tree.tree_, prices)[tree.apply(x)]
    for price, values in zip(prices, ours.T, strict=True):
        np.testing.assert_allclose(
            values, tree.set_params(ccp_alpha=price).fit(x, y, weight).predict(x)
        )
    assert pruning.PrunedTree(random_state=0).fit(x, y, weight).tree_.get_n_leaves() == 2


def test_cramers_v():
    first = np.random.default_rng(4).integers(4, size=4000)
    second = np.where(FLAGS[:, 0] > 0, first % 3, 0)
    table = stats.contingency.crosstab(first, second).count
    assert cramers_v(first, second) == pytest.approx(
        stats.contingency.association(table), abs=0.003
    )
    assert cramers_v(first, first) == pytest.approx(1)
    assert cramers_v(first, FLAGS[:, 1].astype(int)) < 0.03
