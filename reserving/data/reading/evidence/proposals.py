"""The columns that may hold money, and what their headers or the layout make of them."""

from dataclasses import replace

import numpy as np

from reserving.data.ledger import CONTRACT
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.behaviour import ENOUGH_STEPS, NEARLY_ALL, is_static
from reserving.data.reading.files.table import SAMPLE_ROWS, Table
from reserving.data.reading.headers.amounts import NOT_MONEY, NOT_PAID, AmountHeader, amount_header
from reserving.data.reading.headers.roles import has_role
from reserving.data.reading.headers.words import key, words
from reserving.data.reading.layout import AMOUNT_ROLES, Columns, Layout

# "Charge" is incurred in French, and what a provider billed in English.
FRENCH = ("sinistre", "survenance", "regle", "paiement", "montant", "totale", "arrete")
# Counts stay under this, and larger codes have no more different values than this.
LARGEST_COUNT, MOST_CODES = 100, 5


def is_standard(table: Table) -> bool:
    """Whether a table has the standard ledger's headers, under which all else is an attribute."""
    return all(map(table.find, CONTRACT[:5]))


def declared_attributes(table: Table, layout: Layout) -> set[str]:
    """The columns that the config says are attributes, whatever they look like."""
    return {name for name in map(table.find, (*layout.keep, *layout.categories)) if name}


def free_columns(table: Table, columns: Columns, layout: Layout) -> list[str]:
    """The columns that have no role, and that the config does not say are attributes."""
    taken = columns.used | declared_attributes(table, layout)
    return [name for name in table.columns if name not in taken]


def propose_amounts(rows: SortedRows, columns: Columns, layout: Layout) -> dict[str, AmountHeader]:
    """In the table's order. A column that has a role for amounts is taken to be just that."""
    found = proposed_by_headers(rows.table, columns, layout)
    return {
        name: header
        for name, header in found.items()
        if header.measure or not _is_attribute(rows, name)
    }


def proposed_by_headers(table: Table, columns: Columns, layout: Layout) -> dict[str, AmountHeader]:
    roles = {name: role for role in AMOUNT_ROLES for name in columns[role]}
    declared = declared_attributes(table, layout)
    found = {}
    for name in table.columns:
        header = amount_header(name)
        if name in roles:
            is_same = header.is_amount and header.measure == roles[name]
            said = header.says | {"paid"} if header.is_vague and not is_same else header.says
            found[name] = AmountHeader(name, roles[name], said, True)
        elif name not in columns.used and _may_hold_money(table, header, name in declared):
            found[name] = _in_context(header, table)
    for name in (name for name in found if name not in roles):
        if _may_be_code(table, found[name], found):
            found[name] = replace(found[name], is_understood=False, may_be_code=True)
    if layout.contents(columns.section) == "reserves":
        return _as_reserves(found, roles)
    return found


def _may_hold_money(table: Table, header: AmountHeader, is_declared: bool) -> bool:
    name = header.name
    is_attribute = is_declared or (not header.measure and is_standard(table))
    is_date_or_number = has_role(name) and header.measure != NOT_PAID
    if header.measure == NOT_MONEY or is_date_or_number or (is_attribute and not header.is_amount):
        return False
    if table.holds_formulas(name):
        return False
    return key(name) in ("paid", "casereserve") or _holds_amounts(table, header)


def _holds_amounts(table: Table, header: AmountHeader) -> bool:
    """A flag such as "Subrogation" (0 or 1) or a label such as "Loss" is no amount."""
    if not table.holds_numbers(header.name):
        return False
    if header.is_amount and header.says & {"paid", "payment", "amount", "reserve", "incurred"}:
        return True
    if not set(table.sample(header.name).to_pylist()) <= {"0", "1", "0.0", "1.0"}:
        return True
    amounts = np.nan_to_num(table.amounts(header.name, lenient=True))
    return not (np.isin(amounts, (0, 1)).all() and amounts.any())


def _may_be_code(table: Table, header: AmountHeader, headers: dict[str, AmountHeader]) -> bool:
    """Whether a one-word header such as "Recovery" or "Payments" stands over a few small whole
    numbers that are seldom nil, beside amounts that are far larger."""
    if not header.is_amount or len(words(header.name)) > 1:
        return False
    head = table.head(SAMPLE_ROWS)
    values = np.nan_to_num(head.amounts(header.name, lenient=True))
    count = len(np.unique(values))
    is_few = count > 1 and (values.max() < LARGEST_COUNT or count <= MOST_CODES)
    is_filled = (values != 0).mean() >= NEARLY_ALL or (values.max() == 1 and values.min() == 0)
    if len(values) < ENOUGH_STEPS or (values % 1).any() or not (is_few and is_filled):
        return False
    others = [name for name, each in headers.items() if each.is_amount and name != header.name]
    sizes = [np.nanmax(np.abs(head.amounts(name, lenient=True)), initial=0) for name in others]
    has_paid = header.measure != "paid" or any(headers[name].measure == "paid" for name in others)
    # A standard reserve is also one of a few whole numbers.
    is_small = max(sizes, default=0) > 10 * values.max() and values.max() < 10 * LARGEST_COUNT
    return has_paid and is_small and key(header.name) not in ("reserve", "outstanding")


def _in_context(header: AmountHeader, table: Table) -> AmountHeader:
    if "charge" not in header.says or not header.is_vague:
        return header
    is_french = any(word in key(name) for name in table.columns for word in FRENCH)
    return header if is_french else replace(header, measure=NOT_PAID)


def _as_reserves(
    headers: dict[str, AmountHeader], roles: dict[str, str]
) -> dict[str, AmountHeader]:
    """In a list of what is outstanding, "Amount" is the reserve unless another column is."""
    has_own = any(
        each.measure == "case_reserve" and not amount_header(name).is_vague
        for name, each in headers.items()
    )
    found = dict(headers)
    for name, header in headers.items():
        if header.measure == "paid" and header.is_vague and name not in roles:
            found[name] = replace(header, measure=NOT_PAID if has_own else "case_reserve")
    return found


def _is_attribute(rows: SortedRows, name: str) -> bool:
    """Whether a column under an unknown header never changes within a claim."""
    if ("static", name) not in rows.cache:
        values = rows.table.amounts(name, lenient=True)[rows.history.order]
        rows.cache["static", name] = is_static(rows, values)
    return rows.cache["static", name]


def is_plain(headers: dict[str, AmountHeader]) -> bool:
    """Whether there is just a paid and perhaps a reserve, so that no sum needs to be looked for."""
    own = [header for header in headers.values() if header.measure != NOT_PAID]
    is_clear = all(header.is_amount and not {"net", "previous"} & header.says for header in own)
    return is_clear and sorted(each.measure for each in own) in (["paid"], ["case_reserve", "paid"])
