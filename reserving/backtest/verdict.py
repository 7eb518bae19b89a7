"""Ranks the methods over all valuations, and says in words what that shows."""

from dataclasses import dataclass
from math import comb

import numpy as np
import pandas as pd

NAMES = {
    "cascade": "the cascade",
    "chain_ladder": "paid Chain Ladder",
    "chain_ladder_incurred": "incurred Chain Ladder",
    "bornhuetter_ferguson": "paid Bornhuetter-Ferguson",
    "bornhuetter_ferguson_incurred": "incurred Bornhuetter-Ferguson",
}
SIGNIFICANCE = 0.05
# The fewest straight wins that a two-sided sign test can tell from luck at that level.
LEAST_VALUATIONS = 6


@dataclass(frozen=True)
class Verdict:
    """Which method did best on paid. `str(verdict)` is its `text`.

    Attributes:
        best, runner_up: By mean proximity. Both are None if nothing could be scored.
        valuations: How many were scored.
        wins: At how many of them the best beat the runner-up.
        margin: The gap between their mean proximities.
        p_value: Of a two-sided sign test on the wins, as if the valuations were independent.
    """

    text: str
    best: str | None = None
    runner_up: str | None = None
    valuations: int = 0
    wins: int = 0
    margin: float = np.nan
    p_value: float = 1.0

    @property
    def is_conclusive(self) -> bool:
        return self.p_value < SIGNIFICANCE and 2 * self.wins > self.valuations

    def __str__(self) -> str:
        return self.text


def rank_methods(scores: pd.DataFrame) -> pd.DataFrame:
    """`Backtest.ranking`, from `Backtest.measures`."""
    scored = scores[scores["proximity"].notna()]
    rows = scored.assign(
        wins=scored["rank"] == 1,
        bias=scored["total_error"],
        total_error=scored["total_error"].abs(),
        next_year_error=scored["next_year_error"].abs(),
    ).groupby(["measure", "method"], sort=False)
    means = ["proximity", "bias", "total_error", "by_year_error", "next_year_error"]
    # Grouped means turn two scores of minus infinity into NaN.
    table = rows[means].agg(lambda values: values.mean())
    table = table.assign(valuations=rows.size(), wins=rows["wins"].sum()).reset_index()
    # The score moves with the size of the book, so means over different dates do not compare.
    dates = table["measure"].map(scored.groupby("measure")["as_of"].nunique())
    comparable = table["proximity"].astype(float).round(9).where(table["valuations"] == dates)
    table["rank"] = comparable.groupby(table["measure"]).rank(method="min")
    order = table["measure"].map({"paid": 0, "incurred": 1, "loss_ratio": 2})
    return table.iloc[np.lexsort((table["by_year_error"], table["rank"], order))]


def judge(scores: pd.DataFrame, ranking: pd.DataFrame, fallbacks: int = 0) -> Verdict:
    """`fallbacks` counts the valuations at which an aggregate method stood in for the cascade."""
    table = ranking[(ranking["measure"] == "paid") & ranking["rank"].notna()].set_index("method")
    if len(table) < 2:
        return Verdict("Nothing was paid in the periods observed, so no method can be scored.")
    best, second = table.index[:2]
    paid = scores[scores["measure"] == "paid"].pivot(index="as_of", columns="method", values="rank")
    wins, losses = (int((paid[a] < paid[b]).sum()) for a, b in ((best, second), (second, best)))
    count, is_tie = int(table["valuations"][best]), table["rank"][second] == 1
    margin = 0.0 if is_tie else float(table["proximity"][second] - table["proximity"][best])
    tail = sum(comb(wins + losses, k) for k in range(min(wins, losses) + 1))
    p_value = min(1.0, 2 * tail / 2 ** (wins + losses))

    dates = "the one valuation" if count == 1 else f"the {count} valuations"
    if is_tie:
        words = [f"Over {dates}, {_name(best)} and {_name(second)} did equally well."]
    else:
        by = f"by {margin:.2f} in proximity" if np.isfinite(margin) else "with an exact forecast"
        often = f", and beat it at {wins} of them" if count > 1 else ""
        words = [f"Over {dates}, {_name(best)} did best. It led {_name(second)} {by}{often}."]
    error = table["by_year_error"]
    others = dict.fromkeys([second, "cascade", "chain_ladder", error.idxmin()])
    against = [f"{error[each]:.1%} for {_name(each)}" for each in others if each != best]
    words.append(
        f"The error by accident year of {_name(best)} averaged {error[best]:.1%} of what was "
        f"paid, against {_listed(against)}. Its total was {abs(table['bias'][best]):.1%} too "
        f"{'high' if table['bias'][best] > 0 else 'low'} on average."
    )
    if fallbacks:
        words.append(
            f"At {fallbacks} of the valuations the book was too thin for the cascade, and its "
            "figure is an aggregate method's."
        )
    if not is_tie:
        words.append(_confidence(count, p_value if wins > losses else 1.0))
    return Verdict(" ".join(words), best, second, count, wins, margin, p_value)


def _confidence(count: int, p_value: float) -> str:
    if count < LEAST_VALUATIONS:
        return (
            f"So few valuations cannot tell skill from luck: that takes {LEAST_VALUATIONS} or "
            "more, so read this as a pointer."
        )
    if p_value >= SIGNIFICANCE:
        return "A record like this could well be luck, so the two cannot be told apart."
    return (
        f"A record like this is unlikely to be luck (sign test, p = {p_value:.2g}), though the "
        "valuations share claims and so overstate the evidence."
    )


def _name(method: str) -> str:
    return NAMES.get(method, method.replace("_", " "))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
