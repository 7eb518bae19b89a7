"""The one list of methods. A new aggregate method is a file beside this one, and a line here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from reserving.triangles import bornhuetter_ferguson, chain_ladder
from reserving.triangles.development import ToDate
from reserving.triangles.observed import Measure

CASCADE = "cascade"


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
)
_PAID_FIRST = sorted(AGGREGATE, key=lambda method: method.basis != "paid")
# By key, every method's name as a heading, and within a sentence.
LABELS = {CASCADE: "Cascade"} | {m.key: f"{m.name}, {m.basis}" for m in _PAID_FIRST}
PHRASES = {CASCADE: "the cascade"} | {m.key: f"{m.basis} {m.name}" for m in _PAID_FIRST}
METHODS = tuple(LABELS)
