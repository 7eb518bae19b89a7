"""Zones and classes on books whose true risk is known."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import clone

from reserving.errors import InputError
from reserving.prior import CredibilityClasses, NeighbourClasses, Zones
from reserving.prior.classes import (
    credibility,
    delaunay_edges,
    famd_coordinates,
    smooth_over_neighbours,
)
from reserving.prior.zones import fit_variogram, kriging_weights

RANDOM = np.random.default_rng(0)
LEVELS = pd.DataFrame(
    {
        "code": 1000 + np.arange(300),
        "longitude": RANDOM.uniform(3, 6, 300),
        "latitude": RANDOM.uniform(49, 51, 300),
        "power": RANDOM.uniform(0, 1, 300),
        "fuel": RANDOM.choice(["diesel", "petrol"], 300),
    }
)
RISK = {
    "zone": np.exp(0.5 * np.sin(2 * LEVELS["longitude"])),
    "class": np.exp(LEVELS["power"] + 0.4 * (LEVELS["fuel"] == "diesel")),
}
# The last 50 levels are never seen in training.
LEVEL = RANDOM.integers(250, size=12_000)
BOOK = LEVELS.iloc[LEVEL].assign(age=RANDOM.random(12_000))
DESCRIBED = {"descriptors": ["power", "fuel"], "variables": ["age"]}


def claims(name):
    return np.random.default_rng(1).poisson(0.3 * RISK[name].to_numpy()[LEVEL] * (1 + BOOK["age"]))


@pytest.fixture(
    scope="module",
    params=[
        Zones("code", variables=["age"]),
        Zones("code", variables=["age"], smoothing="inverse_distance"),
        CredibilityClasses("code", **DESCRIBED),
        NeighbourClasses("code", **DESCRIBED),
    ],
)
def fitted(request):
    return clone(request.param).fit(BOOK, claims(request.param.name))


def test_groups_rise_with_the_true_risk_of_seen_and_unseen_levels(fitted):
    group = fitted.transform(LEVELS)[fitted.name].astype(int)
    assert group.nunique() <= 6
    for rows in (slice(250), slice(250, None)):
        assert group[rows].corr(RISK[fitted.name][rows]) > 0.85


def test_any_frame_with_the_code_gets_a_group(fitted):
    usual = fitted.transform(LEVELS.head(2))[fitted.name].tolist()
    for codes in ([1000.0, 1001.0, np.nan, 7.0], pd.Categorical(["1000", "1001", None, "new"])):
        groups = fitted.transform(pd.DataFrame({"code": codes}, index=[9, 9, 3, 1]))
        assert groups.index.tolist() == [9, 9, 3, 1]
        assert groups[fitted.name].tolist()[:2] == usual
        assert 1 < int(groups[fitted.name].iloc[2]) == int(groups[fitted.name].iloc[3]) < 6
    assert fitted.transform(LEVELS.head(0)).shape == (0, 1)


@pytest.mark.parametrize("kind", [CredibilityClasses, NeighbourClasses])
@pytest.mark.parametrize("descriptor", ["fuel", "power", "same"])
def test_three_levels_and_one_descriptor(kind, descriptor):
    book = BOOK[LEVEL < 3].assign(same=1.0)
    classes = kind("code", descriptors=[descriptor]).fit(book, claims("class")[LEVEL < 3])
    assert classes.transform(book)["class"].notna().all()


def test_kriging_agrees_with_pykrige():
    from pykrige.ok import OrdinaryKriging

    points, values, target = RANDOM.random((12, 2)), RANDOM.random(12), np.array([[0.4, 0.7]])
    curve = {"psill": 2.0, "range": 0.9, "nugget": 0.3}
    theirs = OrdinaryKriging(*points.T, values, "exponential", curve).execute("points", *target.T)
    ours = kriging_weights(points[None], cdist(target, points), np.zeros((1, 12)), (0.3, 2.0, 0.3))
    assert ours[0] @ values == pytest.approx(theirs[0][0])


def test_the_semivariogram_leaves_out_chance():
    random = np.random.default_rng(2)
    points, noise = random.random((800, 2)) * 30, random.uniform(0.5, 3, 800)
    values = np.linalg.cholesky(np.exp(-cdist(points, points) / 2)) @ random.normal(size=800)
    table, (nugget, sill, _) = fit_variogram(points, values + random.normal(0, noise**0.5), noise)
    assert nugget + sill == pytest.approx(1, abs=0.3)
    assert table["fitted"].iloc[0] < 0.7


def test_credibility_recovers_the_true_constant():
    random = np.random.default_rng(3)
    weight = random.uniform(1, 100, 20_000)
    mean = random.normal(1, 0.2, 20_000) + random.normal(0, (2 / weight) ** 0.5)
    np.testing.assert_allclose(credibility(mean, weight, 2), weight / (weight + 50), rtol=0.05)


def test_blending_by_hand():
    own, weight = np.array([1.0, 2, 4, 9]), np.array([2.0, 1, 1, 5])
    blended = smooth_over_neighbours(own, weight, np.array([[0, 1], [0, 2]]), np.array([1.0, 4]))
    np.testing.assert_allclose(blended, [0.5 + 0.5 * (2 + 4 / 2) / 1.5, 4 / 3, 2, 9])


def test_an_outlier_loses_its_links():
    points = np.vstack([np.random.default_rng(4).random((200, 3)), [[50, 0.5, 0.5]]])
    assert set(delaunay_edges(points)[0].ravel()) == set(range(200))


def test_mixed_factors_weigh_a_number_as_a_two_level_category():
    matrix = np.array([[10, 1, 0], [-10, 1, 0], [10, 0, 1], [-10, 0, 1]])
    np.testing.assert_allclose(
        famd_coordinates(matrix, np.array([True, False, False])).var(0), [1, 1]
    )


@pytest.mark.parametrize(
    ("grouping", "message"),
    [
        (Zones("kode"), "Nearest: code"),
        (Zones("code", coordinates=["longitude", "code"]), "set degrees = false"),
        (Zones("code", coordinates=["longitude", "fuel"]), '"fuel" must hold numbers'),
        (Zones("fuel"), "Fewer than 4 areas"),
        (NeighbourClasses("code", descriptors=[]), "need a descriptor"),
    ],
)
def test_bad_settings_are_explained(grouping, message):
    with pytest.raises(InputError, match=message):
        grouping.fit(BOOK.head(500), claims("zone")[:500])
