import io

import numpy as np
import pandas as pd
import pytest

from reserving.errors import InputError
from reserving.explain import effect_plots, effects
from reserving.explain.shapley import shapley_values

RANDOM = np.random.default_rng(0)
ODD = r"$\bad{$"
DATA = pd.DataFrame(
    {
        "a": RANDOM.random(400),
        "b": RANDOM.integers(0, 4, 400),
        ODD: pd.Categorical(RANDOM.choice(["x", "y", ODD], 400)),
        "idle": RANDOM.random(400),
    },
    index=np.arange(400)[::-1],
)


def predict(frame):
    assert frame.dtypes.equals(DATA.dtypes)
    return 3 * frame["a"] + frame["b"] ** 2 + 5 * (frame[ODD] == "x") - 2 * (frame[ODD] == "y")


def test_importance_of_groups():
    table = effects.permutation_importance(predict, DATA, groups={"a": ["a"], "rest": ["idle"]})
    # Two uniform numbers are a third apart on average.
    assert table["importance"].tolist() == pytest.approx([1, 0], abs=0.08)


def test_local_effects_recover_an_additive_model():
    table = effects.accumulated_local_effects(predict, DATA, "a")
    np.testing.assert_allclose(table["effect"], 3 * (table["value"] - DATA["a"].mean()))
    table = effects.accumulated_local_effects(predict, DATA, ODD)
    assert table["value"].tolist() == ["y", ODD, "x"]
    np.testing.assert_allclose(np.diff(table["effect"]), [2, 5])


def test_local_effects_stay_where_the_data_is():
    twins = DATA.assign(idle=DATA["a"])
    table = effects.accumulated_local_effects(
        lambda frame: 100 * ((frame["a"] - frame["idle"]).abs() > 0.3), twins, "a"
    )
    assert not table["effect"].any()


def test_partial_dependence_and_its_curves():
    table = effects.partial_dependence(predict, DATA, "b", curves=4)
    assert table["curve"].nunique() == 5
    for _, curve in table.groupby("curve"):
        np.testing.assert_allclose(np.diff(curve["prediction"]), [1, 3, 5])
    with pytest.raises(InputError, match="Nearest: idle"):
        effects.partial_dependence(predict, DATA, "idel")


def test_labels_are_not_read_as_formulas():
    for figure in (
        effect_plots.plot_importance(effects.permutation_importance(predict, DATA)),
        effect_plots.plot_local_effects(effects.accumulated_local_effects(predict, DATA, ODD)),
        effect_plots.plot_partial_dependence(effects.partial_dependence(predict, DATA, ODD)),
    ):
        drawing = io.StringIO()
        figure.savefig(drawing, format="svg")
        assert "bad{" in drawing.getvalue()


@pytest.mark.parametrize("rows", [1, 30])
def test_shapley_values_of_a_product(rows):
    data, calls = DATA.head(rows), []

    def product(frame):
        calls.append(len(frame))
        return frame["a"] * frame["b"] + frame["idle"]

    background = DATA.head(1).assign(a=2.0, b=1)
    result = shapley_values(product, data, background, groups={"A": ["a", ODD], "B": ["b"]})
    assert result.is_exact and len(calls) <= 3
    np.testing.assert_allclose(result.values["A"], (data["a"] - 2) * (data["b"] + 1) / 2)
    np.testing.assert_allclose(result.base, 2 + data["idle"])


@pytest.mark.parametrize("width", [1, 14])
def test_shapley_values_add_up_and_repeat(width):
    data = pd.DataFrame(np.random.default_rng(1).random((20, width))).add_prefix("x")
    first, again = (
        shapley_values(lambda frame: frame.max(axis=1), data, data.tail(5), batch_rows=batch)
        for batch in (999, 100_000)
    )
    assert first.is_exact == (width == 1)
    np.testing.assert_allclose(first.base + first.values.sum(axis=1), data.max(axis=1))
    pd.testing.assert_frame_equal(first.values, again.values)
