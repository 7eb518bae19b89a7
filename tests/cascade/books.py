"""Small made-up books, and a quick way to reserve them."""

import numpy as np
import pandas as pd

from reserving import read_claims
from reserving.data.panel import build_panel
from reserving.data.periods import Calendar
from reserving.estimate import Settings, estimate

FAST = {"trees": 15, "learning_rate": 0.3}
AS_OF = pd.Timestamp("2024-12-31")


def reserve(rows, as_of=AS_OF, exposure=None, **settings):
    settings = Settings(**{"grain": "year", "options": FAST} | settings)
    return estimate(read_claims(rows), as_of, exposure, settings, diagnostics=False)


def panel_of(rows, as_of=AS_OF, grain="quarter"):
    return build_panel(read_claims(rows), Calendar(pd.Timestamp(as_of), grain))


def total(result, component=None):
    flows = result.flows
    return flows["amount"][flows["component"] == component if component else slice(None)].sum()


def paid_once(accident, report, paid, wait=400, **attributes):
    """Claims that are opened when reported, and closed with one payment so many days later."""
    claims = {
        "claim_id": np.arange(len(accident)),
        "accident_date": accident,
        "report_date": report,
    }
    opened = pd.DataFrame(claims | attributes).assign(
        transaction_date=report, paid=0.0, status="open"
    )
    settled = report + pd.to_timedelta(wait, "D")
    return pd.concat([opened, opened.assign(transaction_date=settled, paid=paid, status="closed")])


def accidents(rng, count, years=8):
    return AS_OF - pd.to_timedelta(rng.integers(0, int(365.25 * years), count), "D")


def after(dates, days):
    return dates + pd.to_timedelta(np.asarray(days).astype(int), "D")
