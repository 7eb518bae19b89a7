"""Whether claims' percentiles hold, and how near ceded unpaid comes, on ledgers that have run off.

python -m benchmarks.claim_outcomes LEDGER ... --years 2017 2018 2019 [--retention 1e6]

`luck` is the mean absolute error that the claims' own spread would cause, were the model right.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import reserving
from reserving.data.ledger import Ledger
from reserving.estimate import Estimate, estimate
from reserving.reinsurance.cession import Gross, compute_cession
from reserving.reinsurance.treaties import Treaty
from reserving.uncertainty.claims import learn_outcomes
from reserving.uncertainty.outcomes import DRAWS


def measure(ledger: Ledger, then: Estimate, layer: Treaty) -> dict[str, float]:
    """The truth is worked out here from the ledger, and not by the treaties' own code."""
    rows, panel = ledger.transactions, then.panel
    rows = rows[rows["accident_date"] <= then.calendar.as_of]
    ultimate = rows.groupby("claim_id", observed=True)["paid"].sum()
    paid, is_open = panel.paid_to_date[panel.last_row], panel.is_open[panel.last_row]
    outcomes = learn_outcomes(then).outcomes
    actual = ultimate.reindex(panel.claim_id).to_numpy() - paid
    passed = (actual[:, None] > outcomes.percentiles().to_numpy() + 0.005)[is_open].mean(axis=0)

    years = then.calendar.accident_year(panel.accident_month)
    cell = outcomes.cell_of(pd.DataFrame({"segment": then.labels, "accident_year": years}))
    # A layer on each claim takes nothing of the cells' sums, so those can be left at nil.
    nil = np.zeros((len(outcomes.late), DRAWS))
    gross = Gross(outcomes, cell, paid, then.unpaid, {}, nil[:, 0], nil, nil + 1, nil)
    cession = compute_cession(gross, [layer], in_full=True)
    ceded, draws = cession.unpaid.sum(), cession.draws.sum(axis=(0, 1))
    luck = np.abs(draws - ceded).mean() / (ceded or np.nan)
    taken = [np.clip(each - layer.retention, 0, layer.limit).sum() for each in (ultimate, paid)]
    truth = taken[0] - taken[1]
    figures = dict(zip(("over_p10", "over_p50", "over_p90"), passed, strict=True))
    error = ceded / (truth or np.nan) - 1
    return figures | {"ceded": ceded, "actual": truth, "error": error, "luck": luck}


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
            then = estimate(ledger, f"{year}-12-31", exposure, diagnostics=False)
            rows[name, year] = measure(ledger, then, layer)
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
