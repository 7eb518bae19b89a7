"""The distribution of unpaid: process error, times parameter, trend and model error.

One rule serves every book. Its constants were set on simulated books; docs/range.md gives the
rule and how often its band has held.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from reserving.uncertainty.claims import Learnt
from reserving.uncertainty.classes import Classes
from reserving.uncertainty.evidence import Evidence
from reserving.uncertainty.factors import apply_factors
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.process import centred, draw_process

SOURCES = ("process", "parameter", "trend", "model")
# A history that lacks the rare large claim gives too low an estimate, and shows no sign of it. That
# matters more the fewer claims make the total. Its variance is a / (n + b), where n counts
# the open claims or, if they are more, the unreported ones.
UNSEEN_CLAIMS = (3.5, 10)
# However well the past is known, inflation can depart from it by about this much a year.
TREND_DRIFT = 0.015
# Model error before any evidence: for the cascade, and where too few claims could test it or an
# aggregate method stands in its place.
MODEL_ERROR, FALLBACK_ERROR = 0.05, 0.2
# Where open claims miss their estimates by less than this share, their case reserves already know
# much of the future, and they bear trend and model error only in proportion.
USUAL_MISS = 0.5
# The shares of two squared errors that are added to its variance: that of the book's own earlier
# valuations, and the gap to the nearest aggregate method. Most of each is noise.
OWN_WEIGHT, GAP_WEIGHT = 0.1, 0.1
# Where a few claims make the total, earlier errors are mostly their luck. They count for half once
# the process variance is this share of the squared unpaid.
NOISE_K = 0.1
# A wider spread, or a larger factor from one source, would put the whole mean in a few draws.
WIDEST, LARGEST_FACTOR = 0.5, 5.0
# Each accident year's own model error, as a multiple of the error that they share.
YEAR_ERROR = 1.0
# An event's late claims may differ from its first ones, in number and in size, by about this much.
EVENT_ERROR = 0.35
# Segments are valued by one method on one system's data, so they mostly err together.
SEGMENT_CORRELATION = 0.75
# The sizes of the parameter and model errors are themselves uncertain, which thickens their tails.
FREEDOM = 6


@dataclass(frozen=True, eq=False)
class Distribution:
    """Equally likely outcomes of unpaid, whose mean is the best estimate.

    Attributes:
        by_year, by_segment: A row for each draw.
        one_year: Next year's cash plus the unpaid that would be estimated at its end.
        by_cell: A row for each draw, and a column for each segment and accident year.
        process, factor: The same, of the process error, and of what the other errors multiply the
            claims' outcomes by.
        sources: The total's departure from its mean that each source adds, in turn.
        outcomes: The claims' distributions, with their balances under these factors.
    """

    by_year: pd.DataFrame
    by_segment: pd.DataFrame
    one_year: np.ndarray
    by_cell: pd.DataFrame
    process: np.ndarray
    factor: np.ndarray
    sources: pd.DataFrame
    outcomes: Outcomes

    @property
    def total(self) -> np.ndarray:
        return self.by_segment.to_numpy().sum(axis=1)


def draw(evidence: list[Evidence], learnt: Learnt, cell: np.ndarray) -> Distribution:
    """Simulate the run-off. `cell` is each reported claim's row of the outcomes' `late`."""
    late = learnt.outcomes.late
    shared, *streams = np.random.default_rng([learnt.outcomes.seed, 1]).spawn(1 + len(evidence))
    drawn = draw_process(learnt.outcomes, cell, shared)
    process = np.array([each.error for each in drawn])
    factors = _draw_factors(evidence, learnt, process, shared, streams)
    cells = pd.concat({each.name: each.cells for each in evidence})
    mean, soon = (cells[[name]].to_numpy() for name in ("unpaid", "next_year"))
    departure, outcomes = apply_factors(learnt.outcomes, drawn, mean[:, 0], factors[-1])

    # What the factors add is split as it would be without policy limits.
    others, unlimited = departure - process, centred((mean + process) * (factors - 1))
    scale = others.std(axis=1) / np.where(unlimited[-1].any(axis=1), unlimited[-1].std(axis=1), 1)
    sources = np.vstack([process.sum(axis=0), np.diff(scale @ unlimited, axis=0, prepend=0)])
    # An error shows no more slowly than the cash is paid.
    emerging = {name: each.emerging or 0 for name, each in learnt.classes.items()}
    shown = np.clip(late[["segment"]].map(lambda name: emerging.get(name, 0)).to_numpy(), soon, 1)
    by_cell = pd.DataFrame(mean + departure, index=cells.index)
    return Distribution(
        by_year=by_cell.groupby(level=1).sum().T,
        by_segment=by_cell.groupby(level=0, sort=False).sum().T,
        one_year=(mean + np.sqrt(shown) * process + np.sqrt(soon) * others).sum(axis=0),
        by_cell=by_cell.T,
        process=process.T,
        factor=factors[-1].T,
        sources=pd.DataFrame(sources.T, columns=SOURCES),
        outcomes=outcomes,
    )


def _draw_factors(
    evidence: list[Evidence],
    learnt: Learnt,
    process: np.ndarray,
    shared: np.random.Generator,
    streams: list[np.random.Generator],
) -> np.ndarray:
    """By cell and draw: the running products of the parameter, trend and model factors."""
    late, parts = learnt.outcomes.late, []
    trend, model = _normal(shared), _normal(shared)
    thickness = np.sqrt((FREEDOM - 2) / shared.chisquare(FREEDOM, DRAWS)).clip(max=3)
    for segment, rng in zip(evidence, streams, strict=True):
        rows, classes = (
            (late["segment"] == segment.name).to_numpy(),
            learnt.classes.get(segment.name),
        )
        sure = max(1 - classes.miss / USUAL_MISS, 0) if classes else 0.0
        variance, unreported = process[rows].sum(axis=0).var(), late["count"][rows].sum()
        parameter, error = spreads(segment, classes, variance, sure, unreported)
        own = np.sqrt(SEGMENT_CORRELATION) * model + np.sqrt(1 - SEGMENT_CORRELATION) * _normal(rng)
        exposed = segment.cells["term"].to_numpy() * _unsure(segment.cells, sure)
        unpaid = segment.cells["unpaid"].abs().replace(0, np.inf)
        event_error = EVENT_ERROR * (segment.cells["of_events"] / unpaid).clip(0, 1).to_numpy()
        year_error = np.hypot(YEAR_ERROR * error, event_error)[:, None]
        shocks = np.broadcast_arrays(
            parameter * thickness * _normal(rng),
            np.hypot(segment.trend_error, TREND_DRIFT) * exposed[:, None] * trend,
            error * thickness * own + year_error * rng.standard_normal((len(exposed), DRAWS)),
        )
        parts.append(np.exp(shocks).clip(max=LARGEST_FACTOR).cumprod(axis=0))
    factors = np.concatenate(parts, axis=1)
    return factors / factors.mean(axis=2, keepdims=True)


def spreads(
    segment: Evidence,
    classes: Classes | None,
    process_variance: float,
    sure: float,
    unreported_claims: float,
) -> tuple[float, float]:
    """Parameter and model error, each as the standard deviation of the logarithm of a factor."""
    unpaid = segment.cells["unpaid"].abs().sum()
    if not unpaid > 0:
        return 0.0, 0.0
    noise = process_variance / unpaid**2
    unsure = np.average(_unsure(segment.cells, sure), weights=segment.cells["unpaid"].abs())
    parameter = (segment.fit_error / unpaid) ** 2
    # With no claim open, a fitted cascade needs no classes.
    is_learnt = classes is not None or (segment.has_model and not segment.cells["open"].any())
    if is_learnt:
        open_claims, level_error = (len(classes.place), classes.level_error) if classes else (0, 0)
        unseen = UNSEEN_CLAIMS[0] / (max(open_claims, unreported_claims) + UNSEEN_CLAIMS[1])
        parameter += np.log1p(level_error**2 + unsure**2 * unseen)
    prior = (MODEL_ERROR * unsure if is_learnt else FALLBACK_ERROR) ** 2
    past = segment.revisions.assign(now=lambda rows: rows["paid"] + rows["left"])
    past = past[(past["held"] > 0) & (past["now"] > 0)]
    if past.empty:
        model = max(prior, FALLBACK_ERROR**2 / 2)
    else:
        # Only the part of an earlier error that has been paid out can have shown so far.
        shown = (past["paid"] / past["now"]).clip(0.2, 1)
        seen = _squared_log(past["now"] / past["held"]).sum() / shown.sum()
        credibility = NOISE_K / (NOISE_K + noise)
        model = prior + OWN_WEIGHT * credibility * max(seen - np.log1p(noise), 0)
    if segment.has_model and (total := segment.cells["unpaid"].sum()):
        model += GAP_WEIGHT * _squared_log(np.array(list(segment.methods.values())) / total).min()
    return min(parameter**0.5, WIDEST), min(model**0.5, WIDEST)


def _squared_log(ratio: np.ndarray) -> np.ndarray:
    """A figure that is out by more than a factor of 2 has failed, and says no more than that."""
    return np.log(np.clip(ratio, 0.5, 2)) ** 2


def _unsure(cells: pd.DataFrame, sure: float) -> np.ndarray:
    """By accident year, the share of unpaid that is open to trend and model error."""
    size = cells[["open", "reopened", "unreported"]].abs()
    return (1 - sure * size["open"] / size.sum(axis=1).replace(0, np.inf)).to_numpy()


def _normal(rng: np.random.Generator) -> np.ndarray:
    """Evenly spaced quantiles in random order, which steady the percentiles from seed to seed."""
    return rng.permutation(stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS))
