"""Columns of money that the layout does not count and nothing explains, and sums that fail."""

from collections.abc import Iterator, Mapping

import numpy as np

from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import OtherReading
from reserving.data.reading.build.movements import Movements
from reserving.data.reading.build.reserves import written_reserves
from reserving.data.reading.evidence.accounting import Account, in_words
from reserving.data.reading.evidence.behaviour import ENOUGH_STEPS, SELDOM, is_cumulative, is_level
from reserving.data.reading.evidence.incurred import incurred_gap
from reserving.data.reading.headers.words import quoted
from reserving.data.reading.layout import Columns
from reserving.data.reading.settings import Given


def as_listed_in_config(names: tuple[str, ...]) -> str:
    return f'"{names[0]}"' if len(names) == 1 else f"[{quoted(names)}]"


def uncounted_columns(
    accounts: Mapping[str, Account], read: Movements, given: Given
) -> Iterator[OtherReading]:
    columns = read.columns
    for name, account in accounts.items():
        role = account.may_be
        if not role or (given.names(columns.section, role) and not columns[role]):
            continue
        if account.is_net:
            yield _net_column(name, account, columns)
            continue
        names = as_listed_in_config((*columns[role], name))
        changes = {"paid": account.total, "recoveries": -abs(account.total)}
        is_latest = read.layout.shape == "settlements"
        yield OtherReading(
            "unread_amounts",
            f'"{name}": not counted in {in_words(role)}, though it comes to {account.total:,.2f}. '
            f'If that is right, set exclude = ["{name}"].',
            f"{role} = {names} under [{columns.section}]",
            paid=changes.get(role, 0.0),
            case_reserves=account.total if role == "case_reserve" and not is_latest else 0.0,
            amount=account.total,
        )


def _net_column(name: str, account: Account, columns: Columns) -> OtherReading:
    return OtherReading(
        "basis",
        f'"{name}" comes to {account.total:,.2f}, and was left out because the close is gross.',
        f'basis = "net", or {account.may_be} = "{name}" under [{columns.section}]',
        amount=account.total,
    )


def failed_sums(read: Movements) -> Iterator[OtherReading]:
    """Incurred against paid plus the case reserve."""
    columns = read.columns
    has_own = columns["case_reserve"] or read.cash.entries is not None
    if read.reserve is None or not has_own:
        return
    opening = read.paid - read.cash.after_recoveries
    before = read.cash.before_recoveries + opening if opening.any() else read.cash.before_recoveries
    gap = incurred_gap(read.rows, columns, read.layout, (before, read.paid), read.reserve)
    if gap is None or not gap.is_material:
        return
    paid = read.paid.sum()
    held = read.reserve[read.rows.history.is_last].sum()
    place = read.rows.place(columns["incurred"][0], np.abs(gap.by_row) > CENTS)
    yield OtherReading(
        "control_total",
        f"{place}: incurred is not paid plus the case reserve. Paid is {paid:,.2f} from "
        f"{quoted(columns['paid'])} and case reserves are {held:,.2f}; incurred makes paid "
        f"{paid + gap.total:,.2f}, or case reserves {held + gap.total:,.2f}.",
        f"paid and case_reserve to the columns to add up under [{columns.section}], or incurred = "
        '""',
        amount=gap.total,
    )


def doubtful_accumulation(read: Movements) -> Iterator[OtherReading]:
    """Payments that run as a balance does, or the reverse."""
    rows = read.rows
    names = read.columns["paid"]
    accumulation = read.layout.accumulation
    if (
        not names
        or read.layout.whole_claim
        or read.columns["transaction_type"]
        or not isinstance(accumulation, bool)
    ):
        return
    written = rows.amounts(*names)
    shown = is_cumulative(rows, written)
    if shown is None or shown == accumulation or (shown and is_level(rows, written)):
        return
    change = rows.history.own_amounts(written, shown).sum() - read.cash.before_recoveries.sum()
    message = f"{quoted(names)} was read as paid to date, but often falls within a claim."
    if shown:
        message = f"{quoted(names)} was read as each row's own, but seldom falls within a claim."
    yield OtherReading("cumulative", message, f"cumulative = {str(shown).lower()}", paid=change)


def doubtful_movements(read: Movements) -> Iterator[OtherReading]:
    """Changes in a reserve are often negative, since it ends at nil. Balances never are."""
    layout = read.layout
    if not layout.reserve_movements or layout.reserve_kind != "outstanding" or read.reserve is None:
        return
    history = read.rows.history
    written, role = written_reserves(read.rows, read.columns, layout, read.cash)
    later = written[~history.is_first & ~np.isnan(written)]
    if role == "case_reserve" and len(later) >= ENOUGH_STEPS and (later < 0).mean() < SELDOM:
        change = (history.carried(written) - read.reserve)[history.is_last].sum()
        message = "The reserves were read as changes, but are seldom negative."
        yield OtherReading("reserves", message, "reserve_movements = false", case_reserves=change)


def doubtful_signs(read: Movements) -> Iterator[OtherReading]:
    """Recoveries that add to paid are probably written with the other sign."""
    recovered = (read.cash.before_recoveries - read.cash.after_recoveries).sum()
    if recovered < -CENTS:
        is_negative = "recoveries" in read.layout.negative
        remedy = f'"recoveries" {"taken out of" if is_negative else "added to"} negative'
        message = f"{quoted(read.columns['recoveries'])} adds to paid, where it should take away."
        yield OtherReading("recoveries", message, remedy, paid=2 * recovered)
