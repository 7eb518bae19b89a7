"""Runs the checks on a built ledger, and says what each guess did to its totals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from reserving.data.ledger import Finding, Ledger
from reserving.data.reading.build import Built
from reserving.data.reading.build.claims_tables import latest_columns
from reserving.data.reading.build.history import CENTS
from reserving.data.reading.build.log import Log, OtherReading
from reserving.data.reading.build.movements import Movements
from reserving.data.reading.evidence.accounting import Account, account_for_amounts
from reserving.data.reading.headers.amounts import says
from reserving.data.reading.headers.words import key, quoted
from reserving.data.reading.layout import MAIN
from reserving.data.reading.settings import Given
from reserving.data.reading.verify import amounts, claims, marks
from reserving.data.reading.verify.columns import check_columns

LATEST = "each claim's latest amount, so it is left out"


def verified(built: Built, given: Given, guesses: Log) -> Ledger:
    """The ledger with the findings of the guesses and the checks, and what became of each column
    of money."""
    layout = built.layout
    ledger = built.ledger
    findings = [*guesses.findings, *ledger.findings]
    others = list(guesses.other_readings)
    others += [each for each in built.other_readings if not _is_as_written(each, built)]
    accounts: dict[str, Account] = {}
    for extract in built.extracts:
        findings += check_columns(extract.table, layout.tables[extract.section], layout, given)
        findings += claims.doubtful_numbers(extract, layout, ledger, given)
    findings += claims.payments_end_early(built)
    # A table that lists what is outstanding among its payments is checked once.
    for read in {each.extract.section: each.read for each in reversed(built.parts)}.values():
        read = replace(read, columns=layout.tables[read.columns.section])
        own = account_for_amounts(read.rows, read.columns, layout)
        others += amounts.uncounted_columns(own, read, given)
        accounts = _named_apart(own, accounts)
        others += _doubts(read, built, given)
        findings += claims.newest_first(read)
    if layout.contents(MAIN) in ("claims", "settlements"):
        latest = dict.fromkeys(latest_columns(layout), Account(LATEST))
        is_apart = layout.contents(MAIN) == "claims"
        accounts = _named_apart(accounts, latest) if is_apart else accounts | latest
    findings += (_as_finding(each, ledger, given) for each in others)
    findings += _notes(accounts, ledger)
    return replace(
        ledger,
        findings=tuple(findings),
        money_columns=tuple((name, account.text) for name, account in accounts.items()),
        other_totals=tuple(_other_totals(others, accounts, built)),
    )


def _doubts(read: Movements, built: Built, given: Given) -> Iterator[OtherReading]:
    if not read.layout.whole_claim:
        yield from amounts.failed_sums(read)
    yield from amounts.doubtful_movements(read)
    if read.columns.section == built.layout.paying.section:
        yield from amounts.doubtful_accumulation(read)
        yield from amounts.doubtful_signs(read)
        yield from marks.doubtful_payments(read, given, built.as_of)
    yield from claims.doubtful_lines(read, given)


def _named_apart(first: dict[str, Account], second: dict[str, Account]) -> dict[str, Account]:
    """The accounts of two tables, which may have the same headers."""
    return first | {f"{n} (other table)" if n in first else n: each for n, each in second.items()}


def _is_as_written(reading: OtherReading, built: Built) -> bool:
    """Whether a reading leaves the totals that the file itself states, so that it is no guess.

    A loss run's "Total Paid" is paid to date, and "Reserve Change" is a movement.
    """
    layout = built.layout
    columns = layout.paying
    if reading.setting == "reserve_movements":
        return says((layout.listing or columns)["case_reserve"], "movement")
    if reading.setting != "cumulative" or not layout.is_valued(columns.section):
        return False
    is_said = any(says(columns["paid"], word) for word in ("cumulative", "total", "previous"))
    return is_said or not columns["paid"]


def _as_finding(reading: OtherReading, ledger: Ledger, given: Given) -> Finding:
    """A warning, unless the config chose the reading. It gives the totals under the other."""
    changes = {"Paid to date is": (ledger.paid_to_date, reading.paid)}
    changes["Case reserves are"] = (ledger.case_reserves or 0.0, reading.case_reserves)
    sentences = [
        f"{subject} {total:,.2f}, and would be {total + change:,.2f}"
        for subject, (total, change) in changes.items()
        if abs(change) > CENTS
    ]
    other = f"Otherwise, set {reading.remedy}."
    if sentences:
        joined = "; ".join([sentences[0], *(each[0].lower() + each[1:] for each in sentences[1:])])
        other = f"{joined} with {reading.remedy}."
    setting = reading.setting
    is_chosen = setting and (given.states(setting) or given.names(reading.section, setting))
    level: Literal["note", "warning"] = "note" if is_chosen else "warning"
    amount = abs(reading.paid) + abs(reading.case_reserves) or reading.amount
    return Finding(reading.check, f"{reading.message} {other}", level, reading.count, float(amount))


def _notes(accounts: dict[str, Account], ledger: Ledger) -> Iterator[Finding]:
    if names := [name for name, account in accounts.items() if account.restates]:
        message = f"{quoted(names)}: parts or totals of other columns, so not counted again."
        sample = tuple(f"{name}: {accounts[name].text}" for name in names)
        yield Finding("restating_column", message, "note", sample=sample)
    for name in [n for n in ledger.attributes if "premium" in key(n) or "prime" in key(n)][:1]:
        message = (
            f'"{name}" is on the rows. If they list every policy, with its inception, give the '
            "same file as the exposure."
        )
        yield Finding("premium", message, "note")


def _other_totals(
    others: list[OtherReading], accounts: dict[str, Account], built: Built
) -> Iterator[tuple[str, str, float]]:
    """What could explain a missed control total: the total that it would move, what, and by how
    much. A column could belong to either total, and with either sign."""
    for each in others:
        for total, change in (("paid_to_date", each.paid), ("case_reserves", each.case_reserves)):
            if abs(change) > CENTS:
                yield total, f"reading the file with {each.remedy}", float(change)
    for name, account in accounts.items():
        if abs(account.total) > CENTS:
            yield "", f'the column "{name}" ({account.text})', account.total
    for part in built.parts:
        table = part.extract.table
        history = part.read.rows.history
        for name in table.excluded:
            values = np.nan_to_num(table.amounts(name, lenient=True))
            last = float(values[history.order][history.is_last].sum())
            text = f'the column "{name}" (excluded by the config)'
            yield "", text, float(values.sum())
            if last != values.sum():
                yield "", f"{text}, as it last stood on each claim", last
