"""A look at the claims before any close: how they were read, and what is wrong with them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from reserving.data.grain import choose_grain
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import DateLike, month_end
from reserving.data.quality import check_quality, reconcile
from reserving.data.reading.layout import (
    MAIN,
    OTHER_COLUMNS,
    PAYMENTS,
    RESERVES,
    SECTIONS,
    headers_in,
)
from reserving.data.reading.verify import Tie, read_control, tie
from reserving.data.screening import screen_attributes

TABLES = {MAIN: "", PAYMENTS: " (payments)", RESERVES: " (reserves)"}


@dataclass(frozen=True, eq=False)
class Inspection:
    """`facts` by name; `columns` with their `use`; the reconciliation of `quality`; and the `tie`
    to the control totals, if any were given."""

    facts: dict[str, str]
    columns: pd.DataFrame
    reconciliation: pd.DataFrame
    findings: tuple[Finding, ...]
    tie: Tie | None = None


def inspect_claims(
    ledger: Ledger, as_of: DateLike | None = None, config: Mapping[str, Any] | None = None
) -> Inspection:
    """Inspect a ledger at a valuation date: by default, the end of its last month."""
    last = ledger.transactions["transaction_date"].max()
    date = month_end(as_of or last + pd.offsets.MonthEnd(0))
    unscreened = ledger.cut(date)
    known = screen_attributes(unscreened)
    rows, (grain, said) = known.transactions, choose_grain(known, date)
    latest = rows[~rows["claim_id"].cat.codes.duplicated(keep="last")]

    def span(name: str) -> str:
        return f"{rows[name].min().date()} to {rows[name].max().date()}"

    amounts = "cumulative" if known.settings.get("cumulative") else "incremental"
    amounts = "year to date" if known.settings.get("year_to_date") else amounts
    facts = {
        "Shape": f"{known.settings.get('shape', 'transactions').replace('_', ' ')}, paid {amounts}",
        "Valued at": f"{date.date()}, by {grain}",
        "Claims": f"{len(latest):,}",
        "Open": f"{(latest['status'] == 'open').sum():,}" if "status" in rows else "no status",
        "Accidents": span("accident_date"),
        "Transactions": span("transaction_date"),
        "Paid to date": f"{rows['paid'].sum():,.2f}",
        "Case reserves": f"{latest['case_reserve'].sum():,.2f}"
        if known.has_case_reserves
        else "none",
    }
    tied = _tie(unscreened, date, config or {})
    facts["General ledger"] = "not tied" if tied is None else "missed" if tied.problem else "tied"
    findings = (*known.findings, *said, *check_quality(known, date))
    return Inspection(facts, _uses(ledger, rows), reconcile(known, date), findings, tied)


def _tie(ledger: Ledger, as_of: pd.Timestamp, config: Mapping[str, Any]) -> Tie | None:
    control = read_control(config)
    model = config.get("model")
    by = model.get("by") if isinstance(model, Mapping) else None
    return None if control is None else tie(ledger, control, as_of, by and str(by))


def _uses(ledger: Ledger, screened: pd.DataFrame) -> pd.DataFrame:
    """Each column of the input and what became of it."""
    uses = [
        (name, role + TABLES[section])
        for section in SECTIONS
        for role, names in ledger.settings.get(section, {}).items()
        for name in headers_in(names)
        if name not in ledger.attributes or role in ("claim_id", "line")
    ]
    money = dict(ledger.money_columns)
    uses += [
        (name, use) for name, use in money.items() if name not in {*dict(uses), *ledger.attributes}
    ]
    for name in (name for name in ledger.attributes if name not in ledger.key_columns):
        if name not in screened:
            use = "left out"
        elif screened[name].dtype == "category":
            use = f"attribute, {len(screened[name].cat.categories):,} categories"
        else:
            use = "attribute, a number"
        uses.append((name, f"{use}: {money[name]}" if name in money else use))
    others = [name for each in OTHER_COLUMNS.values() for name in ledger.settings.get(each, {})]
    uses += [(name, "unused") for name in dict.fromkeys(others) if name not in dict(uses)]
    return pd.DataFrame(uses, columns=["column", "use"])
