"""The second part of a close: the distributions and the range. A quick close has none."""

from dataclasses import dataclass

import pandas as pd

from reserving.backtest.ranking import Verdict
from reserving.data.ledger import Finding
from reserving.uncertainty.outcomes import Outcomes
from reserving.uncertainty.ranges import PERCENTILES, TAILS


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Range:
    """The distribution of unpaid. A run of format 1 has none of the last three.

    Attributes:
        table, methods, sources, draws: As `Close.range`, `range_methods`, `range_sources`, `draws`.
        cell_draws: Each `draw`'s `departure` from mean unpaid, by `segment` and `accident_year`,
            with the `process` error in it and the `factor` of the other errors.
        outcomes: Each claim's distribution.
        claims: By claim, the `p10`, `p50` and `p90` of its unpaid.
    """

    table: pd.DataFrame
    methods: pd.DataFrame
    sources: pd.DataFrame
    draws: pd.DataFrame
    cell_draws: pd.DataFrame | None
    outcomes: Outcomes | None
    claims: pd.DataFrame | None

    @property
    def percentiles(self) -> dict[str, float]:
        """Of the total unpaid, by level."""
        return _percentiles(self.table.iloc[0])

    @property
    def one_year_percentiles(self) -> dict[str, float]:
        return _percentiles(self.methods.set_index("method").loc["cascade_one_year"])

    @property
    def standard_deviation(self) -> float:
        return float(self.table["standard_deviation"].iloc[0])

    @property
    def tail_value_at_risk(self) -> dict[str, float]:
        return {level: float(self.table[f"tvar{level}"].iloc[0]) for level in TAILS}


@dataclass(frozen=True, eq=False, repr=False)
class BackTested:
    """The back-test inside a close. Each is None if the history is too short to score a method.

    `components` is `Backtest.components`, at the dates at which the cascade was fitted.
    """

    advice: pd.DataFrame | None
    verdict: Verdict | None
    components: pd.DataFrame | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulated:
    """What a full close adds to a quick one. The tables are those of `Close`.

    Attributes:
        fit_noise: The standard error that the fit itself gives the unpaid.
    """

    range: Range
    back_test: BackTested
    duration: pd.DataFrame
    median_duration_months: float | None
    drivers: pd.DataFrame
    thresholds: pd.DataFrame | None
    fit_noise: float | None
    findings: tuple[Finding, ...]


def _percentiles(row: pd.Series) -> dict[str, float]:
    return {level: float(row[f"p{level}"]) for level in PERCENTILES}
