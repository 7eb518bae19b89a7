"""The one list of methods. A new aggregate method is a file beside this one, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserving.triangles import benktander, bornhuetter_ferguson, chain_ladder
from reserving.triangles.development import ToDate
from reserving.triangles.observed import Measure

CASCADE = "cascade"
# It develops no triangle, so it is no `Method`. `Earned.expected_ultimate` has its formula.
EXPECTED_LOSS_RATIO = "expected_loss_ratio"


@dataclass(frozen=True)
class Method:
    """An aggregate method on one basis.

    Attributes:
        key: Its name in files and in the config.
        expected_ultimate: By origin, the amount whose undeveloped share is still to come. It
            returns None if the book lacks what the method needs.
    """

    key: str
    name: str
    basis: Measure
    expected_ultimate: Callable[[ToDate], np.ndarray | None]


def _on_both_bases(key: str, name: str, rule: Callable) -> tuple[Method, Method]:
    return Method(key, name, "paid", rule), Method(f"{key}_incurred", name, "incurred", rule)


AGGREGATE = (
    *_on_both_bases("chain_ladder", "Chain Ladder", chain_ladder.expected_ultimate),
    *_on_both_bases(
        "bornhuetter_ferguson", "Bornhuetter-Ferguson", bornhuetter_ferguson.expected_ultimate
    ),
    *_on_both_bases("benktander", "Benktander", benktander.expected_ultimate),
)
# These stay out of a close's totals and cash flows unless they are booked, and out of back-tests.
# Benktander lies between two methods that are there, and an expected loss ratio ignores the claims.
ON_REQUEST = frozenset({"benktander", "benktander_incurred", EXPECTED_LOSS_RATIO})
_PAID_FIRST = sorted(AGGREGATE, key=lambda method: method.basis != "paid")
# By key, every method's name as a heading, and within a sentence.
LABELS = {CASCADE: "Cascade"} | {m.key: f"{m.name}, {m.basis}" for m in _PAID_FIRST}
PHRASES = {CASCADE: "the cascade"} | {m.key: f"{m.basis} {m.name}" for m in _PAID_FIRST}
LABELS[EXPECTED_LOSS_RATIO] = "Expected loss ratio"
PHRASES[EXPECTED_LOSS_RATIO] = "the expected loss ratio method"
METHODS = tuple(LABELS)
