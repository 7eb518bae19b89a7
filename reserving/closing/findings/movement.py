"""What has changed beneath the previous close: its history, exposure, year end or software."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from reserving.closing.previous import Previous
from reserving.data.exposure import Exposure
from reserving.data.ledger import HALF_CENT, Finding, Ledger, counted
from reserving.data.reading.headers.words import quoted
from reserving.estimate import Estimate

# A finding names so many labels.
MOST_NAMED = 10
CHANGED_YEAR_END = Finding(
    "changed_year_end",
    "The fiscal year end has changed since the previous close, so accident years cannot be "
    "compared. The history of ultimates starts afresh, and development holds in total only.",
)
CHANGED_BY = Finding(
    "changed_segmentation",
    "The book is not segmented by the column that the previous close used. By segment, the "
    "movement shows every claim leaving one and joining another, so read it in total.",
)


def check_segments(names: Mapping[str, str], regrouped: Sequence[str]) -> Iterator[Finding]:
    """`names` are today's, by those that renamed segments had."""
    if names:
        message = (
            f"Segments have been renamed since the previous close: {_pairs(names)}. They hold "
            "the same claims, so the movement takes them for the same."
        )
        yield Finding("renamed_segments", message, "note", len(names))
    if regrouped:
        message = (
            f"Claims have moved between segments since the previous close, which changes "
            f"{quoted(regrouped)}. The movement's causes include the effect of that."
        )
        yield Finding("regrouped_segments", message, count=len(regrouped))


def check_labels(relabelled: Mapping[str, Mapping[str, str]]) -> Iterator[Finding]:
    for column, names in relabelled.items():
        message = (
            f'In "{column}", {_pairs(names)}. The same claims have them, so the previous close\'s '
            "models take them for the same."
        )
        yield Finding("renamed_labels", message, "note", len(names))


def _pairs(names: Mapping[str, str]) -> str:
    pairs = [f'"{old}" is now "{new}"' for old, new in names.items()]
    if len(pairs) > MOST_NAMED:
        pairs[MOST_NAMED:] = [f"and {len(pairs) - MOST_NAMED:,} more"]
    return ", ".join(pairs)


def check_expected(previous: Previous | None) -> Iterator[Finding]:
    if previous is None or previous.expected_judgement is not None:
        return
    if previous.booking.cells["difference"].abs().max() >= HALF_CENT:
        message = (
            "This run does not store the payments that the previous close's judgement expected, so "
            "the booked roll-forward has the cascade's. Close again with --previous for both."
        )
        yield Finding("booked_expected_unknown", message)


def not_reproduced(gap: float) -> Finding:
    message = (
        f"Today's software values the previous close {gap:+,.0f} away from its stored unpaid. "
        "The movement starts from the stored figure and shows the gap on its own line."
    )
    return Finding("not_reproduced", message, amount=gap)


def find_restatement(signed: Ledger, now: Ledger, as_of: pd.Timestamp) -> Finding | None:
    """How today's rows up to the previous valuation date differ from those that were closed on."""
    old, new = signed.transactions, now.cut(as_of).transactions
    columns = [name for name in old if name in new]
    before, after = _fingerprints(old[columns]), _fingerprints(new[columns])
    both = before.index.intersection(after.index)
    groups = {
        "changed": both[before[both].to_numpy() != after[both].to_numpy()],
        "added": after.index.difference(before.index),
        "removed": before.index.difference(after.index),
    }
    parts = [f"{counted(len(ids), 'claim')} {what}" for what, ids in groups.items() if len(ids)]
    parts += [f'the column "{name}" is gone' for name in old if name not in new]
    parts += [
        f'the column "{name}" is new'
        for name in ("case_reserve", "status")
        if name in new and name not in old
    ]
    if not parts:
        return None
    paid = float(new["paid"].sum() - old["paid"].sum())
    ids = [str(each) for group in groups.values() for each in group[:5]]
    effect = f"moves by {round(paid):+,}" if round(paid) else "is unchanged"
    message = (
        f"History up to {as_of.date()} has been restated since the previous close: "
        f"{', '.join(parts)}. Paid to that date {effect}."
    ) + (f" For example: {', '.join(ids[:5])}." if ids else "")
    count = sum(map(len, groups.values()))
    return Finding("restated_history", message, count=count, amount=paid, sample=tuple(ids[:10]))


def find_restated_exposure(
    earlier: Estimate, new: Exposure | None, by: str | None
) -> Finding | None:
    """Whether the exposure earned by the previous valuation date is still what it was.

    `new` is today's exposure, and `by` today's column of segments.
    """
    old = earlier.exposure
    if old is None or new is None:
        if old is new:
            return None
        change = "is new" if old is None else "is gone"
    else:
        span = int(earlier.panel.origin.min()), earlier.calendar.as_of_month
        is_alike = earlier.settings.by and earlier.settings.by == by
        names = [each.name for each in earlier.segments] if is_alike else [None]
        pairs = [(old.monthly(*span, name), new.monthly(*span, name)) for name in names]
        if all(np.allclose(*pair, rtol=1e-6, atol=0, equal_nan=True) for pair in pairs):
            return None
        before, after = (each.monthly(*span)["volume"].sum() for each in (old, new))
        change = f"has changed, in total from {before:,.0f} to {after:,.0f}"
        if np.isclose(before, after):
            change = "has changed in its split or its expected loss ratios"
    message = (
        f"Since the previous close, the exposure up to {earlier.calendar.as_of.date()} {change}. "
        "The movement counts that as restated history."
    )
    return Finding("restated_exposure", message)


def _fingerprints(rows: pd.DataFrame) -> pd.Series:
    """By claim id, a hash of its rows."""
    # Adding nothing turns a negative zero into the plain one.
    numbers = {name: rows[name].round(6) + 0.0 for name in rows.select_dtypes("float")}
    ids = rows["claim_id"].cat
    hashes = pd.util.hash_pandas_object(
        rows.assign(**numbers).drop(columns="claim_id"), index=False
    )
    first = np.flatnonzero(np.diff(ids.codes.to_numpy(np.int64), prepend=-1))
    return pd.Series(np.add.reduceat(hashes.to_numpy(), first), index=ids.categories)
