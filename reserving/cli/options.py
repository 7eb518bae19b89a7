"""The arguments that say how to model, shared by `close` and `backtest`."""

import argparse
from contextlib import AbstractContextManager
from dataclasses import Field, fields
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from reserving.settings import Settings

FLAGS = [each for each in fields(Settings) if each.metadata]


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--exposure", metavar="FILE", help="premium or exposure by origin")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    add_csv_argument(parser)
    model = parser.add_argument_group("model", "Each overrides its key in the config's [model].")
    for setting in FLAGS:
        model.add_argument(f"--{setting.name.replace('_', '-')}", **_argument(setting))
    work = parser.add_argument_group("parallel work", "Neither changes a figure.")
    work.add_argument("--jobs", type=int, metavar="N", help="processes for independent fits")
    work.add_argument("--scheduler", metavar="ADDRESS", help="run them on a Dask cluster")


def add_csv_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--csv-bom",
        action="store_true",
        help="start each CSV file with a byte order mark, so that Excel shows its accents",
    )


def model_options(options: argparse.Namespace) -> dict[str, Any]:
    """The `[model]` settings given on the command line, as keyword arguments."""
    return {setting.name: getattr(options, setting.name) for setting in FLAGS}


def workers_from(options: argparse.Namespace) -> AbstractContextManager[object]:
    """A block within which fits run where `--jobs` and `--scheduler` say."""
    from contextlib import nullcontext

    if options.jobs is None and options.scheduler is None:
        return nullcontext()
    from reserving.parallel import using

    return using(jobs=options.jobs, scheduler=options.scheduler)


def _argument(setting: Field) -> dict[str, Any]:
    """How argparse is to read a setting, going by its type."""
    kind, how = setting.type, dict(setting.metadata)
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]
    if kind is bool:
        return {"help": how["help"], "action": argparse.BooleanOptionalAction}
    if get_origin(kind) is Literal:
        return how | {"choices": get_args(kind)}
    return how | {"type": kind if kind in (int, float) else str}
