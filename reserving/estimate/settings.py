"""The `[model]` table of the config, and the estimator that it describes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from reserving.cascade.feedback import Feedback
from reserving.cascade.learners import make_learner
from reserving.cascade.model import Cascade
from reserving.config import fill
from reserving.data.periods import Grain
from reserving.errors import InputError


@dataclass(frozen=True)
class Settings:
    """How to model. docs/close.md gives the meaning of each."""

    grain: Grain | None = None
    fiscal_year_end: int = 12
    by: str | None = None
    learner: Any = "xgboost"
    options: dict[str, Any] = field(default_factory=dict)
    tune: bool = False
    cascade: Literal["expected", "feedback"] = "expected"
    target: Literal["paid", "incurred", "loss_ratio"] = "paid"
    closing_threshold: float | None = None
    inflation: float | None = None
    large_threshold: float | None = None
    seed: int = 0
    transformers: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        make_learner(self.learner, self.options)
        if self.inflation is not None and not -0.5 < self.inflation < 1:
            raise InputError(f"inflation is {self.inflation}. Give a yearly rate: 0.03 for 3%.")
        if self.large_threshold is not None and not self.large_threshold > 0:
            raise InputError(f"large_threshold is {self.large_threshold}. Give an amount above 0.")
        if self.closing_threshold is not None and not 0 < self.closing_threshold < 1:
            raise InputError(f"closing_threshold is {self.closing_threshold}. Give 0.01 to 0.99.")
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}. Give a whole number, 0 or more.")
        if self.cascade != "feedback" and (self.target != "paid" or self.closing_threshold):
            raise InputError(
                "target and closing_threshold belong to the feedback rule. Add --cascade feedback, "
                "or leave them out."
            )

    def estimator(self) -> Cascade:
        shared: dict[str, Any] = {
            name: getattr(self, name) for name in ("learner", "options", "inflation", "seed")
        }
        if self.cascade == "feedback":
            return Feedback(**shared, target=self.target, closing_threshold=self.closing_threshold)
        return Cascade(**shared)


def settings_from(config: Mapping[str, Any], **given: Any) -> Settings:
    """The config's `[model]`, with each argument that is not None laid over it."""
    table = config.get("model", {})
    if not isinstance(table, Mapping):
        return fill(Settings, table, "[model]")
    chosen = {key: value for key, value in given.items() if value is not None}
    stated = table.get("learner", "xgboost")
    if chosen.get("learner", stated) != stated:  # the config's options are another learner's
        table = {key: value for key, value in table.items() if key != "options"}
    return fill(Settings, {**table, **chosen}, "[model]")
