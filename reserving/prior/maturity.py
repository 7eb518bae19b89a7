"""Brings the policies' claims to ultimate, so that young years are not understated."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from reserving.data.ledger import Finding
from reserving.data.periods import month_of
from reserving.errors import InputError
from reserving.prior.book import Book

if TYPE_CHECKING:
    from reserving.closing import Close

# The policy and claims systems rarely agree to the last claim. A larger gap than this between their
# counts needs the actuary's attention.
COUNT_GAP_WARNING = 0.02
# With a larger gap than this, the close is probably of another book.
COUNT_GAP_ERROR = 0.25
KEYS = ["segment", "origin"]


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


def develop(book: Book, close: "Close | None") -> tuple[Experience, pd.DataFrame, list[Finding]]:
    """The policies' experience at ultimate, its factors by accident year, and any findings.

    From the close, for each accident year:

        share reported = reported claims / (reported + expected unreported claims)
        development    = the cascade's ultimate x share reported / the policies' cost

    Exposure is multiplied by the first and cost by the second, so the policy file may hold paid or
    incurred costs. If the close is split as the policies are, each segment has its own factors.
    """
    earning = book.earning
    segment, findings = _segments(book, close)
    place, names = pd.factorize(segment, sort=True)
    cells = pd.MultiIndex.from_product([list(names), earning.years], names=KEYS)
    factors = pd.DataFrame({"share_reported": 1.0, "development": 1.0}, cells)
    if close is not None:
        from_close = _ultimates(close, is_split=len(names) > 1).reindex(cells)
        share = from_close["reported"] / (from_close["reported"] + from_close["unreported"])
        factors["share_reported"] = share.where(share > 0, 1.0)
    row, year = (earned := earning.earned.tocoo()).coords
    cell = place[row] * len(earning.years) + year
    reported_share = earned.data * factors["share_reported"].to_numpy()[cell]
    total = np.bincount(row, reported_share, len(place))
    # A policy that spans two years has its claims split in proportion to its reported exposure.
    shares = reported_share / np.where(total > 0, total, 1)[row]
    split = sparse.csr_array((shares, (row, cell)), (len(place), len(cells)))
    factors["claims"] = book.counts.sum(axis=1).to_numpy() @ split
    factors["cost"] = book.costs.sum(axis=1).to_numpy() @ split
    if close is not None:
        needed = from_close["ultimate"] * factors["share_reported"] / factors["cost"]
        is_usable = np.isfinite(needed) & (needed > 0) & (from_close["reported"] > 0)
        factors["development"] = needed.where(is_usable, 1.0)
        findings += _reconcile(
            book, factors["claims"][is_usable], from_close["reported"][is_usable]
        )
        if len(undeveloped := cells[~is_usable & (split.sum(axis=0) > 0)]):
            message = (
                "The close or the policies have no cost for "
                f"{', '.join(f'{name} {year}'.strip() for name, year in undeveloped)}, so those "
                "claims are not developed."
            )
            findings.append(Finding("not_developed", message))
    factors["ultimate"] = factors["cost"] * factors["development"] / factors["share_reported"]
    experience = Experience(
        attributes=book.attributes,
        exposure=np.maximum(book.exposure, 0) * total,
        counts=book.counts,
        costs=book.costs,
        development=split @ factors["development"].to_numpy(),
        year=split @ np.tile(earning.years, len(names)),
        policy=book.policy,
    )
    return experience, factors if len(names) > 1 else factors.droplevel(0), findings


def _segments(book: Book, close: "Close | None") -> tuple[pd.Series, list[Finding]]:
    """The segment by which each policy is developed, "" being the whole book."""
    whole = pd.Series("", book.attributes.index, "category")
    if close is None:
        message = (
            "No close was given, so claim counts and costs are taken as final. If recent years "
            "are immature the prior is too low: give --close."
        )
        return whole, [Finding("immature", message)]
    if not book.earning.is_dated:
        raise InputError(f'{book.source}: a close needs accident years. Set "year" in [prior].')
    if book.segment is None or book.segment.nunique() == 1:
        return whole, []
    if set(book.segment.unique()) <= set(close.segments.index):
        return book.segment, []
    message = (
        f'The close is not split by "{book.segment.name}" as the policies are, so every segment '
        "is developed at the whole book's pace. Close with the same --by."
    )
    return whole, [Finding("close_not_split", message)]


def _ultimates(close: "Close", *, is_split: bool) -> pd.DataFrame:
    """The counts `reported` and `unreported`, and the cascade's `ultimate`."""
    cash = close.cashflows[close.cashflows["method"] == "cascade"]
    future = close.cells[close.cells["period"] > 0]
    rows = pd.concat(
        [
            close.claims[["segment", "origin"]].assign(
                reported=1, ultimate=close.claims["paid_to_date"]
            ),
            cash[["segment", "origin"]].assign(ultimate=cash["amount"]),
            future[["segment", "origin"]].assign(unreported=future["reported"]),
        ]
    )
    rows["origin"] = close.calendar.accident_year(month_of(rows["origin"]))
    rows["segment"] = rows["segment"].astype(str) if is_split else ""
    return rows.groupby(KEYS).sum()


def _reconcile(book: Book, from_policies: pd.Series, from_close: pd.Series) -> list[Finding]:
    if from_policies.empty:
        raise InputError(f"{book.source} and the close share no accident year with a cost.")
    policy_count, close_count = from_policies.sum(), from_close.sum()
    message = (
        f"{book.source} counts {policy_count:,.0f} claims and the close {close_count:,.0f} in the "
        "same years."
    )
    # One claim may draw on several covers, and so be counted more than once here.
    if (
        not 1 - COUNT_GAP_ERROR
        < policy_count / close_count
        < (1 + COUNT_GAP_ERROR) * book.counts.shape[1]
    ):
        raise InputError(f"{message} Give the close of this book.")
    if abs(policy_count / close_count - 1) <= COUNT_GAP_WARNING:
        return []
    return [Finding("claims_differ", f"{message} The cost is scaled to the close's all the same.")]
