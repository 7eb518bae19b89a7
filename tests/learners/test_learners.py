"""Every learner against a book whose true means are known."""

import io
import json

import numpy as np
import pytest
from scipy.special import expit
from sklearn import config_context
from sklearn.ensemble import RandomForestRegressor, VotingRegressor
from sklearn.linear_model import (
    GammaRegressor,
    LinearRegression,
    LogisticRegression,
    PoissonRegressor,
    TweedieRegressor,
)
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from reserving import learners
from reserving.errors import InputError
from reserving.learners import LEARNERS, Column, Task, load_model, make_learner
from reserving.learners.inputs import design, held_out, plan_design, sample

COLUMNS = (Column("size"), Column("age"), Column("type", 4), Column("empty"), Column("flat"))
OWN = ("random_forest", "mlp", "linear", "glm", "ebm")
OPTIONS = {"ensemble": {"members": ["xgboost", "glm"]}, "mlp": {"epochs": 12}}


def make_book(rows, seed=0):
    random = np.random.default_rng(seed)
    size, age, kind = random.normal(size=rows), random.random(rows), random.integers(4, size=rows)
    lost = random.random(rows) < 0.1
    truth = {
        "closes": expit(size - 1 + (kind == 2)),
        "paid": 500 * np.exp(0.5 * size + 0.6 * (kind == 1) + 0.5 * lost),
        "revision": 40 * size - 30 * (kind == 3),
    }
    weight = random.lognormal(0, 0.5, rows)
    paid = truth["paid"] * (random.random(rows) < 0.5) * random.gamma(2, 1, rows)
    tasks = {
        "closes": Task("probability", 1.0 * (random.random(rows) < truth["closes"]), weight),
        # A row without weight may hold anything.
        "paid": Task("amount", np.where(age < 0.1, np.nan, paid), weight * (age >= 0.1)),
        "revision": Task("change", truth["revision"] + random.normal(0, 50, rows), weight),
        "never": Task("amount", np.zeros(rows), weight),
        "unseen": Task("probability", np.ones(rows), np.zeros(rows)),
    }
    columns = [size, np.where(lost, np.nan, age), kind, np.full(rows, np.nan), np.ones(rows)]
    return np.column_stack(columns).astype(np.float32), tasks, truth


FEATURES, TASKS, _ = make_book(4000)
NEW, _, TRUTH = make_book(1000, seed=1)


def fit(learner, options=None, features=FEATURES, tasks=TASKS):
    groups = np.arange(len(features)) // 3
    return make_learner(learner, options).fit(features, COLUMNS, tasks, groups=groups, seed=3)


def explained(model, task):
    return 1 - np.mean((model.predict(task, NEW) - TRUTH[task]) ** 2) / TRUTH[task].var()


@pytest.fixture(scope="module", params=OWN)
def model(request):
    return fit(request.param, OPTIONS.get(request.param))


@pytest.mark.parametrize("task", TRUTH)
def test_finds_the_true_mean_and_balances(model, task):
    assert explained(model, task) > 0.7
    used = TASKS[task].weight > 0
    error = model.predict(task, FEATURES[used]) - TASKS[task].target[used]
    assert np.average(error, weights=TASKS[task].weight[used]) == pytest.approx(0, abs=1e-4)


def test_a_task_with_nothing_to_learn_is_constant(model):
    assert not model.predict("never", NEW).any()
    assert not model.predict("unseen", NEW).any()
    assert model.predict("paid", NEW[:0]).shape == (0,)


def test_wild_inputs_stay_in_range(model):
    wild = np.array([[1e30, -1e30, 3, 5, 9], [np.nan] * 5, [-1e9, 1e9, 0, 0, 0]], np.float32)
    assert np.all((model.predict("closes", wild) >= 0) & (model.predict("closes", wild) <= 1))
    paid = model.predict("paid", wild)
    assert np.all((paid >= 0) & (paid <= model.predict("paid", FEATURES).max() * 1.0001))


def test_stored_in_open_formats_and_the_same_each_time(model):
    files = model.files()
    for name, content in files.items():
        assert dict(np.load(io.BytesIO(content))) if name.endswith("npz") else json.loads(content)
    assert fit(model.name, OPTIONS.get(model.name)).files() == files
    loaded = load_model(model.name, files)
    for task in TASKS:
        np.testing.assert_array_equal(loaded.predict(task, NEW), model.predict(task, NEW))


@pytest.mark.parametrize("name", OWN)
@pytest.mark.parametrize("rows", [2, 12])
def test_a_handful_of_rows_gets_a_finite_answer(name, rows):
    features, tasks, _ = make_book(rows, seed=4)
    model = fit(name, OPTIONS.get(name), features, tasks)
    assert all(np.isfinite(model.predict(task, NEW)).all() for task in tasks)


@pytest.mark.parametrize("power", [1, 1.3, 2])
def test_ridge_glm_agrees_with_scikit_learn(power):
    target, weight = np.nan_to_num(TASKS["paid"].target) + 1, TASKS["closes"].weight
    tasks = {"paid": Task("amount", target, weight, power)}
    ours = fit("glm", {"knots": 0, "strength": 0.01}, tasks=tasks).predict("paid", FEATURES)
    matrix = design(FEATURES, plan_design(FEATURES, COLUMNS)).astype(float)
    theirs = TweedieRegressor(power=power, alpha=0.01, tol=1e-8)
    theirs.fit(matrix, target / np.average(target, weights=weight), weight)
    ratio = ours / theirs.predict(matrix)
    assert ratio.max() / ratio.min() < 1.005


def test_lasso_drops_a_feature_without_effect():
    model, older = fit("glm", {"penalty": "lasso", "strength": 0.03}), NEW.copy()
    older[:, 1] += 0.3
    np.testing.assert_allclose(model.predict("revision", older), model.predict("revision", NEW))
    assert explained(model, "revision") > 0.85


@pytest.mark.parametrize("activation", ["tanh", "sigmoid", "elu", "silu"])
def test_each_activation_predicts_as_it_was_trained(activation):
    options = {"activation": activation, "epochs": 6, "learning_rate": 0.02, "layers": [16]}
    assert explained(fit("mlp", options), "revision") > 0.85


def test_shapes_show_the_true_effect():
    shapes = fit("ebm", {"interactions": 0}).shapes("revision")
    effect = shapes[shapes["feature"] == "type"].set_index("bin")["effect"]
    assert effect["3"] - effect["0"] == pytest.approx(-30, abs=8)


def test_ensemble_is_the_mean_of_its_members():
    model = fit("ensemble", {"members": ["xgboost", "glm"], "options": {"glm": {"knots": 0}}})
    mean = (fit("xgboost").predict("paid", NEW) + fit("glm", {"knots": 0}).predict("paid", NEW)) / 2
    np.testing.assert_allclose(load_model("ensemble", model.files()).predict("paid", NEW), mean)


@pytest.mark.parametrize(
    "estimator",
    [
        RandomForestRegressor(10, min_samples_leaf=60),
        make_pipeline(StandardScaler(), KNeighborsRegressor(80)),
        (LogisticRegression(), make_pipeline(StandardScaler(), PoissonRegressor(alpha=0.001))),
    ],
)
def test_any_scikit_learn_estimator(estimator):
    model = fit(estimator)
    assert min(explained(model, task) for task in TRUTH) > 0.6
    assert model.files() is None
    np.testing.assert_array_equal(fit(estimator).predict("paid", NEW), model.predict("paid", NEW))


def test_sampling_keeps_weighted_means():
    task = TASKS["paid"]
    means = []
    for seed in range(40):
        rows, (weight,) = sample([task], 500, np.random.default_rng(seed))
        assert 400 < len(rows) < 600
        means.append(np.average(task.target[rows], weights=weight))
    truth = np.average(np.nan_to_num(task.target), weights=task.weight)
    assert np.mean(means) == pytest.approx(truth, rel=0.02)


def test_validation_keeps_groups_together():
    groups = np.arange(300) % 50
    is_held = held_out(groups, 0.2, np.random.default_rng(0))
    assert is_held.sum() == 60
    assert not set(groups[is_held]) & set(groups[~is_held])


@pytest.mark.parametrize("name", LEARNERS)
def test_search_spaces_start_from_the_defaults(name):
    candidates = [make_learner(name, options) for options in learners.search_space(name)]
    assert candidates[0] == make_learner(name)
    assert candidates[0] not in candidates[1:]


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        ("forest", {}, "Nearest: random_forest"),
        ("mlp", {"drop_out": 0.1}, "Nearest: dropout"),
        ("mlp", {"dropout": 1}, "from 0 to under 1"),
        ("glm", {"penalty": "net"}, "not one of ridge, lasso"),
        ("random_forest", {"trees": 0}, "Make it above 0"),
        ("ensemble", {"members": []}, "must name other learners"),
        ("ensemble", {"options": {"linear": {}}}, 'Add it to "members"'),
        (LogisticRegression(), {}, "is not a learner"),
        (LinearRegression(), {"alpha": 1}, "on the estimator itself"),
        (GammaRegressor(), {}, 'cannot learn "closes"'),
    ],
)
def test_bad_choices_are_explained(learner, options, message):
    with pytest.raises(InputError, match=message):
        fit(learner, options)


@pytest.mark.parametrize(
    "learner",
    [
        (make_pipeline(StandardScaler(), LogisticRegression()), LinearRegression()),
        make_pipeline(StandardScaler(), make_pipeline(StandardScaler(), PoissonRegressor())),
        VotingRegressor([("line", LinearRegression())]),
    ],
)
def test_metadata_routing_changes_nothing(learner):
    random = np.random.default_rng(0)
    features, weight = random.normal(size=(200, 1)).astype("f4"), random.gamma(1, size=200)
    tasks = {"closes": Task("probability", 1.0 * (random.normal(features[:, 0]) > 0), weight)}

    def predictions():
        model = make_learner(learner).fit(features, COLUMNS[:1], tasks, groups=weight, seed=0)
        return model.predict("closes", features)

    usual = predictions()
    with config_context(enable_metadata_routing=True):
        np.testing.assert_array_equal(predictions(), usual)


def test_a_missing_extra_names_the_pip_line(monkeypatch):
    monkeypatch.setattr(learners, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "interpret-core>='):
        make_learner("ebm")
    assert make_learner("ensemble").members == ("xgboost", "random_forest", "glm")
