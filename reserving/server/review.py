"""What the review shows of a draft, taken from the close's own tables."""

from dataclasses import asdict
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from reserving.closing import Close
from reserving.closing.attention import LEADING
from reserving.closing.judgement.entries import KINDS, read_judgement
from reserving.closing.judgement.overrides import Book
from reserving.closing.judgement.tables import SET_BY
from reserving.errors import InputError, nearest
from reserving.report.wording import in_words, label, sentence, spelt_out
from reserving.server.drafts import Draft
from reserving.server.tables import cell, grid, records
from reserving.triangles import USUAL_AVERAGES
from reserving.triangles.diagnostics import DIAGNOSTICS, NEED_CASE_RESERVES
from reserving.triangles.methods import AGGREGATE, CASCADE, METHODS

AMOUNTS = ["paid_to_date", "case_reserves", "booked", "booked_ibnr", "booked_ultimate", "margin"]
MIXED = "By segment"


def describe_draft(draft: Draft) -> dict[str, Any]:
    """The figures now and as stored, the judgement with its effects, and the unsaved changes."""
    close, stored = draft.close, _entries(draft.stored.config["judgement"])
    booked = close.booked.groupby("segment")["booked"].sum().sort_values(ascending=False)
    about_booking = () if close.booking_findings is None else set(close.booking_findings["message"])
    was = [(each["kind"], each["entry"]) for each in stored]
    entries = _entries(draft.config["judgement"])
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
                "is_about_booking": given.message in about_booking,
                "is_leading": given.check == LEADING,
            }
            for given, each in zip(close.findings, spelt_out(close.findings), strict=True)
        ],
    }


def figures(close: Close) -> dict[str, Any]:
    booked, development = close.totals["booked"], close.development
    return {
        "unpaid": booked["unpaid"],
        "ibnr": booked["ibnr"],
        "ultimate": close.totals["paid_to_date"] + booked["unpaid"],
        "development": None if development is None else cell(development["change"].sum()),
        "net": close.totals.get("reinsurance", {}).get("booked_net"),
        "cascade": close.unpaid,
        "percentiles": close.totals.get("percentiles"),
    }


def describe_methods(close: Close, segment: str | None) -> dict[str, Any]:
    """By accident year, each method's ultimate and unpaid beside what is booked.

    With no segment they are summed over all, and a method that some segment lacks is left out.
    """

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table if segment is None else table[table["segment"] == segment]

    if segment is not None and segment not in close.segments.index:
        hint = nearest(segment, close.segments.index)
        raise InputError(f'There is no segment "{segment}". {hint}')
    booked = own(close.booked)
    years = booked.groupby("accident_year")
    table = years[AMOUNTS].sum(min_count=1)
    table["method"] = years["method"].agg(
        lambda each: sentence(in_words(each.iloc[0])) if each.nunique() == 1 else MIXED
    )
    if close.development is not None:
        table["development"] = own(close.development).groupby("accident_year")["change"].sum()
    shown = own(close.tables["indications"])
    rows, totals = records(table), records(_total(table.drop(columns="method")))[0]
    names = [name for name in METHODS if name in set(shown["method"])]
    for measure in ("ultimate", "unpaid"):
        cells = shown.groupby(["accident_year", "method"])[measure]
        is_whole = cells.size().unstack().eq(years.size(), axis=0)
        wide = cells.sum().unstack().where(is_whole).reindex(index=table.index, columns=names)
        for row, values in zip(rows, records(wide.reset_index(drop=True)), strict=True):
            row[measure] = values
        totals[measure] = records(wide.sum(skipna=False).to_frame().T)[0]
    weights = _weights(close, list(booked["segment"].unique()), table.index.to_numpy())
    for row, own_weights in zip(rows, weights, strict=True):
        booked_methods = {name for each in own_weights for name in each if each[name]}
        row["weighs_bases"] = sorted({m.basis for m in AGGREGATE if m.key in booked_methods})
        is_typed = row["method"].casefold() in map(str.casefold, (*SET_BY.values(), MIXED))
        row["weights"] = None if is_typed else own_weights[0]
    return {"methods": {name: label(name) for name in names}, "years": rows, "total": totals}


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


def _weights(close: Close, segments: list[str], years: np.ndarray) -> list[list[dict[str, float]]]:
    """By year and segment, the weights of the last `book` entry that covers it."""
    weights = {(year, name): {CASCADE: 1.0} for year in years for name in segments}
    for each in (entry.override for entry in read_judgement(close.config)):
        if isinstance(each, Book):
            covered = product(years[each.covers(years)], filter(each.holds_for, segments))
            weights |= dict.fromkeys(covered, each.weights)
    return [[weights[year, name] for name in segments] for year in years]


def _entries(judgement: dict[str, Any]) -> list[dict[str, Any]]:
    """In the order in which they apply, which is that of `Close.overrides`."""
    return [
        {"kind": kind, "index": index, "entry": entry}
        for kind in KINDS
        for given in [judgement.get(kind, [])]
        for index, entry in enumerate(given if isinstance(given, list) else [given])
    ]


def _total(table: pd.DataFrame) -> pd.DataFrame:
    return table.sum(min_count=1).to_frame().T
