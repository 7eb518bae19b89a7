"""Reads the config's `[judgement]`: what the actuary puts in the model's place, and why."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from reserving.closing.judgement import overrides, selections
from reserving.closing.judgement.overrides import Override
from reserving.config import fill
from reserving.errors import InputError, nearest

# In the order in which they are applied, and so in which their effects are measured.
KINDS: dict[str, type[Override]] = {
    "book": overrides.Book,
    "average": selections.ChosenAverage,
    "exclude": selections.Exclude,
    "factors": selections.Factors,
    "loss_ratio": selections.LossRatio,
    "tail": selections.Tail,
    "aggregate_tail": selections.AggregateTail,
    "inflation": overrides.Inflation,
    "claim": overrides.Claim,
    "ultimate": overrides.Ultimate,
    "ibnr": overrides.Ibnr,
    "hold": overrides.Hold,
    "margin": overrides.Margin,
    "ulae": overrides.Ulae,
}


@dataclass(frozen=True)
class Entry:
    """An override, and its place in the config for messages."""

    kind: str
    override: Override
    where: str = field(compare=False)


def read_judgement(config: Mapping[str, Any]) -> tuple[Entry, ...]:
    """The entries, in the order in which they apply."""
    table = config.get("judgement", {})
    if not isinstance(table, Mapping):
        raise InputError("[judgement]: expected tables such as [[judgement.tail]].")
    for kind in table:
        if kind not in KINDS:
            raise InputError(f'[judgement]: there is no judgement "{kind}". {nearest(kind, KINDS)}')
    entries = []
    for kind in (kind for kind in KINDS if kind in table):
        given = table[kind] if isinstance(table[kind], list | tuple) else [table[kind]]
        for number, each in enumerate(given, start=1):
            where = f"[[judgement.{kind}]]" + (f" number {number}" if len(given) > 1 else "")
            if not isinstance(each, Mapping):
                raise InputError(f"{where}: expected a table that holds the value and a reason.")
            override = fill(KINDS[kind], each, where)
            if not override.reason.strip():
                raise InputError(f"{where}: the reason is blank. Say why, for the report.")
            if fault := override.fault():
                raise InputError(f"{where}: {fault}")
            entries.append(Entry(kind, override, where))
    _refuse_repeated_claims(entries)
    return tuple(entries)


def judged_claims(entries: Iterable[Entry]) -> list[str]:
    """The ids of the claims that have an entry."""
    given = (each.override for each in entries)
    return [str(each.claim_id) for each in given if isinstance(each, overrides.Claim)]


def _refuse_repeated_claims(entries: Sequence[Entry]) -> None:
    seen = set()
    for entry in entries:
        if isinstance(entry.override, overrides.Claim):
            name = str(entry.override.claim_id)
            if name in seen:
                raise InputError(f'{entry.where}: claim "{name}" is there twice. Keep one.')
            seen.add(name)
