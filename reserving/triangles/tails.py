"""Development past the end of the triangle: a given factor, or a fitted curve."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from reserving.errors import InputError

# A tail factor says nothing of timing, so its cash is spread evenly over so many years.
TAIL_YEARS = 3
# An inverse power curve may never converge, so every curve stops somewhere. Few lines pay for
# longer than this after the oldest age of a triangle.
CURVE_YEARS = 25
# ln(f - 1) needs a factor above 1. This is `chainladder.TailCurve`'s own threshold.
LEAST_FITTED = 1.00001
# A tail factor outside these is far likelier a slip, such as 105 for 1.05, than a judgement.
SMALLEST_TAIL, LARGEST_TAIL = 0.5, 5.0


@dataclass(frozen=True)
class Curve:
    """A curve fitted to the factors from `from_age` months on, and extended for `years`."""

    kind: Literal["exponential", "inverse_power"]
    from_age: int = 0
    years: int = CURVE_YEARS

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')} curve"


def even_steps(tail: float, per_year: int) -> np.ndarray:
    """Factors that multiply to the tail, and add it in equal amounts."""
    if tail == 1:
        return np.empty(0)
    level = np.linspace(1, tail, TAIL_YEARS * per_year + 1)
    return level[1:] / level[:-1]


def curve_steps(curve: Curve, factors: np.ndarray, ages: np.ndarray, per_year: int) -> np.ndarray:
    """The factors that follow the given ones, by least squares on those above 1.

        exponential     ln(f(k) - 1) = a + b k
        inverse power   ln(f(k) - 1) = a + b ln k      (Sherman, 1984)

    The steps k are counted from 1, as in `chainladder.TailCurve`, to which the tests hold this.
    """
    steps = np.arange(1.0, len(factors) + curve.years * per_year + 1)
    x = steps if curve.kind == "exponential" else np.log(steps)
    fitted = np.flatnonzero((factors > LEAST_FITTED) & (ages >= curve.from_age))
    if len(fitted) < 2:
        where = f" from {curve.from_age} months on" if curve.from_age else ""
        raise InputError(
            f"a curve needs two factors above 1, and the triangle has {len(fitted)}{where}. "
            "Give a tail factor in its place."
        )
    slope, intercept = np.polyfit(x[fitted], np.log(factors[fitted] - 1), 1)
    if slope < 0:
        tail = 1 + np.exp(intercept + slope * x[len(factors) :])
        if np.log(tail).sum() <= np.log(LARGEST_TAIL):
            return tail
    raise InputError(
        f"the factors fall too slowly, or not at all, so the {curve} gives a tail above "
        f"{LARGEST_TAIL:g}. Change from_age or years, or give a tail factor in its place."
    )
