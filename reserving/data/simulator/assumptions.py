"""What the simulated world is like. Times are in years; money is at the first day's prices."""

from dataclasses import dataclass

import numpy as np

LINES = ("liability", "property", "mixed")
SCENARIOS = (
    "stable",
    "growing",
    "inflation_shock",
    "faster_settlement",
    "shifting_mix",
    "stronger_reserving",
)
CASE_RESERVES = ("biased", "exact", "useless", "none", "lagging", "unindexed")

DAYS_A_YEAR = 365.25
INFLATION = 0.03
# Level: (share of policies, frequency relativity, severity relativity). Levels are sorted.
RATING = {
    "sector": {
        "construction": (0.15, 1.7, 1.35),
        "manufacturing": (0.20, 1.2, 1.15),
        "office": (0.35, 0.6, 0.8),
        "retail": (0.30, 1.0, 0.9),
    },
    "region": {"north": (0.3, 0.9, 0.95), "south": (0.4, 1.15, 1.1), "west": (0.3, 0.9, 0.9)},
    "firm_size": {"large": (0.1, 2.2, 1.15), "medium": (0.3, 1.2, 1.0), "small": (0.6, 0.7, 0.9)},
}
GRADE_SHARES = (0.32, 0.30, 0.20, 0.12, 0.06)  # severity grades 1 to 5
GRADE_EFFECT = 0.6  # log cost a grade: well above any other attribute, so that tests can find it
LITIGATION_COST, LITIGATION_DELAY = 1.35, 1.4


@dataclass(frozen=True)
class Line:
    """A line of business. Chances and times are those of a typical claim of grade 2."""

    name: str
    premium: float  # for a policy-year of average risk; gives a loss ratio near 70%
    median_cost: float
    large_chance: float  # of a Pareto multiple of the ordinary cost
    limit: float
    report_delay: float  # Weibull scale
    duration: float  # Weibull scale, report to closure
    nil_chance: float
    litigation_chance: float
    recovery_chance: float
    reopening_chance: float


LIABILITY = Line("liability", 2750, 6000, 0.004, 1.5e6, 0.40, 1.50, 0.18, 0.12, 0.03, 0.05)
PROPERTY = Line("property", 2700, 5000, 0.030, 3.0e6, 0.05, 0.35, 0.12, 0.02, 0.10, 0.03)


@dataclass(frozen=True)
class World:
    """A scenario on a clock that starts on the first day of the first accident year."""

    scenario: str
    years: int

    @property
    def change(self) -> float:
        """When the scenario's change starts: three years from the end, so it is partly seen."""
        return max(self.years - 3, self.years / 2)

    def since_change(self, time: np.ndarray) -> np.ndarray:
        return np.maximum(time - self.change, 0)

    def prices(self, time: np.ndarray) -> np.ndarray:
        """The claims price index. A shock lifts inflation to 10% for four years."""
        index = (1 + INFLATION) ** time
        if self.scenario == "inflation_shock":
            index *= (1.10 / (1 + INFLATION)) ** np.minimum(self.since_change(time), 4)
        return index

    def prices_as_reserved(self, time: np.ndarray, kind: str) -> np.ndarray:
        """The index as handlers see it. Some kinds of reserve miss a shock, or see it late."""
        lag = {"lagging": 2.0, "unindexed": 1_000.0}.get(kind, 0.0)
        lag = np.minimum(lag, time)
        return self.prices(time - lag) * (1 + INFLATION) ** lag

    def volume(self, time: np.ndarray) -> np.ndarray:
        """The relative number of policies. Growth of 5% a year quickens to 20%."""
        if self.scenario != "growing":
            return np.ones(len(time))
        return 1.05**time * (1.20 / 1.05) ** self.since_change(time)

    def construction_odds(self, time: np.ndarray) -> np.ndarray:
        """The multiple of its usual odds that a policy is in the worst sector."""
        return (2.0 if self.scenario == "shifting_mix" else 1.0) ** self.since_change(time)

    def elapsed(self, start: np.ndarray, work: np.ndarray) -> np.ndarray:
        """The time from `start` that handling takes, if it would take `work` at the usual pace."""
        if self.scenario != "faster_settlement":
            return work
        before_change = np.clip(self.change - start, 0, work)
        return before_change + (work - before_change) / 1.4

    def adequacy(self, time: np.ndarray) -> np.ndarray:
        """The level at which handlers set reserves. Strengthening adds 35% over a year."""
        rise = 1.35 if self.scenario == "stronger_reserving" else 1.0
        return 1.15 * rise ** np.minimum(self.since_change(time), 1)
