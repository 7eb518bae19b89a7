"""Triangles that show whether settlement speed or case reserving has changed."""

from typing import Literal

import numpy as np

from reserving.errors import InputError, nearest
from reserving.triangles.observed import Measure, Observed

Diagnostic = Literal[
    "paid_to_incurred", "closure_rate", "average_case_reserve", "average_closed_claim"
]
DIAGNOSTICS: dict[Diagnostic, str] = {
    "paid_to_incurred": "Paid to incurred",
    "closure_rate": "Closure rate",
    "average_case_reserve": "Average case reserve",
    "average_closed_claim": "Average closed claim",
}
NEED_CASE_RESERVES = ("paid_to_incurred", "average_case_reserve")


def compute_diagnostic(observed: Observed, name: Diagnostic) -> np.ndarray:
    """A ratio by origin and age; NaN where it is unknown or its denominator is not positive.

        paid_to_incurred       paid / incurred
        closure_rate           claims closed / claims reported
        average_case_reserve   (incurred - paid) / claims open
        average_closed_claim   paid to date on the claims then closed / claims closed

    These are the diagnostics of Berquist and Sherman (1977). Claims closed without payment count.
    """
    if name not in DIAGNOSTICS:
        raise InputError(f'There is no diagnostic "{name}". {nearest(name, DIAGNOSTICS)}')
    if name in NEED_CASE_RESERVES and observed.incurred is None:
        raise InputError(f"The claims have no case reserves, which {name} needs.")
    to_date = observed.cumulative
    if name == "average_case_reserve":
        amount, base = (
            to_date("incurred") - to_date("paid"),
            to_date("reported") - to_date("closed"),
        )
    else:
        parts: dict[str, tuple[Measure, Measure]] = {
            "paid_to_incurred": ("paid", "incurred"),
            "closure_rate": ("closed", "reported"),
            "average_closed_claim": ("paid_on_closed", "closed"),
        }
        amount, base = map(to_date, parts[name])
    return amount / np.where(base > 0, base, np.nan)
