"""Places an accident that is known only by its year or quarter on a day within that period.

Left on the period's first day, a partly elapsed period would pass for a whole one, and accidents
that have not yet happened would be reserved as unreported.
"""

import itertools

import numpy as np
import pandas as pd

from reserving.data.periods import first_day, month_of

# The Weibull delays that are tried: from a few days to some years, with long tails and short ones.
SCALES_IN_DAYS = np.geomspace(2, 2_000, 31)
SHAPES = (0.4, 0.55, 0.7, 0.85, 1.0, 1.25, 1.6)
DAYS_A_MONTH = 365.25 / 12


def impute_accident_dates(
    claim_id: pd.Index, start: np.ndarray, known: np.ndarray, months: int, as_of: pd.Timestamp
) -> np.ndarray:
    """A day for each accident, drawn from its distribution given the day the claim was known.

    Accidents are uniform over a period of L days, and the delay to the report has a Weibull
    distribution F. A claim is then known by day t of its period with probability

        G(t) = (1 / L) * sum of F(t - a) over the days a = 0, ..., L - 1.

    F maximises the sum over claims of ln((G(t + 1) - G(t)) / G(T)), where T is the valuation date,
    after which no report can have been seen. A claim known on day t then has a delay drawn from F
    between t - L and t. The draw comes from a hash of its id, so it is the same at every close.

    Args:
        start: By claim, its period's first day. A date that is no first day is left as it is.
        known: By claim, the earlier of its report and its first row.
        months: The length of a period.
    """
    month = month_of(start)
    is_period = start == first_day(month)
    if not is_period.any():
        return start
    first, seen, month = start[is_period], known[is_period], month[is_period]

    def day_of_period(dates: np.ndarray) -> np.ndarray:
        return (dates - first).astype("timedelta64[D]").astype(int)

    # A report that is itself dated by its month, quarter or year fell anywhere in that period.
    is_coarse = (month_of(seen + np.timedelta64(1, "D")) > month_of(seen)).all()
    width = int(np.gcd.reduce([months, *np.unique(month_of(seen) + 1 - month)]))
    after = day_of_period(first_day(month_of(seen) + 1 - width) if is_coarse else seen).clip(0)
    until = np.maximum(day_of_period(seen), after) + 1
    limit = np.maximum(day_of_period(as_of.to_datetime64().astype("datetime64[s]")) + 1, until)
    length = round(months * DAYS_A_MONTH)
    delay, reported = _fit(after, until, limit, length)

    hashes = pd.util.hash_array(claim_id[is_period].to_numpy(object), categorize=False)
    one, two = (((hashes >> np.uint64(bits)) % 2**32 + 0.5) / 2**32 for bits in (0, 32))
    report = _draw(reported, after, until, one)
    day = report - _draw(delay, (report + 1 - length).clip(0), report + 1, two)
    placed = start.copy()
    last = day_of_period(first_day(month + months)) - 1
    placed[is_period] = first + np.minimum(day, last).astype("timedelta64[D]")
    return placed


def _fit(
    after: np.ndarray, until: np.ndarray, limit: np.ndarray, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """F and G by day, for the delay that best explains the reports."""
    days = np.arange(limit.max() + 1)
    cells = pd.DataFrame({"after": after, "until": until, "limit": limit}).value_counts(sort=False)
    after, until, limit = (cells.index.get_level_values(n).to_numpy() for n in range(3))

    def distributions(scale: float, shape: float) -> tuple[np.ndarray, np.ndarray]:
        # A trace of a uniform delay keeps the latest reports possible under any F.
        delay = 0.999 * -np.expm1(-((days / scale) ** shape)) + 0.001 * days / days[-1]
        total = np.cumsum(delay)
        return delay, (total - total[(days - length).clip(0)]) / length

    def likelihood(parameters: tuple[float, float]) -> float:
        reported = distributions(*parameters)[1]
        chance = (reported[until] - reported[after]) / reported[limit]
        return float(cells.to_numpy() @ np.log(chance.clip(1e-300)))

    return distributions(*max(itertools.product(SCALES_IN_DAYS, SHAPES), key=likelihood))


def _draw(cumulative: np.ndarray, low: np.ndarray, high: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The day from `low` to before `high` at which a share `at` of their probability is reached."""
    target = cumulative[low] + at * (cumulative[high] - cumulative[low])
    return (np.searchsorted(cumulative, target) - 1).clip(low, high - 1)
