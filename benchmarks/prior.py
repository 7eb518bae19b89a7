"""Measures the prior on public policy books and on the simulator. docs/prior.md has the results.

    python -m benchmarks.prior DATA_DIR [--only counts pricing zones classes mix] [--seeds 12]

DATA_DIR holds, as .csv.gz, these tables of CASdatasets (Dutang and Charpentier): euhealthinsurance,
swmotorcycle, beMTPL97, pg17trainpol and pg17trainclaim.
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import pandas as pd

import reserving
from reserving.data.panel import build_panel
from reserving.errors import ReservingWarning
from reserving.prior import Prior, derive
from reserving.triangles import run_methods

COUNT_MODELS = [
    "poisson",
    "negative_binomial",
    "zero_inflated_poisson",
    "zero_inflated_negative_binomial",
]
GLMS = {"frequency": ["poisson"], "severity": ["gamma"]}
BELGIAN = ["coverage", "ageph", "sex", "bm", "power", "agec", "fuel", "use", "fleet"]
FRENCH = ["pol_bonus", "pol_coverage", "pol_duration", "pol_sit_duration", "pol_pay_freq"]
FRENCH += ["pol_payd", "pol_usage", "drv_drv2", "drv_age1", "drv_sex1", "drv_age_lic1"]
VEHICLE = ["vh_cyl", "vh_din", "vh_fuel", "vh_sale_begin", "vh_sale_end", "vh_speed", "vh_type"]
VEHICLE += ["vh_value", "vh_weight"]
# Gains are small beside the luck of one split, so they are averaged over several.
SPLITS = 3


def fit(policies: pd.DataFrame, **settings: object) -> Prior:
    return derive(policies, config={"prior": settings})


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.to_string(index=False, float_format='{:.4f}'.format)}", flush=True)


def counts(folder: Path) -> None:
    policies = pd.read_csv(folder / "euhealthinsurance.csv.gz")
    benefits = ("analysis", "dentistry", "visits")
    prior = fit(
        policies,
        covers={name: {"count": f"num_{name}", "cost": f"amt_{name}"} for name in benefits},
        variables=["relation", "gender", "age_at_inception"],
        holdout="group",
        frequency=COUNT_MODELS,
        severity=["gamma"],
    )
    table = prior.comparison.scores.merge(prior.diagnostics.fits).query("part == 'frequency'")
    show("euhealthinsurance", table.drop(columns=["part", "parameters"]))
    show("Dispersion", prior.diagnostics.covers[["cover", "pearson_ratio", "p_value"]])


def pricing(folder: Path) -> None:
    for name, settings in (("swmotorcycle", {}), ("beMTPL97", {"variables": BELGIAN})):
        prior = fit(pd.read_csv(folder / f"{name}.csv.gz"), **settings)
        show(name, prior.comparison.scores.drop(columns="cover"))
        show("Treatment", prior.diagnostics.covers)


def gains(policies: pd.DataFrame, **settings: object) -> pd.DataFrame:
    tables = [
        fit(policies, seed=seed, **GLMS, **settings).comparison.gains for seed in range(SPLITS)
    ]
    splits = pd.concat(tables).drop(columns="grouping").groupby("model", sort=False)
    gained = splits["gini_gained"]
    return splits.mean().assign(least=gained.min(), most=gained.max()).reset_index()


def zones(folder: Path) -> None:
    policies = pd.read_csv(folder / "beMTPL97.csv.gz")
    for smoothing in ("kriging", "inverse_distance"):
        settings = {"area": "postcode", "coordinates": ["long", "lat"], "smoothing": smoothing}
        show(f"beMTPL97, zones by {smoothing}", gains(policies, variables=BELGIAN, zones=settings))


def classes(folder: Path) -> None:
    keys = ["id_client", "id_vehicle"]
    claims = pd.read_csv(folder / "pg17trainclaim.csv.gz").groupby(keys)
    totals = claims[["claim_nb", "claim_amount"]].sum()
    policies = pd.read_csv(folder / "pg17trainpol.csv.gz").join(totals, on=keys)
    policies = policies.fillna(dict.fromkeys(totals, 0))
    policies["vehicle"] = policies["vh_make"] + " " + policies["vh_model"]
    for method in ("credibility", "neighbours"):
        settings = {"code": "vehicle", "descriptors": VEHICLE, "method": method}
        table = gains(policies, policy="id_client", variables=FRENCH, classes=settings)
        show(f"pg17, classes by {method}", table)


def mix(seeds: int) -> None:
    """Paid Bornhuetter-Ferguson against the true unpaid, with each kind of expected loss ratio.

    The rivals are the default (Cape Cod), and the true ratio of the whole book, which nobody
    could know. Each year's true loss shows how much error is the payment pattern's.
    The prior sees only what was known at the valuation date.
    """
    rows = []
    for scenario, seed in product(("shifting_mix", "stable"), range(seeds)):
        book = reserving.simulate(claims=10_000, scenario=scenario, seed=seed)
        close = reserving.close(book.ledger, as_of=book.as_of, exposure=book.exposure, quick=True)
        known = book.policies.drop(columns=["claim_count", "claim_cost"])
        hindsight = book.policies["claim_cost"].sum() / book.policies["premium"].sum()
        true_ratios = (
            book.policies.groupby("year")["claim_cost"].sum().array / book.exposure["premium"]
        )
        exposures = {
            "prior": derive(known, close=close).exposure,
            "Cape Cod": book.exposure,
            "flat, with hindsight": book.exposure.assign(expected_loss_ratio=hindsight),
            "each year's true loss": book.exposure.assign(expected_loss_ratio=true_ratios),
        }
        truth = book.truth()
        actual = truth.groupby(truth["origin"].dt.year)["amount"].sum()
        panel = build_panel(reserving.read_claims(book.ledger).cut(book.as_of), close.calendar)
        for name, exposure in exposures.items():
            cash = run_methods(
                panel, reserving.read_exposure(exposure), diagnostics=False
            ).cashflows
            cash = cash[cash["method"] == "bornhuetter_ferguson"]
            unpaid = cash.groupby(close.calendar.accident_year(cash["origin"]))["amount"].sum()
            error = unpaid.sub(actual, fill_value=0) / actual.sum()
            rows.append((scenario, seed, name, error.abs().sum(), abs(error.sum()), error.sum()))
    table = pd.DataFrame(rows, columns=["scenario", "seed", "ratio", "by_year", "total", "bias"])
    own = table.groupby(["scenario", "seed"])["by_year"].transform("first")
    table["prior_wins"] = own < table["by_year"]
    means = table.drop(columns="seed").groupby(["scenario", "ratio"], sort=False).mean()
    show(f"Simulated books, {seeds} seeds each", means.reset_index())


def main() -> None:
    parts = {"counts": counts, "pricing": pricing, "zones": zones, "classes": classes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DATA_DIR")
    parser.add_argument("--only", nargs="+", choices=[*parts, "mix"], default=[*parts, "mix"])
    parser.add_argument("--seeds", type=int, default=12, help="simulated books for `mix`")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ReservingWarning)
    for name in options.only:
        start = time.process_time()
        mix(options.seeds) if name == "mix" else parts[name](options.folder)
        print(f"({time.process_time() - start:.0f} s of CPU)")


if __name__ == "__main__":
    main()
