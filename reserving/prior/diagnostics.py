"""The goodness of fit of a prior, and the checks that its reader should see."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.ledger import Finding
from reserving.prior.book import Book
from reserving.prior.coding import place_in
from reserving.prior.comparison import Comparison
from reserving.prior.counts import dispersion_test
from reserving.prior.cover import Candidates, CoverModel, average_costs
from reserving.prior.maturity import Experience
from reserving.prior.rating import Rating
from reserving.prior.zones import Zones

# Held-out claim counts are reported as drifting if they miss the expected by more than this share
# (so that it matters) and by more than this many Poisson standard errors (so that it is not
# chance).
DRIFT_SHARE, STANDARD_ERRORS = 0.05, 4


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Statistics of the models as refitted to all policies.

    Attributes:
        covers: For each cover, the chosen models, the dispersion test and how costs were treated.
        fits: Each GLM's `parameters`, `aic` and `bic`, and a count's `dispersion` and `zero_share`.
        quantiles: The normal quantile residuals of the cost GLMs, `actual` against `expected`.
    """

    covers: pd.DataFrame
    fits: pd.DataFrame
    quantiles: pd.DataFrame


def diagnose(
    candidates: Mapping[str, Candidates],
    models: Mapping[str, CoverModel],
    comparison: Comparison,
    features: np.ndarray,
    experience: Experience,
) -> Diagnostics:
    covers, fits, quantiles = [], [], []
    for cover, fitted in candidates.items():
        model, treatment = models[cover], fitted.treatment
        count, average = experience.counts[cover].to_numpy(), average_costs(experience, cover)
        rate = fitted.frequency["poisson"].predict if "poisson" in fitted.frequency else model.rate
        mean = experience.exposure * rate(features)
        is_ordinary, ultimate = treatment.is_ordinary(average), average * experience.development
        restated = is_ordinary * ultimate / treatment.index(experience.year)
        covers.append(
            {
                "cover": cover,
                "frequency": comparison.chosen[cover][0],
                "severity": comparison.chosen[cover][1],
                "claims": count.sum(),
                **dispersion_test(count[mean > 0], mean[mean > 0]),
                "count_balance": model.count_balance,
                "flat_amounts": "; ".join(f"{each:.2f}" for each in treatment.flat_amounts),
                "flat_claims": count @ (~is_ordinary & (average > 0)),
                "nil_claims": count @ (average <= 0),
                "trend": treatment.trend,
                "trend_error": treatment.trend_error,
                "threshold": treatment.threshold if treatment.threshold < np.inf else np.nan,
                "large_claims": count @ (restated > treatment.threshold),
                "excess": count @ np.maximum(restated - treatment.threshold, 0),
                "loading": model.loading,
            }
        )
        for part, named in (("frequency", fitted.frequency), ("severity", fitted.severity)):
            for name, fit in named.items():
                if fit.statistics:
                    fits.append({"cover": cover, "part": part, "model": name} | fit.statistics)
                if fit.quantiles is not None:
                    quantiles.append(fit.quantiles.assign(cover=cover, model=name))
    plotted = pd.concat(quantiles, ignore_index=True) if quantiles else pd.DataFrame()
    return Diagnostics(pd.DataFrame(covers), pd.DataFrame(fits), plotted)


def check_prior(
    book: Book, screening: pd.DataFrame, rating: Rating, comparison: Comparison
) -> list[Finding]:
    """Say which columns were used, and warn of missing coordinates, drift and useless groupings."""
    read = ", ".join(f'{role} from "{header}"' for role, header in book.columns.items())
    findings = [Finding("columns", f"Read {read.replace(' of all from', ' from')}.", "note")]
    if len(unused := screening[~screening["used"]]):
        reasons = "; ".join(unused["variable"] + " (" + unused["reason"] + ")")
        message = f'Not used for rating: {reasons}. To choose yourself, set "variables".'
        findings.append(Finding("screened_out", message, "note", count=len(unused)))
    if not book.earning.is_dated:
        message = 'The policies have no year, so there is no exposure file. Set "year" in [prior].'
        findings.append(Finding("undated", message))
    if isinstance(zones := rating.groupings.get("zone"), Zones):
        area_lacks_coordinates = zones.levels_[list(zones.coordinates)].isna().any(axis=1)
        place = place_in(zones.levels_.index, book.attributes[zones.area])
        row_lacks_coordinates = (
            book.attributes[list(zones.coordinates)].isna().any(axis=1).to_numpy()
        )
        if lacking := int(row_lacks_coordinates.sum()):
            unplaced = np.sum(
                row_lacks_coordinates & np.append(area_lacks_coordinates, True)[place]
            )
            message = (
                f"{lacking:,} rows have no coordinates. Of those, {unplaced:,} cannot be placed by "
                "their area either, and are in the zone of average risk."
            )
            findings.append(Finding("no_coordinates", message, count=lacking))
    deciles = comparison.segments.query("part == 'frequency' and variable == '(decile)'")
    for cover, (model, _) in comparison.chosen.items():
        rows = deciles[(deciles["cover"] == cover) & (deciles["model"] == model)]
        actual, expected = rows["actual"].sum(), rows["expected"].sum()
        if abs(actual - expected) > max(DRIFT_SHARE * expected, STANDARD_ERRORS * expected**0.5):
            message = (
                f'Held-out policies had {actual:,.0f} claims on cover "{cover}", against '
                f"{expected:,.0f} expected. The prior has no trend in frequency: see if the young "
                "years are immature, or the old ones no longer apply."
            )
            findings.append(Finding("frequency_drift", message))
    for name, rows in comparison.gains.groupby("grouping"):
        if rows["test_deviance"].iloc[1] >= rows["test_deviance"].iloc[0]:
            message = f"The {name} does not help on held-out policies. Consider leaving it out."
            findings.append(Finding("no_gain", message))
    return findings
