"""Brings the policies' claims to ultimate, so that young years are not understated."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.errors import InputError
from reserving.prior.book import Book

if TYPE_CHECKING:
    from reserving.closing import Close

# Two systems rarely count claims alike to the last one; beyond this the actuary should look.
NOTED_GAP = 0.02
# Beyond this the close is of another book.
REFUSED_GAP = 0.25


@dataclass(frozen=True, eq=False)
class Experience:
    """What the models learn from, one entry a policy.

    Attributes:
        exposure: The exposure whose claims have been reported: earned x the share reported.
        development: The factor that takes the cost of those claims to ultimate.
        year: The mean accident year of that exposure.
    """

    attributes: pd.DataFrame
    exposure: np.ndarray
    counts: pd.DataFrame
    costs: pd.DataFrame
    development: np.ndarray
    year: np.ndarray
    policy: np.ndarray

    @property
    def frequency(self) -> np.ndarray:
        """Of all covers together; 0 where there is no exposure."""
        exposure = np.where(self.exposure > 0, self.exposure, np.inf)
        return self.counts.sum(axis=1).to_numpy() / exposure

    def take(self, rows: np.ndarray) -> "Experience":
        return Experience(**{name: values[rows] for name, values in vars(self).items()})


def develop(
    book: Book, ultimates: pd.DataFrame | None
) -> tuple[Experience, pd.DataFrame, list[Finding]]:
    """The experience, and by accident year the factors behind it.

    `ultimates` has, by accident year, `reported_count`, `unreported_count` and `ultimate`. Each
    year's cost is scaled to that ultimate, so it may be paid or incurred in the policy file.
    """
    earning = book.earning
    factors = pd.DataFrame({"share_reported": 1.0, "development": 1.0}, earning.years)
    findings = []
    if ultimates is None:
        message = (
            "No close was given, so claim counts and costs are taken as final. If recent years "
            "are immature the prior is too low: give --close."
        )
        findings.append(Finding("immature", message))
    elif not earning.is_dated:
        raise InputError(
            f'{book.source}: a close needs the policies\' years. Name "year" in [prior].'
        )
    else:
        ultimates = ultimates.reindex(earning.years)
        share = ultimates["reported_count"] / (
            ultimates["reported_count"] + ultimates["unreported_count"]
        )
        factors["share_reported"] = share.where(share > 0, 1.0)
    seen = earning.earned * factors["share_reported"].to_numpy()
    total = seen.sum(axis=1)
    # A policy that spans two years has its claims shared between them as they would be expected.
    split = seen * (1 / np.where(total > 0, total, 1))[:, None]
    factors["claims"] = book.counts.sum(axis=1).to_numpy() @ split
    factors["cost"] = book.costs.sum(axis=1).to_numpy() @ split
    if ultimates is not None:
        needed = ultimates["ultimate"] * factors["share_reported"] / factors["cost"]
        is_usable = np.isfinite(needed) & (needed > 0) & (ultimates["reported_count"] > 0)
        factors["development"] = needed.where(is_usable, 1.0)
        findings += _reconcile(book, factors[is_usable], ultimates[is_usable])
        if len(left := earning.years[~is_usable & (earning.elapsed > 0)]):
            message = (
                f"The close or the policies have no cost for {', '.join(map(str, left))}, so the "
                "claims of those years are taken as they stand."
            )
            findings.append(Finding("not_developed", message))
    factors["ultimate"] = factors["cost"] * factors["development"] / factors["share_reported"]
    experience = Experience(
        attributes=book.attributes,
        exposure=np.maximum(book.exposure, 0) * total,
        counts=book.counts,
        costs=book.costs,
        development=split @ factors["development"].to_numpy(),
        year=split @ earning.years,
        policy=book.policy,
    )
    return experience, factors.rename_axis("origin"), findings


def _reconcile(book: Book, ours: pd.DataFrame, theirs: pd.DataFrame) -> list[Finding]:
    if ours.empty:
        raise InputError(f"{book.source} and the close share no accident year with a cost.")
    here, there = ours["claims"].sum(), theirs["reported_count"].sum()
    message = (
        f"{book.source} counts {here:,.0f} claims and the close {there:,.0f} in the same years."
    )
    # One claim may draw on several covers, and so be counted more than once here.
    if not 1 - REFUSED_GAP < here / there < (1 + REFUSED_GAP) * book.counts.shape[1]:
        raise InputError(f"{message} Give the close of this book.")
    if abs(here / there - 1) <= NOTED_GAP:
        return []
    return [Finding("claims_differ", f"{message} The cost is scaled to the close's all the same.")]


def ultimates_of(close: "Close") -> pd.DataFrame:
    """A close's counts and the cascade's ultimates, as `develop` takes them."""
    late = close.by_size[close.by_size["size"] == "unreported"].groupby("accident_year")["claims"]
    return pd.DataFrame(
        {
            "reported_count": close.summary["reported_claims"],
            "unreported_count": late.sum().reindex(close.summary.index, fill_value=0),
            "ultimate": close.summary["ultimate"],
        }
    )
