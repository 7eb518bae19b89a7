"""Out-of-time checks on the claims that were open at a valuation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.backtest.metrics import by_decile, by_level, gini
from reserving.cascade.feedback.projection import FeedbackClaims
from reserving.cascade.states import states_at
from reserving.estimate import Estimate
from reserving.estimate.outcome import Outcome

# A sample of this many open claims pins every diagnostic down; more would only cost time.
MOST_CLAIMS = 100_000
# Keeps one certain and wrong prediction from making the log loss infinite.
LEAST_CHANCE = 1e-6
RENAMED = {"rows": "claims", "expected": "predicted"}


@dataclass(frozen=True, eq=False)
class Expected:
    """By open claim: its payments in the observed periods, and its chances of closing.

    Attributes:
        closing: By number of periods ahead, the chance of having closed within them.
        threshold: The chance above which the claim counts as predicted to close.
    """

    claim: np.ndarray
    paid: np.ndarray
    closing: dict[int, np.ndarray]
    threshold: np.ndarray


def diagnose_claims(estimate: Estimate, outcome: Outcome) -> dict[str, pd.DataFrame]:
    """The claim-level tables of a `Backtest`. A segment that fell back has no part in them."""
    expected = _expect(estimate, outcome)
    if expected is None:
        return {}
    panel, actual = estimate.panel, outcome.paid[expected.claim]
    row = panel.last_row[expected.claim]
    spread = ((actual - actual.mean()) ** 2).sum()
    held = None if panel.case_reserve is None else panel.case_reserve[row]
    scores = {
        "claims": len(actual),
        "actual": actual.sum(),
        "predicted": expected.paid.sum(),
        "gini": gini(actual, expected.paid),
        "normalised_gini": gini(actual, expected.paid, normalise=True),
        "case_reserve_gini": np.nan if held is None else gini(actual, held),
        "r2": 1 - ((actual - expected.paid) ** 2).sum() / spread if spread > 0 else np.nan,
    }
    tables = {
        "claim_scores": pd.DataFrame([scores]),
        "deciles": by_decile(actual, expected.paid).rename(columns=RENAMED),
        "closures": _closures(estimate, outcome),
    }
    levels = [
        by_level(actual, expected.paid, panel.attribute(name, row)).assign(attribute=name)
        for name in panel.attributes
    ]
    if levels:
        tables["attributes"] = pd.concat(levels).rename(columns=RENAMED)
    return tables | _classifier(expected, outcome)


def _expect(estimate: Estimate, outcome: Outcome) -> Expected | None:
    panel, calendar = estimate.panel, estimate.calendar
    is_chosen = panel.is_open[panel.last_row] & (outcome.periods > 0)
    rng = np.random.default_rng(estimate.settings.seed)
    is_chosen &= rng.random(len(panel)) * is_chosen.sum() < MOST_CLAIMS
    claims, paid, thresholds = [], [], []
    closing: dict[int, list[np.ndarray]] = {}
    for segment in estimate.segments:
        chosen = np.flatnonzero(is_chosen[segment.claims])
        if segment.model is None or not len(chosen):
            continue
        fitted, states = segment.model.open_claims_, states_at(segment.panel, chosen)
        for rows in fitted.batches(len(chosen)):
            claim, paths = segment.claims[chosen[rows]], fitted.paths(states.iloc[rows])
            is_seen = np.arange(paths.cash.shape[1]) < outcome.periods[claim, None]
            claims.append(claim)
            paid.append((paths.cash * is_seen).sum(axis=1))
            if isinstance(fitted, FeedbackClaims):  # its paths hold decisions, and no chances
                thresholds.append(np.full(len(claim), fitted.threshold))
                closing.setdefault(1, []).append(fitted.next_closing(states.iloc[rows]))
                continue
            thresholds.append(np.full(len(claim), 0.5))
            for ahead in {1, calendar.per_year}:
                closing.setdefault(ahead, []).append(1 - paths.still_open[:, ahead - 1])
    if not claims:
        return None
    chances = {ahead: np.concatenate(closing[ahead]) for ahead in sorted(closing)}
    return Expected(
        np.concatenate(claims), np.concatenate(paid), chances, np.concatenate(thresholds)
    )


def _classifier(expected: Expected, outcome: Outcome) -> dict[str, pd.DataFrame]:
    scores, bands = [], []
    for ahead, chance in expected.closing.items():
        is_seen = outcome.periods[expected.claim] >= ahead
        if not is_seen.any():
            continue
        closed_in = outcome.closed_in[expected.claim[is_seen]]
        closed, chance = (closed_in > 0) & (closed_in <= ahead), chance[is_seen]
        key = {"months": ahead * outcome.calendar.months}
        scores.append(key | classify(closed, chance, expected.threshold[is_seen]))
        band = by_decile(closed, chance).rename(columns=RENAMED)
        shares = {name: band[name] / band["claims"] for name in ("actual", "predicted")}
        bands.append(band.assign(**key, **shares))
    return {"classifier": pd.DataFrame(scores), "calibration": pd.concat(bands)}


def classify(closed: np.ndarray, chance: np.ndarray, threshold: np.ndarray) -> dict[str, float]:
    """How well chances foretold closures. A ratio with nothing to divide by is NaN."""
    called = chance > threshold
    hits, calls, closures = int((called & closed).sum()), int(called.sum()), int(closed.sum())

    def log_loss(chance: np.ndarray) -> float:
        return float(-np.log(np.where(closed, chance, 1 - chance).clip(LEAST_CHANCE)).mean())

    return {
        "claims": len(closed),
        "actual": closures,
        "predicted": float(chance.sum()),
        "threshold": float(threshold.mean()),
        "precision": hits / calls if calls else np.nan,
        "recall": hits / closures if closures else np.nan,
        "f1": 2 * hits / (calls + closures) if calls + closures else np.nan,
        "log_loss": log_loss(chance),
        "flat_log_loss": log_loss(closed.mean()),
        "auc": 0.5 + gini(closed, chance, normalise=True) / 2,
    }


def _closures(estimate: Estimate, outcome: Outcome) -> pd.DataFrame:
    panel, size = estimate.panel, int(outcome.last_period.max()) + 1
    actual, predicted = np.zeros(size, int), np.zeros(size)
    for segment in estimate.segments:
        if segment.model is not None:
            claim = segment.claims[panel.is_open[panel.last_row[segment.claims]]]
            flows = outcome.observed(segment.projection.flows.query("component == 'open'"))
            actual += np.bincount(outcome.closed_in[claim], minlength=size)
            predicted += np.bincount(flows["period"], flows["closures"], size)
    period = np.arange(1, size)
    return pd.DataFrame(
        {
            "period": period,
            "period_end": outcome.calendar.end_date(period),
            "actual": actual[1:],
            "predicted": predicted[1:],
        }
    )
