"""Whole closes, pinned to the figures in golden.json.

They say that nothing has moved, and not that it is right. After a change that is meant to move
them, run `make golden` and read the difference. `benchmarks.switches` shows that each step of the
cascade and each term of the range moves at least one.
"""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reserving
from benchmarks import changes

GOLDEN = Path(__file__).with_name("golden.json")
AS_OF = pd.Timestamp("2024-12-31")
FAST = {"trees": 15, "learning_rate": 0.3}
# Far above floating-point noise, and far under what any step is worth.
TOLERANCE = 1e-4


@cache
def changed(*steps, **options):
    rows = changes.as_ledger(reserving.simulate(**options).ledger)
    for step in steps:
        rows = step(rows, AS_OF, np.random.default_rng(0))
    return rows


def quick(rows, **settings):
    return reserving.close(rows, as_of=AS_OF, quick=True, options=FAST, **settings)


def new_habits():
    """No case reserves, two files to a claim, late and early closing, an outage, and hail."""
    steps = changes.two_files, changes.late_closing, changes.outage, changes.hail
    steps += (changes.window_dressing,)
    return quick(changed(*steps, claims=4000, line="mixed", case_reserves="none", seed=1))


def bulk_changes():
    """Files closed early, withdrawn, renumbered, purged and audited, and standard reserves."""
    steps = changes.early_closing, changes.never_closed, changes.new_system, changes.purge
    return quick(changed(*steps, changes.audit, changes.standard_reserves, claims=3000, seed=2))


def stronger_reserves():
    """With recoveries on open claims, and the user's own index of prices."""
    index = {str(year): 1.03**year * (1.08 if year == 2024 else 1) for year in range(2015, 2025)}
    rows = changed(claims=3000, scenario="stronger_reserving", seed=3)
    is_recovery = (rows["status"] == "open") & (rows.index % 4 == 0)
    rows = rows.assign(paid=rows["paid"].mask(is_recovery, -rows["paid"]))
    return quick(rows, grain="half", inflation_index=index)


def exact_reserves():
    rows = changed(claims=1000, years=6, start_year=2019, seed=4)
    paid = rows.groupby("claim_id")["paid"]
    rows = rows.assign(case_reserve=paid.transform("sum") - paid.cumsum())
    return reserving.close(rows, as_of=AS_OF, grain="year", options=FAST)


def young_book():
    """Three years, in which half the late claims wait for January, and a storm comes in fast."""
    rows = changed(changes.gales, claims=4000, years=3, start_year=2022, seed=5)
    delay = rows["report_date"] - rows["accident_date"]
    waits = (delay > pd.Timedelta(days=90)) & (rows["claim_id"].str[-1] < "5")
    shift = (rows["report_date"] + pd.offsets.YearBegin() - rows["report_date"]) * waits
    shift = shift.mask(rows["claim_id"].str.startswith("S"), -(delay * 0.9).dt.floor("D"))
    return quick(rows.assign(**{name: rows[name] + shift for name in changes.DATES[1:]}))


def full_close():
    """By line, with gales, treaties and discounting."""
    config = {
        "finance": {"rate": 0.03, "confidence": 0.75},
        "reinsurance": [
            {"name": "Risk", "kind": "excess", "retention": 1e5, "limit": 4e5},
            {"name": "Cat", "kind": "excess", "retention": 3e5, "event": "event"},
        ],
    }
    rows = changed(changes.gales, claims=2600, years=6, start_year=2019, line="mixed", seed=6)
    return reserving.close(rows, as_of=AS_OF, by="line", grain="year", options=FAST, config=config)


CLOSES = (young_book, stronger_reserves, new_habits, bulk_changes, exact_reserves, full_close)


def figures(make):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", reserving.ReservingWarning)
        close = make()
    totals, cash = close.totals, close.diagonals
    groups = {
        "component": totals["components"],
        "method": totals["methods"],
        "year": close.summary["unpaid"],
        "cash in": cash.groupby(cash["payment_date"].dt.year)["paid"].sum().head(4),
        "inflation": close.segments["inflation"],
        "claim": close.claims["unpaid"].nlargest(3).reset_index(drop=True),
    }
    if close.events is not None:
        groups["event"] = close.events.set_index("event")["unpaid"]
    if not close.is_quick:
        groups |= {
            "percentile": totals["percentiles"],
            "one-year percentile": totals["one_year_percentiles"],
            "spread of": close.range.set_index("name")["standard_deviation"],
            "source": close.range_sources.set_index("source")["standard_deviation"],
        }
    if close.treaties is not None:
        groups["ceded to"] = close.treaties.set_index("treaty")["ceded"]
        groups["finance"] = totals["finance"]["cascade"]
    return {
        f"{group} {name}": float(f"{value:.7g}")
        for group, values in groups.items()
        for name, value in values.items()
    }


def expected(make):
    return pytest.approx(json.loads(GOLDEN.read_text())[make.__name__], rel=TOLERANCE, abs=1e-5)


@pytest.mark.parametrize("make", CLOSES)
def test_the_close_gives_its_golden_figures(make):
    assert figures(make) == expected(make)


if __name__ == "__main__":
    GOLDEN.write_text(
        json.dumps({each.__name__: figures(each) for each in CLOSES}, indent=1) + "\n"
    )
