"""What is wrong with the data, and how the input's totals lead to paid to date."""

import pandas as pd

from reserving.data.ledger import Finding, Ledger
from reserving.data.periods import Grain


def check_quality(ledger: Ledger, as_of: pd.Timestamp) -> tuple[Finding, ...]:
    """Findings on the rows known at the valuation date."""
    count = int(ledger.cut(as_of).transactions.duplicated().sum())
    return (Finding("duplicates", f"{count:,} rows repeat another.", count=count),) if count else ()


def reconcile(ledger: Ledger, as_of: pd.Timestamp) -> pd.DataFrame:
    """`item`, `rows` and `amount`, from the input down to paid to date, which is the last line."""
    paid, known = ledger.transactions["paid"], ledger.cut(as_of).transactions["paid"]
    lines = [
        ("In the input", len(paid), paid.sum()),
        ("After the valuation date", len(known) - len(paid), known.sum() - paid.sum()),
        ("Paid to date", len(known), known.sum()),
    ]
    return pd.DataFrame(lines, columns=["item", "rows", "amount"])


def choose_grain(
    ledger: Ledger, as_of: pd.Timestamp, wanted: Grain | None = None
) -> tuple[Grain, tuple[Finding, ...]]:
    """The grain to work at."""
    return wanted or "quarter", ()
