"""Learns each claim's distribution from what like claims cost, over what was expected of them.

Every distribution is then scaled so that its mean is the cascade's figure.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from reserving.cascade.diagonals import Rule
from reserving.cascade.limits import policy_limits
from reserving.cascade.pairs import recency
from reserving.cascade.states import states_at
from reserving.data.panel import Panel
from reserving.estimate import Estimate, Segment
from reserving.uncertainty.classes import Classes, learn_classes
from reserving.uncertainty.outcomes import DRAWS, Outcomes
from reserving.uncertainty.precedents import (
    closed_precedents,
    closed_states,
    open_precedents,
    open_states,
)
from reserving.uncertainty.shapes import EDGES, gamma, limited_mean, mean_of, strata, tabulate

# Closed claims are classed by their whole years without a transaction, up to this many.
QUIET_YEARS = 2
# A shape takes at least so many claims with cash. With fewer, the default stands in.
LEAST_CLAIMS = 20
# By default, an amount is a gamma with one of these coefficients of variation. The first is usual
# for an open claim with a case reserve. The second is the exponential's, which assumes least.
RESERVED_VARIATION, UNKNOWN_VARIATION = 0.7, 1.0
# By default, a closed claim has this chance of further cash.
DEFAULT_REOPENING = 0.05
# By default, a closed claim that is expected to recover has the least of these chances of doing so
# that needs no recovery of more than it has paid. The amount is uniform.
RECOVERY_CHANCES = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
# The sizes of unreported claims are learnt from a sample of so many, each drawn so many times.
MOST_COSTS, COST_DRAWS = 50_000, 8
# The weight of a reported claim among them halves in so many years. Large and small claims seldom
# inflate alike, and a recent claim's own distribution already rests on the whole history.
COST_HALF_LIFE_YEARS = 1.0
# The first two shapes are the defaults.
DEFAULT_OPEN, DEFAULT_CLOSED = 0, 1


@dataclass(frozen=True, eq=False)
class Learnt:
    """`classes` of open claims by segment, where there were precedents enough to learn them."""

    outcomes: Outcomes
    classes: dict[str, Classes]


@dataclass(eq=False)
class _Draft:
    """`Outcomes` in the making. `scale` is what a claim's multiple first applies to."""

    shape: np.ndarray
    scale: np.ndarray
    shapes: list[np.ndarray] = field(default_factory=list)

    def add(self, *shapes: np.ndarray) -> int:
        """The number of the first of them."""
        self.shapes += shapes
        return len(self.shapes) - len(shapes)


def learn_outcomes(estimate: Estimate) -> Learnt:
    """Nothing is refitted, and nothing after the valuation date is read."""
    panel, unpaid, seed = estimate.panel, estimate.unpaid, estimate.settings.seed
    paid = panel.paid_to_date[panel.last_row]
    is_live = panel.is_open[panel.last_row] | (panel.latest_reserve() > 0)
    draft = _Draft(np.where(is_live, DEFAULT_OPEN, DEFAULT_CLOSED), np.abs(unpaid))
    rare = tabulate(
        np.append(strata(gamma(UNKNOWN_VARIATION), 200, 200), 0),
        np.append(np.full(200, DEFAULT_REOPENING / 200), 1 - DEFAULT_REOPENING),
        np.inf,
    )
    draft.add(gamma(RESERVED_VARIATION if panel.has_case_reserves else UNKNOWN_VARIATION), rare)
    learnt: dict[str, Classes] = {}
    for segments, part, members in _by_model(estimate):
        assert segments[0].model is not None
        fitted, own = segments[0].model.open_claims_, np.concatenate([s.claims for s in segments])
        precedents = open_precedents(part, fitted, unpaid[members], seed)
        live = np.flatnonzero(is_live[members])
        now = open_states(fitted.features, states_at(part, live), unpaid[members[live]])
        classes = learn_classes(precedents, now.set_axis(live), seed)
        if classes is not None:
            is_own = np.isin(members[live], own)
            live = members[live[is_own]]
            draft.shape[live] = draft.add(*classes.shapes) + classes.place[is_own]
            learnt |= {each.name: classes for each in segments}
        closed = own[~is_live[own] & (unpaid[own] != 0)]
        _class_closed(
            draft, closed_precedents(part, fitted, unpaid[members]), panel, fitted, closed
        )
    _default_recoveries(draft, np.flatnonzero(~is_live & (unpaid < 0)), unpaid, paid)
    limits = policy_limits(panel, estimate.settings.limit_column)
    claims = _with_means(draft, unpaid, paid, is_live, np.maximum(limits - paid, unpaid))
    reported = Outcomes(np.array(draft.shapes), claims, pd.DataFrame(), seed)
    late = [_late(draft, estimate, each, reported, limits) for each in estimate.segments]
    table = pd.concat(late, ignore_index=True)
    return Learnt(replace(reported, shapes=np.array(draft.shapes), late=table), learnt)


def _by_model(estimate: Estimate) -> list[tuple[list[Segment], Panel, np.ndarray]]:
    """The segments that share each model, with the panel and the claims that it learnt from."""
    modelled = [each for each in estimate.segments if each.model is not None]
    groups = [([each], each.panel, each.claims) for each in modelled if each.basis == "own"]
    if borrowing := [each for each in modelled if each.basis == "borrowed"]:
        groups.append((borrowing, estimate.panel, np.arange(len(estimate.panel))))
    return groups


def _class_closed(
    draft: _Draft, precedents: pd.DataFrame, panel: Panel, fitted: Rule, claim: np.ndarray
) -> None:
    """Closed claims follow those that had been quiet as long or, if those are few, less long."""
    states = closed_states(panel, fitted, claim, 0)
    for years in range(QUIET_YEARS + 1):
        like = precedents[precedents["quiet"].clip(upper=QUIET_YEARS) == years]
        if like.loc[like["cost"] != 0, "claim"].nunique() >= LEAST_CLAIMS:
            multiple, weight = (like["cost"] / like["scale"]).to_numpy(), like["scale"].to_numpy()
            is_like = states["quiet"].to_numpy() >= years
            draft.shape[claim[is_like]] = draft.add(
                tabulate(multiple, weight, like["claim"].nunique())
            )
            draft.scale[claim[is_like]] = states["scale"].to_numpy()[is_like]


def _default_recoveries(
    draft: _Draft, claim: np.ndarray, unpaid: np.ndarray, paid: np.ndarray
) -> None:
    """Of these closed claims with a negative mean, those whose shape has no recovery get one."""
    claim = claim[np.array(draft.shapes)[draft.shape[claim], -1] >= 0]
    if len(claim):
        middle = (EDGES[:-1] + EDGES[1:]) / 2
        first = draft.add(*((1 - each - middle).clip(max=0) / each for each in RECOVERY_CHANCES))
        needed = -2 * unpaid[claim] / np.maximum(paid[claim], -2 * unpaid[claim])
        draft.shape[claim] = first + np.searchsorted(RECOVERY_CHANCES, needed)


def _with_means(
    draft: _Draft, unpaid: np.ndarray, paid: np.ndarray, is_live: np.ndarray, room: np.ndarray
) -> pd.DataFrame:
    """`Outcomes.claims`, with each mean equal to `unpaid`.

    An open claim's outcomes are shifted to it, and none recovers more than the claim has paid. A
    closed claim most likely pays exactly nothing, so its payments or its recoveries are scaled down
    instead, or up where there are only those.
    """
    multiples = np.array([strata(shape, DRAWS, DRAWS) for shape in draft.shapes])
    gain, loss = (
        each.mean(axis=1)[draft.shape] for each in (multiples.clip(0), multiples.clip(max=0))
    )
    rise, fall = draft.scale.copy(), draft.scale.copy()
    ultimate, deepest = (unpaid + paid.clip(0)).clip(0), -multiples[draft.shape, -1]
    scale = np.minimum(draft.scale, ultimate)[is_live]
    fall[is_live] = np.minimum(scale, (ultimate[is_live] - scale) / deepest[is_live].clip(1e-9))
    rise[is_live] = (scale - (fall * loss)[is_live]) / gain[is_live]
    pays, recovers = ~is_live & (gain > 0) & (unpaid > 0), ~is_live & (loss < 0) & (unpaid < 0)
    fall[pays] = np.minimum(fall[pays], unpaid[pays] / gain[pays])
    rise[pays] = (unpaid - fall * loss)[pays] / gain[pays]
    rise[recovers] = np.minimum(rise[recovers], unpaid[recovers] / loss[recovers])
    fall[recovers] = (unpaid - rise * gain)[recovers] / loss[recovers]
    shift = np.where(pays | recovers, 0, unpaid - rise * gain - fall * loss)
    shift[np.abs(shift) < 1e-9 * np.abs(unpaid)] = 0

    columns = {"shape": draft.shape, "shift": shift, "rise": rise, "fall": fall, "room": room}
    return within_limits(pd.DataFrame(columns), multiples, unpaid)


def within_limits(claims: pd.DataFrame, multiples: np.ndarray, unpaid: np.ndarray) -> pd.DataFrame:
    """`Outcomes.claims`, stretched where a limit cuts a claim, so that its mean is `unpaid`."""
    shape = claims["shape"].to_numpy()
    shift, rise, fall, room = (
        claims[name].to_numpy(copy=True) for name in ("shift", "rise", "fall", "room")
    )
    loss = multiples.clip(max=0).mean(axis=1)[shape]
    is_capped = shift + rise * multiples[shape, 0] > room
    for each in np.unique(shape[is_capped]):
        own = np.flatnonzero(is_capped & (shape == each))
        base = shift[own] + fall[own] * loss[own]
        positive = multiples[each].clip(0)
        space = room[own] - shift[own]
        rise[own], reached = _under_limit(positive, 1 / DRAWS, unpaid[own] - base, space)
        # A claim that is expected to use up its limit has no other outcome.
        full = own[~reached]
        shift[full], room[full], rise[full], fall[full] = unpaid[full], unpaid[full], 0, 0
    return claims.assign(shift=shift, rise=rise, fall=fall, room=room)


def _under_limit(
    multiples: np.ndarray, chance: np.ndarray | float, mean: np.ndarray, limit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The factor c at which the mean of min(c x multiple, limit) is `mean`, and whether any is.

    With r = limit / c, that mean over the limit is E min(multiple, r) / r, which falls as r grows.
    """
    is_positive = multiples > 0
    chance, multiples = (
        np.broadcast_to(chance, multiples.shape)[is_positive],
        multiples[is_positive],
    )
    if not len(multiples):
        return np.zeros(len(mean)), np.zeros(len(mean), bool)
    capped, below = chance.cumsum(), np.append((chance * multiples)[::-1].cumsum()[-2::-1], 0)
    share = mean / np.where(limit > 0, limit, np.nan)
    reached = (share > 0) & (share < capped[-1])
    count = np.searchsorted(capped + below / multiples, np.where(reached, share, 0))
    capped, below = np.append(0, capped)[count], np.append(chance @ multiples, below)[count]
    return np.where(reached, (mean - limit * capped) / below, 0), reached


def _late(
    draft: _Draft, estimate: Estimate, segment: Segment, reported: Outcomes, limits: np.ndarray
) -> pd.DataFrame:
    """A segment's rows of `Outcomes.late`."""
    calendar, flows = estimate.calendar, segment.projection.flows
    years = np.unique(calendar.accident_year(segment.aggregate.observed.origins))
    flows = flows[flows["component"] == "unreported"]
    sums = flows.groupby(calendar.accident_year(flows["origin"]))[["amount", "reports"]].sum()
    amount, count = sums.reindex(years, fill_value=0.0).to_numpy(float).T
    shape, typical = _late_costs(estimate, segment, reported)
    count = np.where(count > 0, count, amount / typical) * (amount > 0)
    cost = np.divide(amount, count, out=np.zeros(len(years)), where=count > 0)
    room, rise = np.full(len(years), limits[segment.claims].max()), cost
    if np.isfinite(room[0]):
        rise, reached = _under_limit(shape, np.diff(EDGES), cost, room)
        # Where no size under the limit gives the expected cost, more claims make up the amount.
        rise = np.where(reached, rise, cost)
        count = np.divide(amount, limited_mean(shape, rise, room), out=count, where=cost > 0)
    columns = {"count": count, "shape": draft.add(shape), "rise": rise, "room": room}
    return pd.DataFrame({"segment": segment.name, "accident_year": years, **columns})


def _late_costs(
    estimate: Estimate, segment: Segment, reported: Outcomes
) -> tuple[np.ndarray, float]:
    """The shape of an unreported claim's cost, with a mean of 1, and the mean that it had.

    It is that of reported claims' ultimates at today's prices. Each is weighted by its reporting
    delay, as its chance of being unreported at a valuation was.
    """
    panel, rng = estimate.panel, np.random.default_rng([reported.seed, 3])
    claim = segment.claims if segment.basis == "own" else np.arange(len(panel))
    paid = panel.paid_to_date[panel.last_row[claim]]
    size = np.abs(paid + estimate.unpaid[claim])
    if np.count_nonzero(size) < LEAST_CLAIMS:
        return gamma(UNKNOWN_VARIATION), float(size.mean()) or 1.0
    rate = np.minimum(MOST_COSTS * (size + size.mean()) / (2 * size.sum()), 1)
    is_drawn = rng.random(len(claim)) < rate
    claim, paid, rate = claim[is_drawn], paid[is_drawn], rate[is_drawn]
    rank = rng.integers(DRAWS, size=(len(claim), COST_DRAWS))
    cost = (paid[:, None] + reported.unpaid(claim[:, None], rank)).clip(0)
    if segment.trend is not None:
        cost /= segment.trend.index(panel.known_from[claim])[:, None]
    delay = panel.report_delay[claim].clip(0) + 1.0
    weight = (np.minimum(delay, np.quantile(delay, 0.95)) + delay.mean() / 2) / rate
    weight *= recency(panel.known_from[claim], panel.calendar.per_year, COST_HALF_LIFE_YEARS)
    shape = tabulate(cost.ravel(), np.repeat(weight, COST_DRAWS), len(claim))
    mean = mean_of(shape)
    return (shape / mean, mean) if mean > 0 else (gamma(UNKNOWN_VARIATION), float(size.mean()))
