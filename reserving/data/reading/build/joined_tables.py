"""Payments joined to a table of claims, to one of case reserves, or to both."""

from dataclasses import dataclass, replace

import numpy as np

from reserving.data.ledger import Finding
from reserving.data.reading.build.claims_tables import (
    Claims,
    check_stated_paid,
    matched,
    read_claims_table,
    with_claims,
)
from reserving.data.reading.build.dated_tables import Part, finished_rows, read_part, usable_rows
from reserving.data.reading.build.events import Rows, with_report_rows
from reserving.data.reading.build.extracts import Extract, Extracts
from reserving.data.reading.build.log import Log
from reserving.data.reading.build.reserve_lists import (
    as_listed,
    read_listed,
    with_listed_reserves,
)
from reserving.data.reading.build.set_aside import DROP_REMEDY, paid_in, sum_of, without_claims
from reserving.data.reading.layout import Columns, Layout


@dataclass(frozen=True, eq=False)
class Joined:
    """The ledger's rows, and the tables of amounts that they came from."""

    rows: Rows
    parts: tuple[Part, ...]
    accident_months: int
    snapshot_months: int | None
    has_reserve_history: bool = True


def from_several_tables(extracts: Extracts, layout: Layout, log: Log) -> Joined:
    as_of = extracts.as_of
    claims = None if extracts.claims is None else read_claims_table(extracts, layout, log)
    listed = _read_reserves(extracts, claims, layout, log)
    payments = _read_payments(extracts, claims, listed, layout, log)
    rows, months = finished_rows(payments.rows, payments, log)
    is_register = listed is not None and listed.extract.is_at_one_date
    if listed is not None:
        rows = with_listed_reserves(rows, listed, log)
        months = listed.snapshot_months
    parts = (payments,) if listed is None else (payments, listed)
    accident_months = max(each.accident_months for each in parts)
    if claims is not None:
        if claims.events and listed is not None:
            rows.pop("status", None)
        rows = with_claims(rows, claims, layout, as_of, log)
        accident_months = claims.dates.accident_months
        if layout.shape != "settlements" and extracts.payments.later is None:
            check_stated_paid(rows, claims, layout, log)
    elif is_register:
        # The register shows claims before their first payment, so the past has to show them too.
        rows = with_report_rows(rows, log)
    return Joined(rows, parts, accident_months, months, not is_register)


def _read_reserves(
    extracts: Extracts, claims: Claims | None, layout: Layout, log: Log
) -> Part | None:
    extract = extracts.reserves
    if extract is None:
        return None
    columns, rules = as_listed(layout)
    if not len(extract.table):
        _warn_of_later_reserves(extract, columns, extracts.as_of, log)
        return None
    # None of this table's rows or amounts is part of the reconciliation of paid.
    own = Log(log.findings)
    extract = usable_rows(extract, columns, rules, own)
    if claims is not None:
        extract = matched(extract, columns, claims, layout, own)
    part = read_listed(extract, columns, rules, extracts.as_of, own, has_claim_dates=claims is None)
    log.other_readings += [each for each in own.other_readings if each.case_reserves]
    return part


def _warn_of_later_reserves(
    extract: Extract, columns: Columns, as_of: np.datetime64, log: Log
) -> None:
    message = (
        f"{extract.table.source}: the case reserves are of a later date than {str(as_of)[:10]}, so "
        "they were left out."
    )
    amount = None
    if extract.later is not None and not (columns["valuation_date"] or columns["age"]):
        amount = float(sum_of(extract.later, columns["case_reserve"]).sum())
        message += (
            f" They come to {amount:,.2f}. If they are those of the valuation date, set "
            f"export_date = {str(as_of)[:10]} in the config."
        )
    log.findings.append(Finding("register", message, amount=amount))


def _read_payments(
    extracts: Extracts, claims: Claims | None, listed: Part | None, layout: Layout, log: Log
) -> Part:
    columns = layout.paying
    if layout.shape == "settlements":
        # The case reserve and the status of a claim's one row are its latest.
        columns = columns.with_roles(case_reserve=(), incurred=(), status=())
        layout = replace(layout, cumulative=False, year_to_date=False)
    extract = usable_rows(extracts.payments, columns, layout, log)
    has_claim_dates = claims is None and (listed is None or bool(columns["accident_date"]))
    if claims is not None:
        extract = matched(extract, columns, claims, layout, log)
    elif listed is not None and not has_claim_dates:
        extract = _of_listed_claims(extract, listed, columns, layout, log)
    part = read_part(extract, columns, layout, extracts.as_of, log, has_claim_dates=has_claim_dates)
    if layout.shape == "settlements":
        del part.rows["status"]
    return part


def _of_listed_claims(
    payments: Extract, listed: Part, columns: Columns, layout: Layout, log: Log
) -> Extract:
    """A claim that was settled between two snapshots is in none, and so has no accident date."""
    is_lost = ~payments.claim_id.isin(listed.extract.claim_id.unique())
    if is_lost.any() and layout.bad_claims == "refuse":
        lost = paid_in(payments.table.take(is_lost), columns).sum()
        problem = (
            f"claim {{}} is in no snapshot, and has no accident date here. Such rows hold paid of "
            f"{lost:,.2f}. Give a table of claims as the ledger, and the snapshots with "
            f"--reserves. {DROP_REMEDY.replace('Correct it, or', 'Failing that,')}"
        )
        name = columns["claim_id"][0]
        payments.table.refuse(name, is_lost, problem, setting="bad_claims", choices=("drop",))
    return without_claims(payments, is_lost, columns, log)
