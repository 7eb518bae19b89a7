"""What the review shows of a draft, taken from the close's own tables."""

from dataclasses import asdict
from typing import Any, Literal

import pandas as pd

from reserving.closing import Close
from reserving.closing.comparison import compare_methods
from reserving.closing.exhibits import change_in_ultimate
from reserving.closing.findings.ranking import LEADING, at_stake, is_minor
from reserving.closing.judgement.changes import in_order
from reserving.report.wording import in_words, label, sentence, spelt_out
from reserving.server.drafts import Draft
from reserving.server.tables import cell, grid, records
from reserving.triangles import USUAL_AVERAGES
from reserving.triangles.diagnostics import DIAGNOSTICS, NEED_CASE_RESERVES

MIXED = "By segment"


def describe_draft(draft: Draft) -> dict[str, Any]:
    """The figures now and as stored, the judgement with its effects, and the unsaved changes."""
    close = draft.close
    stored = in_order(draft.stored.config["judgement"])
    booked = close.booked.groupby("segment")["booked"].sum().sort_values(ascending=False)
    was = [(each["kind"], each["entry"]) for each in stored]
    entries = in_order(draft.config["judgement"])
    for entry, row in zip(entries, records(close.overrides), strict=True):
        entry |= row | {"value": in_words(row["value"])}
        entry["is_unsaved"] = bool(draft.changes) and (entry["kind"], entry["entry"]) not in was
    return {
        "name": draft.name,
        "revision": draft.revision,
        "as_of": cell(close.as_of),
        "previous_as_of": cell(close.previous_as_of),
        "grain": close.calendar.grain,
        "has_case_reserves": close.has_case_reserves,
        "has_incurred": close.has_incurred,
        "figures": figures(close),
        "stored_figures": figures(draft.stored),
        "segments": [{"name": name, "booked": cell(amount)} for name, amount in booked.items()],
        "accident_years": close.summary.index.tolist(),
        "diagnostics": {
            name: title
            for name, title in DIAGNOSTICS.items()
            if close.has_incurred or name not in NEED_CASE_RESERVES
        },
        "entries": entries,
        "changes": draft.changes,
        "findings": [
            {
                "level": each.level,
                "message": each.message,
                "is_about_booking": given in close.booking.findings,
                "is_leading": given.check == LEADING,
                "at_stake": cell(at_stake(given)),
                "is_minor": is_minor(given, close.unpaid),
            }
            for given, each in zip(close.findings, spelt_out(close.findings), strict=True)
        ],
    }


def figures(close: Close) -> dict[str, Any]:
    booked = close.booking.totals
    reinsured = close.booking.reinsured
    return {
        "unpaid": booked.unpaid,
        "ibnr": booked.ibnr,
        "ultimate": booked.ultimate,
        "development": change_in_ultimate(close),
        "net": None if reinsured is None else reinsured.sums["booked_net"],
        "cascade": close.unpaid,
        "percentiles": None if close.simulated is None else close.simulated.range.percentiles,
    }


def describe_methods(close: Close, segment: str | None) -> dict[str, Any]:
    """By accident year, each method's ultimate and unpaid beside what is booked."""
    found = compare_methods(close, segment)
    rows = records(found.amounts)
    total = _as_record(found.amounts.sum(min_count=1))
    for measure, table in (("ultimate", found.ultimate), ("unpaid", found.unpaid)):
        for row, values in zip(rows, records(table.reset_index(drop=True)), strict=True):
            row[measure] = values
        total[measure] = _as_record(table.sum(skipna=False))
    for row, method, weights, bases in zip(
        rows, found.method, found.weights, found.bases, strict=True
    ):
        row["method"] = MIXED if method is None else sentence(in_words(method))
        row["weights"] = weights
        row["weighs_bases"] = bases
    return {"methods": {name: label(name) for name in found.unpaid}, "years": rows, "total": total}


def describe_link_ratios(
    close: Close, basis: Literal["paid", "incurred"], segment: str | None, *, yearly: bool
) -> dict[str, Any]:
    """`Close.link_ratios`, with each average's keys for a `[[judgement.average]]` entry."""
    found = close.link_ratios(basis, segment=segment, yearly=yearly)
    averages = zip(USUAL_AVERAGES, grid(found.averages), strict=True)
    return {
        "origins": list(map(cell, found.ratios.index)),
        "ages": found.ratios.columns.tolist(),
        "months": 12 if yearly else close.calendar.months,
        "ratios": grid(found.ratios),
        "is_used": grid(found.is_used),
        "averages": [
            {"name": str(how), "entry": asdict(how), "factors": factors}
            for how, factors in averages
        ],
        "selected": None if found.selected is None else records(found.selected),
    }


def _as_record(values: pd.Series) -> dict[str, Any]:
    return records(values.to_frame().T)[0]
