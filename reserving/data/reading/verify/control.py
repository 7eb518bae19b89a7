"""Ties paid to date and the case reserves to the general ledger's totals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reserving.config import fill
from reserving.data.ledger import MISSING, Ledger, segment_names
from reserving.data.reading.verify.claims import check_lines
from reserving.data.reading.verify.explanations import explain_difference
from reserving.errors import InputError, nearest

TOTALS = {"paid_to_date": "Paid to date", "case_reserves": "Case reserves"}
COLUMNS = ["total", "segment", "general_ledger", "claims", "difference", "tolerance", "is_tied"]


@dataclass(frozen=True)
class Control:
    """The config's `[control]` table. Each total is one amount, or a table of them by segment.

    Attributes:
        tolerance: An amount, or a share of each total such as "0.1%". By default it allows for a
            ledger that is kept in whole units.
        by: The attribute that names the segments; by default the close's.
    """

    paid_to_date: float | dict[str, float] | None = None
    case_reserves: float | dict[str, float] | None = None
    tolerance: float | str = 1.0
    by: str | None = None

    def allowed(self, total: float) -> float:
        """The difference that is allowed on a total."""
        if isinstance(self.tolerance, str):
            return abs(total) * float(self.tolerance.rstrip("% ")) / 100
        return self.tolerance


def read_control(config: Mapping[str, Any]) -> Control | None:
    """The control totals of a config, if it has any."""
    if config.get("control") in (None, {}):
        return None
    control = fill(Control, config["control"], "[control]")
    given = control.tolerance
    is_valid = re.fullmatch(r"\d*\.?\d+ ?%", given) if isinstance(given, str) else given >= 0
    if not is_valid:
        problem = f'tolerance is {given!r}. Give an amount of 0 or more, or a share such as "0.1%".'
        raise InputError(f"[control]: {problem}", setting="control")
    if all(getattr(control, name) in (None, {}) for name in TOTALS):
        message = "[control]: there is no total to tie to. Give paid_to_date or case_reserves."
        raise InputError(message, setting="control")
    return control


@dataclass(frozen=True, eq=False)
class Tie:
    """The totals side by side, with `COLUMNS`; and if any is missed, what to tell the user."""

    table: pd.DataFrame
    problem: str | None

    def required(self) -> pd.DataFrame:
        """The table, if every total is tied."""
        if self.problem is not None:
            raise InputError(self.problem, setting="control")
        return self.table


def tie(ledger: Ledger, control: Control, as_of: pd.Timestamp, by: str | None = None) -> Tie:
    """Hold a ledger, cut at the valuation date, against the control totals."""
    rows = ledger.transactions
    held = np.zeros(len(rows))
    if ledger.has_case_reserves:
        held = rows["case_reserve"].to_numpy() * ledger.is_last
    amounts = {"paid_to_date": rows["paid"].to_numpy(), "case_reserves": held}
    lines = []
    sentences = []
    for name, label in TOTALS.items():
        stated = getattr(control, name)
        if stated in (None, {}):
            continue
        parts = {"": (stated, np.ones(len(rows), bool))}
        if isinstance(stated, dict):
            parts = _by_segment(ledger, stated, control.by or by)
        for segment, (total, is_own) in parts.items():
            found = float(amounts[name][is_own].sum())
            difference = round(found - total, 2) + 0.0
            allowed = control.allowed(total)
            lines.append(
                (name, segment, total, found, difference, allowed, abs(difference) <= allowed)
            )
            if abs(difference) > allowed:
                subject = f"{label} of {segment}" if segment else label
                why = explain_difference(ledger, name, amounts[name], is_own, -difference, allowed)
                sentences.append(
                    f"{subject}: {found:,.2f} in the claims and {total:,.2f} in the general "
                    f"ledger, a difference of {difference:+,.2f}. {why}"
                )
    problem = None
    if sentences:
        problem = "\n".join(
            [
                f"{ledger.source} does not tie to the control totals at {as_of.date()}.",
                *sentences,
                "Correct the reading in the config, or the totals or tolerance under [control].",
            ]
        )
    return Tie(pd.DataFrame(lines, columns=COLUMNS), problem)


def describe_tie(table: pd.DataFrame | None) -> str:
    """A sentence on which totals were tied. `table` is that of a `Tie` that has no problem."""
    if table is None:
        return "The data were not tied to the general ledger."
    names = " and ".join(TOTALS[name].lower() for name in table["total"].unique())
    split = ", by segment," if (table["segment"] != "").any() else ""
    largest = table["difference"].abs().max()
    how = f"to within {largest:,.2f}" if largest else "exactly"
    sentence = f"The data tie to the general ledger's {names}{split} {how}."
    untied = [label for name, label in TOTALS.items() if name not in set(table["total"])]
    return f"{sentence} No total was given for {untied[0].lower()}." if untied else sentence


def _by_segment(
    ledger: Ledger, stated: Mapping[str, float], by: str | None
) -> dict[str, tuple[float, np.ndarray]]:
    """Each segment's total and rows. A claim is in the segment that it was last recorded in, and a
    segment that the config leaves out is held against nil."""
    by = next((name for name in ledger.attributes if by and name.casefold() == by.casefold()), by)
    if by not in ledger.attributes:
        problem = "there are none" if by is None else f'there is no attribute "{by}"'
        raise InputError(
            f"[control]: the totals are by segment, and {problem}. Name the column of segments as "
            f'by = "..." under [control]. {nearest(by, ledger.attributes)}',
            setting="control",
            choices=[{"by": name} for name in ledger.attributes],
        )
    check_lines(ledger, by)
    rows = ledger.transactions
    codes, values = pd.factorize(rows[by][ledger.is_last], sort=True)
    names = segment_names(values)
    code_of = {name: code for code, name in enumerate(names)}
    if (codes < 0).any():
        code_of[MISSING] = -1
    for name, total in stated.items():
        if name not in code_of and total:
            message = f'[control]: "{by}" has no segment "{name}". {nearest(name, code_of)}'
            raise InputError(message, setting="control")
    by_row = codes[rows["claim_id"].cat.codes.to_numpy()]
    return {name: (stated.get(name, 0.0), by_row == code) for name, code in code_of.items()}
