"""Each claim's fate, and the transactions through which it shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from reserving.data.simulator.assumptions import (
    DAYS_A_YEAR,
    GRADE_EFFECT,
    GRADE_SHARES,
    LITIGATION_COST,
    LITIGATION_DELAY,
    Line,
    World,
)

COST_SPREAD = 0.85  # standard deviation of log cost, given the attributes
LARGE_MULTIPLE, LARGE_INDEX = 5.0, 1.7  # a large loss is this Pareto multiple of an ordinary one
SIZE_DELAY = 0.22  # duration grows with this power of cost
LONGEST_DELAY, LONGEST_DURATION = 8.0, 18.0  # years; limitation periods and courts end the wait


@dataclass(frozen=True, eq=False)
class Claims:
    """One entry per claim, in order of report. Days count from the first accident year's start."""

    cell: np.ndarray
    policy: np.ndarray
    accident_day: np.ndarray
    report_day: np.ndarray
    grade: np.ndarray
    typical: np.ndarray  # its line's median cost
    cost: np.ndarray  # if it is paid, before litigation and inflation
    duration: np.ndarray
    is_nil: np.ndarray
    is_litigated: np.ndarray
    is_recovered: np.ndarray
    is_reopened: np.ndarray


@dataclass(frozen=True, eq=False)
class Events:
    """One entry per transaction, by claim and then by date."""

    claim: np.ndarray
    day: np.ndarray
    paid: np.ndarray
    is_open: np.ndarray
    in_litigation: np.ndarray
    progress: np.ndarray  # share of the time to first closure that has passed
    outstanding: np.ndarray  # what the claim would still cost as it stands, before inflation


def draw_claims(
    lines: tuple[Line, ...],
    cells: pd.DataFrame,
    cell: np.ndarray,
    policy: np.ndarray,
    year_starts: np.ndarray,
    rng: np.random.Generator,
) -> Claims:
    """Dates, size, duration and turns of each claim."""
    count = len(cell)
    line_of_cell = cells["line"].cat.codes.to_numpy()

    def of_line(name: str) -> np.ndarray:
        return np.array([getattr(line, name) for line in lines], float)[line_of_cell][cell]

    year = cells["year"].to_numpy()[cell]
    accident = rng.integers(year_starts[year], year_starts[year + 1], dtype=np.int32)
    grade = rng.choice(np.arange(1, 6, dtype=np.int8), count, p=GRADE_SHARES)
    above = grade - 2.0
    delay = of_line("report_delay") * 1.1**above * rng.weibull(0.8, count)
    report = accident + (np.minimum(delay, LONGEST_DELAY) * DAYS_A_YEAR).astype(np.int32)
    # Ids follow the order of report, so that no gap in them betrays an unreported claim.
    order = np.lexsort((rng.random(count), report))
    cell, policy, accident, report, grade, above = (
        each[order] for each in (cell, policy, accident, report, grade, above)
    )

    def happens(name: str, per_grade: float = 1.0) -> np.ndarray:
        return rng.random(count) < of_line(name) * per_grade**above

    size = cells["severity"].to_numpy()[cell] * rng.lognormal(GRADE_EFFECT * above, COST_SPREAD)
    is_large = happens("large_chance", 1.2)
    size[is_large] *= LARGE_MULTIPLE * (1 + rng.pareto(LARGE_INDEX, is_large.sum()))
    typical = of_line("median_cost")
    is_nil, is_litigated = happens("nil_chance", 0.7), happens("litigation_chance", 1.4)
    duration = of_line("duration") * size**SIZE_DELAY * rng.weibull(1.5, count)
    duration *= np.where(is_litigated, LITIGATION_DELAY, 1) * np.where(is_nil, 0.6, 1)
    is_reopened = happens("reopening_chance", 1.15)
    return Claims(
        cell=cell,
        policy=policy,
        accident_day=accident,
        report_day=report,
        grade=grade,
        typical=typical,
        cost=np.minimum(typical * size, of_line("limit")),
        duration=np.minimum(duration, LONGEST_DURATION),
        is_nil=is_nil,
        is_litigated=is_litigated,
        is_recovered=happens("recovery_chance") & ~is_nil & ~is_reopened,
        is_reopened=is_reopened,
    )


def draw_events(claims: Claims, world: World, rng: np.random.Generator) -> Events:
    """A report, interim payments and reviews, a settlement, and maybe a recovery or reopening."""
    interim = np.maximum(rng.poisson(0.5 + 0.9 * claims.duration), claims.is_litigated)
    rows = interim + 2 + claims.is_recovered + 2 * claims.is_reopened
    claim = np.repeat(np.arange(len(rows), dtype=np.int32), rows)
    first = rows.cumsum() - rows
    closure = first + interim + 1
    step = np.arange(len(claim)) - first[claim]
    is_open = step <= interim[claim]
    is_interim = is_open & (step > 0)

    # Running shares of exponential gaps are uniform dates that are already in order.
    gaps = rng.standard_exponential(len(claim)) * is_interim
    gaps[closure] = rng.standard_exponential(len(rows))
    progress = _running_share(gaps, claim, first, closure)
    # Six interim events in ten pay something; the settlement is usually the largest payment.
    weight = rng.standard_exponential(len(claim)) * (is_interim & (rng.random(len(claim)) < 0.6))
    weight[closure] = (1 + 0.5 * interim) * rng.gamma(2, 0.75, len(rows))
    settled = _running_share(weight, claim, first, closure)
    in_litigation = claims.is_litigated[claim] & (step >= 1 + interim[claim] // 3)
    cost = claims.cost[claim] * np.where(in_litigation, LITIGATION_COST, 1)
    outstanding = cost * (1 - settled)
    paid = cost * weight / np.add.reduceat(weight, first)[claim] * ~claims.is_nil[claim]
    del gaps, weight, settled, cost, step

    work = progress * claims.duration[claim]
    recovery, reopening = closure[claims.is_recovered] + 1, closure[claims.is_reopened] + 1
    work[recovery] += rng.gamma(2, 0.3, len(recovery))
    wait = rng.gamma(1.5, 0.5, len(reopening))
    work[reopening] += wait
    work[reopening + 1] += wait + rng.gamma(2, 0.25, len(reopening))
    is_open[reopening] = True
    extra = claims.cost[claims.is_reopened] * rng.beta(1.5, 3.5, len(reopening))
    outstanding[reopening] = paid[reopening + 1] = extra

    report = claims.report_day[claim]
    day = report + (world.elapsed(report / DAYS_A_YEAR, work) * DAYS_A_YEAR).astype(np.int32)
    paid *= world.prices(np.arange(day.max() + 1) / DAYS_A_YEAR)[day]
    paid[recovery] = -paid[recovery - 1] * rng.beta(2, 3, len(recovery))
    return Events(claim, day, paid.round(2) + 0.0, is_open, in_litigation, progress, outstanding)


def set_case_reserves(
    kind: str, claims: Claims, events: Events, world: World, rng: np.random.Generator
) -> np.ndarray:
    """The case reserve after each transaction. A closed claim holds none."""
    claim, count = events.claim, len(claims.cost)
    if kind == "exact":
        cents = np.rint(events.paid * 100).astype(np.int64).cumsum()
        last = np.bincount(claim).cumsum() - 1
        return (cents[last][claim] - cents) / 100 * events.is_open + 0.0
    if kind == "useless":
        reserve = 10_000 * rng.lognormal(0, 0.8, count)[claim] * rng.lognormal(0, 0.4, len(claim))
    else:
        # At first a handler leans toward a typical claim and misjudges this one; that wears off.
        # Handlers never give the grade its full weight, nor foresee a nil, a lawsuit or inflation.
        misjudged = 0.25 * np.log(claims.typical / claims.cost) + rng.normal(0, 0.6, count)
        error = misjudged[claim] * (1 - 0.7 * events.progress) + rng.normal(0, 0.25, len(claim))
        error -= 0.12 * (claims.grade[claim] - 2.0)
        time = np.arange(events.day.max() + 1) / DAYS_A_YEAR
        level = world.prices_as_reserved(time, kind) * world.adequacy(time)
        reserve = events.outstanding * np.exp(error) * level[events.day]
    return np.ceil(reserve / 50) * 50 * events.is_open + 0.0


def _running_share(
    values: np.ndarray, claim: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """The share of its claim's total that has accrued by each row. First rows hold nothing."""
    running = values.cumsum()
    running -= running[first][claim]
    return running / np.maximum(running[last], np.finfo(float).tiny)[claim]
