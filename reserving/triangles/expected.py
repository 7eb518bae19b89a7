"""Expected losses: the user's loss ratio times exposure, or else a Cape Cod estimate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from reserving.data.exposure import Exposure
from reserving.data.ledger import Finding, counted
from reserving.data.periods import first_day
from reserving.errors import InputError
from reserving.triangles.observed import Observed

LossRatio = float | Mapping[int, float] | None
# In the Cape Cod rate, an origin's weight falls by this factor for each year of distance, so that
# the prior follows a trend slowly.
DECAY = 0.75
# Expected losses that miss the claims by this multiple are in another unit, such as thousands.
IMPLAUSIBLE = 10


@dataclass(frozen=True, eq=False)
class Earned:
    """Exposure by origin, earned up to the valuation date.

    Attributes:
        volume: NaN where the exposure does not cover the origin, or is not positive.
        expected_loss: NaN where the user gives none.
        expected_before: The expected loss of the first accident year's months before its first
            origin, in which there was no claim.
    """

    volume: np.ndarray
    expected_loss: np.ndarray
    expected_before: float

    def expected_ultimate(self, observed: Observed) -> np.ndarray:
        """The expected loss ratio method: U = the given ratio x exposure, whatever has been paid.

        It is NaN where no ratio is given, and 0 where there is neither exposure nor a claim.
        """
        is_empty = np.isnan(self.volume) & ~observed.reported.any(axis=1)
        ultimate = np.where(is_empty, 0.0, self.expected_loss)
        ultimate[0] += self.expected_before
        return ultimate


def earn(
    observed: Observed, exposure: Exposure | None, segment: str | None, loss_ratio: LossRatio
) -> tuple[Earned | None, list[Finding]]:
    """Put the exposure on the triangle's origins; None if Bornhuetter-Ferguson cannot be run."""
    calendar, origins = observed.calendar, observed.origins
    ratio = _by_origin(loss_ratio, calendar.accident_year(origins))
    if exposure is None:
        message = (
            "Bornhuetter-Ferguson was not run, because there is no exposure. Give a table of "
            "origin and premium with --exposure (exposure= in Python)."
        )
        return None, [Finding("no_exposure", message, "note" if loss_ratio is None else "warning")]
    year_start = int(replace(calendar, grain="year").origin(origins[0]))
    monthly = exposure.monthly(year_start, calendar.as_of_month, segment)
    amounts = np.array([monthly["volume"].to_numpy(), monthly["expected_loss"].to_numpy()])
    volume, loss = np.add.reduceat(amounts, origins - year_start, axis=1)
    volume_before, loss_before = np.nansum(amounts[:, : origins[0] - year_start], axis=1)
    is_covered = volume > 0
    volume = np.where(is_covered, volume, np.nan)
    loss = np.where(np.isnan(ratio), loss + 0 * volume, ratio * volume)
    loss_before = loss_before if np.isnan(ratio[0]) else ratio[0] * volume_before

    findings = []
    # An origin with neither claims nor exposure is no gap: nothing was written then.
    gaps = first_day(origins[~is_covered & observed.reported.any(axis=1)]).astype("datetime64[D]")
    if len(gaps):
        result = "takes Chain Ladder's figure there" if is_covered.any() else "was not run"
        when = f"the first from {gaps[0]} and the last " * (len(gaps) > 1) + f"from {gaps[-1]}"
        message = (
            f"{exposure.source} has no positive exposure for "
            f"{counted(len(gaps), 'accident period')}, {when}, so Bornhuetter-Ferguson {result}. "
            "Add the missing rows."
        )
        findings.append(Finding("exposure_gap", message, count=len(gaps)))
    if segment is not None and not exposure.is_split:
        ignored = "" if np.isnan(loss).all() else " Its expected loss ratios were not used."
        message = (
            f"{exposure.source} is not split by segment, so it serves only as an index of volume "
            f"for each segment's Cape Cod prior.{ignored} Add the segment column to it."
        )
        findings.append(Finding("exposure_not_split", message, "warning" if ignored else "note"))
        loss = np.full(len(origins), np.nan)
    if not exposure.is_premium and np.isfinite(loss).any():
        message = (
            f"{exposure.source} holds exposure and not premium, so the expected loss ratio is "
            "read as the loss per unit of exposure. If it is premium, name the column so."
        )
        findings.append(Finding("loss_per_exposure", message))
    return (Earned(volume, loss, float(loss_before)) if is_covered.any() else None), findings


def prior_ultimate(
    earned: Earned, to_date: np.ndarray, developed: np.ndarray, per_year: int
) -> np.ndarray:
    """Each origin's expected loss; NaN where there is no exposure.

    Where the user gives none, it is exposure E times the generalised Cape Cod rate (Gluck, 1997),
    for losses to date C and shares developed p:

        rate(i) = sum_j w(i, j) C(j) / sum_j w(i, j) E(j) p(j),   w = DECAY ^ years between i and j
    """
    place = np.arange(len(to_date))
    is_covered = np.isfinite(earned.volume)
    weights = DECAY ** (np.abs(place[:, None] - place[is_covered]) / per_year)
    rate = weights @ to_date[is_covered] / (weights @ (earned.volume * developed)[is_covered])
    return np.where(np.isnan(earned.expected_loss), rate * earned.volume, earned.expected_loss)


def implausible(earned: Earned, to_date: np.ndarray, developed: np.ndarray) -> Iterator[Finding]:
    """A warning if the user's expected losses are of another order than the claims."""
    is_given = np.isfinite(earned.expected_loss)
    expected, actual = (earned.expected_loss * developed)[is_given].sum(), to_date[is_given].sum()
    if min(expected, actual) > 0 and not 1 / IMPLAUSIBLE < expected / actual < IMPLAUSIBLE:
        message = (
            f"The expected loss ratios imply claims of {expected:,.0f} by now, against "
            f"{actual:,.0f} in the data. Check that premium and claims are in the same unit."
        )
        yield Finding("implausible_prior", message)


def _by_origin(loss_ratio: LossRatio, years: np.ndarray) -> np.ndarray:
    if loss_ratio is None:
        return np.full(len(years), np.nan)
    given = loss_ratio if isinstance(loss_ratio, Mapping) else dict.fromkeys(years, loss_ratio)
    for year, ratio in given.items():
        if not (str(year).isdecimal() and len(str(year)) == 4 and 0 <= ratio < np.inf):
            raise InputError(
                f"The expected loss ratio for {year} is {ratio}. Give a four-digit accident year "
                "and a ratio of 0 or more, such as 0.65."
            )
    by_year = {int(year): ratio for year, ratio in given.items()}
    return np.array([by_year.get(year, np.nan) for year in years], float)
