"""Runs a close again from what it stores, and sets the figures side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from reserving import __version__
from reserving.cascade.projection import COMPONENTS
from reserving.closing.book import book
from reserving.closing.full import draw_range
from reserving.closing.look_back import look_back
from reserving.closing.movement.roll_forward import estimate_again, roll_forward
from reserving.closing.parts import Parts
from reserving.closing.provenance import lost_settings
from reserving.closing.quick import tabulate
from reserving.closing.record import totals_of
from reserving.errors import InputError

# Two figures agree if they differ by no more than this share of the larger.
TOLERANCE = 1e-8


def is_of_another_version(close: Parts) -> bool:
    """Whether another version of the engine fitted it, so that a refit would differ."""
    return close.valued.provenance.version != __version__


def reproduce(close: Parts) -> pd.DataFrame:
    if lost := lost_settings(close.estimate.settings):
        raise InputError(
            f"The close's {' and '.join(lost)} came as Python objects, which are not stored. To "
            "reproduce it, pass them to reserving.close with close.estimate.ledger."
        )
    totals, after = _on_stored_models(close) if is_of_another_version(close) else _refitted(close)
    old, new = dict(_figures(totals_of(close))), dict(_figures(totals))
    rows = [(name, old[name], new[name]) for name in old if name in new]
    before = close.claims["unpaid"].to_numpy()
    worst = np.abs(after - before).argmax()
    rows.append(("unpaid of the claim that differs most", before[worst], after[worst]))
    table = pd.DataFrame(rows, columns=["figure", "stored", "recomputed"])
    table["difference"] = table["recomputed"] - table["stored"]
    size = table[["stored", "recomputed"]].abs().max(axis=1)
    return table.assign(agrees=table["difference"].abs() <= TOLERANCE * size)


def _refitted(close: Parts) -> tuple[Mapping[str, Any], np.ndarray]:
    """The totals that are worked out again, and each claim's unpaid."""
    stored = close.estimate
    # `replace` checks the stored settings, and so that their learner is installed.
    current = estimate_again(stored, replace(stored.settings))
    valued = replace(
        tabulate(current, stored.ledger),
        provenance=close.valued.provenance,
        claim_events=close.claim_events,
    )
    simulated = close.simulated
    if simulated is not None:
        past = look_back(current)
        simulated = replace(
            simulated,
            range=draw_range(valued, past.evidence)[0],
            back_test=past.back_test,
            median_duration_months=None,
            fit_noise=None,
        )
    booked = book(valued, simulated, close.previous, close.booking.config)
    again = Parts(valued, simulated, None, replace(booked, moved=None))
    return totals_of(again), valued.claims["unpaid"].to_numpy()


def _on_stored_models(close: Parts) -> tuple[Mapping[str, Any], np.ndarray]:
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
