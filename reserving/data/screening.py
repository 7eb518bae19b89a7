"""Leaves out the attributes that a model must not see, and says why.

The tests see only the rows up to the valuation date, so later rows cannot change the result. They
compare ranks and counts rather than amounts, so the currency unit cannot change it either.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from reserving.data.ledger import CONTRACT, Finding, Ledger
from reserving.data.reading.build.statuses import CODES
from reserving.data.reading.files.grid import cell_text
from reserving.data.reading.files.numbers import as_numbers
from reserving.data.reading.headers.amounts import amount_header
from reserving.data.reading.headers.words import key, quoted, split_into, words

# A leak shows as plainly in this many claims as in a million.
SAMPLE_CLAIMS = 20_000
# With fewer claims than this, a perfect match could be chance.
ENOUGH_CLAIMS = 30
# A match on this share of the claims counts as a match on all; the rest are data errors.
NEARLY_ALL = 0.98
DAYS_A_YEAR = 365.25

OUTCOME = re.compile(
    r"ultimate|ultime|final|finale|definitif|future|eventual|outcome|closed?|closing|closure"
    r"|cloture|settled|settlement|reopen|reopened|reouverture|ibnr|ibner|unpaid|nil"
)
MONEY = {
    *(
        "paid",
        "paye",
        "payes",
        "regle",
        "regles",
        "incurred",
        "charge",
        "charges",
        "cout",
        "encouru",
    ),
    *("payments", "paiements", "reglements", "transactions", "reserve", "reserves"),
    *("outstanding", "recoveries", "recovered"),
}
COUNTS = {"count", "counts", "cnt", "number", "num", "nb", "nombre", "n", "total"}
STATES = {"open", "reported", "claim", "payment", "transaction", "status", "last", "latest"}
PAST_WORDS = {"initial", "first", "prior", "previous", "past", "premium", "prime", "initiale"}
IDENTIFIER_WORDS = {
    *("id", "no", "number", "num", "numero", "ref", "reference", "name", "nom", "key", "unnamed"),
}
FREE_TEXT_WORDS = {
    *("description", "desc", "note", "notes", "comment", "comments", "commentaire", "narrative"),
}
PARTIES, COUNTERS = ("policy", "police", "claimant", "insured"), ("policy", "police", "index")
CODE_WORDS = {"code", "zip", "zipcode", "postcode", "postal", "type", "id"}
VOCABULARY = {*MONEY, *COUNTS, *STATES, *PAST_WORDS, *OUTCOME.pattern.replace("?", "").split("|")}
VOCABULARY |= {"close", "group", "band", "date", "flag", "amount", "cost", "loss", "un"}


@dataclass(frozen=True)
class Exclusion:
    """Why an attribute is left out: the name of the check, and the reason in words."""

    check: str
    reason: str


def _leak(reason: str) -> Exclusion:
    return Exclusion("leaking_column", f"it gives away the future: {reason}")


def _restated(reason: str) -> Exclusion:
    return Exclusion("restating_column", f"it restates {reason}")


def screen_attributes(ledger: Ledger, *, keep: Iterable[str | None] = ()) -> Ledger:
    """The ledger with only the attributes fit to learn from, in the order of their names.

    Columns that give away the future, restate other columns, identify a claim or hold free text
    are left out and reported. A date becomes the years from it to the accident.

    Args:
        ledger: Cut at the valuation date.
        keep: Columns that label segments. They stay, as categories, whatever the tests find.
    """
    rows, labels = ledger.transactions, {key(name) for name in keep if name}
    sample = Sample.of(rows)
    kept: dict[str, pd.Series] = {}
    exclusions: dict[str, Exclusion] = {}
    for name in sorted(ledger.attributes, key=lambda name: (key(name), name)):
        column = rows[name] if name in ledger.categories else _with_known_type(name, rows[name])
        if key(name) in labels:
            kept[name] = _as_labels(column)
            continue
        if name in ledger.key_columns and name not in ledger.kept:
            continue
        days = _as_dates(column)
        if name not in ledger.kept and (
            exclusion := sample.exclusion(name, column, days, exclusions)
        ):
            exclusions[name] = exclusion
        elif days is None:
            kept[name] = column
        else:
            years = (rows["accident_date"] - days).dt.days / DAYS_A_YEAR
            kept[name] = years.where((days <= rows["transaction_date"]) | (name in ledger.kept))
    columns = {name: rows[name] for name in CONTRACT if name in rows} | kept
    screened = pd.DataFrame(columns, copy=False)
    return replace(
        ledger, transactions=screened, findings=(*ledger.findings, *_findings(exclusions))
    )


def _findings(exclusions: dict[str, Exclusion]) -> Iterator[Finding]:
    """One finding for each column left out. Those that only restate others share a finding."""
    restating = [name for name in exclusions if exclusions[name].check == "restating_column"]
    for name, exclusion in exclusions.items():
        if name not in restating or len(restating) == 1:
            message = (
                f'"{name}" was left out: {exclusion.reason}. To use it, set keep in the config.'
            )
            is_leak = exclusion.check == "leaking_column"
            yield Finding(exclusion.check, message, "warning" if is_leak else "note")
    if len(restating) > 1:
        message = (
            f"{quoted(restating)} were left out: they restate the claim's dates, amounts or "
            "status, perhaps as they finally stood. To use one, set keep in the config."
        )
        reasons = tuple(f"{name}: {exclusions[name].reason}" for name in restating)
        yield Finding("restating_column", message, "note", len(restating), sample=reasons)


def _with_known_type(name: str, column: pd.Series) -> pd.Series:
    """The column as numbers or as categories, judged by the rows up to the valuation date.

    Text in a later row may have made the reader take a column of numbers for categories.
    """
    if column.dtype == "category":
        numbers = as_numbers(pa.array(column.cat.categories, pa.string()))
        if numbers is None:
            return column
        column = pd.Series(np.append(numbers, np.nan)[column.cat.codes], column.index)
    is_code = CODE_WORDS & set(words(name)[-1:]) or key(name).endswith("code")
    return _as_labels(column) if is_code and (column.dropna() % 1 == 0).all() else column


def _as_labels(column: pd.Series) -> pd.Series:
    if column.dtype == "category":
        return column
    labels = column.astype("category").cat.rename_categories(cell_text)
    return labels.cat.reorder_categories(sorted(labels.cat.categories))


def _as_dates(column: pd.Series) -> pd.Series | None:
    """The column as dates, if it holds them. The reader leaves dates as ISO text."""
    if column.dtype != "category" or not len(labels := column.cat.categories):
        return None
    if not all(re.fullmatch(r"\d{4}-\d\d-\d\d", str(label)) for label in labels):
        return None
    days = pd.to_datetime(labels, errors="coerce").to_numpy("datetime64[s]")
    return pd.Series(np.append(days, np.datetime64("NaT", "s"))[column.cat.codes], column.index)


def _by_name(name: str) -> Exclusion | None:
    in_name = {part for word in words(name) for part in split_into(word, VOCABULARY) or [word]}
    if in_name & PAST_WORDS:
        return None
    if any(map(OUTCOME.fullmatch, in_name)):
        return _leak("its name describes how the claim ends")
    if in_name & MONEY or ((header := amount_header(name)).is_amount and "payment" in header.says):
        return _restated("the claim's amounts, which may be its final ones")
    if in_name & COUNTS and in_name <= COUNTS | STATES | {"of", "de"}:
        return _restated("the claim's status or its count of payments, which may be final")
    return None


@dataclass(frozen=True, eq=False)
class Sample:
    """The rows of claims sampled evenly from the ledger, and the outcome of each so far."""

    rows: pd.DataFrame
    positions: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Sample":
        ids = rows["claim_id"].cat
        stride = -(-len(ids.categories) // SAMPLE_CLAIMS)
        positions = np.flatnonzero(ids.codes.to_numpy() % stride == 0)
        some = {n: rows[n].to_numpy()[positions] for n in CONTRACT[1:5]}
        some["claim"] = ids.codes.to_numpy()[positions]
        if "status" in rows:
            some["is_closed"] = (rows["status"].iloc[positions] == "closed").to_numpy()
        elif "case_reserve" in rows:
            some["is_closed"] = rows["case_reserve"].to_numpy()[positions] == 0
        return cls(pd.DataFrame(some), positions)

    @cached_property
    def is_first(self) -> np.ndarray:
        return ~self.rows["claim"].duplicated().to_numpy()

    @cached_property
    def claims(self) -> pd.DataFrame:
        """By claim, in the order of their first rows."""
        rows = self.rows.assign(payments=self.rows["paid"] != 0)
        by_claim = rows.groupby("claim", sort=False)
        first, last = by_claim.first(), by_claim.last()
        is_quiet = last["transaction_date"] < rows["transaction_date"].max() - pd.Timedelta(
            365, "D"
        )
        return pd.DataFrame(
            {
                "paid": by_claim["paid"].sum(),
                "payments": by_claim["payments"].sum(),
                "rows": by_claim.size(),
                "days": (last["transaction_date"] - first["report_date"]).dt.days,
                "is_closed": last.get("is_closed", is_quiet),
                "began_open": ~first["is_closed"] if "is_closed" in first else True,
            }
        ).reset_index(drop=True)

    def exclusion(
        self, name: str, column: pd.Series, days: pd.Series | None, excluded: dict[str, Exclusion]
    ) -> Exclusion | None:
        """Why an attribute is left out, or None if it stays."""
        if column.isna().all():
            return Exclusion("empty_column", "it is empty")
        if exclusion := _by_name(name):
            return exclusion
        for other in excluded:
            if re.fullmatch(
                rf"{re.escape(key(other))}(group|band|bucket|class|tranche)", key(name)
            ):
                return _restated(f'"{other}", which was left out')
        if days is not None:
            when = days.to_numpy()[self.positions]
            is_later = when > self.rows["transaction_date"].to_numpy()
            if is_later.sum() > (1 - NEARLY_ALL) * (~np.isnat(when)).sum():
                return _leak("its dates lie after their rows")
            is_own = (self.rows[list(CONTRACT[1:4])].to_numpy() == when[:, None]).mean(axis=0)
            return _restated("one of the claim's dates") if is_own.max() > NEARLY_ALL else None
        values = column.iloc[self.positions].reset_index(drop=True)
        if values.dtype == "category":
            return self._identifier_or_text(name, values) or self._leaked_outcome(values)
        return (
            self._restated_date(values)
            or self._serial_number(name, values)
            or self._leaked_total(values)
        )

    def _identifier_or_text(self, name: str, values: pd.Series) -> Exclusion | None:
        labels = pd.Series(values.dropna().unique().astype(str))
        claim_count = self.rows["claim"][values.notna()].nunique()
        if len(labels) < ENOUGH_CLAIMS:
            return None
        share, in_name = len(labels) / claim_count, set(words(name))
        if share > 0.2 and (in_name & FREE_TEXT_WORDS or labels.str.count(" ").mean() >= 4):
            return Exclusion("free_text", "it is free text")
        is_named = in_name & IDENTIFIER_WORDS or key(name) in PARTIES
        if share > (0.3 if is_named else 0.8):
            return Exclusion(
                "identifier", "it is an identifier, with a different value for most claims"
            )
        return None

    def _serial_number(self, name: str, values: pd.Series) -> Exclusion | None:
        firsts = values[self.is_first].dropna()
        if len(firsts) >= ENOUGH_CLAIMS and (firsts % 1 == 0).all():
            in_name, share = words(name), firsts.nunique() / len(firsts)
            is_named = IDENTIFIER_WORDS & {*in_name[:1], *in_name[-1:]} or key(name) in COUNTERS
            # Whole numbers that fill a narrow range without repeating are a counter.
            is_sequence = share == 1 and np.ptp(firsts) < 2 * self.positions[-1]
            if is_sequence or (is_named and share > 0.3):
                return Exclusion("identifier", "it is a serial number")
        return None

    def _restated_date(self, values: pd.Series) -> Exclusion | None:
        rows = self.rows
        delay = (rows["report_date"] - rows["accident_date"]).dt.days
        known = {"the report delay": delay} | {
            f"the {name.split('_')[0]} year": rows[name].dt.year for name in CONTRACT[1:4]
        }
        for what, other in known.items():
            if (
                len(rows) >= ENOUGH_CLAIMS
                and other.nunique() > 1
                and (values == other).mean() > NEARLY_ALL
            ):
                return _restated(what)
        elapsed, change = rows["transaction_date"].diff().dt.days, values.diff()
        is_step = ~self.is_first & (elapsed > 0) & change.notna()
        if is_step.sum() >= ENOUGH_CLAIMS and (change[is_step] > 0).mean() > 0.9:
            pace = change[is_step] / elapsed[is_step]
            if ((pace / pace.median() - 1).abs() < 0.2).mean() > 0.8:
                return _restated("the time since the accident, as it is measured at each row")
        return None

    def _leaked_total(self, values: pd.Series) -> Exclusion | None:
        """A number on the first row whose rank correlation with the claim's outcome is near 1."""
        claims = self.claims.assign(value=values[self.is_first].to_numpy())
        closed = claims[claims["is_closed"] & (claims["rows"] > 1) & claims["value"].notna()]
        if len(closed) >= ENOUGH_CLAIMS and closed["value"].nunique() > 1:
            ranks = closed[["value", "paid", "payments", "rows", "days"]].rank()
            outcomes = {
                "paid": "the claim's total cost",
                "payments": "the count of its payments",
                "rows": "the count of its transactions",
                "days": "the time to its settlement",
            }
            for outcome, what in outcomes.items():
                if (
                    ranks[outcome].nunique() > 1
                    and ranks["value"].corr(ranks[outcome]) > NEARLY_ALL
                ):
                    return _leak(f"from the first row on, it tells {what}")
        return self._leaked_outcome(values) if values.nunique() <= 2 else None

    def _leaked_outcome(self, values: pd.Series) -> Exclusion | None:
        """A label on the first row that predicts how the claim ends, almost without error."""
        labels = {key(str(label)) for label in values.dropna().unique()[:20]}
        if {"open", "closed", "ouvert", "clos"} & labels and labels <= CODES.keys():
            return _leak("it is a second status, which may be the final one")
        claims = self.claims.assign(value=pd.factorize(values[self.is_first])[0])
        claims = claims[claims["began_open"]]
        closed = claims[claims["is_closed"] & (claims["rows"] > 1)]
        outcomes = {"whether the claim closes without payment": (closed, closed["payments"] == 0)}
        if "is_closed" in self.rows:
            outcomes["whether the claim is still open"] = claims, claims["is_closed"]
        for what, (some, outcome) in outcomes.items():
            rarer = min(outcome.sum(), (~outcome).sum())
            if rarer >= ENOUGH_CLAIMS and some["value"].nunique() <= 10:
                misses = pd.crosstab(some["value"], outcome).min(axis=1).sum()
                if misses <= (1 - NEARLY_ALL) * rarer:
                    return _leak(f"from the first row on, it tells {what}")
        return None
