"""The last guard: next year's projected cash, against what claims of that age have lately paid.

It reads the ledger and the projection, and nothing of the model between them. It corrects nothing.
"""

from collections.abc import Iterator

import numpy as np

from reserving.cascade.projection import COMPONENTS, Projection
from reserving.data.ledger import Finding
from reserving.data.panel import Panel

# So many past years are compared. The projection is out of line if it is this multiple of the
# highest of them, or that fraction of the lowest.
YEARS, MULTIPLE = 3, 2.0
# The gap must also be this share of all next year's cash, and of the whole unpaid.
OF_NEXT_YEAR, OF_UNPAID = 0.1, 0.02
NAMES = {"open": "open claims", "reopened": "closed claims", "unreported": "unreported claims"}


def check_next_year(panel: Panel, projection: Projection) -> Iterator[Finding]:
    """Each past year's cash is scaled to today's claims by every measure of their volume in turn.

    A projection that any one of those measures explains passes.
    """
    calendar, flows = panel.calendar, projection.flows
    periods = [-year * calendar.per_year for year in range(1, YEARS + 1)]
    periods = [each for each in periods if each >= panel.known_from.min()]
    periods = [each for each in periods if each >= panel.first_period]
    if not periods:
        return
    ages = (calendar.as_of_month - panel.origin.min()) // 12 + 1
    projected = _projected(panel, projection, ages)
    today, scaled = _volumes(panel, 0, ages), []
    for period in periods:
        then, paid = _volumes(panel, period, ages), _paid_in_a_year(panel, period, ages)
        # An age that had not been reached is compared with the oldest that had.
        seen = np.arange(ages).clip(max=(calendar.end_month(period) - panel.origin.min()) // 12)
        then, paid = then[..., seen], paid[..., seen]
        is_new = (then == 0) & (today > 0)
        growth = np.divide(today, then, out=np.full(then.shape, np.nan), where=then > 0)
        scaled.append(np.where(is_new, np.inf, paid * growth))
    references = np.concatenate(scaled)
    highest = np.nan_to_num(np.fmax.reduce(references), posinf=np.inf).clip(0)
    lowest = np.nan_to_num(np.fmin.reduce(references), posinf=0).clip(0)

    least = max(OF_NEXT_YEAR * np.abs(projected).sum(), OF_UNPAID * abs(flows["amount"].sum()))
    for word, usual, is_out in (
        ("more", highest, projected > MULTIPLE * highest),
        ("less", lowest, projected < lowest / MULTIPLE),
    ):
        for place, component in enumerate(COMPONENTS):
            out = np.flatnonzero(is_out[place])
            cash, lately = projected[place, out].sum(), usual[place, out].sum()
            if abs(cash - lately) > least:
                message = (
                    f"Next year's cash on {NAMES[component]} {_aged(out)} is projected at "
                    f"{cash:,.0f}. Such claims have lately paid no {word} than {lately:,.0f} in a "
                    "year, allowing for their number and size. The claims in hand do not explain "
                    "the gap, so review those accident years before signing."
                )
                yield Finding("cash_out_of_line", message, amount=float(cash - lately))


def _aged(years: np.ndarray) -> str:
    """Whole years since the accident period began, in words.

    >>> _aged(np.array([0, 5, 6]))
    'aged 0 to 1 and 5 to 7 years'
    """
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return f"aged {' and '.join(f'{run[0]} to {run[-1] + 1}' for run in runs)} years"


def _projected(panel: Panel, projection: Projection, ages: int) -> np.ndarray:
    """By component and age. Events' unreported claims are left out, since the past has none."""
    calendar, flows, events = panel.calendar, projection.flows, projection.events

    def by_age(origin: np.ndarray, amount: np.ndarray) -> np.ndarray:
        age = (calendar.as_of_month - np.asarray(origin, int)) // 12
        return np.bincount(age, np.asarray(amount, float), ages)

    cash = np.zeros((len(COMPONENTS), ages))
    for place, component in enumerate(COMPONENTS):
        rows = flows[flows["component"] == component]
        cash[place] = by_age(rows["origin"], rows["amount"] * (rows["period"] <= calendar.per_year))
    late = flows[flows["component"] == "unreported"]
    whole = by_age(late["origin"], late["amount"])
    of_events = by_age(events["origin"], events["amount"])
    cash[-1] *= 1 - np.divide(of_events, whole, out=np.zeros(ages), where=whole > 0)
    return cash


def _classed(panel: Panel, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The claims that had happened by a period's end, with their row, component and age then."""
    month = panel.calendar.end_month(period)
    claim = np.flatnonzero(panel.accident_month <= month)
    row = panel.last_row[claim] if period == 0 else panel.row(claim, period)
    component = np.where(row < 0, 2, np.where(panel.is_open[row], 0, 1))
    return claim, row, component, (month - panel.origin[claim]) // 12


def _volumes(panel: Panel, period: int, ages: int) -> np.ndarray:
    """By measure, component and age: the count, paid to date and case reserves of the claims.

    Unreported claims take the count of the reported ones, and closed ones have no case reserve.
    """
    claim, row, component, age = _classed(panel, period)
    is_known = row >= 0
    claim, row, cell = claim[is_known], row[is_known], (component * ages + age)[is_known]
    reserve = np.zeros(len(row)) if panel.case_reserve is None else panel.case_reserve[row]
    measures = (np.ones(len(row)), panel.paid_to_date[row].clip(0), reserve.clip(0))
    volumes = np.array([np.bincount(cell, each, 3 * ages).reshape(3, ages) for each in measures])
    volumes[0, 2] = np.bincount(cell % ages, ~panel.in_event[claim], ages)
    return volumes


def _paid_in_a_year(panel: Panel, period: int, ages: int) -> np.ndarray:
    """By component and age at a period's end, the payments of the next year."""
    claim, row, component, age = _classed(panel, period)
    later = panel.row(claim, period + panel.calendar.per_year)
    paid = panel.paid_to_date[later] * (later >= 0) - panel.paid_to_date[row] * (row >= 0)
    paid *= (row >= 0) | ~panel.in_event[claim]
    return np.bincount(component * ages + age, paid, 3 * ages).reshape(3, ages)
