"""The learners that the cascade and the prior can use, chosen by name."""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from reserving.config import fill
from reserving.errors import InputError, install_advice, nearest
from reserving.learners.base import Column, Learner, Model, Task

__all__ = [
    "LEARNERS",
    "Column",
    "Learner",
    "Model",
    "Task",
    "load_model",
    "make_learner",
    "search_space",
]

_CLASSES = {
    "xgboost": ("boosting", "Boosting"),
    "random_forest": ("forest", "Forest"),
    "mlp": ("network", "Network"),
    "linear": ("linear", "Linear"),
    "glm": ("linear", "Glm"),
    "ebm": ("additive", "Additive"),
    "ensemble": ("ensemble", "Ensemble"),
}
LEARNERS = tuple(_CLASSES)

# The library that a learner needs to fit, and the extra that installs it.
_EXTRAS = {"mlp": ("torch", "neural"), "ebm": ("interpret", "ebm")}

# The options that tuning tries. Each is fitted at every validation date, so there are few: mostly
# one more regularised than the defaults, and one less.
_ALTERNATIVES: dict[str, list[dict[str, Any]]] = {
    "xgboost": [{"depth": 3, "min_leaf": 40}, {"depth": 7}, {"trees": 200, "subsample": 0.5}],
    "random_forest": [{"min_leaf": 150}, {"min_leaf": 15, "depth": 12}, {"feature_share": 0.8}],
    "mlp": [{"dropout": 0.25}, {"activation": "tanh"}, {"layers": [128, 64], "dropout": 0.0}],
    "glm": [{"strength": 0.03}, {"strength": 0.0003}, {"penalty": "lasso"}, {"knots": 0}],
    "ebm": [{"interactions": 0}, {"interactions": 10}, {"bins": 12}],
    "ensemble": [{"members": ["xgboost", "glm"]}, {"members": ["xgboost", "random_forest"]}],
}


def make_learner(learner: Any = "xgboost", options: Mapping[str, Any] | None = None) -> Learner:
    """A learner from its name and options.

    It may also be a `Learner`, a scikit-learn regressor or a (classifier, regressor) pair.
    """
    if isinstance(learner, str):
        kind = _class_of(learner)
        if not is_installed(learner):
            library, extra = _EXTRAS[learner]
            raise InputError(f'The learner "{learner}" needs {library}. {install_advice(extra)}')
        return fill(kind, options or {}, f'The options of the learner "{learner}"')
    if options:
        raise InputError("Options go with a learner's name. Set them on the estimator itself.")
    if hasattr(learner, "fit") and not hasattr(learner, "get_params"):
        return learner
    from reserving.learners.estimator import Estimator

    is_pair = isinstance(learner, tuple | list) and len(learner) == 2
    return Estimator(learner[1], learner[0]) if is_pair else Estimator(learner)


def load_model(name: str, files: Mapping[str, bytes]) -> Model:
    """Read back what `Model.files` gave. No extra is needed to predict."""
    return _class_of(name).load(files)


def search_space(name: str) -> list[dict[str, Any]]:
    """A few sets of options worth trying, the defaults first."""
    _class_of(name)
    return [{}, *(dict(options) for options in _ALTERNATIVES.get(name, []))]


def is_installed(name: str) -> bool:
    return name not in _EXTRAS or find_spec(_EXTRAS[name][0]) is not None


def _class_of(name: str) -> Any:
    if name not in _CLASSES:
        raise InputError(f'There is no learner "{name}". {nearest(name, LEARNERS)}')
    module, kind = _CLASSES[name]
    return getattr(import_module(f"{__name__}.{module}"), kind)
