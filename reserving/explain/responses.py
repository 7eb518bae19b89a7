"""How a model's unpaid responds to one feature, and the additive learner's own shapes."""

import re

import numpy as np
import pandas as pd

from reserving.cascade.folds import CrossFit
from reserving.cascade.states import AMOUNTS, ATTRIBUTE
from reserving.errors import InputError, nearest
from reserving.explain.driver_groups import ANCHORS, REVISIONS, TIME, drivers_of
from reserving.explain.effects import accumulated_local_effects, partial_dependence
from reserving.explain.models import ClaimModel
from reserving.learners.additive import AdditiveModel

# Samples of this size give stable curves. Partial dependence predicts each claim at every point of
# its curve, and so can afford fewer claims than accumulated local effects.
DEPENDENCE_CLAIMS, EFFECT_CLAIMS = 500, 5_000


def compute_local_effects(model: ClaimModel, feature: str, seed: int) -> pd.DataFrame:
    """Accumulated local effects (Apley and Zhu, 2020) on a sample of the open claims."""
    column, states = _column(model, feature), _sample(model, EFFECT_CLAIMS, seed)
    table = accumulated_local_effects(lambda moved: _unpaid(model, moved), states, column)
    return table.assign(feature=feature)


def compute_dependence(model: ClaimModel, feature: str, seed: int) -> pd.DataFrame:
    """Partial dependence (Friedman, 2001) on a sample of the open claims."""
    column, states = _column(model, feature), _sample(model, DEPENDENCE_CLAIMS, seed)
    table = partial_dependence(lambda moved: _unpaid(model, moved), states, column, seed=seed)
    ids = np.append(model.panel.claim_id[states.index], "")
    return table.assign(feature=feature, claim_id=ids[table["curve"].to_numpy(int)])


def _sample(model: ClaimModel, most: int, seed: int) -> pd.DataFrame:
    states = model.states.sample(min(most, len(model.states)), random_state=seed % 2**32)
    return states.assign(own_age=states["age"], own_time=states["since_report"])


def _unpaid(model: ClaimModel, moved: pd.DataFrame) -> np.ndarray:
    """Unpaid, with age and time since report moved together, whichever of them was set."""
    older, longer = moved["age"] - moved["own_age"], moved["since_report"] - moved["own_time"]
    time = (moved["since_report"] + older).clip(lower=np.minimum(moved["since_report"], 0))
    states = moved.assign(age=moved["age"] + longer, since_report=time)
    return model.unpaid(states.drop(columns=["own_age", "own_time"]))


def _column(model: ClaimModel, feature: str) -> str:
    """A feature is a driver, an attribute or a column of the state."""
    groups = drivers_of(model.states)
    columns = {name: name for name in model.states if name not in (*ANCHORS, "period")}
    known = {name.removeprefix(ATTRIBUTE): name for name in columns if name != "revised_by"}
    known |= {driver: names[0] for driver, names in groups.items() if driver != REVISIONS}
    known[TIME] = "since_report"
    if REVISIONS in groups and "last_revision" in columns:
        known[REVISIONS] = "last_revision"
    if feature not in known:
        raise InputError(f'The model has no feature "{feature}". {nearest(feature, known)}')
    return known[feature]


def compute_shapes(model: ClaimModel) -> pd.DataFrame:
    learner = model.fitted.model
    if isinstance(learner, CrossFit):  # the folds' bins differ, so their shapes cannot be averaged
        learner = learner.members[0]
    # A run of version 0.1 has a second model, for its direct view.
    machines = [
        member
        for each in (learner, getattr(model.fitted, "direct_model", None))
        for member in getattr(each, "members", (each,))
        if isinstance(member, AdditiveModel)
    ]
    if not machines:
        raise InputError(
            f'The learner "{learner.name}" has no shape functions. Close with --learner ebm, or '
            "use accumulated local effects, which serve any learner."
        )
    parts = [
        machine.shapes(task).assign(task=task)
        for machine in machines
        for task in (key.removesuffix(".terms") for key in machine.arrays if key.endswith(".terms"))
    ]
    table = pd.concat(parts, ignore_index=True)
    for feature, bin_ in (("feature", "bin"), ("second_feature", "second_bin")):
        table[bin_] = [_readable(model, *pair) for pair in table[[feature, bin_]].to_numpy()]
        table[feature] = [name and name.removeprefix(ATTRIBUTE) for name in table[feature]]
    return table[["task", "feature", "bin", "second_feature", "second_bin", "effect"]]


def _readable(model: ClaimModel, feature: str | None, label: str | None) -> str | None:
    """A bin's label, with category codes turned into names and transformed sizes into money."""
    if feature is None or label is None:
        return None
    features = model.fitted.features
    if levels := features.levels.get(feature):
        return levels[int(label)] if label.isdecimal() else label
    if feature in (*AMOUNTS, "incurred"):
        return re.sub(
            r"-?\d[\d.e+-]*",
            lambda size: f"{np.sinh(float(size[0])) * features.unit / 100:.0f}",
            label,
        )
    return label
