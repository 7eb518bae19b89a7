"""One cover's expected loss: frequency x severity.

    severity = p x mean of the flat and nil claims + (1 - p) x ordinary cost x loading x index

p is the probability that a claim is flat (a tariff amount) or nil, from a logistic GLM. The
ordinary cost is that of the other claims, capped and at the base year's prices. The loading
restores the excess over the cap, less any negative costs, and the index applies the trend.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reserving.errors import InputError
from reserving.learners import Column, Task
from reserving.prior.costs import Treatment, choose_treatment
from reserving.prior.maturity import Experience
from reserving.prior.models import Fitted, Rate, fit_frequency, fit_glm, fit_severity
from reserving.prior.settings import Settings

# An average of fewer costs than this is too unreliable to price from.
MIN_CLAIMS = 10


@dataclass(frozen=True, eq=False)
class CoverModel:
    """`count_balance` makes expected counts add up to the actual, and `loading` the costs."""

    treatment: Treatment
    rate: Rate
    ordinary: Rate
    flat_probability: Rate
    flat_mean: float
    count_balance: float
    loading: float

    def frequency(self, features: np.ndarray) -> np.ndarray:
        return self.count_balance * self.rate(features)

    def severity_parts(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of the expected cost that stays flat, and the part that follows the trend."""
        probability = self.flat_probability(features)
        return probability * self.flat_mean, (1 - probability) * self.ordinary(
            features
        ) * self.loading

    def loss(self, features: np.ndarray, year: np.ndarray) -> np.ndarray:
        """The expected loss for a unit of exposure."""
        flat, trended = self.severity_parts(features)
        return self.frequency(features) * (flat + trended * self.treatment.index(year))


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every model that was fitted to a cover, from which `choose` pairs two."""

    cover: str
    treatment: Treatment
    frequency: dict[str, Fitted]
    severity: dict[str, Fitted]
    flat_probability: Rate
    flat_mean: float

    def choose(
        self, frequency: str, severity: str, features: np.ndarray, experience: Experience
    ) -> CoverModel:
        """Pair a frequency and a severity model, and balance them to the training experience.

        count balance = actual claims / expected claims
        loading       = (ultimate cost - expected flat cost) / expected capped cost
        """
        rate, ordinary = self.frequency[frequency].predict, self.severity[severity].predict
        claims = experience.exposure * rate(features)
        count_balance = experience.counts[self.cover].sum() / claims.sum()
        claims, probability = claims * count_balance, self.flat_probability(features)
        total = experience.costs[self.cover].to_numpy() @ experience.development
        if total <= 0:
            raise InputError(
                f'The costs of cover "{self.cover}" sum to {total:,.0f}. Check their sign.'
            )
        index = self.treatment.index(experience.year)
        capped = claims @ ((1 - probability) * ordinary(features) * index)
        flat_mean = self.flat_mean
        loading = (total - claims @ probability * flat_mean) / capped if capped > 0 else 0.0
        if loading <= 0:  # The flat amounts are all the cost that there is.
            flat_mean, loading = total / (claims @ probability), 0.0
        return CoverModel(
            self.treatment, rate, ordinary, self.flat_probability, flat_mean, count_balance, loading
        )


def average_costs(experience: Experience, cover: str) -> np.ndarray:
    """Each policy's cost per claim, as recorded; 0 without claims."""
    count = experience.counts[cover].to_numpy()
    return (count > 0) * experience.costs[cover].to_numpy() / np.maximum(count, 1)


def has_enough(experience: Experience, cover: str) -> bool:
    has_cost = (average_costs(experience, cover) > 0) & (experience.exposure > 0)
    return bool(has_cost.sum() >= MIN_CLAIMS)


def fit_cover(
    cover: str,
    features: np.ndarray,
    columns: tuple[Column, ...],
    experience: Experience,
    frequency: Sequence[str],
    severity: Sequence[str],
    settings: Settings,
) -> Candidates:
    seed, count = settings.seed, experience.counts[cover].to_numpy()
    rates = {
        name: fit_frequency(name, features, columns, count, experience.exposure, seed)
        for name in frequency
    }
    claimed = experience.take(count > 0)
    features, count, average = features[count > 0], count[count > 0], average_costs(claimed, cover)
    treatment = choose_treatment(
        features, columns, average, count, claimed.development, claimed.year, settings
    )
    used, ultimate = treatment.is_ordinary(average), average * claimed.development
    if used.any():
        capped = treatment.capped(ultimate, claimed.year)[used]
        costs = {
            name: fit_severity(name, features[used], columns, capped, count[used], seed)
            for name in severity
        }
    else:
        costs = dict.fromkeys(severity, Fitted(lambda features: np.zeros(len(features))))
    probability = fit_glm(features, columns, Task("probability", 1.0 - used, count), seed)
    flat_mean = np.maximum(ultimate, 0)[~used] @ count[~used] / max(count[~used].sum(), 1)
    return Candidates(cover, treatment, rates, costs, probability, float(flat_mean))
