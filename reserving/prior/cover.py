"""One cover's expected loss: frequency x severity.

    severity = p x mean of the flat and nil claims + (1 - p) x ordinary cost x loading x index

where p is the chance that a claim is flat or nil, the ordinary cost is capped and at the base
year's prices, and the loading puts back the excess of large claims, less any negative costs.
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

# Fewer claims than this give no average worth the name.
FEWEST_CLAIMS = 10


@dataclass(frozen=True, eq=False)
class CoverModel:
    """`count_balance` makes expected counts add up to the actual, and `loading` the costs."""

    treatment: Treatment
    rate: Rate
    ordinary: Rate
    apart_chance: Rate
    apart_mean: float
    count_balance: float
    loading: float

    def frequency(self, features: np.ndarray) -> np.ndarray:
        return self.count_balance * self.rate(features)

    def severity_parts(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of the expected cost that stays flat, and the part that follows the trend."""
        chance = self.apart_chance(features)
        return chance * self.apart_mean, (1 - chance) * self.ordinary(features) * self.loading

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
    apart_chance: Rate
    apart_mean: float

    def choose(
        self, frequency: str, severity: str, features: np.ndarray, experience: Experience
    ) -> CoverModel:
        """Pair two models, and balance them on the experience that they were fitted to."""
        rate, ordinary = self.frequency[frequency].predict, self.severity[severity].predict
        claims = experience.exposure * rate(features)
        count_balance = experience.counts[self.cover].sum() / claims.sum()
        claims, chance = claims * count_balance, self.apart_chance(features)
        total = experience.costs[self.cover].to_numpy() @ experience.development
        if total <= 0:
            raise InputError(
                f'The costs of cover "{self.cover}" sum to {total:,.0f}. Check their sign.'
            )
        index = self.treatment.index(experience.year)
        capped = claims @ ((1 - chance) * ordinary(features) * index)
        apart_mean = self.apart_mean
        loading = (total - claims @ chance * apart_mean) / capped if capped > 0 else 0.0
        if loading <= 0:  # The flat amounts are all the cost that there is.
            apart_mean, loading = total / (claims @ chance), 0.0
        return CoverModel(
            self.treatment, rate, ordinary, self.apart_chance, apart_mean, count_balance, loading
        )


def average_costs(experience: Experience, cover: str) -> np.ndarray:
    """Each policy's cost per claim, as recorded; 0 without claims."""
    count = experience.counts[cover].to_numpy()
    return (count > 0) * experience.costs[cover].to_numpy() / np.maximum(count, 1)


def has_enough(experience: Experience, cover: str) -> bool:
    has_cost = (average_costs(experience, cover) > 0) & (experience.exposure > 0)
    return bool(has_cost.sum() >= FEWEST_CLAIMS)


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
    chance = fit_glm(features, columns, Task("probability", 1.0 - used, count), seed)
    apart_mean = np.maximum(ultimate, 0)[~used] @ count[~used] / max(count[~used].sum(), 1)
    return Candidates(cover, treatment, rates, costs, chance, float(apart_mean))
