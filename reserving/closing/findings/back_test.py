"""What the book's own back-test says of the methods that are booked."""

from collections.abc import Iterator

from reserving.backtest.ranking import standing
from reserving.closing.exhibits import compute_rankings
from reserving.closing.findings.booking import MATERIAL
from reserving.closing.findings.ranking import LEADING
from reserving.closing.parts import Parts
from reserving.data.ledger import Finding
from reserving.triangles.methods import CASCADE, PHRASES

# A back-test's bias beyond this is more than a few valuations' luck, and more than a usual margin.
BIASED = 0.2
# The cascade is far behind a method if its back-test error is this multiple of that method's, and
# higher by this share of the outcome.
BEHIND_MULTIPLE, BEHIND_GAP = 1.5, 0.1


def check_back_test(close: Parts) -> Iterator[Finding]:
    yield from _behind_a_triangle(close)
    yield from _advice(close)
    yield from _biased(close)


def _behind_a_triangle(close: Parts) -> Iterator[Finding]:
    """Each material segment in whose own back-test an aggregate method did far better."""
    if close.advice is None:
        return
    table = close.segments
    is_material = table["unpaid"].abs() >= MATERIAL * abs(close.unpaid)
    for name in table.index[is_material & table["basis"].isin(["own", "borrowed"])]:
        errors = close.advice[close.advice["segment"] == name].set_index("method")["error"]
        others = errors.drop(CASCADE, errors="ignore").dropna()
        if others.empty or CASCADE not in errors:
            continue
        best, own = others.idxmin(), errors[CASCADE]
        if own > max(BEHIND_MULTIPLE * others[best], others[best] + BEHIND_GAP):
            where = f" in {name}" if len(table) > 1 else ""
            today = f" It gives {table[best][name]:,.0f} today." if best in table else ""
            message = (
                f"In this book's own back-test{where}, the cascade erred by {own:.0%} by accident "
                f"year, and {PHRASES[best]} by only {others[best]:.0%}.{today} Do not sign the "
                f"cascade's {table['unpaid'][name]:,.0f} until you know why."
            )
            yield Finding(LEADING, message)


def _biased(close: Parts) -> Iterator[Finding]:
    """A method that is advised, or booked for a whole segment, though its back-test was biased.

    The amount at stake is the bias x that method's unpaid today.
    """
    if close.advice is None:
        return
    advice = close.advice[close.advice["segment"].isin(close.segments.index)]
    for row in advice[advice["bias"].abs() > BIASED].itertuples():
        methods = close.booked["method"][close.booked["segment"] == row.segment]
        is_booked = bool((methods == row.method).all())
        roles = ["advised"] * bool(row.is_advised) + ["booked"] * is_booked
        if not roles:
            continue
        column = "unpaid" if row.method == CASCADE else row.method
        unpaid = close.segments[column][row.segment] if column in close.segments else None
        where = f" in {row.segment}" if len(close.segments) > 1 else ""
        name = PHRASES[row.method]
        message = (
            f"{name[0].upper()}{name[1:]} is {' and '.join(roles)}{where}, but in the back-test it "
            f"was {abs(row.bias):.0%} too {'high' if row.bias > 0 else 'low'}. Allow for that "
            "before relying on it."
        )
        amount = None if unpaid is None else float(abs(row.bias * unpaid))
        yield Finding("biased_method", message, amount=amount)


def _advice(close: Parts) -> Iterator[Finding]:
    """The back-test's advice, in the segments where the cascade alone is booked."""
    advice, booked = close.advice, close.booked
    if advice is None:
        return
    rankings = compute_rankings(close)
    for row in advice[advice["is_advised"] & (advice["method"] != CASCADE)].itertuples():
        if (booked["method"][booked["segment"] == row.segment] == CASCADE).all():
            where = f" in {row.segment}" if len(close.segments) > 1 else ""
            place = standing(rankings[row.segment], where)
            yield Finding("advice", f"{place} Consider booking {row.method}, or a blend.", "note")
