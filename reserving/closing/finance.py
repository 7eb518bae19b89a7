"""Reads the config's `[finance]`: the discount rates and the risk adjustment's confidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from reserving.config import fill
from reserving.data.ledger import Finding
from reserving.data.reading import read_table
from reserving.data.reading.files.table import Table
from reserving.errors import InputError

# A rate beyond these is far likelier a percentage written as a number.
LOWEST_RATE, HIGHEST_RATE = -0.1, 0.5
# Few currencies have had a rate beyond these.
LOW_RATE, HIGH_RATE = -0.02, 0.15
# EIOPA's curves end here; a longer term is in months or days.
LONGEST_TERM = 150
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
    findings: tuple[Finding, ...] = ()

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
    terms = table.amounts(term, required=True)
    rates, findings = _rates(table, rate)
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
        findings=findings,
    )


def _rates(table: Table, column: str) -> tuple[np.ndarray, tuple[Finding, ...]]:
    """As fractions. Under a header such as "Rate (%)", 0.03 may stand for 3% or for 0.03%."""
    rates = table.amounts(column, required=True)
    if "%" not in column or not rates.any():
        return rates, ()
    if any("%" in str(cell) for cell in table.cells[column].to_pylist()):
        return rates, ()
    place = f'{table.source}, column "{column}"'
    if rates.max() > HIGH_RATE or rates.min() < LOW_RATE:
        message = f"{place}: the rates are read as percentages, from {_span(rates / 100)}."
        if rates.max() >= HIGHEST_RATE or rates.min() <= LOWEST_RATE:
            return rates / 100, (Finding("curve_in_percent", message, "note"),)
        message += f' If they are {_span(rates)}, name the column "rate".'
        return rates / 100, (Finding("curve_in_percent", message),)
    message = (
        f"{place}: the header says percent, but the rates look like fractions, and are read as "
        f'{_span(rates)}. If that is right, name the column "rate". If not, write % after each.'
    )
    return rates, (Finding("curve_may_be_in_percent", message),)


def _span(rates: np.ndarray) -> str:
    return f"{rates.min():.2%} to {rates.max():.2%}"


@dataclass(frozen=True)
class _Points:
    term: tuple[float, ...]
    rate: tuple[float, ...]
