"""The one ranking rule: methods are ranked by their mean proximity over the valuations.

A back-test's verdict and a close's advice both come from here, and both say so where the error by
accident year puts another method first.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.ledger import counted
from reserving.triangles.methods import CASCADE, PHRASES

ADVICE = ["segment", "method", "valuations", "error", "bias", "is_advised", "proximity", "rank"]
# A method that ranks above the cascade is advised only if its error by accident year is also under
# this share of the cascade's, since a few overlapping valuations cannot tell closer ones apart.
ADVICE_ERROR_RATIO = 0.8
# The conventional level, for the sign test.
SIGNIFICANCE = 0.05
# The fewest wins in a row that are significant in a two-sided sign test: 2 / 2^6 = 0.03.
MIN_VALUATIONS = 6


@dataclass(frozen=True)
class Verdict:
    """Which method did best on paid. `str(verdict)` is its `text`.

    Attributes:
        best, runner_up: By mean proximity. Both are None if nothing could be scored.
        valuations: How many were scored.
        wins: At how many of them the best beat the runner-up.
        margin: The gap between their mean proximities.
        p_value: Of a two-sided sign test on the wins, as if the valuations were independent.
        standing: Where the cascade came, in a sentence or two.
    """

    text: str
    best: str | None = None
    runner_up: str | None = None
    valuations: int = 0
    wins: int = 0
    margin: float = np.nan
    p_value: float = 1.0
    standing: str = ""

    @property
    def is_conclusive(self) -> bool:
        return self.p_value < SIGNIFICANCE and 2 * self.wins > self.valuations

    def to_dict(self) -> dict[str, Any]:
        """Its fields as JSON can hold them."""
        margin = self.margin if np.isfinite(self.margin) else None
        return asdict(self) | {"margin": margin, "is_conclusive": self.is_conclusive}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Verdict":
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        if known["margin"] is None:
            known["margin"] = np.nan
        return cls(**known)

    def __str__(self) -> str:
        return self.text


def rank_methods(scores: pd.DataFrame, within: str = "measure") -> pd.DataFrame:
    """Mean scores over the valuations, best first `within` each measure or segment."""
    scored = scores[scores["proximity"].notna()]
    rows = scored.assign(
        wins=scored["rank"] == 1,
        bias=scored["total_error"],
        total_error=scored["total_error"].abs(),
        next_year_error=scored["next_year_error"].abs(),
    ).groupby([within, "method"], sort=False)
    means = ["proximity", "bias", "total_error", "by_year_error", "next_year_error"]
    # Grouped means turn two scores of minus infinity into NaN.
    table = rows[means].agg(lambda values: values.mean())
    table = table.assign(valuations=rows.size(), wins=rows["wins"].sum()).reset_index()
    # The score depends on the size of the book, so a method that missed a date is not ranked.
    dates = table[within].map(scored.groupby(within)["as_of"].nunique())
    comparable = table["proximity"].astype(float).round(9).where(table["valuations"] == dates)
    table["rank"] = comparable.groupby(table[within]).rank(method="min")
    order = table[within]
    if within == "measure":
        order = order.map({"paid": 0, "incurred": 1, "loss_ratio": 2})
    return table.iloc[np.lexsort((table["by_year_error"], table["rank"], order))]


def advise(segment_scores: pd.DataFrame) -> pd.DataFrame:
    """Each segment's ranking on paid, and the one method that `is_advised` there."""
    table = rank_methods(segment_scores, "segment").rename(columns={"by_year_error": "error"})
    table = table[table["rank"].notna()].reset_index(drop=True)
    own = table[table["method"] == CASCADE].set_index("segment").reindex(table["segment"])
    is_better = (table["rank"] < own["rank"].to_numpy()) & (
        table["error"] < ADVICE_ERROR_RATIO * own["error"].to_numpy()
    )
    advised = table[is_better | (table["method"] == CASCADE)].drop_duplicates("segment").index
    return table.assign(is_advised=table.index.isin(advised))[ADVICE]


def standing(ranking: pd.DataFrame, where: str = "") -> str:
    """Where the cascade came in one ranking of `method`, `valuations`, `rank` and `error`."""
    table = ranking.sort_values(["rank", "error"], kind="stable").set_index("method")
    own, rival = table.loc[CASCADE], table.drop(CASCADE).iloc[0]
    if own["rank"] > 2:
        outcome = f"ranked {own['rank']:.0f} of {len(table)}. It lost most to"
    elif own["rank"] > rival["rank"]:
        outcome = "lost to"
    else:
        outcome = f"{'beat' if own['rank'] < rival['rank'] else 'tied'} the best other method,"
    return (
        f"Back-tested at {counted(int(own['valuations']), 'date')}, the cascade {outcome} "
        f"{_name(rival.name)}{where}, with an error of {own['error']:.1%} against "
        f"{rival['error']:.1%}. {_disagreement(table['error'])}"
    ).rstrip()


def _disagreement(error: pd.Series) -> str:
    """A sentence if the first method by proximity is not the one that erred least by year."""
    if round(error.iloc[0] - error.min(), 9) == 0:
        return ""
    return (
        f"The two measures disagree: proximity puts {_name(error.index[0])} first, and the error "
        f"by accident year {_name(error.idxmin())}."
    )


def judge(scores: pd.DataFrame, ranking: pd.DataFrame, fallbacks: int = 0) -> Verdict:
    """The verdict on paid: which method did best, and whether its lead could be luck.

    The two-sided sign test takes the n valuations at which the best two methods did not tie, and
    the smaller of their numbers of wins, k: p = min(1, 2 x P(Binomial(n, 1/2) <= k)).

    `fallbacks` counts the valuations at which an aggregate method stood in for the cascade.
    """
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
    words.append(_disagreement(error))
    if fallbacks:
        words.append(
            f"At {fallbacks} of the valuations the book was too thin for the cascade, and its "
            "figure is an aggregate method's."
        )
    if not is_tie:
        words.append(_confidence(count, p_value if wins > losses else 1.0))
    place = standing(table.reset_index().rename(columns={"by_year_error": "error"}))
    return Verdict(" ".join(filter(None, words)), best, second, count, wins, margin, p_value, place)


def _confidence(count: int, p_value: float) -> str:
    if count < MIN_VALUATIONS:
        return (
            f"So few valuations cannot tell skill from luck: that takes {MIN_VALUATIONS} or "
            "more, so read this as a pointer."
        )
    if p_value >= SIGNIFICANCE:
        return "A record like this could well be luck, so the two cannot be told apart."
    return (
        f"A record like this is unlikely to be luck (sign test, p = {p_value:.2g}), though the "
        "valuations share claims and so overstate the evidence."
    )


def _name(method: str) -> str:
    return PHRASES.get(method, method.replace("_", " "))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
