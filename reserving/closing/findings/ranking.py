"""What needs attention, in order of the money at stake."""

from collections.abc import Callable, Iterable, Sequence

from reserving.data.ledger import HALF_CENT, Finding, counted

# A warning about less than this share of the unpaid could not change a decision.
IMMATERIAL = 0.01
# A file beside a stored run has changed. It is said on opening the run, and never stored.
ALTERED_FILE = "altered_file"
# These warnings have no amount, because they put the whole figure in doubt.
WHOLE_RESERVE = (ALTERED_FILE, "young_book", "survivors_only")
# This warning comes before the figures themselves.
LEADING = "behind_a_triangle"
# This warning's amount is the change in paid alone, so a small one does not make it minor.
RESTATED = "restated_history"
# These warnings say what the engine has already allowed for, so no money is at stake.
ALLOWED_FOR = ("leaking_column", "partial_period")
# Of the notes, advice comes first, and those on the aggregate methods' workings last.
PRECEDENCE = {"advice": -1, "chain_ladder_assumptions": 1, "factors_under_one": 2}


def leading(findings: Iterable[Finding]) -> list[Finding]:
    """Those to read before any figure."""
    return [each for each in findings if each.check == LEADING]


def ranked(findings: Iterable[Finding], unpaid: float) -> list[Finding]:
    """The leading warning; those on the whole reserve; those of a material amount, largest first;
    those of an unknown amount; the minor ones; and then the notes."""

    def place(finding: Finding) -> tuple[int, float]:
        if finding.check == LEADING:
            return -1, 0
        if finding.level != "warning":
            return 4, PRECEDENCE.get(finding.check, 0)
        amount = at_stake(finding)
        if is_minor(finding, unpaid):
            return 3, -(amount or 0)
        if amount is None:
            return 0 if finding.check in WHOLE_RESERVE else 2, 0
        return 1, -amount

    return sorted(findings, key=place)


def at_stake(finding: Finding) -> float | None:
    """The money that a warning is about. A note's amount only describes the data.

    Restated history that leaves paid unchanged may still have moved the case reserves.
    """
    if finding.level != "warning" or finding.amount is None:
        return None
    if finding.check == RESTATED and abs(finding.amount) < HALF_CENT:
        return None
    return float(abs(finding.amount))


def is_material(finding: Finding, unpaid: float) -> bool:
    """Whether it is a warning whose amount is not known to be small."""
    return finding.level == "warning" and not is_minor(finding, unpaid)


def is_minor(finding: Finding, unpaid: float) -> bool:
    """Whether it is a warning about too little money to change a decision."""
    if finding.level == "warning" and finding.check in ALLOWED_FOR:
        return True
    amount = at_stake(finding)
    return amount is not None and amount < IMMATERIAL * abs(unpaid) and finding.check != RESTATED


def count_findings(findings: Sequence[Finding], unpaid: float) -> str:
    """Such as "2 warnings, 5 minor warnings, 1 note"."""
    material = sum(is_material(each, unpaid) for each in findings)
    minor = sum(is_minor(each, unpaid) for each in findings)
    counts = {"warning": material, "minor warning": minor, "note": len(findings) - material - minor}
    words = [counted(count, name) for name, count in counts.items() if count]
    return ", ".join(words if material or minor else ["no warnings", *words])


def describe_stake(finding: Finding, unpaid: float, show: Callable[[float], str]) -> str:
    """Such as "391 at stake, minor", with the amount as `show` writes it. It may be blank."""
    amount = at_stake(finding)
    words = [] if amount is None else [f"{show(amount)} at stake"]
    if is_minor(finding, unpaid):
        words.append("minor")
    return ", ".join(words)


def with_stake(finding: Finding, unpaid: float) -> str:
    """Its message, and what it has at stake."""
    stake = describe_stake(finding, unpaid, "{:,.0f}".format)
    return f"{finding.message} ({stake})" if stake else finding.message
