"""The booking as formulas: from the methods and their weights to booked IBNR and ultimate."""

from collections.abc import Mapping
from typing import Any

from reserving.closing import Close
from reserving.closing.judgement.steps import BookingSteps
from reserving.report.kit import PERCENT, Column
from reserving.report.sections.shared import SEGMENT, YEAR, amounts
from reserving.report.wording import label
from reserving.report.workings.cells import Formula, Part, Working
from reserving.triangles.methods import METHODS

BEST_ESTIMATE = (
    "IF(ISNUMBER({ultimate}),{ultimate}-{paid},"
    "IF(ISNUMBER({ibnr}),{ibnr}+{case_reserves},{blend}+{tail_and_inflation}+{claims}))"
)


def booking_sheet(
    close: Close, segments: list[BookingSteps], method_tables: Mapping[tuple[str, str], Part]
) -> tuple[Working, Formula]:
    """The sheet, and a reference to its total booked unpaid."""
    sheet = Working("Booking", "Formulas: weights, selections, margin and what is booked")
    blend = _blend(sheet, segments, method_tables)
    best = _best_estimate(sheet, segments, blend)
    booked = _booked(sheet, close, segments, best)
    total = booked.elsewhere(booked.cell("booked", booked.size))
    return sheet, Formula(total, booked.total("booked"))


def _blend(
    sheet: Working, segments: list[BookingSteps], method_tables: Mapping[tuple[str, str], Part]
) -> Part:
    """Every method with formulas has a column, so that weight can be moved to it."""
    wanted = {name for _, name in method_tables} | {"cascade"}
    wanted |= {name for each in segments for name in each.weights if each.weights[name].any()}
    names = [name for name in METHODS if name in wanted]
    columns = [
        *(SEGMENT, YEAR),
        *(Column(name, label(name), summed=_is_complete(segments, name)) for name in names),
        *(Column(f"weight_{name}", f"Weight: {label(name)}", PERCENT) for name in names),
        *amounts(blend="Weighted unpaid"),
    ]
    note = "Each method's unpaid, and the weight at which it is booked."
    table = sheet.add("The methods", note, columns, sum(len(each.amounts) for each in segments))
    first, last = names[0], names[-1]
    weighted = f"SUMPRODUCT({{{first}}}:{{{last}}},{{weight_{first}}}:{{weight_{last}}})"
    for steps in segments:
        segment = steps.booked.segment.name
        for year, unpaid in steps.unpaid.iterrows():
            row: dict[str, Any] = {"segment": segment, "accident_year": year}
            for name, amount in unpaid.filter(names).dropna().items():
                row[name], row[f"weight_{name}"] = amount, steps.weights[name][year]
                if source := method_tables.get((segment, name)):
                    years, cells = (
                        source.elsewhere(source.cells(c)) for c in (YEAR.name, "unpaid")
                    )
                    row[name] = Formula(f"SUMIF({years},{{accident_year}},{cells})", amount)
            table.rows.append(row | {"blend": Formula(weighted, steps.amounts["blend"][year])})
    return table


def _is_complete(segments: list[BookingSteps], name: str) -> bool:
    return all(name in each.unpaid and each.unpaid[name].notna().all() for each in segments)


def _best_estimate(sheet: Working, segments: list[BookingSteps], blend: Part) -> Part:
    columns = [
        *(SEGMENT, YEAR),
        *amounts(paid="Paid to date", case_reserves="Case reserves", blend="Weighted unpaid"),
        *amounts(tail_and_inflation="Selected tail and inflation", claims="Claims' own figures"),
        Column("ultimate", "Selected or held ultimate"),
        Column("ibnr", "Selected IBNR"),
        *amounts(best_estimate="Best estimate"),
    ]
    note = (
        "A selected ultimate or IBNR replaces what comes before it. The effects of a tail on the "
        "cascade, of inflation and of claims' own figures are worked out on dated cash flows, and "
        "are inputs here."
    )
    table = sheet.add("The best estimate", note, columns, blend.size)
    for place, row in enumerate(_rows(segments)):
        formulas = {
            "blend": Formula(blend.cell("blend", place), row["blend"]),
            "best_estimate": Formula(BEST_ESTIMATE, row["best_estimate"]),
        }
        table.rows.append(row | formulas)
    return table


def _booked(sheet: Working, close: Close, segments: list[BookingSteps], best: Part) -> Part:
    columns = [
        *(SEGMENT, YEAR),
        *amounts(best_estimate="Best estimate"),
        Column("margin_share", "Margin as a share", PERCENT),
        *amounts(margin_amount="Margin as an amount", booked="Booked unpaid"),
        *amounts(booked_ibnr="Booked IBNR") * close.has_case_reserves,
        *amounts(booked_ultimate="Booked ultimate", closed="Booked in the close"),
        *amounts(difference="Difference"),
    ]
    note = "The difference is nil until an input is changed. Changes here do not reach the close."
    table = sheet.add("What is booked", note, columns, best.size)
    closed = close.booked.set_index([SEGMENT.name, YEAR.name])["booked"]
    for place, row in enumerate(_rows(segments)):
        booked, stored = row["booked"], closed[row["segment"], row["accident_year"]]
        paid, held = best.cell("paid", place), best.cell("case_reserves", place)
        margin = "{margin_share}*MAX({best_estimate},0)+{margin_amount}"
        formulas = {
            "best_estimate": Formula(best.cell("best_estimate", place), row["best_estimate"]),
            "booked": Formula(f"{{best_estimate}}+{margin}", booked),
            "booked_ibnr": Formula(f"{{booked}}-{held}", booked - row["case_reserves"]),
            "booked_ultimate": Formula(f"{{booked}}+{paid}", booked + row["paid"]),
            "closed": stored,
            "difference": Formula("{booked}-{closed}", booked - stored),
        }
        table.rows.append(row | formulas)
    return table


def _rows(segments: list[BookingSteps]) -> list[dict[str, Any]]:
    return [
        row | {"segment": steps.booked.segment.name}
        for steps in segments
        for row in steps.amounts.reset_index().to_dict("records")
    ]
