"""What needs attention: the close's findings, and what a reviewer would see in its figures."""

from collections.abc import Iterator

from reserving.closing import Close
from reserving.closing.tables import exhibits
from reserving.data.ledger import Finding
from reserving.report.kit import short
from reserving.report.wording import in_words, spelt_out
from reserving.triangles.methods import ON_REQUEST

# Of the notes, advice comes first, and those on the aggregate methods' workings last.
PRECEDENCE = {"advice": -2, "review": -1, "chain_ladder_assumptions": 1, "factors_under_one": 2}
# A reviewer would ask why if the cascade is APART from every other method on the same side, or if
# any other share, such as the tail's, is MATERIAL.
APART, MATERIAL = 0.05, 0.15


def findings(close: Close) -> list[Finding]:
    """Warnings, then notes."""
    found = spelt_out(close.findings)
    found += [Finding("review", message, "note") for message in _remarks(close)]
    return sorted(found, key=lambda each: (each.level != "warning", PRECEDENCE.get(each.check, 0)))


def _remarks(close: Close) -> Iterator[str]:
    methods = exhibits.compute_methods(close).set_index("method")
    others = methods.drop(["cascade", "booked", *ON_REQUEST], errors="ignore")
    if len(others) > 1 and (
        (others["relative"] > APART).all() or (others["relative"] < -APART).all()
    ):
        nearest = others["relative"].abs().idxmin()
        yield (
            f"The cascade is {'below' if others['relative'][nearest] > 0 else 'above'} every "
            f"aggregate method. The nearest is {in_words(nearest)}, at "
            f"{short(others['unpaid'][nearest])}."
        )
    paid = exhibits.compute_payments(close)
    if paid is not None and abs(paid["ratio"] - 1) > MATERIAL:
        yield (
            f"Payments since the previous close were {abs(paid['ratio'] - 1):.0%} "
            f"{'above' if paid['ratio'] > 1 else 'below'} what it expected."
        )
    if close.has_case_reserves and (ibnr := close.totals["ibnr"]) <= -0.5:
        yield f"IBNR is negative: the unpaid is {short(-ibnr)} below the case reserves."
    shares = exhibits.compute_reliance(close)
    if shares["tail"] > MATERIAL:
        yield f"{shares['tail']:.0%} of the unpaid falls past the oldest age seen in the data."
    if shares["largest_claim"] > MATERIAL:
        yield f"One claim carries {shares['largest_claim']:.0%} of the unpaid."
