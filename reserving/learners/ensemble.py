"""The plain mean of several learners."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reserving.errors import InputError
from reserving.learners import is_installed, load_model, make_learner
from reserving.learners.base import Column, Learner, Model, Task

# Linear regression is left out: the GLM does its job with a link that suits the target.
DEFAULT_MEMBERS = ("xgboost", "random_forest", "glm", "mlp", "ebm")


@dataclass(frozen=True, eq=False)
class EnsembleModel:
    members: tuple[Model, ...]
    name: str = "ensemble"

    def predict(self, task: str, features: np.ndarray) -> np.ndarray:
        return np.mean([member.predict(task, features) for member in self.members], axis=0)

    def files(self) -> dict[str, bytes]:
        files = {"members.json": json.dumps([member.name for member in self.members]).encode()}
        for member in self.members:
            files |= {
                f"{member.name}.{name}": data for name, data in (member.files() or {}).items()
            }
        return files


@dataclass(frozen=True)
class Ensemble:
    """The mean of its `members`: by default, those of `DEFAULT_MEMBERS` that are installed.

    `options` holds each member's options under its name.
    """

    members: tuple[str, ...] = field(
        default_factory=lambda: tuple(filter(is_installed, DEFAULT_MEMBERS))
    )
    options: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        named = set(self.members)
        if not named or "ensemble" in named or len(named) < len(self.members):
            raise InputError('An ensemble\'s "members" must name other learners, each once.')
        if misplaced := sorted(set(self.options) - named):
            raise InputError(f'The ensemble has options for "{misplaced[0]}". Add it to "members".')
        self._learners()

    def fit(
        self,
        features: np.ndarray,
        columns: tuple[Column, ...],
        tasks: Mapping[str, Task],
        *,
        groups: np.ndarray,
        seed: int,
    ) -> EnsembleModel:
        fits = (
            each.fit(features, columns, tasks, groups=groups, seed=seed)
            for each in self._learners()
        )
        return EnsembleModel(tuple(fits))

    @staticmethod
    def load(files: Mapping[str, bytes]) -> EnsembleModel:
        members = []
        for member in json.loads(files["members.json"]):
            own = (name for name in files if name.startswith(f"{member}."))
            members.append(load_model(member, {name.split(".", 1)[1]: files[name] for name in own}))
        return EnsembleModel(tuple(members))

    def _learners(self) -> list[Learner]:
        return [make_learner(name, self.options.get(name)) for name in self.members]
