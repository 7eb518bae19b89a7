"""What a reviewer would see in a close's figures. It is not stored, so an older run has it too."""

from collections.abc import Iterator

from reserving.closing import exhibits
from reserving.closing.parts import Parts
from reserving.data.ledger import HALF_CENT, Finding
from reserving.triangles.methods import ON_REQUEST, PHRASES

# A reviewer would ask why if the cascade is APART from every other method on the same side, or if
# any other share, such as the tail's, is LARGE.
APART, LARGE = 0.05, 0.15
# A committee would ask about a change in ultimate of this share of the unpaid.
DEVELOPMENT = 0.05


def review(close: Parts) -> Iterator[Finding]:
    change = exhibits.change_in_ultimate(close) or 0.0
    if abs(change) > max(DEVELOPMENT * abs(close.unpaid), HALF_CENT):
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
    if paid is not None and abs(paid["booked_ratio"] - 1) > LARGE:
        message = (
            f"Payments since the previous close were {_against(paid['booked_ratio'])} what it "
        )
        if exhibits.was_expected_as_booked(close):
            message += f"booked, and {_against(paid['ratio'])} what its cascade "
        message += "expected."
        yield Finding("payments_against_expected", message, amount=paid["booked_difference"])
    if (ibnr := close.valued.totals.ibnr) is not None and ibnr <= -0.5:
        message = f"IBNR is negative: the cascade's unpaid is {-ibnr:,.0f} below the case reserves."
        yield Finding("negative_ibnr", message, amount=ibnr)
    shares = exhibits.compute_reliance(close)
    messages = {
        "tail": "The tail, which is paid past the oldest age seen, is {:.0%} of the unpaid.",
        "largest_claim": "One claim carries {:.0%} of the unpaid.",
    }
    for name, share in shares[shares > LARGE].items():
        yield Finding(name, messages[name].format(share), amount=share * close.unpaid)


def _against(ratio: float) -> str:
    return f"{abs(ratio - 1):.0%} {'above' if ratio > 1 else 'below'}"
