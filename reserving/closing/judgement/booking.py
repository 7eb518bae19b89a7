"""Lays judgement over an estimate, one override at a time, so that each has its own effect."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reserving.closing.judgement.entries import (
    Book,
    ByYear,
    Claim,
    Entry,
    Factors,
    Inflation,
    LossRatio,
    Override,
    Tail,
)
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import first_day, month_of
from reserving.errors import InputError, nearest
from reserving.estimate import Estimate, Segment
from reserving.triangles import Aggregate, run_methods
from reserving.triangles.development import TAIL_YEARS

# Room for any cash flow: development factors can be selected up to a century.
LONGEST_YEARS = 120
OVERRIDE_COLUMNS = ("kind", "scope", "value", "effect", "reason")


@dataclass(frozen=True, eq=False)
class Booking:
    """What judgement makes of an estimate.

    Attributes:
        methods: The estimate with its aggregate methods rerun on the actuary's selections.
        cashflows: Booked cash, in the columns of `Estimate.cashflows`.
        claims: By claim of the panel, its share of what is booked.
        table, overrides: `Close.booked` and `Close.overrides`.
    """

    methods: Estimate
    cashflows: pd.DataFrame
    claims: np.ndarray
    table: pd.DataFrame
    overrides: pd.DataFrame
    findings: tuple[Finding, ...]


@dataclass(frozen=True, eq=False)
class _Booked:
    """One segment under some overrides. `cash` is by origin and period from 1."""

    overrides: tuple[Override, ...]
    aggregate: Aggregate
    cash: np.ndarray
    claims: np.ndarray


def book(estimate: Estimate, entries: Sequence[Entry], *, is_carried: bool = False) -> Booking:
    """Apply the overrides. Those carried from an earlier close lapse if they no longer fit."""
    states = {each.name: _apply(each, (), each.aggregate) for each in estimate.segments}
    rows, findings = [], list[Finding]()
    for entry in entries:
        override = entry.override
        try:
            changed = {
                each.name: _add(estimate, each, states[each.name], override)
                for each in _reached(estimate, override)
            }
        except InputError as error:
            if is_carried:
                continue
            raise InputError(f"{entry.where}: {error}") from error
        effect = sum(new.cash.sum() - states[name].cash.sum() for name, new in changed.items())
        states |= changed
        rows.append((entry.kind, override.scope, override.value, effect, override.reason))
        findings += _check_effect(estimate, entry, effect)

    claims, segments, flows, tables = np.zeros(len(estimate.panel)), [], [], []
    for segment in estimate.segments:
        state = states[segment.name]
        claims[segment.claims] = state.claims
        segments.append(replace(segment, aggregate=state.aggregate))
        flows.append(_long(segment, state.cash))
        tables.append(_by_year(segment, state))
        findings += [f for f in state.aggregate.findings if f not in segment.aggregate.findings]
    return Booking(
        methods=replace(estimate, segments=tuple(segments)) if entries else estimate,
        cashflows=pd.concat(flows, ignore_index=True),
        claims=claims,
        table=pd.concat(tables, ignore_index=True),
        overrides=pd.DataFrame(rows, columns=OVERRIDE_COLUMNS).astype({"effect": float}),
        findings=tuple(dict.fromkeys(findings)),
    )


def _reached(estimate: Estimate, override: Override) -> list[Segment]:
    """The segments that an override bears on, once it is known to fit the book."""
    calendar, panel = estimate.calendar, estimate.panel
    if isinstance(override, Claim):
        place = panel.claim_id.get_indexer([str(override.claim_id)])[0]
        if place < 0:
            raise InputError(
                f'there is no claim "{override.claim_id}" at {calendar.as_of.date()}. Check its id.'
            )
        due = override.due
        if due is not None and not 0 < (due - calendar.as_of).days < 365 * LONGEST_YEARS:
            raise InputError(
                f"payment_date {due.date()} is not in the years after the valuation date. "
                "Correct it, or leave it out."
            )
        return [each for each in estimate.segments if each.name == estimate.labels[place]]
    segments = [each for each in estimate.segments if override.holds_for(each.name)]
    if not segments:
        hint = nearest(override.segment, estimate.labels.categories)
        hint = hint if estimate.settings.by else "Segment the book with --by."
        raise InputError(f'there is no segment "{override.segment}". {hint}')
    if isinstance(override, ByYear) and override.accident_years is not None:
        years = np.concatenate([_years(each) for each in segments])
        wanted = np.atleast_1d(override.accident_years)
        if not len(wanted) or not np.isin(wanted, years).all():
            raise InputError(
                f"accident_years is {wanted.tolist()}. Give years from {years.min()} to "
                f"{years.max()}."
            )
    if isinstance(override, LossRatio):
        exposure = estimate.exposure
        if exposure is None:
            raise InputError("a loss ratio needs premium. Give it with --exposure.")
        if estimate.settings.by and not exposure.is_split:
            raise InputError(
                f"a segment's loss ratio needs its own premium. Add the column "
                f'"{estimate.settings.by}" to {exposure.source}.'
            )
        if exposure.is_premium and override.ratio > 10:
            raise InputError(f"ratio is {override.ratio:g}. Give 0.65 for 65%.")
    return segments


def _add(estimate: Estimate, segment: Segment, state: _Booked, override: Override) -> _Booked:
    overrides, aggregate = (*state.overrides, override), state.aggregate
    if isinstance(override, Factors | LossRatio | Tail):
        factors: dict[int, float] = {}
        ratios: dict[int, float] = {}
        tail, years = 1.0, _years(segment)
        for each in overrides:
            if isinstance(each, Factors):
                factors |= {int(age): factor for age, factor in each.selected.items()}
            elif isinstance(each, LossRatio):
                ratios |= dict.fromkeys(years[each.covers(years)].tolist(), each.ratio)
            elif isinstance(each, Tail):
                tail = each.factor
        aggregate = run_methods(
            segment.panel,
            estimate.exposure,
            segment=segment.name if estimate.settings.by else None,
            factors=factors,
            tail=tail,
            expected_loss_ratio=ratios or None,
            diagnostics=bool(segment.aggregate.mack),
        )
    return _apply(segment, overrides, aggregate)


def _apply(segment: Segment, overrides: tuple[Override, ...], aggregate: Aggregate) -> _Booked:
    own = _grid(segment, segment.projection.flows)
    last = {type(each): each for each in overrides}
    tail, inflation = last.get(Tail), last.get(Inflation)
    cascade = _with_tail(segment, own, tail.factor) if isinstance(tail, Tail) else own
    methods = {"cascade": cascade}
    cash, years = cascade.copy(), _years(segment)
    for choice in (each for each in overrides if isinstance(each, Book)):
        for name in choice.weights.keys() - methods.keys():
            if name not in aggregate.unpaid:
                raise InputError(
                    f'{name} was not run on segment "{segment.name}". Bornhuetter-Ferguson needs '
                    "--exposure, and the incurred methods need case reserves."
                )
            rows = aggregate.cashflows
            methods[name] = _grid(segment, rows[rows["method"] == name])
        blend = np.sum([weight * methods[name] for name, weight in choice.weights.items()], axis=0)
        cash[choice.covers(years)] = blend[choice.covers(years)]
    if isinstance(inflation, Inflation) and (trend := segment.trend):
        per_year, period = segment.panel.calendar.per_year, np.arange(cash.shape[1])
        rates = inflation.rates[np.minimum(period // per_year, len(inflation.rates) - 1)]
        cash *= np.cumprod((1 + rates) ** (1 / per_year)) / trend.index(period + 1)

    # Each claim takes its share of its accident year's booked amount.
    year = years - years[0]
    before, after = (np.bincount(year, each.sum(axis=1)) for each in (own, cash))
    ratio = np.divide(after, before, out=np.ones(len(before)), where=before != 0)[year]
    origins = aggregate.observed.origins
    row = np.searchsorted(origins, segment.panel.origin)
    claims = segment.projection.unpaid * ratio[row]
    for override in (each for each in overrides if isinstance(each, Claim)):
        place = segment.panel.claim_id.get_loc(str(override.claim_id))
        pattern = cash[row[place]].clip(0)
        pattern = pattern / pattern.sum() if pattern.any() else np.eye(1, len(pattern))[0]
        cash[row[place]] -= claims[place] * pattern
        if override.due is not None:
            period = segment.panel.calendar.period(month_of(override.due))
            pattern = np.eye(1, len(pattern), int(period) - 1)[0]
        cash[row[place]] += override.unpaid * pattern
        claims[place] = override.unpaid
    return _Booked(overrides, aggregate, cash, claims)


def _with_tail(segment: Segment, cash: np.ndarray, factor: float) -> np.ndarray:
    """The cascade with its own tail taken out, and the factor put on what is paid before it."""
    cash = cash - _grid(segment, segment.projection.flows, "tail")
    paid = segment.aggregate.observed.paid.sum(axis=1) + cash.sum(axis=1)
    length = TAIL_YEARS * segment.panel.calendar.per_year
    row = np.arange(len(cash))[:, None]
    cash[row, row + np.arange(length)] += (factor - 1) * paid[:, None] / length
    return cash


def _years(segment: Segment) -> np.ndarray:
    return segment.panel.calendar.accident_year(segment.aggregate.observed.origins)


def _grid(segment: Segment, flows: pd.DataFrame, column: str = "amount") -> np.ndarray:
    origins, period = segment.aggregate.observed.origins, flows["period"].to_numpy(int)
    grid = np.zeros((len(origins), LONGEST_YEARS * segment.panel.calendar.per_year))
    place = np.searchsorted(origins, flows["origin"]), np.minimum(period, grid.shape[1]) - 1
    np.add.at(grid, place, flows[column].to_numpy(float))
    return grid


def _long(segment: Segment, cash: np.ndarray) -> pd.DataFrame:
    row, column = np.nonzero(cash)
    return pd.DataFrame(
        {
            "method": "booked",
            "segment": segment.name,
            "component": "all",
            "origin": first_day(segment.aggregate.observed.origins[row]),
            "payment_date": segment.panel.calendar.end_date(column + 1),
            "amount": cash[row, column],
        }
    )


def _by_year(segment: Segment, state: _Booked) -> pd.DataFrame:
    years, year = np.unique(_years(segment), return_inverse=True)
    own = _grid(segment, segment.projection.flows)
    cascade, booked = (np.bincount(year, each.sum(axis=1)) for each in (own, state.cash))
    methods = np.full(len(years), "cascade", object)
    reasons: list[list[str]] = [[] for _ in years]
    for override in state.overrides:
        covered = np.ones(len(years), bool)
        if isinstance(override, ByYear):
            covered = override.covers(years)
        elif isinstance(override, Claim):
            month = segment.panel.accident_month[
                segment.panel.claim_id.get_loc(str(override.claim_id))
            ]
            covered = years == segment.panel.calendar.accident_year(month)
        if isinstance(override, Book):
            methods[covered] = override.value
        if isinstance(override, Factors | LossRatio):
            covered &= methods != "cascade"
        for place in np.flatnonzero(covered):
            # Choices of method come first, so all that a later one displaces are earlier ones.
            earlier = [] if isinstance(override, Book) else reasons[place]
            reasons[place] = [*earlier, override.reason]
    return pd.DataFrame(
        {
            "segment": segment.name,
            "accident_year": years,
            "method": methods,
            "cascade": cascade,
            "booked": booked,
            "difference": booked - cascade,
            "reason": ["; ".join(dict.fromkeys(each)) for each in reasons],
        }
    )


def _check_effect(estimate: Estimate, entry: Entry, effect: float) -> Iterator[Finding]:
    override = entry.override
    if isinstance(override, Factors | LossRatio) and effect == 0:
        message = (
            f"{entry.where} changes no booked figure, since no method that uses it is booked "
            "there. Add a [[judgement.book]] to book one."
        )
        yield Finding("judgement_not_booked", message, "note")
    step = estimate.calendar.months
    if isinstance(override, Factors) and step < 12:
        ages = sorted(map(int, override.selected))
        if all(age % 12 == 0 for age in ages):
            message = (
                f"{entry.where}: at this grain the factor at {ages[0]} months develops to "
                f"{ages[0] + step} months only. If the factors are yearly, use --grain year."
            )
            yield Finding("factors_look_yearly", message)
    if isinstance(override, Inflation):
        names = [s.name for s in _reached(estimate, override) if s.trend is None]
        if names:
            message = (
                f"{entry.where} is not applied to {', '.join(names)}: with no cascade fitted, "
                "there is no estimate of inflation to replace."
            )
            yield Finding("inflation_not_applied", message)
    if isinstance(override, Claim):
        panel = estimate.panel
        if not panel.is_open[panel.last_row[panel.claim_id.get_loc(str(override.claim_id))]]:
            message = (
                f"{entry.where} holds {override.unpaid:,.0f} on claim {override.claim_id}, which "
                "is closed. Check that it is still wanted."
            )
            yield Finding("override_on_closed_claim", message)


def check_entries(entries: Sequence[Entry], ledger: Ledger, as_of: pd.Timestamp) -> None:
    """Refuse a claim that the ledger lacks, or that has two reserves, before any long work."""
    ids, seen = ledger.transactions["claim_id"].cat.categories, set()
    for entry in entries:
        if isinstance(entry.override, Claim):
            name = str(entry.override.claim_id)
            if name in seen:
                raise InputError(f'{entry.where}: claim "{name}" is there twice. Keep one.')
            if name not in ids:
                raise InputError(
                    f'{entry.where}: {ledger.source} has no claim "{name}" at {as_of.date()}. '
                    "Check its id."
                )
            seen.add(name)
