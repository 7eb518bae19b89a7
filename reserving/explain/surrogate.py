"""A linear model of the unpaid near one claim, in the manner of LIME (Ribeiro et al., 2016).

Drivers say how a claim differs from the base. This says what a small change to it would do.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from reserving.explain.driver_groups import DELAY, REVISIONS, TIME, drivers_of, is_number
from reserving.explain.models import ClaimModel

# Perturbed copies of the claim: enough to fit a dozen slopes, and predicted in a moment.
NEIGHBOURS = 2_000
# Each copy changes about this share of the drivers, so that it stays close to the claim.
CHANGED_SHARE = 0.3
# The columns in PERTURBED move by up to this share of their value, which keeps the fit local. Every
# other driver takes its value from a claim drawn at random.
PERTURBATION = 0.3
PERTURBED = ("case_reserve", "paid_to_date", "since_report", "report_delay")
# The change for which a time's effect is quoted. For an amount it is 10%.
STEPS = {TIME: (3, "3 months longer"), DELAY: (30, "30 days longer")}


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A weighted ridge regression on claims that are nearly this one.

    Attributes:
        effects: By `driver`, largest first: a small `change` in words and its `effect` on unpaid.
        r2: The share of variance that it explains on neighbours that it was not fitted to.
        prediction: Its figure for the claim itself, to set beside the unpaid.
    """

    effects: pd.DataFrame
    r2: float
    prediction: float


def compute_surrogate(model: ClaimModel, number: int, seed: int) -> Surrogate:
    """Regress the unpaid of perturbed copies of a claim on how they differ from it.

    With z the differences in standard deviations, a copy's weight in the ridge regression is
    exp(-mean of z^2). A quarter of the copies is held out, to measure `r2`.
    """
    from sklearn.linear_model import Ridge

    random, states = np.random.default_rng(seed), model.states
    own = states.loc[[number] * NEIGHBOURS].reset_index(drop=True)
    neighbours, design, changes = own.copy(), {}, {}
    for driver, columns in compress(drivers_of(states).items(), model.is_used):
        main_column, is_changed = columns[0], random.random(NEIGHBOURS) < CHANGED_SHARE
        value = own[main_column].iloc[0]
        if main_column in PERTURBED:
            step, changes[driver] = STEPS.get(driver, (abs(value) / 10, "10% higher"))
            half_width = max(PERTURBATION * abs(value), step)
            shift = is_changed * random.uniform(-half_width, half_width, NEIGHBOURS)
            if driver in STEPS:
                shift = np.maximum(shift.round(), -max(value, 0))
            neighbours[main_column] = value + shift
            if driver == TIME:
                neighbours["age"] = own["age"] + shift.astype(int)
            design[driver] = shift / (step or 1.0)
            continue
        rows = random.integers(len(states), size=NEIGHBOURS)
        rows = np.where(is_changed, rows, states.index.get_loc(number))
        for name in columns:
            neighbours[name] = states[name].array.take(rows)
        other = neighbours[main_column]
        if is_number(other) and pd.notna(value):
            step = 10.0 if driver == REVISIONS else _round_step(states[main_column])
            changes[driver] = "10% further up" if driver == REVISIONS else f"{step:g} higher"
            # A few far-off values must not set the slope.
            design[driver] = ((other - value) / step).fillna(0).clip(-5, 5).to_numpy()
        else:
            changes[driver] = "another claim's" if is_number(other) else "another level"
            is_same = other.isna() if pd.isna(value) else other == value
            design[driver] = 1.0 - is_same.to_numpy()
    features = pd.DataFrame(design)
    spread = features.std().where(lambda each: each > 0)
    scaled, unpaid = (features / spread).fillna(0), model.unpaid(neighbours)
    weight = np.exp(-(scaled**2).mean(axis=1))
    is_test = np.arange(NEIGHBOURS) % 4 == 0
    fit = Ridge().fit(scaled[~is_test], unpaid[~is_test], weight[~is_test])
    effects = pd.DataFrame({"change": changes, "effect": fit.coef_ / spread}).dropna()
    effects = effects.sort_values("effect", key=np.abs, ascending=False, kind="stable")
    return Surrogate(
        effects.rename_axis("driver").reset_index(),
        float(fit.score(scaled[is_test], unpaid[is_test], weight[is_test])),
        float(fit.intercept_),
    )


def _round_step(values: pd.Series) -> float:
    """The power of ten nearest to a column's spread; at least 1 for whole numbers."""
    spread = values.std()
    step = float(10 ** np.round(np.log10(spread))) if spread > 0 else 1.0
    return max(step, 1.0) if (values.dropna() % 1 == 0).all() else step
