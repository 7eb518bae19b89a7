"""Stops where the chosen columns and another choice are equally likely, and warns of the rest."""

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.build.cash import DERIVED_PAID, is_derived
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.sorted_rows import SortedRows
from reserving.data.reading.evidence.accounting import account_by, in_words
from reserving.data.reading.evidence.behaviour import is_static
from reserving.data.reading.evidence.measures import Measures
from reserving.data.reading.evidence.net_and_gross import MATERIAL
from reserving.data.reading.evidence.proposals import free_columns
from reserving.data.reading.files.table import Table
from reserving.data.reading.headers.amounts import amount_header, is_aside, says
from reserving.data.reading.headers.words import quoted, words
from reserving.data.reading.infer.amounts import Amounts
from reserving.data.reading.layout import AMOUNT_ROLES, Columns, Layout
from reserving.data.reading.settings import Given
from reserving.errors import InputError


def refuse_formulas(table: Table, columns: Columns, layout: Layout) -> None:
    """Amounts whose formulas have no stored value are refused, unless they only add up others."""
    empty = [name for name in free_columns(table, columns, layout) if table.holds_formulas(name)]
    others = [amount_header(name) for name in table.columns if name not in empty]
    measures = [each.measure for each in others if each.is_amount]
    for header in map(amount_header, empty):
        is_total = "total" in header.says and measures.count(header.measure) > 1
        is_spare = is_total or (header.measure == "incurred" and "case_reserve" in measures)
        if header.measure in AMOUNT_ROLES and not is_spare:
            table.amounts(header.name)


def refuse_rivals(amounts: Amounts, layout: Layout, given: Given) -> None:
    """Stop at an unexplained column that is as likely as not to count."""
    money = amounts.money
    columns = amounts.columns
    if money is None or not (columns["paid"] or columns["case_reserve"]):
        return
    for name, account in account_by(money, columns, layout).items():
        role = account.may_be
        is_open = account.is_material and not given.settles(columns.section, role)
        if is_open and _is_rival(money, columns, name, role):
            chosen = list(columns[role])
            choices = [chosen, [*chosen, name], [name]] if chosen else ["", [name]]
            raise InputError(
                f"{money.rows.table.source}: {_readings(money, columns, name, role)} If it should "
                f'count, list every column to add up in the config, as {role} = ["...", "..."] '
                f'under [{columns.section}]. If not, set exclude = ["{name}"].',
                setting=columns.section,
                choices=[{role: each} for each in choices],
            )
    if layout.shape == "settlements" and not given.settles(columns.section, "paid"):
        _check_settlements(money.rows, amounts)


def _is_rival(money: Measures, columns: Columns, name: str, role: str) -> bool:
    """Whether a column's header, or a sum that it enters, makes it as likely as those chosen."""
    header = money.headers[name]
    rows = money.rows
    is_single = bool(rows.history.is_first.all())
    if not columns[role] or role not in ("paid", "case_reserve") or (is_single and role != "paid"):
        return False
    is_other_view = "net" in header.says or ("previous" in header.says and role == "case_reserve")
    if is_other_view or is_aside(name) or header.may_be_code or _counts(money, name):
        return False
    if not header.measure:
        return money.is_in_total(name) and not is_single
    return _is_rival_by_header(money, columns, name, role)


def _counts(money: Measures, name: str) -> bool:
    """Whether whole numbers stand on every row under one word, such as "Payments" or "Case"."""
    values = np.nan_to_num(money.values[name])
    is_whole = values.all() and not (values % 1).any()
    return bool(is_whole) and len(words(name)) == 1 and not money.is_in_total(name)


def _is_rival_by_header(money: Measures, columns: Columns, name: str, role: str) -> bool:
    header = money.headers[name]
    chosen = [money.headers[each] for each in columns[role]]
    rows = money.rows
    if header.is_vague:
        # "Amount" may be what was claimed, or hold reserves and payments alike.
        is_typed = columns["transaction_type"] and columns["incurred"]
        are_alike = all(each.is_vague and not each.heads for each in (header, *chosen))
        return are_alike and not is_typed and not rows.history.is_first.all()
    if header.is_amount:
        return True
    # "Rehab Paid" is likely another part beside "Loss Paid", and likely within a plain "Paid".
    return all(each.heads for each in chosen) and not is_static(rows, money.values[name])


def _readings(money: Measures, columns: Columns, name: str, role: str) -> str:
    chosen = columns[role]
    counted = money.total(*chosen)
    own = money.total(name)
    problem = f'"{name}" may be a part of {in_words(role)}'
    if money.heads(name) and not any(map(money.heads, chosen)):
        problem = f'{quoted(chosen)} may or may not include "{name}"'
    return (
        f"{problem}, and no total in the file settles it. The total is {counted:,.2f} from "
        f'{quoted(chosen)}; {counted + own:,.2f} with "{name}" too; or {own:,.2f} from it alone.'
    )


def _check_settlements(rows: SortedRows, amounts: Amounts) -> None:
    """With one row a claim, incurred is what was paid on those that are closed."""
    columns = amounts.columns
    headers = list(map(amount_header, columns["paid"]))
    is_whole = any(not each.heads and not each.is_vague for each in headers)
    if is_whole or not columns["incurred"] or not headers or amounts.is_incurred_explained:
        return
    paid, recovered, incurred, reserve = (
        np.nan_to_num(rows.amounts(*columns[role], lenient=True))
        for role in ("paid", "recoveries", "incurred", "case_reserve")
    )
    is_settled = paid != 0 if rows.is_closed is None else rows.is_closed
    gaps = [(incurred - reserve - each)[is_settled] for each in (paid, paid - abs(recovered))]
    gap = min(gaps, key=lambda gap: np.abs(gap).sum())
    is_usual = (np.abs(gap) > 2).sum() > len(gap) / 4
    if is_usual and np.abs(gap).sum() > MATERIAL * paid.sum():
        raise InputError(
            f"{rows.table.source}: on settled claims, {quoted(columns['incurred'])} is not "
            f"{quoted(columns['paid'])} plus any reserve. Paid is {paid.sum():,.2f}, and "
            f"incurred makes it {paid.sum() + gap.sum():,.2f}. List the columns to add up in "
            f'the config, as paid = ["...", "..."] under [{columns.section}].',
            setting=columns.section,
            choices=[{"paid": list(columns[role])} for role in ("paid", "incurred")],
        )


def warn_of_choices(amounts: Amounts, layout: Layout, given: Given, log: Log) -> None:
    """Say which columns were counted that their headers alone would not have counted."""
    money = amounts.money
    columns = amounts.columns
    if money is None:
        return
    for role in ("paid", "case_reserve"):
        for name in () if given.settles(columns.section, role) else columns[role]:
            header = money.headers[name]
            if not header.is_amount or header.measure != role:
                total = money.total(name)
                message = (
                    f'"{name}" was counted as {in_words(role)} of {total:,.2f}, as its numbers '
                    f"bear out and its header does not. If it is not, name the columns as {role} "
                    f"under [{columns.section}] in the config."
                )
                log.findings.append(Finding("columns", message, amount=total))
    if is_derived(columns) and not given.settles(columns.section, "paid"):
        total = money.total(*columns["incurred"]) - money.total(*columns["case_reserve"])
        message = f"There is no column of paid, so it is {DERIVED_PAID}: {total:,.2f}."
        log.findings.append(Finding("columns", message, amount=total))
    if layout.basis == "gross" and len(columns["paid"]) == 1 and says(columns["paid"], "net"):
        log.note("basis", f'"{columns["paid"][0]}" is the only paid amount, so the reserve is net.')
