"""Discounting on dated cash flows, and the risk adjustment."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving.closing.tables.schema import CloseTables
from reserving.closing.tables.summaries import KEYS, with_year
from reserving.config import fill
from reserving.data.periods import Calendar, month_of
from reserving.data.reading import read_table
from reserving.errors import InputError

BASES = ("cascade", "booked")
# A rate beyond these is far likelier a percentage written as a number.
LOWEST_RATE, HIGHEST_RATE = -0.1, 0.5
# EIOPA's curves end here; a longer term is in months or days.
LONGEST_TERM = 150
# Where payments and recoveries all but cancel, present over nominal value can be any number. It
# says nothing of timing there, so it is kept between 0 and this.
LARGEST_RATIO = 2
# The rows that `[finance]` adds to a close's assumptions.
ASSUMPTIONS = DISCOUNT_RATE, RISK_ADJUSTMENT = "Discount rate", "Risk adjustment"


@dataclass(frozen=True)
class FinanceTable:
    """The config's `[finance]`."""

    rate: float | None = None
    curve: Any = None
    confidence: float | None = None


@dataclass(frozen=True)
class Finance:
    """Yearly compounded spot `rates` at `terms` in years, and the risk adjustment's confidence."""

    terms: tuple[float, ...] = ()
    rates: tuple[float, ...] = ()
    confidence: float | None = None
    source: str = ""
    digests: dict[str, str] = field(default_factory=dict)

    def spot(self, years: np.ndarray) -> np.ndarray:
        """Forward rates are constant between terms; outside them the nearest spot rate holds."""
        if not self.terms:
            return np.zeros(len(years))
        terms, within = np.array(self.terms), np.clip(years, self.terms[0], self.terms[-1])
        return np.expm1(np.interp(within, terms, terms * np.log1p(self.rates)) / within)

    def factor(self, years: np.ndarray) -> np.ndarray:
        return (1 + self.spot(years)) ** -years

    @property
    def config(self) -> dict[str, Any]:
        """A `[finance]` table that gives the same figures without the curve's file."""
        curve = {"term": list(self.terms), "rate": list(self.rates)}
        table = {"curve": curve} if len(self.terms) > 1 else {"rate": (*self.rates, None)[0]}
        return table | {"confidence": self.confidence}

    @property
    def assumptions(self) -> list[tuple[str, str, str]]:
        rows = []
        if self.terms:
            rate = self.source or f"{100 * self.rates[0]:.4g}% a year"
            rows.append((DISCOUNT_RATE, f"{rate}, cash at mid-period", "given"))
        if self.confidence:
            rows.append((RISK_ADJUSTMENT, f"{100 * self.confidence:.4g}% confidence", "given"))
        return rows


def read_finance(config: Mapping[str, Any], folder: Path) -> Finance | None:
    """The `[finance]` table. A curve's path is taken from `folder`, which is the config's own."""
    given = fill(FinanceTable, config.get("finance", {}), "[finance]")
    if given.confidence is not None and not 0.5 <= given.confidence <= 0.995:
        raise InputError(f"[finance]: confidence is {given.confidence}. Give 0.5 to 0.995.")
    if given.curve is not None:
        if given.rate is not None:
            raise InputError("[finance]: there is both a rate and a curve. Give one of them.")
        return _read_curve(given.curve, folder, given.confidence)
    if given.rate is None:
        return None if given.confidence is None else Finance(confidence=given.confidence)
    if not LOWEST_RATE < given.rate < HIGHEST_RATE:
        raise InputError(f"[finance]: rate is {given.rate}. Give a yearly rate: 0.03 for 3%.")
    return Finance((1.0,), (given.rate,), given.confidence)


def _read_curve(source: Any, folder: Path, confidence: float | None) -> Finance:
    name = "[finance], curve"
    if isinstance(source, str | Path):
        source = folder / Path(source).expanduser()
    elif not isinstance(source, pd.DataFrame):
        source = fill(_Points, source, name)
        if len(source.term) != len(source.rate):
            raise InputError(f"{name}: term and rate differ in length. Give a rate for each term.")
        source = pd.DataFrame(vars(source))
    table = read_table(source, name=name)
    term, rate = table.require("term", "maturity", "years"), table.require("rate", "spot_rate")
    terms, rates = table.amounts(term, required=True), table.amounts(rate, required=True)
    if (is_wrong := (terms <= 0) | pd.Index(terms).duplicated()).any():
        table.refuse(term, is_wrong, "{} is no new term. Give each once, in years above 0.")
    if (is_wrong := terms > LONGEST_TERM).any():
        table.refuse(term, is_wrong, "{} is too long for a term in years. Give 1.5 for 18 months.")
    if (is_wrong := (rates <= LOWEST_RATE) | (rates >= HIGHEST_RATE)).any():
        table.refuse(rate, is_wrong, "{} is no yearly rate. Give 0.03 for 3%.")
    order = np.argsort(terms)
    return Finance(
        terms=tuple(terms[order].tolist()),
        rates=tuple(rates[order].tolist()),
        confidence=confidence,
        source=f"a curve of {len(terms)} terms, to {terms.max():g} years",
        digests={table.source: table.digest},
    )


@dataclass(frozen=True)
class _Points:
    term: tuple[float, ...]
    rate: tuple[float, ...]


def years_to_cash(payment_dates: pd.Series, calendar: Calendar) -> np.ndarray:
    """From the valuation date to the middle of each period."""
    return (calendar.period(month_of(payment_dates)) - 0.5) / calendar.per_year


def discount(
    cashflows: pd.DataFrame, calendar: Calendar, finance: Finance
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cascade's and the booked cash, by payment date and by segment and accident year.

    Present value = cash x (1 + spot(t)) ^ -t, for the years t to the middle of its period.
    """
    rows = with_year(cashflows[cashflows["method"].isin(BASES)], calendar)
    years = years_to_cash(rows["payment_date"], calendar)
    rows = rows.assign(years=years, rate=finance.spot(years), factor=finance.factor(years))
    amounts = []
    for basis in BASES:
        rows[basis] = rows["amount"].where(rows["method"] == basis, 0.0)
        rows[f"{basis}_discounted"] = rows[basis] * rows["factor"]
        amounts += [basis, f"{basis}_discounted"]
    dated = ["payment_date", "years", "rate", "factor"]
    return (
        rows.groupby(dated, as_index=False)[amounts].sum(),
        rows.groupby(KEYS, as_index=False)[amounts].sum(),
    )


def with_finance(
    close: CloseTables, cashflows: pd.DataFrame, finance: Finance | None
) -> CloseTables:
    """Add the way from nominal unpaid to its present value with the risk adjustment.

    What is booked bears the cascade's risk adjustment in proportion to its present value.
    """
    if finance is None:
        totals = close.totals | {"finance": None}
        return replace(close, finance=None, discounted=None, discounting=None, totals=totals)
    by_date, discounted = discount(cashflows, close.calendar, finance)
    nominal = discounted[list(BASES)].sum().to_numpy()
    value = discounted[[f"{basis}_discounted" for basis in BASES]].sum().to_numpy()
    items = {"undiscounted": nominal, "discount": value - nominal, "present_value": value}
    if finance.confidence is None:
        items["total"] = value
    elif (adjustment := _risk_adjustment(close, discounted, finance)) is not None:
        shares = np.abs(value / value[0]) if value[0] else np.ones(2)
        items["risk_adjustment"] = adjustment * shares
        items["total"] = value + items["risk_adjustment"]
    table = pd.DataFrame(items, index=BASES).T.rename_axis("item")
    return replace(
        close,
        finance=table.reset_index(),
        discounted=discounted,
        discounting=by_date if finance.terms else None,
        totals=close.totals | {"finance": table.to_dict()},
    )


def _risk_adjustment(
    close: CloseTables, discounted: pd.DataFrame, finance: Finance
) -> float | None:
    """The present value's percentile less its mean, and never below 0; None if it cannot be had.

    This is the confidence-level technique of IFRS 17. A draw's present value is the sum, over
    segments and accident years, of its unpaid x the cascade's present over nominal value there.
    """
    if close.draws is None or finance.confidence is None:
        return None
    if (draws := close.cell_draws) is not None:
        count, cells = int(draws["draw"].max()) + 1, discounted.set_index(KEYS)
        ratios = (cells["cascade_discounted"] / cells["cascade"]).clip(0, LARGEST_RATIO)
        ratios = ratios.reindex(pd.MultiIndex.from_frame(draws.iloc[::count][KEYS])).fillna(1.0)
        departures = ratios.to_numpy() @ draws["departure"].to_numpy().reshape(-1, count)
        departures -= departures.mean()
    # A run of format 1 has the draws of the nominal total alone, and the adjustment that it made.
    elif close.provenance["config"].get("finance") == finance.config:
        return close.totals["finance"]["cascade"].get("risk_adjustment")
    elif not any(finance.rates):
        departures = close.draws["cascade"].to_numpy() - close.unpaid
    else:
        return None
    return max(float(np.quantile(departures, finance.confidence)), 0.0)
