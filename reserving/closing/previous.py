"""The third part of a close: what is kept of the close before. A first close has none."""

from dataclasses import dataclass

import pandas as pd

from reserving.data.ledger import Finding
from reserving.reinsurance.treaties import Treaty


@dataclass(frozen=True, eq=False, repr=False)
class PreviousBooking:
    """What the previous close booked.

    Attributes:
        cells: Its `booked`, `difference`, `margin`, `ulae` and `booked_ultimate`, by `segment`
            and `accident_year`. The ultimates are NaN in a run of format 1.
        claims: `claim_id`, `paid_to_date` and `unpaid` of its entries of a claim's unpaid. None in
            a run of format 1.
        changed_segments: Those of its segments that today's close has no like of.
        has_other_years: Whether its fiscal year ended in another month.
    """

    as_of: pd.Timestamp
    cells: pd.DataFrame
    claims: pd.DataFrame | None
    changed_segments: tuple[str, ...]
    has_other_years: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Steps:
    """The cascade's way from the previous unpaid to today's.

    Attributes:
        movement, detail: `Close.movement` and `movement_detail`, without what is booked.
        restated_paid: The change in what was paid up to the previous date.
    """

    movement: pd.DataFrame
    detail: pd.DataFrame
    actual_vs_expected: pd.DataFrame
    movers: pd.DataFrame
    paid_on_earlier_accidents: float
    paid_on_new_accidents: float
    restated_paid: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Split:
    """Today's estimate, parted between accidents up to the previous date and those since.

    Attributes:
        development: The cascade's causes of `Close.development`, and its `paid_to_date` today.
        new_accidents: By `segment` and `origin`, the cascade's `unpaid` on accidents since the
            previous date, and the `share_of_months` that came after it.
        new_claims: The `claim_id` of those accidents.
        expected_cash: The `amount` of the expected payments, by `years` from the previous date.
    """

    development: pd.DataFrame
    new_accidents: pd.DataFrame
    new_claims: pd.DataFrame
    expected_cash: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Previous:
    """A run of format 1 has only the `booking`, the `steps` and what was `carried`.

    Attributes:
        version: Of the software that made the previous close.
        carried: `difference`, `margin` and `ulae` of its judgement on today's estimate.
        expected_judgement: What its judgement added to the payments expected since: `difference`,
            the `margin` within that, and `ceded`. By `segment`, `accident_year` and `years` from
            the previous date. None in a run that is older than this table.
        treaties: Those that it applied.
        can_carry_treaties: False if today's segments cannot tell which claims those covered.
        reinsurance: Its gross and ceded, as in `Close.reinsurance`.
        ultimates, finance: Its tables of those names.
        curve: Its spot `rate` by `term`.
    """

    booking: PreviousBooking
    steps: Steps
    carried: pd.DataFrame
    split: Split | None
    expected_judgement: pd.DataFrame | None
    version: str | None
    treaties: tuple[Treaty, ...]
    can_carry_treaties: bool
    reinsurance: pd.DataFrame | None
    ultimates: pd.DataFrame | None
    finance: pd.DataFrame | None
    curve: pd.DataFrame | None
    findings: tuple[Finding, ...]

    @property
    def as_of(self) -> pd.Timestamp:
        return self.booking.as_of

    @property
    def judgement_due(self) -> pd.DataFrame:
        """`expected_judgement`, with no rows if it is not known."""
        if self.expected_judgement is not None:
            return self.expected_judgement
        nothing = dict.fromkeys(["years", "difference", "margin", "ceded"], 0.0)
        return self.carried[["segment", "accident_year"]][:0].assign(**nothing)
