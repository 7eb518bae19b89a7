"""The open claims that a reviewer should look at first, and why."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reserving.closing.simulated import Range
from reserving.closing.tables.summaries import KEYS, side_by_side
from reserving.closing.valued import Valued
from reserving.data.ledger import HALF_CENT
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.outcomes import DRAWS

# A reviewer can read about so many files for each concern.
MOST_CLAIMS = 15
# A smaller chance of passing an amount is no news.
LEAST_CHANCE = 0.05
SHOWN = ["claim_id", *KEYS, "paid_to_date", "case_reserve", "unpaid", "p10", "p90"]


def compute_watch_list(
    valued: Valued, drawn: Range, treaties: Sequence[Treaty]
) -> pd.DataFrame | None:
    """None for a run that does not store the claims' distributions."""
    outcomes = drawn.outcomes
    if outcomes is None:
        return None
    claim = np.flatnonzero(valued.claims["status"] == "open")
    claims = side_by_side(valued.claims, drawn.claims).iloc[claim]
    paid, case, unpaid = (claims[n].to_numpy() for n in ("paid_to_date", "case_reserve", "unpaid"))
    incurred, parts = paid + np.nan_to_num(case), []
    held = "Incurred" if valued.has_case_reserves else "Paid"

    def add(
        concern: str, score: np.ndarray, chance: np.ndarray, reason: str, **at: np.ndarray
    ) -> None:
        """The claims with the highest positive scores. `reason` is filled in from `at`."""
        top = np.argsort(-score, kind="stable")[:MOST_CLAIMS]
        top = top[score[top] > 0]
        reasons = [
            reason.format(chance=chance[row], **{name: at[name][row] for name in at}) for row in top
        ]
        rows = claims.iloc[top][SHOWN].assign(chance=chance[top], reason=np.array(reasons, object))
        parts.append(rows.assign(concern=concern))

    def add_passing(concern: str, amount: np.ndarray, name: np.ndarray) -> None:
        chance = outcomes.count_above(claim, amount - paid + HALF_CENT) / DRAWS
        reason = (
            held + " is {incurred:,.0f}, and the chance is {chance:.0%} that the ultimate passes "
            "{name} of {amount:,.0f}."
        )
        score = np.where((chance >= LEAST_CHANCE) & (incurred <= amount), chance, 0)
        add(concern, score, chance, reason, incurred=incurred, amount=amount, name=name)

    threshold = valued.large_claims.threshold or np.inf
    names = np.full(len(claim), "the large threshold", object)
    add_passing("large", np.where(claims["is_large"], np.inf, threshold), names)
    add_passing("retention", *_next_retention(claims, incurred, treaties))
    if valued.has_case_reserves:
        short = outcomes.count_above(claim, case) / DRAWS
        reason = (
            "The case reserve is {case:,.0f} and like claims point to {unpaid:,.0f}. The "
            "chance is {chance:.0%} that it proves too "
        )
        is_low, is_high = case < claims["p10"].to_numpy(), case > claims["p90"].to_numpy()
        low = (unpaid - case) * (is_low | (case < claims["p50"].to_numpy() / 2))
        add("under_reserved", low, short, reason + "low.", case=case, unpaid=unpaid)
        high = (case - unpaid) * (is_high | (case > 2 * unpaid))
        add("over_reserved", high, 1 - short, reason + "high.", case=case, unpaid=unpaid)
    table = pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)
    return table[["concern", *SHOWN, "chance", "reason"]]


def _next_retention(
    claims: pd.DataFrame, incurred: np.ndarray, treaties: Sequence[Treaty]
) -> tuple[np.ndarray, np.ndarray]:
    """By claim: the gross cost at the lowest retention not yet reached, and that one's name."""
    amount, names = np.full(len(claims), np.inf), np.full(len(claims), "", object)
    covers = [treaty.covers(claims) for treaty in treaties]
    for place, treaty in enumerate(treaties):
        if treaty.share is None and treaty.retention:
            gross = np.full(len(claims), float(treaty.retention))
            for earlier in reversed(range(place)):
                gross = np.where(covers[earlier], _grossed_up(gross, treaties[earlier]), gross)
            is_next = covers[place] & (incurred <= gross) & (gross < amount)
            amount[is_next] = gross[is_next]
            names[is_next] = f'the retention of "{treaty.name}", a gross cost'
    return amount, names


def _grossed_up(net: np.ndarray, treaty: Treaty) -> np.ndarray:
    """The cost beyond which a treaty leaves more than `net` of a claim, aggregate terms aside."""
    retention, limit = treaty.retention or 0, treaty.limit or np.inf
    taken = treaty.placed * (1 if treaty.share is None else treaty.share)
    within = (net - retention) / (1 - taken) if taken < 1 else np.inf
    return np.where(net < retention, net, np.minimum(retention + within, net + taken * limit))
