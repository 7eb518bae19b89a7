"""Runs independent fits, on whatever joblib backend is in force."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def run_each(function: Callable[..., T], arguments: Sequence[tuple[Any, ...]]) -> list[T]:
    """`function(*each)` for each of the arguments, in their order."""
    return [function(*each) for each in arguments]
