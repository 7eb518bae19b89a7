"""The arguments that say how to model, shared by `close` and `backtest`."""

import argparse
from contextlib import AbstractContextManager
from typing import Any

# Spelled out here so that `--help` need not import the engine; a test keeps the two alike.
LEARNERS = ("xgboost", "random_forest", "mlp", "linear", "glm", "ebm", "ensemble")
SETTINGS: dict[str, dict[str, Any]] = {
    "grain": {"choices": ("month", "quarter", "half", "year"), "help": "a period (quarter)"},
    "by": {"metavar": "COLUMN", "help": "reserve each value of this column as a segment"},
    "fiscal_year_end": {"type": int, "metavar": "MONTH", "help": "1 to 12 (12)"},
    "learner": {"metavar": "NAME", "help": f"one of {', '.join(LEARNERS)} (xgboost)"},
    "tune": {
        "action": argparse.BooleanOptionalAction,
        "help": "choose the learner's options by back-tests within the known history",
    },
    "cascade": {
        "choices": ("expected", "feedback"),
        "help": "carry expectations forward (the default), or feed predictions back as if real",
    },
    "target": {
        "choices": ("paid", "incurred", "loss_ratio"),
        "help": "what the feedback rule predicts (paid)",
    },
    "closing_threshold": {
        "type": float,
        "metavar": "P",
        "help": "the chance at which the feedback rule closes a claim",
    },
    "inflation": {
        "type": float,
        "metavar": "RATE",
        "help": "claims inflation a year, past and future: 0.03 for 3%% (estimated)",
    },
    "large_threshold": {
        "type": float,
        "metavar": "AMOUNT",
        "help": "a claim whose incurred has crossed it is large (proposed from the data)",
    },
    "seed": {"type": int, "metavar": "N", "help": "the same seed gives the same figures (0)"},
}


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--exposure", metavar="FILE", help="premium or exposure by origin")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    model = parser.add_argument_group("model", "Each overrides its key in the config's [model].")
    for name, how in SETTINGS.items():
        model.add_argument(f"--{name.replace('_', '-')}", **how)
    work = parser.add_argument_group("parallel work", "Neither changes a figure.")
    work.add_argument("--jobs", type=int, metavar="N", help="processes for independent fits")
    work.add_argument("--scheduler", metavar="ADDRESS", help="run them on a Dask cluster")


def model_options(options: argparse.Namespace) -> dict[str, Any]:
    """The `[model]` settings given on the command line, as keyword arguments."""
    return {name: value for name in SETTINGS if (value := getattr(options, name)) is not None}


def workers_from(options: argparse.Namespace) -> AbstractContextManager[object]:
    """A block within which fits run where `--jobs` and `--scheduler` say."""
    from contextlib import nullcontext

    if options.jobs is None and options.scheduler is None:
        return nullcontext()
    from reserving.parallel import using

    return using(jobs=options.jobs, scheduler=options.scheduler)
