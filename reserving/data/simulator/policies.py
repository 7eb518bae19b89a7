"""The policy book, held as rating cells so that its rows are only built when asked for."""

import numpy as np
import pandas as pd

from reserving.data.simulator.assumptions import INFLATION, RATING, Line, World

FREQUENCY = 0.1  # claims a policy-year, about
HALF_YEAR_SHARE = 0.2  # of policies, so that exposure is not a constant
YEAR_EFFECT = 0.03  # standard deviation of a whole year's frequency, and of its premium rates
PRICED = 0.4  # power of the true relativities that the tariff charges: mix is not fully priced


def rating_cells(
    lines: tuple[Line, ...], world: World, claims: int, rng: np.random.Generator
) -> pd.DataFrame:
    """One row per year, line and rating class, with its policies, premium and expected claims."""
    levels = {"line": [line.name for line in lines]} | {k: list(v) for k, v in RATING.items()}
    grid = pd.MultiIndex.from_product([range(world.years), *levels.values()])
    cells = grid.to_frame(index=False, name=["year", *levels])
    cells = cells.astype(dict.fromkeys(levels, "category"))
    share, frequency, severity = np.prod(
        [[RATING[name][level] for level in cells[name]] for name in RATING], axis=0
    ).T
    year, line = cells["year"].to_numpy(), cells["line"].cat.codes.to_numpy()
    share *= np.where(cells["sector"] == "construction", world.construction_odds(year + 0.5), 1)
    share *= world.volume(year + 0.5) / np.bincount(year, share)[year]
    policies = np.ceil(claims / FREQUENCY * share / share.sum()).astype(np.int64)
    whole = policies - rng.binomial(policies, HALF_YEAR_SHARE)
    exposure = (policies + whole) / 2
    luck, rates = rng.lognormal(0, YEAR_EFFECT, (2, world.years, len(lines)))[:, year, line]
    tariff = np.array([each.premium for each in lines])[line] * (frequency * severity) ** PRICED
    return cells.assign(
        policies=policies,
        whole_year=whole,
        exposure=exposure,
        rate=(tariff * rates * (1 + INFLATION) ** year).round(),
        propensity=exposure * frequency * luck,
        severity=severity,
    )


def draw_policies(
    cells: pd.DataFrame, claims: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The cell and the policy of each claim. Within a cell, claims fall in line with exposure."""
    counts = rng.multinomial(claims, cells["propensity"] / cells["propensity"].sum())
    cell = np.repeat(np.arange(len(cells), dtype=np.int32), counts)
    policies, whole = cells["policies"].to_numpy(), cells["whole_year"].to_numpy()
    # Each half-year of cover is a ticket: one for every policy, then a second for the whole-year.
    ticket = rng.integers((policies + whole)[cell])
    return cell, (policies.cumsum() - policies)[cell] + ticket % policies[cell]


def policy_rows(cells: pd.DataFrame, start_year: int) -> pd.DataFrame:
    """One row per policy and year, in the order that `draw_policies` numbers them."""
    policies = cells["policies"].to_numpy()
    cell = np.repeat(np.arange(len(cells)), policies)
    place = np.arange(len(cell)) - (policies.cumsum() - policies)[cell]
    exposure = np.where(place < cells["whole_year"].to_numpy()[cell], 1.0, 0.5)
    return pd.DataFrame(
        {
            "policy_id": np.arange(1, len(cell) + 1),
            "year": cells["year"].to_numpy()[cell] + start_year,
            **{name: cells[name].array.take(cell) for name in attribute_names(cells)},
            "exposure": exposure,
            "premium": exposure * cells["rate"].to_numpy()[cell],
        }
    )


def attribute_names(cells: pd.DataFrame) -> list[str]:
    """The rating attributes, after `line` if there are several."""
    return [*(["line"] if cells["line"].nunique() > 1 else []), *RATING]
