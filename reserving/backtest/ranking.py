"""The one ranking rule: methods are ranked by their mean proximity over the valuations.

A back-test's verdict and a close's advice both come from here. Both say whether the ranking is
conclusive, and where the error by accident year puts another method first.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from reserving.data.ledger import counted
from reserving.triangles.methods import CASCADE, PHRASES

ADVICE = ["segment", "method", "valuations", "error", "bias", "is_advised", "proximity", "rank"]
ADVICE += ["is_conclusive"]
# A method that ranks above the cascade is advised only if its error by accident year is also under
# this share of the cascade's, since a few overlapping valuations cannot tell closer ones apart.
ADVICE_ERROR_RATIO = 0.8
# The conventional level, for the sign test.
SIGNIFICANCE = 0.05
# The fewest wins in a row that are significant in a two-sided sign test: 2 / 2^6 = 0.03.
MIN_VALUATIONS = 6
NOT_CONCLUSIVE = "The back-test is not conclusive"
# The bias of a segment that paid under this share of the whole is too erratic to name.
NAMED_SHARE = 0.05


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
    is_conclusive = {
        name: _lead(segment_scores[segment_scores["segment"] == name], rows["method"]).is_conclusive
        for name, rows in table.groupby("segment")
    }
    table["is_conclusive"] = table["segment"].map(is_conclusive).astype(bool)
    return table.assign(is_advised=table.index.isin(advised))[ADVICE]


def segment_biases(advice: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """The rows of `advice` for the segments that are large enough to name."""
    paid = segments[segments["method"] == CASCADE].groupby("segment")["actual"].sum().abs()
    return advice[advice["segment"].isin(paid.index[paid >= NAMED_SHARE * paid.sum()])]


def bias_by_segment(biases: pd.DataFrame | None, method: str) -> str:
    """The two ends of a method's bias, which its total may hide. Blank without segments.

    >>> rows = pd.DataFrame({"segment": ["WC", "AL"], "method": CASCADE, "bias": [0.18, -0.3]})
    >>> bias_by_segment(rows, CASCADE)
    'from -30.0% in AL to +18.0% in WC'
    """
    if biases is None:
        return ""
    bias = biases[biases["method"] == method].set_index("segment")["bias"].dropna().sort_values()
    if len(bias) < 2:
        return ""
    return (
        f"from {bias.iloc[0]:+.1%} in {bias.index[0]} to {bias.iloc[-1]:+.1%} in {bias.index[-1]}"
    )


def standing(ranking: pd.DataFrame, where: str = "") -> str:
    """Where the cascade came in one segment's rows of the advice."""
    table = ranking.sort_values(["rank", "error"], kind="stable").set_index("method")
    own = table.loc[CASCADE]
    rival = table.drop(CASCADE).iloc[0]
    place = "first" if own["rank"] == 1 else f"{own['rank']:.0f}"
    if own["rank"] == rival["rank"]:
        place = "joint first"
    words = [
        f"Back-tested at {counted(int(own['valuations']), 'date')}, the cascade ranked {place} of "
        f"{len(table)}{where}, with an error of {own['error']:.1%} against {rival['error']:.1%} "
        f"for {_name(rival.name)}.",
        _disagreement(table["error"]),
        _conclusion(table["error"], is_conclusive=own["is_conclusive"]),
    ]
    return " ".join(filter(None, words))


def _conclusion(error: pd.Series, *, is_conclusive: bool) -> str:
    """`error` is by method, best first."""
    if not is_conclusive:
        return f"{NOT_CONCLUSIVE}."
    lead = f"The lead of {_name(error.index[0])} is unlikely to be luck"
    is_slight = error.iloc[0] >= ADVICE_ERROR_RATIO * error.iloc[1]
    return f"{lead}, but too small to choose by." if is_slight else f"{lead}."


def _lead(scores: pd.DataFrame, methods: Iterable[str]) -> Verdict:
    """The record of the first of these methods against the second, without its words.

    The two-sided sign test takes the n valuations at which the two did not tie, and the smaller of
    their numbers of wins, k: p = min(1, 2 x P(Binomial(n, 1/2) <= k)).
    """
    best, second = [*methods, None][:2]
    if second is None:
        return Verdict("")
    ranks = scores.pivot(index="as_of", columns="method", values="rank")[[best, second]].dropna()
    wins = int((ranks[best] < ranks[second]).sum())
    losses = int((ranks[best] > ranks[second]).sum())
    tail = sum(comb(wins + losses, k) for k in range(min(wins, losses) + 1))
    p_value = min(1.0, 2 * tail / 2 ** (wins + losses))
    return Verdict("", best, second, len(ranks), wins, p_value=p_value)


def _disagreement(error: pd.Series) -> str:
    """A sentence if the first method by proximity is not the one that erred least by year."""
    if round(error.iloc[0] - error.min(), 9) == 0:
        return ""
    return (
        f"The two measures disagree: proximity puts {_name(error.index[0])} first, and the error "
        f"by accident year {_name(error.idxmin())}."
    )


def judge(
    scores: pd.DataFrame,
    ranking: pd.DataFrame,
    fallbacks: int = 0,
    biases: pd.DataFrame | None = None,
) -> Verdict:
    """The verdict on paid: which method did best, and whether its lead could be luck.

    `fallbacks` counts the valuations at which an aggregate method stood in for the cascade, and
    `biases` are the `segment_biases`.
    """
    table = ranking[(ranking["measure"] == "paid") & ranking["rank"].notna()].set_index("method")
    if len(table) < 2:
        return Verdict("Nothing was paid in the periods observed, so no method can be scored.")
    best, second = table.index[:2]
    lead = _lead(scores[scores["measure"] == "paid"], table.index)
    count = lead.valuations
    is_tie = table["rank"][second] == 1
    margin = 0.0 if is_tie else float(table["proximity"][second] - table["proximity"][best])

    dates = "the one valuation" if count == 1 else f"the {count} valuations"
    if is_tie:
        words = [f"Over {dates}, {_name(best)} and {_name(second)} did equally well."]
    else:
        by = f"by {margin:.2f} in proximity" if np.isfinite(margin) else "with an exact forecast"
        often = f", and was ahead at {lead.wins} of them" if count > 1 else ""
        words = [f"Over {dates}, {_name(best)} did best. It led {_name(second)} {by}{often}."]
    error = table["by_year_error"]
    others = dict.fromkeys([second, "cascade", "chain_ladder", error.idxmin()])
    against = [f"{error[each]:.1%} for {_name(each)}" for each in others if each != best]
    words.append(
        f"The error by accident year of {_name(best)} averaged {error[best]:.1%} of what was "
        f"paid, against {_listed(against)}. Its total was {abs(table['bias'][best]):.1%} too "
        f"{'high' if table['bias'][best] > 0 else 'low'} on average."
    )
    if spread := bias_by_segment(biases, best):
        words.append(f"The segments' own biases run {spread}.")
    words.append(_disagreement(error))
    if fallbacks:
        words.append(
            f"At {fallbacks} of the valuations the book was too thin for the cascade, and its "
            "figure is an aggregate method's."
        )
    words.append(_confidence(lead, error))
    ranked = table.reset_index().rename(columns={"by_year_error": "error"})
    place = standing(ranked.assign(is_conclusive=lead.is_conclusive))
    if spread := bias_by_segment(biases, CASCADE):
        bias = table["bias"][CASCADE]
        place += f" The cascade's bias is {bias:+.1%}, and the segments' own run {spread}."
    return replace(lead, text=" ".join(filter(None, words)), margin=margin, standing=place)


def _confidence(lead: Verdict, error: pd.Series) -> str:
    if lead.valuations < MIN_VALUATIONS:
        return (
            f"{NOT_CONCLUSIVE}. So few valuations cannot tell skill from luck: that takes "
            f"{MIN_VALUATIONS} or more, so read this as a pointer."
        )
    if not lead.is_conclusive:
        return f"{NOT_CONCLUSIVE}: a record like this could well be luck."
    return (
        f"{_conclusion(error, is_conclusive=True)} The sign test gives p = {lead.p_value:.2g}, "
        "though the valuations share claims and so overstate the evidence."
    )


def _name(method: str) -> str:
    return PHRASES.get(method, method.replace("_", " "))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
