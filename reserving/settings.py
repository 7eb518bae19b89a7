"""The model's options. A field of `Settings` is a key of `[model]`, a keyword and a flag."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeVar

from reserving.config import fill
from reserving.errors import InputError
from reserving.learners import LEARNERS, make_learner

Function = TypeVar("Function", bound=Callable[..., Any])
INDEX_PERIOD = r"(19|20)\d\d(Q[1-4]|-(0[1-9]|1[0-2]))?"


def _flag(default: Any, meaning: str, metavar: str | None = None) -> Any:
    """A field that the commands offer as a flag, with its line of `--help`."""
    return field(default=default, metadata={"help": meaning, "metavar": metavar})


@dataclass(frozen=True)
class Settings:
    """How to model. docs/close.md gives the meaning of each."""

    grain: Literal["month", "quarter", "half", "year"] | None = _flag(None, "a period (quarter)")
    fiscal_year_end: int = _flag(12, "1 to 12 (12)", "MONTH")
    by: str | None = _flag(None, "reserve each value of this column as a segment", "COLUMN")
    learner: Any = _flag("xgboost", f"one of {', '.join(LEARNERS)} (xgboost)", "NAME")
    options: dict[str, Any] = field(default_factory=dict)
    tune: bool = _flag(False, "choose the learner's options by back-tests within the known history")
    cascade: Literal["expected", "feedback"] = _flag(
        "expected", "carry expectations forward (the default), or feed predictions back as if real"
    )
    target: Literal["paid", "incurred", "loss_ratio"] = _flag(
        "paid", "what the feedback rule predicts (paid)"
    )
    closing_threshold: float | None = _flag(
        None, "the chance at which the feedback rule closes a claim", "P"
    )
    inflation: float | None = _flag(
        None, "claims inflation a year, past and future: 0.03 for 3%% (estimated)", "RATE"
    )
    large_threshold: float | None = _flag(
        None, "a claim whose incurred has crossed it is large (proposed from the data)", "AMOUNT"
    )
    seed: int = _flag(0, "the same seed gives the same figures (0)", "N")
    transformers: tuple[Any, ...] = ()
    inflation_index: dict[str, float] | None = _flag(
        None, "your own past index of claims prices: a table of period and index", "FILE"
    )
    limit_column: str | None = _flag(
        None, "the column that holds the most that each claim can cost", "COLUMN"
    )
    event_column: str | None = _flag(
        None,
        "the column that names each claim's event, such as a storm (found from dates)",
        "COLUMN",
    )
    ignore_spikes: bool = _flag(False, "do not take a spike of accidents for an event")

    def __post_init__(self) -> None:
        make_learner(self.learner, self.options)
        if self.inflation is not None and not -0.5 < self.inflation < 1:
            raise InputError(f"inflation is {self.inflation}. Give a yearly rate: 0.03 for 3%.")
        for period, level in (self.inflation_index or {}).items():
            if not re.fullmatch(INDEX_PERIOD, period) or not level > 0:
                raise InputError(
                    f'inflation_index has {level:g} for "{period}". Give a level above 0 for each '
                    "year, quarter or month, written as 2023, 2023Q4 or 2023-12."
                )
        if self.large_threshold is not None and not self.large_threshold > 0:
            raise InputError(f"large_threshold is {self.large_threshold}. Give an amount above 0.")
        if self.closing_threshold is not None and not 0 < self.closing_threshold < 1:
            raise InputError(f"closing_threshold is {self.closing_threshold}. Give 0.01 to 0.99.")
        if self.limit_column is not None and self.cascade == "feedback":
            raise InputError(
                "The feedback rule knows no limits. Leave out limit_column or the rule."
            )
        if self.limit_column is not None and self.limit_column == self.by:
            raise InputError("limit_column is also the column of segments. Give it a copy.")
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}. Give a whole number, 0 or more.")
        if self.cascade != "feedback" and (self.target != "paid" or self.closing_threshold):
            raise InputError(
                "target and closing_threshold belong to the feedback rule. Add --cascade feedback, "
                "or leave them out."
            )


def settings_from(config: Mapping[str, Any], **given: Any) -> Settings:
    """The config's `[model]`, with each argument that is not None laid over it."""
    for name in given.keys() - {each.name for each in fields(Settings)}:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    table = config.get("model", {})
    if not isinstance(table, Mapping):
        return fill(Settings, table, "[model]")
    chosen = {key: value for key, value in given.items() if value is not None}
    if not isinstance(chosen.get("inflation_index", {}), Mapping):
        from reserving.data.price_index import read_price_index  # `--help` need not load pandas

        chosen["inflation_index"] = read_price_index(chosen["inflation_index"])
    stated = table.get("learner", "xgboost")
    if chosen.get("learner", stated) != stated:  # the config's options are another learner's
        table = {key: value for key, value in table.items() if key != "options"}
    return fill(Settings, {**table, **chosen}, "[model]")


def takes_settings(function: Function) -> Function:
    """Have `help` and editors list each setting in the place of a function's `**model`."""
    signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
    *own, _model = signature.parameters.values()
    settings = [inspect.Parameter(each.name, keyword, default=None) for each in fields(Settings)]
    function.__signature__ = signature.replace(parameters=own + settings)  # type: ignore[attr-defined]
    return function
