"""What needs attention, in order of the money at stake."""

from collections.abc import Iterable, Iterator

from reserving.closing.tables import exhibits
from reserving.closing.tables.schema import CloseTables
from reserving.data.ledger import Finding
from reserving.triangles.methods import ON_REQUEST, PHRASES

# A reviewer would ask why if the cascade is APART from every other method on the same side, or if
# any other share, such as the tail's, is LARGE.
APART, LARGE = 0.05, 0.15
# A committee would ask about a change in ultimate of this share of the unpaid.
DEVELOPMENT = 0.05
# A warning about less than this share of the unpaid could not change a decision.
IMMATERIAL = 0.01
# These warnings have no amount, because they put the whole figure in doubt.
WHOLE_RESERVE = ("altered_file", "young_book", "survivors_only")
# This warning comes before the figures themselves.
LEADING = "behind_a_triangle"
# Of the notes, advice comes first, and those on the aggregate methods' workings last.
PRECEDENCE = {"advice": -1, "chain_ladder_assumptions": 1, "factors_under_one": 2}


def compute_attention(close: CloseTables) -> list[Finding]:
    """The close's findings, and what a reviewer would see in its figures."""
    return ranked([*close.findings, *_review(close)], close.unpaid)


def leading(findings: Iterable[Finding]) -> list[Finding]:
    """Those to read before any figure."""
    return [each for each in findings if each.check == LEADING]


def ranked(findings: Iterable[Finding], unpaid: float) -> list[Finding]:
    """The leading warning; those on the whole reserve; those of a material amount, largest first;
    those of an unknown amount; the immaterial ones; and then the notes."""

    def place(finding: Finding) -> tuple[int, float]:
        if finding.check == LEADING:
            return -1, 0
        if finding.level != "warning":
            return 4, PRECEDENCE.get(finding.check, 0)
        if (amount := at_stake(finding)) is None:
            return 0 if finding.check in WHOLE_RESERVE else 2, 0
        return 1 if is_material(finding, unpaid) else 3, -amount

    return sorted(findings, key=place)


def at_stake(finding: Finding) -> float | None:
    """The money that a warning is about. A note's amount only describes the data.

    Restated history that leaves paid unchanged may still have moved the case reserves.
    """
    if finding.level != "warning" or finding.amount is None:
        return None
    return None if finding.check == "restated_history" else abs(finding.amount)


def is_material(finding: Finding, unpaid: float) -> bool:
    """Whether it is a warning whose amount is not known to be small."""
    amount = at_stake(finding)
    return finding.level == "warning" and (amount is None or amount >= IMMATERIAL * abs(unpaid))


def _review(close: CloseTables) -> Iterator[Finding]:
    change = close.totals.get("development", {}).get("change", 0.0)
    if abs(change) > max(DEVELOPMENT * abs(close.unpaid), exhibits.HALF_CENT):
        message = (
            f"The booked ultimate on earlier accidents has {'risen' if change > 0 else 'fallen'} "
            f"by {abs(change):,.0f} since the previous close."
        )
        yield Finding("prior_development", message, amount=change)
    if exhibits.have_treaties_changed(close):
        message = (
            "The treaties are not those of the previous close. The net change in ultimate includes "
            "that difference, so it is no measure of how claims have developed."
        )
        yield Finding("changed_treaties", message)
    methods = exhibits.compute_methods(close).set_index("method")
    others = methods.drop(["cascade", "booked", *ON_REQUEST], errors="ignore")
    gaps = others["relative"]
    if len(others) > 1 and ((gaps > APART).all() or (gaps < -APART).all()):
        nearest = gaps.abs().idxmin()
        message = (
            f"The cascade is {'below' if gaps[nearest] > 0 else 'above'} every aggregate method. "
            f"The nearest is {PHRASES[nearest]}, at {others['unpaid'][nearest]:,.0f}."
        )
        yield Finding("apart_from_methods", message, amount=others["difference"][nearest])
    paid = exhibits.compute_payments(close)
    if paid is not None and abs(paid["ratio"] - 1) > LARGE:
        message = (
            f"Payments since the previous close were {abs(paid['ratio'] - 1):.0%} "
            f"{'above' if paid['ratio'] > 1 else 'below'} what it expected."
        )
        yield Finding("payments_against_expected", message, amount=paid["difference"])
    if close.has_case_reserves and (ibnr := close.totals["ibnr"]) <= -0.5:
        message = f"IBNR is negative: the cascade's unpaid is {-ibnr:,.0f} below the case reserves."
        yield Finding("negative_ibnr", message, amount=ibnr)
    shares = exhibits.compute_reliance(close)
    messages = {
        "tail": "The tail, which is paid past the oldest age seen, is {:.0%} of the unpaid.",
        "largest_claim": "One claim carries {:.0%} of the unpaid.",
    }
    for name, share in shares[shares > LARGE].items():
        yield Finding(name, messages[name].format(share), amount=share * close.unpaid)
