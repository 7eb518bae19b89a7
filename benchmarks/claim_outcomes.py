"""Whether claims' percentiles hold, and how near ceded unpaid comes, on ledgers that have run off.

python -m benchmarks.claim_outcomes LEDGER ... --years 2017 2018 2019 [--retention 1e6]

Each figure is of a full close. `spread` is the standard deviation of ceded unpaid over its mean,
and `in_90` is whether its 90% band held the outcome.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import reserving
from reserving.data.ledger import Ledger
from reserving.reinsurance.treaties import Treaty


def measure(ledger: Ledger, close: reserving.Close, layer: Treaty) -> dict[str, float]:
    """The truth is worked out here from the ledger, and not by the treaties' own code."""
    rows, claims = ledger.transactions, close.claims.set_index("claim_id")
    rows = rows[rows["accident_date"] <= close.as_of]
    ultimate, paid = rows.groupby("claim_id", observed=True)["paid"].sum(), claims["paid_to_date"]
    actual = ultimate.reindex(claims.index) - paid
    passed = (claims[["p10", "p50", "p90"]] + 0.005).lt(actual, axis=0)
    taken = [np.clip(each - layer.retention, 0, layer.limit).sum() for each in (ultimate, paid)]
    truth, band = taken[0] - taken[1], close.reinsurance_range.query("level == 'treaty'").iloc[0]
    return passed[claims["status"] == "open"].mean().add_prefix("over_").to_dict() | {
        "ceded": band["mean"],
        "actual": truth,
        "error": band["mean"] / (truth or np.nan) - 1,
        "spread": band["standard_deviation"] / (band["mean"] or np.nan),
        "in_90": float(band["p5"] <= truth <= band["p95"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledgers", type=Path, nargs="+")
    parser.add_argument("--years", type=int, nargs="+", required=True)
    parser.add_argument("--retention", type=float, default=1e6)
    parser.add_argument("--limit", type=float, default=2e6)
    options = parser.parse_args()
    layer, rows = Treaty("Layer", "excess", retention=options.retention, limit=options.limit), {}
    for path in options.ledgers:
        ledger, name = reserving.read_claims(path), path.name.partition(".")[0]
        beside = path.with_name(f"{name}.exposure.csv")
        exposure = reserving.read_exposure(beside) if beside.exists() else None
        for year in options.years:
            config = {"reinsurance": [layer.config]}
            close = reserving.close(ledger, as_of=f"{year}-12-31", exposure=exposure, config=config)
            rows[name, year] = measure(ledger, close, layer)
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    means = table.drop(columns=["ceded", "actual"]).abs().groupby(level=0).mean()
    print(
        "",
        "Means, with the errors' signs dropped:",
        means.round(3),
        means.mean().round(3),
        sep="\n",
    )


if __name__ == "__main__":
    main()
