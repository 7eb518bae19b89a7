"""What needs attention, in order of the money at stake."""

from collections.abc import Iterable

from reserving.data.ledger import Finding

# A warning about less than this share of the unpaid could not change a decision.
IMMATERIAL = 0.01
# A file beside a stored run has changed. It is said on opening the run, and never stored.
ALTERED_FILE = "altered_file"
# These warnings have no amount, because they put the whole figure in doubt.
WHOLE_RESERVE = (ALTERED_FILE, "young_book", "survivors_only")
# This warning comes before the figures themselves.
LEADING = "behind_a_triangle"
# Of the notes, advice comes first, and those on the aggregate methods' workings last.
PRECEDENCE = {"advice": -1, "chain_ladder_assumptions": 1, "factors_under_one": 2}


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
