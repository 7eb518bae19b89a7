"""Runs a close again from what it stores, and sets the figures side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving import __version__
from reserving.cascade.projection import COMPONENTS
from reserving.closing.booked import read_booking_config, with_booking
from reserving.closing.full import with_range
from reserving.closing.movement.roll_forward import estimate_again, roll_forward
from reserving.closing.quick import tabulate
from reserving.closing.tables.provenance import lost_settings
from reserving.closing.tables.schema import CloseTables
from reserving.errors import InputError

# Two figures agree if they differ by no more than this share of the larger.
TOLERANCE = 1e-8


def is_of_another_version(close: CloseTables) -> bool:
    """Whether another version of the engine fitted it, so that a refit would differ."""
    return close.provenance["versions"]["reserving"] != __version__


def reproduce(close: CloseTables) -> pd.DataFrame:
    if lost := lost_settings(close.estimate.settings):
        raise InputError(
            f"The close's {' and '.join(lost)} came as Python objects, which are not stored. To "
            "reproduce it, pass them to reserving.close with close.estimate.ledger."
        )
    totals, after = _on_stored_models(close) if is_of_another_version(close) else _refitted(close)
    old, new = dict(_figures(close.totals)), dict(_figures(totals))
    rows = [(name, old[name], new[name]) for name in old if name in new]
    before = close.claims["unpaid"].to_numpy()
    worst = np.abs(after - before).argmax()
    rows.append(("unpaid of the claim that differs most", before[worst], after[worst]))
    table = pd.DataFrame(rows, columns=["figure", "stored", "recomputed"])
    table["difference"] = table["recomputed"] - table["stored"]
    size = table[["stored", "recomputed"]].abs().max(axis=1)
    return table.assign(agrees=table["difference"].abs() <= TOLERANCE * size)


def _refitted(close: CloseTables) -> tuple[Mapping[str, Any], np.ndarray]:
    """The totals and each claim's unpaid."""
    stored, config = close.estimate, close.provenance["config"]
    # `replace` checks the stored settings, and so that their learner is installed.
    current = estimate_again(stored, replace(stored.settings))
    again = tabulate(current, stored.ledger)
    again = replace(
        again, previous_as_of=close.previous_as_of, previous_booked=close.previous_booked
    )
    if not close.is_quick:
        again = with_range(again)
    again = with_booking(again, read_booking_config(config))
    return again.totals, again.claims["unpaid"].to_numpy()


def _on_stored_models(close: CloseTables) -> tuple[Mapping[str, Any], np.ndarray]:
    """The same from the run's own models and ledger. The range and the booking are not redone."""
    stored = close.estimate
    valued = roll_forward(stored, stored.ledger, stored.calendar, stored.exposure)
    components = valued.flows.groupby("component")["amount"].sum()
    totals = {
        "paid_to_date": float(valued.claims["paid"].sum()),
        "unpaid": float(components.sum()),
        "components": {name: float(components.get(name, 0)) for name in COMPONENTS},
    }
    return totals, valued.claims["unpaid"].to_numpy()


def _figures(totals: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, value in totals.items():
        if isinstance(value, Mapping):
            yield from _figures(value, f"{prefix}{name}.")
        elif isinstance(value, float):
            yield prefix + name, value
