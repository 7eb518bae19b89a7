"""The distribution as tables, with Mack and the bootstrap beside it."""

import numpy as np
import pandas as pd
from scipy import stats

from reserving.estimate import Estimate
from reserving.triangles import bootstrap, run_methods
from reserving.uncertainty.distribution import Distribution
from reserving.uncertainty.outcomes import DRAWS

PERCENTILES = ("5", "25", "50", "75", "95", "99.5")
TAILS = ("95", "99.5")
BOOTSTRAP_DRAWS = 1_000
MACK = {"mack": ("paid", "chain_ladder"), "mack_incurred": ("incurred", "chain_ladder_incurred")}


def describe(draws: np.ndarray) -> dict[str, float]:
    """Moments, percentiles, and tail value at risk: the mean of the outcomes past a percentile."""
    ordered = np.sort(draws)
    points = np.percentile(ordered, [float(level) for level in PERCENTILES])
    return {
        "mean": ordered.mean(),
        "standard_deviation": ordered.std(),
        **{f"p{level}": point for level, point in zip(PERCENTILES, points, strict=True)},
        **{f"tvar{p}": ordered[round(len(ordered) * float(p) / 100) :].mean() for p in TAILS},
    }


def compute_range(distribution: Distribution) -> pd.DataFrame:
    groups = {
        "total": pd.DataFrame({"total": distribution.total}),
        "accident_year": distribution.by_year,
        "segment": distribution.by_segment,
    }
    return pd.DataFrame(
        {"level": level, "name": str(name), **describe(draws.to_numpy())}
        for level, table in groups.items()
        for name, draws in table.items()
    )


def compute_sources(distribution: Distribution) -> pd.DataFrame:
    variance = distribution.sources.var(ddof=0).rename_axis("source")
    share = variance / variance.sum() if variance.any() else variance
    return pd.DataFrame({"standard_deviation": variance**0.5, "share": share}).reset_index()


def compare_ranges(
    estimate: Estimate, distribution: Distribution
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Close.range_methods` and `Close.draws`. The others are of the whole book's one triangle."""
    draws = {"cascade": distribution.total, "cascade_one_year": distribution.one_year}
    outcomes = draws | mack_outcomes(estimate)
    resampled = bootstrap(estimate.panel, draws=BOOTSTRAP_DRAWS, seed=estimate.settings.seed)
    if resampled is not None:
        totals = resampled.to_numpy().sum(axis=1)
        outcomes["bootstrap"] = draws["bootstrap"] = np.resize(totals, DRAWS)
    rows = ({"method": name, **describe(values)} for name, values in outcomes.items())
    return pd.DataFrame(rows), pd.DataFrame(draws)


def mack_outcomes(estimate: Estimate) -> dict[str, np.ndarray]:
    """Quantiles of a lognormal with Mack's mean and error; a normal if the mean is not positive."""
    segments = estimate.segments
    whole = segments[0].aggregate if len(segments) == 1 else run_methods(estimate.panel)
    normal = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    outcomes = {}
    for name, (basis, method) in MACK.items():
        if basis in whole.mack:
            mean, error = whole.unpaid[method], whole.mack[basis].total
            if mean > 0:
                spread = np.sqrt(np.log1p((error / mean) ** 2))
                factor = np.exp(spread * normal)
                outcomes[name] = mean * factor / factor.mean()
            else:
                outcomes[name] = mean + error * normal
    return outcomes
