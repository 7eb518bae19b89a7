"""Out-of-time checks on the claims that were open at a valuation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.backtest.metrics import by_decile, by_level, gini
from reserving.cascade.feedback.projection import FeedbackClaims
from reserving.cascade.states import states_at
from reserving.estimate import Estimate
from reserving.estimate.outcome import Outcome

# A sample of this many open claims gives precise diagnostics. More would only cost time.
MAX_CLAIMS = 100_000
# Probabilities are floored here, or one confident mistake would make the log loss infinite.
MIN_PROBABILITY = 1e-6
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
    expected = _expected_by_claim(estimate, outcome)
    if expected is None:
        return {}
    panel, actual = estimate.panel, outcome.paid[expected.claim]
    row = panel.last_row[expected.claim]
    total_squares = ((actual - actual.mean()) ** 2).sum()
    case_reserve = None if panel.case_reserve is None else panel.case_reserve[row]
    scores = {
        "claims": len(actual),
        "actual": actual.sum(),
        "predicted": expected.paid.sum(),
        "gini": gini(actual, expected.paid),
        "normalised_gini": gini(actual, expected.paid, normalise=True),
        "case_reserve_gini": np.nan if case_reserve is None else gini(actual, case_reserve),
        "r2": 1 - ((actual - expected.paid) ** 2).sum() / total_squares
        if total_squares > 0
        else np.nan,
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


def _expected_by_claim(estimate: Estimate, outcome: Outcome) -> Expected | None:
    panel, calendar = estimate.panel, estimate.calendar
    is_chosen = panel.is_open[panel.last_row] & (outcome.periods > 0)
    rng = np.random.default_rng(estimate.settings.seed)
    is_chosen &= rng.random(len(panel)) * is_chosen.sum() < MAX_CLAIMS
    claims, paid, thresholds = [], [], []
    closing: dict[int, list[np.ndarray]] = {}
    for segment in estimate.segments:
        chosen = np.flatnonzero(is_chosen[segment.claims])
        if segment.model is None or not len(chosen):
            continue
        fitted, states = segment.model.open_claims_, states_at(segment.panel, chosen)
        for rows in fitted.batches(len(chosen)):
            claim, paths = segment.claims[chosen[rows]], fitted.paths(states.iloc[rows])
            is_observed = np.arange(paths.cash.shape[1]) < outcome.periods[claim, None]
            claims.append(claim)
            paid.append((paths.cash * is_observed).sum(axis=1))
            if isinstance(fitted, FeedbackClaims):  # its paths hold decisions, and no chances
                thresholds.append(np.full(len(claim), fitted.threshold))
                closing.setdefault(1, []).append(fitted.next_closing(states.iloc[rows]))
                continue
            thresholds.append(np.full(len(claim), 0.5))
            for ahead in {1, calendar.per_year}:
                closing.setdefault(ahead, []).append(1 - paths.still_open[:, ahead - 1])
    if not claims:
        return None
    probabilities = {ahead: np.concatenate(closing[ahead]) for ahead in sorted(closing)}
    return Expected(
        np.concatenate(claims), np.concatenate(paid), probabilities, np.concatenate(thresholds)
    )


def _classifier(expected: Expected, outcome: Outcome) -> dict[str, pd.DataFrame]:
    scores, bands = [], []
    for ahead, probability in expected.closing.items():
        is_observed = outcome.periods[expected.claim] >= ahead
        if not is_observed.any():
            continue
        closed_in = outcome.closed_in[expected.claim[is_observed]]
        closed, probability = (closed_in > 0) & (closed_in <= ahead), probability[is_observed]
        key = {"months": ahead * outcome.calendar.months}
        scores.append(key | classify(closed, probability, expected.threshold[is_observed]))
        band = by_decile(closed, probability).rename(columns=RENAMED)
        shares = {name: band[name] / band["claims"] for name in ("actual", "predicted")}
        bands.append(band.assign(**key, **shares))
    return {"classifier": pd.DataFrame(scores), "calibration": pd.concat(bands)}


def classify(
    closed: np.ndarray, probability: np.ndarray, threshold: np.ndarray
) -> dict[str, float]:
    """Scores of predicted closing probabilities against the closures that followed.

    A claim is predicted to close if its probability is above the threshold.

        precision = true positives / predicted closures,    recall = true positives / closures
        f1        = the harmonic mean of the two
        log loss  = the mean of -ln(the probability given to what happened)
        auc       = (1 + normalised Gini) / 2

    A ratio whose denominator is 0 is NaN.
    """
    is_predicted_closed = probability > threshold
    true_positives, positives, closures = (
        int((is_predicted_closed & closed).sum()),
        int(is_predicted_closed.sum()),
        int(closed.sum()),
    )

    def log_loss(probability: np.ndarray) -> float:
        return float(
            -np.log(np.where(closed, probability, 1 - probability).clip(MIN_PROBABILITY)).mean()
        )

    return {
        "claims": len(closed),
        "actual": closures,
        "predicted": float(probability.sum()),
        "threshold": float(threshold.mean()),
        "precision": true_positives / positives if positives else np.nan,
        "recall": true_positives / closures if closures else np.nan,
        "f1": 2 * true_positives / (positives + closures) if positives + closures else np.nan,
        "log_loss": log_loss(probability),
        "flat_log_loss": log_loss(closed.mean()),
        "auc": 0.5 + gini(closed, probability, normalise=True) / 2,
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
