"""Turns a frame of numbers and categories into the learners' matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving.errors import InputError, nearest
from reserving.explain.effects import is_number
from reserving.learners import Column


def as_text(values: Any) -> pd.Categorical:
    """Levels as text, alike whether a code was read as 1000, 1000.0 or "1000"."""
    codes, found = pd.factorize(pd.Series(values))
    names = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in found]
    return pd.Categorical(names).take(codes, allow_fill=True)


def place_in(levels: pd.Index, values: Any) -> np.ndarray:
    """The position of each value among levels of text, or -1."""
    text = as_text(values)
    return np.append(levels.get_indexer(text.categories), -1)[text.codes]


def require_columns(frame: pd.DataFrame, names: Sequence[str], purpose: str) -> None:
    for name in names:
        if name not in frame:
            raise InputError(f'There is no column "{name}" for {purpose}. {nearest(name, frame)}')


def numbers(frame: pd.DataFrame, name: str) -> np.ndarray:
    try:
        values = frame[name].astype(float).to_numpy()
    except (ValueError, TypeError) as error:
        raise InputError(f'Column "{name}" must hold numbers ({error}). Correct it.') from error
    return np.where(np.isfinite(values), values, np.nan)


@dataclass(frozen=True, eq=False)
class Coding:
    """Each variable's levels, or None for a number. An unseen level is coded as unknown."""

    levels: dict[str, pd.Index | None]

    @classmethod
    def of(cls, frame: pd.DataFrame, names: Sequence[str]) -> "Coding":
        require_columns(frame, names, "the model")
        return cls(
            {n: None if is_number(frame[n]) else as_text(frame[n]).categories for n in names}
        )

    @property
    def columns(self) -> tuple[Column, ...]:
        named = (Column(n, 0 if v is None else len(v)) for n, v in self.levels.items())
        return tuple(named) or (Column("constant"),)

    def matrix(self, frame: pd.DataFrame) -> np.ndarray:
        require_columns(frame, list(self.levels), "the model")
        matrix = np.zeros((len(frame), len(self.columns)), np.float32)
        for index, (name, levels) in enumerate(self.levels.items()):
            if levels is None:
                matrix[:, index] = numbers(frame, name)
            else:
                place = place_in(levels, frame[name])
                matrix[:, index] = np.where(place < 0, np.nan, place)
        return matrix
