"""A simulated book: its ledger, premium, policies and true future."""

from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from reserving.data.periods import Calendar, DateLike, Grain, first_day, month_of
from reserving.data.simulator.assumptions import (
    CASE_RESERVES,
    LIABILITY,
    LINES,
    PROPERTY,
    SCENARIOS,
    World,
)
from reserving.data.simulator.claims import draw_claims, draw_events, set_case_reserves
from reserving.data.simulator.policies import (
    attribute_names,
    draw_policies,
    policy_rows,
    rating_cells,
)
from reserving.errors import InputError, nearest

COMPONENTS = ("open", "reopened", "unreported")


@dataclass(frozen=True, eq=False)
class Book:
    """A simulated portfolio.

    Attributes:
        ledger: Every transaction of every claim, to the end of the run-off.
        exposure: `origin` (year) and `premium`, by `line` too in a mixed book.
        as_of: The end of the last accident year.
    """

    ledger: pd.DataFrame = field(repr=False)
    exposure: pd.DataFrame = field(repr=False)
    as_of: pd.Timestamp
    _cells: pd.DataFrame = field(repr=False)
    _policy_of_claim: np.ndarray = field(repr=False)
    _claim_of_row: np.ndarray = field(repr=False)

    @cached_property
    def policies(self) -> pd.DataFrame:
        """One row per policy and year, about ten for each claim.

        `claim_count` and `claim_cost` are the true ultimates. `reported_count` and
        `incurred_cost` (paid plus case reserves) are what was known at `as_of`.
        """
        rows = policy_rows(self._cells, int(self.exposure["origin"].min()))
        paid = self.ledger["paid"].to_numpy()
        is_known, latest = self._known(self.as_of)
        incurred = paid * is_known
        if "case_reserve" in self.ledger:
            incurred[latest] += self.ledger["case_reserve"].to_numpy()[latest]
        policy = self._policy_of_claim[self._claim_of_row]
        return rows.assign(
            claim_count=np.bincount(self._policy_of_claim, minlength=len(rows)),
            claim_cost=np.bincount(policy, paid, len(rows)).round(2),
            reported_count=np.bincount(policy[latest], minlength=len(rows)),
            incurred_cost=np.bincount(policy, incurred, len(rows)).round(2),
        )

    def truth(
        self, as_of: DateLike | None = None, *, grain: Grain = "quarter", fiscal_year_end: int = 12
    ) -> pd.DataFrame:
        """What is paid after a valuation date on the accidents up to it.

        The columns are `component`, `origin`, `payment_date` and `amount`, as in a close's cash
        flows, after `line` in a mixed book.
        """
        calendar = Calendar(self.as_of if as_of is None else as_of, grain, fiscal_year_end)
        ledger, claim = self.ledger, self._claim_of_row
        is_known, latest = self._known(calendar.as_of)
        component = np.full(len(self._policy_of_claim), COMPONENTS.index("unreported"), np.int8)
        component[claim[latest]] = (ledger["status"] == "closed").to_numpy()[latest]
        is_due = ~is_known & (ledger["accident_date"] <= calendar.as_of) & (ledger["paid"] != 0)
        future = ledger.loc[is_due, ["accident_date", "transaction_date", "paid"]]
        cash = pd.DataFrame(
            {
                **({"line": ledger["line"].array[is_due.to_numpy()]} if "line" in ledger else {}),
                "component": pd.Categorical.from_codes(component[claim[is_due]], COMPONENTS),
                "origin": first_day(calendar.origin(month_of(future["accident_date"]))),
                "payment_date": calendar.end_date(
                    calendar.period(month_of(future["transaction_date"]))
                ),
                "amount": future["paid"].to_numpy(),
            }
        )
        cash = cash.groupby(list(cash)[:-1], observed=True, as_index=False).sum()
        text = dict.fromkeys(cash.select_dtypes("category"), str)
        return cash.astype(text).round({"amount": 2})

    def write(self, folder: str | Path, *, policies: bool = True) -> None:
        """Write ledger.csv, exposure.csv, truth.csv and policies.csv into an existing folder."""
        tables = {"ledger": self.ledger, "exposure": self.exposure, "truth": self.truth()}
        for name, frame in (tables | ({"policies": self.policies} if policies else {})).items():
            table = pa.Table.from_pandas(frame, preserve_index=False)
            for place, column in enumerate(table.schema):
                if pa.types.is_timestamp(column.type):
                    table = table.set_column(place, column.name, table[place].cast(pa.date32()))
            # No simulated text needs quotes, but pyarrow would put them on the header.
            plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            with (Path(folder) / f"{name}.csv").open("wb") as file:
                file.write(f"{','.join(frame)}\n".encode())
                pyarrow.csv.write_csv(table, file, plain)

    def _known(self, as_of: pd.Timestamp) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are known on a date, and the last known row of each reported claim."""
        is_known = (self.ledger["transaction_date"] <= as_of).to_numpy()
        rows = np.flatnonzero(is_known)
        return is_known, rows[np.diff(self._claim_of_row[rows], append=-1) != 0]


def simulate(
    *,
    claims: int = 5000,
    years: int = 10,
    line: str = "liability",
    scenario: str = "stable",
    case_reserves: str = "biased",
    start_year: int = 2015,
    seed: int = 0,
) -> Book:
    """Simulate a book of claims, each to its last payment.

    Args:
        claims: The number of claims over all accident years, reported or not.
        years: The number of accident years, from January of `start_year`.
        line: One of `LINES`.
        scenario: One of `SCENARIOS`.
        case_reserves: One of `CASE_RESERVES`. It changes no other column.
    """
    _check_choice("line", line, LINES)
    _check_choice("scenario", scenario, SCENARIOS)
    _check_choice("case_reserves", case_reserves, CASE_RESERVES)
    _check_range("claims", claims, 1, 99_999_999)
    _check_range("years", years, 1, 60)
    _check_range("start_year", start_year, 1900, 2100)
    _check_range("seed", seed, 0, 2**64 - 1)
    rng, handlers = np.random.default_rng(seed).spawn(2)
    world = World(scenario, years)
    lines = tuple(each for each in (LIABILITY, PROPERTY) if line in (each.name, "mixed"))
    new_years = first_day(12 * (start_year - 1970 + np.arange(years + 1)))
    one_day = np.timedelta64(1, "D")

    cells = rating_cells(lines, world, claims, rng)
    cell, policy = draw_policies(cells, claims, rng)
    fates = draw_claims(lines, cells, cell, policy, (new_years - new_years[0]) // one_day, rng)
    events = draw_events(fates, world, rng)
    claim = events.claim
    numbers = pc.utf8_lpad(pa.array(np.arange(1, claims + 1)).cast(pa.string()), 9, "0")
    ids = pc.utf8_replace_slice(numbers, 0, 1, "C")
    columns = {
        "claim_id": pd.arrays.ArrowStringArray(ids.cast(pa.large_string()).take(claim)),
        "accident_date": (new_years[0] + fates.accident_day * one_day)[claim],
        "report_date": (new_years[0] + fates.report_day * one_day)[claim],
        "transaction_date": new_years[0] + events.day * one_day,
        "paid": events.paid,
    }
    if case_reserves != "none":
        columns["case_reserve"] = set_case_reserves(case_reserves, fates, events, world, handlers)
    columns |= {
        "status": pd.Categorical.from_codes(events.is_open.view(np.int8), ["closed", "open"]),
        **{name: cells[name].array[fates.cell][claim] for name in attribute_names(cells)},
        "severity_grade": fates.grade[claim],
        "litigation": pd.Categorical.from_codes(events.in_litigation.view(np.int8), ["no", "yes"]),
        "noise": rng.standard_normal(claims).round(2)[claim] + 0.0,
    }
    premium = cells.assign(
        origin=cells["year"] + start_year,
        line=cells["line"].astype(str),
        premium=cells["exposure"] * cells["rate"],
    )
    keys = ["origin", "line"] if line == "mixed" else ["origin"]
    return Book(
        ledger=pd.DataFrame(columns, copy=False),
        exposure=premium.groupby(keys, as_index=False)["premium"].sum(),
        as_of=pd.Timestamp(new_years[-1] - one_day),
        _cells=cells,
        _policy_of_claim=fates.policy,
        _claim_of_row=claim,
    )


def _check_choice(name: str, value: str, known: tuple[str, ...]) -> None:
    if value not in known:
        raise InputError(f'The simulator has no {name} "{value}". {nearest(value, known)}')


def _check_range(name: str, value: int, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(f"{name} is {value!r}. Give a whole number from {least} to {most}.")
