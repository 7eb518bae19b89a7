"""The present value as formulas, from the booked total, its payment pattern and the rates."""

import numpy as np

from reserving.closing import Close
from reserving.data.ledger import HALF_CENT
from reserving.report.kit import DATE, DECIMAL, FACTOR, PROSE, Column, Format
from reserving.report.sections.shared import amounts
from reserving.report.workings.cells import Formula, Part, Working

RATE, FINE = Format(".3%", "0.000%"), Format(".4f", "0.0000")


def discounting_sheet(close: Close, booked: Formula) -> Working:
    """It has no tables unless the close is discounted."""
    sheet = Working("Present value", "Formulas: spot rates, discount factors and present value")
    finance = close.booking.config.finance
    if finance is None or close.discounting is None or close.discounting.empty:
        return sheet
    note = (
        "Compounded yearly. Forward rates are constant between terms, and outside them the nearest "
        "spot rate holds."
    )
    columns = [Column("term", "Term in years", DECIMAL), Column("rate", "Spot rate", RATE)]
    curve = sheet.add("Spot rates", note, columns, len(finance.terms))
    pairs = zip(finance.terms, finance.rates, strict=True)
    curve.rows.extend({"term": term, "rate": rate} for term, rate in pairs)
    _total(sheet, close, _cash(sheet, close, curve, booked))
    return sheet


def _cash(sheet: Working, close: Close, curve: Part, booked: Formula) -> Part:
    assert close.discounting is not None
    columns = [
        Column("payment_date", "Period to", DATE),
        Column("years", "Years to mid-period", FACTOR),
        Column("rate", "Spot rate", RATE),
        Column("factor", "Discount factor", FINE),
        Column("share", "Share of booked unpaid", RATE),
        *amounts(booked="Booked payments", booked_discounted="Present value"),
        *amounts(cascade="Cascade's payments", cascade_discounted="Its present value"),
    ]
    note = "A change to the booked total is spread over the payment pattern of the close."
    table = sheet.add("Discounted payments", note, columns, len(close.discounting))
    for row in close.discounting.to_dict("records"):
        row |= {
            "rate": Formula(_spot_rate(curve, row["years"]), row["rate"]),
            "factor": Formula("(1+{rate})^(-{years})", row["factor"]),
            "booked_discounted": Formula("{booked}*{factor}", row["booked_discounted"]),
            "cascade_discounted": Formula("{cascade}*{factor}", row["cascade_discounted"]),
        }
        if abs(booked.value) >= HALF_CENT:
            row["share"] = row["booked"] / booked.value
            row["booked"] = Formula(f"{{share}}*{booked.text}", row["booked"])
        table.rows.append(row)
    return table


def _spot_rate(curve: Part, years: float) -> str:
    """`Finance.spot`: term x ln(1 + rate) runs in a straight line between two terms."""
    after = int(np.searchsorted([row["term"] for row in curve.rows], years))
    if after in (0, curve.size):
        return curve.cell("rate", min(after, curve.size - 1))
    start, end = (curve.cell("term", row) for row in (after - 1, after))
    low, high = (
        f"{curve.cell('term', row)}*LN(1+{curve.cell('rate', row)})" for row in (after - 1, after)
    )
    line = f"({low}*({end}-{{years}})+{high}*({{years}}-{start}))/({end}-{start})"
    return f"EXP({line}/{{years}})-1"


def _total(sheet: Working, close: Close, cash: Part) -> None:
    assert close.booking.discounted is not None
    items = close.booking.discounted.booked
    if items.risk_adjustment is None:
        return
    note = "The risk adjustment comes from the simulated range, so it is an input here."
    columns = [Column("item", "Item", PROSE), *amounts(amount="Booked")]
    table = sheet.add("With the risk adjustment", note, columns, 2)
    value = Formula(cash.cell("booked_discounted", cash.size), items.present_value)
    table.rows.append({"item": "Present value", "amount": value})
    table.rows.append({"item": "Risk adjustment", "amount": items.risk_adjustment})
