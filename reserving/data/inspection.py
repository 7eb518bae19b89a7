"""A look at the claims before any close: how they were read, and what is wrong with them."""

from dataclasses import dataclass

import pandas as pd

from reserving.data.grain import choose_grain
from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import DateLike, month_end
from reserving.data.quality import check_quality, reconcile
from reserving.data.screening import screen_attributes


@dataclass(frozen=True, eq=False)
class Inspection:
    """`facts` by name; `columns` with their `use`; and the reconciliation of `quality`."""

    facts: dict[str, str]
    columns: pd.DataFrame
    reconciliation: pd.DataFrame
    findings: tuple[Finding, ...]


def inspect_claims(ledger: Ledger, as_of: DateLike | None = None) -> Inspection:
    """Inspect a ledger at a valuation date: by default, the end of its last month."""
    last = ledger.transactions["transaction_date"].max()
    date = month_end(as_of or last + pd.offsets.MonthEnd(0))
    known = screen_attributes(ledger.cut(date))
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
    uses = [
        (name, role + " (payments)" * (section != "columns"))
        for section in ("columns", "payments_columns")
        for role, names in known.settings.get(section, {}).items()
        for name in ([names] if isinstance(names, str) else names)
        if name and name not in ledger.attributes
    ]
    money = dict(ledger.money_columns)
    uses += [
        (name, use) for name, use in money.items() if name not in {*dict(uses), *ledger.attributes}
    ]
    for name in ledger.attributes:
        if name not in rows:
            use = "left out"
        elif rows[name].dtype == "category":
            use = f"attribute, {len(rows[name].cat.categories):,} categories"
        else:
            use = "attribute, a number"
        uses.append((name, f"{use}: {money[name]}" if name in money else use))
    return Inspection(
        facts,
        pd.DataFrame(uses, columns=["column", "use"]),
        reconcile(known, date),
        (*known.findings, *said, *check_quality(known, date)),
    )
