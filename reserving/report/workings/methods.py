"""Chain Ladder and Bornhuetter-Ferguson as formulas, from each segment's triangles."""

import numpy as np

from reserving.closing import Close
from reserving.closing.judgement.steps import BookingSteps
from reserving.report.kit import DECIMAL, PERCENT, Column
from reserving.report.kit.formats import fitting
from reserving.report.sections import shared
from reserving.report.sections.shared import YEAR, amounts
from reserving.report.wording import label
from reserving.report.workings.cells import Formula, Part, Working
from reserving.report.workings.factors import FINE, ORIGIN, develop
from reserving.triangles.expected import DECAY
from reserving.triangles.observed import Measure, latest
from reserving.triangles.selection import Pattern


def method_sheets(
    close: Close, segments: list[BookingSteps]
) -> tuple[list[Working], dict[tuple[str, str], Part]]:
    """The two sheets and, by segment and method, the table that has its `unpaid`."""
    chain_ladder = Working("Chain Ladder", "Formulas: triangles, factors and ultimates")
    with_prior = Working("Bornhuetter-Ferguson", "Formulas: the prior and the unpaid")
    tables: dict[tuple[str, str], Part] = {}
    for steps in segments:
        name, projected = steps.booked.segment.name, steps.booked.projected
        where = f" in {name}" if shared.is_segmented(close) else ""
        for basis, pattern in projected.patterns.items():
            suffix, title = "_incurred" * (basis == "incurred"), label(basis) + where
            developed = develop(chain_ladder, title, pattern)
            tables[name, f"chain_ladder{suffix}"] = _ultimates(
                chain_ladder, title, pattern, *developed, tables.get((name, "chain_ladder"))
            )
            if basis in projected.priors:
                tables[name, f"bornhuetter_ferguson{suffix}"] = _bornhuetter_ferguson(
                    with_prior, title, steps, basis, tables[name, f"chain_ladder{suffix}"]
                )
    return [chain_ladder, with_prior], tables


def _ultimates(
    sheet: Working,
    title: str,
    pattern: Pattern,
    triangle: Part,
    factors: Part,
    on_paid: Part | None,
) -> Part:
    observed = pattern.observed
    columns = [ORIGIN, YEAR, *amounts(losses="To date"), Column("factor", "To ultimate", FINE)]
    columns += amounts(ultimate="Ultimate", paid="Paid to date", unpaid="Unpaid")
    note = "Ultimate = to date x factor to ultimate. Unpaid = ultimate - paid to date."
    table = sheet.add(f"{title}: Chain Ladder", note, columns, triangle.size)
    paid, years = latest(observed.cumulative("paid")), observed.calendar.accident_year
    for row, origin in enumerate(observed.origins):
        step, losses, share = (
            table.size - 1 - row,
            pattern.whole.latest[row],
            pattern.shares[row, 0],
        )
        side = "last_" * (step == 0 and pattern.last is not pattern.whole)
        table.rows.append(
            {
                "origin": triangle.rows[row]["origin"],
                "accident_year": int(years(origin)),
                "losses": Formula(triangle.cell(f"step{step}", row), losses),
                "factor": Formula(factors.cell(f"{side}to_ultimate", step), 1 / share),
                "ultimate": Formula("{losses}*{factor}", losses / share),
                "paid": _paid(on_paid, table, row, paid[row]),
                "unpaid": Formula("{ultimate}-{paid}", losses / share - paid[row]),
            }
        )
    return table


def _paid(on_paid: Part | None, table: Part, row: int, amount: float) -> Formula | float:
    """Paid to date, from the paid triangle if that has the same accident periods."""
    if on_paid is None:
        return Formula("{losses}", amount)
    return Formula(on_paid.cell("losses", row), amount) if on_paid.size == table.size else amount


def _bornhuetter_ferguson(
    sheet: Working, title: str, steps: BookingSteps, basis: Measure, chain_ladder: Part
) -> Part:
    projected = steps.booked.projected
    (earned, prior), pattern = projected.priors[basis], projected.patterns[basis]
    rates = prior / earned.volume
    columns = [
        *(ORIGIN, YEAR, Column("years", "Years from the first", DECIMAL)),
        *amounts(volume="Earned premium or exposure", losses="To date"),
        Column("developed", "Share developed", PERCENT),
        Column("rate", "Expected loss ratio", fitting(rates / 10)),
        *amounts(prior="Prior", emerging="Still to emerge", paid="Paid to date", unpaid="Unpaid"),
    ]
    note = (
        "Still to emerge = prior x (1 - share developed). A ratio that was not given is the Cape "
        f"Cod estimate, whose weights fall by {DECAY} a year. A period without exposure, or over "
        "100% developed, takes Chain Ladder's figure."
    )
    table = sheet.add(f"{title}: Bornhuetter-Ferguson", note, columns, chain_ladder.size)
    volume, losses, developed = (table.cells(name) for name in ("volume", "losses", "developed"))
    weights = f"{DECAY}^ABS({table.cells('years')}-{{years}})*({volume}>0)"
    cape_cod = f"SUMPRODUCT({weights}*{losses})/SUMPRODUCT({weights}*{volume}*{developed})"
    paid = latest(pattern.observed.cumulative("paid"))
    for place, source in enumerate(chain_ladder.rows):
        to_date, share = pattern.whole.latest[place], pattern.shares[place, 0]
        linked = {
            name: chain_ladder.elsewhere(chain_ladder.cell(name, place))
            for name in ("losses", "factor", "paid")
        }
        row = {
            "origin": source["origin"],
            "accident_year": source["accident_year"],
            "years": place / pattern.observed.calendar.per_year,
            "losses": Formula(linked["losses"], to_date),
            "developed": Formula(f"1/{linked['factor']}", share),
            "paid": Formula(linked["paid"], paid[place]),
        }
        expected, ultimate = "{losses}/{developed}", to_date / share
        if np.isfinite(prior[place]):
            is_given = np.isfinite(earned.expected_loss[place])
            row |= {
                "volume": earned.volume[place],
                "rate": rates[place] if is_given else Formula(cape_cod, rates[place]),
                "prior": Formula("{volume}*{rate}", prior[place]),
            }
            expected = f"IF({{developed}}<=1,{{prior}},{expected})"
            ultimate = prior[place] if share <= 1 else ultimate
        emerging = ultimate * (1 - share)
        row["emerging"] = Formula(f"{expected}*(1-{{developed}})", emerging)
        row["unpaid"] = Formula("{losses}+{emerging}-{paid}", to_date + emerging - paid[place])
        table.rows.append(row)
    return table
